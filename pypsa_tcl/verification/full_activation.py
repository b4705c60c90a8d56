"""The test of activation: each product that is sold, stepped to its full response."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from math import ceil
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.verification.fleet import Fleet

if TYPE_CHECKING:
    from pypsa_tcl.market.products import Product

# Seconds, and the share of the sold power that is due by then. FCR-D: Nordic TSOs, Technical
# Requirements for FCR Provision 1.1 (2025). FCR-N: Svenska kraftnät's earlier rule, as today's
# tests it with sine waves. Other products are held to the rule of their kind: our assumption.
# mFRR: the Nordic energy market's 12.5 minutes, with our own share. Last, our choice of the
# seconds from which the response must be held.
_DISTURBANCE, _NORMAL, _MANUAL = (7.5, 0.86, 30), (60.0, 0.63, 180), (750.0, 0.95, 750)
# Our choices: the hours tried, the wait at the set point, and what counts as held.
_SAMPLES, _SETTLING_SECONDS, _MIN_HELD_SHARE = 4, 60, 0.95


class Sale(NamedTuple):
    """The MW `sold` of one product in one step of the schedule."""

    product: "Product"
    sold: float
    area: str
    time: datetime


class Trial(NamedTuple):
    """One step of one product in one area. The shares are of the power sold."""

    product: str
    direction: str
    area: str
    time: str
    sold_mw: float
    reached_share: float
    held_share: float


def choose_steps(reserve: Array, random: np.random.Generator) -> Array:
    """Where to test (product × step): each product's largest sale, and others drawn at random."""
    chosen = np.zeros(reserve.shape, dtype=bool)
    for row, sold in enumerate(reserve):
        if len(steps := np.flatnonzero(sold > 0)):
            others = random.permutation(steps[steps != sold.argmax()])[: _SAMPLES - 1]
            chosen[row, [sold.argmax(), *others]] = True
    return chosen


def try_product(fleet: Fleet, sale: Sale, set_point: float) -> Iterator[Trial]:
    """Step copies of `fleet` from `set_point` (MW) to the full response of `sale`, each way."""
    product, sold, area, time = sale
    deadline, _, full_by = _deadline(product)
    for direction, sign in (("up", -1), ("down", 1)):
        if not (response := sign * sold * getattr(product, f"response_{direction}")):
            continue
        copy = fleet.branch(step_seconds=1)
        before = copy.follow(np.full(_SETTLING_SECONDS, set_point)).power[-1]
        during = np.ones(max(ceil(_hold_minutes(product, direction) * 60), full_by + 1))
        drawn = copy.follow((before + response) * during).power
        miss = (before + response - drawn) * sign
        # A simulated house stands for many dwellings, so a miss under half of one is no failure,
        # unless the whole response is as small as that.
        is_coarse = abs(miss) <= min(copy.houses.rating.max(), abs(response)) / 2
        share = (1 - miss * ~is_coarse / abs(response)).clip(0, 1)
        reached, held = share[int(deadline) - 1], share[full_by:].min()
        when = f"{time:%Y-%m-%dT%H:%M}Z"
        yield Trial(
            product.product, direction, area, when, float(sold), float(reached), float(held)
        )


def judge(trials: Sequence[Trial], products: Sequence["Product"]) -> dict[str, dict[str, Any]]:
    """For each product that was tried: what it demands, its worst shares, and every trial."""
    found = {}
    for product in products:
        if own := [trial for trial in trials if trial.product == product.product]:
            deadline, due, _ = _deadline(product)
            reached, held = min(t.reached_share for t in own), min(t.held_share for t in own)
            found[product.product] = {
                "passed": reached >= due and held >= _MIN_HELD_SHARE,
                "deadline_seconds": deadline,
                "required_share": due,
                "reached_share": reached,
                "hold_minutes": max(_hold_minutes(product, trial.direction) for trial in own),
                "held_share": held,
                "trials": [trial._asdict() for trial in own],
            }
    return found


def _deadline(product: "Product") -> tuple[float, float, int]:
    if product.is_manual:
        return _MANUAL
    return _DISTURBANCE if product.is_for_disturbances else _NORMAL


def _hold_minutes(product: "Product", direction: str) -> float:
    return round(60 * getattr(product, f"energy_{direction}_hours"), 3)
