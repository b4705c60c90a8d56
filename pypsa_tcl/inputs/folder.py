"""The input folder: one table of time series per quantity."""

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.labels import BY_AREA, QUANTITIES, folder_name, is_folder_label
from pypsa_tcl.inputs.parsing.read_export import read_export
from pypsa_tcl.output import staged, write_csv
from pypsa_tcl.tables.grid import HEAD_ROWS, Grid, read_grid, words
from pypsa_tcl.tables.split_times import time_parts
from pypsa_tcl.tables.text import read_text

FORMAT_VERSION = 1
MARKER = "folder.toml"


def read_series(path: str | Path, quantity: str, areas: Collection[str] = ()) -> pd.DataFrame:
    """One file of an input folder, in EUR/MWh, EUR/MW, MW, °C or Hz.

    The index, `time`, is the start of each interval: naive UTC, sorted and unique, at the file's
    own steps. Missing values are NaN. A column named as one of `areas` is that area's.
    """
    grid = read_grid(path)
    grid, names = _with_plain_names(grid, _odd_labels(grid, quantity, areas))
    series = read_export(grid, Options(quantity=quantity, in_folder=True)).series
    if quantity not in series or series[quantity].empty:
        raise InputError(
            f"{path} holds no {quantity} values. "
            "Read it with `pypsa-tcl import`, which files each quantity under its own name."
        )
    return series[quantity].rename(columns=names)


def _odd_labels(grid: Grid, quantity: str, areas: Collection[str]) -> list[str]:
    """The columns of areas such as `Spot` or `Town (north)`, which would be misunderstood."""
    labels = areas if quantity in BY_AREA else ()
    if quantity == "reserve":
        endings = tuple(f"_{area}{part}".casefold() for area in areas for part in ("", "_volume"))
        head = grid.cells.head(HEAD_ROWS).to_numpy().ravel()
        labels = [cell for cell in head if cell.casefold().endswith(endings)]
    return [
        label
        for label in labels
        if folder_name(label, quantity).casefold() != label.casefold()
        or not is_folder_label(label, quantity)
        or time_parts([label], abbreviated=False)
    ]


def _with_plain_names(grid: Grid, odd: Collection[str]) -> tuple[Grid, dict[str, str]]:
    """The grid with stand-ins for the `odd` labels, and what each stands for."""
    lines, columns = grid.cells.head(HEAD_ROWS).iloc[:, 1:].isin(odd).to_numpy().nonzero()
    if not len(lines):
        return grid, {}
    cells, names = grid.cells.copy(), {}
    for column in columns[lines == lines[0]] + 1:
        names[plain := f"area_{column + 1}"] = cells.iat[lines[0], column]
        cells.iat[lines[0], column] = plain
    return replace(grid, cells=cells), names


def read_folder(path: str | Path, areas: Collection[str] = ()) -> dict[str, pd.DataFrame]:
    """The series in an input folder by quantity, as `read_series` gives them."""
    if not Path(path).is_dir():
        raise InputError(f"{path} is not a folder. Give the folder that holds day_ahead.csv.")
    files = folder_files(Path(path))
    return {name: read_series(file, name, areas) for name, file in files.items()}


def folder_files(folder: Path) -> dict[str, Path]:
    """The file of each quantity that a folder has, if its format is one that we can read."""
    _check_version(folder / MARKER)
    try:
        paths = sorted(folder.iterdir()) if folder.is_dir() else []
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}. Check the path.") from error
    files = {}
    for quantity in QUANTITIES:
        names = (words(f"{quantity}.csv"), words(f"{quantity}.xlsx"))
        found = [path for path in paths if words(path.name) in names and path.name[0].isalpha()]
        found.sort(key=lambda path: (path.name != f"{quantity}.csv", path.suffix.lower()))
        if found:
            files[quantity] = found[0]
        if len(found) > 1:
            notice(f"{folder}: {found[0].name} was read, and not {found[1].name}.")
    return files


def write_folder(series: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Write these quantities, all or none, and leave the folder's other files as they are."""
    with staged(folder) as scratch:
        for quantity, frame in series.items():
            write_csv(frame.reset_index(names="time"), scratch / f"{quantity}.csv")
        (scratch / MARKER).write_text(f"format_version = {FORMAT_VERSION}\n", encoding="utf-8")


def _check_version(marker: Path) -> None:
    if not marker.is_file():
        return
    try:
        version = tomllib.loads(read_text(marker)).get("format_version")
    except tomllib.TOMLDecodeError:
        version = None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{marker} is damaged. It should read `format_version = 1`.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{marker}: the folder has format version {version}, but this release reads up to "
            f"{FORMAT_VERSION}. Upgrade pypsa-tcl."
        )
