"""`verify`: can single houses deliver a schedule?"""

from dataclasses import dataclass
from datetime import date
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import Progress, collect_notices, log_progress, notice
from pypsa_tcl.output import staged, write_json
from pypsa_tcl.results.result import Result, load_result
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.timeseries.days import Day, choose_period, clock_time
from pypsa_tcl.verification import scores
from pypsa_tcl.verification.fleet import Simulation
from pypsa_tcl.verification.frequency_signal import Signal, frequency_signal
from pypsa_tcl.verification.replay import replay
from pypsa_tcl.verification.schedule import Schedule, network_schedule, result_schedule

if TYPE_CHECKING:
    import pypsa

FORMAT_VERSION = 1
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
        return (
            f"Verification({'passed' if figures['passed'] else 'failed'}: tracking error "
            f"{figures['tracking_error']:.1%}, excursion {figures['largest_excursion_k']:.2f} K, "
            f"{figures['reserve_delivered_share']:.1%} of the reserve delivered)"
        )


def verify(
    solved: "Result | str | Path | pypsa.Network",
    stock: Stock | None = None,
    temperature: pd.DataFrame | None = None,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    frequency: pd.Series | str | Path | None = None,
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
    with collect_notices() as notices:
        own = data["frequency_hz"].to_series() if "frequency_hz" in data else None
        signal = frequency_signal(
            frequency, own, times[0], times[-1] + pd.Timedelta(hours=hours[-1]), schedule.nominal_hz
        )
        _note_unchecked(schedule, signal)

    thinning = ceil(hours.sum() * 3600 / terms.step_seconds / _TRACE_ROWS)
    # Not by dwellings: a small area's sample would be too coarse to follow its own reserve.
    houses = max(terms.houses // len(areas), 1)
    totals, traces = {}, {}
    for number, area in enumerate(areas):
        tally = scores.Tally(thinning)
        steps = replay(schedule, area, terms.model_copy(update={"houses": houses}), signal)
        for done, table in enumerate(steps, start=number * len(times) + 1):
            tally.add(table)
            progress("Simulating houses", done, len(times) * len(areas))
        totals[area] = tally.totals(houses, schedule.stock.dwellings[area], hours.sum())
        traces[area] = tally.trace()

    by_area = pd.DataFrame(totals).T
    summary = {
        "format_version": FORMAT_VERSION,
        "synthetic": schedule.synthetic,
        **scores.score(by_area),
        "start": str(first),
        "end": str(last),
        **terms.model_dump(),
        "areas": {area: scores.score(by_area.loc[[area]]) for area in by_area.index},
        "notices": notices,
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


def _note_unchecked(schedule: Schedule, signal: Signal) -> None:
    """Name the products that are sold but that this frequency never calls on."""
    times, sold = schedule.data.indexes["time"], schedule.data["reserve_mw"].sum(["time", "area"])
    frequency = signal(pd.date_range(times[0], times[-1], freq="min"))
    idle = [
        product.product
        for product, total in zip(schedule.products, sold.to_numpy(), strict=True)
        if total > 0 and not product.activation(frequency, schedule.nominal_hz).any()
    ]
    if idle:
        notice(f"This frequency never activates {', '.join(idle)}, whose delivery is unchecked.")
