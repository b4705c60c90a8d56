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
    rows = [np.searchsorted(starts, times, side="right") - 1 for starts, _ in edges]
    inside = [(row >= 0) & (times < ends[row]) for row, (_, ends) in zip(rows, edges, strict=True)]
    is_used = np.any(inside, axis=0)
    index = pd.DatetimeIndex(times[is_used].astype("datetime64[us]"), name="time")
    return [
        pd.DataFrame(
            np.where(has[:, None], frame.to_numpy()[row], np.nan)[is_used], index, frame.columns
        )
        for frame, row, has in zip(frames, rows, inside, strict=True)
    ]


def side_by_side(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """All the columns of the frames, aligned."""
    return pd.concat(aligned(frames), axis="columns", sort=True)


def merged(
    old: pd.DataFrame, new: pd.DataFrame, *, quantity: str, place: str, replace: bool
) -> pd.DataFrame:
    """Both frames as one. Where they differ a notice says so, and `replace` lets `new` win."""
    order = list(dict.fromkeys([*old.columns, *new.columns]))
    if old.index[-1] < new.index[0] and intervals(old.index[-10:])[1][-1] <= new.index.asi8[0]:
        return pd.concat([old, new])[order]  # the usual case, and quick with many files
    old, new = (frame.reindex(columns=order) for frame in aligned([old, new]))
    rounding = 0.00051 if quantity == "frequency" else 0.0051
    differs = (old - new).abs() > rounding
    if differs.any(axis=None):
        time = differs.any(axis="columns").idxmax()
        column = differs.loc[time].idxmax()
        outcome = "replaced" if replace else "kept; --replace takes the new ones"
        notice(
            f"{place} conflicts with {quantity} already there in {differs.sum(axis=None)} values, "
            f"first {column} at {time:%Y-%m-%d %H:%M} UTC: {new.at[time, column]:g} against "
            f"{old.at[time, column]:g}. The earlier values were {outcome}."
        )
    return new.fillna(old) if replace else old.fillna(new)
