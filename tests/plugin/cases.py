"""Small stocks and networks whose optima can be worked out by hand."""

from functools import cache

import numpy as np
import pandas as pd
import pypsa

import pypsa_tcl as tcl
from pypsa_tcl.market.products import needs, read_products
from pypsa_tcl.model.window_data import complete_window

BAND_K = 0.02


def houses(**capacity_mwh):
    """A stock of 10 MW per area that draws (20 - outdoor) / 5 MW and stores `capacity_mwh`.

    In so narrow a band the duty cycle is the loss over the rating, and the store is C × band.
    """
    rows = [
        {
            "area": area,
            "capacitance_kwh_per_k": capacity / BAND_K or 1.0,
            "band_k": BAND_K if capacity else 0.0,
        }
        for area, capacity in capacity_mwh.items()
    ]
    shared = {"dwellings": 1000, "resistance_k_per_kw": 5, "rating_kw": 10, "efficiency": 1}
    return tcl.Stock(pd.DataFrame(rows).assign(set_point_c=20, **shared))


def empty_network():
    """A copy costs a tenth of a new network, which reads PyPSA's types of lines."""
    if pypsa.__version__.startswith("1.1."):  # a further port of any Link would break later copies
        return pypsa.Network()
    return _blank(getattr(pypsa.options.api, "legacy_string_dtype", None)).copy()


@cache
def _blank(_string_dtype):
    return pypsa.Network()


def host(prices, buses=("grid",), freq="h", load=20.0):
    """Unconnected buses, each with a load and a generator that sells at `prices`."""
    n = empty_network()
    n.set_snapshots(pd.date_range("2024-01-15", periods=len(prices), freq=freq))
    for weighting in n.snapshot_weightings:
        n.snapshot_weightings[weighting] = pd.Timedelta(n.snapshots.freq) / pd.Timedelta(hours=1)
    n.add("Carrier", "AC")
    buses = list(buses)
    n.add("Bus", buses)
    n.add("Load", buses, " load", bus=buses, p_set=load)
    cost = pd.DataFrame(dict.fromkeys(buses, prices), n.snapshots, dtype=float)
    n.add("Generator", buses, " spot", bus=buses, p_nom=1000, marginal_cost=cost)
    return n


def uneven(lengths, price=50.0, bus="SE3"):
    """One bus in Sweden without load, with steps of these many hours."""
    n = empty_network()
    starts = pd.to_timedelta(np.cumsum([0, *lengths[:-1]]), "h")
    n.set_snapshots(pd.Timestamp("2024-01-15") + starts)
    for weighting in n.snapshot_weightings:
        n.snapshot_weightings[weighting] = np.array(lengths, float)
    n.add("Carrier", "AC")
    n.add("Bus", bus, carrier="AC", country="SE", x=16, y=59)
    n.add("Generator", "grid", bus=bus, p_nom=1e5, marginal_cost=price)
    return n


def weather(n, **degrees):
    return pd.DataFrame(degrees, index=n.snapshots, dtype=float)


def with_stock(prices, capacity_mwh=100, degrees=0.0, freq="h", **options):
    """One area `A` on a bus without other load; at 0 °C its baseline is 4 MW."""
    n = host(prices, freq=freq, load=0.0)
    options = {"standing_loss": False} | options
    tcl.add_stock(n, houses(A=capacity_mwh), weather(n, A=degrees), "grid", **options)
    return n


def fingerprint(n):
    """Everything that an input error must leave as it was."""
    tables = {c.name: c.static.to_csv() for c in n.components if not c.static.empty}
    series = {
        (c.name, key): frame.to_csv()
        for c in n.components
        for key, frame in c.dynamic.items()
        if not frame.empty
    }
    return tables, series, repr(n.meta)


def full_window():
    """A window with every optional rule, whose first area starts far outside its band."""
    random = np.random.default_rng(5)
    coords = {"area": [7, 3], "scenario": ["c", "a", "b"], "snapshot": range(4)}
    window = needs(list(read_products().values())).assign_coords(coords)

    def drawn(low, high, *dims):
        return dims, random.uniform(low, high, [window.sizes[dim] for dim in dims])

    window = window.assign(
        {
            key: drawn(low, high, "area", "snapshot")
            for key, (low, high) in {
                "baseline": (3, 6),
                "p_min": (0, 1),
                "p_max": (8, 9),
                "e_min": (-4, -3),
                "e_max": (2, 3),
                "day_ahead_price": (-5, 60),
                "retention": (0.8, 1),
            }.items()
        }
    ).assign(
        reserve_price=drawn(20, 60, "area", "product", "snapshot"),
        reserve_max=drawn(0.3, 1.5, "area", "product", "snapshot"),
        imbalance_price=drawn(-20, 120, "area", "scenario", "snapshot"),
        activation=drawn(-0.3, 0.3, "product", "scenario", "snapshot"),
        probability=("scenario", [0.5, 0.2, 0.3]),
        e_initial=("area", [20.0, -1.0]),
        step_hours=("snapshot", [0.5, 0.5, 1, 2]),
        cost_hours=("snapshot", [0.5, 0.5, 1, 1.5]),
        same_contract=("snapshot", [0, 1, 0, 0]),
    )
    window = window.assign(p_installed=10, target_low=-0.2, target_high=0.1)
    window = window.assign(imbalance_limit=0.4, spill_price=900, free_spill=0.05)
    window = window.assign(fill_rate=0.9, drain_rate=0.7, e_floor=-4.5, e_ceiling=2.0)
    window = window.assign(margin_up_hours=0.3, margin_down_hours=0.2, peak_initial=5.5)
    window = window.assign(
        peak_price=("snapshot", [0, 40, 0, 25]), same_month=("snapshot", [1, 1, 0, 1])
    )
    window.attrs = {"settle_activation": True, "energy_at_start": True}
    return complete_window(window, alpha=0.6, beta=0.4, imbalance_fee=1.2, terminal_penalty=45)


def swedish_host(prices=(30, 25, 60, 90, 70, 40)):
    """SE3 with 12 GW of load, and its temperature of -5 °C."""
    n = host(list(prices), buses=["SE3"], load=12_000.0)
    n.buses["country"], n.generators["p_nom"] = "SE", 30_000.0
    return n, weather(n, SE3=-5.0)


def two_countries():
    """Bus `a` in AA and `b` in BB, unconnected, each with houses that can offer 4 MW."""
    n = host([10, 50], buses=["a", "b"])
    n.buses["country"] = ["AA", "BB"]
    stock, places = houses(A=100, B=100), {"A": "a", "B": "b"}
    tcl.add_stock(n, stock, weather(n, A=0, B=0), places, in_load=True, standing_loss=False)
    return n
