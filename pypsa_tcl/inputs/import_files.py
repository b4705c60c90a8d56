"""Publishers' files into an input folder."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import Progress, log_progress, notice
from pypsa_tcl.inputs.folder import MARKER, folder_files, read_series, write_folder
from pypsa_tcl.inputs.mfrr_columns import is_mfrr, on_one_grid, published_hours
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.labels import BY_AREA, QUANTITIES
from pypsa_tcl.inputs.parsing.read_export import Export, read_export
from pypsa_tcl.output import check_writable
from pypsa_tcl.tables.archives import is_table_name, unpacked
from pypsa_tcl.tables.grid import parse_grid
from pypsa_tcl.timeseries.merge import aligned, merged
from pypsa_tcl.timeseries.resample import HOUR_US, gaps, intervals

_DERIVED_FROM = {"regulating", "day_ahead"}
_COVERAGE_COLUMNS = ("quantity", "column", "start", "end", "steps", "gaps", "missing_hours")
_GAP_COLUMNS = ("longest_gap_start", "longest_gap_end")


def import_files(
    files: str | Path | Iterable[str | Path],
    out: str | Path,
    *,
    quantity: str | None = None,
    area: str | None = None,
    unit: str | None = None,
    rate: float | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    replace: bool = False,
    progress: Progress = log_progress,
) -> pd.DataFrame:
    """Merge exports and spreadsheets into the input folder `out`. On an error it stays as it was.

    The options from `quantity` to `decimal` apply to the files that do not say otherwise.
    A notice names each option, column and file that is not used.

    Parameters
    ----------
    files
        CSV or xlsx files, archives of them (zip, 7z, gz), or folders of them.
    out
        The input folder, which is made if it does not exist.
    quantity
        day_ahead, imbalance, reserve, temperature, frequency or regulating.
    area
        The area of a series or weather station, such as SE3.
    unit
        The unit of prices, such as EUR/MWh, SEK/MWh or öre/kWh; EUR/MW for reserve capacity.
    rate
        The price of one euro in the files' currency, such as 11.3 for SEK.
    timezone
        The zone of times without an offset: a name, UTC or +01:00. By default Sweden's.
    date_order
        dmy, mdy or ymd.
    decimal
        The decimal mark, for numbers such as 1,234.
    replace
        Whether a new value replaces a different one that is there. A notice is given anyway.
    progress
        Called with what is being done, the units done and the units in all.

    Returns
    -------
    pandas.DataFrame
        A row per series in the folder, with `start` and `end` (UTC; NaT if it is missing), `steps`
        (minutes), `gaps`, `missing_hours`, `longest_gap_start` and `longest_gap_end`.

    Raises
    ------
    InputError
        If a file cannot be read or is ambiguous. The message names the file and the remedy.

    Examples
    --------
    >>> import pandas as pd, pypsa_tcl as tcl
    >>> times = pd.date_range("2025-01-15", periods=24, freq="h", tz="UTC", name="time")
    >>> pd.DataFrame({"SE3": 50.0}, times).to_csv("prices.csv")
    >>> found = tcl.import_files("prices.csv", "season", quantity="day_ahead", unit="EUR/MWh")
    >>> str(found["start"].min())[:16]
    '2025-01-15 00:00'
    """
    options = Options(
        quantity=quantity,
        area=area,
        unit=unit,
        rate=rate,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
    )
    paths = _paths([files] if isinstance(files, str | os.PathLike) else files)
    present = read_present(Path(out), paths)
    own = {file.resolve() for file in folder_files(Path(out)).values()}
    exports: list[Export] = []
    for done, path in enumerate(paths):
        progress("Reading files", done, len(paths))
        # A folder's own file is mended in place, and keeps its samples.
        exports += read_file(path, options, progress, condense=path.resolve() not in own)
    progress("Reading files", len(paths), len(paths))
    heeded = {name for export in exports for name in export.heeded}
    if area and "area" not in heeded and (vague := next((e for e in exports if e.guessed), None)):
        raise InputError(
            f"{vague.place}: cannot tell which column is {area}'s: "
            f"{', '.join(map(repr, list(vague.guessed)[:30]))}. Rename that column to {area} and "
            "remove the others, or leave out --area if these are the names of areas."
        )
    for name, value in vars(options).items():
        if value and name not in heeded:
            option = f"--{name.replace('_', '-')} {value}"
            notice(f"{option} was not used, as the files say otherwise or have no need of it.")
    return add_to_folder(exports, present, Path(out), replace)


def read_file(
    path: Path, options: Options, progress: Progress, condense: bool = True
) -> Iterator[Export]:
    """The series in a file, or in each of an archive. `condense` is that of `read_export`."""
    for place, content in unpacked(path, progress):
        yield read_export(parse_grid(content, place), options, condense)


def read_present(out: Path, sources: Iterable[Path] = ()) -> dict[str, pd.DataFrame]:
    """What a folder that is to be written holds, except in files that are being imported."""
    check_writable(out)
    imported = {path.resolve() for path in sources}
    files = folder_files(out).items()
    present: dict[str, pd.DataFrame] = {}
    for name, file in files:
        if file.resolve() not in imported:
            areas = list(present.get("day_ahead", ())) if name == "reserve" else []
            present[name] = read_series(file, name, areas)
    return present


def add_to_folder(
    exports: Iterable[Export], present: dict[str, pd.DataFrame], out: Path, replace: bool
) -> pd.DataFrame:
    """Merge `exports` with the series `present` in the folder, write it, and give its coverage."""
    changed: dict[str, pd.DataFrame] = {}
    for export in _with_stations_joined(exports):
        found = {name: _trimmed(frame) for name, frame in export.series.items()}
        found = {name: frame for name, frame in found.items() if not frame.empty}
        if not found:
            notice(f"{export.place} has no values.")
        for name, frame in found.items():
            if (old := changed.get(name, present.get(name))) is not None:
                if name == "reserve":
                    old, frame = on_one_grid(old), on_one_grid(frame)
                frame = merged(old, frame, quantity=name, place=export.place, replace=replace)
            changed[name] = frame
    if not changed:
        raise InputError(f"Found no values to write to {out}. Check the files and dates.")
    if replace and {"regulating", "imbalance"} <= set(present) and set(changed) & _DERIVED_FROM:
        notice(
            f"Imbalance prices that were derived earlier stay as they are. To derive them anew, "
            f"delete {out / 'imbalance.csv'} and import again."
        )
    if (imbalance := with_derived_imbalance(present | changed)) is not None:
        changed["imbalance"] = imbalance
    write_folder(changed, out)
    return _coverage(present | changed)


def _trimmed(frame: pd.DataFrame) -> pd.DataFrame:
    """Without empty columns, or long empty ends such as the rest of this year's export."""
    filled = frame.dropna(how="all").index
    if filled.empty:
        return frame[:0]
    near = pd.Timedelta(hours=3)  # a shorter end is a gap that a study can fill
    first = frame.index[0] if filled[0] - frame.index[0] <= near else filled[0]
    last = frame.index[-1] if frame.index[-1] - filled[-1] <= near else filled[-1]
    return frame.loc[first:last, frame.notna().any() | frame.columns.map(is_mfrr)]


def _paths(files: Iterable[str | Path]) -> list[Path]:
    paths = []
    for path in map(Path, files):
        paths += (_tables_in(path) if path.is_dir() else []) or [path]
    if not paths:
        raise InputError("No files were given. Name at least one.")
    return paths


def _tables_in(folder: Path) -> list[Path]:
    """A folder's tables, or if it has none, those of the folders in it."""
    inside = [path for path in sorted(folder.glob("[!.~]*")) if path.name != MARKER]
    read = [path for path in inside if is_table_name(path.name)]
    if not read:
        read = [path for path in inside if path.is_dir() and not path.is_symlink()]
    if left := [path.name for path in inside if path not in read]:
        notice(f"{folder}: these were not read: {', '.join(left)}. Name them to import them.")
    return [table for path in read for table in (_tables_in(path) if path.is_dir() else [path])]


def _with_stations_joined(exports: Iterable[Export]) -> Iterator[Export]:
    stations, places = [], []
    for export in exports:
        if export.position and set(export.series) == {"temperature"}:
            stations.append((export.position, export.series["temperature"]))
            places.append(export.place)
        else:
            yield export
    if stations:
        from pypsa_tcl.inputs.parsing.stations import area_means  # loads the maps

        place = places[0] if len(places) == 1 else f"The mean of {len(places)} station files"
        yield Export(place, {"temperature": area_means(stations)})


_ROUNDING = 0.015  # EUR/MWh; both prices are published to the cent


def with_derived_imbalance(series: dict[str, pd.DataFrame]) -> pd.DataFrame | None:
    """The imbalance prices, with those added that `series` lacks but implies; None if none are.

    A consumer pays the up price in an hour of up-regulation, the down price in an hour of
    down-regulation, and otherwise the day-ahead price. The direction shows in which of the two
    left the day-ahead price. If both did, it is unknown, and day-ahead is our assumption.
    """
    if "regulating" not in series or "day_ahead" not in series:
        return None
    given = [series[name] for name in ("regulating", "day_ahead", "imbalance") if name in series]
    regulating, day_ahead, *known = aligned(given)
    imbalance = (known[0] if known else day_ahead[[]]).copy()
    added = unclear = 0
    for area, price in day_ahead.items():
        up, down = regulating.get(f"{area}_up"), regulating.get(f"{area}_down")
        if up is None or down is None:
            continue
        published = imbalance.get(area, price * float("nan"))
        is_new = published.isna() & price.notna() & up.notna() & down.notna()
        is_up, is_down = up > price + _ROUNDING, down < price - _ROUNDING
        derived = price.mask(is_up & ~is_down, up).mask(is_down & ~is_up, down)
        if is_new.any():
            imbalance[area] = published.mask(is_new, derived)
        added, unclear = added + is_new.sum(), unclear + (is_new & is_up & is_down).sum()
    if not added:
        return None
    notice(
        f"{added} imbalance prices were derived from regulating and day-ahead prices. "
        f"In {unclear} of them both directions were regulated, and day-ahead was used."
    )
    return imbalance.dropna(how="all")


def _coverage(series: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row per series: its span in UTC, its steps in minutes and the gaps within that span.

    What a study could use but the folder lacks has a row too, with no `start`.
    """
    by_area = [name for name in BY_AREA if name in series]
    areas = sorted({area for name in by_area for area in series[name]}) or [""]
    wanted = {"reserve": ["fcr_n"], "frequency": ["frequency"], "regulating": []}
    rows = []
    for quantity in QUANTITIES:
        frame = series.get(quantity, pd.DataFrame())
        for column in dict.fromkeys([*frame.columns, *wanted.get(quantity, areas)]):
            found = _describe(frame[column]) if column in frame else {}
            if quantity == "reserve" and is_mfrr(column):
                found = _describe(published_hours(frame))
            rows.append({"quantity": quantity, "column": column, **found})
    return pd.DataFrame(rows, columns=[*_COVERAGE_COLUMNS, *_GAP_COLUMNS])


def _describe(series: pd.Series) -> dict[str, object]:
    starts, ends = (edge[series.notna().to_numpy()] for edge in intervals(series.index))
    if not len(starts):
        return {}
    minutes, counts = np.unique(((ends - starts) / 60e6).round(2), return_counts=True)
    holes = gaps(series)
    longest = max(holes, key=lambda gap: gap[1] - gap[0], default=(pd.NaT, pd.NaT))
    return {
        "start": pd.Timestamp(starts[0], unit="us"),
        "end": pd.Timestamp(ends[-1], unit="us"),
        "steps": ", ".join(f"{step:g}" for step in sorted(minutes[np.argsort(-counts)[:3]])),
        "gaps": len(holes),
        "missing_hours": (starts[1:] - ends[:-1]).sum() / HOUR_US,
        **dict(zip(_GAP_COLUMNS, longest, strict=True)),
    }
