"""Temperatures, calendars, nodes and heat buses as PyPSA-Eur has them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import empty_network, host, houses, swedish_host, weather

SWEDEN = tcl.Stock.sweden(zones="actual")


def three_nodes():
    n = host([10, 50], buses=["SE2 0", "SE2 1", "SE2 2", "NO2 0"])
    n.buses["x"], n.buses["y"] = [12.5, 16.9, 16.5, 10.0], [58.0, 59.9, 63.0, 60.0]
    n.buses["country"] = ["SE", "SE", "SE", "NO"]
    return n


@pytest.mark.slow
def test_areas_without_a_node_go_to_the_nearest_swedish_one(caplog):
    n = three_nodes()
    tcl.add_stock(n, SWEDEN, pd.DataFrame(-5.0, n.snapshots, SWEDEN.areas))
    assert list(n.links["bus0"][["SE1 tcl", "SE2 tcl", "SE4 tcl"]]) == ["SE2 2", "SE2 2", "SE2 0"]
    assert n.links["p_nom"].sum() == approx(SWEDEN.p_installed.sum())
    assert "No bus lies in SE1" in caplog.text
    assert "No bus lies in SE4" in caplog.text


@pytest.mark.slow_after_first
@pytest.mark.parametrize("form", ["array", "file", "dataset"])
def test_each_part_gets_the_temperature_of_its_cluster(form, tmp_path):
    n = three_nodes()
    degrees = {"name": ["NO2 0", "SE2 2", "SE2 1", "SE2 0"], "time": n.snapshots.to_numpy()}
    array = xr.DataArray([[9, 9], [-10, -10], [0, 5], [10, 10]], degrees, attrs={"units": "MW"})
    array.to_netcdf(file := tmp_path / "temp_air_total_base_s_4.nc")
    given = {"array": array, "file": file, "dataset": array.to_dataset(name="t")}[form]
    tcl.add_stock(n, houses(SE1=1, SE3=1), given)
    assert n.loads_t.p_set.to_dict("list") == {
        "SE1 tcl": approx([6, 6], abs=1e-3),
        "SE3 tcl SE2 0": approx([1, 1], abs=1e-3),
        "SE3 tcl SE2 1": approx([2, 1.5], abs=1e-3),
    }


@pytest.mark.slow
def test_unusable_temperatures(tmp_path, caplog):
    n = three_nodes()
    for given, message in (
        (tmp_path / "none.nc", "Cannot read the temperature"),
        (weather(n, **{"NO2 0": 1}), "no column for the bus 'SE2 2'"),
        (xr.DataArray([1.0], dims="time"), "dimensions"),
        ({"cold": weather(n, SE1=0)}, "set_scenarios"),
    ):
        with pytest.raises(tcl.InputError, match=message):
            tcl.add_stock(n, houses(SE1=1), given)
    tcl.add_stock(n, houses(SE1=1), weather(n, **{"SE2 2": 0, "NO2 0": [1, 2]}))
    assert "SE2 2 is always 0 °C" in caplog.text


@pytest.mark.slow_after_first
@pytest.mark.parametrize("has_leap_day", [False, True])
def test_a_step_may_span_the_dropped_leap_day(has_leap_day):
    hours = pd.date_range("2012-02-27", "2012-03-02 23:00", freq="h")
    kept = hours[hours.day != 29]
    n = empty_network()
    n.set_snapshots(kept[::5])
    n.snapshot_weightings.loc[:, :] = np.diff([*range(0, 96, 5), 96])[:, None] * np.ones(3)
    n.add("Bus", "A")
    temperature = pd.DataFrame({"A": hours.day.map({27: 0, 28: 0, 29: -40, 1: 10, 2: 10})}, hours)
    tcl.add_stock(n, houses(A=1), temperature if has_leap_day else temperature.loc[kept])
    # Three hours of 28 February at 0 °C, and two of 1 March at 10 °C.
    assert n.loads_t.p_set.at[pd.Timestamp("2012-02-28 21:00"), "A tcl"] == approx(3.2, abs=1e-3)
    assert n.loads_t.p_set["A tcl"].max() == approx(4, abs=1e-3)


@pytest.mark.slow
def test_two_heat_buses_give_up_the_same_share():
    n, temperature = swedish_host()
    heat = {"rural heat": 2_000.0, "urban decentral heat": 4_000.0}
    n.add("Bus", list(heat), carrier=list(heat))
    n.add("Load", list(heat), bus=list(heat), p_set=list(heat.values()))
    tcl.add_stock(n, SWEDEN, temperature, in_load=True, heat_buses=list(heat))
    taken = -n.loads_t.p_set.filter(like="offset").iloc[0].groupby(n.loads["bus"]).sum()
    assert list(taken) == approx([4334 / 3, 4334 * 2 / 3], abs=1)


@pytest.mark.slow
def test_one_list_of_heat_buses_is_shared_out_by_node():
    n = host([10, 50], buses=["a", "b"])
    heat = ["a rural heat", "a urban decentral heat", "b rural heat"]
    n.add("Bus", heat, carrier="rural heat")
    n.add("Load", heat, bus=heat, p_set=pd.DataFrame([[1, 7, 9], [5, 0, 9]], n.snapshots, heat))
    places = {"A": "a", "B": "b"}
    tcl.add_stock(n, houses(A=1, B=1), weather(n, A=0, B=10), places, True, heat_buses=heat)
    taken = -n.loads_t.p_set.filter(like="offset").rename(columns=n.loads["bus"])[heat]
    assert taken.to_numpy() == approx(np.array([[0.5, 3.5, 2], [4, 0, 2]]), abs=1e-3)


@pytest.mark.slow
def test_areas_are_found_by_country_and_at_the_low_voltage_bus():
    n = host([10], buses=["FR0 0", "FR0 1", "DE0 0 low voltage"])
    n.buses["country"] = ["FR", "FR", "DE"]
    n.add("Bus", "DE0 0", country="DE")
    sizes = {"FR": 1, "DE0 0": 1}
    tcl.add_stock(n, houses(**sizes), weather(n, **sizes), in_load=True)
    placed = n.links.groupby("bus0")["p_nom"].sum().to_dict()
    assert placed == {"FR0 0": 5, "FR0 1": 5, "DE0 0 low voltage": 10}


@pytest.mark.slow
@pytest.mark.parametrize("form", ["dict", "columns", "array"])
def test_each_scenario_has_its_own_weather_and_one_bid_fits_both(form):
    n = host([10, 10], load=0.0)
    n.set_scenarios({"cold": 0.5, "mild": 0.5})
    tables = {"mild": weather(n, A=5), "cold": weather(n, A=-20)}
    columns = pd.concat(tables, axis="columns", names=["scenario", "name"])
    given = {"dict": tables, "columns": columns, "array": columns.unstack().to_xarray()}[form]
    options = (
        {
            "uncertainty": tcl.Uncertainty(
                response_error=0.1, temperature_error_k=0, temperature_error_k_per_hour=0
            )
        }
        if form == "dict"
        else {}
    )
    tcl.add_stock(n, houses(A=100), given, "grid", standing_loss=False, **options)
    assert dict(n.loads_t.p_set.iloc[0].xs("A tcl", level=1)) == approx(
        {"cold": 8, "mild": 3}, abs=1e-3
    )
    tcl.add_reserve(n, "fcr_n", price=100.0)
    tcl.optimize(n)
    sold = n.generators_t.p.xs("A tcl fcr_n", axis="columns", level=1)
    assert list(sold["cold"]) == approx(list(sold["mild"]))
    # The cold scenario has 2 MW left to add, or the 5 % quantile of that.
    assert sold["cold"].mean() == approx(2 * (1 - 0.1645 * bool(options)), abs=0.01)


@pytest.mark.slow
def test_heat_is_netted_from_buildings_only_and_drawn_at_low_voltage():
    n = host([10], buses=["DE0 0 low voltage"])
    n.add("Bus", ["DE0 0", "DE0 0 rural heat"], carrier=["AC", "rural heat"])
    n.add(
        "Load",
        ["homes", "farms"],
        bus="DE0 0 rural heat",
        p_set=[3, 9],
        carrier=["rural heat", "agriculture heat"],
    )
    stock, terms = houses(**{"DE0 0": 1}), {"in_load": True, "heat_buses": "DE0 0 rural heat"}
    with pytest.raises(tcl.InputError, match="above the 3 MW"):
        tcl.add_stock(n, stock, weather(n, **{"DE0 0": 0}), **terms)
    tcl.add_stock(n, stock, weather(n, **{"DE0 0": 10}), **terms)
    assert n.links.at["DE0 0 tcl", "bus0"] == "DE0 0 low voltage"
