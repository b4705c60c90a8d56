"""Manual reserve (mFRR): when the grid operator orders it, and how much of it a stock delivers."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.market.products import Product, are_manual, responses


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
    side, price = (-1, up) if product.direction == "up" else (1, down)
    is_taken = side * (day_ahead - price) > (product.activation_price or 0)
    added = np.where(is_taken, product.response_down - product.response_up, 0.0)
    return added, np.nan_to_num(-added * price)


def is_ordered(products: Sequence[Product], activation: Array) -> NDArray[np.bool_]:
    """Where (product × step) a manual product has an `activation`."""
    return are_manual(products) & (activation != 0)


def make_orders(
    products: Sequence[Product], reserve: Array, activation: Array, planned_power: Array
) -> Orders:
    """The orders for `reserve` (product × step), whose mean `activation` is given per MW sold."""
    called = reserve * is_ordered(products, activation)
    up, down = responses(products).T[..., None]
    mean = activation * called
    return Orders(
        planned_power,
        np.sum([-up * called, down * called], axis=1),
        np.sum([mean.clip(max=0), mean.clip(min=0)], axis=1),
    )


def delivered_share(order: Orders, rooms: Array, step_hours: float) -> Array:
    """The shares of one step's `order` up and down that fit in the stock's room.

    `rooms` are the MW that it can shed and add, and below them the MWh that it can give and take.
    """
    needs = np.abs([order.full, order.mean * step_hours])
    return np.divide(rooms, needs, out=np.ones((2, 2)), where=needs > 0).min(axis=0).clip(0, 1)
