"""The controller that makes single houses follow a target power, coldest first."""

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.stock.dwelling import next_temperature, thermostat
from pypsa_tcl.verification.houses import Houses, Mask

# A running house gives way to an idle one only if that is colder by this share of the band. Our
# choice, on Swedish schedules: less adds switchings and locks houses out, more tracks no better.
_SWAP_MARGIN = 0.4
_RANKS_PER_BAND = 10_000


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
        self._houses = houses
        self._step_retention = np.exp(-step_hours / houses.time_constant)
        self._hold_retention = np.exp(-hold_hours / houses.time_constant)
        width = houses.band.upper - houses.band.lower
        self._ranks_per_k = _RANKS_PER_BAND / np.maximum(width, 1e-9)

    def choose(
        self, indoor: Array, is_on: Mask, is_free: Mask, outdoor: float, target: float
    ) -> Mask:
        """The heaters to run for the power nearest to `target`, MW; only free ones are changed."""
        houses, band = self._houses, self._houses.band
        is_free = is_free & (band.lower <= indoor) & (indoor <= band.upper)

        # Switch a step before the thermostat would, as it acts only once the band is left.
        ahead = next_temperature(indoor, outdoor, houses.lift * is_on, self._step_retention)
        is_due = is_free & (thermostat(ahead, band, is_on) != is_on)
        chosen = is_on ^ is_due

        # A switch must keep the house in its band for the whole lock-out. Nor may it heat a house
        # that the weather keeps warm, or stop one that could not catch up again.
        held = next_temperature(indoor, outdoor, houses.lift * ~is_on, self._hold_retention)
        may_start = ~is_on & (held <= band.upper) & houses.needs_heat(outdoor)
        may_stop = is_on & (held >= band.lower) & houses.has_spare_heat(outdoor)
        movable = np.flatnonzero(is_free & ~is_due & (may_start | may_stop))

        rank = (indoor - band.lower) * self._ranks_per_k - _SWAP_MARGIN * _RANKS_PER_BAND * is_on
        # numpy sorts 16-bit integers by radix, in linear time.
        queue = movable[np.argsort(rank[movable].astype(np.int16), kind="stable")]
        chosen[movable] = False
        wanted = target - (houses.rating * chosen).sum()
        rating = houses.rating[queue]
        chosen[queue[: np.searchsorted(rating.cumsum() - rating / 2, wanted)]] = True
        return chosen
