"""The files inside zip, 7z and gzip archives, one at a time and within size limits."""

import gzip
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path, PurePosixPath

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import Progress
from pypsa_tcl.tables.text import MAX_BYTES, check_file_size, read_bytes

MAX_UNPACKED_BYTES = 2_000_000_000
"""Our limit on all that an archive holds. A month of Fingrid's frequency takes 0.9 GB."""

MAX_MEMBERS = 2000
SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".xls")


def unpacked(path: Path, progress: Progress) -> Iterator[tuple[str, bytes]]:
    """The place and content of each table in an archive, or of the file itself if it is none."""
    content = read_bytes(path)
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=BytesIO(content)).read(MAX_BYTES + 1)
            check_file_size(len(content), f"{path}, unpacked,")
        if content.startswith(b"7z\xbc\xaf"):
            yield from _from_7z(content, path, progress)
        elif content.startswith(b"PK\x03\x04") and not _is_workbook(content):
            with zipfile.ZipFile(BytesIO(content)) as archive:
                sizes = {member.filename: member.file_size for member in archive.infolist()}
                for name in _tables(sizes, path, progress):
                    yield f"{path}/{name}", archive.read(name)
        else:
            yield str(path), content
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each unpacker has errors of its own, for damage and passwords
        raise InputError(f"Cannot unpack {path}: {error}. Download it again.") from error


def _is_workbook(content: bytes) -> bool:
    with zipfile.ZipFile(BytesIO(content)) as archive:
        return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def _from_7z(content: bytes, path: Path, progress: Progress) -> Iterator[tuple[str, bytes]]:
    import py7zr  # slow to load, and seldom needed

    # Members are packed as one stream, so taking them out singly would unpack it many times.
    with py7zr.SevenZipFile(BytesIO(content)) as archive, tempfile.TemporaryDirectory() as scratch:
        sizes = {
            member.filename: member.uncompressed for member in archive.list() if member.is_file
        }
        archive.extract(scratch, targets=list(_tables(sizes, path, lambda *_: None)))
        for name in _tables(sizes, path, progress):
            yield f"{path}/{name}", read_bytes(Path(scratch, name))


def _tables(sizes: Mapping[str, int], path: Path, progress: Progress) -> Iterator[str]:
    check_file_size(sum(sizes.values()), f"{path}, unpacked,", MAX_UNPACKED_BYTES)
    names = sorted(filter(is_table_name, sizes))
    if not 0 < len(names) <= MAX_MEMBERS:
        raise InputError(
            f"{path} holds {len(names)} CSV or xlsx files. Give an archive of 1 to {MAX_MEMBERS}."
        )
    for name in names:
        check_file_size(sizes[name], f"{path}/{name}")
    for done, name in enumerate(names, start=1):
        yield name
        progress(f"Reading {path.name}", done, len(names))


def is_table_name(name: str) -> bool:
    """Whether a name is that of a table, and not of a hidden file or Excel's lock file."""
    member = PurePosixPath(name)
    is_inside = not member.is_absolute() and ".." not in member.parts
    return is_inside and member.suffix.lower() in SUFFIXES and member.name[0] not in ".~"
