"""What a schedule costs, by part. Plans and realised days are settled alike.

A new cost needs its title in `COST_PARTS` and its formula here. For plans to avoid it, it also
needs a term in `model.two_stage`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.market.peaks import KW_PER_MW, monthly_peak

COST_PARTS = {
    "day_ahead_cost_eur": "Day-ahead energy",
    "imbalance_cost_eur": "Imbalance",
    "imbalance_fee_eur": "Imbalance fee",
    "activation_cost_eur": "Activated energy",
    "reserve_cost_eur": "Reserve",
    "terminal_penalty_eur": "End penalty",
    "peak_cost_eur": "Peak tariff",
}
"""The parts that add up to a result's cost, with their titles."""


class Prices(NamedTuple):
    """What holds in each step, in EUR/MWh unless stated. Scenarios may come before the steps."""

    day_ahead: Array
    imbalance: Array
    reserve: Array
    """EUR per MW and hour, by product."""
    activation: Array
    """MW added per MW sold, by product."""
    premium: Array
    """EUR per MW sold and hour, by product, by which up and down prices pay the activated energy
    better than the imbalance price."""
    imbalance_fee: float
    settle_activation: bool
    step_hours: float


class Trades(NamedTuple):
    """MW in each step."""

    bid: Array
    power: Array
    """Drawn, apart from the reserve's response."""
    reserve: Array
    """Paid for, by product."""
    responding: Array | None = None
    """The reserve whose response is paid for, by product; by default `reserve`."""
    unpaid: Array | float = 0.0
    """Any further response."""


def settle(trades: Trades, prices: Prices) -> dict[str, Array]:
    """EUR per step of the parts that each step bears alone; income is negative.

    Activated energy is no imbalance and bears no fee. It is paid at the imbalance price plus the
    premium, or not at all without `settle_activation`. An unpaid response gets no premium.
    """
    imbalance = trades.power - trades.bid
    responding = trades.reserve if trades.responding is None else trades.responding
    activated = np.einsum("p...t,pt->...t", prices.activation, responding)
    response = (activated * prices.settle_activation + trades.unpaid) * prices.imbalance
    hourly = {
        "day_ahead_cost_eur": trades.bid * prices.day_ahead,
        "imbalance_cost_eur": imbalance * prices.imbalance,
        "imbalance_fee_eur": np.abs(imbalance) * prices.imbalance_fee,
        "activation_cost_eur": response - (responding * prices.premium).sum(axis=0),
        "reserve_cost_eur": -(trades.reserve * prices.reserve).sum(axis=0),
    }
    return {
        part: np.broadcast_to(cost * prices.step_hours, imbalance.shape)
        for part, cost in hourly.items()
    }


def end_penalty(energy: Array, low: Array, high: Array, price: Array) -> Array:
    """EUR per step, all in the last, for the state's distance (MWh) from either end target."""
    cost, last = np.zeros_like(energy), energy[..., -1]
    cost[..., -1] = price * np.maximum(last - low, high - last)
    return cost


def peak_cost(power: Array, months: NDArray[np.int64], peak_price: float) -> Array:
    """EUR per step: each month's charge on `power` (MW), spread evenly over its steps."""
    month = months - months[0]
    return monthly_peak(power, months) * peak_price * KW_PER_MW / np.bincount(month)[month]


def baseline_cost(baseline: Array, prices: Prices) -> Array:
    """EUR per step for the energy of dwellings that are left alone."""
    return baseline * prices.day_ahead * prices.step_hours


def total(costs: dict[str, Array]) -> Array:
    """The sum of those `COST_PARTS` that are among `costs`."""
    return np.sum([costs[part] for part in COST_PARTS if part in costs], axis=0)
