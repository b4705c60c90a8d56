"""One dwelling: a first-order thermal model with a hysteresis thermostat.

After Herre et al. (2021), section 2.1. Temperatures are in °C and times in hours. The time
constant is resistance × capacitance; the lift, resistance × rating × efficiency, is how far above
the outdoor temperature a heater that never stops holds the dwelling, in K.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array


class Band(NamedTuple):
    """The indoor temperatures, °C, at which the thermostat switches on and off."""

    lower: Array
    upper: Array


def next_temperature(
    indoor: Array, outdoor: Array | float, heating: Array, retention: Array
) -> Array:
    """Indoor temperature one step on.

    `heating` is the lift where the heater is on and zero elsewhere; `retention` is
    exp(-step / time constant).
    """
    settled = outdoor + heating
    return settled + retention * (indoor - settled)


def thermostat(indoor: Array, band: Band, is_on: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether the heater runs: on below the band, off above it, unchanged inside."""
    return (indoor < band.lower) | (is_on & (indoor <= band.upper))


def on_time(time_constant: Array, band: Band, outdoor: Array, lift: Array) -> Array:
    """Hours a heated dwelling takes to warm from the bottom of its band to the top."""
    return time_constant * np.log((outdoor + lift - band.lower) / (outdoor + lift - band.upper))


def off_time(time_constant: Array, band: Band, outdoor: Array) -> Array:
    """Hours an unheated dwelling takes to cool from the top of its band to the bottom."""
    return time_constant * np.log((band.upper - outdoor) / (band.lower - outdoor))


class Cycle(NamedTuple):
    """How a dwelling runs when left to its thermostat."""

    is_heated: NDArray[np.bool_]
    is_flat_out: NDArray[np.bool_]
    duty: Array
    """Share of the time that the heater is on."""
    storage_hours: Array
    """Energy that the band holds, in hours of the heater's rating: on-time × (1 - duty)."""


def cycle(time_constant: Array, band: Band, outdoor: Array, lift: Array) -> Cycle:
    """The steady cycle in each of three regimes: off, cycling and flat out."""
    is_heated = outdoor < band.lower
    is_flat_out = is_heated & (outdoor + lift <= band.upper)
    is_cycling = is_heated & ~is_flat_out
    # The closed forms exist only while cycling; what they give elsewhere is dropped below.
    with np.errstate(divide="ignore", invalid="ignore"):
        on = on_time(time_constant, band, outdoor, lift)
        period = on + off_time(time_constant, band, outdoor)
        # A band of no width has no cycle: the heater just makes up for the loss.
        duty = np.where(period > 0, on / period, (band.lower - outdoor) / lift)
        storage_hours = np.where(is_cycling, on * (1 - duty), 0.0)
    return Cycle(is_heated, is_flat_out, np.where(is_cycling, duty, is_flat_out), storage_hours)


def steady_bounds(
    need: Array, resistance: float, capacitance: float, rating: Array | float, band_k: float
) -> tuple[Array, Array, Array, Array, Array]:
    """Baseline, least and most kW, and least and most kWh, of a dwelling that must meet `need`.

    `need` and `rating` are kW of heat. It acts as outdoor air that is resistance × need colder.
    """
    band = Band(np.asarray(-band_k / 2), np.asarray(band_k / 2))
    lift = np.asarray(resistance * rating)
    run = cycle(np.asarray(resistance * capacitance), band, -resistance * need, lift)
    is_cycling, half = run.storage_hours > 0, run.storage_hours * rating / 2
    return need, np.where(is_cycling, 0, need), np.where(is_cycling, rating, need), -half, half
