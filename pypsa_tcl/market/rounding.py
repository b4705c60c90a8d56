"""From a solver's optimum to bids that the market takes and the stock can keep."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.market.limits import array_limits
from pypsa_tcl.market.products import Product, are_manual, product_attribute
from pypsa_tcl.stock.envelope import Bounds

_SOLVER_NOISE = 5e-6  # in bid steps, so that 2.9999999 steps count as three


def round_down(values: Array, step: float | Array) -> Array:
    """The multiple of `step` at or below each value; a step of zero leaves it as it is."""
    steps = np.floor(values / np.where(step > 0, step, 1) + _SOLVER_NOISE)
    return np.where(step > 0, np.round(steps * step, 9), values)


def round_energy_bids(bid: Array, step: float, bounds: Bounds) -> Array:
    """Day-ahead bids, MW, in multiples of `step` and within the power limits.

    What rounding takes from one bid is added to the next, so that a small portfolio still buys
    the energy it needs.
    """
    if step == 0:
        return bid
    highest = round_down(np.maximum(bounds.p_max, bid), step)
    least = np.minimum(bounds.p_min, bid)
    lowest = np.where(least < step / 2, 0, -round_down(-least, step))  # a trickle is no whole step
    rounded, owed = np.empty_like(bid), 0.0
    for at, wanted in enumerate(bid):
        rounded[at] = min(max(float(round_down(wanted + owed, step)), lowest[at]), highest[at])
        owed += wanted - rounded[at]
    return rounded


def manual_bid_step(products: Sequence[Product]) -> Array:
    """The bid step, MW, of each manual product, and zero for the others."""
    return product_attribute(products, "bid_step_mw") * are_manual(products)


def is_too_small(bounds: Bounds, products: Sequence[Product]) -> NDArray[np.bool_]:
    """Where (product × step) one bid step of a manual product is more than the stock has to give.

    That is the power on its side of the baseline, and half of the store.
    """
    step, limits = manual_bid_step(products), chain(*array_limits(bounds, products).values())
    is_over = [limit.need * step > limit.room(bounds.baseline, 0).clip(min=0) for limit in limits]
    return np.any(is_over, axis=0)


def fit_reserve(
    reserve: Array,
    power: Array,
    states: Sequence[Array],
    bounds: Bounds,
    products: Sequence[Product],
    same_contract: NDArray,
) -> Array:
    """Reserve (product × step), MW, lowered until it has its headroom, and rounded down.

    `states` are the stored energies per step, MWh, at which the headroom must be there.
    """
    for limit in chain(*array_limits(bounds, products).values()):
        room = np.min([limit.room(power, state) for state in states], axis=0)
        share = np.clip(room / np.maximum((limit.need * reserve).sum(axis=0), 1e-30), 0, 1)
        reserve = reserve * np.where(limit.need > 0, share, 1)
    return round_reserve(reserve, products, same_contract)


def round_reserve(reserve: Array, products: Sequence[Product], same_contract: NDArray) -> Array:
    """The lowest value of each contract (product × step), rounded down to the product's step."""
    if not products:
        return reserve
    begins = ~same_contract
    begins[:, 0] = True
    lowest = np.minimum.reduceat(reserve.ravel(), np.flatnonzero(begins))
    level = lowest[begins.cumsum() - 1].reshape(reserve.shape)
    return round_down(level, product_attribute(products, "bid_step_mw"))
