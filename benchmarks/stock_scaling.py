"""`add_stock` at the size of Europe, against PyPSA's `create_model` for the bare network.

Each region has a bus, a load, a generator and SE3's 420 classes, over 8,760 hours of synthetic
weather. No two regions have the same dwellings or weather. Times are processor seconds.
"""

import logging
import tracemalloc
from collections.abc import Callable
from time import process_time

import numpy as np
import pandas as pd
import pypsa

import pypsa_tcl as tcl
from pypsa_tcl.stock.chance import tighten

REGIONS, HOURS = 128, pd.date_range("2025-01-01", periods=8760, freq="h")
CHANCE = tcl.Uncertainty()


def weather(regions: int) -> pd.DataFrame:
    season = 10 * np.cos(np.arange(len(HOURS))[:, None] / 1394)
    noise = np.random.default_rng(0).normal(0, 4, (len(HOURS), regions))
    return pd.DataFrame(np.linspace(2, 14, regions) - season + noise, HOURS).add_prefix("R")


def network(outdoor: pd.DataFrame) -> pypsa.Network:
    n, names = pypsa.Network(snapshots=HOURS), outdoor.columns
    n.add("Carrier", "AC")
    n.add("Bus", names)
    n.add("Load", names, bus=names, p_set=40_000 - 300 * outdoor)
    n.add("Generator", names, bus=names, p_nom=90_000, marginal_cost=60)
    return n


def stock(outdoor: pd.DataFrame, calibrated: bool) -> tcl.Stock:
    one = tcl.Stock.sweden(calibrated=calibrated).select("SE3").classes
    scales = np.linspace(0.95, 1.05, outdoor.shape[1])
    return tcl.Stock(
        pd.concat(
            one.assign(area=name, resistance_k_per_kw=one["resistance_k_per_kw"] * scale)
            for name, scale in zip(outdoor, scales, strict=True)
        )
    )


def seconds(call: Callable[[pypsa.Network], object], outdoor: pd.DataFrame, repeats: int) -> float:
    """The shortest time that `call` takes on a new network."""
    times = []
    for _ in range(repeats):
        n, start = network(outdoor), process_time()
        call(n)
        times.append(process_time() - start)
    return min(times)


def adding(outdoor: pd.DataFrame, calibrated: bool, **options: object) -> Callable:
    dwellings = stock(outdoor, calibrated)
    return lambda n: tcl.add_stock(n, dwellings, outdoor, in_load=True, **options)


def errors(outdoor: pd.DataFrame, calibrated: bool) -> tuple[float, float]:
    """The largest error of the bounds, and how much tighter the chance bounds are on average.

    Both are shares of the installed power or the largest capacity, in every 16th region. A region
    alone is too small to be tabulated, so it gives the exact values.
    """
    many, lead = stock(outdoor, calibrated), 12.5 + HOURS.hour.to_numpy()[:, None]
    plain, chance = [], []
    for area in outdoor.columns[::16]:
        degrees, both = outdoor[area].to_numpy()[:, None], (many.select(area), many)
        exact, tabulated = (np.array(each.bounds(area, degrees)) for each in both)
        scale = np.repeat([many.p_installed[area], 2 * exact[4].max()], [3, 2])[:, None, None]
        plain.append(np.abs((tabulated - exact) / scale).max())
        exact, tabulated = (np.array(tighten(s, area, degrees, lead, 1.0, CHANCE)[0]) for s in both)
        chance.append(np.abs((tabulated - exact) / scale).mean(axis=1).max())
    return max(plain), max(chance)


def growth(regions: int) -> np.ndarray:
    """Seconds and peak MB of `add_stock`."""
    outdoor = weather(regions)
    n, add = network(outdoor), adding(outdoor, calibrated=False)
    tracemalloc.start()
    add(n)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return np.array([seconds(add, outdoor, 2), peak / 2**20])


def main() -> None:
    logging.disable(logging.WARNING)
    outdoor = weather(REGIONS)
    bare = seconds(lambda n: n.optimize.create_model(include_objective_constant=False), outdoor, 3)
    print(f"create_model: {bare:.2f} s")
    for calibrated in (False, True):
        plain = seconds(adding(outdoor, calibrated), outdoor, 3)
        chance = seconds(adding(outdoor, calibrated, uncertainty=CHANCE), outdoor, 2)
        error, tighter = errors(outdoor, calibrated)
        print(f"calibrated={calibrated}")
        print(f"  add_stock: {plain:.1f} s, {plain / bare:.1f} times; off by {error:.3%} at most")
        print(f"  with chance: {chance:.1f} s, {chance / bare:.1f} times; {tighter:.2%} tighter")
    for regions in (13, 64):
        few, many = growth(regions), growth(10 * regions)
        time, memory = many / few
        print(
            f"{10 * regions} regions take {many[0]:.1f} s and {many[1]:.0f} MB: {time:.1f} and "
            f"{memory:.1f} times what {regions} take"
        )


if __name__ == "__main__":
    main()
