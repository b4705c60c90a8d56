"""Dates and times that are spread over several columns, or over the headings of blocks."""

import re
from dataclasses import replace

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.dates import date_part, is_clock, is_date
from pypsa_tcl.tables.grid import HEAD_ROWS, Grid, words
from pypsa_tcl.tables.headers import joined_names
from pypsa_tcl.tables.numbers import is_number

_PARTS = {  # the names of a part, its abbreviations, and the part that those must come with
    "year": ("year|vuosi|jahr|jaar|annee", "a?ar|an+o|yr|yyyy|y", None),
    "month": ("month|maa?n[ae]?d|kuukausi|monat|mois", "mo|mon|man|mnd|mes|kk|mm|m", "year"),
    "day": ("day|dag|paiva|tag|jour", "dy|dia|pv|dd|d", "month"),
    "hour": (
        "hours?|timm(e|ar)|time|tid|klo?|klockslag|aika|stunde|uur|heure",
        "hr|hh|h|tim",
        None,
    ),
    "quarter": ("quarter|kvart", "qh|q", "hour"),
    "minute": ("minutes?|minuter|minutt?", "min|mins|mi|mn|mm|m", "hour"),
    "second": ("seconds?|sekund(er)?", "sec|sek|ss|s", "minute"),
}
_QUALIFIER = (
    r"(utc|gmt|[ce]es?t|mes?z|lst|lo[ck]al|paikallinen aika|"
    r"start|delivery|of|the|day|hour|month|\d+)"
)
_NAMED_HOURS = re.compile(  # `NEGPOS_00_04`, `Block 2` or `H07`
    r"(?i)(\D*[ _(])?\d\d?(:00|h)? ?[-–_] ?\d\d?(:00|h)?\)?|"
    r"(\D*[ _])?(block|hour|h|q|efa|pos|neg)[ _]?\d+"
)
WITHIN_HOUR = {"quarter": (900, 1, 96), "minute": (60, 0, 59), "second": (1, 0, 59.999999)}
"""The seconds in one of each part, and its lowest and highest number."""


def time_parts(names: list[str], abbreviated: bool) -> dict[str, int]:
    """Where in a header each part of a date or time stands.

    Beside a whole time, abbreviations should not count, as `HR` and `MO` are areas too.
    """
    plain = [words(name) for name in names]
    found: dict[str, int] = {}
    for part, (full, short, coarser) in _PARTS.items():
        spelled = f"{full}|{short}" if abbreviated and coarser in (None, *found) else full
        pattern = rf"((utc|lo[ck]al|start|delivery) ?)*({spelled})( ?{_QUALIFIER})*"
        for position, name in enumerate(plain):
            is_least = name == "min" and "max" in plain
            if re.fullmatch(pattern, name) and position not in found.values() and not is_least:
                found.setdefault(part, position)
    return found


def with_whole_dates(grid: Grid) -> Grid:
    """The grid with a date in each row of values, if it gives them in parts or as headings."""
    head, has_heading = grid.cells.head(HEAD_ROWS), False
    for line, *row in head.itertuples():
        first, *others = (cell for cell in row if cell)
        if any(map(is_date, row)):
            has_values = any(map(is_number, others[:1])) and row[row.index(first) + 1]
            has_heading = is_date(first) and not (has_values or any(map(_is_time_of_day, others)))
        elif has_heading and any(clocks := list(map(_is_time_of_day, row))):
            if head.loc[line:, clocks.index(True)].map(_is_time_of_day).mean() >= 1 / 3:
                return replace(grid, cells=_from_blocks(grid.cells, line, clocks.index(True)))
        elif len(others) > 2 and not is_number(first):
            parts = time_parts(row, abbreviated=True)
            if {"year", "month", "day"} <= set(parts):
                return replace(grid, cells=_from_parts(grid.cells, line, parts))
    return grid


def with_finer_parts(clock: pd.Series, columns: dict[str, pd.Series], place: str) -> pd.Series:
    """Clock times plus the columns of `WITHIN_HOUR`, unless the times are that fine already."""
    for part, cells in columns.items():
        seconds, lowest, highest = WITHIN_HOUR[part]
        numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
        is_finer = (clock != clock.dt.floor("min" if part == "second" else "h")).any()
        # A quarter may be one of the year, so it must tell rows apart, and so must a "second".
        if is_finer or (part != "minute" and numbers.groupby(clock).nunique().max() < 2):
            notice(f"{place}: the times are whole without {cells.name!r}, which was not used.")
            continue
        if (wrong := ~numbers.between(lowest, highest)).any():
            raise InputError(
                f"{place}, line {wrong.idxmax()}, column {cells.name!r}: "
                f"{cells[wrong.idxmax()][:40]!r} is no {part} from {lowest} to {int(highest)}. "
                "Correct the cell, or rename the column."
            )
        clock = clock + pd.to_timedelta(((numbers - lowest) * seconds * 1000).round(), unit="ms")
    return clock


def check_named_hours(dates: pd.Series, cells: pd.DataFrame, place: str) -> None:
    """Refuse rows that share a date and have their hours only within a name."""
    is_first_day = (dates == dates.iloc[0]).to_numpy()
    for name, own in cells[is_first_day].items():
        if own.nunique() > 1 and all(map(_NAMED_HOURS.fullmatch, own)):
            raise InputError(
                f"{place}, line {own.index[0]}: the hours are part of a name, {own.iloc[0][:40]!r} "
                f"in column {name!r}. Replace that column by one called `time`, with the time at "
                "which each row starts, such as 04:00."
            )


def _is_time_of_day(cell: str) -> bool:
    return bool(re.match(r"\d\d?(:\d\d| ?[-–] ?\d)", cell)) and is_clock(cell)


def _from_parts(cells: pd.DataFrame, header_line: int, parts: dict[str, int]) -> pd.DataFrame:
    """Put the date in the year's column, and empty those of the month and the day."""
    columns = [parts[part] for part in ("year", "month", "day")]
    header, rows = cells.loc[header_line], cells.loc[header_line + 1 :]
    rows = rows[(rows != header).any(axis="columns")].copy()
    if rows.head(2).map(is_date).any(axis=None):
        return cells  # the parts only repeat a whole date
    year, month, day = (rows[column].str.removesuffix(".0") for column in columns)
    dates = (year + "-" + month + "-" + day).where(
        month.str.isdigit(), day + " " + month + " " + year
    )
    is_dated = year.str.isdigit().astype(bool)
    rows.loc[is_dated, columns] = ""
    rows.loc[is_dated, columns[0]] = dates[is_dated]
    top = cells.loc[:header_line].copy()
    top.loc[header_line, columns] = [f"date ({', '.join(header[columns])})", "", ""]
    return pd.concat([top, rows])


def _from_blocks(cells: pd.DataFrame, first_line: int, column: int) -> pd.DataFrame:
    """Put each heading's date before the times of day below it, and make the header one row."""
    above, rows = cells.loc[: first_line - 1], cells.loc[first_line:].copy()
    firsts = pd.Series([next(filter(None, row)) for row in cells.to_numpy()], cells.index)
    headings = firsts.map(date_part).dropna()
    is_header = (above.drop(columns=column) != "").any(axis="columns")
    header = above[is_header & ~above.index.isin(headings.index)]
    if header.empty:
        return cells
    is_timed = rows[column].map(_is_time_of_day).astype(bool)
    dates = headings.reindex(rows.index, method="ffill")
    rows.loc[is_timed, column] = dates[is_timed] + " " + rows.loc[is_timed, column]
    repeats = set(above.itertuples(index=False, name=None))
    is_repeat = [row in repeats for row in rows.itertuples(index=False, name=None)]
    rows = rows[~(rows.index.isin(headings.index) | is_repeat)]
    names = joined_names(header.to_numpy().tolist(), rows.iloc[0].tolist())
    joined = pd.DataFrame([names], above.index[-1:], dtype=object)
    return pd.concat([above.drop(header.index), joined, rows])
