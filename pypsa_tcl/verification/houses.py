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
    """One entry per house, at one outdoor temperature, with its switched heater as in `Stage`.

    `rating`, `steady` and `storage` include all the dwellings that a house stands for.
    """

    time_constant: Array
    band: Band
    gains_k: Array
    ambient: Array
    lift: Array
    set_point: Array
    rating: Array
    """Electric power when on, MW."""
    steady: Array
    """Electric power of a main heater that needs its backup, MW."""
    storage: Array
    """Electric energy per kelvin indoors, MWh/K."""

    def needs_heat(self) -> Mask:
        """Whether a house would cool to below its band, unheated."""
        return self.ambient < self.band.lower

    def has_spare_heat(self) -> Mask:
        """Whether a house would warm to above its band, heated."""
        return self.ambient + self.lift > self.band.upper

    def step(self, indoor: Array, is_on: Mask, retention: Array) -> Array:
        """Indoor temperatures one step on.

        Like the envelope, it takes gains that would lift a house above its band to be aired out.
        """
        after = next_temperature(indoor, self.ambient, self.lift * is_on, retention)
        if not self.gains_k.any():
            return after
        aired = (after - self.band.upper).clip(0, self.gains_k * (1 - retention))
        return after - aired * ~is_on

    def stored_energy(self, indoor: Array) -> float:
        """MWh from the middle of the band. As in the envelope, only cycling houses count."""
        is_cycling = self.needs_heat() & self.has_spare_heat()
        return float((self.storage * (indoor - self.set_point)).sum(where=is_cycling))


class State(NamedTuple):
    """Each house's temperature (°C), its heater, and the hours since that last switched."""

    indoor: Array
    is_on: Mask
    hours_since_switch: Array


class Sample:
    """A systematic sample of `classes`, in which the houses of one class lie side by side."""

    def __init__(self, classes: pd.DataFrame, houses: int, random: np.random.Generator) -> None:
        dwellings = classes["dwellings"].to_numpy()
        spacing = dwellings.sum() / houses
        marks = (np.arange(houses) + random.random()) * spacing
        row = np.searchsorted(dwellings.cumsum()[:-1], marks, side="right")
        drawn, self._counts = np.unique(row, return_counts=True)
        # A class's houses share its dwellings exactly. One too small to be sure of a house stands
        # in for the small ones that got none.
        self._thousands = np.maximum(dwellings[drawn], spacing) / self._counts / 1000
        self._physics = physics(classes.iloc[drawn])
        self._set_point = classes["set_point_c"].to_numpy()[drawn]

    def at(self, outdoor: float) -> Houses:
        """The houses at `outdoor`, °C."""
        classes, stage = self._physics, self._physics.stage(np.asarray(outdoor))

        def each(values: Array) -> Array:
            return np.repeat(values, self._counts)

        return Houses(
            each(classes.time_constant),
            Band(*map(each, classes.band)),
            each(classes.gains_k),
            each(stage.ambient),
            each(stage.lift),
            each(self._set_point),
            each(self._thousands * stage.rating),
            each(self._thousands * stage.steady),
            each(self._thousands * classes.capacitance / stage.efficiency),
        )


def steady_state(houses: Houses, random: np.random.Generator) -> State:
    """The houses spread evenly over their thermostat cycles."""
    time_constant, band, lift = houses.time_constant, houses.band, houses.lift
    needs_heat = houses.needs_heat()
    is_cycling = needs_heat & houses.has_spare_heat() & (band.lower < band.upper)
    # Steps of the golden ratio cover the cycle evenly within any run of houses, so in each class.
    phase = (np.arange(len(lift)) * _GOLDEN_RATIO + random.random()) % 1
    # The closed forms exist only while cycling; what they give elsewhere is dropped below.
    with np.errstate(all="ignore"):
        on = on_time(time_constant, band, houses.ambient, lift)
        off = off_time(time_constant, band, houses.ambient)
        hours = phase * np.add(on, off)
        is_on = np.where(is_cycling, hours < on, needs_heat)
        hours = np.where(is_cycling, np.where(is_on, hours, hours - on), np.inf)
    edge = np.where(is_on, band.lower, band.upper)
    indoor = next_temperature(edge, houses.ambient, lift * is_on, np.exp(-hours / time_constant))
    # One warm or cold hour does not mean that it has been so for days: start inside the band.
    return State(indoor.clip(*band), is_on, hours)


def charged(houses: Houses, indoor: Array, energy: float) -> Array:
    """`indoor` moved towards one edge of the band until it stores `energy`, MWh, or is there."""
    stored = houses.stored_energy(indoor)
    edge = houses.band.upper if energy > stored else houses.band.lower
    room = houses.stored_energy(edge) - stored
    return indoor + min((energy - stored) / room, 1) * (edge - indoor) if room else indoor
