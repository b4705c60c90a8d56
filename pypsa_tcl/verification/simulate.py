"""Simulating all areas side by side, each as a chain of days."""

import multiprocessing
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from pypsa_tcl.feedback import Progress
from pypsa_tcl.study.parallel import Job, Task, count_workers, open_executor, run_jobs
from pypsa_tcl.verification.frequency_signal import Signal
from pypsa_tcl.verification.orders import daily_orders
from pypsa_tcl.verification.replay import Day, Fleets, Meters, replay
from pypsa_tcl.verification.sample import Sample, Simulation
from pypsa_tcl.verification.schedule import Schedule
from pypsa_tcl.verification.ticks import Ticks


def simulate(
    schedule: Schedule,
    simulation: Simulation,
    ticks: Ticks,
    activation: Signal,
    is_tested: bool,
    workers: int | None,
    progress: Progress,
) -> dict[str, list[Day]]:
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
