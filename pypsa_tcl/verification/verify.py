"""`verify`: can single houses deliver a schedule?"""

from dataclasses import dataclass
from datetime import date
from itertools import compress
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import Progress, collect_notices, log_progress, notice
from pypsa_tcl.market.peaks import month_numbers
from pypsa_tcl.output import staged, write_json
from pypsa_tcl.results.result import Result, load_result
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.timeseries.days import Day, choose_period, clock_time
from pypsa_tcl.verification import full_activation, scores
from pypsa_tcl.verification.fleet import Simulation
from pypsa_tcl.verification.frequency_signal import activation_signal
from pypsa_tcl.verification.replay import replay, with_recharge
from pypsa_tcl.verification.schedule import Schedule, network_schedule, result_schedule

if TYPE_CHECKING:
    import pypsa

FORMAT_VERSION = 2
_TRACE_ROWS = 11_000  # per area: a week by the minute. Longer traces are averaged down.


@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify` found."""

    summary: dict[str, Any]
    """The figures, as in verify.json."""
    trace: pd.DataFrame
    """By area and time: target and delivered power, and the spread of indoor temperatures."""

    def save(self, folder: str | Path) -> None:
        """Write verify.json."""
        with staged(folder) as scratch:
            write_json(self.summary, scratch / "verify.json")

    def __repr__(self) -> str:
        figures = self.summary
        share = figures["reserve_delivered_share"]
        reserve = "reserve not tested" if share is None else f"{share:.1%} of the reserve delivered"
        return (
            f"Verification({'passed' if figures['passed'] else 'failed'}: tracking error "
            f"{figures['tracking_error']:.1%}, excursion {figures['largest_excursion_k']:.2f} K, "
            f"{reserve})"
        )


def verify(
    solved: "Result | str | Path | pypsa.Network",
    stock: Stock | None = None,
    temperature: pd.DataFrame | None = None,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    frequency: pd.Series | str | Path | None = None,
    test_activation: bool = False,
    progress: Progress = log_progress,
    **simulation: Any,
) -> Verification:
    """Let single houses follow a schedule, and measure how well they do.

    Parameters
    ----------
    solved
        A result, its folder, or a solved network. A network also needs the `stock` and
        `temperature` that `add_stock` got.
    start, end
        The first and last day to check; by default all.
    frequency
        Samples in Hz, or their file. By default the result's own means per step.
    test_activation
        Also step each product that is sold to its full response, at sampled hours and in steps of
        one second. The schedule then passes only if every product does.
    progress
        Called with a title, the steps done and the steps in all.
    **simulation
        `houses` (10,000, in equal parts by area), `step_seconds` (60), `lockout_minutes` (5),
        `noise_k` (0) and `seed` (0).
    """
    terms = Simulation(**simulation)
    if 900 % terms.step_seconds:
        raise InputError(
            f"step_seconds is {terms.step_seconds:g}. Give a divisor of 900, such as 30."
        )
    solved = load_result(solved) if isinstance(solved, str | Path) else solved
    if isinstance(solved, Result):
        schedule = result_schedule(solved)
    else:
        schedule = network_schedule(solved, stock, temperature)
    schedule, first, last = _within(
        schedule, checked("start", start, Day | None), checked("end", end, Day | None)
    )
    data, areas = schedule.data, schedule.stock.areas
    times, hours = data.indexes["time"], data["hours"].broadcast_like(data["time"]).to_numpy()
    sold = data["reserve_mw"].sum(["time", "area"]).to_numpy() > 0
    products = [product.product for product in schedule.products]
    months = month_numbers(clock_time(times, schedule.time_zone))
    with collect_notices() as notices:
        signal = activation_signal(frequency, schedule)
    if frequency is not None:
        schedule = with_recharge(schedule, signal)

    thinning = ceil(hours.sum() * 3600 / terms.step_seconds / _TRACE_ROWS)
    # Not by dwellings: a small area's sample would be too coarse to follow its own reserve.
    houses = max(terms.houses // len(areas), 1)
    sample = terms.model_copy(update={"houses": houses})
    totals, traces, trials = {}, {}, []
    for number, area in enumerate(areas):
        tally, meters = scores.Tally(thinning, products), scores.Meters()
        for at, step in enumerate(replay(schedule, area, sample, signal, test_activation)):
            tally.add(step)
            meters.read(step.metered, hours[at], months[at])
            trials += step.trials
            progress("Simulating houses", number * len(times) + at + 1, len(times) * len(areas))
        totals[area] = tally.totals(houses, schedule.stock.dwellings[area], hours.sum())
        totals[area] |= meters.totals()
        traces[area] = tally.trace()

    by_area, sold_products = pd.DataFrame(totals).T, list(compress(products, sold))
    found, tests = (
        scores.score(by_area, sold_products),
        full_activation.judge(trials, schedule.products),
    )
    found["passed"] &= all(test["passed"] for test in tests.values())
    idle = [name for name, one in found["products"].items() if one["status"] == scores.NOT_TESTED]
    with collect_notices() as late_notices:
        if idle and not test_activation:
            notice(
                f"This frequency never activates {', '.join(idle)}, whose delivery is not tested. "
                "--test-activation steps each product to its full response."
            )
        if test_activation and not tests:
            notice("No reserve is sold on these days, so the test of activation has no effect.")
    summary = {
        "format_version": FORMAT_VERSION,
        "synthetic": schedule.synthetic,
        **found,
        "activation_test": tests if test_activation else None,
        "start": str(first),
        "end": str(last),
        **terms.model_dump(),
        "areas": {area: scores.score(by_area.loc[[area]], sold_products) for area in by_area.index},
        "notices": notices + late_notices,
    }
    return Verification(summary, pd.concat(traces, names=["area", "time"]))


def _within(
    schedule: Schedule, start: date | None, end: date | None
) -> tuple[Schedule, date, date]:
    days = clock_time(schedule.data.indexes["time"], schedule.time_zone).date
    covered = days[0], days[-1]
    first, last = choose_period(start or days[0], end or days[-1], covered)
    if first > last:
        raise InputError(f"start = {first} is after end = {last}. Swap them.")
    data = schedule.data.isel(time=(days >= first) & (days <= last))
    return schedule._replace(data=data), first, last
