"""What the limits of `add_heating` are worth, and how long they take to solve.

Run as `python -m benchmarks.heating FOLDER [PART ...]`; the last line lists the parts. FOLDER holds
`networks/eur-35-sweden.nc`, and `data` with the real seasons. Half of the homes are controlled.
"""

import logging
import resource
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import process_time
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import pypsa

import pypsa_tcl as tcl
from benchmarks.releases import ROOT, call, unpack
from tests.plugin import large

QUIET: dict[str, Any] = {
    "log_to_console": False,
    "include_objective_constant": False,
    "progress": False,
}
INTERIOR_POINT = {"solver_options": {"solver": "ipm", "run_crossover": "off"}}
SEASONS = ("2016-17", "2023-24", "2024-25", "2025-autumn-se3")
LIMITS = (None, "planning", "deliverable")

# What `limits="deliverable"` adds to the Sweden network, in calls that the release has too.
RELEASE = "1efce88"
SWEDEN = """
import json, time, pypsa_tcl as tcl
n, started = tcl.sweden_network("2025-01-01", "2025-03-31"), time.process_time()
stock = tcl.Stock.sweden(zones="actual", calibrated=True)
stock = tcl.Stock(stock.classes.assign(dwellings=stock.classes["dwellings"] / 2))
options = {"deliverable": True, "keep_warm": True, "load_limit": "peak"}
tcl.add_stock(n, stock, n.buses_t.synthetic_temperature, in_load=True, **options)
tcl.add_reserve(n, "fcr_n", demand=226.0, providers="hydro")
tcl.optimize(n, log_to_console=False, include_objective_constant=False, progress=False)
print(json.dumps({"seconds": time.process_time() - started}))
"""

Case = tuple[pypsa.Network, pd.DataFrame]


def europe(folder: Path, kind: str, days: int, seed: int = 0) -> Case:
    n = getattr(large, kind)(folder, days, seed)
    return n, large.temperature(n)


def prices(folder: Path, season: str, area: str, homes: str = "", is_roomy: bool = False) -> Case:
    """October to May at an area's real prices, with a load that is the heating and 3 GW.

    `homes` names another column for the temperature. If `is_roomy`, the peak does not bind.
    """
    price, outdoor = (
        pd.read_csv(folder / "data" / season / f"{name}.csv", index_col=0, parse_dates=True)[area]
        .tz_convert(None)
        .resample("h")
        .mean()
        .interpolate()
        .dropna()
        for name in ("day_ahead", "temperature")
    )
    year = int(season[:4])
    price = price[f"{year}-10-01" : f"{year + 1}-05-30"][outdoor.index[0] : outdoor.index[-1]]
    stock = tcl.Stock.sweden(zones="actual", calibrated=True)
    load = 3000 + stock.bounds(area, outdoor[price.index].to_numpy()).baseline
    load[0] += 3e4 * is_roomy
    n = pypsa.Network(snapshots=price.index)
    n.add("Bus", area, country="SE")
    n.add("Load", "demand", bus=area, p_set=load)
    n.add("Generator", "market", bus=area, p_nom=1e5, marginal_cost=price)
    return n, outdoor.to_frame(homes or area)


def three_hourly(case: Case) -> Case:
    return case[0].cluster.temporal.resample("3h"), case[1]


def solved(
    case: Case, limits: Any, cost: float | None = None, **solving: Any
) -> tuple[float, float]:
    """The optimum, and the processor seconds of adding the heating and solving."""
    n, started = case[0].copy(), process_time()
    if limits:
        tcl.add_heating(n, case[1], share=0.5, limits=limits, enrolment_cost=cost)
    tcl.optimize(n, **QUIET, **solving)
    return n.objective, process_time() - started


def savings(case: Case, limits: Any = LIMITS[1:]) -> np.ndarray:
    solving = INTERIOR_POINT if len(case[0].buses) > 1 else {}
    costs = np.array([solved(case, each, **solving)[0] for each in (None, *limits)])
    return costs[0] - costs[1:]


def fit(folder: Path) -> None:
    """The derating at which planning limits save what deliverable ones do."""
    cases = [europe(folder, "operation", 4, seed) for seed in (101, 102)]
    cases += [europe(folder, "expansion", 4, 101)]
    cases += [prices(folder, s, "SE4", homes) for s in SEASONS[:2] for homes in ("", "SE")]
    tried, found = (0.7, 0.85), []
    for case in cases:
        target, saved = savings(case, ["deliverable"])[0], []
        for derating in tried:
            with patch("pypsa_tcl.plugin.planning.DERATING", derating):
                saved.append(savings(case, ["planning"])[0])
        found.append(np.polyval(np.polyfit(saved, tried, 1), target))
    print(f"Derating by case {np.round(found, 3)}, mean {np.mean(found):.2f}", flush=True)


def worth(folder: Path) -> None:
    """The saving with planning limits over that with deliverable ones, on cases not fitted to."""
    cases = {
        (kind, days, seed): europe(folder, kind, days, seed)
        for kind, days, seeds in (("operation", 6, (0, 1, 2)), ("expansion", 6, (0, 1)))
        for seed in seeds
    }
    for season in SEASONS:
        cases[season, "calibrated", "peak binds"] = prices(folder, season, "SE3")
        cases[season, "calibrated", "roomy"] = prices(folder, season, "SE3", is_roomy=True)
        cases[season, "Stock.europe", "roomy"] = prices(folder, season, "SE3", "SE", True)
    for name, case in cases.items():
        hourly, coarse = savings(case), savings(three_hourly(case))
        print(
            f"{name}: hourly {hourly[0] / hourly[1]:.3f}. In steps of 3 h "
            f"{coarse[0] / coarse[1]:.3f}, or {coarse[0] / hourly[1]:.3f} against hourly steps",
            flush=True,
        )


def speed(folder: Path) -> None:
    """With default solver settings."""
    for kind, days in (("operation", 6), ("operation", 28), ("expansion", 6)):
        case = europe(folder, kind, days)
        costs, seconds = np.transpose([solved(case, limits) for limits in LIMITS])
        print(
            f"{kind}, {days} days: {seconds.round(1)} s, {(seconds / seconds[0]).round(2)} times; "
            f"planning saves {(costs[0] - costs[1]) / (costs[0] - costs[2]):.3f} of deliverable",
            flush=True,
        )


def sweden(_: Path) -> None:
    """90 days in which hydro, and any homes, hold FCR-N."""
    n = tcl.sweden_network("2025-01-01", "2025-03-31")
    tcl.add_reserve(n, "fcr_n", demand=226.0, providers="hydro")
    seconds = np.array([solved((n, n.buses_t.synthetic_temperature), x)[1] for x in LIMITS])
    print(f"Sweden: {seconds.round(1)} s, {(seconds / seconds[0]).round(2)} times", flush=True)


def release(folder: Path) -> None:
    """The same with deliverable limits, in turns with the release."""
    with tempfile.TemporaryDirectory() as scratch:
        versions = unpack(RELEASE, Path(scratch)), ROOT
        rounds = [[call(v, SWEDEN, folder, {})["seconds"] for v in versions] for _ in range(3)]
    before, now = np.transpose(rounds)
    print(f"Sweden: {now.round(1)} s, {(now / before).round(2)} times the release's", flush=True)


def enrolment(folder: Path) -> None:
    """A share that the optimiser chooses, at these EUR per dwelling and year, and a fixed one."""
    case, costs = europe(folder, "expansion", 6), (None, 20, 100)
    for limits in LIMITS[1:]:
        seconds = np.array([solved(case, limits, cost)[1] for cost in costs])
        ratios = (seconds / seconds[0]).round(2)
        print(f"{limits} at {costs}: {seconds.round(1)} s, {ratios} times", flush=True)


def _a_year(folder: Path, limits: str | None) -> str:
    n, outdoor = three_hourly(europe(folder, "operation", 364))
    case = n, pd.concat([outdoor, outdoor.shift(freq="365D")])  # the network starts on 31 January
    cost, seconds = solved(case, limits, **INTERIOR_POINT)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"A year, limits {limits}: {seconds:.0f} s, {peak_gb:.2f} GB, {cost:,.0f} EUR"


def year(folder: Path) -> None:
    """364 days in steps of three hours, each in a process of its own for the sake of its memory."""
    for limits in LIMITS[:2]:
        with ProcessPoolExecutor(1) as process:
            print(process.submit(_a_year, folder, limits).result(), flush=True)


def run_parts(*parts: Callable[[Path], None]) -> None:
    """Those that the command line names, or else all."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    pypsa.options.general.allow_network_requests = False
    for part in parts:
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            part(Path(sys.argv[1]))


if __name__ == "__main__":
    run_parts(fit, worth, speed, sweden, release, enrolment, year)
