"""Writing files: all or nothing, and safe to open in a spreadsheet."""

import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from uuid import uuid4

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.interrupts import finally_call, uninterrupted

_SCRATCH = ".writing-"
UTC_FORMAT = "%Y-%m-%dT%H:%M:%SZ"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def check_writable(folder: str | Path) -> None:
    """Refuse a folder that cannot be written, before any long work is spent on it."""
    folder = Path(folder).absolute()
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest) as file:
            file.write(b"A full disk still takes an empty file.")
    except OSError as error:
        raise _unwritable(folder, error) from error


@contextmanager
def staged(
    folder: str | Path, moves: Mapping[Path, Path | None] | None = None, *, exclusive: bool = False
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block ends without error.

    Files of the same name are replaced, others stay. Before that, the files in `moves`, which the
    block may still fill, are moved, or removed if their target is None. On any failure `folder` is
    as it was, but for what others wrote there meanwhile. `exclusive` blocks take turns in a folder.
    """
    folder = Path(folder)
    scratch = folder / f"{_SCRATCH}{'locked' if exclusive else uuid4().hex[:8]}"
    new, old = scratch / "new", scratch / "old"
    discard = partial(shutil.rmtree, scratch, ignore_errors=True)
    try:
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        with ExitStack() as stack:
            stack.enter_context(finally_call(partial(_remove_empty, made)))
            if exclusive:
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(_locked(folder))
                discard()  # what a killed command left
            stack.enter_context(finally_call(discard))
            new.mkdir(parents=True)
            old.mkdir()
            yield new
            with uninterrupted():
                _swap(new, folder, old, moves or {})
    except OSError as error:
        if _SCRATCH in str(folder):  # the enclosing block names the user's folder
            raise
        raise _unwritable(folder, error) from error


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write the columns, not the index. Times are UTC, and text cannot run as a formula."""
    safe = table.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        safe[column] = safe[column].map(_as_text)
    for column in safe.select_dtypes(["datetime", "datetimetz"]):
        position, times = safe[column].factorize(use_na_sentinel=False)  # formatting is slow
        safe[column] = times.strftime(UTC_FORMAT)[position]
    safe.to_csv(path, index=False, lineterminator="\n")


def write_json(values: dict, path: Path) -> None:
    """Write readable, strict JSON in UTF-8."""
    text = json.dumps(values, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def unguarded(cell: str) -> str:
    """The text that `write_csv` was given for a cell."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Wait for our turn. The system frees the lock of a killed process, and no file is left."""
    if sys.platform == "win32":  # which cannot lock a folder
        from filelock import FileLock

        with FileLock(folder / f"{_SCRATCH}lock"):
            yield
    else:
        import fcntl

        with ExitStack() as stack:
            try:
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX)
            except OSError:
                if _SCRATCH not in str(folder):
                    notice(
                        f"{folder} cannot be locked. Let only one command at a time write there."
                    )
            yield


def _remove_empty(made: list[Path]) -> None:
    with suppress(OSError):  # only empty folders go: another command may have finished in one
        for folder in made:
            folder.rmdir()


def _swap(new: Path, folder: Path, old: Path, moves: Mapping[Path, Path | None]) -> None:
    # Files that replace nothing go first, as they may be copies of those that are replaced.
    names = sorted((path.name for path in new.iterdir()), key=lambda n: ((folder / n).exists(), n))
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder. Move it, or write somewhere else.")
    with ExitStack() as undo:
        for source, target in moves.items():
            if source.exists():
                target = target or old / source.name
                if not target.parent.exists():
                    target.parent.mkdir()
                    undo.callback(target.parent.rmdir)
                source.replace(target)
                undo.callback(target.replace, source)
        for name in names:
            target = folder / name
            if target.exists():
                try:  # a link leaves the file in its place, should we be killed just now
                    os.link(target, old / name)
                except OSError:
                    shutil.copy2(target, old / name)
                undo.callback((old / name).replace, target)
            else:
                undo.callback(target.unlink, missing_ok=True)
            (new / name).replace(target)
        undo.pop_all()


def _unwritable(folder: Path, error: OSError) -> InputError:
    reason = error.strerror or error
    return InputError(f"Cannot write to {folder}: {reason}. Mend that, or choose another folder.")
