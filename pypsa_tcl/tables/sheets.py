"""Rows of text out of spreadsheets: xlsx, and the HTML that Nord Pool called xls."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import Any

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.text import check_file_size

MAX_CELLS = 30_000_000

Row = tuple[int, list[str]]
"""A line number and its cells."""


def xlsx_rows(content: bytes, place: str) -> Iterator[Row]:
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
    except InputError:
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


def html_rows(text: str) -> Iterator[Row]:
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
