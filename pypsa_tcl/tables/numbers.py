"""Numbers out of text cells, with either decimal mark and any grouping of thousands."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice

MISSING = frozenset(
    {"", "-", "--", "..", "na", "n/a", "n/e", "nan", "null", "none", "<na>", "#n/a", "#saknas!"}
)
"""What publishers and spreadsheets write for "no value", in lower case."""

_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-"})
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’\u202f\u2009]\d{3})+([.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+([{mark}]\d*)?)"
        r"([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_WITH_UNIT = re.compile(r"([-+−]?[.,]?\d[\d.,' \u202f]{0,30}?)\s*((?:[^\W\d_]|[€°℃%])\D*)")
_UNIT_WORDS = {"€": "eur", "℃": "c", "hours": "h", "hour": "h", "minutes": "min", "per": ""}


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_marks(_tidy(cell)))


def parse_numbers(
    cells: pd.DataFrame, place: str, separator: str, decimal: str | None = None, remedy: str = ""
) -> pd.DataFrame:
    """Floats, with NaN for `MISSING`, from cells indexed by line and headed by column name.

    A number may be followed by the unit that its column's name gives, as `0 Hz` in `start_hz`.
    `1,234` is read as the table's other numbers show, or by `decimal`. If neither settles it,
    the error ends in `remedy`.
    """
    values = _plain(cells.to_numpy()) if separator == "," and decimal != "," else None
    if values is None:
        codes, distinct = pd.factorize(cells.to_numpy().ravel())
        if any(_WITH_UNIT.fullmatch(cell) or cell.startswith("€") for cell in distinct):
            bare = [[_without_unit(cell, str(name)) for cell in own] for name, own in cells.items()]
            codes, distinct = pd.factorize(np.array(bare, dtype=object).T.ravel())
        try:
            floats = _floats(list(distinct), separator, decimal, remedy)
            values = np.array(floats)[codes].reshape(cells.shape)
        except _Unreadable as fault:
            position, problem = fault.args
            row, column = divmod(int(np.argmax(codes == position)), cells.shape[1])
            raise InputError(
                f"{place}, line {cells.index[row]}, column {cells.columns[column]!r}: "
                f"{distinct[position][:40]!r} {problem}"
            ) from None
    return pd.DataFrame(values, index=cells.index, columns=cells.columns, dtype=float)


class _Unreadable(Exception):
    """Holds the position of a cell and what is wrong with it."""


def _without_unit(cell: str, name: str) -> str:
    found = _WITH_UNIT.fullmatch(f"{cell[1:].strip()}€" if cell.startswith("€") else cell)
    return found[1] if found and _unit_words(found[2]) in _unit_words(name) else cell


@lru_cache(maxsize=256)
def _unit_words(text: str) -> str:
    found = (_UNIT_WORDS.get(word, word) for word in re.findall(r"[^\W_]+|[€℃%]", text.lower()))
    return f" {' '.join(filter(None, found))} "


def _plain(cells: np.ndarray) -> np.ndarray | None:
    """The quick way, for tables that hold only Python's spelling of numbers."""
    try:
        values = (cells if cells.all() else np.where(cells == "", "nan", cells)).astype(float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _floats(cells: list[str], separator: str, decimal: str | None, remedy: str) -> list[float]:
    cells = [_tidy(cell) for cell in cells]
    marks = [_marks(cell) for cell in cells]
    shown = {mark for mark in marks if len(mark) == 1}
    commas = [cell for cell in cells if "," in cell]
    if separator == ";" and shown == {"."} and commas and all(map(_EITHER.fullmatch, commas)):
        shown = {".", ","}  # semicolons speak for a decimal comma
    if decimal and len(shown) != 1:
        shown = {decimal}
    elif decimal and shown != {decimal}:
        notice(f"The numbers show {min(shown)!r} as their decimal mark, so --decimal was not used.")
    if not shown and all(_EITHER.fullmatch(cell) for cell in cells if cell):
        shown = {cell[-4] for cell in cells if cell}  # three decimals throughout
        if shown == {","}:
            notice(
                f"Numbers such as {next(filter(None, cells))} were read as having three decimals."
            )
    values = []
    for position, (cell, mark) in enumerate(zip(cells, marks, strict=True)):
        if not cell:
            values.append(np.nan)
            continue
        if _EITHER.fullmatch(cell):
            if len(shown) != 1:
                whole = cell[:-4] + cell[-3:]
                raise _Unreadable(
                    position,
                    f"may be {whole} or {cell[:-4]}.{cell[-3:]}, as the decimal mark is unclear. "
                    + (remedy or f"Write it as {whole} or as {cell}0."),
                )
            (mark,) = shown
        group = "," if mark.startswith(".") else "."
        value = float(cell.replace(group, "").replace(",", ".")) if mark else np.inf
        if not mark and (found := _WITH_UNIT.fullmatch(cell)):
            raise _Unreadable(
                position,
                f"is not a finite number, and {found[2][:20]!r} is not the unit in the column's "
                "name. Correct that cell.",
            )
        if np.isinf(value):
            raise _Unreadable(position, "is not a finite number. Correct that cell.")
        values.append(value)
    return values


def _tidy(cell: str) -> str:
    cell = cell.translate(_SIGNS).lstrip("'")
    if cell.lower() in MISSING:
        return ""
    if cell.startswith('="') and cell.endswith('"'):  # Excel's way of keeping a cell as text
        cell = cell[2:-1]
    return re.sub(r"[^\d.,+-]", "", cell) if _SPACED.fullmatch(cell) else cell


def _marks(cell: str) -> str:
    """The decimal marks under which a cell is a number."""
    if len(cell) > 100:
        return ""
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))
