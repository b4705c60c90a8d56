"""From clock time to UTC, across both clock changes."""

import numpy as np
import pandas as pd

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.dialect import import_hint, time_zone

_MINUTE, _HOUR = pd.Timedelta(minutes=1), pd.Timedelta(hours=1)
_WHICH_ZONE = import_hint(f"--timezone, such as UTC, +01:00 or {TIME_ZONE}")


def to_utc(clock: pd.Series, zone: str | None, has_value: pd.Series, place: str) -> pd.Series:
    """Naive UTC for the clock times of one series, which are in the file's order, by line.

    Without a `zone`, Swedish time is assumed, and refused if the clock changes do not fit it.
    The hour that spring skips gives NaT where its row has no value.
    """
    tzinfo = time_zone(zone or TIME_ZONE)
    times = pd.DatetimeIndex(clock)
    summer, winter = (
        times.tz_localize(tzinfo, ambiguous=np.full(len(times), dst), nonexistent="NaT")
        .tz_convert(None)
        .to_series(index=clock.index)
        for dst in (True, False)
    )
    if (skipped := summer.isna() & has_value).any():
        line = skipped.idxmax()
        raise InputError(
            f"{place}, line {line}: {clock[line]} does not exist in {tzinfo}, where the clocks "
            f"skip that hour. Delete the row if it is a filler. Otherwise: {_WHICH_ZONE}"
        )
    repeated = clock[summer.notna() & (summer != winter)]
    for _, hour in repeated.groupby(repeated.dt.normalize()):
        hour = hour if _is_ascending(clock, hour, place) else hour[::-1]
        second = _second_pass(hour)
        if not second.any():
            second[:] = _is_lone_pass_winter(clock, hour, zone, place)
        summer[second.index[second]] = winter[second.index[second]]
        if _has_marked_hour(hour):
            summer[hour.index] = summer[hour.index].dt.floor("h")
    return summer


def _is_ascending(clock: pd.Series, hour: pd.Series, place: str) -> bool:
    """The direction of the rows around a repeated hour, which tells its two passes apart."""
    first, last = clock.index.get_indexer(hour.index[[0, -1]])
    around = clock.iloc[max(first - 3, 0) : last + 4]
    around = around[(around - hour.iloc[0]).abs() < 24 * _HOUR].drop(hour.index)
    before, after = around.loc[: hour.index[0]], around.loc[hour.index[-1] :]
    rising = {*(before < hour.iloc[0]), *(after > hour.iloc[0])}
    is_scattered = len(around) > len(before) + len(after) and len(hour) == 2 * hour.nunique()
    if (len(rising) > 1 or is_scattered) and hour.duplicated().any():
        raise InputError(
            f"{place}, line {hour.index[0]}: {hour.iloc[0]} comes twice as the clocks go back, and "
            "the rows are not in order of time. Put them in order, or write times with an offset."
        )
    return rising != {False}


def _has_marked_hour(hour: pd.Series) -> bool:
    """Svenska kraftnät stamps the second 02:00 of an hourly series as 02:01."""
    return len(hour) == 2 and set(hour - hour.dt.floor("h")) == {0 * _MINUTE, _MINUTE}


def _second_pass(hour: pd.Series) -> pd.Series:
    if _has_marked_hour(hour):
        return hour.dt.minute == 1
    # A step back of half the hour or more is the clock going back, even with rows missing.
    jumps = hour.diff() <= -_HOUR / 2
    if jumps.sum() == 1:
        return jumps.cummax()
    repeats = hour.duplicated()
    if repeats.sum() == 1 and repeats.iloc[1]:  # the first pass is a single hourly row
        return repeats.cummax()
    return hour.groupby(hour).cumcount() % 2 == 1


def _is_lone_pass_winter(clock: pd.Series, hour: pd.Series, zone: str | None, place: str) -> bool:
    """Only one pass is there: the second if the series begins with it, or else the first."""
    hours_off = (clock - hour.iloc[0].floor("h")) // _HOUR
    has_before, has_after = (hours_off == -1).any(), (hours_off == 1).any()
    where = f"{place}, line {hour.index[0]}: {hour.iloc[0]} comes once, though the clocks go back"
    if zone is None and has_before and has_after:
        raise InputError(f"{where}, so the times may not be Swedish clock time. {_WHICH_ZONE}")
    is_winter = bool(has_after and not has_before)
    notice(f"{where}. It was taken as {'winter' if is_winter else 'summer'} time.")
    return is_winter
