import logging
import subprocess
import sys

import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin import large
from tests.plugin.cases import fingerprint, host, houses, weather

SWEDEN = tcl.Stock.sweden(zones="actual", calibrated=True)


def small(prices=(10, 50), loads=(20.0, 30.0), capacity=100, degrees=0, **options):
    """Houses that draw 4 MW of a possible 10, all controlled."""
    n = host(list(prices))
    n.loads_t.p_set["grid load"] = list(loads)
    options = {"share": 1.0, "buses": "grid"} | options
    tcl.add_heating(n, weather(n, A=degrees), houses(A=capacity), **options)
    return n


def country(buses, prices=(30, 25, 60, 90, 70, 40)):
    n = host(list(prices), buses=buses)
    shape = np.outer(np.linspace(1, 1.2, len(prices)), 10_000 * np.arange(1, len(buses) + 1))
    n.loads_t.p_set = pd.DataFrame(shape, n.snapshots, n.loads.index)
    n.generators["p_nom"] = 1e6
    return n, pd.DataFrame(
        np.linspace(-12, 4, len(prices))[:, None] * np.ones(len(buses)), n.snapshots, buses
    )


def sector(prices=(10, 50)):
    n = host(list(prices), buses=["DE0 0"])
    n.add("Bus", "DE0 0 rural heat", carrier="rural heat", location="DE0 0")
    n.add("Link", "boiler", bus0="DE0 0", bus1="DE0 0 rural heat", p_nom=900)
    n.add("Load", "heat", bus="DE0 0 rural heat", p_set=150.0)
    return n, weather(n, **{"DE0 0": 0})


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("options", "moved"),
    # Of the room for power or for energy, 76 % counts.
    [
        ({}, 0.76 * 4),
        ({"share": 0.5}, 0.76 * 2),
        ({"capacity": 2}, 0.76 * 2),
        ({"loads": (29.0, 30.0)}, 1),
        ({"share": 0}, 0),
    ],
)
def test_planning_limits_are_derated_and_make_no_new_peak(options, moved):
    n = small(**options)
    n.optimize()
    first, second = options.get("loads", (20, 30))
    assert list(n.generators_t.p["grid spot"]) == approx([first + moved, second - moved], abs=1e-3)


@pytest.mark.slow
def test_the_areas_of_a_bus_share_its_room_in_each_period_and_scenario(semantics):
    n = host([10, 50])
    n.set_investment_periods([2030, 2040])
    n.loads_t.p_set["grid load"] = [20.0, 21.0, 30.0, 32.0]
    n.set_scenarios(["x", "y"])
    n.loads_t.p_set["y", "grid load"] *= 1.5
    tcl.add_heating(n, weather(n, A=0, B=0), houses(A=100, B=100), share=1.0, buses="grid")
    n.optimize(multi_investment_periods=True)
    assert list(n.generators_t.p["x", "grid spot"]) == approx([21, 20, 32, 30])
    assert list(n.generators_t.p["y", "grid spot"]) == approx([31.5, 30, 48, 45])


def test_it_chooses_the_stock_of_each_place_and_says_so_in_one_line(caplog):
    n, outdoor = country(["SE03", "FR0 0", "FR0 1"])
    with caplog.at_level(logging.INFO, "pypsa_tcl"):
        tcl.add_heating(n, outdoor)
    baseline = n.loads_t.p_set
    swedish = SWEDEN.bounds("SE3", outdoor["SE03"].to_numpy()).baseline
    french = tcl.Stock.europe(outdoor[["FR0 0"]]).envelope(outdoor[["FR0 0"]])["baseline"]
    assert list(baseline["SE3 tcl"]) == approx(0.27 * swedish)
    assert list(baseline["FR0 1 tcl"]) == approx(0.27 * 3 / 5 * french.to_numpy()[:, 0])
    assert list(baseline["FR0 1 tcl offset"]) == approx(list(-baseline["FR0 1 tcl"]))
    (line,) = [
        r.getMessage() for r in caplog.records if (r.name, r.levelname) == ("pypsa_tcl", "INFO")
    ]
    assert "27 % of the calibrated Swedish stock and Stock.europe, divided by load" in line
    assert f"{n.stores['e_nom'].sum():,.5g} MWh of electricity" in line


@pytest.mark.slow
def test_a_node_without_a_temperature_keeps_its_part_of_the_country(caplog):
    n, outdoor = country(["FR0 0", "FR0 1"])
    tcl.add_heating(n, outdoor[["FR0 0"]])
    assert "holds 33.3% of FR" in caplog.text


@pytest.mark.slow
def test_a_heat_bus_keeps_one_load_that_pypsa_eur_takes_for_its_heat_demand():
    n, outdoor = sector()
    tcl.add_heating(n, outdoor)
    at_bus = n.loads.index[n.loads["bus"] == "DE0 0 rural heat"]
    assert sorted(at_bus) == ["DE0 0 rural thermal tcl offset", "heat"]


@pytest.mark.slow
def test_scenarios_share_their_homes_but_not_their_weather():
    n, outdoor = country(["FI0 0"])
    n.set_scenarios(["cold", "mild"])
    tcl.add_heating(n, {"cold": outdoor - 5, "mild": outdoor})
    assert (n.loads_t.p_set["cold", "FI0 0 tcl"] > n.loads_t.p_set["mild", "FI0 0 tcl"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("make", [lambda prices: country(["SE3", "NO1"], prices), sector])
def test_at_one_price_it_saves_nothing(make, caplog):
    n, outdoor = make([40] * 6)
    tcl.optimize(n)
    without = n.objective
    tcl.add_heating(n, outdoor)
    tcl.optimize(n)
    figures = tcl.statistics(n)
    assert n.objective == approx(without, rel=1e-9)
    assert list(figures["energy_mwh"]) == approx(list(figures["baseline_energy_mwh"]), rel=1e-9)
    assert figures["mean_indoor_offset_k"].isna().all()
    assert "set point" not in caplog.text


@pytest.mark.slow
def test_every_way_of_solving_gives_one_optimum(tmp_path, caplog):
    n, outdoor = country(["SE3", "NO1"])
    before = fingerprint(n)[0]["Load"]
    tcl.add_heating(n, outdoor)
    n.export_to_netcdf(tmp_path / "n.nc")
    tcl.optimize(n)
    optimum = n.objective
    n.optimize()
    assert n.objective == approx(optimum, rel=1e-9)
    assert tcl.statistics(n)["shifted_mwh"].min() > 100
    assert "lacked" not in caplog.text
    code = (
        "import pypsa, sys; n = pypsa.Network(sys.argv[1])\n"
        "n.optimize(log_to_console=False); plain = n.objective\n"
        "import pypsa_tcl; pypsa_tcl.optimize(n, log_to_console=False); print(plain, n.objective)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "n.nc"], capture_output=True, text=True, check=True
    )
    assert list(map(float, done.stdout.split()[-2:])) == approx([optimum] * 2, rel=1e-9)
    tcl.remove_stock(n)
    assert fingerprint(n)[0]["Load"] == before


@pytest.mark.slow
def test_near_optimal_and_operational_runs_need_no_hook():
    """Wind blows in the first hour only, where the homes can take 3.04 MW more."""
    n = small(prices=(50, 50))
    wind = {"p_max_pu": [1.0, 0.0], "p_nom_extendable": True, "capital_cost": 20.0}
    n.add("Generator", "wind", bus="grid", **wind)
    n.optimize()
    built, cost = 20 + 3.04, 20 * 23.04 + 50 * (30 - 3.04)
    assert [n.generators.p_nom_opt["wind"], n.objective] == approx([built, cost], rel=1e-4)
    # Each MW less costs 50 - 20 EUR more.
    weights = {"Generator": {"p_nom": pd.Series({"wind": 1.0})}}
    n.optimize.optimize_mga(weights=weights, slack=0.05, sense="min")
    assert n.generators.p_nom_opt["wind"] == approx(built - 0.05 * cost / 30, rel=1e-4)
    least = n.generators.p_nom_opt["wind"]
    n.optimize.fix_optimal_capacities()
    n.optimize()
    assert n.objective == approx(50 * (50 - least), rel=1e-6)


@pytest.mark.slow
def test_reserve_on_planning_limits_fits_the_deliverable_stock(semantics):
    """At -20 °C the houses draw 8 MW. Of the 2 MW above, 0.5 / 0.7 is there in mid-band."""
    n = small((10, 10, 10), (20.0, 20.0, 90.0), degrees=-20)
    tcl.add_reserve(n, "fcr_n", price=[20.0, 20.0, 0.0])
    tcl.optimize(n)
    assert list(n.generators_t.p["A tcl fcr_n"][:2]) == approx([2 * 0.5 / 0.7] * 2, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("product", ["fcr_n", "fcr_d_up", "fcr_d_down"])
def test_the_deliverable_stock_can_hold_what_planning_limits_sell(product):
    n, outdoor = country(["SE3"])
    n.loads_t.p_set.iloc[-1] = 90_000.0
    outdoor += 12  # mild enough for free heat to fill a part of the band
    real = n.copy()
    tcl.add_heating(n, outdoor)
    tcl.add_reserve(n, product, price=[500.0] * 5 + [-1], rules="today")
    tcl.optimize(n)
    sold = n.generators_t.p[f"SE3 tcl {product}"]
    assert sold.max() > 100
    tcl.add_heating(real, outdoor, limits="deliverable")
    tcl.add_reserve(real, product, demand=sold.clip(lower=0), rules="today")
    assert tcl.optimize(real) == ("ok", "optimal")


@pytest.mark.slow
def test_deliverable_limits_are_the_three_options_of_add_stock():
    n, outdoor = country(["SE3"])
    same = n.copy()
    tcl.add_heating(n, outdoor, share=0.1, limits="deliverable")
    tenth = SWEDEN.scaled(SWEDEN.dwellings.sum() / 10)
    tcl.add_stock(
        same, tenth, outdoor, in_load=True, deliverable=True, keep_warm=True, load_limit="peak"
    )
    for network in (n, same):
        tcl.optimize(network)
    assert n.objective == approx(same.objective, rel=1e-9)
    checks = [tcl.verify(n, stock, outdoor, houses=200, workers=1) for stock in (SWEDEN, tenth)]
    assert checks[0].summary["tracking_error"] == approx(checks[1].summary["tracking_error"])


@pytest.mark.slow
def test_verify_says_that_planning_limits_are_not_for_single_houses():
    n = small()
    tcl.optimize(n)
    with pytest.raises(tcl.InputError, match=r"not meant for single houses.*'deliverable'"):
        tcl.verify(n)


@pytest.mark.slow
def test_a_sector_coupled_network_gets_thermal_mass(caplog):
    n, outdoor = sector()
    tcl.add_heating(n, outdoor, population={"DE0 0": 5})
    assert n.stores["carrier"].to_dict() == {"DE0 0 rural heat tcl": "tcl thermal mass"}
    assert n.stores["e_nom"].item() == approx(0.27 * 150 / 15 * 24 * 2)
    n.optimize()
    assert list(n.links_t.p0["boiler"]) == approx([150 * 1.27, 150 * 0.73])
    assert "population is not used" in caplog.text


def other_heat():
    n, outdoor = country(["SE3"])
    n.add("Bus", "steam", carrier="heat")
    n.add("Load", "steam", bus="steam", p_set=5.0)
    return n, outdoor


def with_dsm():
    n, outdoor = sector()
    n.add("Store", "DE0 0 rural heat dsm", bus="DE0 0 rural heat", e_nom=5.0)
    return n, outdoor


def swedish():
    return country(["SE3"])


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (swedish, {"share": 1.2}, "share"),
        (swedish, {"share": np.nan}, "share"),
        (swedish, {"share": True}, "share"),
        (swedish, {"share": {"FI": 0.3}}, "share"),
        (swedish, {"limits": "paper"}, "'planning' or 'deliverable'"),
        (swedish, {"stock": "sweden"}, "Give a Stock"),
        (swedish, {"stock": SWEDEN.scaled(1e8)}, "cannot hold it.*share"),
        (lambda: country(["NORTH"]), {}, "'NORTH' is no Swedish price area"),
        (lambda: country(["SE3", "SE2 0"]), {}, "'SE2 0' twice"),
        (lambda: country(["SE3", "SE03"]), {}, "'SE3' twice"),
        (
            lambda: (small(), weather(host([1, 1]), B=0)),
            {"stock": houses(B=1), "buses": "grid"},
            "could count twice",
        ),
        (lambda: country(["FR", "FR0 1"]), {}, "'FR0 1' twice"),
        (lambda: country(["SE3", "SE3 heat"]), {}, "'SE3 heat' has a demand for heat"),
        (other_heat, {}, "'steam' has a demand for heat"),
        (with_dsm, {}, "count twice"),
        (sector, {"limits": "deliverable"}, r"add_thermal_mass\(keep_warm=True\)"),
        (sector, {"stock": SWEDEN}, "count it twice"),
        (sector, {"buses": "DE0 0"}, "list of heat buses"),
    ],
)
def test_what_is_not_safe_is_refused_and_changes_nothing(make, arguments, message):
    n, outdoor = make()
    before = fingerprint(n)
    with pytest.raises(tcl.InputError, match=message):
        tcl.add_heating(n, outdoor, **arguments)
    assert fingerprint(n) == before


@pytest.mark.slow
@pytest.mark.parametrize("solve", [tcl.optimize, lambda n: n.optimize()])
def test_cold_houses_get_one_notice_that_names_add_heating(solve, caplog):
    n = host([10] * 4)
    stock = tcl.Stock(houses(A=1).classes.assign(capacitance_kwh_per_k=10, band_k=0.1))
    tcl.add_stock(n, stock, weather(n, A=0), "grid")
    solve(n)
    tcl.statistics(n)
    assert caplog.text.count("0.05 K below their set point") == 1
    assert "add_heating" in caplog.text


@pytest.mark.slow
def test_pypsa_eurs_sector_coupled_network_needs_no_other_argument(shared):
    n = pypsa.Network(shared / "networks" / "sector-2-nodes.nc")
    outdoor = pd.read_csv(
        shared / "networks" / "sector-2-nodes-temperature.csv", index_col=0, parse_dates=True
    )
    n.optimize()
    without = n.objective
    tcl.add_heating(n, outdoor)
    n.optimize()
    assert without - n.objective == approx(9.0e6, rel=0.01)  # from a separate trial


@pytest.mark.slow
def test_planning_limits_save_what_deliverable_ones_do_in_europe(shared):
    costs = []
    for limits in (None, "planning", "deliverable"):
        n = large.operation(shared, 4, seed=7)
        if limits:
            tcl.add_heating(n, large.temperature(n), share=0.5, limits=limits)
        tcl.optimize(n)
        costs.append(n.objective)
    assert costs[0] - costs[1] == approx(costs[0] - costs[2], rel=0.1)


@pytest.mark.slow
def test_a_year_by_investment_period_sizes_the_stock_as_a_year_does():
    days = pd.date_range("2023-01-01", periods=365)
    n = pypsa.Network(snapshots=days)
    for weighting in n.snapshot_weightings:
        n.snapshot_weightings[weighting] = 24.0
    n.add("Bus", "SE2 0")
    n.add("Load", "demand", bus="SE2 0", p_set=15_000.0)
    n.set_investment_periods([2030, 2040])
    degrees = 7 - 10 * np.cos(2 * np.pi * np.arange(730) / 365)
    tcl.add_heating(n, weather(n, **{"SE2 0": degrees}), share=1.0)
    # Eurostat's figure for Sweden.
    assert 24 * n.loads_t.p_set["SE2 0 tcl"].loc[2030].sum() == approx(14.4e6, rel=0.01)


@pytest.mark.slow
def test_heaters_are_sized_for_the_coldest_scenario():
    n, outdoor = country(["FR"], prices=[40] * 24)
    n.loads_t.p_set *= 8
    n.set_scenarios(["cold", "mild"])
    tcl.add_heating(n, {"cold": outdoor * 0 - 25, "mild": outdoor * 0 + 10})
    assert (n.stores_t.e_max_pu["cold", "FR tcl"] > 0.3).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "is_doubtful"), [("NO1", True), ("NO0 0", False), ("NO", False)])
def test_a_part_of_a_country_that_gets_all_its_homes_is_named(name, is_doubtful, caplog):
    n, outdoor = country([name])
    tcl.add_heating(n, outdoor)
    assert ("covers the whole country" in caplog.text) == is_doubtful


@pytest.mark.slow
def test_heat_buses_take_their_countrys_weather_and_others_are_named(caplog):
    n, outdoor = sector()
    n.buses.loc["DE0 0", "country"] = "DE"
    n.add("Bus", "district heat")
    n.add("Load", "district", bus="district heat", p_set=5.0)
    tcl.add_heating(n, outdoor.set_axis(["DE"], axis=1))
    assert list(n.stores.index) == ["DE0 0 rural heat tcl"]
    assert "['district heat'] get no thermal mass" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("by_period", [True, False])
def test_a_solve_that_ignores_the_investment_periods_gets_a_notice(by_period, caplog):
    n = host([10, 50])
    n.set_investment_periods([2030, 2040])
    n.loads_t.p_set["grid load"] = [20.0, 30.0] * 2
    tcl.add_heating(n, weather(n, A=0), houses(A=100), buses="grid")
    n.optimize(multi_investment_periods=by_period)
    tcl.statistics(n)
    assert ("Solve with multi_investment_periods" in caplog.text) != by_period
