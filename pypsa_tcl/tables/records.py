"""A plain table with named columns, such as a stock."""

import re
from collections.abc import Collection, Iterable, Sequence
from difflib import SequenceMatcher
from math import isclose
from pathlib import Path
from typing import Literal

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.output import unguarded
from pypsa_tcl.tables.grid import HEAD_ROWS, Grid, check_unnamed, read_grid, words
from pypsa_tcl.tables.numbers import is_number, parse_numbers

_TOTAL = re.compile(r"(grand )?(totals?|totalt|sum|summa)")
_PRICE_AREA = re.compile(r"[a-z]{2}( [a-z]{2})?|(.* )?([a-z]{2}|se |no |dk |elomrade )\d\d?( .*)?")


def read_records(
    path: str | Path,
    *,
    text: Sequence[str],
    numbers: Sequence[str],
    optional: Sequence[str] = (),
    others: Collection[str] | Literal["any"] = (),
) -> pd.DataFrame:
    """The named columns of a CSV or xlsx table, indexed by line number.

    Names match whatever their case, spacing and punctuation. The `optional` ones may be absent,
    and are then left out, or have empty cells. Titles, comments, footers and totals are skipped,
    but an `area` may be called `#1` or `Total`.
    `others` are columns that are expected but not read; any further ones go to `check_columns`.
    """
    grid = read_grid(path)
    names = [*text, *numbers]
    line, positions = _header(grid, names, [name for name in names if name not in optional])
    if others != "any":
        known = {_key(name): name for name in (*names, *others)}
        found = [known.get(_key(cell), cell) for cell in grid.cells.loc[line] if cell]
        check_columns([name for name in found if name not in others], names, grid.place)
    needed = [positions[name] for name in numbers if name not in optional]
    rows = _rows(grid, line, positions.get("area"), needed)
    if len(rows) > 1 and numbers and not any(map(is_number, rows.iloc[0])):
        notice(f"{grid.place}, line {rows.index[0]} has no numbers, and was skipped as units.")
        rows = rows.iloc[1:]
    table = rows[list(positions.values())].set_axis(list(positions), axis="columns")
    numeric = [name for name in numbers if name in table]
    parsed = parse_numbers(table[numeric], grid.place, grid.separator)
    table = table.map(unguarded).astype("str")
    table = table.assign(**{name: parsed[name] for name in numeric})
    for name in table.columns.difference(list(optional), sort=False):
        empty = table[name].isna() if name in numeric else table[name] == ""
        if empty.any():
            raise InputError(
                f"{grid.place}, line {empty.idxmax()}, column {name!r}: no value. Fill it in."
            )
    if "area" not in table:
        return table
    struck = grid.cells.loc[line + 1 :].drop(rows.index)
    is_cut = any(row[0][:1] == "#" and any(map(is_number, row)) for row in struck.to_numpy())
    return _without_totals(table, numeric, is_cut, grid.place)


def check_columns(found: Iterable[object], known: Collection[str], place: str) -> None:
    """Refuse a column that looks meant as an absent `known` one; name other unknown ones."""
    labels = [str(label) for label in found]
    unknown = [label for label in labels if label not in known]
    absent = [name for name in known if name not in labels]
    likeness = {(label, name): _likeness(label, name) for label in unknown for name in absent}
    if max(likeness.values(), default=0) >= 0.8:
        label, name = max(likeness, key=likeness.__getitem__)
        raise InputError(
            f"{place}: the column {label!r} is unknown. Rename it to {name!r}, or remove it."
        )
    if unknown:
        notice(f"{place}: these columns are unknown, and were not used: {', '.join(unknown)}.")


def _likeness(label: str, name: str) -> float:
    """From 0 to 1. A name ends in its unit, which a label may lack or have otherwise."""
    stem = words(name.rpartition("_")[0] or name).replace(" ", " ?")
    holds_stem = re.search(rf"{stem}(s|width)?\b", words(label))
    return max(0.8 * bool(holds_stem), SequenceMatcher(None, _key(label), _key(name)).ratio())


def _key(label: str) -> str:
    return words(label).replace(" ", "")


def _header(grid: Grid, names: list[str], required: list[str]) -> tuple[int, dict[str, int]]:
    """The line that has the most of `names`, and where in it they stand."""
    head = grid.cells.head(HEAD_ROWS).map(_key)
    line = head.isin([_key(name) for name in names]).sum(axis="columns").idxmax()
    keys = list(head.loc[line])
    if absent := [name for name in required if _key(name) not in keys]:
        found = ", ".join(cell[:40] for cell in grid.cells.loc[line] if cell)
        raise InputError(
            f"{grid.place}, line {line}: the header lacks {', '.join(absent)}. "
            f"It has: {found}. Add or rename the columns."
        )
    if twice := [name for name in names if keys.count(_key(name)) > 1]:
        raise InputError(f"{grid.place}, line {line}: {twice[0]!r} heads two columns. Remove one.")
    return line, {name: keys.index(_key(name)) for name in names if _key(name) in keys}


def _rows(grid: Grid, header_line: int, area: int | None, needed: list[int]) -> pd.DataFrame:
    """`area` is the position of that column, and `needed` those of the required numbers."""

    def is_record(row: list[str]) -> bool:
        return area is not None and bool(row[area]) and all(is_number(row[i]) for i in needed)

    header = grid.cells.loc[header_line]
    rows = grid.cells.loc[header_line + 1 :]
    rows = rows[(rows != header).any(axis="columns")]
    comments = []
    for line, *row in rows[rows[0].str.startswith("#")].itertuples():
        where, has_figures = f"{grid.place}, line {line}", any(map(is_number, row[1:]))
        if area == 0 and is_record(row) and not _is_struck_out(row[0], set(rows[0])):
            notice(f"{where}: {row[0][:40]!r} was read as an area. A comment begins with '# '.")
            continue
        comments.append(line)
        if has_figures:
            notice(f"{where} begins with {row[0][:40]!r}, and was skipped as a comment.")
    rows = rows.drop(comments)
    end = len(rows)
    for line, *row in rows[::-1].itertuples():
        first, *others = (cell for cell in row if cell)
        is_note = not others and (header != "").sum() > 1 and not is_number(first)
        if end == 1 or is_record(row) or not (is_note or _TOTAL.fullmatch(words(first))):
            break
        notice(f"{grid.place}, line {line}: {first[:40]!r} was skipped as a footer.")
        end -= 1
    if not end:
        raise InputError(f"{grid.place} has no rows below its header on line {header_line}.")
    check_unnamed(grid, list(header), rows.iloc[:end])
    return rows.iloc[:end]


def _is_struck_out(cell: str, names: Collection[str]) -> bool:
    """Whether the # before a row's first cell makes the row a comment, and is no part of a name."""
    if re.fullmatch(r"# ?\d{1,3}", cell):
        return cell.lstrip("# ") in names
    rest, others = words(cell), {words(name) for name in names if not name.startswith("#")}
    areas = [name for name in others if not _TOTAL.fullmatch(name)]
    return bool(
        re.match(r"#(\W|$|(19|20)\d\d\b)", cell)
        or rest in others
        or _TOTAL.fullmatch(rest)
        or _PRICE_AREA.fullmatch(rest)
        or (areas and all(map(_PRICE_AREA.fullmatch, areas)) and not rest[:1].isdigit())
    )


def _without_totals(
    table: pd.DataFrame, numeric: list[str], is_cut: bool, place: str
) -> pd.DataFrame:
    """Rows with every figure and a name such as Total are totals only if they add up.

    The first of `numeric` is the count. `is_cut` says that rows were commented out, which a total
    may still include.
    """
    is_named = table["area"].map(lambda name: bool(_TOTAL.fullmatch(words(name))))
    figures, totals, start = table[numeric], [], 0

    def adds_up(row: pd.Series, above: pd.DataFrame) -> bool:
        count, total = row.iloc[0], above.iloc[:, 0].sum()
        if is_cut and count > total > 0:
            return True
        if len(above) == 1:
            return row.dropna().eq(above.iloc[0][row.notna()]).all()
        return len(above) > 1 and isclose(count, total, rel_tol=0.02)  # it may be rounded

    for line, name in table["area"][is_named].items():
        where, above = f"{place}, line {line}: {name!r}", figures[~is_named].loc[:line]
        parts = (above, above.loc[start:])  # a subtotal begins after the one before
        if is_named.iloc[-1] and any(adds_up(figures.loc[line], part) for part in parts):
            notice(
                f"{where} adds up the rows above, and was skipped. Put it first if it is an area."
            )
            totals.append(start := line)
        else:
            notice(f"{where} was read as an area. If it is a total, delete the row.")
    return table.drop(totals)
