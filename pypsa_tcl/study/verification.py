"""`verify`: can single houses deliver a schedule?"""

import json
from dataclasses import dataclass
from datetime import date
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import Progress, collect_notices, log_progress
from pypsa_tcl.inputs.period import choose_period, clock_time
from pypsa_tcl.output import staged
from pypsa_tcl.schema import Schema
from pypsa_tcl.stock.fleet import Simulation
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.study.frequency import frequency_signal
from pypsa_tcl.study.replay import replay
from pypsa_tcl.study.results import Result, load_result
from pypsa_tcl.study.schedules import Schedule, network_schedule, result_schedule
from pypsa_tcl.study.settings import Day

if TYPE_CHECKING:
    import pypsa

FORMAT_VERSION = 1
# Our criteria for a schedule that houses can follow.
MAX_TRACKING_ERROR, MAX_EXCURSION_K, MIN_RESERVE_SHARE = 0.03, 0.1, 0.99
_TRACE_ROWS = 11_000  # per area: a week by the minute. Longer traces are averaged down.


class _Period(Schema):
    start: Day | None
    end: Day | None


@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify` found."""

    summary: dict[str, Any]
    """The figures, as in verify.json."""
    trace: pd.DataFrame
    """By area and time: target and delivered power, and quantiles of indoor less set temperature."""

    def save(self, folder: str | Path) -> None:
        """Write verify.json."""
        with staged(folder) as scratch:
            text = json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False)
            (scratch / "verify.json").write_text(text + "\n", encoding="utf-8")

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
        `houses` (10,000, shared among the areas), `step_seconds` (60), `lockout_minutes` (5),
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
    schedule, first, last = _within(schedule, _Period(start=start, end=end))
    data, dwellings = schedule.data, schedule.stock.dwellings
    times, hours = data.indexes["time"], data["hours"].broadcast_like(data["time"]).to_numpy()
    with collect_notices() as notices:
        own = data["frequency_hz"].to_series() if "frequency_hz" in data else None
        signal = frequency_signal(
            frequency, own, times[0], times[-1] + pd.Timedelta(hours=hours[-1])
        )

    thinning = ceil(hours.sum() * 3600 / terms.step_seconds / _TRACE_ROWS)
    totals, traces = {}, {}
    for number, area in enumerate(dwellings.index):
        houses = max(round(terms.houses * dwellings[area] / dwellings.sum()), 1)
        tally = _Tally(thinning)
        steps = replay(schedule, area, terms.model_copy(update={"houses": houses}), signal)
        for done, table in enumerate(steps, start=number * len(times) + 1):
            tally.add(table)
            progress("Simulating houses", done, len(times) * len(dwellings))
        totals[area], traces[area] = tally.totals(houses, hours.sum()), tally.trace()

    by_area = pd.DataFrame(totals).T
    summary = {
        "format_version": FORMAT_VERSION,
        "synthetic": schedule.synthetic,
        **_figures(by_area),
        "start": str(first),
        "end": str(last),
        **terms.model_dump(),
        "areas": {area: _figures(by_area.loc[[area]]) for area in by_area.index},
        "notices": notices,
    }
    return Verification(summary, pd.concat(traces, names=["area", "time"]))


def _within(schedule: Schedule, period: _Period) -> tuple[Schedule, date, date]:
    days = clock_time(schedule.data.indexes["time"], schedule.time_zone).date
    covered = days[0], days[-1]
    first, last = choose_period(period.start or days[0], period.end or days[-1], covered)
    if first > last:
        raise InputError(f"start = {first} is after end = {last}. Swap them.")
    data = schedule.data.isel(time=(days >= first) & (days <= last))
    return schedule._replace(data=data), first, last


class _Tally:
    """Running sums and a thinned trace, so that memory does not grow with the days."""

    def __init__(self, thinning: int) -> None:
        self._thinning, self._rows = thinning, 0
        self._sums, self._excursion = np.zeros(7), 0.0
        self._kept: list[pd.DataFrame] = []
        self._waiting: list[pd.DataFrame] = []

    def add(self, table: pd.DataFrame) -> None:
        of = {name: values.to_numpy() for name, values in table.items()}
        error, response = of["delivered_mw"] - of["target_mw"], of["response_mw"]
        correction = of["target_mw"] - response - of["scheduled_mw"]
        terms = (error**2, correction**2, of["baseline_mw"], np.abs(response), of["missed_mw"])
        self._sums += np.sum([*terms, of["switchings"], of["uncontrolled_switchings"]], axis=1)
        self._excursion = max(self._excursion, of["excursion_k"].max())
        self._rows += len(table)
        self._waiting.append(table)
        if sum(map(len, self._waiting)) >= 100 * self._thinning:
            self._thin()

    def totals(self, houses: int, hours: float) -> dict[str, float]:
        error, correction, baseline, asked, missed = self._sums[:5] / self._rows
        return {
            "error_mw": error**0.5,
            "correction_mw": correction**0.5,
            "baseline_mw": baseline,
            "asked_mwh": asked * hours,
            "missed_mwh": missed * hours,
            "excursion_k": self._excursion,
            "switchings": self._sums[5],
            "uncontrolled_switchings": self._sums[6],
            "house_days": houses * hours / 24,
        }

    def trace(self) -> pd.DataFrame:
        self._thin()
        return pd.concat(self._kept).filter(regex="_mw$|^indoor_")

    def _thin(self) -> None:
        if self._waiting:
            table, self._waiting = pd.concat(self._waiting), []
            means = table.groupby(np.arange(len(table)) // self._thinning).mean()
            self._kept.append(means.set_axis(table.index[:: self._thinning]))


def _figures(by_area: pd.DataFrame) -> dict[str, Any]:
    """Errors are added over the areas, so that one cannot make up for another."""
    total = by_area.sum()
    baseline = max(total["baseline_mw"], 1e-9)
    tracking, excursion = total["error_mw"] / baseline, by_area["excursion_k"].max()
    delivered = 1 - total["missed_mwh"] / max(total["asked_mwh"], 1e-9)
    return {
        "passed": bool(
            tracking <= MAX_TRACKING_ERROR
            and excursion <= MAX_EXCURSION_K
            and delivered >= MIN_RESERVE_SHARE
        ),
        "tracking_error": float(tracking),
        "largest_excursion_k": float(excursion),
        "reserve_delivered_share": float(delivered),
        "reserve_activated_mwh": float(total["asked_mwh"]),
        "schedule_correction": float(total["correction_mw"] / baseline),
        "switchings_per_day": float(total["switchings"] / total["house_days"]),
        "uncontrolled_switchings_per_day": float(
            total["uncontrolled_switchings"] / total["house_days"]
        ),
    }
