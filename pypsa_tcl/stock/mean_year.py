"""The weights with which a record of temperatures, whole or sampled, stands for one year."""

from calendar import month_name

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice

YEAR_HOURS, NEARLY_HOURS = 8760, 120  # a year may lack five days
_MONTH_HOURS = 24 * np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# Our choice: three days stand for their month, and two months in a row may be interpolated.
_LEAST_MONTH_HOURS, _MOST_MISSING_MONTHS = 72, 2


def hours_per_year(times: pd.Index, fitted: str = "heat loss") -> tuple[Array | None, bool]:
    """Each step's hours in one mean year, or None without one; and whether the years are whole.

    Messages call what is sized on that year `fitted`.
    """
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return None, False
    if not (times.is_monotonic_increasing and times.is_unique):
        raise InputError("The temperature's times do not rise. Sort them, and keep each once.")
    steps, gaps = _steps_and_gaps(times)
    years = int((steps.sum() + NEARLY_HOURS) // YEAR_HOURS)
    is_used = steps.cumsum() <= years * (YEAR_HOURS + 24)
    # A gap of whole years leaves out no time of the year.
    skipped = abs(gaps - YEAR_HOURS * np.round(gaps / YEAR_HOURS))
    if years and skipped[is_used][:-1].sum() <= years * NEARLY_HOURS:
        if not is_used.all():
            notice(f"The {fitted} is fitted to whole years, up to {times[is_used][-1]:%Y-%m-%d}.")
        return steps * is_used / years, True
    hours = _hours_by_month(times, steps, fitted)
    if hours is None and years:
        raise InputError(
            f"The temperatures from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d} leave out a season "
            "in every year, so they cannot be matched to a year's electricity. Give a whole year; "
            f"or give less than a year, for which shipped degree days set the {fitted}."
        )
    return hours, False


def _steps_and_gaps(times: pd.DatetimeIndex) -> tuple[Array, Array]:
    """The hours that each value stands for, and the hours after it that have no value."""
    apart = np.diff(times) / np.timedelta64(1, "h")
    usual = min(np.median(apart), _MONTH_HOURS.max())
    beside = np.maximum(np.r_[usual, apart[:-1]], np.r_[apart[1:], usual])
    # More than a day between finer steps is a gap, such as PyPSA-Eur leaves on 29 February.
    is_gap = apart > np.clip(1.5 * beside, 24, _MONTH_HOURS.max() + 1)
    steps = np.where(is_gap, usual, apart)
    return np.r_[steps, usual], np.r_[apart - steps, 0]


def _hours_by_month(times: pd.DatetimeIndex, steps: Array, fitted: str) -> Array | None:
    """Weights with which each month counts once; None if a season is missing."""
    month, months = times.month.to_numpy() - 1, np.arange(12)
    covered = np.bincount(month, steps, 12)
    known = months[covered >= _LEAST_MONTH_HOURS]
    if not len(known) or np.diff(known, append=known[0] + 12).max() > _MOST_MISSING_MONTHS + 1:
        return None
    weight = np.zeros(12)
    for one in known:  # a month also stands in for its missing neighbours, the nearer the more
        weight[one] = (
            _MONTH_HOURS @ np.interp(months, known, known == one, period=12) / covered[one]
        )
    missing = ", ".join(month_name[1 + one] for one in range(12) if one not in known)
    notice(
        f"The temperatures are not whole years, so the {fitted} is fitted to a year of each "
        f"month's mean{f', interpolated for {missing}' if missing else ''}. A few sampled weeks "
        "may miss a country's statistic by a fifth or more. Give a whole year to match it."
    )
    return steps * weight[month]
