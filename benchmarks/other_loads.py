"""Whether single tanks realise what `add_hot_water` plans, and how long all three loads take.

Run as `python -m benchmarks.other_loads FOLDER [PART ...]`, with the FOLDER of `heating.py`.
"""

from pathlib import Path
from time import process_time
from unittest.mock import patch

import numpy as np
import pandas as pd

import pypsa_tcl as tcl
from benchmarks.heating import QUIET, SEASONS, europe, prices, run_parts
from tests.plugin.tanks import follow


def _price(folder: Path, season: str, area: str) -> pd.Series:
    return prices(folder, season, area)[0].generators_t.marginal_cost["market"]


def fit(folder: Path) -> None:
    """The realised share of the planned saving by derating, on prices that we do not report."""
    seasons = [_price(folder, season, "SE4") for season in SEASONS[:2]]
    for name, tried, on_timer in (
        ("plugin.other_loads.TANK_DERATING", (0.9, 0.8), False),
        ("stock.hot_water.EARLY_DERATING", (1.0, 0.5, 0.25), True),
    ):
        for derating in tried:
            with patch(f"pypsa_tcl.{name}", derating):
                outcomes = [follow(price, on_timer, seed=101) for price in seasons]
            shares = [each.realised_eur / each.planned_eur for each in outcomes]
            realised = [round(each.realised_eur) for each in outcomes]
            print(f"{name} {derating}: {np.round(shares, 3)}, or {realised} EUR", flush=True)


def tanks(folder: Path) -> None:
    """A thousand tanks on the prices of SE3."""
    for seed, season in enumerate(SEASONS):
        for on_timer in (False, True):
            found = follow(_price(folder, season, "SE3"), on_timer, seed)
            colder = ", ".join(f"{share:.2%} at {c:g} °C" for c, share in found.colder.items())
            print(
                f"{season}, timer {on_timer}: {found.realised_eur / found.planned_eur:.1%} of "
                f"{found.planned_eur:,.0f} EUR. Colder draws: {colder}. Days at 60 °C: "
                f"{found.hot_days[0]:.2%} without control and {found.hot_days[1]:.2%} with it",
                flush=True,
            )


def speed(folder: Path) -> None:
    """Six days of 35 nodes with default settings. The made-up summer has the same load and wind."""
    for season, shift in (("winter", 0), ("summer", 170)):
        for seed in range(3):
            bare, outdoor = europe(folder, "operation", 6, seed)
            outdoor = outdoor.apply(np.roll, shift=-24 * shift)
            n, started = bare.copy(), process_time()
            bare.optimize(**QUIET)
            between = process_time()
            tcl.add_heating(n, outdoor)
            tcl.add_hot_water(n)
            tcl.add_cooling(n, outdoor)
            added = process_time()
            n.optimize(**QUIET)
            seconds = np.diff([started, between, added, process_time()])
            shifted = tcl.statistics(n).groupby("carrier")["shifted_mwh"].sum().round()
            print(
                f"{season}, seed {seed}: bare, adding and solving take {seconds.round(1)} s, so "
                f"{seconds[2] / seconds[0]:.2f} times or {seconds[1:].sum() / seconds[0]:.2f} with "
                f"adding. Saved {bare.objective - n.objective:,.0f} EUR. MWh: {shifted.to_dict()}",
                flush=True,
            )


if __name__ == "__main__":
    run_parts(fit, tanks, speed)
