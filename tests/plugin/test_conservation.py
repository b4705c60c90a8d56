"""Energy and reserve add up, for drawn steps, weather, prices, heaters, weightings and periods."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import uneven

AREAS = list("abcdefgh")
# When2Heat's COP over the temperature lift, and the lift's change per kelvin outdoors.
CURVES = {
    "air_source": ([0.000464, -0.0941, 6.08], 2),
    "ground_source": ([0.001322, -0.2084, 10.29], 1),
}


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)


def drawn_houses(random):
    """One class in each area. Every other one has a small main heater and a backup."""
    count = len(AREAS)
    has_backup = np.arange(count) % 2 == 0
    table = {
        "area": AREAS,
        "dwellings": random.uniform(500, 2000, count),
        "resistance_k_per_kw": random.uniform(4, 7, count),
        "capacitance_kwh_per_k": random.uniform(5, 15, count),
        "rating_kw": np.where(has_backup, random.uniform(1.2, 1.8, count), 8),
        "efficiency": random.uniform(2.5, 3.5, count),
        "heater": random.choice([*CURVES, "constant"], count),
        "backup_kw": 9 * has_backup,
    }
    return pd.DataFrame(table).assign(set_point_c=21, band_k=2)


def drawn_network(random, lengths, price):
    """Two investment periods of these steps, each of which stands for many."""
    n = uneven(lengths, price)
    n.snapshot_weightings["objective"] *= random.uniform(1, 50)
    n.set_investment_periods([2030, 2040])
    n.investment_period_weightings["years"] = random.integers(2, 11, 2)
    n.investment_period_weightings["objective"] = random.uniform(0.3, 1.5, 2)
    return n


def drawn_lengths(random):
    return random.choice([0.25, 1.0, 2.0, 6.0], 10)


def switched_efficiency(house, outdoor):
    cop = np.full(len(outdoor), house.efficiency)
    if house.heater in CURVES:
        curve, slope = CURVES[house.heater]
        cop *= np.polyval(curve, 40 - slope * outdoor) / np.polyval(curve, 40)
    falls_short = outdoor + house.resistance_k_per_kw * house.rating_kw * cop < 20
    return np.where(falls_short & (house.backup_kw > 0), 1.0, cop)


@pytest.mark.slow_after_first
def test_the_heat_delivered_is_the_heat_lost_and_the_heat_stored(random):
    lengths, classes = drawn_lengths(random), drawn_houses(random)
    n = drawn_network(random, lengths, random.uniform(10, 200, len(lengths)))
    outdoor = pd.DataFrame(random.uniform(-14, 8, (20, len(AREAS))), n.snapshots, AREAS)
    tcl.add_stock(n, tcl.Stock(classes), outdoor, "SE3")
    tcl.optimize(n, multi_investment_periods=True)

    regimes = set()
    for house in classes.itertuples():
        name, mwh_per_k = f"{house.area} tcl", house.capacitance_kwh_per_k * house.dwellings / 1000
        lost = 1 - np.exp(-lengths / (house.resistance_k_per_kw * house.capacitance_kwh_per_k))
        for period in n.periods:
            efficiency = switched_efficiency(house, outdoor.loc[period, house.area].to_numpy())
            extra = (n.links_t.p0[name] - n.loads_t.p_set[name]).loc[period].to_numpy()
            kelvin = n.stores_t.e[name].loc[period].to_numpy() * efficiency / mwh_per_k
            before = np.roll(kelvin, 1)
            needed = mwh_per_k * (lost * before + kelvin - before)
            assert extra * lengths * efficiency == approx(needed, abs=1e-5)
            assert abs(kelvin).max() < 1.01
            regimes.add((efficiency.min() == 1, efficiency.max() > 1, abs(extra).max() > 0.1))
    assert (True, True, True) in regimes  # some house shifts load, on both of its heaters


@pytest.mark.slow
def test_at_one_price_and_temperature_warm_houses_save_nothing(random):
    lengths = drawn_lengths(random)
    n = drawn_network(random, lengths, 50.0)
    n.add("Bus", "heat", carrier="rural heat")
    n.add("Link", "boiler", bus0="SE3", bus1="heat", p_nom=1e4)
    n.add("Load", "heat", bus="heat", p_set=150.0)
    degrees = pd.DataFrame(dict(zip(AREAS, random.uniform(-14, 8, 8), strict=True)), n.snapshots)
    tcl.add_stock(n, tcl.Stock(drawn_houses(random)), degrees, "SE3", keep_warm=True)
    tcl.add_thermal_mass(
        n, degrees[["a"]].set_axis(["heat"], axis=1), "heat", share=1.0, hot_water=0, keep_warm=True
    )
    tcl.optimize(n, multi_investment_periods=True)

    figures, baseline = tcl.statistics(n), n.loads_t.p_set.filter(regex="tcl$").iloc[0]
    hours = n.snapshot_weightings["objective"].loc[2030].sum()
    years, discount = n.investment_period_weightings[["years", "objective"]].sum()
    assert n.objective == approx(50 * baseline.sum() * hours * discount, rel=1e-7)
    assert list(figures["energy_mwh"]) == approx(list(baseline * hours * years), rel=1e-6)
    assert figures["cost_eur"].sum() == approx(n.objective, rel=1e-6)
    assert list(figures["mean_indoor_offset_k"]) == approx([0] * 9, abs=1e-6)


@pytest.mark.slow
def test_splitting_a_step_or_a_stock_leaves_the_offer(random):
    """A stock in two parts offers the same. Halved steps may time the heating a little better."""
    lengths, classes = random.choice([1.0, 2.0, 3.0], 8), drawn_houses(random)
    classes["capacitance_kwh_per_k"] /= 2  # so that energy binds in some areas
    degrees, part = random.uniform(-14, 8, len(AREAS)), random.uniform(0.1, 0.9)

    def offered(lengths, buses):
        n = uneven(lengths)
        n.add("Bus", "other")
        n.add("Generator", "other", bus="other", p_nom=1e5, marginal_cost=50.0)
        outdoor = pd.DataFrame(dict(zip(AREAS, degrees, strict=True)), n.snapshots)
        options = {"deliverable": True, "keep_warm": True}
        tcl.add_stock(n, tcl.Stock(classes), outdoor, dict.fromkeys(AREAS, buses), **options)
        tcl.add_reserve(n, "fcr_n", price=20.0, rules="today")
        tcl.optimize(n)
        return tcl.statistics(n)["reserve_mean_mw"].to_numpy()

    whole = offered(lengths, "SE3")
    assert whole.min() > 0
    assert offered(lengths, {"SE3": part, "other": 1 - part}) == approx(whole, rel=1e-4)
    assert offered((lengths / 2).repeat(2), "SE3") == approx(whole, rel=0.02)


def drawn_tank(random):
    lengths = drawn_lengths(random)
    n = drawn_network(random, lengths, random.uniform(10, 60, len(lengths)))
    n.add("Bus", "heat", carrier="rural heat")
    n.add("Load", "heat", bus="heat", p_set=300.0)
    n.add("Link", "pump", bus0="SE3", bus1="heat", efficiency=random.uniform(2, 4), p_nom=250)
    n.add("Store", "tank", bus="heat", e_nom=random.uniform(50, 150), e_cyclic_per_period=True)
    n.add("Generator", "dear", bus="SE3", p_nom=1000, marginal_cost=500, carrier="AC")
    n.add("Load", "other", bus="SE3", p_set=100.0)
    return n


@pytest.mark.slow
def test_a_component_without_capacity_changes_nothing(random):
    # Not by n.copy(), which in PyPSA 1.1 cannot solve a StorageUnit over periods.
    n, more = drawn_tank(deepcopy(random)), drawn_tank(random)
    heaters = {"bus0": "SE3", "bus1": "heat", "efficiency": [random.uniform(0.5, 1), 6]}
    more.add("Link", ["poor", "good"], **heaters)
    more.add("Link", ["poor new", "good new"], p_nom_extendable=True, capital_cost=1e12, **heaters)
    more.add("Link", "turbine", bus0="heat", bus1="SE3", efficiency=0.1)
    more.add("StorageUnit", "battery", bus="SE3", max_hours=random.uniform(1, 4))
    for network, providers in ((n, []), (more, ["battery"])):
        tcl.add_reserve(
            network, "fcr_n", demand=40.0, providers=["tank", "dear", *providers], rules="today"
        )
        tcl.optimize(network, multi_investment_periods=True)
    assert n.generators_t.p["tank Store fcr_n"].min() > 1
    assert more.objective == approx(n.objective, rel=1e-7)
