"""One area's houses following their orders, beside the same houses left alone.

This is what a worker runs. It needs only NumPy, so that workers start at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.verification.fleet import SPREAD_QUANTILES, Fleet
from pypsa_tcl.verification.full_activation import Sale, Trial, try_product
from pypsa_tcl.verification.houses import Houses

SPREAD_COLUMNS = [f"indoor_q{round(100 * quantile):02}_k" for quantile in SPREAD_QUANTILES]
TRACE_COLUMNS = [
    *("baseline_mw", "scheduled_mw", "response_mw", "target_mw", "delivered_mw"),
    *("stored_mwh", "missed_mw", *SPREAD_COLUMNS),
]


class Order(NamedTuple):
    """What the houses are asked in one step of the schedule. Powers are in MW."""

    houses: Houses
    hours: float
    month: int
    baseline: float
    scheduled: float
    set_point: float
    responses: Array
    """Asked of each product, in each step of the simulation (product × row)."""
    tested: list[Sale]


class Meters:
    """Each house's highest hour in each month, under control and left alone."""

    def __init__(self) -> None:
        self._reading: Array | float = 0.0
        self._hours, self._peaks = 0.0, dict[int, Array]()

    def read(self, metered: Array, hours: float, month: int) -> None:
        """Take the meters' MWh after a step of `hours`."""
        self._hours += hours
        if self._hours > 1 - 1e-9:
            power = (metered - self._reading) / self._hours
            self._peaks[month] = np.maximum(power, self._peaks.get(month, 0.0))
            self._reading, self._hours = metered, 0.0

    def totals(self) -> dict[str, float]:
        """The houses' own peaks added up, MW, as a mean over the months; NaN within an hour."""
        sums = [peaks.sum(axis=1) for peaks in self._peaks.values()] or [np.full(2, np.nan)]
        return dict(zip(("peak_mw", "uncontrolled_peak_mw"), np.mean(sums, axis=0), strict=True))


class Fleets(NamedTuple):
    """What one day hands on to the next."""

    controlled: Fleet
    alone: Fleet
    meters: Meters


class Day(NamedTuple):
    """What happened on one day."""

    sums: dict[str, float]
    """Over the steps of the simulation."""
    by_product: Array
    """The sums of the MW asked (first row) and missed."""
    excursion_k: float
    peaks: dict[str, float]
    """`Meters.totals` so far."""
    trace: Array
    """The sums of `TRACE_COLUMNS` over the rows that the trace averages."""
    trials: list[Trial]


def replay(
    orders: Sequence[Order],
    cuts: NDArray[np.intp],
    handed: Fleets | None,
    start: Fleets | None = None,
) -> tuple[Day, Fleets]:
    """Follow a day's `orders`, with the fleets `handed` on or else those of the `start`.

    The sums of the trace begin at the rows `cuts`.
    """
    fleets = handed or start
    assert fleets is not None
    fleet, alone, meters = fleets
    traces, trials, uncontrolled = [], list[Trial](), 0
    for order in orders:
        fleet.change_weather(order.houses)
        alone.change_weather(order.houses)
        for sale in order.tested:
            trials += try_product(fleet, sale, order.set_point)
        traces.append(fleet.follow(order.set_point + order.responses.sum(axis=0)))
        uncontrolled += alone.leave_alone(order.responses.shape[1])
        meters.read(np.array([fleet.metered, alone.metered]), order.hours, order.month)

    power, energy, switchings, excursion, spread = map(np.concatenate, zip(*traces, strict=True))
    baseline, scheduled, set_point, largest = np.repeat(
        [(o.baseline, o.scheduled, o.set_point, o.houses.rating.max()) for o in orders],
        [order.responses.shape[1] for order in orders],
        axis=0,
    ).T
    responses = np.hstack([order.responses for order in orders])
    response, asked = responses.sum(axis=0), np.abs(responses)
    target = set_point + response
    # Only an error against the response's direction leaves reserve undelivered.
    against = (target - power) * np.sign(response)
    # A simulated house stands for many dwellings. Misses of up to half a house count with
    # their sign, so that the sample's coarseness cancels out but a missing response does not.
    missed = np.where(np.abs(against) > largest / 2, against.clip(0, np.abs(response)), against)
    # Products that are called on together share a miss by their sizes.
    shared = asked / np.maximum(asked.sum(axis=0), 1e-30) * missed

    sums = {
        "rows": len(power),
        "squared_error": ((power - target) ** 2).sum(),
        "squared_correction": ((set_point - scheduled) ** 2).sum(),
        "baseline": baseline.sum(),
        "asked": np.abs(response).sum(),
        "missed": missed.sum(),
        "switchings": switchings.sum(),
        "uncontrolled_switchings": uncontrolled,
    }
    by_product = np.sum([asked, shared], axis=2)
    columns = baseline, scheduled, response, target, power, energy, missed, spread
    trace = np.add.reduceat(np.column_stack(columns), cuts)
    return Day(sums, by_product, excursion.max(), meters.totals(), trace, trials), fleets
