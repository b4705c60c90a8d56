"""The command `timing`."""

import logging
from collections.abc import Callable
from datetime import date, timedelta
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pypsa_tcl.cli.options import RESULTS, End, Out, Scheduler, Start, Workers, connect
from pypsa_tcl.cli.terminal import progress_bar, say, say_written, show_table
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import collect_notices, notice
from pypsa_tcl.system.timing_options import Flag, Options

if TYPE_CHECKING:
    import pandas as pd
    from pypsa import Network

_COLD_WEEK, _YEAR = date(2025, 1, 13), (date(2025, 1, 1), date(2025, 12, 31))
_WEEK = timedelta(days=6)
_OF_SWEDEN = {"in_load": True, "reserve_demand": 226.0, "providers": ["hydro"]}
_NO_COST_OF_LATENESS = (
    "The Sweden network has no real cost of late changes: its slow plants run almost steadily, and "
    "the others follow at any notice. The shortest lead therefore wins by construction."
)
_OWN_DEFAULTS = {"scenarios": 2, "zero_mean": "first"}
_FLAGS = {
    name: flag
    for name, field in Options.model_fields.items()
    for flag in field.metadata
    if isinstance(flag, Flag)
}


def _with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags of `Options` in place of a command's `**flags`. Lists and dicts are text."""
    *parameters, _ = signature(command).parameters.values()
    for name, flag in _FLAGS.items():
        default = _OWN_DEFAULTS.get(name, Options.model_fields[name].default)
        default = ",".join(map(str, default)) if isinstance(default, tuple) else default
        kind: Any = str if flag.kind in (list, dict) else flag.kind
        option = Annotated[kind | None, Option(help=flag.help, metavar=flag.metavar)]
        parameters.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=option)
        )
    command.__dict__["__signature__"] = Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


@_with_flags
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
    deliverable: Annotated[
        bool, Option(help="Narrow the stock's limits to what single houses can follow.")
    ] = False,
    start: Start = None,
    end: End = None,
    out: Out = RESULTS,
    workers: Workers = None,
    scheduler: Scheduler = None,
    **flags: Any,
) -> None:
    """Find the gate closure and contract period that cost the system least."""
    from pypsa_tcl.output import check_writable, write_csv
    from pypsa_tcl.report.formatting import number
    from pypsa_tcl.report.html.timing_page import timing_report, title_of, verdict
    from pypsa_tcl.results.study_folder import REPORT, replacing
    from pypsa_tcl.stock.stock import Stock
    from pypsa_tcl.system.compare_timing import FORMAT_VERSION, compare_timing

    check_writable(out)
    given = {name: _parsed(name, value) for name, value in flags.items()}
    given |= {"buses": bus, "in_load": in_load, "keep_warm": keep_warm, "deliverable": deliverable}
    given |= {"load_limit": "peak" if peak_limit else None}
    options: dict[str, Any] = ({} if network else _OF_SWEDEN) | {
        name: value for name, value in given.items() if value is not None
    }

    with collect_notices() as notices:
        n = _network(network, _day("--start", start), _day("--end", end))
        homes = Stock.from_csv(stock) if stock else Stock.sweden(zones="actual", calibrated=True)
        homes = homes if dwellings is None else homes.scaled(dwellings)
        outdoor = _temperature(n, temperature)
        with connect(scheduler, workers) as executor, progress_bar() as progress:
            options |= {"workers": workers, "executor": executor, "progress": progress}
            table = compare_timing(n, homes, outdoor, **options)
        if network is None and "notice_hours" not in options:
            notice(_NO_COST_OF_LATENESS)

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

    shown = {
        "system_cost_eur": "System, EUR",
        "system_cost_error_eur": "Error, EUR",
        "aggregator_cost_eur": "Aggregator, EUR",
        "reserve_mean_mw": "Reserve, MW",
    }
    show_table(
        ["Gate closure, contract", *shown.values()],
        ([title_of(row), *map(number, row[list(shown)])] for _, row in table.iterrows()),
    )
    say("The error is the standard error of the difference from the least system cost.")
    say(verdict(table))
    say_written(out, synthetic)


def _parsed(name: str, text: Any) -> Any:
    kind = _FLAGS[name].kind
    if text is None or kind not in (list, dict) or (name == "premium" and "=" not in text):
        return text
    items = [item.strip() for item in text.split(",")]
    if kind is list:
        return items
    pairs = [] if text == "none" else [item.rpartition("=") for item in items]
    if not all(label for label, *_ in pairs):
        raise InputError(f"--{name.replace('_', '-')} {text}: give pairs such as coal=8,gas=1.")
    return {label.strip(): value for label, _, value in pairs}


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
