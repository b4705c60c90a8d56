"""A season and the nine cases as whole processes, against the plain way, in one run.

Run as `python benchmarks/season_speed.py [--data DIR] [--every N] [--cases OUT]`. The plain way
solves every Nth day, and its time is scaled to the season; `--every 1` solves them all. Both ways
use one process and are compared by processor time, which a busy machine changes least.
"""

import argparse
import logging
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from plain import solve_plainly
from processes import measure

from pypsa_tcl.model.window_data import VARIABLES
from pypsa_tcl.study.planning.planner import Planner
from pypsa_tcl.study.planning.prepare import prepare
from pypsa_tcl.study.settings import Settings


def plain_way(data: Path | None, every: int) -> tuple[float, float]:
    """Seconds for the season's windows alone, and the largest relative gap to our optima."""
    setup = prepare(Settings(data=data), None, "run")
    settings, areas = setup.settings, setup.stock.areas
    sample = setup.part(slice(every // 2, None, every))
    planner, seconds, gaps = Planner(sample, areas), [], []
    for number in range(len(sample.windows)):
        plans = [planner.plan(area, number, 0.0, {}) for area in areas]
        window = xr.Dataset(
            {
                name: (
                    ("area", *VARIABLES[name].dims),
                    np.array([plan.problem[name] for plan in plans]),
                )
                for name in plans[0].problem
            },
            coords={
                "area": areas,
                "snapshot": sample.calendar.times[plans[0].outlook.steps].to_numpy(),
                "scenario": range(settings.scenarios),
            },
        ).squeeze("product")
        window = window.assign(e_initial=0.0, probability=1 / settings.scenarios)
        started = time.process_time()
        optimum = solve_plainly(window, settings.alpha, settings.beta, settings.imbalance_fee)
        seconds.append(time.process_time() - started)
        gaps.append(abs(sum(plan.solution.objective for plan in plans) / optimum - 1))
        print(f"Plain way, day {number + 1} of {len(sample.windows)}: {seconds[-1]:.1f} s")
    return float(np.mean(seconds)) * len(setup.windows), max(gaps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="input folder; by default a synthetic season")
    parser.add_argument("--every", type=int, default=12)
    parser.add_argument("--cases", type=Path, metavar="OUT", help="a new folder for the nine cases")
    arguments = parser.parse_args()
    if arguments.cases and arguments.cases.exists():
        parser.error("kept runs would not be timed; give --cases a new folder")
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore", FutureWarning)
    options = ["--workers", 1, *(["--data", arguments.data] if arguments.data else [])]

    plain, gap = plain_way(arguments.data, arguments.every)
    print(f"Plain way, a season: {plain:.0f} s. Largest gap between optima: {gap:.0e}")
    if gap > 1e-5:
        sys.exit("The optima differ.")
    for label, more in {"run": [], "run, calibrated": ["--set", "calibrated=true"]}.items():
        ours = measure("run", *options, *more)
        print(f"{label}: {ours.processor_seconds:.1f} s and {ours.peak_mb:.0f} MB")
        print(f"  {plain / ours.processor_seconds:.0f} times as fast as the plain way")
    if arguments.cases:
        nine = measure("cases", *options, out=arguments.cases)
        print(f"cases: {nine.processor_seconds:.0f} s and {nine.peak_mb:.0f} MB")
        print(f"  {nine.processor_seconds / plain:.2f} of the plain way's time for one")


if __name__ == "__main__":
    main()
