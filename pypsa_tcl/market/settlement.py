"""What a schedule costs, by part. Plans and realised days are settled alike."""

from typing import NamedTuple

import numpy as np

from pypsa_tcl._types import Array


class Prices(NamedTuple):
    """EUR/MWh; `reserve` (product × step) in EUR per MW and hour."""

    day_ahead: Array
    imbalance: Array
    reserve: Array
    imbalance_fee: float
    premium: Array
    """EUR per MW sold and hour (product × step) by which up and down prices pay the activated
    energy better than the imbalance price."""


def settle(
    bid: Array,
    reserve: Array,
    power: Array,
    activated: Array,
    prices: Prices,
    step_hours: float,
    settle_activation: bool,
) -> dict[str, Array]:
    """Cost per step, EUR, of each part; income is negative. Powers are in MW.

    Activated energy is no imbalance and bears no fee; it is paid at the imbalance price plus
    the premium, or not at all without `settle_activation`.
    """
    imbalance = power - bid
    response = activated * prices.imbalance - (reserve * prices.premium).sum(axis=0)
    hourly = {
        "day_ahead_cost_eur": bid * prices.day_ahead,
        "imbalance_cost_eur": imbalance * prices.imbalance,
        "imbalance_fee_eur": np.abs(imbalance) * prices.imbalance_fee,
        "activation_cost_eur": response * settle_activation,
        "reserve_cost_eur": -(reserve * prices.reserve).sum(axis=0),
    }
    return {part: cost * step_hours for part, cost in hourly.items()}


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
