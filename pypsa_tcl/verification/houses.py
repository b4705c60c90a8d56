"""Single houses at one outdoor temperature, and the state that they start in."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.stock.dwelling import Band, next_temperature, off_time, on_time

Mask = NDArray[np.bool_]

_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Houses(NamedTuple):
    """One entry per class of like houses, with its switched heater as in `Stage`.

    `rating`, `steady` and `storage` are those of one house with all the dwellings that it stands
    for. The houses of one class lie side by side.
    """

    number: NDArray[np.intp]
    """Houses in the class."""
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

    def usable_storage(self) -> Array:
        """MWh/K. As in the envelope, only cycling houses count."""
        return self.storage * (self.needs_heat() & self.has_spare_heat())

    def each(self, values: NDArray) -> NDArray:
        """The classes' `values` for each house."""
        return values.repeat(self.number)

    def singly(self) -> Self:
        """With an entry for each house."""
        number, time_constant, band, *others = self
        band = Band(*map(self.each, band))
        ones = np.ones(number.sum(), dtype=np.intp)
        return type(self)(ones, self.each(time_constant), band, *map(self.each, others))


class State(NamedTuple):
    """Each house's temperature (°C), its heater, and the hours since that last switched."""

    indoor: Array
    is_on: Mask
    hours_since_switch: Array


def steady_state(houses: Houses, random: np.random.Generator) -> State:
    """The houses spread evenly over their thermostat cycles."""
    houses = houses.singly()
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
    houses = houses.singly()
    stored = (houses.usable_storage() * (indoor - houses.set_point)).sum()
    edge = houses.band.upper if energy > stored else houses.band.lower
    room = (houses.usable_storage() * (edge - houses.set_point)).sum() - stored
    return indoor + min((energy - stored) / room, 1) * (edge - indoor) if room else indoor
