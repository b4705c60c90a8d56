"""Readings as meters give them, as mean power over spans of time."""

import re
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import grey_opening, median_filter, uniform_filter

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.timeseries.resample import HOUR_US, overlaps

UNITS = {"MW": 1.0, "MWh": 1.0, "kW": 1e-3, "kWh": 1e-3, "W": 1e-6, "Wh": 1e-6}
"""Each as MW or MWh."""
DAY_US = 24 * HOUR_US
LONG_US = 20 * HOUR_US  # a reading that lasts this long is not split into days

Times = NDArray[np.int64]
Stamp = Literal["start", "end", "day"]
"""What a reading's time marks: its start, its end, or the one calendar day that it is of."""

# Our assumptions on how meters behave.
_RUN = 7  # so many equal spacings in a row are a step, and fewer are gaps
_LONG_RUN, _MANY_GAPS = 99, 1 / 3  # that run, where this share of the spacings are gaps
_NEIGHBOURS = 49  # the readings that show what is usual around one of them
_ENERGY_LEAP, _POWER_LEAP = 1.3, 3.0  # a catch-up reading, against the highest tenth of those
_SPIKE = 10.0  # a faulty reading, against the highest hundredth of all
_LEAST_MEAN_KW = 0.05  # per dwelling; a series that rises more slowly is no register


class Spans(NamedTuple):
    """Values that each hold from a start to an end, in microseconds since 1970, in order."""

    starts: Times
    ends: Times
    values: Array

    def only(self, is_kept: NDArray[np.bool_]) -> "Spans":
        """Some of the spans."""
        return Spans(self.starts[is_kept], self.ends[is_kept], self.values[is_kept])

    def hold(self, times: Times) -> NDArray[np.bool_]:
        """Whether each time lies in a span."""
        return self.starts.searchsorted(times, "right") > self.ends.searchsorted(times, "right")

    def weights(self, first: Times, last: Times) -> tuple[Times, Times, Array]:
        """For means from `first` to `last`: pairs of such a period and a span, and their weights.

        A period has no pair if a tenth more of it lacks values than is usual.
        """
        period, row, share = overlaps(self.starts, self.ends, first, last)
        if not len(period):
            return period, row, share
        covered = np.bincount(period, share)
        is_whole = covered[period] >= 0.9 * np.median(covered[covered > 0])
        return period[is_whole], row[is_whole], (share / covered[period])[is_whole]

    def means(self, first: Times, last: Times) -> Array:
        """The mean over each period, or NaN."""
        period, row, weight = self.weights(first, last)
        sums = np.bincount(period, weight * self.values[row], len(first))
        return np.where(np.bincount(period, minlength=len(first)) > 0, sums, np.nan)


def unit_name(unit: object) -> str:
    """One of `UNITS`, from any case."""
    if found := {name.lower(): name for name in UNITS}.get(str(unit).strip().lower()):
        return found
    raise InputError(f"unit is {unit!r}. Give one of {', '.join(UNITS)}.")


def once(values: pd.Series, place: str) -> pd.Series:
    """The values in order of time, each time once. The hour that a clock repeats gets its mean."""
    values = values[values.index.notna()].dropna().sort_index(kind="stable")
    if values.index.is_unique:
        return values
    twice = values[values.index.duplicated(keep=False)].groupby(level=0)
    times = twice.size().index
    hours = times.tz_localize(None).floor("h")
    is_lone = pd.Series(hours).groupby(hours.to_period("M")).transform("nunique") == 1
    is_clock = is_lone.to_numpy() & hours.month.isin([3, 4, 9, 10, 11]) & (hours.hour < 4)
    is_clock &= hours.day_of_week == 6
    if (differs := (twice.nunique() > 1 + is_clock).to_numpy()).any():
        raise InputError(
            f"{place} has the time {times[differs][0]} twice, with different values. Keep one, or "
            "give each meter a column of its own."
        )
    if not is_clock.all():
        notice(f"{place} repeats {(~is_clock).sum()} times with their values, which count once.")
    return values.groupby(level=0).mean()


def without_fillers(values: pd.Series, place: str) -> pd.Series:
    """Less a number that stands for no value: the only negative one, or one far beyond the rest."""
    distinct = np.unique(values)
    if len(distinct) < 4:
        return values
    rest = np.abs(distinct[1:-1]).max()
    for extreme in distinct[[0, -1]]:
        is_nines = re.fullmatch(r"-?9{3,}\.(0|9+)", str(extreme)) and abs(extreme) > 2 * rest
        is_far = len(distinct) > _NEIGHBOURS and abs(extreme) > _SPIKE * rest
        is_filler = values == extreme
        # A single large reading may catch up on others, which `mean_power` sees to.
        if is_nines or extreme < 0 <= distinct[1] or (is_far and is_filler.sum() > 1):
            notice(f"{place} is {extreme:g} in {is_filler.sum()} readings, which count as gaps.")
            values = values[~is_filler]
    return values


def joined(series: list[pd.Series], area: str) -> list[pd.Series]:
    """Series that take turns, as tariffs do, as one meter each."""
    rows = len(reduce(pd.Index.union, (values.index for values in series))) if series else 0

    def counting(values: pd.Series) -> Spans:
        each = spans(values)
        return each.only(each.values != 0)

    def take_turns(one: Spans, other: Spans) -> bool:
        if not len(one.starts) or not len(other.starts):
            return False
        if len(one.starts) + len(other.starts) > 1.25 * rows:  # spares most pairs the rest
            return False
        shared = one.hold(other.starts), other.hold(one.starts)
        # Tariffs share the readings in which they change.
        are_brief = (s.mean() < 0.5 and not (s[2:] & s[1:-1] & s[:-2]).any() for s in shared)
        return not all(s.any() for s in shared) or all(are_brief)

    meters: list[tuple[pd.Series, Spans]] = []
    for values in series:
        own = counting(values)
        for i, (meter, other) in enumerate(meters):
            if take_turns(own, other):
                meter = meter.add(values, fill_value=0)
                meters[i] = meter, counting(meter)
                break
        else:
            meters.append((values, own))
    if len(meters) < len(series):
        notice(f"{area}: {len(series)} series take turns, and were read as {len(meters)}.")
    return [meter for meter, _ in meters]


def spans(values: pd.Series, stamp: Stamp = "start") -> Spans:
    """Each value lasts until the next, or for the step in use if a gap comes between."""
    times, sizes = values.index.as_unit("us").asi8, values.abs().to_numpy()
    if stamp == "end":
        starts, ends = times - _lengths(-times[::-1], sizes[::-1])[::-1], times
    else:
        starts, ends = times, times + _lengths(times, sizes)
    if stamp == "day":
        is_long = ends - starts >= LONG_US
        clock = values.index.tz_localize(None).as_unit("us").asi8
        starts = np.where(is_long, times - clock % DAY_US, starts)
        ends = np.where(is_long, starts + DAY_US, ends)
    return Spans(starts, ends, values.to_numpy()).only(ends > starts)


def _lengths(times: Times, sizes: Array) -> Times:
    """Zero for the last, if there is no step to go by."""
    spacing = np.diff(times)
    if not len(spacing):
        return np.full(len(times), HOUR_US)
    step = grey_opening(spacing, _RUN)
    is_gap = spacing >= 1.5 * step
    # Among many gaps, several come running by chance. Readings that grow with them have no gaps.
    is_sparse = uniform_filter(is_gap * 1.0, _NEIGHBOURS) > _MANY_GAPS
    long, short = is_sparse & is_gap, is_sparse & ~is_gap
    grows = (s[long].mean() > 1.4 * s[short].mean() for s in (sizes[:-1], sizes[1:]))
    if long.any() and short.any() and not any(grows):
        step = np.where(is_sparse, grey_opening(spacing, _LONG_RUN), step)
    steps = spacing / step
    if (np.abs(steps - steps.round()) < 0.12).mean() < 0.9:  # read now and then, with no step
        step = median_filter(spacing, 2 * _RUN + 1)
        return np.append(np.where(spacing < 4 * step, spacing, step), 0)
    lengths = np.where(steps < 1.5, spacing, step)
    return np.append(lengths, lengths[-3:].max())


def is_register(values: pd.Series, unit: str, dwellings: float) -> bool:
    """Whether the values count energy up, but for a few resets."""
    rises = np.diff(values)
    # Monthly energy may rise six times running.
    if (rises > 0).sum() < max(7, 9 * (rises < 0).sum()):
        return False
    hours = (values.index[-1] - values.index[0]) / pd.Timedelta(hours=1)
    return rises[rises > 0].sum() * UNITS[unit] * 1000 / hours / dwellings > _LEAST_MEAN_KW


def mean_power(
    values: pd.Series, unit: str, stamp: Stamp, counts_up: bool
) -> tuple[Spans, pd.DatetimeIndex]:
    """One meter's readings as MW, and the times of those that were left out as faulty."""
    if counts_up:
        times, rises = values.index.as_unit("us").asi8, np.diff(values)
        starts, ends, amounts = times[:-1], times[1:], np.where(rises < 0, np.nan, rises)
    else:
        starts, ends, amounts = spans(values, stamp)
    is_energy = unit.endswith("h")
    power = amounts * UNITS[unit] / ((ends - starts) / HOUR_US if is_energy else 1)
    gaps = starts[1:] - ends[:-1] > (ends - starts)[:-1] / 4
    gaps &= is_energy or np.median(ends - starts) < LONG_US  # a daily mean never catches up
    is_faulty = _faulty(pd.Series(power), gaps, _ENERGY_LEAP if is_energy else _POWER_LEAP)
    faulty = pd.to_datetime(starts[is_faulty], unit="us", utc=True).tz_convert(values.index.tz)
    return Spans(starts, ends, power).only(~is_faulty), faulty


def _faulty(power: pd.Series, gaps: NDArray[np.bool_], leap: float) -> NDArray[np.bool_]:
    """Resets, spikes, and readings that catch up on a gap or on zeros, with those zeros."""
    is_zero, before, after = power == 0, np.r_[gaps, False], np.r_[False, gaps]
    # Catching up makes one side of the gaps larger. Without that, a leap beside one is chance.
    sides = power[before].sum(), power[after].sum()
    if gaps.sum() > 2 * _RUN and max(sides) < 1.15 * min(sides):
        before = after = np.zeros(len(power), bool)
    run = (~is_zero).shift(fill_value=True).cumsum()  # some zeros, and the reading after them
    length = run.map(run.value_counts())
    usual = power.abs().mask(before | after | is_zero | (length > 1))
    around = usual.dropna().rolling(_NEIGHBOURS, center=True, min_periods=1)
    middle, high = (around.quantile(q).reindex(power.index).ffill().bfill() for q in (0.5, 0.9))
    is_leap = power > leap * high
    # After a summer without heating, no reading is anywhere near that large.
    makes_up_zeros = is_leap & (length > 1) & (power > length * middle / 3)
    is_spike = power.abs() > _SPIKE * usual.quantile(0.99)
    is_faulty = power.isna() | is_spike | run.isin(run[makes_up_zeros])
    for side in (before, after):  # a meter that mostly catches up does so after short gaps too
        is_faulty |= side & (is_leap | (is_leap[side].mean() > 0.5))
    return is_faulty.to_numpy()
