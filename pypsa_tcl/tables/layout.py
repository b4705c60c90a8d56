"""Where things are in a table of time series: title, header, time columns and footers."""

import re
from collections.abc import Sequence
from itertools import dropwhile, pairwise, takewhile

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.dates import is_clock, is_counted_date, is_date
from pypsa_tcl.tables.grid import HEAD_ROWS, Grid, check_unnamed, words
from pypsa_tcl.tables.headers import joined_names
from pypsa_tcl.tables.numbers import is_number
from pypsa_tcl.tables.split_times import (
    WITHIN_HOUR,
    check_named_hours,
    time_parts,
    with_whole_dates,
)
from pypsa_tcl.tables.timed import TimedTable
from pypsa_tcl.tables.zones import is_zone_column, zone_in

_TIME_NAME = re.compile(
    r"time|\bdat[eo]|datum|\btid(s?punkt)?\b|\bperiod|hour|\b(mtu|isp)\b|start|snapshot|"
    r"\bzeit(punkt|stempel)?\b|aika\b"
)
_NOT_START = re.compile(
    r"\b(ende?|ending|to|till?|slutt?|bis)\b|end(time|zeit)|slutt+id|loppu|lopetus|updat|publi|creat"
)
_DEEPEST = 5  # rows of a header
_MIDNIGHT = re.compile(r"(?<!\d)0?0:00(:00(\.0+)?)?")  # as a spreadsheet adds it to a date
_SUMMARY = re.compile(r"sum|tot|min|max|av|me")


def find_table(grid: Grid) -> TimedTable:
    """Find the header and the time columns, and leave out titles, comments and footers."""
    grid = with_whole_dates(grid)
    head = grid.cells.head(HEAD_ROWS).to_numpy().tolist()
    bottom = _header_position(head, grid.place)
    first, lowest = head[bottom + 1], _lowest_names(head, bottom)
    dated = [i for i, cell in enumerate(first) if _is_time(cell, lowest[i])]
    top, names = _header(head, bottom, dated[0], grid.place)
    date = _start_column(dated, names, first, grid.place)
    has_times = any(re.search(r"\d:\d", _MIDNIGHT.sub("", row[date])) for row in head[bottom:])
    is_short = not has_times and not is_counted_date(first[date])
    # H1, H2 and H3 hold values, though a lone H1 may hold the hour.
    stems = [re.sub(r"\d+$", "#", name) for name in names]
    is_series = [stem.endswith("#") and stems.count(stem) > 2 for stem in stems]
    undated = ["" if i in dated or is_series[i] else name for i, name in enumerate(names)]
    parts = time_parts(undated, abbreviated=is_short)
    clocked = [
        i for i, c in enumerate(first) if i not in dated and _is_clock(c, undated[i], is_short)
    ]
    clock = _start_column(clocked, names, first, grid.place) if clocked and not has_times else None
    if is_short and clock is None and "minute" in parts:
        raise InputError(
            f"{grid.place} has minutes, but no hours among {', '.join(filter(None, names))}. "
            "Add a column `hour`."
        )
    rows = _rows(grid, bottom, date, clock)
    zone = next((i for i, cell in enumerate(first) if is_zone_column(names[i], cell)), None)
    times = {*dated, *clocked, *parts.values(), *([] if zone is None else [zone])}
    check_unnamed(grid, [name or "time" * (i in times) for i, name in enumerate(names)], rows)
    finer = {part: i for part, i in parts.items() if part in WITHIN_HOUR}
    others = [i for i in rows.columns if i not in times]
    cells = rows[others].set_axis([names[i] for i in others], axis="columns")
    if is_short and clock is None:
        check_named_hours(rows[date], cells, grid.place)
    skipped = grid.cells.iloc[bottom + 1 :].drop(rows.index).to_numpy().tolist()
    return TimedTable(
        place=grid.place,
        separator=grid.separator,
        title=head[:top],
        remarks=[row for row in skipped if row != head[bottom]],
        cells=cells,
        time_name=names[date] if clock is None else f"{names[date]} {names[clock]}",
        dates=rows[date],
        clocks=None if clock is None else rows[clock],
        finer={part: rows[i].rename(names[i]) for part, i in finer.items()},
        other_times=[names[i] for i in sorted(times - {date, clock, zone, *finer.values()})],
        zones=None if zone is None else rows[zone],
    )


def _is_time(cell: str, name: str) -> bool:
    return is_date(cell) or (is_counted_date(cell) and bool(_TIME_NAME.search(words(name))))


def _is_clock(cell: str, name: str, abbreviated: bool = True) -> bool:
    is_named = "hour" in time_parts([name], abbreviated)
    return bool(cell and (is_named or re.search(r"\d:\d\d|\d ?[-–] ?\d", cell)) and is_clock(cell))


def _header_position(head: list[list[str]], place: str) -> int:
    """The row with dates below that is most like a header; a title may have dates too."""
    likeness = {}
    for position, (row, below) in enumerate(pairwise(head)):
        pairs = zip(below, _lowest_names(head, position), row, strict=True)
        names = [name for cell, lowest, name in pairs if _is_time(cell, lowest)]
        # Below a header of several rows, pandas gives the name of the times a row of its own.
        is_below_names = position and any(head[position - 1][1:]) and any(map(is_number, below))
        has_names = any(row[1:]) or (is_below_names and _is_time_name(row[0]))
        if names and has_names and not any(map(is_date, _first_run(row))):
            goes_on = any(is_date(cell) for later in head[position + 2 :][:1] for cell in later)
            is_named = any(_TIME_NAME.search(words(name)) for name in names)
            likeness[position] = (goes_on or any(map(is_number, below)), is_named)
    if not likeness or (is_date(head[0][0]) and any(map(is_number, head[0]))):
        above = (row for row, below in pairwise(head) if any(map(is_number, below)))
        seen = ", ".join(filter(None, next(above, head[0])))[:200]
        raise InputError(
            f"{place}: found no header with times and values below it, only {seen!r}. "
            "The table needs a header "
            "such as `time,SE3`, then rows such as `2024-01-31T13:00Z,41.5`."
        )
    # One row between two headers belongs to the title, if a longer table follows.
    for position in list(likeness):
        later = head[position + 2 : position + 5]
        if position + 2 in likeness and len(later) == 3 and any(map(is_date, later[2])):
            is_other = len(list(filter(None, later[0]))) > 1 and later[0][0] != head[position][0]
            if is_other and not any(map(is_number, later[0])):
                del likeness[position]
    best = max(likeness, key=likeness.__getitem__)
    is_from_pandas = head[best][:2] == ["", "0"]
    if best and not likeness[best][1] and any(map(is_number, head[best])) and not is_from_pandas:
        raise InputError(
            f"{place}: the row that begins {head[best][0][:40]!r} has no valid date and time. "
            "Correct the row or delete it."
        )
    return best


def _lowest_names(head: list[list[str]], bottom: int) -> list[str]:
    """Each column's name in this row, or if it has none there, in the rows just above."""
    rows = [row for row in head[: bottom + 1][-_DEEPEST:] if any(row[1:]) or row is head[bottom]]
    return [next(filter(None, names), "") for names in zip(*rows[::-1], strict=True)]


def _first_run(row: list[str]) -> list[str]:
    """The first cells that stand together; what comes after an empty one may be stray."""
    return list(takewhile(bool, dropwhile(lambda cell: not cell, row)))


def _header(head: list[list[str]], bottom: int, date: int, place: str) -> tuple[int, list[str]]:
    """The header's first row and its names, as for `SE3` over `Up, Down`, or over units.

    It reaches up to the name of the times, or as far as is needed to tell the columns apart.
    """
    names = head[bottom]
    above = range(bottom - 1, max(bottom - _DEEPEST, -1), -1)
    tops = list(takewhile(lambda i: any(head[i][1:]) and not head[i][0].startswith("#"), above))
    named = next((i for i in tops if head[i][date]), None)
    if named is not None and _is_time_name(head[named][date]) and not _is_time_name(names[date]):
        names = [f"({unit})" if unit else "" for unit in names]
        tops = [i for i in tops if i <= named]
    elif tops and not any(names[1:]):
        tops = tops[-1:]
    elif not tops or _are_distinct(names):
        return bottom, names
    readings = {top: joined_names([*head[top:bottom], names], head[bottom + 1]) for top in tops}
    top = next((top for top in tops if _are_distinct(readings[top])), tops[0])
    start = next(i for i, name in enumerate(head[top]) if name)
    if loose := [name for name in names[:start] if name and names.count(name) > 1]:
        raise InputError(
            f"{place}: the first column {loose[0]!r} has no name above it, as the others have. "
            "Put each upper name over the first of its columns."
        )
    return top, readings[top]


def _is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.match(words(name)))


def _are_distinct(names: list[str]) -> bool:
    filled = [name for name in names if name]
    return len(set(filled)) == len(filled)


def _start_column(columns: Sequence[int], names: list[str], first: list[str], place: str) -> int:
    """The column that gives the interval's start most surely."""
    starts = [i for i in columns if not _NOT_START.search(words(names[i]))]
    if not starts:
        raise InputError(
            f"{place}: column {names[columns[0]]!r} does not give the start of each interval. "
            "Add a column `time` that does."
        )

    def sureness(i: int) -> tuple[bool, ...]:
        is_utc = "utc" in names[i].lower() or bool(re.search(r":\d\d(Z|\+\d\d:?\d\d)$", first[i]))
        is_start = bool(re.search(r"start|\b(from|fran?|von)\b", words(names[i])))
        return is_utc, ":" in first[i], bool(names[i]), bool(zone_in(names[i])), is_start

    return max(starts, key=sureness)


def _rows(grid: Grid, bottom: int, date: int, clock: int | None) -> pd.DataFrame:
    rows = grid.cells.iloc[bottom + 1 :]
    dates = rows[date].to_numpy()
    if dates.min()[:1].isdigit() and dates.max()[:1].isdigit():
        return rows
    odd = rows[[not cell[:1].isdigit() and not is_date(cell) for cell in dates]]
    if odd.empty:
        return rows
    header, last = grid.cells.iloc[bottom].tolist(), rows.index.difference(odd.index)[-1]
    skipped = []
    for line, *row in odd.itertuples():
        if clock is not None and not row[date] and _is_clock(row[clock], header[clock]):
            continue  # the date is written on the day's first row only
        skipped.append(line)
        if row == header or row[0].startswith("#"):
            continue
        named = [cell for i, cell in enumerate(row) if header[i] or i == date]
        if line < last and sum(map(bool, named)) > 1:
            is_header = row[date] == header[date] != ""
            raise InputError(
                f"{grid.place}, line {line}: "
                + ("a second table begins" if is_header else f"{row[date][:60]!r} is not a time")
                + ". Correct the row or delete it, and give each table a file of its own."
            )
        if any(map(is_number, row)) and not any(_SUMMARY.match(words(cell)) for cell in row):
            notice(f"{grid.place}, line {line} has no time, and was skipped.")
    rows = rows.drop(skipped)
    rows[date] = rows[date].mask(rows[date] == "").ffill()
    return rows
