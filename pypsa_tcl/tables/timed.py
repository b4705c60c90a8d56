"""A table with a time in every row: its title, its header, its times and its other cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.clock import SWEDEN, to_utc
from pypsa_tcl.tables.dates import is_clock, is_counted_date, is_date, parse_stamps
from pypsa_tcl.tables.dialect import Dialect, settle
from pypsa_tcl.tables.grid import HEAD_ROWS, Grid, words
from pypsa_tcl.tables.numbers import is_number, parse_numbers
from pypsa_tcl.tables.records import check_width

_TIME_NAME = re.compile(
    r"time|date|datum|\btid(punkt)?\b|\bperiod|hour|timme|\bmtu\b|start|snapshot|\bklock|\bdag\b"
)
_END_NAME = re.compile(r"\b(end|ending|to|till|slut)\b|endtime|sluttid")
_ZONES = {  # "CET" in a header is the clock, as Nord Pool and ENTSO-E use it
    r"\b[c]es?t\b|hour ?dk|time ?dk|sweden|svensk": SWEDEN,
    r"\bees?t\b": "Europe/Helsinki",
    r"(utc|gmt)\b": "UTC",
}


@dataclass(frozen=True)
class TimedTable:
    """`cells` holds the columns that are not times, under their names, indexed by line."""

    place: str
    separator: str
    title: list[list[str]]
    cells: pd.DataFrame
    time_name: str
    dates: pd.Series
    clocks: pd.Series | None

    def numbers(self, cells: pd.DataFrame, dialect: Dialect) -> pd.DataFrame:
        """Some of `cells` as floats."""
        remedy = settle("--decimal . or --decimal ,")
        return parse_numbers(cells, self.place, self.separator, dialect.decimal, remedy)

    def stamps(self, dialect: Dialect) -> pd.DataFrame:
        """The times as written, for `utc`."""
        return parse_stamps(self.dates, self.clocks, self.place, dialect.date_order)

    def utc(self, stamps: pd.DataFrame, has_value: pd.Series, dialect: Dialect) -> pd.Series:
        """Naive UTC for the rows of one series; NaT for the empty row of the spring hour."""
        times = stamps["clock"] - stamps["offset"]
        if times.notna().all():
            return times
        zone = dialect.timezone or self.stated_zone()
        if zone is None:
            notice(f"{self.place}: times without an offset were read as Swedish clock time.")
        local = to_utc(stamps["clock"], zone, has_value & times.isna(), self.place)
        if zone is None and (clash := times.notna() & (times != local)).any():
            raise InputError(
                f"{self.place}, line {times.isna().idxmax()}: the time has no offset, while line "
                f"{clash.idxmax()} has one that is not Swedish. Add it. Or: {settle('--timezone')}"
            )
        return times.fillna(local)

    def stated_zone(self) -> str | None:
        """The time zone that the time column's name gives, or else the title."""
        title = " ".join(
            cell for row in self.title for cell in row if not re.search(r"\d:\d", cell)
        )
        for text in (self.time_name, title):
            if fixed := re.search(r"(UTC|GMT) ?[+-]\d\d?(:\d\d)?", text, re.IGNORECASE):
                return fixed[0]
            for pattern, zone in _ZONES.items():
                if re.search(pattern, words(text)):
                    return zone
        return None


def find_table(grid: Grid) -> TimedTable:
    """Find the header and the time columns, and leave out titles, comments and footers."""
    head = grid.cells.head(HEAD_ROWS).to_numpy().tolist()
    top = _header_position(head, grid.place)
    header, first = head[top], head[top + 1]
    names = _names(head, top)
    dated = [i for i, cell in enumerate(first) if _is_time(cell, header[i])]
    clocked = [
        i
        for i, cell in enumerate(first)
        if i not in dated and cell and is_clock(cell) and _is_clock_column(cell, header[i])
    ]
    date = _best(dated, header, first, grid.place)
    rows = _rows(grid, top, date, bool(clocked))
    has_clock = bool(clocked) and not rows[date].head(50).str.contains(r"[ T]\d*[1-9]\d*:").any()
    clock = _best(clocked, header, first, grid.place) if has_clock else None
    check_width(grid, grid.cells.index[top], rows)
    others = [i for i in rows.columns if i not in (*dated, *clocked)]
    return TimedTable(
        place=grid.place,
        separator=grid.separator,
        title=head[:top],
        cells=rows[others].set_axis([names[i] for i in others], axis="columns"),
        time_name=header[date] if clock is None else f"{header[date]} {header[clock]}",
        dates=rows[date],
        clocks=None if clock is None else rows[clock],
    )


def _is_time(cell: str, name: str) -> bool:
    if is_counted_date(cell):
        return bool(_TIME_NAME.search(words(name)))
    return is_date(cell)


def _is_clock_column(cell: str, name: str) -> bool:
    return bool(_TIME_NAME.search(words(name)) or re.search(r"\d:\d\d|\d ?- ?\d", cell))


def _header_position(head: list[list[str]], place: str) -> int:
    """The first row that names a time column with dates below, or else has dates below."""
    found = []
    for position, (row, below) in enumerate(pairwise(head)):
        names = [name for cell, name in zip(below, row, strict=True) if _is_time(cell, name)]
        if names and any(row[1:]) and not any(map(is_date, row)):
            if any(_TIME_NAME.search(words(name)) for name in names):
                return position
            found.append(position)
    if not found or is_date(head[0][0]):
        raise InputError(
            f"{place}: found no header with times below it. The table needs a header such as "
            "`time,SE3`, then rows such as `2024-01-31T13:00Z,41.5`."
        )
    return found[0]


def _names(head: list[list[str]], top: int) -> list[str]:
    """The header, with the row above where that spans repeated names: `SE3` over `Up, Down`."""
    header = head[top]
    filled = [name for name in header if name]
    above = head[top - 1] if top else []
    if not any(above[1:]) or (len(set(filled)) == len(filled) and above[0]):
        return header
    spans = pd.Series(above).replace("", None).ffill().fillna("")
    return [f"{span} {name}".strip() for span, name in zip(spans, header, strict=True)]


def _best(columns: Sequence[int], header: list[str], first: list[str], place: str) -> int:
    """The column that gives the interval's start most surely."""
    starts = [i for i in columns if not _END_NAME.search(words(header[i]))]
    if not starts:
        raise InputError(
            f"{place}: column {header[columns[0]]!r} gives the end of each interval. "
            "Add a column `time` with its start."
        )
    named = [i for i in starts if _TIME_NAME.search(words(header[i])) or i == starts[0]]
    return max(named, key=lambda i: ("utc" in header[i].lower(), len(first[i])))


def _rows(grid: Grid, top: int, date: int, has_clock: bool) -> pd.DataFrame:
    rows = grid.cells.iloc[top + 1 :]
    odd = rows[[not cell[:1].isdigit() and not is_date(cell) for cell in rows[date].to_numpy()]]
    if odd.empty:
        return rows
    header, last = grid.cells.iloc[top].tolist(), rows.index.difference(odd.index)[-1]
    skipped = []
    for line, *row in odd.itertuples():
        has_numbers = any(map(is_number, row))
        if not row[date] and has_clock and is_clock(row[date + 1 :][0] or "?"):
            continue  # the date is written on the day's first row only
        if has_numbers and line < last and not row[0].startswith("#"):
            raise InputError(
                f"{grid.place}, line {line}: {row[date][:60]!r} is not a date and time. "
                "Correct the row or delete it."
            )
        if _is_other_header(row, header, date) and line < last:
            raise InputError(
                f"{grid.place}, line {line}: a second table begins, with other columns. "
                "Give each table a file of its own."
            )
        if has_numbers and not re.match(r"#|sum|tot|min|max|av|me", words(row[date]) or row[0]):
            notice(f"{grid.place}, line {line} has no time, and was skipped as a footer.")
        skipped.append(line)
    rows = rows.drop(skipped)
    rows[date] = rows[date].mask(rows[date] == "").ffill()
    return rows


def _is_other_header(row: list[str], header: list[str], date: int) -> bool:
    return row != header and row[date] == header[date] and sum(map(bool, row)) > 1
