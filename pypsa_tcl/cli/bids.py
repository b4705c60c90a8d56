"""The command `bid`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pypsa_tcl.cli.options import RESULTS, Out, StudyOptions, study_command
from pypsa_tcl.cli.terminal import say_written, show_table
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice


@study_command
def bid(
    options: StudyOptions,
    day: Annotated[str, Option(metavar="DATE", help="The day of delivery.")],
    state: Annotated[
        list[str] | None,
        Option(metavar="AREA=MWH", help="Energy stored now, from the middle of the band."),
    ] = None,
    earlier_bids: Annotated[
        Path | None, Option(metavar="FILE", help="The bids.csv for the day before.")
    ] = None,
    peak: Annotated[
        list[str] | None,
        Option(metavar="AREA=MW", help="The month's highest power so far, for a peak_price."),
    ] = None,
    out: Out = RESULTS,
    workers: Annotated[int | None, Option(help="No effect: a day needs one process.")] = None,
) -> None:
    """Make one day's energy and reserve bids."""
    from pypsa_tcl.output import check_writable
    from pypsa_tcl.study.bid_files import save_bids

    if options.start or options.end:
        raise InputError("`bid` covers the one day of --day. Leave out --start and --end.")
    if workers is not None:
        notice("--workers has no effect on `bid`: one day needs only one process.")
    check_writable(out)
    bids = options.study().bid(
        day,
        state=_by_area("--state", "MWH", state),
        earlier_bids=earlier_bids,
        peak=_by_area("--peak", "MW", peak),
    )
    save_bids(bids, out)
    means = bids.groupby("area")[list(bids.loc[:, "day_ahead_mw":"power_mw"])[:-1]].mean()
    rows = ([name, *(f"{mean:,.1f}" for mean in means[name])] for name in means)
    show_table(["Mean bid", *means.index], rows)
    say_written(out, bids["synthetic"].iloc[0].split() if "synthetic" in bids else [])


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
