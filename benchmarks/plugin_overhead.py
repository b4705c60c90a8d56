"""What a stock adds to building and solving the Sweden network, from January to March.

Hydro, and any stock, serve a demand for FCR-N. The last case has the stock's Store and Link but
none of our constraints on them, and sells no reserve. Times are processor seconds.
"""

import logging
from time import process_time
from typing import Any

import numpy as np

import pypsa_tcl as tcl

REPEATS = 3
CASES: dict[str, dict[str, Any]] = {
    "No stock": {},
    "Deliverable": {"calibrated": False, "deliverable": True},
    "Deliverable, calibrated": {"calibrated": True, "deliverable": True},
    "Store and Link alone": {"calibrated": False, "has_reserve": False},
}


def measure(
    calibrated: bool | None = None, deliverable: bool = False, has_reserve: bool = True
) -> np.ndarray:
    """Seconds for our components, PyPSA's model, our constraints, and solving."""
    n, times = tcl.sweden_network("2025-01-01", "2025-03-31"), [process_time()]
    if calibrated is not None:
        stock = tcl.Stock.sweden(zones="actual", calibrated=calibrated)
        outdoor = n.buses_t.synthetic_temperature
        tcl.add_stock(n, stock, outdoor, in_load=True, deliverable=deliverable)
    if has_reserve:
        tcl.add_reserve(n, "fcr_n", demand=226.0, providers="hydro")
    times.append(process_time())
    n.optimize.create_model(include_objective_constant=False)
    times.append(process_time())
    tcl.extra_functionality(n, n.snapshots)
    times.append(process_time())
    if n.optimize.solve_model(log_to_console=False, progress=False)[1] != "optimal":
        raise RuntimeError("The network has no optimum.")
    return np.diff([*times, process_time()])


def main() -> None:
    logging.disable(logging.WARNING)
    runs = [[measure(**case) for case in CASES.values()] for _ in range(REPEATS)]
    medians = np.median(runs, axis=0)
    for title, (adding, model, constraints, solving) in zip(CASES, medians, strict=True):
        total = adding + model + constraints + solving
        print(
            f"{title}: {total:.1f} s, {total / medians[0].sum():.2f} times. Our components "
            f"{adding:.2f}, PyPSA's model {model:.2f}, our constraints {constraints:.2f}, "
            f"solving {solving:.1f}"
        )


if __name__ == "__main__":
    main()
