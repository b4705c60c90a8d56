"""The input folder: one table of time series per quantity."""

import re
from pathlib import Path

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.tables.dialect import Dialect
from pypsa_tcl.tables.grid import read_grid, words
from pypsa_tcl.tables.timed import find_table

QUANTITIES = ("day_ahead", "imbalance", "reserve", "temperature", "frequency")


def read_series(path: str | Path, quantity: str) -> pd.DataFrame:
    """One file of an input folder, on a sorted naive-UTC index of interval starts."""
    table, dialect = find_table(read_grid(path)), Dialect()
    frame = table.numbers(table.cells, dialect)
    times = table.utc(table.stamps(dialect), frame.notna().any(axis="columns"), dialect)
    frame = frame.set_axis(pd.DatetimeIndex(times, name="time"))[times.notna().to_numpy()]
    if frame.index.has_duplicates:
        raise InputError(f"{path}: a time comes twice. Remove one of the rows.")
    if quantity in ("reserve", "frequency"):
        return frame.sort_index().rename(columns=lambda name: words(name).replace(" ", "_"))
    return frame.sort_index().rename(columns=lambda name: re.sub(r"(?i)^se0?(\d)$", r"SE\1", name))


def read_folder(path: str | Path) -> dict[str, pd.DataFrame]:
    """The series in an input folder, by quantity."""
    if not Path(path).is_dir():
        raise InputError(f"{path} is not a folder. Give the folder that holds day_ahead.csv.")
    files = {
        q: Path(path, q + suffix)
        for q in QUANTITIES
        for suffix in (".csv", ".xlsx")
        if Path(path, q + suffix).exists()
    }
    return {quantity: read_series(file, quantity) for quantity, file in files.items()}
