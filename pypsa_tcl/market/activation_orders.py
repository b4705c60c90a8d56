"""Manual reserve (mFRR): when the grid operator orders it, and how much of it a stock delivers."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.market.limits import Limits
from pypsa_tcl.market.products import Product, product_attribute


class Orders(NamedTuple):
    """What is ordered in each step. `full` and `mean` have a row for up and one for down."""

    held: Array
    """The planned MW, from which the response is counted."""
    full: Array
    """MW added, or if negative shed, while the order lasts."""
    mean: Array
    """The same as a mean over the step."""

    def during(self, steps: slice | int) -> Self:
        """The orders of some steps."""
        return type(self)(*(values[..., steps] for values in self))


def ordered(product: Product, up: Array, down: Array, day_ahead: Array) -> tuple[Array, Array]:
    """MW added and EUR earned per hour, for each MW sold, at these prices in EUR/MWh.

    We assume that an energy bid is taken whenever the regulating price lies beyond its own.
    """
    if product.direction == "up":
        added, price = -product.response_up * (up - day_ahead > product.activation_price), up
    else:
        added, price = product.response_down * (day_ahead - down > product.activation_price), down
    return added, np.nan_to_num(-added * price)


def is_ordered(products: Sequence[Product], activation: Array) -> Array:
    """Where (product × step) a manual product has an `activation`."""
    return (product_attribute(products, "is_manual") > 0) & (activation != 0)


def make_orders(
    products: Sequence[Product], reserve: Array, activation: Array, planned_power: Array
) -> Orders:
    """The orders for `reserve` (product × step), whose mean `activation` is given per MW sold."""
    called = reserve * is_ordered(products, activation)
    up, down = (product_attribute(products, f"response_{way}") for way in ("up", "down"))
    mean = activation * called
    return Orders(
        planned_power,
        np.sum([-up * called, down * called], axis=1),
        np.sum([mean.clip(max=0), mean.clip(min=0)], axis=1),
    )


def deliverable_share(
    order: Orders, limits: Limits, power: float, energy: float, step_hours: float
) -> Array:
    """The share of one step's `order` up and down that fits within the stock's own limits.

    `power` (MW) and `energy` (MWh as the step ends) are those without the order.
    """
    room = limits.bound - limits.power * power - limits.energy * energy
    taken = np.outer(order.full, limits.power) + np.outer(order.mean * step_hours, limits.energy)
    return np.divide(room, taken, out=np.ones_like(taken), where=taken > 0).min(axis=1).clip(0, 1)
