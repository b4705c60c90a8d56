"""The files of bids: bids.csv with each area's latest, and a copy for each day."""

import hashlib
from collections.abc import Iterable
from datetime import date, timezone
from pathlib import Path

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.output import staged, write_csv
from pypsa_tcl.study.planning.area_arrays import BOUND_NAMES
from pypsa_tcl.tables.dates import parse_stamps
from pypsa_tcl.tables.grid import read_grid
from pypsa_tcl.tables.records import read_records

# Each row has its own version. 1 had no `stock`, and 2 lacked `SIZES` and what happens tonight.
FORMAT_VERSION = 3
LATEST = "bids.csv"
PLAN = ("power_mw", "energy_mwh", *BOUND_NAMES)
SIZES = ("dwellings", "stock_mw", "stock_mwh")
_NEEDED = ("time", "area", *PLAN, "format_version")


def of_day(day: date | str) -> str:
    """The name of a day's copy."""
    return f"bids-{day}.csv"


def reserve_columns(bids: pd.DataFrame) -> list[str]:
    """The names of the products' columns."""
    others = {"day_ahead_mw", *PLAN, *SIZES}
    return [name for name in bids if str(name).endswith("_mw") and name not in others]


def synthetic_inputs(bids: pd.DataFrame) -> set[str]:
    """The made-up inputs that any of these rows rest on."""
    return set(" ".join(bids["synthetic"].dropna()).split()) if "synthetic" in bids else set()


def load_bids(path: Path) -> pd.DataFrame:
    """All the columns of a file of any version, also after a spreadsheet has saved it."""
    cells = read_grid(path).cells
    header = cells.loc[cells.isin(_NEEDED).sum(axis="columns").idxmax()]
    names = list(dict.fromkeys([*filter(None, header), *_NEEDED]))
    units = ("_mw", "_mwh", "_eur", "dwellings", "format_version")
    text = [name for name in names if not name.endswith(units)]
    table = read_records(
        path,
        text=text,
        numbers=[name for name in names if name.endswith(units)],
        optional=[name for name in names if name not in _NEEDED],
        others="any",
    )
    table[text] = table[text].mask(table[text] == "")
    stamps = parse_stamps(table["time"], None, str(path), None)
    table["time"] = stamps["clock"] - stamps["offset"].fillna(pd.Timedelta(0))
    return checked_bids(table[[name for name in names if name in table]], str(path))


def checked_bids(bids: pd.DataFrame, place: str) -> pd.DataFrame:
    """A table of bids with naive UTC times, if it is whole."""
    table = bids.reindex(columns=list(dict.fromkeys([*bids, *_NEEDED])))
    times = pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce")
    table["time"] = times.dt.tz_convert(None)
    if not table["format_version"].isin(range(1, FORMAT_VERSION + 1)).all():
        raise InputError(
            f"{place}: this release reads bids of format_version 1 to {FORMAT_VERSION}. "
            "Give them unchanged, or upgrade the package."
        )
    empty = table[[*_NEEDED, *reserve_columns(table)]].isna().any()
    if empty.any() or _keys(table).has_duplicates:
        fault = f"{empty.idxmax()} lacks a value" if empty.any() else "an area has a time twice"
        raise InputError(f"{place}: {fault}. Give the bids as `pypsa-tcl bid` wrote them.")
    return table.astype({"format_version": int})


def merge_bids(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The rows of all tables. Of those for one area and time, the first counts."""
    table = _stacked(tables)
    return table[~_keys(table).duplicated()].sort_values(["time", "area"], ignore_index=True)


def save_bids(bids: pd.DataFrame, folder: Path) -> None:
    """Add one day's bids to bids.csv and to the day's copy, in place of those for the same areas.

    bids.csv is replaced last, so all its bids are in their days' copies whenever we are killed.
    """
    day, areas = _days(bids).iloc[0], set(_areas(bids))
    with staged(folder, exclusive=True) as scratch:
        latest, days = _held(folder / LATEST, scratch, bids), {}
        for each in sorted({day, *_days(latest)}):
            file = folder / of_day(each)
            copy = _held(file, scratch, bids)
            # bids.csv counts: it may have been edited, or be of a release that kept no copy.
            rows = merge_bids([latest[_days(latest) == each], copy])
            if _count([rows, copy]) > len(rows):
                _keep(file, scratch, f"{file} differed from {LATEST}, whose bids count.")
            if each == day:
                is_replaced = _areas(rows).isin(areas) & (_days(rows) == day)
                if is_replaced.any() and synthetic_inputs(bids) - synthetic_inputs(
                    rows[is_replaced]
                ):
                    held = file if file.is_file() else folder / LATEST
                    _keep(held, scratch, f"Bids on synthetic inputs replace real ones in {held}.")
                rows = merge_bids([bids, rows[~is_replaced]])
            if each == day or _count([rows, copy]) > len(copy):
                write_csv(rows, scratch / file.name)
            days[each] = rows
        # The day that bids.csv shows for each area; for one that it lacks, this day.
        shown = dict(zip(_areas(latest), _days(latest), strict=True)) | dict.fromkeys(areas, day)
        table = merge_bids(
            rows[[shown.get(area, day) == each for area in _areas(rows)]]
            for each, rows in days.items()
        )
        write_csv(table, scratch / LATEST)
    for other, rows in table[_days(table) != day].groupby(_days(table)):
        names = ", ".join(rows["area"].unique())
        notice(f"{folder / LATEST} also holds the latest bids for {names}, which are for {other}.")


def _held(file: Path, scratch: Path, like: pd.DataFrame) -> pd.DataFrame:
    """The bids in a file that may be replaced. One that cannot be read is kept, and has none."""
    if file.is_file():
        try:
            table = load_bids(file)
            if "local_time" not in table or table["local_time"].isna().any():
                raise InputError("A row lacks its local_time.")
            # A spreadsheet may have spelt it otherwise, and dropped the offset.
            clock = parse_stamps(table["local_time"], None, str(file), None)["clock"]
            pairs = zip(clock, clock - table["time"], strict=True)
            local = [time.tz_localize(timezone(ahead)).isoformat() for time, ahead in pairs]
            return table.assign(local_time=local)
        except ValueError as error:
            _keep(file, scratch, f"No bids were taken over from {file} ({error})")
    return like.iloc[:0]


def _keep(file: Path, scratch: Path, reason: str) -> None:
    content = file.read_bytes()
    name = f"kept-{hashlib.sha256(content).hexdigest()[:8]}-{file.name}"
    (scratch / name).write_bytes(content)
    notice(f"{reason} It is kept as {file.with_name(name)}.")


def _stacked(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """As `concat`. A product that a table lacks was not sold, and its column joins the others."""
    given = list(tables)
    # Columns that only other rows of a file had filled are dropped.
    if not (tables := [table.dropna(axis="columns", how="all") for table in given if len(table)]):
        return given[0]
    products = list(dict.fromkeys(name for table in tables for name in reserve_columns(table)))
    table = pd.concat(
        [t.assign(**{name: 0.0 for name in products if name not in t}) for t in tables],
        ignore_index=True,
    )
    first = [name for name in ("time", "local_time", "area", "day_ahead_mw") if name in table]
    order = dict.fromkeys([*first, *products, *max(tables, key=lambda t: t.shape[1]), *table])
    return table[list(order)]


def _count(tables: list[pd.DataFrame]) -> int:
    """How many different rows the tables have."""
    return len(_stacked(tables).drop_duplicates())


def _days(bids: pd.DataFrame) -> pd.Series:
    return bids["local_time"].str[:10]


def _areas(bids: pd.DataFrame) -> pd.Series:
    return bids["area"].astype(str).str.casefold()


def _keys(bids: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([bids["time"], _areas(bids)])
