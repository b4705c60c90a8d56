"""How the fleet simulator's time and memory grow with houses and days.

Run as `python benchmarks/fleet_scaling.py`; it takes about a minute. Needs a Unix system.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.verification.sample import Sample, Simulation

MINUTES = np.arange(1440)


def simulate(houses: int, days: int) -> tuple[float, float, float]:
    """CPU seconds, peak MB and tracking error of all Sweden as one fleet, on made-up days."""
    stock = Stock(Stock.sweden().classes.assign(area="Sweden"))
    outdoor = -4 * np.cos(MINUTES // 60 * np.pi / 12)
    baseline = stock.bounds("Sweden", outdoor).baseline
    schedule = baseline * np.where(MINUTES // 120 % 2, 0.7, 1.3)
    random = np.random.default_rng(0)

    started = time.process_time()
    sample = Sample(stock, "Sweden", Simulation(houses=houses))
    fleet = sample.fleet(outdoor[0])
    squared_error = 0.0
    for _ in range(days):
        activation = random.normal(0, 0.35, len(MINUTES) // 3).clip(-1, 1).repeat(3)
        target = schedule + 0.5 * baseline * activation
        for degrees, hour in zip(outdoor[::60], target.reshape(24, 60), strict=True):
            fleet.change_weather(sample.at(degrees))
            squared_error += np.mean((fleet.follow(hour).power - hour) ** 2) / (24 * days)
    seconds = time.process_time() - started

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return seconds, peak_mb, squared_error**0.5 / baseline.mean()


def main() -> None:
    everyone = round(Stock.sweden().dwellings.sum())
    runs = [(10_000, 1), (10_000, 7), (100_000, 1), (100_000, 7), (everyone, 1)]
    # A new process for each run, as a process's peak memory never falls.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        table = pd.DataFrame(
            [pool.submit(simulate, *run).result() for run in runs],
            index=pd.MultiIndex.from_tuples(runs, names=["houses", "days"]),
            columns=["cpu_seconds", "peak_mb", "tracking_error"],
        )
    seconds, peak = table["cpu_seconds"], table["peak_mb"]
    print(table.round(4))
    print(f"Time, 100,000 over 10,000 houses: {seconds[100_000, 7] / seconds[10_000, 7]:.1f}")
    print(f"Peak memory, 7 days over 1: {peak[100_000, 7] / peak[100_000, 1]:.3f}")


if __name__ == "__main__":
    main()
