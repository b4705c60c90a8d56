"""`stock.linear_limits` on plain arrays, for the controller and the shortfall."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.market.products import Product, need_arrays, product_attribute, usual_activation
from pypsa_tcl.stock.deliverable import narrowing
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.stock.linear_limits import Limit, stock_limits

# Of the store's capacity, per standard deviation of the weather's error. Our choice.
_WEATHER_SHARE = 0.025


class Limits(NamedTuple):
    """`power` · p + `energy` · e + `need` ≤ `bound`, with e the state as the step ends.

    Each is an array of limit × step, in which lower and upper limits alternate.
    """

    power: Array
    energy: Array
    need: Array
    """What the reserve takes."""
    bound: Array
    margin: Array
    """What unforeseen activation and weather may take besides."""

    def during(self, steps: slice | int) -> Self:
        """The limits of some steps."""
        return type(self)(*(values[:, steps] for values in self))

    def excess(self, power: Array, energy: Array) -> Array:
        """By how much, MW or MWh, each step breaks its worst limit."""
        return (self.power * power + self.energy * energy + self.need - self.bound).max(axis=0)


def recharge(products: Sequence[Product], activation: Array, step_hours: float) -> Array:
    """MW per MW sold (product × step) to shed, or if negative to add, for earlier `activation`.

    The rules ask for more power than the response, 0.34 MW per MW of FCR-N, to restore the store.
    """
    shed = np.zeros_like(activation)
    for row, product in enumerate(products):
        least = product.response_down - product.power_down
        most, owed = product.power_up - product.response_up, 0.0
        for step, added in enumerate(activation[row].tolist()):
            shed[row, step] = now = min(max(owed / step_hours, least), most)
            owed += (added - now) * step_hours
            # No more is remembered than twice the energy that the rules set aside.
            owed = min(max(owed, -2 * product.energy_up_hours), 2 * product.energy_down_hours)
    return shed


def array_limits(
    bounds: Bounds, products: Sequence[Product], **terms: Array
) -> dict[str, tuple[Limit, Limit]]:
    """`stock_limits` over product × step. `terms` add to or replace those of the other two."""
    return stock_limits(bounds._asdict() | need_arrays(products) | terms)


def make_limits(
    bounds: Bounds,
    free_heat: Array | None,
    products: Sequence[Product],
    reserve: Array,
    recharged: Array,
    margin_hours: float,
    weather_margin: float,
) -> Limits:
    """The limits with `reserve` (product × step) sold, of whose needs `recharged` is in use.

    `free_heat` adds the deliverable envelope. The margins are those of the study's settings.
    """
    terms = {
        "power_up": product_attribute(products, "power_up") - recharged.clip(min=0),
        "power_down": product_attribute(products, "power_down") + recharged.clip(max=0),
    }
    if free_heat is not None:
        terms |= narrowing(bounds._asdict() | {"free_heat": free_heat})

    def total(need: Array) -> Array:
        return (need * reserve).sum(axis=0)

    extra = weather_margin * _WEATHER_SHARE * (bounds.e_max - bounds.e_min) * reserve.any(axis=0)
    moved = [total(share[:, None]) * margin_hours + extra for share in usual_activation(products)]
    # In the order of the fields of `Limits`.
    rows = [
        (side * power, side * energy, total(need), side * bound, energy * mwh)
        for pair in array_limits(bounds, products, **terms).values()
        for (side, power, energy, need, bound), mwh in zip(pair, moved, strict=True)
    ]
    return Limits(*np.array([np.broadcast_arrays(*row) for row in rows], np.float64).swapaxes(0, 1))
