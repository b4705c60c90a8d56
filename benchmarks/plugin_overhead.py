"""What the plug-in adds to PyPSA's own time, on the Sweden network for 8,760 hours.

Times are this process's CPU seconds, so that other work on the machine matters little.
The exit code is 1 if a ratio is above its limit.
"""

import logging
import sys
from collections.abc import Callable
from statistics import median
from time import process_time
from typing import Any

from pypsa import Network

import pypsa_tcl as tcl

ADDING_LIMIT, BUILDING_LIMIT = 0.10, 0.25
REPEATS = 5
RESERVES: dict[str, dict[str, Any]] = {
    "FCR-N at a price": {"price": 20.0},
    "FCR-N as a demand, with hydro": {"demand": 226.0, "providers": "hydro"},
}


def seconds(call: Callable[..., object], *arguments: object, **keywords: object) -> float:
    start = process_time()
    call(*arguments, **keywords)
    return process_time() - start


def add_stock(n: Network) -> None:
    stock = tcl.Stock.sweden(zones="actual")
    tcl.add_stock(n, stock, n.buses_t.synthetic_temperature, in_load=True)


def building(n: Network) -> float:
    return seconds(n.optimize.create_model, include_objective_constant=False)


def measure(reserve: dict[str, Any]) -> tuple[float, float, float, float]:
    """Seconds to build the host alone, add the stock, build with it, and add our constraints."""
    alone = building(tcl.sweden_network())
    n = tcl.sweden_network()
    adding = seconds(add_stock, n)
    tcl.add_reserve(n, "fcr_n", **reserve)
    return alone, adding, building(n), seconds(tcl.extra_functionality, n, n.snapshots)


def report(what: str, ours: float, theirs: float, limit: float) -> bool:
    print(f"  {what}: {ours:.2f} s / {theirs:.2f} s = {ours / theirs:.1%} (limit {limit:.0%})")
    return ours / theirs < limit


def main() -> int:
    logging.disable(logging.WARNING)
    host = tcl.sweden_network()
    solving = seconds(
        host.optimize, include_objective_constant=False, log_to_console=False, progress=False
    )
    del host
    passed = []
    for case, reserve in RESERVES.items():
        runs = [measure(reserve) for _ in range(REPEATS)]
        alone, adding, with_stock, constraints = map(median, zip(*runs, strict=True))
        print(f"{case}, median of {REPEATS}")
        passed.append(report("add_stock / build and solve", adding, solving, ADDING_LIMIT))
        passed.append(report("our constraints / build", constraints, alone, BUILDING_LIMIT))
        print(f"  PyPSA's own build with our components takes {with_stock:.2f} s")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
