import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import fingerprint, host, houses, weather

BUS, MASS = "grid rural heat", "grid rural heat tcl"
BY_HAND = {"time_constant": 10, "band": 2, "share": 0.5, "hot_water": 0}


def heated(prices, load=30.0, freq="h"):
    """A heat bus that a backward heat pump with a COP of 2 serves."""
    n = host(prices, freq=freq, load=0.0)
    n.add("Bus", BUS, carrier="rural heat", location="grid")
    n.add("Load", BUS, bus=BUS, carrier="rural heat", p_set=pd.Series(load, n.snapshots))
    backwards = {"efficiency": 0.5, "p_min_pu": -1, "p_max_pu": 0}
    n.add("Link", "pump", bus0=BUS, bus1="grid", p_nom=500, **backwards)
    return n


def test_two_steps_by_hand():
    """30 MW over 15 K is 2 MW/K. Half of that for 10 h is 10 MWh/K, so the store is ± 10 MWh."""
    n = heated([20, 100])
    tcl.add_thermal_mass(n, weather(n, grid=0), **BY_HAND)
    n.optimize()  # no hook is needed
    keeps = np.exp(-1 / 10)
    # It gives back its whole share of the load, 15 MW, and ends at the bottom of its band.
    assert list(n.stores_t.e[MASS]) == approx([5 / keeps, -10])
    charged = 5 / keeps + 10 * keeps
    assert list(n.links_t.p0["pump"]) == approx([-30 - charged, -15])
    assert n.objective == approx((30 + charged) * 10 + 15 * 50)
    figures = tcl.statistics(n).loc[BUS]
    assert figures["mean_indoor_offset_k"] == approx((5 / keeps - 10) / 2 / 10)
    assert figures["cost_eur"] == approx((15 + charged) * 10)


@pytest.mark.slow
def test_no_band_changes_nothing_and_removing_restores_the_network():
    n = heated([20, 100])
    before = fingerprint(n)[0]
    tcl.add_thermal_mass(n, weather(n, grid=0), band=0)
    tcl.remove_stock(n)
    assert fingerprint(n)[0] == before
    tcl.add_thermal_mass(n, weather(n, grid=0), band=0)
    tcl.optimize(n)
    assert n.objective == approx(30 * 60)


@pytest.mark.slow
def test_summer_has_no_store_and_hot_water_is_not_shifted():
    degrees = np.repeat([0.0, 5.0, 20.0, 18.0], 2)
    water = np.tile([3.0, 7.0], 4)
    n = heated([20, 100] * 4, load=water + 2 * np.maximum(15 - degrees, 0), freq="12h")
    n.add("Load", "farms", bus=BUS, carrier="agriculture heat", p_set=4)
    tcl.add_thermal_mass(n, weather(n, grid=degrees), time_constant=10, share=1, keep_warm=True)
    tcl.optimize(n)
    assert list(n.loads_t.p_set[MASS]) == approx([30, 30, 20, 20, 0, 0, 0, 0])
    assert n.stores.at[MASS, "e_nom"] == approx(2 * 10 * 2)
    assert list(n.stores_t.e[MASS][4:]) == approx([0] * 4)
    assert list(n.links_t.p0["pump"][4:]) == approx(-water[4:] - 4)
    assert n.stores_t.e[MASS].abs().max() > 1
    assert tcl.statistics(n).at[BUS, "mean_indoor_offset_k"] > -1e-7


@pytest.mark.slow
def test_without_warm_days_a_line_finds_the_hot_water_or_a_notice_says_so(caplog):
    degrees = np.array([0.0, 5, -4, 2, 8, 1])
    n = heated([20] * 6, load=6 + 2 * (15 - degrees), freq="24h")
    tcl.add_thermal_mass(n, weather(n, grid=degrees), share=1)
    assert list(n.loads_t.p_set[MASS]) == approx(2 * (15 - degrees))
    assert "Give hot_water" not in caplog.text
    n = heated([20, 100])
    tcl.add_thermal_mass(n, weather(n, grid=0))
    assert "Give hot_water" in caplog.text


@pytest.mark.slow
def test_the_rolling_horizon_carries_the_heat():
    n = heated([20, 20, 100, 100] * 2)
    tcl.add_thermal_mass(n, weather(n, grid=0), **BY_HAND)
    tcl.optimize_with_rolling_horizon(n, horizon=4, overlap=2)
    energy, gained = n.stores_t.e[MASS], n.links_t.p0[MASS] - 15
    assert list(energy) == approx(list(np.exp(-0.1) * energy.shift(fill_value=0) + gained))
    assert energy.iloc[1] == approx(10)


@pytest.mark.slow
def test_mass_beside_a_stock_sells_no_reserve_and_counts_no_dwelling_twice():
    n = heated([20, 100])
    tcl.add_stock(n, houses(A=100), weather(n, A=0), "grid", True, heat_buses=BUS)
    tcl.add_thermal_mass(n, weather(n, grid=0), **BY_HAND)
    assert list(n.loads_t.p_set[MASS]) == approx([13, 13], abs=1e-3)
    with pytest.raises(tcl.InputError, match="count these dwellings twice"):
        tcl.add_stock(n, houses(B=100), weather(n, B=0), "grid", True, heat_buses=BUS)
    tcl.add_reserve(n, "fcr_n", price=500.0)
    tcl.optimize(n)
    assert dict(tcl.statistics(n)["reserve_mean_mw"]) == approx({"A": 4, BUS: 0}, abs=0.01)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("change", "terms", "message"),
    [
        (lambda n: n.add("Store", f"{BUS} dsm", bus=BUS, e_nom=1), {}, "count twice"),
        (lambda n: tcl.add_thermal_mass(n, weather(n, grid=0)), {}, "already has thermal mass"),
        (lambda n: n.remove("Load", BUS), {}, "Found no bus"),
        (lambda n: None, {"heat_buses": ["x"]}, "no bus 'x'"),
        (lambda n: None, {"share": 27}, "share = 27"),
        (lambda n: None, {"hot_water": {"x": 1}}, "hot_water and the heat buses differ"),
    ],
)
def test_what_is_refused(change, terms, message):
    n = heated([20, 100])
    change(n)
    before = fingerprint(n)
    with pytest.raises(tcl.InputError, match=message):
        tcl.add_thermal_mass(n, weather(n, grid=0), **terms)
    assert fingerprint(n) == before


@pytest.mark.slow
def test_the_sector_coupled_example_gains_from_its_band_alone():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "sector_coupled.py"))
    networks = example["network"](), *map(example["with_thermal_mass"], (0.0, 2.0))
    rigid, no_band, flexible = (example["built"](n)["System cost (kEUR)"] for n in networks)
    assert no_band == approx(rigid, rel=1e-6)
    assert flexible < 0.999 * rigid


@pytest.mark.slow
def test_a_part_of_a_day_is_judged_by_the_whole_day():
    """Each day has a mean of 12 °C, and 2 MW/K × 3 K of load, although its afternoon has 16 °C."""
    n = heated([20] * 5, load=6.0, freq="12h")
    temperature = weather(n, grid=[8, 16, 8, 16, 8]).reindex(
        pd.date_range("2024-01-15", periods=6, freq="12h"), fill_value=16.0
    )
    n.set_snapshots(n.snapshots[1:])
    tcl.add_thermal_mass(n, temperature, time_constant=10, share=1)
    assert n.stores.at[MASS, "e_nom"] == approx(2 * 10 * 2)
    assert list(n.loads_t.p_set[MASS]) == approx([6] * 4)


@pytest.mark.slow
def test_each_investment_period_has_its_own_size():
    n = heated([20, 100])
    temperature = weather(n, grid=0)
    n.set_investment_periods([2030, 2050])
    n.loads_t.p_set[BUS] = [30.0, 30.0, 6.0, 6.0]
    tcl.add_thermal_mass(n, temperature, **BY_HAND)
    assert list(n.stores_t.e_max_pu[MASS] * n.stores.at[MASS, "e_nom"]) == approx([10, 10, 2, 2])
