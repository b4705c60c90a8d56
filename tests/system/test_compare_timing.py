import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.plugin.host.timeline import lead_hours
from pypsa_tcl.system import equilibrium, forecast_errors

STOCK = tcl.Stock.sweden(zones="actual").scaled(20_000)
LEAN = {"scenarios": 2, "time_zone": "UTC"}
EARLY_AND_LATE = ["12:00", "1h"]


def network(load, hours=1.0):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2024-01-15", periods=len(load), freq=f"{hours}h"))
    n.snapshot_weightings.loc[:, :] = hours
    n.add("Bus", "SE3")
    n.add("Load", "demand", bus="SE3", p_set=np.array(load, float))
    n.add("Generator", "slow", bus="SE3", carrier="coal", p_nom=1000, marginal_cost=20)
    n.add("Generator", "fast", bus="SE3", carrier="gas", p_nom=1000, marginal_cost=50)
    return n


def weather(n, degrees=0.0):
    return pd.DataFrame({"SE3": degrees}, n.snapshots)


@pytest.fixture(scope="module")
def mixed():
    """A day with wind, storage, a second bus, and a plant that is a Link."""
    n = network([700, 600, 900, 1500, 1400, 1600, 1300, 800], hours=3.0)
    n.add("Bus", ["north", "fuel"], carrier=["AC", "gas"])
    n.add("Line", "line", bus0="north", bus1="SE3", s_nom=300, x=0.1)
    wind = np.linspace(0.3, 0.7, 8)
    n.add("Generator", "park", bus="north", carrier="onwind", p_nom=500, p_max_pu=wind)
    n.add("Generator", "well", bus="fuel", carrier="gas", p_nom=900, marginal_cost=15)
    n.add("Link", "plant", bus0="fuel", bus1="SE3", carrier="CCGT", p_nom=200, efficiency=0.5)
    n.add("StorageUnit", "battery", bus="SE3", p_nom=30, max_hours=4, cyclic_state_of_charge=True)
    lake = {"p_nom": 50, "max_hours": 1000, "state_of_charge_initial": 25_000, "p_min_pu": 0}
    n.add("StorageUnit", "lake", bus="north", carrier="hydro", marginal_cost=35, **lake)
    return n


def compare(n, gates, contracts=(3,), degrees=0.0, **options):
    options = LEAN | {"zero_mean": "none"} | options
    return tcl.compare_timing(n, STOCK, weather(n, degrees), gates, contracts, **options)


@pytest.fixture
def unit_draws(monkeypatch):
    """Every error is one standard deviation: up in one scenario and down in the other."""
    draws = forecast_errors.Errors.draws
    monkeypatch.setattr(
        forecast_errors.Errors,
        "draws",
        lambda self, *a: (d := draws(self, *a)).copy(
            data=np.outer([0, 1, -1], np.ones(d.shape[1]))
        ),
    )


def test_two_units_by_hand(unit_draws):
    # The manual works this case. It is too warm for any heating.
    n = network([400, 800], hours=12.0)
    n.add("Generator", "shedding", bus="SE3", carrier="load", p_nom=1000, marginal_cost=4000)
    table = compare(
        n,
        ["24h", "6h", "1.5h"],
        [12],
        degrees=30.0,
        notice_hours={"coal": 4},
        forecast_errors={"load": 0.1},
    )
    energy = 12 * (400 + 800)
    # The slow unit runs at the lowest load, and the fast one on average at the error.
    early, middle = (20 * energy + (30 + 10) * error * energy for error in (0.1, 0.05))
    held = 24 * 400 * (1 - 0.025)
    late = 20 * held + 50 * (energy - held) + 10 * 0.025 * energy
    assert [early, middle, late] == pytest.approx([345_600, 316_800, 442_800])
    assert list(table["system_cost_eur"]) == pytest.approx([early, middle, late], rel=1e-7)
    assert list(table["deviation_cost_eur"]) == pytest.approx([14_400, 7_200, 3_600], rel=1e-6)
    assert list(table["mean_lead_hours"]) == [24, 6, 1.5]
    assert [unit["component"] for unit in table.attrs["units"] if unit["error"]] == ["Load"]


@pytest.mark.slow
def test_without_errors_and_notice_every_timing_is_the_plain_optimum(mixed):
    plain = mixed.copy()
    tcl.add_stock(plain, STOCK, weather(mixed), in_load=True)
    tcl.add_reserve(plain, "fcr_n", demand=40.0, providers="hydro", rules="today")
    tcl.optimize(plain, include_objective_constant=False)
    reserve = {"reserve_demand": 40.0, "providers": "hydro", "rules": "today"}
    table = compare(
        mixed, ["12:00", "1h"], [24], error_scale=0, notice_hours={}, in_load=True, **reserve
    )
    assert list(table["system_cost_eur"]) == pytest.approx([plain.objective] * 2, rel=1e-7)
    assert (table["reserve_mean_mw"] > 0).all()
    assert (table["equilibrium_gap"] < 1e-6).all()


@pytest.mark.slow
def test_with_errors_alone_later_is_cheaper(mixed):
    table = compare(mixed, EARLY_AND_LATE, notice_hours={}, reserve_price=15.0)
    assert table["system_cost_eur"].diff().iloc[1] < -1
    assert (table["equilibrium_gap"] < 1e-6).all()
    assert list(table["reserve_cost_eur"]) == pytest.approx(-15 * 24 * table["reserve_mean_mw"])


@pytest.mark.slow
def test_with_notice_alone_later_is_dearer(mixed):
    # The defaults hold coal under 8 hours, and the CCGT under 3.
    table = compare(mixed, EARLY_AND_LATE, error_scale=0)
    assert table["system_cost_eur"].diff().iloc[1] > 1
    assert (table["equilibrium_gap"] < 1e-6).all()


def test_the_gap_opens_at_wrong_prices(mixed, monkeypatch):
    cleared = equilibrium.cleared_prices

    def reversed_in_time(clearing):
        prices = cleared(clearing)
        wrong = prices.energy.isel(snapshot=slice(None, None, -1)).to_numpy()
        return prices._replace(energy=prices.energy.copy(data=wrong))

    monkeypatch.setattr(equilibrium, "cleared_prices", reversed_in_time)
    assert compare(mixed, ["12:00"])["equilibrium_gap"].item() > 1e-2


def test_a_solved_network_is_left_as_it_is_and_the_aggregator_pays_the_price():
    n = network([400, 500])
    n.optimize(include_objective_constant=False)
    before, model = n.generators.copy(), n.model
    table = compare(n, ["12:00"], [24, 1], error_scale=0, standing_loss=False)
    pd.testing.assert_frame_equal(n.generators, before)
    assert n.model is model and not n.has_scenarios and list(n.buses.index) == ["SE3"]
    heating = STOCK.envelope(weather(n))["baseline"].sum().item()
    assert list(table["aggregator_cost_eur"]) == pytest.approx([20 * heating] * 2)
    assert list(table["system_cost_eur"]) == pytest.approx([20 * (900 + heating)] * 2)


@pytest.mark.slow
def test_the_worth_of_a_zero_mean_guarantee_by_hand(unit_draws):
    # 10 MW are activated by a quarter, the same way for two hours: 5 MWh. The cyclic stock must
    # undo them at its premium of 4, and the fast unit must meet that at 10. Under the guarantee
    # only the fast unit moves.
    n = network([1200, 1200])
    table = compare(
        n,
        ["12:00"],
        reserve_demand=10.0,
        zero_mean="all",
        premium={"tcl": 4},
        standing_loss=False,
    )
    assert table["zero_mean_worth_eur"].item() == pytest.approx(5 * (4 + 10), rel=1e-5)
    assert table["zero_mean_net_worth_eur"].item() == pytest.approx(5 * 4, rel=1e-5)


def test_what_slow_units_cannot_follow_is_shed_and_named():
    n = network([400, 500])
    slow = {"coal": 8, "gas": 8}
    table = compare(n, ["1h"], [1], 30.0, error_scale=0, notice_hours=slow, shedding_price=1000)
    assert table["system_cost_eur"].item() == pytest.approx(20 * 800 + 1000 * 100)
    assert table["shed_mwh"].item() == pytest.approx(100)
    assert "shedding_price of 1,000" in table.attrs["notices"][-1]


def test_lead_times_count_from_the_contracts_gate_closure():
    n = network([1] * 5, hours=2.0)  # from 01:00 in Stockholm
    assert list(lead_hours(n, "2h", "Europe/Stockholm", 4)) == [3, 5, 3, 5, 3]
    assert list(lead_hours(n, "12:00", "Europe/Stockholm", 4)) == [13, 15, 17, 19, 21]


def changed(attribute, value):
    return lambda n: n.generators.__setitem__(attribute, value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (changed("committable", True), "'fast' is committable|'slow' is committable"),
        (changed("p_nom_extendable", True), "fix_optimal_capacities"),
        (changed("marginal_cost_quadratic", 0.1), "quadratic"),
        (lambda n: n.set_scenarios(["a", "b"]), "has scenarios"),
        (lambda n: n.set_investment_periods([2030]), "investment periods"),
        (lambda n: tcl.add_stock(n, STOCK, weather(n)), "remove_stock"),
    ],
)
def test_networks_that_cannot_be_treated(change, message):
    n = network([400, 500])
    temperature = weather(n)
    change(n)
    with pytest.raises(tcl.InputError, match=message):
        tcl.compare_timing(n, STOCK, temperature)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gate_closures": ["noon"]}, "clock time"),
        ({"contract_hours": []}, "contract_hours"),
        ({"scenarios": 3}, "multiple of 2"),
        ({"notice_hours": {"col": 3}}, "'col'.*'coal', 'gas'"),
        ({"notice_hours": {"gas": 3}, "forecast_errors": {"gas": 0.1}}, "cannot follow"),
        ({"providers": "gas"}, "either a price or a demand"),
        ({"inload": True}, "no argument inload"),
    ],
)
def test_bad_arguments(options, message):
    n = network([400, 500])
    with pytest.raises(tcl.InputError, match=message):
        tcl.compare_timing(n, STOCK, weather(n), **options)
