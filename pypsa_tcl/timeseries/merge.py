"""Joining series whose rows and steps differ."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pypsa_tcl.feedback import notice
from pypsa_tcl.timeseries.resample import intervals


def aligned(frames: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """The frames on the rows of all of them; an hour's value is repeated for its quarters."""
    if all(frame.index.equals(frames[0].index) for frame in frames):
        return list(frames)
    edges = [intervals(frame.index) for frame in frames]
    times = np.unique(np.concatenate([edge for pair in edges for edge in pair]))
    used = np.flatnonzero(np.any([_rows_at(times, *pair) >= 0 for pair in edges], axis=0))
    index = _without_false_gaps(times[used], times[used + 1])
    rows = (_rows_at(index.asi8, *pair) for pair in edges)
    return [
        frame.reset_index(drop=True).reindex(row).set_axis(index)
        for frame, row in zip(frames, rows, strict=True)
    ]


def _rows_at(times: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The row in force at each time, or -1."""
    rows = np.searchsorted(starts, times, side="right") - 1
    return np.where(times < np.append(ends, 0)[rows], rows, -1)


def _without_false_gaps(starts: np.ndarray, ends: np.ndarray) -> pd.DatetimeIndex:
    """Rows carry no length, so one that would seem shorter among its new neighbours is divided."""
    index = pd.DatetimeIndex(starts.astype("datetime64[us]"), name="time")
    seeming = intervals(index)[1]
    parts = [
        np.arange(seeming[row], ends[row], seeming[row] - starts[row])
        for row in np.flatnonzero(seeming < ends)
    ]
    times = np.sort(np.concatenate([starts, *parts]))
    return pd.DatetimeIndex(times.astype("datetime64[us]"), name="time")


def side_by_side(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """All the columns of the frames, aligned."""
    return pd.concat(aligned(frames), axis="columns", sort=True)


def merged(
    old: pd.DataFrame, new: pd.DataFrame, *, quantity: str, place: str, replace: bool
) -> pd.DataFrame:
    """Both frames as one. Where they differ a notice says so, and `replace` lets `new` win."""
    order = list(dict.fromkeys([*old.columns, *new.columns]))
    spacing = np.diff(old.index[-4:].append(new.index[:4]))
    if len(spacing) == 7 and (spacing == spacing[0]).all():
        return pd.concat([old, new])[order]  # the usual case, and quick with many files
    old, new = (frame.reindex(columns=order) for frame in aligned([old, new]))
    rounding = 0.00051 if quantity == "frequency" else 0.0051
    differs = (old - new).abs() > rounding
    if differs.any(axis=None):
        time = differs.any(axis="columns").idxmax()
        column = differs.loc[time].idxmax()
        count = differs.to_numpy().sum()
        outcome = "replaced" if replace else "kept; --replace takes the new ones"
        notice(
            f"{place} conflicts with {quantity} already there in {count} values, "
            f"first {column} at {time:%Y-%m-%d %H:%M} UTC: {new.at[time, column]:g} against "
            f"{old.at[time, column]:g}. The earlier values were {outcome}."
        )
    return new.fillna(old) if replace else old.fillna(new)
