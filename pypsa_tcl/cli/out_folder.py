"""A folder shows one study: a result or a table of cases, with its report."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from pypsa_tcl.feedback import notice
from pypsa_tcl.output import staged, write_csv
from pypsa_tcl.report.html import page
from pypsa_tcl.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

_REPORT = "report.html"
_FILES = {
    "run": ("summary.json", "schedule.csv", "results.nc", "verify.json", "verify.png"),
    "cases": ("cases.csv",),
}


def write_study(study: "Result | pd.DataFrame", out: Path) -> None:
    """Write a study and its report. One of the other kind moves into a folder of its own."""
    other = "cases" if isinstance(study, Result) else "run"
    aside = next(f for n in count(1) if not (f := out / f"earlier-{other}-{n}").exists())
    names = (*_FILES[other], _REPORT) if (out / _FILES[other][0]).is_file() else ()
    with staged(out, moves={out / name: aside / name for name in names}) as scratch:
        if isinstance(study, Result):
            study.save(scratch)
        else:
            write_csv(study, scratch / "cases.csv")
        page.write_report(study, scratch / _REPORT)
    if names:
        notice(f"{out} held the files of another command, which were moved to {aside}.")
    if isinstance(study, Result) and (out / "verify.json").exists():
        notice(f"{out / 'verify.json'} is the check of an earlier result. Run `verify` again.")
