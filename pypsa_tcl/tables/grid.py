"""A file as a grid of text cells, before anything is known about what they mean."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.numbers import is_number
from pypsa_tcl.tables.sheets import MAX_CELLS, Row, html_rows, xlsx_rows
from pypsa_tcl.tables.text import decode, read_bytes

MAX_COLUMNS = 500
HEAD_ROWS = 200
"""How far down a header is looked for."""

# Commas are also decimal marks and bars are in names such as BZN|SE3, so they count for less.
_SEPARATORS = {"\t": 1.0, ";": 1.0, "|": 0.5, ",": 0.5}
_QUOTED = re.compile(r'"[^"]*"')
_INVISIBLE = re.compile("[\u200b-\u200f\u2060]")


@dataclass(frozen=True)
class Grid:
    """Trimmed cells, indexed by line number, without the empty rows."""

    place: str
    cells: pd.DataFrame
    separator: str = ","
    is_workbook: bool = False


def read_grid(path: str | Path) -> Grid:
    """Read delimited text, an xlsx workbook, or an HTML table posing as a workbook."""
    return parse_grid(read_bytes(path), str(path))


def parse_grid(content: bytes, place: str) -> Grid:
    """As `read_grid`, for bytes that came from `place`."""
    if content.startswith(b"PK\x03\x04"):
        return Grid(place, _frame(xlsx_rows(content, place), place), is_workbook=True)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place} is an old or locked Excel workbook. Save it as xlsx or CSV.")
    text = decode(content, place)
    if not text.isascii():
        text = _INVISIBLE.sub("", text).replace("\xa0", " ")
    if re.match(r"\s*<", text) and re.search("<table", text, re.IGNORECASE):
        return Grid(place, _frame(html_rows(text), place), "\t")
    if re.match(r'\s*(<[?!\w]|\{\s*"|\[\s*\{)', text):
        raise InputError(f"{place} holds XML or JSON, not a table. Export it as CSV or xlsx.")
    separator = _separator(text)
    cells = _plain(text, separator)
    if cells is None:
        cells = _frame(_text_rows(text, separator, place), place)
    return Grid(place, cells, separator)


def check_unnamed(grid: Grid, header: list[str], rows: pd.DataFrame) -> None:
    """Name the numbers that stand under no name, apart from a first column that counts rows.

    In text, one just past the header is refused, as its row is probably shifted.
    """
    width = max(position for position, name in enumerate(header) if name) + 1
    stray = []
    for position in (position for position, name in enumerate(header) if position and not name):
        cells = rows[position][rows[position] != ""]
        if line := next((line for line, cell in cells.items() if is_number(cell)), None):
            if position == width and not grid.is_workbook:
                raise InputError(
                    f"{grid.place}, line {line} has more cells than the header. "
                    "Name every column, and put quotes around numbers with a decimal comma."
                )
            stray.append(f"column {position + 1} from line {line}")
    if stray:
        notice(f"{grid.place}: numbers under no name were not used: {', '.join(stray)}.")


def words(label: str) -> str:
    """A label as plain lower-case words: `Förbrukning_SE3 (MW)` gives `forbrukning se3 mw`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", plain.casefold()))


def _separator(text: str) -> str:
    """The mark that cuts the most lines into the same number of cells."""
    if declared := re.match(r'"?sep=([,;|\t])', text, re.IGNORECASE):
        return declared[1]
    lines = [_QUOTED.sub("", line) for line in text[:100_000].split("\n")[:HEAD_ROWS]]

    def agreeing(mark: str) -> float:
        counts = Counter(line.count(mark) for line in lines if mark in line)
        return max(counts.values(), default=0) * _SEPARATORS[mark]

    best = max(_SEPARATORS, key=agreeing)
    return best if agreeing(best) else ","


def _plain(text: str, separator: str) -> pd.DataFrame | None:
    """The quick way, for a full rectangle of cells with no quotes, padding or empty rows."""
    text = text.rstrip("\n")
    if not text.isascii() or '"' in text or ("\t" in text and separator != "\t"):
        return None
    codes = np.frombuffer(f"\n{text}\n".encode(), np.uint8)
    edges = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
    breaks = np.flatnonzero(codes[edges] == ord("\n"))
    width = breaks[1]
    is_full = (np.diff(breaks) == width).all() and (np.diff(edges[breaks]) > width).all()
    is_padded = (codes[edges[:-1] + 1] == ord(" ")).any() or (
        codes[edges[1:] - 1] == ord(" ")
    ).any()
    if not is_full or is_padded or width > MAX_COLUMNS or len(edges) > MAX_CELLS:
        return None
    cells = np.array(text.replace("\n", separator).split(separator), dtype=object)
    lines = pd.RangeIndex(1, len(breaks), name="line")
    return pd.DataFrame(cells.reshape(-1, width), index=lines, dtype=object, copy=False)


def _text_rows(text: str, separator: str, place: str) -> Iterable[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and text.count('"') % 2:
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{place}, line {line}: a quotation mark is never closed, or a cell is far too long. "
            "Mend that line."
        ) from error


def _frame(rows: Iterable[Row], place: str) -> pd.DataFrame:
    lines: list[int] = []
    lengths: list[int] = []
    flat: list[str] = []  # one list, as a list per row keeps the garbage collector busy
    width = 0
    for line, row in rows:
        cells = list(map(str.strip, row))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append(line)
            lengths.append(len(cells))
            flat += cells
            width = max(width, len(cells))
        if width > MAX_COLUMNS or width * len(lines) > MAX_CELLS:
            raise InputError(
                f"{place}, line {line}: the table is over the limit of {MAX_COLUMNS} columns or "
                f"{MAX_CELLS:,} cells. Split it into smaller files."
            )
    if not lines:
        raise InputError(f"{place} is empty. It needs a header and rows of values.")
    padded = np.full((len(lines), width), "", dtype=object)
    padded[np.arange(width) < np.array(lengths)[:, None]] = np.array(flat, dtype=object)
    return pd.DataFrame(padded, index=pd.Index(np.array(lines), name="line"), dtype=object)
