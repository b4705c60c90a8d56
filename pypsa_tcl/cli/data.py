"""The commands that make an input folder: `import` and `fetch`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from pypsa_tcl.cli.terminal import progress_bar, say, show_table
from pypsa_tcl.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Out = Annotated[Path, Option(help="The input folder to make or add to.", metavar="DIR")]
Replace = Annotated[bool, Option("--replace", help="Let new values replace conflicting ones.")]


def import_files(
    files: Annotated[list[Path], typer.Argument(help="CSV or xlsx files, archives or folders.")],
    out: Out,
    quantity: Annotated[
        str | None,
        Option(help="day_ahead, imbalance, reserve, temperature, frequency or regulating."),
    ] = None,
    area: Annotated[str | None, Option(help="The area of a series or station: SE3.")] = None,
    unit: Annotated[str | None, Option(help="The unit of prices: EUR/MWh, öre/kWh, ...")] = None,
    rate: Annotated[float | None, Option(help="The price of one euro: 11.3 for SEK.")] = None,
    timezone: Annotated[
        str | None, Option(help="For times without an offset: UTC, +01:00, Europe/Helsinki, ...")
    ] = None,
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
    replace: Replace = False,
) -> None:
    """Merge publishers' exports and spreadsheets into an input folder.

    Knows the files of Nord Pool, ENTSO-E, eSett, Svenska kraftnät, Energinet, SMHI and Fingrid.
    The options settle what a file does not say itself.
    """
    from pypsa_tcl.inputs import import_files

    with progress_bar() as progress:
        coverage = import_files.import_files(
            files,
            out,
            quantity=quantity,
            area=area,
            unit=unit,
            rate=rate,
            timezone=timezone,
            date_order=date_order,
            decimal=decimal,
            replace=replace,
            progress=progress,
        )
    _show(coverage, out)


def fetch(
    start: Annotated[str, Option(help="The first day.", metavar="DATE")],
    end: Annotated[str, Option(help="The last day.", metavar="DATE")],
    out: Out,
    sources: Annotated[
        str, Option(help="Add fingrid for frequency (large), or entsoe (needs ENTSOE_API_KEY).")
    ] = "esett,mimer,smhi",
    areas: Annotated[str, Option(help="The price areas.")] = "SE1,SE2,SE3,SE4",
    replace: Replace = False,
    cache: Annotated[Path | None, Option(help="Where replies are kept.", metavar="DIR")] = None,
    url: Annotated[
        list[str] | None, Option(help="Another base address for a source.", metavar="SOURCE=URL")
    ] = None,
    timeout: Annotated[float, Option(help="Seconds of silence before a retry.")] = 60.0,
) -> None:
    """Download prices and temperatures into an input folder. Run it again to resume."""
    from pypsa_tcl.inputs.services import fetch

    if any("=" not in pair for pair in url or []):
        raise InputError("--url needs a source and an address, as in esett=https://example.org.")
    with progress_bar() as progress:
        coverage = fetch.fetch(
            start,
            end,
            out,
            sources=sources,
            areas=areas,
            replace=replace,
            cache=cache,
            urls=dict(pair.split("=", 1) for pair in url or []),
            timeout=timeout,
            progress=progress,
        )
    _show(coverage, out)


def _show(coverage: "pd.DataFrame", out: Path) -> None:
    """Columns that cover the same times share a row."""
    say(f"{out} now holds (times in UTC):")
    present = coverage.dropna(subset="start")
    alike = present.groupby(list(present.columns.drop("column")), sort=False, dropna=False)
    rows, holes = [], []
    for _, group in alike:
        row = group.iloc[0]
        name = f"{row['quantity']} {', '.join(group['column'])}".replace("frequency ", "")
        times = f"{row['start']:%Y-%m-%d %H:%M}", f"{row['end']:%Y-%m-%d %H:%M}"
        rows.append((name, *times, row["steps"], f"{row['missing_hours']:g}"))
        if row["gaps"]:
            start, end = row["longest_gap_start"], row["longest_gap_end"]
            longest = f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
            holes.append(f"Gaps in {name}: {row['gaps']:g}, the longest from {longest}.")
    show_table(("Series", "From", "To", "Step, min", "Gaps, h"), rows)
    for line in holes:
        say(line)
    absent = coverage[coverage["start"].isna()].groupby("quantity", sort=False)["column"]
    missing = [
        f"{name} {', '.join(c for c in columns if c != name)}".strip() for name, columns in absent
    ]
    if missing:
        say(f"Missing: {'; '.join(missing)}.")
