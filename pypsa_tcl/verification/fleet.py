"""`Fleet`: the dwellings of one area, simulated house by house."""

from copy import deepcopy
from math import ceil
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.stock.dwelling import Band, thermostat
from pypsa_tcl.verification.controller import Controller
from pypsa_tcl.verification.heater_modes import (
    LOWER_LEVEL,
    Modes,
    levels_per_k,
    skip_ahead,
    to_level,
)
from pypsa_tcl.verification.houses import Houses, Mask, charged, steady_state

SPREAD_QUANTILES = (0.01, 0.25, 0.5, 0.75, 0.99)
_SPREAD_HOUSES = 1000
_CELLS_AT_ONCE = 600_000  # steps × houses; more would take memory and save no time


class Trace(NamedTuple):
    """What a fleet did, with one row per step."""

    power: Array
    """Electric power of the whole area during the step, MW."""
    energy: Array
    """Stored after the step, MWh from the middle of the band, as in the envelope."""
    switchings: NDArray[np.int64]
    """Simulated heaters that went on or off at the start of the step."""
    excursion: Array
    """The most, K, that a house ended above its band while heated or below it while not.

    The opposite cases are the weather's doing.
    """
    spread: Array
    """Indoor temperature less set point, K, at `SPREAD_QUANTILES` of up to 1,000 fixed houses."""


class Fleet:
    """A sample of one area's dwellings, each with its own temperature and thermostat.

    `Sample.fleet` makes one. Several short runs give the same as one long run.

    Attributes
    ----------
    is_on
        Whether each house's heater ran in the last step.
    metered
        MWh that each house has drawn so far, with all the dwellings that it stands for.
    """

    def __init__(
        self,
        houses: Houses,
        energy: float | None,
        random: np.random.Generator,
        *,
        step_seconds: float,
        lockout_minutes: float,
        noise_k: float,
    ) -> None:
        self.houses, self._random = houses, random
        indoor, self.is_on, since_switch = steady_state(houses, random)
        if energy is not None:
            indoor = charged(houses, indoor, energy)
        band, count = houses.singly().band, len(indoor)
        self._level, self._per_k = to_level(indoor, band), levels_per_k(band)
        self._band = Band(*(to_level(edge, band) for edge in band))
        self.metered = np.zeros(count)

        self._lockout_minutes, self._noise_k, self._step = lockout_minutes, noise_k, 0
        self._set_step(step_seconds)
        self._free_from_step = self._lockout_steps - since_switch / self._step_hours
        self._watched = np.sort(random.choice(count, min(count, _SPREAD_HOUSES), replace=False))

    @property
    def indoor(self) -> Array:
        """Each house's temperature now, °C."""
        return self.houses.each(self.houses.band.lower) + (self._level - LOWER_LEVEL) / self._per_k

    def branch(self, step_seconds: float) -> Self:
        """A copy that goes on from here in steps of another length."""
        copy = deepcopy(self)
        copy._set_step(step_seconds)
        locked_hours = (self._free_from_step - self._step) * self._step_hours
        copy._free_from_step = self._step + locked_hours / copy._step_hours
        return copy

    def change_weather(self, houses: Houses) -> None:
        """Go on with the same `houses` at another outdoor temperature."""
        was_helped, is_helped = (houses.each(of.steady > 0) for of in (self.houses, houses))
        # Where the thermostat passes from one heater to the other, the main one is left running.
        self.is_on = np.where(was_helped == is_helped, self.is_on, was_helped)
        self.houses = houses

    def follow(self, target: Array) -> Trace:
        """Go on for one step per entry of `target`, the power to draw in MW."""
        if not (len(target) and np.isfinite(target).all()):
            raise InputError("Each step of the schedule needs a power, and must last step_seconds.")
        houses, modes, level = self.houses, self._modes(), self._level
        controller = Controller(houses, modes, self._step_hours, self._lockout_steps)
        steady = (houses.steady * houses.number).sum()
        middle = houses.each(to_level(houses.set_point, houses.band))
        storage = houses.each(houses.usable_storage()) / self._per_k
        locked = np.ceil(self._free_from_step - self._step).clip(min=0).astype(np.int32)
        free_from = locked.copy()  # counted from this run's first step
        power, switchings, measured, steps_on = [], [], [], np.zeros(len(level))

        # Measuring several steps at once saves calls, which take most of the time.
        block = min(max(_CELLS_AT_ONCE // len(level), 1), 255)  # steps are counted in bytes
        for first in range(0, len(target), block):
            wanted = (target[first : first + block] - steady).tolist()
            levels = np.empty((len(wanted), len(level)))
            calm = np.empty_like(levels) if self._noise_k else levels  # noise is not control
            is_on = np.empty(levels.shape, dtype=bool)
            # A level far outside the band overflows its byte, which the controller then ignores.
            with np.errstate(invalid="ignore"):
                for row, now in enumerate(wanted):
                    step, chosen = first + row, is_on[row]
                    controller.release((free_from == step).nonzero()[0])
                    power.append(controller.choose(level, now, chosen))
                    switched = modes.switch(chosen)
                    free_from[switched] = step + self._lockout_steps
                    switchings.append(len(switched))
                    level = modes.step(level, calm[row])
                    if self._noise_k:
                        level = np.add(level, self._noise(), levels[row])
            steps_on += is_on.view(np.uint8).sum(axis=0, dtype=np.uint8)
            stored = np.einsum("ij,j", levels, storage)
            measured.append((stored, self._excursion(calm, is_on), self._spread(levels, middle)))

        self._level, self.is_on = level.copy(), modes.is_on.copy()
        np.copyto(self._free_from_step, float(self._step) + free_from, where=free_from != locked)
        self._step += len(target)
        self._meter(steps_on, len(target))
        stored, excursion, spread = map(np.concatenate, zip(*measured, strict=True))
        energy = stored - (storage * middle).sum()
        return Trace(steady + np.array(power), energy, np.array(switchings), excursion, spread)

    def leave_alone(self, steps: int) -> int:
        """Go on for `steps` in which only the thermostats act, and count the switchings.

        It keeps no lock-outs, which bind only a controller.
        """
        level = self._level
        if self._noise_k:
            modes, steps_on, switchings = self._modes(), np.zeros(len(level)), 0
            for _ in range(steps):
                self.is_on = thermostat(level, self._band, self.is_on)
                switchings += len(modes.switch(self.is_on))
                steps_on += self.is_on
                np.add(modes.step(level, level), self._noise(), level)
        else:
            steps_on, switchings = skip_ahead(
                self.houses, level, self.is_on, self._step_hours, steps
            )
        self._step += steps
        self._meter(steps_on, steps)
        return switchings

    def _set_step(self, seconds: float) -> None:
        self._step_hours = seconds / 3600
        self._lockout_steps = max(ceil(self._lockout_minutes * 60 / seconds), 1)

    def _modes(self) -> Modes:
        # Once glibc has freed one large block, it reuses smaller ones instead of asking the system
        # for each step's temporary arrays anew, which took 40 % of the time at 100,000 houses.
        np.empty(30_000_000, dtype=np.uint8)
        return Modes(self.houses, self.is_on, self._step_hours)

    def _noise(self) -> Array:
        deviation = self._noise_k * self._step_hours**0.5
        return self._random.normal(0, deviation, len(self._level)) * self._per_k

    def _meter(self, steps_on: NDArray, steps: int) -> None:
        rating, steady = map(self.houses.each, (self.houses.rating, self.houses.steady))
        self.metered += (steps_on * rating + steps * steady) * self._step_hours

    def _excursion(self, levels: Array, is_on: Mask) -> Array:
        upper, largest = self._band.upper, np.zeros(len(levels))
        # Comparing with one number is faster than with each house's own edge.
        may_be_out = ((levels > upper.min()) & is_on) | ((levels < LOWER_LEVEL) & ~is_on)
        if len(cells := np.flatnonzero(may_be_out)):
            step, house = np.divmod(cells, levels.shape[1])
            level = levels[step, house]
            beyond = np.where(is_on[step, house], level - upper[house], LOWER_LEVEL - level)
            np.maximum.at(largest, step, beyond / self._per_k[house])
        return largest

    def _spread(self, levels: Array, middle: Array) -> Array:
        watched = self._watched
        # Single precision is good to a millionth of a kelvin, and sorts twice as fast.
        offsets = (levels.take(watched, axis=1) - middle[watched]).astype(np.float32)
        offsets /= self._per_k[watched].astype(np.float32)
        offsets.sort()
        return offsets[:, [int(share * len(watched)) for share in SPREAD_QUANTILES]].astype(float)
