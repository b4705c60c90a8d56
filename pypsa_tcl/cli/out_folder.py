"""What the study commands write to `--out`."""

from pathlib import Path
from typing import TYPE_CHECKING

from pypsa_tcl.output import write_csv
from pypsa_tcl.report.html import page
from pypsa_tcl.results.result import Result
from pypsa_tcl.results.study_folder import REPORT, replacing, table_kind

if TYPE_CHECKING:
    import pandas as pd


def write_study(study: "Result | pd.DataFrame", out: Path) -> None:
    """Write a result or a table of cases, with its report."""
    with replacing(study.kind if isinstance(study, Result) else table_kind(study), out) as scratch:
        if isinstance(study, Result):
            study.save(scratch)
        else:
            write_csv(study, scratch / "cases.csv")
        page.write_report(study, scratch / REPORT)
