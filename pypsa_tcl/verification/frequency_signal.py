"""Frequency and activation at each step of a fleet simulation."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.folder import read_series
from pypsa_tcl.market.products import activation, are_manual
from pypsa_tcl.timeseries.resample import intervals, span
from pypsa_tcl.verification.schedule import Schedule

Signal = Callable[[pd.DatetimeIndex], Array]
"""Gives values at naive UTC times, which are on the last axis."""

_FINE = pd.Timedelta(minutes=10)


def activation_signal(given: pd.Series | str | Path | None, schedule: Schedule) -> Signal:
    """Each product's response per MW sold: to the `given` samples, or else the schedule's own."""
    data, times = schedule.data, schedule.data.indexes["time"]
    end = times[-1] + pd.Timedelta(hours=data["hours"].to_numpy().flat[-1])
    means = data["frequency_hz"].to_series() if "frequency_hz" in data else None
    frequency = frequency_signal(given, means, times[0], end, schedule.nominal_hz)
    if given is not None or means is None:
        return lambda at: activation(schedule.products, frequency(at), schedule.nominal_hz)
    # Only manual products differ by area, and their orders are no part of this signal.
    own = data["activation"].isel(area=0, missing_dims="ignore").transpose("product", "time")
    own = own.to_numpy() * ~are_manual(schedule.products)
    return lambda at: own[:, times.searchsorted(at, "right") - 1]


def frequency_signal(
    given: pd.Series | str | Path | None,
    own: pd.Series | None,
    start: pd.Timestamp,
    end: pd.Timestamp,
    nominal_hz: float,
) -> Signal:
    """Hz: the `given` samples if any, otherwise the schedule's `own` means, otherwise nominal."""
    if given is None and own is None:
        notice("There is no frequency, so no reserve is activated. Give one to check the reserve.")
        return lambda times: np.full(len(times), nominal_hz)
    samples = own if given is None else _checked(given, nominal_hz)
    assert samples is not None
    # Half of the time lies in longer rows: an imported file is fine only around its excursions.
    starts, ends = intervals(samples.index)
    lengths = np.sort(ends - starts)
    step = pd.Timedelta(lengths[lengths.cumsum().searchsorted(lengths.sum() / 2)], unit="us")
    if step > _FINE:
        means = (
            "hourly" if step == pd.Timedelta(hours=1) else f"{step.total_seconds() / 60:g}-minute"
        )
        notice(
            f"The frequency is known only as {means} means, which hide its fast swings, so the "
            "check is lenient. Give finer samples with --frequency."
        )
    first, last = span(samples.to_frame())
    shift, length = _shift(first - step, last + step, start, end), last - first
    if shift is None:
        notice(
            f"The frequency covers {first:%Y-%m-%d} to {last:%Y-%m-%d}, not the days checked. "
            "It is replayed from its start, as often as needed."
        )
    elif shift:
        notice(f"The frequency is that of the same dates in {(start + shift).year}.")

    def at(times: pd.DatetimeIndex) -> Array:
        times = first + (times - start) % length if shift is None else times + shift
        return samples.to_numpy()[np.maximum(samples.index.searchsorted(times, "right") - 1, 0)]

    return at


def _shift(
    first: pd.Timestamp, last: pd.Timestamp, start: pd.Timestamp, end: pd.Timestamp
) -> pd.Timedelta | None:
    """The whole years, by preference none, that bring the period within the samples."""
    for year in (start.year, *range(last.year, first.year - 1, -1)):
        shift = start + pd.DateOffset(years=year - start.year) - start
        if first <= start + shift and end + shift <= last:
            return shift
    return None


def _checked(given: pd.Series | str | Path, nominal_hz: float) -> pd.Series:
    if not isinstance(given, pd.Series):
        given = read_series(given, "frequency")["frequency"]
    samples = given.dropna().sort_index()
    if not isinstance(samples.index, pd.DatetimeIndex) or samples.empty:
        raise InputError("The frequency has no samples. Give a Series in Hz, indexed by time.")
    if not samples.between(nominal_hz - 5, nominal_hz + 5).all() or samples.index.has_duplicates:
        raise InputError(f"The frequency must be in Hz, near {nominal_hz:g}, once for each time.")
    return samples.tz_convert(None) if samples.index.tz else samples
