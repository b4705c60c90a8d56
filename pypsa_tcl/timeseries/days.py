"""Which days a study covers."""

from datetime import date, timedelta
from typing import Annotated

import pandas as pd
from pydantic import Field

from pypsa_tcl.errors import InputError

SEASON_START, SEASON_END = (10, 1), (5, 31)  # month and day; Herre et al. (2021), section 4
SEASON_DAYS = 242  # from the first of those days to the last, without a leap day
SYNTHETIC_YEAR = 2025  # the autumn in which the default synthetic season starts
DAY = timedelta(days=1)
Day = Annotated[date, Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))]


def midnight(day: date, time_zone: str) -> pd.Timestamp:
    """The start of a local day, in naive UTC."""
    local = pd.Timestamp(day).tz_localize(time_zone, ambiguous=True, nonexistent="shift_forward")
    return local.tz_convert(None)


def clock_time(times: pd.DatetimeIndex, time_zone: str) -> pd.DatetimeIndex:
    """What the local clock shows at naive UTC `times`."""
    return times.tz_localize("UTC").tz_convert(time_zone).tz_localize(None)


def whole_days(start: pd.Timestamp, end: pd.Timestamp, time_zone: str) -> tuple[date, date]:
    """The first and the last local day that lie wholly between two naive UTC times."""
    first, last = clock_time(pd.DatetimeIndex([start, end]), time_zone)
    return first.ceil("D").date(), last.date() - DAY


def choose_period(
    start: date | None, end: date | None, covered: tuple[date, date] | None
) -> tuple[date, date]:
    """First and last day of a study. What is not given follows the heating season in the data.

    `covered` is the data's first and last whole day, or None where data is made up as needed.
    """
    first, last = covered or (date.min, date.max)
    if first > last:
        raise InputError("The input files have no whole day in common. Add the missing data.")
    for name, day in (("start", start), ("end", end)):
        if day and not first <= day <= last:
            raise InputError(
                f"{name} = {day} lies outside the data, which covers {first} to {last}. "
                "Choose dates in that range."
            )
    if start:
        year = start.year + ((start.month, start.day) > SEASON_END)
        return start, end or min(date(year, *SEASON_END), last)
    if end:
        year = end.year - ((end.month, end.day) < SEASON_START)
        return max(date(year, *SEASON_START), first), end
    years = range(last.year, first.year - 2, -1) if covered else [SYNTHETIC_YEAR]
    seasons = [
        (max(date(year, *SEASON_START), first), min(date(year + 1, *SEASON_END), last))
        for year in years
    ]
    # The latest of the best covered seasons; a leap day must not decide.
    start, end = max(seasons, key=lambda days: min((days[1] - days[0]).days, SEASON_DAYS))
    return (start, end) if start <= end else (first, last)
