"""An area's meters and its temperature, as means over the periods that a fit compares."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.stock.readings import DAY_US, LONG_US, Spans, Times

_LEAST_REPORTING = 0.5  # our assumption: the share of the load that must have readings
_CLEARLY = 3.0  # blanks are zeros only if that leaves so many times less scatter


class Points(NamedTuple):
    """A period is a local day, or a reading that lasts about a day or longer."""

    table: pd.DataFrame
    """By the start of each period that has both: `days`, `outdoor_c` and `load_mw`."""
    period: Times
    outdoor: Array
    weight: Array
    """These three hold each temperature, °C, with its row of `table` and its share of that."""
    daily_c: Array
    """The mean temperature of each day in the periods."""
    skipped_days: int
    filled_share: float
    """The share of the load that stands in for meters without readings."""
    dead_days: int
    idle_days: int
    """Over all meters, the days of zeros that count as gaps, and the blank ones that count as 0."""


def fit_points(meters: Sequence[Spans], outdoor: Spans, zone: tzinfo | None) -> Points:
    """The sum of `meters`, MW, beside `outdoor`, °C. The days are those of `zone`."""
    midnights = _midnights(meters, zone)
    first, last = _periods(meters, midnights)
    period, row, weight = outdoor.weights(first, last)
    degrees, days = outdoor.means(first, last), (last - first) / DAY_US
    loads = np.array([meter.means(first, last) for meter in meters])
    alive = np.array([_without_dead_days(each, degrees) for each in loads])
    readings = [(alive, 1.0)]
    if len(meters) > 1:
        # A tariff's zeros and blanks are true: the others make up for them, so the sum is steady.
        is_read = np.isfinite(alive).any(axis=0)
        readings += [(np.where(is_read, loads, np.nan), 1.0)]
        readings += [(np.where(is_read, np.nan_to_num(loads), np.nan), _CLEARLY)]
    taken, _ = min(readings, key=lambda each: each[1] * _scatter(_total(each[0])[0], degrees))
    load, reporting = _total(taken)
    is_used = np.isfinite(load + degrees)
    starts = pd.DatetimeIndex(first.astype("datetime64[us]"), name="time")
    table = pd.DataFrame(
        # A day counts as one, whatever the clock does in it.
        {"days": days.round(), "outdoor_c": degrees, "load_mw": load},
        starts.tz_localize("UTC").tz_convert(zone),
    )[is_used]
    is_long = is_used & (days > 1.5)
    long = Spans(first, last, load).only(is_long)
    daily = outdoor.means(midnights[:-1], midnights[1:])
    daily = daily[long.hold(midnights[:-1]) & np.isfinite(daily)]
    is_paired = is_used[period]
    return Points(
        table,
        (np.cumsum(is_used) - 1)[period[is_paired]],
        outdoor.values[row[is_paired]],
        weight[is_paired],
        np.r_[degrees[is_used & ~is_long], daily],
        round(days[~is_used].sum()),
        float((1 - reporting[is_used]).sum() / max(is_used.sum(), 1)),
        round((((loads == 0) & np.isnan(taken)) @ days).sum()),
        round(((np.isnan(loads) & (taken == 0)) @ days).sum()),
    )


def _without_dead_days(load: Array, degrees: Array) -> Array:
    """NaN for each run of zeros that reaches into the colder half of the days with a load."""
    is_zero, is_heated = load == 0, np.isfinite(load + degrees) & (load != 0)
    if not is_heated.any():
        return load
    run = is_heated.cumsum()
    is_dead = np.isin(run, run[is_zero & (degrees <= np.median(degrees[is_heated]))])
    return np.where(is_zero & is_dead, np.nan, load)


def _scatter(load: Array, degrees: Array) -> float:
    """How much the load differs between periods of like temperature, against its size."""
    is_known = np.isfinite(load + degrees)
    load = load[is_known][degrees[is_known].argsort()]
    return float((np.diff(load) ** 2).sum() / (load @ load)) if load[1:].any() else np.inf


def _midnights(meters: Sequence[Spans], zone: tzinfo | None) -> Times:
    edges = [min(m.starts[0] for m in meters), max(m.ends[-1] for m in meters) - 1]
    clock = pd.to_datetime(edges, unit="us", utc=True).tz_convert(zone).tz_localize(None)
    days = pd.date_range(clock[0].floor("D"), clock[1].floor("D") + pd.Timedelta(days=1))
    local = days.tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")
    return local.as_unit("us").asi8


def _periods(meters: Sequence[Spans], midnights: Times) -> tuple[Times, Times]:
    """The long readings of the meter that has most time in such, and the days outside them."""
    longs = (meter.only(meter.ends - meter.starts >= LONG_US) for meter in meters)
    long = max(longs, key=lambda each: (each.ends - each.starts).sum())
    days = np.array([midnights[:-1], midnights[1:]])
    both = np.hstack([long[:2], days[:, ~(long.hold(days[0]) | long.hold(days[1] - 1))]])
    first, last = both[:, both[0].argsort()]
    return first, last


def _total(loads: Array) -> tuple[Array, Array]:
    """The sum over meters × periods, scaled up for the absent, and the share that is present."""
    is_known, known = np.isfinite(loads), np.nan_to_num(loads)
    if len(loads) == 1:
        return loads[0], is_known[0] * 1.0
    # A meter's size is judged against the others while it reports, so the season does not matter.
    level = np.abs(known).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
    size = np.abs(known).sum(axis=1) / np.maximum(is_known @ level, 1e-30)
    # A meter that replaces another is no further dwelling.
    is_in_service = (is_known.cumsum(axis=1) > 0) & (is_known[:, ::-1].cumsum(axis=1) > 0)[:, ::-1]
    reporting = size @ is_known / max((size @ is_in_service).max(), 1e-30)
    return known.sum(axis=0) / np.where(reporting >= _LEAST_REPORTING, reporting, np.nan), reporting
