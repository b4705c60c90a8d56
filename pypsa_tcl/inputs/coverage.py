"""What an input folder covers, and what it lacks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pypsa_tcl.inputs.parsing.labels import BY_AREA, QUANTITIES
from pypsa_tcl.timeseries.resample import HOUR_US, gaps, intervals

_COLUMNS = ("quantity", "column", "start", "end", "steps", "gaps", "missing_hours")
_GAP_COLUMNS = ("longest_gap_start", "longest_gap_end")


def coverage(series: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row per series: its span in UTC, its steps in minutes and the gaps within that span.

    What a study could use but the folder lacks has a row too, with no `start`.
    """
    by_area = [name for name in BY_AREA if name in series]
    areas = sorted({area for name in by_area for area in series[name]}) or [""]
    wanted = {"reserve": ["fcr_n"], "frequency": ["frequency"], "regulating": []}
    rows = []
    for quantity in QUANTITIES:
        frame = series.get(quantity, pd.DataFrame())
        for column in dict.fromkeys([*frame.columns, *wanted.get(quantity, areas)]):
            found = _describe(frame[column]) if column in frame else {}
            rows.append({"quantity": quantity, "column": column, **found})
    return pd.DataFrame(rows, columns=[*_COLUMNS, *_GAP_COLUMNS])


def _describe(series: pd.Series) -> dict[str, object]:
    starts, ends = (edge[series.notna().to_numpy()] for edge in intervals(series.index))
    if not len(starts):
        return {}
    minutes, counts = np.unique(((ends - starts) / 60e6).round(2), return_counts=True)
    holes = gaps(series)
    longest = max(holes, key=lambda gap: gap[1] - gap[0], default=(pd.NaT, pd.NaT))
    return {
        "start": pd.Timestamp(starts[0], unit="us"),
        "end": pd.Timestamp(ends[-1], unit="us"),
        "steps": ", ".join(f"{step:g}" for step in sorted(minutes[np.argsort(-counts)[:3]])),
        "gaps": len(holes),
        "missing_hours": (starts[1:] - ends[:-1]).sum() / HOUR_US,
        **dict(zip(_GAP_COLUMNS, longest, strict=True)),
    }
