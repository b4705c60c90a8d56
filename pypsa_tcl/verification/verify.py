"""`verify`: can single houses deliver a schedule?"""

import multiprocessing
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import Progress, collect_notices, log_progress, notice
from pypsa_tcl.output import staged, write_json
from pypsa_tcl.results.result import Result, load_result
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.study.parallel import Job, Task, count_workers, open_executor, run_jobs
from pypsa_tcl.timeseries.days import Day, choose_period, clock_time
from pypsa_tcl.verification import full_activation, scores
from pypsa_tcl.verification.frequency_signal import Signal, activation_signal
from pypsa_tcl.verification.orders import daily_orders, with_recharge
from pypsa_tcl.verification.replay import Day as ReplayedDay
from pypsa_tcl.verification.replay import Fleets, Meters, replay
from pypsa_tcl.verification.sample import Sample, Simulation
from pypsa_tcl.verification.schedule import Schedule, network_schedule, result_schedule
from pypsa_tcl.verification.ticks import Ticks

if TYPE_CHECKING:
    import pypsa

FORMAT_VERSION = 2


@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify` found: whether single houses can follow a schedule, and how well.

    `plot_tracking` and `plot_indoor` draw it.

    Attributes
    ----------
    summary
        The figures, as in verify.json. `passed` is the verdict. It needs a `tracking_error` of at
        most 0.03 of the mean baseline, a `largest_excursion_k` of at most 0.1 K beyond the band,
        and a `reserve_delivered_share` of at least 0.99 if any reserve was activated. With
        `test_activation`, every product in `activation_test` must pass too. `areas` has the figures
        of each area, `band_k` the width of its widest band, and `notices` says what was assumed.
    trace
        A row for each area and step of the simulation, with the time in UTC. The columns in MW are
        `baseline_mw`, `scheduled_mw`, the reserve's `response_mw`, `target_mw`, `delivered_mw` and
        the part of the response that was `missed_mw`. `stored_mwh` is counted from the middle of
        the band. `indoor_q01_k` to `indoor_q99_k` are percentiles of the indoor temperature less
        the set point, in K. Beyond 11,000 rows in an area, neighbouring rows are averaged.
    """

    summary: dict[str, Any]
    trace: pd.DataFrame

    def save(self, folder: str | Path) -> None:
        """Write the summary as verify.json, replacing an earlier one.

        Parameters
        ----------
        folder
            Where to write. It is made if it does not exist.

        Raises
        ------
        InputError
            If the folder cannot be written to.
        """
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
    workers: int | None = None,
    progress: Progress = log_progress,
    **simulation: Any,
) -> Verification:
    """Let single houses follow a schedule, and measure how well they do.

    A schedule treats the dwellings of an area as one store. Here each house of a sample has its
    own temperature and thermostat, and a controller switches their heaters to follow the
    scheduled power and the reserve's response to the grid's frequency.

    Parameters
    ----------
    solved
        The result of a run or a backtest, the folder in which it was saved, or a solved network.
    stock
        For a network only: the stock that `add_stock` got.
    temperature
        For a network only: the outdoor temperature that `add_stock` got, °C.
    start
        The first day to check. By default it is the schedule's first.
    end
        The last day to check, which is included. By default it is the schedule's last.
    frequency
        Samples of the grid's frequency in Hz, indexed by time, or their file. Samples of other days
        are replayed, with a notice. By default a result's own means per step are used, which makes
        the check lenient; a network's reserve is then not activated.
    test_activation
        Whether to also step each product that is sold to its full response, at sampled hours and
        in steps of one second. The schedule then passes only if every product does.
    workers
        The number of processes, each of which simulates one area at a time. By default there is
        one per core, up to eight. The figures do not depend on it.
    progress
        Called with a title, the days done and the days in all. Each area's days count separately.
    **simulation
        `houses` is the size of the sample, in equal parts by area (10,000). `step_seconds` is the
        length of a step, which must divide 900 and be at most 60 (60). `lockout_minutes` is the
        time for which the controller leaves a heater after a switch (5). `noise_k` is the standard
        deviation of a random change in each indoor temperature over one hour, in K (0). `seed`
        seeds the sample and the noise (0). These defaults are our assumptions.

    Returns
    -------
    Verification
        The verdict, its figures and the trace. A schedule that fails raises no error.

    Raises
    ------
    InputError
        If a setting is unknown or out of range, the days are not in the schedule, the frequency
        cannot be used, or a network comes without its own stock and temperature.
    SolveError
        If a worker process is killed.

    Examples
    --------
    One synthetic day of 20,000 dwellings:

    >>> import pypsa_tcl as tcl
    >>> day = {"start": "2026-01-13", "end": "2026-01-13"}
    >>> result = tcl.Study(preset="today", areas="SE3", dwellings=20_000, **day).run(workers=1)
    >>> check = tcl.verify(result, houses=1000)
    >>> check.summary["passed"]
    True
    >>> len(check.trace)  # a row for each minute
    1440
    """
    terms = Simulation(**simulation)
    if 900 % terms.step_seconds:
        raise InputError(
            f"step_seconds is {terms.step_seconds:g}. Give a divisor of 900, such as 30."
        )
    solved = load_result(solved) if isinstance(solved, str | Path) else solved
    if isinstance(solved, Result):
        if stock is not None or temperature is not None:
            notice("A result holds its own stock and temperature, so the given ones are not used.")
        schedule = result_schedule(solved)
    else:
        schedule = network_schedule(solved, stock, temperature)
    schedule, first, last = _within(
        schedule, checked("start", start, Day | None), checked("end", end, Day | None)
    )
    areas = schedule.stock.areas
    sold = schedule.data["reserve_mw"].sum(["time", "area"]).to_numpy() > 0
    products = [product.product for product in schedule.products]
    with collect_notices() as notices:
        signal = activation_signal(frequency, schedule)
    if frequency is not None:
        schedule = with_recharge(schedule, signal)

    ticks = Ticks(schedule, terms.step_seconds)
    # Not by dwellings: a small area's sample would be too coarse to follow its own reserve.
    houses = max(terms.houses // len(areas), 1)
    sample = terms.model_copy(update={"houses": houses})
    days = _simulate(schedule, sample, ticks, signal, test_activation, workers, progress)
    totals = {
        area: scores.totals(own, products, houses, schedule.stock.dwellings[area], ticks.hours)
        for area, own in days.items()
    }
    traces = {area: ticks.trace(own) for area, own in days.items()}
    trials = [trial for own in days.values() for day in own for trial in day.trials]

    by_area, sold_products = pd.DataFrame(totals).T, list(compress(products, sold))
    found, tests = (
        scores.score(by_area, sold_products),
        full_activation.judge(trials, schedule.products),
    )
    found["passed"] &= all(test["passed"] for test in tests.values())
    idle = [name for name, one in found["products"].items() if one["status"] == scores.NOT_TESTED]
    with collect_notices() as late_notices:
        if idle and not test_activation:
            is_manual = any(each.is_manual for each in schedule.products if each.product in idle)
            cause = "Nothing on these days" if is_manual else "This frequency never"
            notice(
                f"{cause} activates {', '.join(idle)}, whose delivery is not tested. "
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
        "band_k": schedule.stock.classes.groupby("area")["band_k"].max().astype(float).to_dict(),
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


def _simulate(
    schedule: Schedule,
    simulation: Simulation,
    ticks: Ticks,
    activation: Signal,
    is_tested: bool,
    workers: int | None,
    progress: Progress,
) -> dict[str, list[ReplayedDay]]:
    """Each area's days. If `is_tested`, copies of the houses also meet full activations."""

    def tasks(area: str) -> Iterator[Task]:
        sample = Sample(schedule.stock, area, simulation)
        seed = simulation.seed if is_tested else None
        days = daily_orders(schedule, area, sample, ticks, activation, seed)
        yield partial(replay, next(days), ticks.cuts(ticks.days[0]), start=start(area, sample))
        for orders, steps in zip(days, ticks.days[1:], strict=True):
            yield partial(replay, orders, ticks.cuts(steps))

    def start(area: str, sample: Sample) -> Fleets:
        first = schedule.data.sel(area=area).isel(time=0)
        outdoor, energy = first["temperature_c"].item(), first["start_mwh"].item()
        return Fleets(sample.fleet(outdoor, energy), sample.fleet(outdoor), Meters())

    areas = schedule.stock.areas
    job = Job("Simulating houses", [_Chain(tasks(area), len(ticks.days)) for area in areas], list)
    if workers is None and multiprocessing.current_process().daemon:
        workers = 1  # such a process may have no children
    workers = min(count_workers(workers), len(areas))
    with open_executor(workers, preload=["verification.replay"]) as pool:
        (days,) = run_jobs([job], pool, workers, progress)
    return dict(zip(areas, days, strict=True))


class _Chain(Sequence[Task]):
    """Tasks that are made only as they are taken, in order: a season's would fill the memory."""

    def __init__(self, tasks: Iterator[Task], length: int) -> None:
        self._tasks, self._length = tasks, length

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, _: Any) -> Any:
        return next(self._tasks)
