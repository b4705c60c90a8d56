"""Series with mixed steps and gaps, put on regular steps."""

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice

QUARTER = pd.Timedelta(minutes=15)

HOUR_US = 3_600_000_000  # times are handled as whole microseconds
_QUARTER_US = HOUR_US // 4


def intervals(index: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Start and end of each row, in microseconds since 1970.

    A row lasts until the next, unless that is further off than the step in use there: the rest
    is then a gap. A spacing counts as a step once it comes three times running. Rows that divide
    quarter-hours unevenly, as those of imported frequency do, fill their quarter-hour.
    """
    starts = index.as_unit("us").asi8
    is_first = starts % _QUARTER_US == 0
    has_whole_quarters = is_first[np.diff(starts // _QUARTER_US, prepend=np.inf) != 0].all()
    if is_first.all() or not has_whole_quarters or not np.diff(starts, 2).any():
        return starts, _ends(starts)
    quarter = np.cumsum(is_first) - 1
    quarters = starts[is_first]
    ends = np.where(np.bincount(quarter) > 1, quarters + _QUARTER_US, _ends(quarters))[quarter]
    return starts, np.minimum(ends, np.append(starts[1:], ends[-1]))


def _ends(starts: np.ndarray) -> np.ndarray:
    spacing = np.diff(starts)
    if not len(spacing):
        return starts + HOUR_US
    run = np.cumsum(np.diff(spacing, prepend=0) != 0) - 1
    is_whole_hour = (spacing == HOUR_US) & (starts[:-1] % HOUR_US == 0)
    is_step = np.bincount(run)[run] >= np.where(is_whole_hour, 2, 3)
    # A stretch with one reading a day, in an hourly file, is a stretch of gaps.
    is_step &= spacing <= max(3 * HOUR_US, spacing.min() * 25 // 23)
    if is_step.any():
        latest = np.maximum.accumulate(np.where(is_step, np.arange(len(spacing)), is_step.argmax()))
        step = spacing[latest]
    else:
        usual = np.sort(spacing)[(len(spacing) - 1) // 2]
        step = np.full(len(spacing), usual if usual <= 3 * HOUR_US else HOUR_US)
    lasts = np.where(spacing < 1.5 * step, spacing, step)  # a late sample is not a gap
    return starts + np.append(lasts, step[-1])


def span(frame: pd.DataFrame) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The start of the first row and the end of the last."""
    starts, ends = intervals(frame.index)
    return pd.Timestamp(starts[0], unit="us"), pd.Timestamp(ends[-1], unit="us")


def finest_step(frame: pd.DataFrame) -> pd.Timedelta:
    """The shortest time that a row lasts."""
    starts, ends = intervals(frame.index)
    return pd.Timedelta((ends - starts).min(), unit="us")


def gaps(series: pd.Series) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """Start and end of each stretch without values, between the first value and the last."""
    starts, ends = (edge[series.notna().to_numpy()] for edge in intervals(series.index))
    before = np.flatnonzero(ends[:-1] < starts[1:])
    edges = (pd.to_datetime(edge, unit="us") for edge in (ends[before], starts[before + 1]))
    return list(zip(*edges, strict=True))


def overlaps(
    starts: np.ndarray, ends: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of a step and a row that overlap, and the share of the step that the row covers.

    The rows, from `starts` to `ends`, are in order. The steps run from `first` to `last`. A step's
    mean is then `np.bincount(step, share * values[row])`.
    """
    row = np.searchsorted(ends, first, side="right")
    count = np.maximum(np.searchsorted(starts, last) - row, 0)
    step = np.repeat(np.arange(len(first)), count)
    row = row[step] + np.arange(len(step)) - (count.cumsum() - count)[step]
    overlap = np.minimum(ends[row], last[step]) - np.maximum(starts[row], first[step])
    return step, row, overlap / (last - first)[step]


def on_steps(
    frame: pd.DataFrame,
    index: pd.DatetimeIndex,
    step: pd.Timedelta,
    *,
    quantity: str,
    place: str,
    max_gap_hours: float = 3.0,
    strict: bool = True,
) -> pd.DataFrame:
    """The mean of each column over the steps that begin at `index` (naive UTC).

    Gaps of up to `max_gap_hours` are filled with a notice: temperature by interpolation, the
    rest by holding the last value, so that a backtest cannot see ahead. A longer gap or a step
    outside the data is an error, or without `strict` gives NaN, and no notice.
    """
    result = pd.DataFrame(np.nan, index=index, columns=frame.columns)
    if index.empty or (frame.empty and not strict):
        return result
    length = step // pd.Timedelta(microseconds=1)
    wanted = index.as_unit("us").asi8
    starts, ends = _stretched(*intervals(frame.index), wanted[0], length)
    if strict and (frame.empty or wanted[0] < starts[0] or wanted[-1] + length > ends[-1]):
        covered = _period(starts[0], ends[-1]) if len(starts) else "nothing"
        raise InputError(
            f"{place} ({', '.join(map(str, frame.columns))}) covers {covered}, but "
            f"{_period(wanted[0], wanted[-1] + length)} is needed. "
            "Add the missing data, or choose other dates."
        )
    # Pieces within which neither the row nor the step changes.
    edges = np.unique(np.concatenate([wanted, wanted + length, starts, ends]))
    owner, piece, weights = overlaps(edges[:-1], edges[1:], wanted, wanted + length)
    pieces = edges[piece]
    for column in frame.columns:
        values = frame[column].to_numpy(float)
        sampled, gap = _sample(values, starts, ends, pieces, quantity == "temperature")
        is_long = gap[1] - gap[0] > max_gap_hours * HOUR_US
        is_long |= (pieces < starts[0]) | (pieces >= ends[-1]) | np.isnan(sampled)
        if strict:
            _report(gap, is_long, f"{place}, column {column!r}", quantity, max_gap_hours)
        result[column] = np.bincount(owner, np.where(is_long, np.nan, sampled) * weights)
    return result


def _stretched(
    starts: np.ndarray, ends: np.ndarray, origin: int, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """Let samples that are off the grid, as at 00:01, 00:04 and so on, reach its nearest edge."""
    starts, ends = starts.copy(), ends.copy()
    if len(starts):
        early, late = (starts[0] - origin) % length, (origin - ends[-1]) % length
        starts[0] -= early if early < ends[0] - starts[0] else 0
        ends[-1] += late if late < ends[-1] - starts[-1] else 0
    return starts, ends


def _sample(
    values: np.ndarray, starts: np.ndarray, ends: np.ndarray, times: np.ndarray, interpolate: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The value at each time, and the start and end of the gap it lies in (zeros if none)."""
    known = ~np.isnan(values)
    if not known.any():
        return np.full(len(times), np.nan), np.tile([[starts[0]], [ends[-1]]], len(times))
    following = np.searchsorted(starts[known], times, side="right")
    gap = np.array([np.r_[starts[0], ends[known]], np.r_[starts[known], ends[-1]]])[:, following]
    in_gap = times >= gap[0]
    sampled = values[known][np.maximum(following - 1, 0)]
    if interpolate:
        sampled[in_gap] = np.interp(times[in_gap], starts[known], values[known])
    return sampled, gap * in_gap


def _report(gap: np.ndarray, is_long: np.ndarray, place: str, quantity: str, limit: float) -> None:
    if is_long.any():
        found = np.unique(gap[:, is_long], axis=1).T
        longest = np.ceil(np.diff(found).max() / HOUR_US)
        listed = "; ".join(_period(*edges) for edges in found[:3])
        raise InputError(
            f"{place} has no values from {listed}"
            + (f", and {len(found) - 3} more gaps" if len(found) > 3 else "")
            + f". Gaps of up to {limit:g} hours are filled. Add the missing data, choose other "
            f"dates, or raise the `max_gap_hours` setting to {longest:g}."
        )
    if gap.any():
        found = np.unique(gap[:, gap.any(axis=0)], axis=1).T
        how = "interpolation" if quantity == "temperature" else "holding the last value"
        notice(
            f"{place}: filled {len(found)} gap{'s' * (len(found) > 1)}, "
            f"{np.diff(found).sum() / HOUR_US:.4g} h in all, by {how}; "
            f"the first is from {_period(*found[0])}."
        )


def _period(start: int, end: int) -> str:
    first, last = pd.Timestamp(start, unit="us"), pd.Timestamp(end, unit="us")
    return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
