"""One window with 250 scenarios against one with 25, hourly and in quarter-hours.

Run as `python benchmarks/window_scaling.py [DIR DAY]`, with an input folder and a first day, or
else synthetic inputs. It takes the mean of three days in SE3. Times are processor seconds.
"""

import logging
import sys
from datetime import date, timedelta
from time import process_time

import numpy as np

from pypsa_tcl.study.planning.planner import Planner
from pypsa_tcl.study.planning.prepare import prepare
from pypsa_tcl.study.settings import Settings

DATA, FIRST = sys.argv[1:] or (None, "2026-01-15")


def measure(day: date, **settings: object) -> list[float]:
    """Seconds to build and to solve a day's window, and PIQP's iterations."""
    given = Settings(data=DATA, start=day, end=day, areas="SE3", history_days=300, **settings)
    setup, start = prepare(given, None, "run"), process_time()
    planner, built = Planner(setup, ["SE3"]), process_time()
    planner.plan("SE3", 0, 0.0, {})
    engine, *_ = planner._problems["SE3", 0]
    return [built - start, process_time() - built, engine._solver._solver.result.info.iter]


def main() -> None:
    logging.disable(logging.WARNING)
    days = [date.fromisoformat(FIRST) + timedelta(days=count) for count in range(3)]
    measure(days[0])  # the first also imports
    for calibrated in (False, True):
        for minutes in (60, 15):
            terms = {"step_minutes": minutes, "calibrated": calibrated}
            few, many = (
                np.mean([measure(day, scenarios=count, **terms) for day in days], axis=0)
                for count in (25, 250)
            )
            print(
                f"{minutes} min, calibrated={calibrated}: solving takes {few[1]:.3f} and "
                f"{many[1]:.2f} s, {many[1] / few[1]:.0f} times, in {few[2]:.0f} and {many[2]:.0f} "
                f"iterations; with building {many[:2].sum() / few[:2].sum():.1f} times"
            )


if __name__ == "__main__":
    main()
