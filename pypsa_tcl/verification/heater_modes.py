"""The dwelling model for many houses at once, while the weather stays the same.

An indoor temperature is kept as a level, on a scale on which every house has the same band. The
controller can then compare houses without converting anything.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.stock.dwelling import Band
from pypsa_tcl.verification.houses import Houses, Mask

# The whole part of a level fits into a byte, with room for the controller below the band.
LOWER_LEVEL, LEVELS_PER_BAND = 51.5, 125


def levels_per_k(band: Band) -> Array:
    """The scale of each band."""
    return LEVELS_PER_BAND / np.maximum(band.upper - band.lower, 1e-9)


def to_level(indoor: Array, band: Band) -> Array:
    """The level of the temperature `indoor`, °C."""
    return LOWER_LEVEL + (indoor - band.lower) * levels_per_k(band)


class Levels(NamedTuple):
    """For each class: its band, where it settles when off and on, and what its gains add."""

    lower: Array
    upper: Array
    cooled: Array
    heated: Array
    gains: Array


def class_levels(houses: Houses) -> Levels:
    """The temperatures of `houses` as levels."""
    temperatures = np.array([*houses.band, houses.ambient, houses.ambient + houses.lift])
    lower, upper, cooled, heated = to_level(temperatures, houses.band)
    return Levels(lower, upper, cooled, heated, houses.gains_k * levels_per_k(houses.band))


def _air_out(level: Array, upper: Array, most: Array) -> None:
    """Like the envelope, take gains that would lift a house above its band to be aired out."""
    np.maximum(np.minimum(level, upper), level - most, out=level)


class Modes:
    """What depends on whether each house's heater is on.

    Few houses switch in a step, so it is faster to update those than to work it out for all.

    Attributes
    ----------
    row
        Each house's place in a table that has all classes when off, and then all when on.
    """

    def __init__(self, houses: Houses, is_on: Mask, step_hours: float) -> None:
        self.is_on, self.levels, classes = is_on, class_levels(houses), len(houses.number)
        self.row = houses.each(np.arange(classes)) + classes * is_on
        self._opposite = np.arange(2 * classes).reshape(2, -1)[::-1].ravel()
        self._tracked: list[tuple[Array, Array]] = []

        lost = -np.expm1(-step_hours / houses.time_constant)
        _, upper, cooled, heated, gains = self.levels
        self._retention = houses.each(1 - lost)
        self._gain = self.track(lost * cooled, lost * heated)
        self._airing = self.track(lost * gains, 0 * gains) if gains.any() else None
        self._upper = houses.each(upper)

    def track(self, off: NDArray, on: NDArray) -> NDArray:
        """For each house, its class's value when `off` or `on`. `switch` keeps it up to date."""
        table = np.concatenate([off, on])
        self._tracked.append((values := table[self.row], table))
        return values

    def switch(self, is_on: Mask) -> NDArray[np.intp]:
        """Set the heaters, and give the houses in which that is a change."""
        (switched,) = (is_on != self.is_on).nonzero()
        self.is_on = is_on
        self.row[switched] = rows = self._opposite[self.row[switched]]
        for values, table in self._tracked:
            values[switched] = table[rows]
        return switched

    def step(self, level: Array, out: Array) -> Array:
        """The levels one step on, as by `next_temperature`, in `out`."""
        np.multiply(level, self._retention, out)
        out += self._gain
        if self._airing is not None:
            _air_out(out, self._upper, self._airing)
        return out


def skip_ahead(
    houses: Houses, level: Array, is_on: Mask, step_hours: float, steps: int
) -> tuple[Array, int]:
    """Leave the houses to their thermostats for `steps`; `level` and `is_on` change in place.

    It gives the steps that each heater ran, and the switchings. The result is that of
    `Modes.step`, but each house leaps to the next step in which it crosses an edge of its band.
    """
    lower, upper, cooled, heated, gains = class_levels(houses)
    classes, rate = len(lower), step_hours / houses.time_constant
    lost, never, has_gains = -np.expm1(-rate), np.full(classes, np.inf), gains > 0
    stays_warm = has_gains & (cooled > upper)
    runs_below = np.concatenate([lower, np.nextafter(upper, np.inf)])
    aired_from = np.concatenate([np.where(has_gains, upper, never), never])
    # A column for each class when off, then when on, and then when off and being aired.
    table = np.array(
        [
            (cooled, heated, cooled - gains),
            (np.where(stays_warm, upper, lower), upper, np.where(stays_warm, never, upper)),
            (-never, -never, upper),
            (lost * cooled, lost * heated, lost * cooled),
            (lost * gains, 0 * gains, lost * gains),
            *((values,) * 3 for values in (rate, 1 - lost, upper)),
        ]
    ).reshape(-1, 3 * classes)

    steps_on, switchings = np.zeros(len(level)), 0
    house, of_class = np.arange(len(level)), houses.each(np.arange(classes))
    now, was_on, left = level, is_on, np.full(len(level), float(steps))
    while len(house):
        runs = now < runs_below[of_class + classes * was_on]
        switchings += int(np.count_nonzero(runs != was_on))
        row = of_class + classes * runs
        row += 2 * classes * (now >= aired_from[row])
        settled, edge, floor, gain, airing, rate, retention, upper = table.take(row, axis=1)

        gap = now - settled
        with np.errstate(divide="ignore", invalid="ignore"):  # where the edge is never reached
            before_edge = np.floor(np.log(gap / (edge - settled)) / rate)
        leap = np.where((before_edge >= 0) & (before_edge < left), before_edge, left - 1)
        now = np.maximum(now + gap * np.expm1(-rate * leap), floor) * retention + gain
        _air_out(now, upper, airing)

        level[house], is_on[house] = now, runs
        steps_on[house] += (leap + 1) * runs
        (going,) = ((left := left - leap - 1) > 0).nonzero()
        house, of_class, now, was_on, left = (x[going] for x in (house, of_class, now, runs, left))
    return steps_on, switchings
