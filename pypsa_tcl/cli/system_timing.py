"""The command `timing`."""

import logging
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pypsa_tcl.cli.options import RESULTS, End, Out, Scheduler, Start, Workers, connect
from pypsa_tcl.cli.terminal import progress_bar, say, say_written, show_table
from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import collect_notices

if TYPE_CHECKING:
    import pandas as pd
    from pypsa import Network

_COLD_WEEK, _YEAR = date(2025, 1, 13), (date(2025, 1, 1), date(2025, 12, 31))
_WEEK = timedelta(days=6)
_OF_SWEDEN = {"in_load": True, "reserve_demand": 226.0, "providers": ["hydro"]}


def timing(
    network: Annotated[
        Path | None,
        Argument(help="A PyPSA file or CSV folder. Default: the Sweden network's cold week."),
    ] = None,
    temperature: Annotated[
        Path | None, Option(metavar="FILE", help="°C by area or node: a table, or netCDF.")
    ] = None,
    stock: Annotated[
        Path | None, Option(metavar="FILE", help="A stock's table. Default: Sweden's, calibrated.")
    ] = None,
    dwellings: Annotated[float | None, Option(metavar="N", help="Scale the stock to N.")] = None,
    bus: Annotated[
        str | None, Option(help="One bus for the whole stock. Default: by name or place.")
    ] = None,
    in_load: Annotated[
        bool | None, Option(help="The load holds the heating. Default: only in the Sweden network.")
    ] = None,
    keep_warm: Annotated[bool, Option(help="Keep each week's mean at the set point.")] = True,
    peak_limit: Annotated[bool, Option(help="Keep each bus within its former peak.")] = True,
    start: Start = None,
    end: End = None,
    gate_closures: Annotated[
        str, Option(help="Clock times on the day before, or hours before the contract.")
    ] = "12:00,8h,4h,1h",
    contract_hours: Annotated[str, Option(help="Hours that one market trades.")] = "24,1",
    notice_hours: Annotated[
        str | None, Option(metavar="coal=8,gas=1", help="By carrier or name, or `none`.")
    ] = None,
    forecast_errors: Annotated[
        str | None, Option(metavar="wind=0.05,load=0.015", help="24 hours ahead, or `none`.")
    ] = None,
    error_scale: Annotated[float, Option(help="Multiplies all errors.")] = 1.0,
    premium: Annotated[
        str | None, Option(metavar="10|hydro=2,tcl=5", help="EUR/MWh on deviations.")
    ] = None,
    reserve_demand: Annotated[
        float | None, Option(metavar="MW", help="FCR-N. Default: 226 in the Sweden network.")
    ] = None,
    providers: Annotated[
        str | None, Option(metavar="hydro,gas", help="Carriers that serve it besides the stock.")
    ] = None,
    zero_mean: Annotated[
        str, Option(metavar="first|all|none", help="Timings at which to value the guarantee.")
    ] = "first",
    scenarios: Annotated[int, Option(help="An even number.")] = 2,
    seed: Annotated[int, Option(help="Seed of the errors.")] = 0,
    time_zone: Annotated[str, Option(help="The market's clock.")] = TIME_ZONE,
    out: Out = RESULTS,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the gate closure and contract period that cost the system least."""
    from pypsa_tcl.cli.out_folder import REPORT, replacing
    from pypsa_tcl.output import check_writable, write_csv
    from pypsa_tcl.report.formatting import number
    from pypsa_tcl.report.html.timing_page import best_of, timing_report, title_of
    from pypsa_tcl.stock.stock import Stock
    from pypsa_tcl.system.compare_timing import FORMAT_VERSION, compare_timing

    check_writable(out)
    given = {
        "in_load": in_load,
        "reserve_demand": reserve_demand,
        "providers": providers and _items(providers),
        "buses": bus,
        "load_limit": "peak" if peak_limit else None,
        "notice_hours": _by_carrier("--notice-hours", notice_hours),
        "forecast_errors": _by_carrier("--forecast-errors", forecast_errors),
        "premium": _by_carrier("--premium", premium) if "=" in (premium or "") else premium,
    }
    options: dict[str, Any] = ({} if network else _OF_SWEDEN) | {
        name: value for name, value in given.items() if value is not None
    }
    options |= {"keep_warm": keep_warm, "error_scale": error_scale, "zero_mean": zero_mean}
    options |= {"scenarios": scenarios, "seed": seed, "time_zone": time_zone}

    with collect_notices() as notices:
        n = _network(network, _day("--start", start), _day("--end", end))
        homes = Stock.from_csv(stock) if stock else Stock.sweden(zones="actual", calibrated=True)
        homes = homes if dwellings is None else homes.scaled(dwellings)
        outdoor = _temperature(n, temperature)
        lengths: Any = _items(contract_hours)
        with connect(scheduler, workers) as executor, progress_bar() as progress:
            options |= {"workers": workers, "executor": executor, "progress": progress}
            table = compare_timing(n, homes, outdoor, _items(gate_closures), lengths, **options)

    synthetic = ["network"] * (network is None) + ["temperature"] * (temperature is None)
    sources = {
        "network": str(network or "the Sweden network, which is stylised"),
        "snapshots": f"{n.snapshots[0]} to {n.snapshots[-1]}",
        "temperature": str(temperature or "the network's synthetic_temperature"),
        "stock": f"{stock or 'Sweden, calibrated'}; {homes.dwellings.sum():,.0f} dwellings",
    }
    marks = {"synthetic": " ".join(synthetic), "format_version": FORMAT_VERSION}
    with replacing("timing", out) as scratch:
        write_csv(table.assign(**marks), scratch / "timing.csv")
        (scratch / REPORT).write_bytes(timing_report(table, sources, synthetic, notices))

    shown = ["system_cost_eur", "aggregator_cost_eur", "reserve_mean_mw"]
    show_table(
        ["Gate closure, contract", "System, EUR", "Aggregator, EUR", "Reserve, MW"],
        ([title_of(row), *map(number, row[shown])] for _, row in table.iterrows()),
    )
    say(f"The system's cost is least at: {'; '.join(map(title_of, best_of(table)))}.")
    say_written(out, synthetic)


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _by_carrier(option: str, text: str | None) -> dict[str, str] | None:
    if text is None:
        return None
    pairs = [] if text == "none" else [item.rpartition("=") for item in _items(text)]
    if not all(name for name, *_ in pairs):
        raise InputError(f"{option} {text}: give pairs such as coal=8,gas=1.")
    return {name.strip(): value for name, _, value in pairs}


def _day(option: str, text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option} {text}: give a date such as 2025-01-15.") from None


def _network(path: Path | None, first: date | None, last: date | None) -> "Network":
    """A file's network over these days, or else Sweden's, where one date stands for a week."""
    import pandas as pd
    import pypsa

    from pypsa_tcl.plugin.host.versions import quiet_libraries
    from pypsa_tcl.sweden.example_network import sweden_network

    logging.basicConfig(handlers=[logging.NullHandler()])  # or PyPSA's own shows each notice twice
    with quiet_libraries(), pypsa.option_context("general.allow_network_requests", False):
        if path is None:
            first = first or (max(last - _WEEK, _YEAR[0]) if last else _COLD_WEEK)
            return sweden_network(first, last or min(first + _WEEK, _YEAR[1]))
        remedy = "Give a file from n.export_to_netcdf, or a folder from n.export_to_csv_folder."
        if not path.exists():
            raise InputError(f"{path} does not exist. {remedy}")
        try:
            n = pypsa.Network(path)
        except Exception as error:  # PyPSA's readers raise whatever their libraries do
            raise InputError(f"PyPSA cannot read {path} ({error}). {remedy}") from error
        if n.c.buses.static.empty:
            raise InputError(f"{path} holds no buses. {remedy}")
        if first or last:
            if not isinstance(n.snapshots, pd.DatetimeIndex):
                raise InputError(f"The snapshots of {path} are not times. Leave out the dates.")
            days = n.snapshots.date
            chosen = n.snapshots[((first or date.min) <= days) & (days <= (last or date.max))]
            if chosen.empty:
                raise InputError(
                    f"{path} runs from {days[0]} to {days[-1]}. Give dates within that."
                )
            n.set_snapshots(chosen)
    return n


def _temperature(n: "Network", path: Path | None) -> "pd.DataFrame | Path":
    from pypsa_tcl.inputs.folder import read_series

    if path is not None:
        return path if path.suffix == ".nc" else read_series(path, "temperature")
    if (own := n.c.buses.dynamic.get("synthetic_temperature")) is None:
        raise InputError("The network has no temperatures. Give them as --temperature FILE.")
    return own
