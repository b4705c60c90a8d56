"""The controller that makes single houses follow a target power, coldest first."""

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.verification.heater_modes import LEVELS_PER_BAND, LOWER_LEVEL, Modes
from pypsa_tcl.verification.houses import Houses, Mask

# A running house gives way to an idle one only if that is colder by this share of the band. Our
# choice, on Swedish schedules: less adds switchings and locks houses out, more tracks no better.
_SWAP_MARGIN = 0.4
_RANKS_PER_LEVEL = np.array(10_000 / LEVELS_PER_BAND)  # houses of one rank count as equally cold
_HEAD_START = round(_SWAP_MARGIN * LEVELS_PER_BAND)
_BYTE, _LAST_GROUP = np.dtype(np.uint8), 255
# NumPy converts a Python number anew in each call, but not an array without dimensions.
_GROUPS = [np.array(group, _BYTE) for group in range(_LAST_GROUP)]


class Controller:
    """Chooses the heaters that run, while the weather stays the same. It cannot see ahead.

    A house stays as it is for `hold_steps` of `step_hours` after a switch; at least one.
    """

    def __init__(self, houses: Houses, modes: Modes, step_hours: float, hold_steps: int) -> None:
        lower, upper, cooled, heated, _ = modes.levels
        below, above = np.nextafter(lower, -np.inf), np.nextafter(upper, np.inf)

        def before(edge: Array, settled: Array, steps: int) -> Array:
            """The level from which a house reaches `edge` in `steps`."""
            exponent = np.minimum(steps * step_hours / houses.time_constant, 500)  # stays finite
            return edge + (edge - settled) * np.expm1(exponent)

        # Switch a step before the thermostat would, as it acts only once the band is left.
        must_start = before(lower, cooled, 1).clip(lower, above)
        must_stop = before(upper, heated, 1).clip(below, upper)
        # A switch must keep the house in its band for the whole lock-out. Nor may it heat a house
        # that the weather keeps warm, or stop one that could not catch up again.
        may_start = np.where(houses.needs_heat(), before(upper, heated, hold_steps), -np.inf)
        may_stop = np.where(houses.has_spare_heat(), before(lower, cooled, hold_steps), np.inf)
        # Between these two levels, a house that is not locked out may be either on or off.
        low = must_start, may_stop.clip(lower, np.nextafter(must_stop, np.inf))
        high = may_start.clip(np.nextafter(must_start, -np.inf), upper), must_stop
        self._free_low, self._free_high = np.concatenate(low), np.concatenate(high)
        # After a switch they leave no choice but the thermostat's, until the house is released.
        self._low, self._high = modes.track(lower, above), modes.track(below, upper)
        none = np.zeros(len(lower), np.uint8)
        self._head_start = modes.track(none, none + _HEAD_START)
        self._rank_zero = np.repeat([LOWER_LEVEL, LOWER_LEVEL + _HEAD_START], len(lower))
        self._row, self._rating = modes.row, houses.each(houses.rating)

    def release(self, houses: NDArray[np.intp]) -> None:
        """End the lock-out of these `houses`. At first all are locked out."""
        rows = self._row[houses]
        self._low[houses], self._high[houses] = self._free_low[rows], self._free_high[rows]

    def choose(self, level: Array, target: float, chosen: Mask) -> float:
        """Mark as `chosen` the heaters for the power nearest to `target`; give that power, MW."""
        # Sorting all houses is slow. They are added up in groups by whole levels, with those that
        # must run first and those that must rest last. Only the group at the target is sorted.
        group = level.astype(_BYTE)
        group -= self._head_start
        group *= (level >= self._low).view(_BYTE)
        group |= -(level > self._high).view(_BYTE)
        totals = np.add.accumulate(np.bincount(group, self._rating, _LAST_GROUP))
        split = min(max(int(totals.searchsorted(target)), 1), _LAST_GROUP - 1)
        power, edge = totals.item(split - 1), _GROUPS[split]
        np.less(group, edge, chosen)

        (queue,) = (group == edge).nonzero()
        rank = (level[queue] - self._rank_zero[self._row[queue]]) * _RANKS_PER_LEVEL
        queue = queue[rank.astype(np.int16).argsort(kind="stable")]
        added = np.add.accumulate(self._rating[queue])
        count = int(added.searchsorted(target - power))
        reached = power + added.item(count - 1) if count else power
        # The house that would pass the target runs too, if that comes nearer.
        if count < len(queue) and (beyond := power + added.item(count)) - target < target - reached:
            count, reached = count + 1, beyond
        chosen[queue[:count]] = True
        return reached
