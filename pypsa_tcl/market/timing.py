"""Contracts and gate closures, in local clock time."""

import re
from datetime import time
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator

from pypsa_tcl.market.peaks import month_numbers
from pypsa_tcl.timeseries.days import clock_time

MAX_LEAD_HOURS = 168


def _clock_or_lead(value: Any) -> str:
    text = value.isoformat() if isinstance(value, time) else str(value).replace(" ", "")
    if clock := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", text):
        return f"{int(clock[1]):02}:{clock[2]}"
    if re.fullmatch(r"\d+(\.\d+)?h", text) and float(text[:-1]) <= MAX_LEAD_HOURS:
        return text
    raise ValueError(
        "give a clock time on the day before, such as '12:00', or a lead time of up to "
        f"{MAX_LEAD_HOURS} hours, such as '1h'"
    )


def _known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError("give a time zone's name, such as Europe/Stockholm") from None


GateClosure = Annotated[str, BeforeValidator(_clock_or_lead)]
TimeZone = Annotated[str, AfterValidator(_known_zone)]


def contract_starts(times: pd.DatetimeIndex, hours: float, time_zone: str) -> NDArray[np.bool_]:
    """Which steps begin a contract of `hours`, counted on the clock from the first midnight.

    So a contract of 24 hours has 23, 24 or 25. With `hours` zero, every step begins one.
    """
    if hours == 0:
        return np.ones(len(times), dtype=bool)
    clock = clock_time(times, time_zone)
    number, offset = np.divmod((clock - clock[0].normalize()).total_seconds(), round(hours * 3600))
    # The offset finds the hour that autumn repeats; the number, one whose start spring skips.
    return (np.asarray(offset) == 0) | (np.diff(number, prepend=-1) != 0)


def make_windows(
    times: pd.DatetimeIndex,
    step: pd.Timedelta,
    gate_closure: str,
    contract_hours: float,
    look_ahead_hours: float,
    time_zone: str,
) -> pd.DataFrame:
    """A row per contract over `times`: `gate_closure`, `start`, `contract_end`, `end` and `day`.

    `gate_closure` is a clock time on the day before delivery ("12:00") or a lead time ("1h").
    Times are naive UTC; `day` is the local date of the start.
    """
    start = times[contract_starts(times, contract_hours, time_zone)]
    contract_end = start.append(times[-1:] + step)[1:]
    return pd.DataFrame(
        {
            "gate_closure": gate_closures(start, gate_closure, time_zone),
            "start": start,
            "contract_end": contract_end,
            "end": contract_end + pd.Timedelta(hours=look_ahead_hours).ceil(step),
            "day": clock_time(start, time_zone).normalize(),
        }
    )


def gate_closures(start: pd.DatetimeIndex, gate_closure: str, time_zone: str) -> pd.DatetimeIndex:
    """When the bids for contracts from `start` are due. Times are naive UTC."""
    if gate_closure.endswith("h"):
        return start - pd.Timedelta(hours=float(gate_closure[:-1]))
    day_before = clock_time(start, time_zone).normalize() - pd.Timedelta(days=1)
    wall = day_before + pd.Timedelta(f"{gate_closure}:00")
    is_summer = np.ones(len(wall), dtype=bool)
    return wall.tz_localize(time_zone, is_summer, nonexistent="shift_forward").tz_convert(None)


class Calendar:
    """Positions on a regular time axis, and the same clock time some days earlier."""

    def __init__(self, times: pd.DatetimeIndex, step: pd.Timedelta, time_zone: str) -> None:
        self.times, self.step, self.time_zone = times, step, time_zone
        self.step_hours = step / pd.Timedelta(hours=1)
        self.clock = clock_time(times, time_zone)
        self.months = month_numbers(self.clock)
        self._rising_clock = np.maximum.accumulate(self.clock.to_numpy())

    def position(self, times: pd.Series | pd.DatetimeIndex) -> NDArray[np.int64]:
        """The step that each time falls in, which is also how many steps have ended by then."""
        return np.asarray((times - self.times[0]) // self.step)

    def days_earlier(self, position: NDArray | int, days: NDArray) -> NDArray[np.int64]:
        """Where the clock showed the same time `days` earlier; -1 if before the axis starts."""
        wanted = self._rising_clock[position] - days * np.timedelta64(1, "D")
        found = np.searchsorted(self._rising_clock, wanted)
        return np.where(wanted < self._rising_clock[0], -1, found)

    def first_at(self, clock: pd.DatetimeIndex) -> NDArray[np.int64]:
        """The first step at or after each local clock time."""
        return np.searchsorted(self._rising_clock, clock.to_numpy())
