"""A folder shows one study with its report and its check. Studies of other kinds move aside."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import pandas as pd

from pypsa_tcl.feedback import hold_notices, notice
from pypsa_tcl.output import staged
from pypsa_tcl.tables.records import read_records

RESULT, REPORT = "results.nc", "report.html"
_SUMMARY, _CASES = "summary.json", "cases.csv"
_CHECK = ("verify.json", "verify.png")
# By the name of their subfolder. The file that tells the kind moves last, in case we are killed.
_FILES = {"run": ("schedule.csv", RESULT, _SUMMARY), "cases": (_CASES,), "timing": ("timing.csv",)}
_GROUPS = {"backtest": "run", "sweep": "cases"}

_Moves = dict[Path, Path | None]


@contextmanager
def replacing(kind: str, out: Path) -> Iterator[Path]:
    """As `staged`, for what the command `kind` writes. It replaces only a study of that kind."""
    moves: _Moves = {}
    with staged(out, moves, exclusive=True) as scratch:
        yield scratch
        messages = _make_room(kind, out, scratch, moves)
    for message in messages:
        notice(message)


@contextmanager
def checking(result: Path, out: Path) -> Iterator[Path]:
    """As `staged`, for the check of the file `result`. Another result's check moves aside."""
    moves: _Moves = {}
    messages = []
    with staged(out, moves, exclusive=True) as scratch:
        yield scratch
        if (out / RESULT).is_file() and not (out / RESULT).samefile(result):
            messages = [f"{out / _CHECK[0]} is the check of {result}, not of the result beside it."]
            messages += _move_aside(out, "verify", "a check", _CHECK, moves)
    for message in messages:
        notice(message)


def find_result(path: Path) -> Path:
    """The file that `path` is or holds, or else the result that was last moved out of it."""
    file = path / RESULT if path.is_dir() else path
    moved = path.glob(f"earlier-run-*/{RESULT}")
    if not file.exists() and (last := max(moved, key=os.path.getmtime, default=None)):
        notice(f"{path} now holds another study, so the result in {last.parent} is read.")
        return last
    return file


def table_kind(table: pd.DataFrame) -> str:
    """The command that made a table of cases. A sweep describes each run by its settings."""
    return "sweep" if table["description"].str.contains(" = ").all() else "cases"


def _make_room(kind: str, out: Path, scratch: Path, moves: _Moves) -> list[str]:
    """Fill `moves` with what must give way to the files in `scratch`, and say what that is."""
    messages, is_repeated = [], False
    for group, names in _FILES.items():
        # Other names, such as schedule.csv, may be the user's own while no study is there.
        telling = names if group == _GROUPS.get(kind, kind) else names[-1:]
        if not any((out / name).is_file() for name in telling):
            continue
        if (held := _kind_held(out, group)) == kind:
            is_repeated = True
        else:
            what = f"the files of `{held}`" if held else "files of an unknown kind"
            companions = (*(_CHECK if group == "run" else ()), REPORT)
            messages += _move_aside(out, group, what, (*companions, *names), moves)

    # `Result.save` writes no report, and its caller may have saved one or a check just before.
    is_command = (scratch / REPORT).exists()
    if is_repeated and kind in ("run", "backtest"):
        if not is_command and (out / _SUMMARY).read_bytes() == (scratch / _SUMMARY).read_bytes():
            return messages
        if stale := [name for name in _CHECK if (out / name).is_file()]:
            moves.update(dict.fromkeys(out / name for name in stale))
            messages.append(
                f"{out / stale[0]} checked the result that was replaced, and is removed."
            )
        if not is_command and (out / REPORT).exists():
            messages.append(
                f"{out / REPORT} may show the result that was replaced. Write it again."
            )
    elif is_command:
        messages += _move_aside(out, "verify", "the check of another result", _CHECK, moves)
    return messages


def _kind_held(out: Path, group: str) -> str | None:
    with suppress(OSError, ValueError, KeyError, TypeError), hold_notices():
        if group == "run":
            return json.loads((out / _SUMMARY).read_bytes())["kind"]
        if group == "cases":
            table = read_records(out / _CASES, text=["description"], numbers=[], others="any")
            return table_kind(table)
        return group
    return None


def _move_aside(out: Path, group: str, what: str, names: Sequence[str], moves: _Moves) -> list[str]:
    aside = next(f for n in count(1) if not (f := out / f"earlier-{group}-{n}").exists())
    found = [name for name in names if (out / name).is_file() and out / name not in moves]
    moves.update({out / name: aside / name for name in found})
    return [f"{out} held {what}: {', '.join(found)} moved to {aside}."] if found else []
