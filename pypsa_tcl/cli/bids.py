"""The command `bid`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pypsa_tcl.cli.options import RESULTS, Out, StudyOptions, study_command
from pypsa_tcl.cli.terminal import say, say_written, show_table
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice

if TYPE_CHECKING:
    import pandas as pd

_TONIGHT = {
    "correction_mwh": "Correction, MWh",
    "correction_eur": "Its cost, EUR",
    "start_energy_mwh": "Stored at midnight, MWh",
}


@study_command
def bid(
    options: StudyOptions,
    day: Annotated[str, Option(metavar="DATE", help="The day of delivery.")],
    state: Annotated[
        list[str] | None,
        Option(metavar="AREA=MWH", help="Energy stored at gate closure, from mid-band."),
    ] = None,
    earlier_bids: Annotated[
        Path | None,
        Option(metavar="FILE", help="The bids.csv of the day before. It need not exist yet."),
    ] = None,
    peak: Annotated[
        list[str] | None,
        Option(metavar="AREA=MW", help="The month's highest power so far, for a peak_price."),
    ] = None,
    out: Out = RESULTS,
    workers: Annotated[int | None, Option(help="No effect: a day needs one process.")] = None,
) -> None:
    """Make one day's energy and reserve bids.

    With --data, give tomorrow's weather as FOLDER/temperature.csv, and --set forecasts=FOLDER.
    """
    from pypsa_tcl.output import check_writable
    from pypsa_tcl.study.bid_files import of_day, save_bids

    if options.start or options.end:
        raise InputError("`bid` covers the one day of --day. Leave out --start and --end.")
    if workers is not None:
        notice("--workers has no effect on `bid`: one day needs only one process.")
    check_writable(out)
    _check_overlooked(day, earlier_bids, out)
    bids = options.study().bid(
        day,
        state=_by_area("--state", "MWH", state),
        earlier_bids=earlier_bids,
        peak=_by_area("--peak", "MW", peak),
    )
    save_bids(bids, out)
    _show(bids)
    written = out / of_day(date.fromisoformat(bids["local_time"].iloc[0][:10]))
    say_written(written, bids["synthetic"].iloc[0].split() if "synthetic" in bids else [])


def _check_overlooked(day: str, earlier_bids: Path | None, out: Path) -> None:
    """If `out` has bids for the day before, this is not the first day."""
    from pypsa_tcl.schema import checked
    from pypsa_tcl.study.bid_files import LATEST, of_day
    from pypsa_tcl.timeseries.days import DAY, Day

    if not (held := out / of_day(checked("day", day, Day) - DAY)).is_file():
        return
    remedy = f"To use it, give --earlier-bids {out / LATEST}."
    if earlier_bids is None:
        notice(f"{held} is not used, so the dwellings draw their baseline tonight. {remedy}")
    elif not (earlier_bids.exists() or earlier_bids.with_name(held.name).exists()):
        raise InputError(f"{earlier_bids} does not exist, but {held} does. {remedy}")


def _show(bids: "pd.DataFrame") -> None:
    from pypsa_tcl.report.formatting import heater_mix, product_title
    from pypsa_tcl.study.bid_files import reserve_columns

    say(heater_mix(bids.attrs["dwellings_by_heater"]))
    areas = bids.groupby("area")
    means = areas[["baseline_mw", "day_ahead_mw", *reserve_columns(bids)]].mean()
    titles = {name: f"{product_title(name.removesuffix('_mw'))}, MW" for name in means}
    titles |= {"baseline_mw": "Forecast baseline, MW", "day_ahead_mw": "Day-ahead, MW"}
    rows = ([titles[name], *map(_figure, means[name])] for name in means)
    show_table(["Mean bid", *means.index], rows)
    say("")
    rows = ([title, *map(_figure, areas[name].first())] for name, title in _TONIGHT.items())
    show_table(["Until midnight", *means.index], rows)


def _figure(value: float) -> str:
    return f"{value:z,.2f}"


def _by_area(option: str, unit: str, texts: list[str] | None) -> dict[str, float] | float | None:
    if not texts:
        return None
    parts = [part for text in texts for part in text.split(",")]
    try:
        if len(parts) == 1 and "=" not in parts[0]:
            return float(parts[0])
        values = {area.strip(): float(value) for area, value in (part.split("=") for part in parts)}
    except ValueError:
        raise InputError(
            f"{option} {' '.join(texts)}: write AREA={unit}, such as SE3=12.5."
        ) from None
    if len(values) < len(parts):
        raise InputError(f"{option} {' '.join(texts)} names an area twice. Keep one.")
    return values
