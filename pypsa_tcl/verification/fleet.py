"""`Fleet`: the dwellings of one area, simulated house by house."""

from copy import deepcopy
from math import ceil
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.schema import Schema
from pypsa_tcl.stock.dwelling import next_temperature, thermostat
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.timeseries.temperature import COLDEST_C, WARMEST_C
from pypsa_tcl.verification.houses import Houses, Mask, Sample, charged, steady_state

SPREAD_QUANTILES = (0.01, 0.25, 0.5, 0.75, 0.99)
_SPREAD_HOUSES = 1000
# A running house gives way to an idle one only if that is colder by this share of the band. Our
# choice, on Swedish schedules: less adds switchings and locks houses out, more tracks no better.
_SWAP_MARGIN = 0.4
_RANKS_PER_BAND = 10_000


class Simulation(Schema):
    """How a fleet is simulated. All defaults are our assumptions.

    Attributes
    ----------
    houses
        Size of the sample, which may be above or below the number of dwellings.
    step_seconds
        Length of a step.
    lockout_minutes
        Minimum on and off time, rounded up to whole steps. It binds the controller, never the
        thermostat.
    noise_k
        Standard deviation of the random change in each indoor temperature over one hour.
    """

    houses: int = Field(default=10_000, ge=1, le=5_000_000)
    step_seconds: float = Field(default=60.0, ge=1, le=60)
    lockout_minutes: float = Field(default=5.0, ge=0, le=1440)
    noise_k: float = Field(default=0.0, ge=0, le=5)
    seed: int = Field(default=0, ge=0)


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

    The opposite cases are the weather's doing. Without a target this is the thermostat's own
    overshoot within one step.
    """
    spread: Array
    """Indoor temperature less set point, K, at `SPREAD_QUANTILES` of up to 1,000 fixed houses."""


class Fleet:
    """A sample of one area's dwellings, each with its own temperature and thermostat.

    Parameters
    ----------
    outdoor
        Outdoor temperature at the start, °C.
    energy
        Stored at the start, MWh from the middle of the band; beyond the band, its edge is taken.
        By default the houses start as their thermostats would have left them.

    Attributes
    ----------
    indoor, is_on
        Each house's temperature now, °C, and whether its heater ran in the last step.
    metered
        MWh that each house has drawn so far, with all the dwellings that it stands for.
    """

    def __init__(
        self,
        stock: Stock,
        area: str,
        simulation: Simulation,
        *,
        outdoor: float,
        energy: float | None = None,
    ) -> None:
        classes = stock.select(area).classes
        _check_outdoor(np.asarray(outdoor))
        if energy is not None and not np.isfinite(energy):
            raise InputError(f"The fleet's starting energy is {energy}. Give a number in MWh.")
        self._random = np.random.default_rng(simulation.seed)
        self._sample = Sample(classes, simulation.houses, self._random)
        self.houses, self._outdoor = self._sample.at(outdoor), outdoor
        self.indoor, self.is_on, since_switch = steady_state(self.houses, self._random)
        if energy is not None:
            self.indoor = charged(self.houses, self.indoor, energy)

        self.metered = np.zeros(simulation.houses)
        self._simulation, self._step = simulation, 0
        self._set_step(simulation.step_seconds)
        self._free_from_step = self._lockout_steps - since_switch / self._step_hours

        watched = min(simulation.houses, _SPREAD_HOUSES)
        self._watched = self._random.choice(simulation.houses, watched, replace=False)
        self._quantile_ranks = (np.array(SPREAD_QUANTILES) * watched).astype(int)

    def branch(self, step_seconds: float) -> Self:
        """A copy that goes on from here in steps of another length."""
        copy = deepcopy(self)
        copy._set_step(step_seconds)
        locked_hours = (self._free_from_step - self._step) * self._step_hours
        copy._free_from_step = self._step + locked_hours / copy._step_hours
        return copy

    def run(self, outdoor: ArrayLike, target: ArrayLike | None = None) -> Trace:
        """Go on for one step per entry of `outdoor`, °C.

        `target` is the power to follow in each step, MW; without it only the thermostats act.
        Several short runs give the same as one long run.
        """
        outdoor = np.asarray(outdoor, dtype=float)
        if outdoor.ndim != 1 or not outdoor.size:
            raise InputError("The fleet needs one outdoor temperature per step, and one at least.")
        _check_outdoor(outdoor)
        if target is not None:
            target = np.asarray(target, dtype=float)
            if target.shape != outdoor.shape or not np.isfinite(target).all():
                raise InputError(f"The target must be {len(outdoor)} numbers in MW, one per step.")

        # Once glibc has freed one large block, it reuses smaller ones instead of asking the system
        # for each step's temporary arrays anew, which took 40 % of the time at 100,000 houses.
        np.empty(30_000_000, dtype=np.uint8)

        steps = len(outdoor)
        trace = Trace(
            power=np.empty(steps),
            energy=np.empty(steps),
            switchings=np.empty(steps, dtype=np.int64),
            excursion=np.empty(steps),
            spread=np.empty((steps, len(SPREAD_QUANTILES))),
        )
        for step, now in enumerate(outdoor):
            if now != self._outdoor:
                self._change_weather(now)
            houses = self.houses
            steady = houses.steady.sum()
            trace.switchings[step] = self._switch(None if target is None else target[step] - steady)
            switched_on = houses.rating * self.is_on
            trace.power[step] = steady + switched_on.sum()
            self.metered += (houses.steady + switched_on) * self._step_hours
            self.indoor = houses.step(self.indoor, self.is_on, self._retention)
            trace.excursion[step] = self._excursion()  # before the noise, which is not control
            if self._noise_k:
                self.indoor += self._random.normal(0, self._noise_k, len(self.indoor))
            trace.energy[step] = houses.stored_energy(self.indoor)
            offsets = self.indoor[self._watched] - houses.set_point[self._watched]
            trace.spread[step] = np.sort(offsets)[self._quantile_ranks]
            self._step += 1
        return trace

    def _set_step(self, seconds: float) -> None:
        self._step_hours = hours = seconds / 3600
        self._retention = np.exp(-hours / self.houses.time_constant)
        self._noise_k = self._simulation.noise_k * hours**0.5
        self._lockout_steps = max(ceil(self._simulation.lockout_minutes * 60 / seconds), 1)
        self._controller = Controller(self.houses, hours, self._lockout_steps * hours)

    def _change_weather(self, outdoor: float) -> None:
        was_helped = self.houses.steady > 0
        self.houses, self._outdoor = self._sample.at(outdoor), outdoor
        # Where the thermostat passes from one heater to the other, the main one is left running.
        self.is_on = np.where(was_helped == (self.houses.steady > 0), self.is_on, was_helped)

    def _switch(self, target: float | None) -> int:
        """Let the thermostats act, then the controller on the rest; count the switchings."""
        is_on = thermostat(self.indoor, self.houses.band, self.is_on)
        if target is not None:
            is_free = self._free_from_step <= self._step
            is_on = self._controller.choose(self.houses, self.indoor, is_on, is_free, target)
        switched = np.flatnonzero(is_on != self.is_on)
        self._free_from_step[switched] = self._step + self._lockout_steps
        self.is_on = is_on
        return len(switched)

    def _excursion(self) -> float:
        band = self.houses.band
        too_warm = ((self.indoor - band.upper) * self.is_on).max()
        too_cold = ((band.lower - self.indoor) * ~self.is_on).max()
        return max(0.0, too_warm, too_cold)


def _check_outdoor(outdoor: Array) -> None:
    bad = outdoor[~((outdoor >= COLDEST_C) & (outdoor <= WARMEST_C))]
    if bad.size:
        raise InputError(
            f"An outdoor temperature is {bad[0]}. Give °C, between {COLDEST_C:g} and {WARMEST_C:g}."
        )


class Controller:
    """Chooses the heaters that run. It knows the present step only.

    Parameters
    ----------
    step_hours
        Length of one step.
    hold_hours
        How long a house stays as it is after a switch; at least one step.
    """

    def __init__(self, houses: Houses, step_hours: float, hold_hours: float) -> None:
        self._step_retention = np.exp(-step_hours / houses.time_constant)
        self._hold_retention = np.exp(-hold_hours / houses.time_constant)
        width = houses.band.upper - houses.band.lower
        self._ranks_per_k = _RANKS_PER_BAND / np.maximum(width, 1e-9)

    def choose(
        self, houses: Houses, indoor: Array, is_on: Mask, is_free: Mask, target: float
    ) -> Mask:
        """The heaters to run for the power nearest to `target`, MW; only free ones are changed."""
        band, ambient = houses.band, houses.ambient
        is_free = is_free & (band.lower <= indoor) & (indoor <= band.upper)

        # Switch a step before the thermostat would, as it acts only once the band is left.
        ahead = next_temperature(indoor, ambient, houses.lift * is_on, self._step_retention)
        is_due = is_free & (thermostat(ahead, band, is_on) != is_on)
        chosen = is_on ^ is_due

        # A switch must keep the house in its band for the whole lock-out. Nor may it heat a house
        # that the weather keeps warm, or stop one that could not catch up again.
        held = next_temperature(indoor, ambient, houses.lift * ~is_on, self._hold_retention)
        may_start = ~is_on & (held <= band.upper) & houses.needs_heat()
        may_stop = is_on & (held >= band.lower) & houses.has_spare_heat()
        movable = np.flatnonzero(is_free & ~is_due & (may_start | may_stop))

        rank = (indoor - band.lower) * self._ranks_per_k - _SWAP_MARGIN * _RANKS_PER_BAND * is_on
        # numpy sorts 16-bit integers by radix, in linear time.
        queue = movable[np.argsort(rank[movable].astype(np.int16), kind="stable")]
        chosen[movable] = False
        wanted = target - (houses.rating * chosen).sum()
        rating = houses.rating[queue]
        chosen[queue[: np.searchsorted(rating.cumsum() - rating / 2, wanted)]] = True
        return chosen
