"""A folder shows one study: a result, a table of cases or a table of timings, with its report."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from pypsa_tcl.feedback import notice
from pypsa_tcl.output import staged, write_csv
from pypsa_tcl.report.html import page
from pypsa_tcl.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

REPORT = "report.html"
# The first file of each kind shows that a folder holds such a study.
_FILES = {
    "run": ("summary.json", "schedule.csv", "results.nc", "verify.json", "verify.png"),
    "cases": ("cases.csv",),
    "timing": ("timing.csv",),
}


@contextmanager
def replacing(kind: str, out: Path) -> Iterator[Path]:
    """As `staged`, for a study of this kind. Those of other kinds move into subfolders."""
    asides, moves = [], dict[Path, Path]()
    for other, names in _FILES.items():
        if other != kind and (out / names[0]).is_file():
            aside = next(f for n in count(1) if not (f := out / f"earlier-{other}-{n}").exists())
            moves = {out / name: aside / name for name in (*names, REPORT)} | moves
            asides.append(aside)
    with staged(out, moves) as scratch:
        yield scratch
    for aside in asides:
        notice(f"{out} held the files of another command, which were moved to {aside}.")


def write_study(study: "Result | pd.DataFrame", out: Path) -> None:
    """Write a result or a table of cases, with its report."""
    with replacing("run" if isinstance(study, Result) else "cases", out) as scratch:
        if isinstance(study, Result):
            study.save(scratch)
        else:
            write_csv(study, scratch / "cases.csv")
        page.write_report(study, scratch / REPORT)
    if isinstance(study, Result) and (out / "verify.json").exists():
        notice(f"{out / 'verify.json'} is the check of an earlier result. Run `verify` again.")
