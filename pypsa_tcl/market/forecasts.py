"""Forecasts that use only what was published at gate closure. All constants are our assumptions."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.inputs.synthetic import autoregress
from pypsa_tcl.market.timing import Calendar
from pypsa_tcl.timeseries.days import clock_time

FORECAST_DAYS = 28
# The clock hour by which the next day's prices are out: day-ahead, and the last FCR auction.
PUBLISHED_AT = {"day_ahead": 13, "reserve": 19}

_DAYS_BACK = np.arange(1, FORECAST_DAYS + 1)
_OTHER_KIND_OF_DAY = 0.25  # weight of a weekend day in a weekday's forecast, and the reverse
_ERROR_PERSISTENCE_PER_HOUR = 0.9


def published(calendar: Calendar, windows: pd.DataFrame, quantity: str) -> NDArray[np.int64]:
    """Per window, how many steps of an auction's prices were out at its gate closure."""
    gate = clock_time(pd.DatetimeIndex(windows["gate_closure"]), calendar.time_zone)
    days_out = np.where(gate.hour >= PUBLISHED_AT[quantity], 2, 1)
    until = gate.normalize() + pd.to_timedelta(days_out, "D")
    # Nobody knows the price of the auction that they are bidding into.
    return np.minimum(calendar.first_at(until), calendar.position(windows["start"]))


def forecast_prices(
    prices: Array, calendar: Calendar, steps: NDArray[np.int64], known: int
) -> Array:
    """Prices (... × step) at `steps`, from the first `known` ones; NaN without any history.

    A mean of the same clock time on earlier days, in which a day weighs less the older it is.
    """
    earlier, values = _earlier_days(prices, calendar, steps, known)
    is_weekend = calendar.clock.day_of_week.to_numpy() >= 5
    kind = np.where(is_weekend[earlier] == is_weekend[steps, None], 1.0, _OTHER_KIND_OF_DAY)
    weights = kind / _DAYS_BACK * ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.nansum(values * weights, axis=-1) / weights.sum(axis=-1)


def forecast_volumes(
    volumes: Array, calendar: Calendar, steps: NDArray[np.int64], known: int
) -> Array:
    """The volume (... × step), MW, last bought at that clock time; NaN without any history."""
    _, values = _earlier_days(volumes, calendar, steps, known)
    latest = np.isnan(values).argmin(axis=-1, keepdims=True)
    return np.take_along_axis(values, latest, axis=-1)[..., 0]


def forecast_temperature(
    real: Array, error_k: Array, step_hours: float, rng: np.random.Generator
) -> Array:
    """Real temperatures (area × step) plus a persistent normal error of `error_k` per step."""
    noise = autoregress(rng.standard_normal(real.T.shape), _ERROR_PERSISTENCE_PER_HOUR**step_hours)
    return real + error_k * noise.T


def _earlier_days(
    series: Array, calendar: Calendar, steps: NDArray[np.int64], known: int
) -> tuple[NDArray[np.int64], Array]:
    """Positions (step × day) and values (... × step × day), NaN where not known."""
    earlier = calendar.days_earlier(steps[:, None], _DAYS_BACK)
    is_known = (earlier >= 0) & (earlier < known)
    return earlier, np.where(is_known, series[..., earlier], np.nan)
