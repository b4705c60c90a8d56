"""How soon a sweep of 1,000 seasons starts solving, against checking every run's inputs first.

Run as `python benchmarks/sweep_start.py [DIR]`, with an input folder or else synthetic inputs.
"""

import logging
import sys
from contextlib import suppress
from time import perf_counter

import numpy as np

import pypsa_tcl as tcl
from pypsa_tcl.study.planning.prepare import prepare

TEN = np.linspace(0.1, 1, 10).round(1).tolist()
SWEEPS = {
    "risk and seed": {"beta": TEN, "imbalance_fee": TEN, "seed": range(10)},
    "the stock": {"band": TEN, "usable_mass": TEN, "set_points": range(15, 25)},
    "timing": {
        "gate_closure": [f"{hour}:00" for hour in range(12, 22)],
        "look_ahead_hours": range(10),
        "history_days": range(50, 150, 10),
    },
}


class Started(Exception):
    """The first run has been handed to the solver."""


def stop_at_the_first_solve(task: str, *_: int) -> None:
    if task.startswith("Case"):
        raise Started


def main() -> None:
    logging.disable(logging.WARNING)
    study = tcl.Study(data=sys.argv[1] if sys.argv[1:] else None)
    for title, vary in SWEEPS.items():
        start = perf_counter()
        with suppress(Started):
            study.sweep(vary, workers=1, progress=stop_at_the_first_solve)
        waited = perf_counter() - start
        for _ in range(10):
            prepare(study.settings, None, "run")
        every = 100 * (perf_counter() - start - waited)
        print(f"Varying {title}: {waited:.1f} s, {waited / every:.1%} of {every:.0f} s for all")


if __name__ == "__main__":
    main()
