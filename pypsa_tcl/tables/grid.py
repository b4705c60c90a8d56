"""A file as a grid of text cells, before anything is known about what they mean.

It may be delimited text, xlsx, or the HTML that Nord Pool called xls.
"""

import csv
import datetime as dt
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.numbers import is_number
from pypsa_tcl.tables.text import check_file_size, decode, read_bytes

MAX_COLUMNS = 500
MAX_CELLS = 30_000_000
HEAD_ROWS = 200
"""How far down a header is looked for."""

# Commas are also decimal marks and bars are in names such as BZN|SE3, so they count for less.
_SEPARATORS = {"\t": 1.0, ";": 1.0, "|": 0.5, ",": 0.5}
_QUOTED = re.compile(r'"[^"]*"')
_WRAPPED = re.compile(r'^"((?:[^"\n]|"")*+)"[,;\t]*$', re.MULTILINE)
_INVISIBLE = re.compile("[\u200b-\u200f\u2060]")

Row = tuple[int, list[str]]
"""A line number and its cells."""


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
        cells = _frame(_xlsx_rows(content, place), place)
        if cells.shape[1] > 1:
            return Grid(place, cells, is_workbook=True)
        # A spreadsheet that expects another separator puts each line in one cell.
        lines = cells[0].reindex(range(1, cells.index[-1] + 1), fill_value="")
        return _text_grid("\n".join(lines), place)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place} is an old or locked Excel workbook. Save it as xlsx or CSV.")
    text = decode(content, place)
    if not text.isascii():
        text = _INVISIBLE.sub("", text).replace("\xa0", " ")
    if re.match(r"\s*<", text) and re.search("<table", text, re.IGNORECASE):
        return Grid(place, _frame(_html_rows(text), place), "\t")
    if re.match(r'\s*(<[?!\w]|\{\s*"|\[\s*\{)', text):
        raise InputError(f"{place} holds XML or JSON, not a table. Export it as CSV or xlsx.")
    return _text_grid(_unwrapped(text), place)


def _text_grid(text: str, place: str) -> Grid:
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


def _unwrapped(text: str) -> str:
    """Take off the quotes around whole lines, which a spreadsheet adds when it saves them again."""
    head = [line for line in text[:100_000].split("\n")[:HEAD_ROWS] if line.strip(",;\t ")]
    inner = [found[1] for line in head if (found := _WRAPPED.match(line))]
    is_most = sum(bool(re.search("[,;|\t]", line)) for line in inner) > len(head) / 2
    if not is_most and not any(re.search('[,;\t]""|""[,;\t]', line) for line in inner):
        return text
    return _WRAPPED.sub(lambda found: found[1].replace('""', '"'), text)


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


def _xlsx_rows(content: bytes, place: str) -> Iterator[Row]:
    """The rows of the visible sheet that has the most cells."""
    import openpyxl  # slow to load, and most files are text

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_file_size(
                sum(member.file_size for member in archive.infolist()), f"{place}, unpacked,"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not used
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            sheets = {sheet.title: list(_sheet_rows(sheet, place)) for sheet in visible}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in many ways, none of them documented
        raise InputError(f"{place} is not a readable xlsx workbook. Save it as one.") from error
    sizes = {name: sum(sum(map(bool, row)) for _, row in rows) for name, rows in sheets.items()}
    if filled := [name for name, size in sizes.items() if size]:
        largest = max(filled, key=sizes.__getitem__)
        if len(filled) > 1:
            notice(f"{place}: only its largest sheet, {largest!r}, was read.")
        yield from sheets[largest]


def _sheet_rows(sheet: Any, place: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    cells = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells += len(row) + 1  # a cell far off costs a few bytes, but much padding
        if cells > MAX_CELLS:
            raise InputError(f"{place} is over the limit of {MAX_CELLS:,} cells. Save it as CSV.")
        if row.count(None) < len(row):
            yield line, [_text(value) for value in row]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, dt.datetime):  # stored as a fraction of a day, so 01:00 may be 00:59:59.99
        return (value + dt.timedelta(milliseconds=50)).isoformat(" ", "milliseconds")[:-2]
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return f"{value}0"  # so that 1.234 cannot be taken for a thousand
    return str(value).replace("\xa0", " ")


def _html_rows(text: str) -> Iterator[Row]:
    """The rows of the tables in an HTML page, numbered as a spreadsheet shows them."""
    parser = _Cells()
    parser.feed(text)
    return enumerate(parser.rows, start=1)


class _Cells(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.position: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self.position = None
        elif tag in ("td", "th") and self.rows:
            span = re.fullmatch(r"[1-9]\d?", dict(attrs).get("colspan") or "")
            self.position = len(self.rows[-1])
            self.rows[-1] += [""] * (int(span[0]) if span else 1)

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th"):
            self.position = None

    def handle_data(self, data: str) -> None:
        if self.position is not None:
            self.rows[-1][self.position] += data.replace("\xa0", " ")
