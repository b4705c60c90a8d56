"""The stock's limits: the optimisation makes rows of them, and the controller evaluates them.

The terms are numbers, plain arrays or labelled arrays, and broadcast against one another.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Limit(NamedTuple):
    """`side` · (`power` · p + `energy` · e - `bound`) + Σ `need` · r ≤ 0.

    p is the MW drawn, e the MWh stored, and r the MW sold of each product.
    """

    side: int
    """1 for an upper limit, and -1 for a lower one."""
    power: Any
    energy: Any
    need: Any
    bound: Any

    def room(self, power: Any, energy: Any) -> Any:
        """MW or MWh that this power and state leave for the reserve's needs."""
        return self.side * (self.bound - self.power * power - self.energy * energy)


def stock_limits(terms: Mapping[Any, Any]) -> dict[str, tuple[Limit, Limit]]:
    """A lower and an upper limit on the `power`, on the `energy`, and perhaps to `narrow` both.

    `terms` has the `Bounds` and the products' needs. With the terms of `deliverable.narrowing`,
    the power limits narrow to the baseline as the store fills or empties. Up to 1 MW per MW of the
    reserve's needs must fit within those too, which counts FCR-D's need against its own direction
    and so errs to the safe side.
    """
    limits = {
        "power": (
            Limit(-1, 1, 0, terms["power_up"], terms["p_min"]),
            Limit(1, 1, 0, terms["power_down"], terms["p_max"]),
        ),
        "energy": (
            Limit(-1, 0, 1, terms["energy_up_hours"], terms["e_min"]),
            Limit(1, 0, 1, terms["energy_down_hours"], terms["e_max"]),
        ),
    }
    if "fill_rate" in terms:
        fill, drain, baseline = terms["fill_rate"], terms["drain_rate"], terms["baseline"]
        shed, added = terms["power_up"].clip(max=1), terms["power_down"].clip(max=1)
        if "margin_up_hours" in terms:
            shed = shed + drain * terms["margin_up_hours"]
            added = added + fill * terms["margin_down_hours"]
        limits["narrow"] = (
            Limit(-1, 1, drain, shed, baseline + drain * terms["e_floor"]),
            Limit(1, 1, fill, added, baseline + fill * terms["e_ceiling"]),
        )
    return limits
