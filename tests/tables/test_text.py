import gzip
import struct
import zipfile

import py7zr
import pytest

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import log_progress
from pypsa_tcl.tables import archives
from pypsa_tcl.tables.grid import read_grid
from pypsa_tcl.tables.text import read_text

TEXT = "Skåne;°C\nÖrebro;1,5\n"


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "cp1252",
        "mac_roman",
        "cp850",
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        ("Skåne\nÖland".encode() + b"\xe9", "line 2: a character is not in utf-8"),
        (b"\x89PNG\r\n\0\0\0\rIHDR" + bytes(range(1, 256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as xlsx or CSV"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b'{"records": []}', "XML or JSON"),
        (b'a,b\n1,"2\n3,4\n', "line 2: a quotation mark is never closed"),
        (b"a," * 600 + b"a\n", "limit of 500 columns"),
    ],
)
def test_what_is_no_table_is_named(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_grid(tmp_path / "a.csv")


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*nothing\.csv"):
        read_text(tmp_path / "nothing.csv")


def test_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(5_000_000_000)
    with pytest.raises(InputError, match="5,000 MB, over the limit of 200 MB"):
        read_text(tmp_path / "huge.csv")


def claiming(path, names, size):
    """A zip file whose directory says that each member unpacks to `size` bytes."""
    with zipfile.ZipFile(path, "w") as archive:
        for name in names:
            archive.writestr(name, "x")
    head, *entries = path.read_bytes().split(b"PK\x01\x02")
    entries = [entry[:20] + struct.pack("<I", size) + entry[24:] for entry in entries]
    path.write_bytes(b"PK\x01\x02".join([head, *entries]))
    return path


@pytest.mark.parametrize(("members", "limit"), [(1, "200 MB"), (9, "2,000 MB")])
def test_huge_archive_is_refused_unpacked(tmp_path, members, limit):
    path = claiming(tmp_path / "a.zip", [f"{n}.csv" for n in range(members)], 300_000_000)
    with pytest.raises(InputError, match=f"over the limit of {limit}"):
        next(archives.unpacked(path, log_progress))


def test_huge_workbook_is_refused_unpacked(tmp_path):
    with pytest.raises(InputError, match="unpacked, holds 300 MB"):
        read_grid(claiming(tmp_path / "a.xlsx", ["[Content_Types].xml"], 300_000_000))


@pytest.mark.slow
def test_archives_give_their_tables_only(tmp_path):
    members = {"b.csv": "2", "m/a.CSV": "1", "notes.pdf": "x", "__MACOSX/._b.csv": "x"}
    with (
        zipfile.ZipFile(tmp_path / "a.zip", "w") as z,
        py7zr.SevenZipFile(tmp_path / "a.7z", "w") as s,
    ):
        for name, text in members.items():
            z.writestr(name, text)
            s.writestr(text, name)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"3"))
    for name, expected in {"a.zip": [b"2", b"1"], "a.7z": [b"2", b"1"], "a.gz": [b"3"]}.items():
        assert [data for _, data in archives.unpacked(tmp_path / name, log_progress)] == expected


def test_damaged_archive(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"time,SE3\n" * 99)[:-12])
    with pytest.raises(InputError, match="Cannot unpack"):
        next(archives.unpacked(tmp_path / "a.gz", log_progress))
