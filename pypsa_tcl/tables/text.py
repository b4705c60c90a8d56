"""A user's file as bytes or text, whatever its encoding."""

import codecs
import re
import unicodedata
from pathlib import Path

from pypsa_tcl.errors import InputError

MAX_BYTES = 200_000_000
"""Our limit on one file, packed or unpacked. Ten years of quarter-hours take about 20 MB."""

_MARKS = (  # UTF-32 first: its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
_FAMILIAR = re.compile("[åäöÅÄÖøæØÆéü°€²–\xa0]")


def check_file_size(size: int, place: str, limit: int = MAX_BYTES) -> None:
    """Refuse `size` bytes if they are more than `limit`."""
    if size > limit:
        raise InputError(
            f"{place} holds {size / 1e6:,.0f} MB, over the limit of {limit / 1e6:,.0f} MB. "
            "Split it into smaller files."
        )


def read_bytes(path: str | Path) -> bytes:
    """The content of a file of at most `MAX_BYTES`."""
    path = Path(path)
    try:
        check_file_size(size := path.stat().st_size, str(path))
        with path.open("rb") as file:
            content = file.read(size or MAX_BYTES + 1)  # a pipe has no size to check beforehand
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    check_file_size(len(content), str(path))
    return content


def read_text(path: str | Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Western code page, with `\\n` line ends."""
    return decode(read_bytes(path), str(path))


def decode(content: bytes, place: str) -> str:
    """As `read_text`, for bytes that came from `place`."""
    try:
        text = _decode(content).rstrip("\0\x1a")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{place}, line {line}: a character is not in {error.encoding}, as the rest of the "
            "file is. Type it again, and save the file as UTF-8."
        ) from error
    if "\0" in text:
        raise InputError(f"{place} is not a text file. Save it as UTF-8 text.")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    return unicodedata.normalize("NFC", text.replace("\r", "\n"))


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 3:
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        lenient = content.decode("utf-8", errors="replace")
        if len(re.findall("[\x80-\ufffc]", lenient)) >= lenient.count("\ufffd"):
            raise  # mostly UTF-8, so a code page would garble the rest
        # A table of numbers has too few letters for statistical detection of its code page.
        readings = (content.decode(page, errors="replace") for page in _CODE_PAGES)
        return max(readings, key=lambda text: len(_FAMILIAR.findall(text)))
