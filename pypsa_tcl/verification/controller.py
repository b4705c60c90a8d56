"""The controller that makes single houses follow a target power, coldest first."""

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.verification.heater_modes import LEVELS_PER_BAND, LOWER_LEVEL, Modes
from pypsa_tcl.verification.houses import Houses, Mask

# A running house gives way to an idle one only if that is colder by this share of the band. Our
# choice, on Swedish schedules: less adds switchings and locks houses out, more tracks no better.
_SWAP_MARGIN = 0.4
_RANKS_PER_LEVEL = 10_000 / LEVELS_PER_BAND  # houses of one rank count as equally cold
_HEAD_START = np.array(round(_SWAP_MARGIN * LEVELS_PER_BAND), np.uint8)
_LAST_GROUP = 255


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
        self._low = modes.track(must_start, may_stop.clip(lower, np.nextafter(must_stop, np.inf)))
        self._high = modes.track(
            may_start.clip(np.nextafter(must_start, -np.inf), upper), must_stop
        )
        self._modes, self._rating = modes, houses.each(houses.rating)

    def choose(self, level: Array, is_free: Mask, target: float) -> tuple[Mask, float]:
        """The heaters to run for the power nearest to `target`, and that power, MW.

        Houses that are not free are left to their thermostats.
        """
        is_held_off = (level >= self._modes.runs_below) & ~is_free
        may_rest = ((level >= self._low) & is_free) | is_held_off
        must_rest = ((level > self._high) & is_free) | is_held_off

        # Sorting all houses is slow. They are added up in groups by whole levels, with those that
        # must run first and those that must rest last. Only the group at the target is sorted.
        head_start = self._modes.is_on.view(np.uint8) * _HEAD_START
        group = level.astype(np.uint8) - head_start
        group *= may_rest.view(np.uint8)
        group |= -must_rest.view(np.uint8)
        totals = np.bincount(group, self._rating, _LAST_GROUP).cumsum()
        split = min(max(int(totals.searchsorted(target)), 1), _LAST_GROUP - 1)
        chosen, power = group < split, totals[split - 1]

        (queue,) = (group == split).nonzero()
        rank = (level[queue] - head_start[queue] - LOWER_LEVEL) * _RANKS_PER_LEVEL
        queue = queue[rank.astype(np.int16).argsort(kind="stable")]
        rating = self._rating[queue]
        added = rating.cumsum()
        count = (added - rating / 2).searchsorted(target - power)
        chosen[queue[:count]] = True
        return chosen, power + added[count - 1] if count else power
