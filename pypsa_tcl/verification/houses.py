"""Single houses drawn from the classes of a stock, and the state that they start in."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.stock.dwelling import Band, next_temperature, off_time, on_time
from pypsa_tcl.stock.envelope import physics

Mask = NDArray[np.bool_]

_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Houses(NamedTuple):
    """One entry per house. `rating` and `storage` include all the dwellings that it stands for."""

    time_constant: Array
    band: Band
    lift: Array
    set_point: Array
    rating: Array
    """Electric power when on, MW."""
    storage: Array
    """Electric energy per kelvin indoors, MWh/K."""

    def needs_heat(self, outdoor: float) -> Mask:
        """Whether a house would cool to below its band, unheated."""
        return outdoor < self.band.lower

    def has_spare_heat(self, outdoor: float) -> Mask:
        """Whether a house would warm to above its band, heated."""
        return outdoor + self.lift > self.band.upper

    def stored_energy(self, indoor: Array, outdoor: float) -> float:
        """MWh from the middle of the band. As in the envelope, only cycling houses count."""
        is_cycling = self.needs_heat(outdoor) & self.has_spare_heat(outdoor)
        return float((self.storage * (indoor - self.set_point)).sum(where=is_cycling))


class State(NamedTuple):
    """Each house's temperature (°C), its heater, and the hours since that last switched."""

    indoor: Array
    is_on: Mask
    hours_since_switch: Array


def sample(classes: pd.DataFrame, houses: int, random: np.random.Generator) -> Houses:
    """A systematic sample of `classes`, in which the houses of one class lie side by side."""
    dwellings = classes["dwellings"].to_numpy()
    spacing = dwellings.sum() / houses
    marks = (np.arange(houses) + random.random()) * spacing
    row = np.searchsorted(dwellings.cumsum()[:-1], marks, side="right")
    # A class's houses share its dwellings exactly. One too small to be sure of a house stands in
    # for the small ones that got none.
    weight = np.maximum(dwellings, spacing)[row] / np.bincount(row)[row]
    time_constant, band, lift = physics(classes)
    storage_kwh_per_k = classes["capacitance_kwh_per_k"] / classes["efficiency"]
    return Houses(
        time_constant[row],
        Band(band.lower[row], band.upper[row]),
        lift[row],
        classes["set_point_c"].to_numpy()[row],
        weight * classes["rating_kw"].to_numpy()[row] / 1000,
        weight * storage_kwh_per_k.to_numpy()[row] / 1000,
    )


def steady_state(houses: Houses, outdoor: float, random: np.random.Generator) -> State:
    """The houses spread evenly over their thermostat cycles at `outdoor`, °C."""
    time_constant, band, lift = houses.time_constant, houses.band, houses.lift
    needs_heat = houses.needs_heat(outdoor)
    is_cycling = needs_heat & houses.has_spare_heat(outdoor) & (band.lower < band.upper)
    # Steps of the golden ratio cover the cycle evenly within any run of houses, so in each class.
    phase = (np.arange(len(lift)) * _GOLDEN_RATIO + random.random()) % 1
    # The closed forms exist only while cycling; what they give elsewhere is dropped below.
    with np.errstate(all="ignore"):
        on = on_time(time_constant, band, np.asarray(outdoor), lift)
        off = off_time(time_constant, band, np.asarray(outdoor))
        hours = phase * np.add(on, off)
        is_on = np.where(is_cycling, hours < on, needs_heat)
        hours = np.where(is_cycling, np.where(is_on, hours, hours - on), np.inf)
    edge = np.where(is_on, band.lower, band.upper)
    indoor = next_temperature(edge, outdoor, lift * is_on, np.exp(-hours / time_constant))
    # One warm or cold hour does not mean that it has been so for days: start inside the band.
    return State(indoor.clip(*band), is_on, hours)


def charged(houses: Houses, indoor: Array, outdoor: float, energy: float) -> Array:
    """`indoor` moved towards one edge of the band until it stores `energy`, MWh, or is there."""
    stored = houses.stored_energy(indoor, outdoor)
    edge = houses.band.upper if energy > stored else houses.band.lower
    room = houses.stored_energy(edge, outdoor) - stored
    return indoor + min((energy - stored) / room, 1) * (edge - indoor) if room else indoor
