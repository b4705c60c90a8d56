"""Small networks in which heat, reserve or money once failed to add up."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import fingerprint, uneven, weather


@pytest.mark.slow
@pytest.mark.parametrize(("heater", "night_c"), [({"heater": "air_source"}, -8.0), ({}, -14.0)])
def test_a_backup_heater_makes_no_heat_from_nothing(heater, night_c):
    is_night = np.arange(24) < 12
    n = uneven([1] * 24, np.where(is_night, 50.0, 100.0))
    house = {"resistance_k_per_kw": 5, "capacitance_kwh_per_k": 10, "rating_kw": 2, "efficiency": 3}
    house |= {"area": "SE3", "dwellings": 1000, "set_point_c": 21, "band_k": 2, "backup_kw": 6}
    outdoor = weather(n, SE3=np.where(is_night, night_c, 0.0))
    tcl.add_stock(n, tcl.Stock(pd.DataFrame([house | heater])), outdoor, standing_loss=False)
    tcl.optimize(n)
    extra = (n.links_t.p0["SE3 tcl"] - n.loads_t.p_set["SE3 tcl"]).to_numpy()
    assert extra @ np.where(is_night, 1, 3) == approx(0, abs=1e-6)
    assert extra[is_night].sum() < -1  # heat costs 50 at night, and 33 by day


@pytest.mark.slow
@pytest.mark.parametrize("window", [None, {"horizon": 4, "overlap": 1}])
def test_uneven_steps_give_no_free_heat(window):
    n = uneven([2, 10] * 4)
    n.add("Load", "heat", bus="SE3", p_set=150.0)
    tcl.add_thermal_mass(n, weather(n, SE3=0), "SE3", share=1.0, hot_water=0.0, keep_warm=True)
    tcl.optimize_with_rolling_horizon(n, **window) if window else tcl.optimize(n)
    assert n.statistics.opex().sum() == approx(150 * 48 * 50)


@pytest.mark.slow
def test_weightings_that_are_out_of_proportion_get_a_notice(caplog):
    n = uneven([1] * 4)
    n.add("Load", "demand", bus="SE3", p_set=9_000.0)
    n.snapshot_weightings["objective"] = [10.0, 10, 30, 30]
    tcl.add_heating(n, weather(n, SE3=0))
    assert "At 2024-01-15 02:00:00, snapshot_weightings.objective changes" in caplog.text


@pytest.mark.slow
def test_only_storage_that_lasts_under_two_hours_needs_power_to_recharge(semantics):
    """Each sells 100 MW at a margin of 50 EUR/MWh, and keeps 1 or 1.34 MW free per MW."""
    n, kinds = uneven([0.25], 80.0), ["river", "short", "lake", "pond"]
    n.add("Load", "demand", bus="SE3", p_set=1500.0)
    units = {"bus": "SE3", "p_nom": 100, "marginal_cost": 30.0, "p_min_pu": 0.0}
    n.add(
        "StorageUnit", kinds[:2], max_hours=[2000, 1.9], state_of_charge_initial=[1e5, 150], **units
    )
    n.add("Bus", kinds[2:], carrier="water")
    n.add("Store", kinds[2:], bus=kinds[2:], e_nom=[2e5, 190], e_initial=[1e5, 150])
    n.add("Link", kinds[2:], " turbine", bus0=kinds[2:], bus1="SE3", p_nom=100, marginal_cost=30.0)
    for name in kinds:
        tcl.add_reserve(n, "fcr_n", demand=20.0, providers=name, rules="today", name=name)
    tcl.optimize(n)
    prices = n.buses_t.marginal_price.iloc[0]
    assert [prices[f"tcl {name}"] for name in kinds] == approx([50, 67, 50, 67])


@pytest.mark.slow
def test_a_full_reservoir_without_pumps_may_spill_what_it_holds_back():
    n = uneven([1], 80.0)
    n.add("Load", "demand", bus="SE3", p_set=150.0)
    full = {"max_hours": 10, "state_of_charge_initial": 1000}
    n.add("StorageUnit", "river", bus="SE3", p_nom=100, p_min_pu=0.0, inflow=60.0, **full)
    n.storage_units_t.state_of_charge_set["river"] = [1000.0]  # PyPSA 1.1 ignores a static one
    tcl.add_reserve(n, "fcr_n", demand=20.0, providers="river", rules="today")
    tcl.optimize(n)
    assert n.storage_units_t.p["river"].item() == approx(60)


@pytest.mark.slow
@pytest.mark.parametrize(("resistive_mw", "offered"), [(0, 100 / 6), (1.34, (100 + 2.1) / 6)])
def test_a_tank_moves_at_the_efficiency_of_the_heater_that_responds(resistive_mw, offered):
    """An hour each way at COP 3. A MW that the idle heater adds takes 0.9 MWh in place of 3."""
    n = uneven([1] * 3)
    n.add("Bus", "heat", carrier="rural heat")
    n.add("Generator", "dear", bus="SE3", p_nom=1000, marginal_cost=500)
    n.add("Load", "heat", bus="heat", p_set=300)
    heaters = {"efficiency": [3, 0.9], "p_nom": [200, resistive_mw]}
    n.add("Link", ["pump", "resistive"], bus0="SE3", bus1="heat", **heaters)
    n.add("Store", "tank", bus="heat", e_nom=100, e_cyclic=True)
    tcl.add_reserve(n, "fcr_n", demand=40.0, providers=["tank", "dear"], rules="today")
    tcl.optimize(n)
    assert list(n.generators_t.p["tank Store fcr_n"]) == approx([offered] * 3)


@pytest.mark.slow
def test_only_money_is_discounted():
    n = uneven([1] * 24)
    temperature = weather(n, SE3=0)
    n.set_investment_periods([2030, 2040])
    n.investment_period_weightings[["years", "objective"]] = [[10.0, 9.0], [10.0, 6.0]]
    n.add("Load", "heat", bus="SE3", p_set=100)
    tcl.add_thermal_mass(n, temperature, "SE3", share=1.0, hot_water=0, keep_warm=True)
    tcl.optimize(n, multi_investment_periods=True)
    figures = tcl.statistics(n).loc["SE3"]
    assert figures["baseline_energy_mwh"] == approx(2400 * 20)
    assert figures["baseline_cost_eur"] == approx(2400 * 50 * 15)


def with_setback(steps, night, ratio):
    """A heat load that is lower before 05:00, and holds `ratio` times the stock's heat."""
    n, stock = uneven([1] * steps), tcl.Stock.sweden(zones="actual")
    heat = stock.heat("SE3", np.array(1.0)).item()
    shape = np.where(n.snapshots.hour < 5, night, 1.0)
    buses = ["SE3 rural heat", "SE3 urban decentral heat"]
    n.add("Bus", buses, carrier="rural heat", location="SE3")
    load = pd.DataFrame(
        np.outer(ratio * heat * shape / shape.mean(), [0.7, 0.3]), n.snapshots, buses
    )
    n.add("Load", buses, bus=buses, p_set=load)
    return (
        n,
        heat,
        lambda: tcl.add_stock(n, stock, weather(n, SE3=1), in_load=True, heat_buses=buses),
    )


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("steps", "night"), [(24, 0.6), (27, 0.6), (48, 0.0)])
def test_a_heat_load_with_a_night_setback_holds_the_stock_over_the_day(steps, night, caplog):
    n, heat, add = with_setback(steps, night, 1.46)
    add()
    assert n.loads_t.p_set.filter(like="offset").sum().sum() == approx(-heat * steps)
    left = n.loads_t.p_set.T.groupby(n.loads["bus"]).sum().filter(regex="heat$", axis="index")
    assert left.min(axis=None) == approx(0, abs=1e-6)
    assert "other hours of the same day" in caplog.text


@pytest.mark.slow
def test_a_heat_load_that_is_too_small_over_the_day_is_refused():
    n, _, add = with_setback(24, 0.6, 0.98)
    before = fingerprint(n)
    with pytest.raises(tcl.InputError, match="In the day from 2024-01-15 00:00:00"):
        add()
    assert fingerprint(n) == before


@pytest.mark.slow
def test_thermal_mass_has_its_own_carrier_and_the_reserve_a_place():
    n = uneven([1] * 4)
    n.add("Bus", "SE3 rural heat", carrier="rural heat", location="SE3")
    n.add("Load", "heat", bus="SE3 rural heat", p_set=1500)
    tcl.add_stock(n, tcl.Stock.sweden(zones="actual"), weather(n, SE3=0))
    tcl.add_thermal_mass(n, weather(n, SE3=0), hot_water=0)
    tcl.add_reserve(n, "fcr_n", price=20.0)
    for table in (n.stores, n.links):
        assert list(table["carrier"]) == ["tcl", "tcl thermal mass"]
    assert n.carriers.loc[["tcl", "tcl thermal mass"], "color"].nunique() == 2
    assert list(n.buses.loc["tcl fcr_n", ["x", "y"]]) == [16, 59]


@pytest.mark.slow
def test_the_statistics_of_thermal_mass_can_be_mapped():
    n = uneven([1] * 4)
    buses = ["SE3 rural heat", "SE3 urban central heat"]
    n.add("Bus", buses, carrier="heat", location="SE3")
    n.add("Load", buses, bus=buses, p_set=[100.0, 50.0])
    n.add("Link", buses, bus0="SE3", bus1=buses, p_nom=500)
    tcl.add_thermal_mass(n, weather(n, SE3=0), share=1.0, hot_water=0)
    tcl.optimize(n)
    plt.switch_backend("agg")
    for column, label in (("baseline_energy_mwh", "600"), ("mean_indoor_offset_k", "−1")):
        ax = tcl.plot_map(tcl.statistics(n)[column])
        assert f"SE3\n{label}" in [text.get_text() for text in ax.texts]
    plt.close("all")


@pytest.mark.slow
def test_a_backup_in_houses_that_store_nothing_adds_no_worth_to_the_others_heat():
    n = uneven([1] * 24)
    house = {"area": "SE3", "dwellings": 1000, "resistance_k_per_kw": 5, "set_point_c": 21}
    pump = {"rating_kw": 2, "efficiency": 3, "backup_kw": 6, "band_k": 0}
    resistive = {"rating_kw": 12, "efficiency": 1, "band_k": 2}
    classes = pd.DataFrame([house | pump, house | resistive]).assign(capacitance_kwh_per_k=10)
    outdoor = weather(n, SE3=np.where(np.arange(24) < 12, -12, 0))
    tcl.add_stock(n, tcl.Stock(classes), outdoor, standing_loss=False)
    tcl.optimize(n)
    assert n.objective == approx(50 * n.loads_t.p_set["SE3 tcl"].sum())


def test_where_all_houses_need_their_backup_a_kelvin_is_worth_its_heat():
    house = {"area": "A", "dwellings": 1000, "resistance_k_per_kw": 5, "set_point_c": 21}
    classes = pd.DataFrame(house | {"capacitance_kwh_per_k": [6, 12], "efficiency": [2, 3]})
    stock = tcl.Stock(classes.assign(rating_kw=2, backup_kw=9, band_k=2))
    assert stock.storage("A", np.array([-20.0, 10.0])) == approx([6 + 12, 6 / 2 + 12 / 3])


@pytest.mark.slow
def test_a_lake_is_judged_by_its_size_and_by_the_links_that_exist():
    n = uneven([1, 1], 80.0)
    n.set_investment_periods([2030, 2040])
    n.add("Load", "demand", bus="SE3", p_set=150.0)
    n.add("Bus", "lake", carrier="water")
    pinned = {"e_min_pu": [0, 0, 0, 0.4], "e_max_pu": [1, 1, 1, 0.4005]}
    pinned = {key: pd.Series(values, n.snapshots) for key, values in pinned.items()}
    n.add("Store", "lake", bus="lake", e_nom=2e5, e_initial=80_500, **pinned)
    turbines = {"p_nom": [100, 1e6], "build_year": [0, 2040], "marginal_cost": [30.0, 500.0]}
    n.add("Link", ["old", "new"], bus0="lake", bus1="SE3", **turbines)
    tcl.add_reserve(n, "fcr_n", demand=20.0, providers="lake", rules="today")
    tcl.optimize(n, multi_investment_periods=True)
    assert list(n.links_t.p0["old"].loc[2030]) == approx([80, 80])


@pytest.mark.slow
def test_heat_buses_of_different_shapes_hold_the_stock_together():
    n, heat, add = with_setback(24, 0.05, 1.0)
    n.loads_t.p_set["SE3 rural heat"] = 0.25 * heat
    n.loads_t.p_set["SE3 urban decentral heat"] /= 0.3
    add()
    assert n.loads_t.p_set.filter(like="offset").sum().sum() == approx(-heat * 24)
