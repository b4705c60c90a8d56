import inspect
from itertools import product

import numpy as np
import pandas as pd
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.plugin.host.timeline import lead_hours
from pypsa_tcl.system import equilibrium, forecast_errors, scoring
from pypsa_tcl.system.timing_options import Options
from tests.plugin.cases import empty_network

STOCK = tcl.Stock.sweden(zones="actual").scaled(20_000)
LEAN = {"scenarios": 2, "time_zone": "UTC"}
EARLY_AND_LATE = ["12:00", "1h"]


def network(load, hours=1.0):
    n = empty_network()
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
    set_draws(monkeypatch, lambda pair: 1.0)


def set_draws(monkeypatch, fresh):
    """Errors that last: one standard deviation in the plan, and `fresh(pair)` in the score."""

    def normal(self, *_):
        sizes = [fresh(pair) for pair in self.fresh] if self.fresh else [1.0]
        return np.outer(sizes, np.ones(len(self.n.snapshots)))

    monkeypatch.setattr(forecast_errors.Errors, "normal", normal)


@pytest.mark.slow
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
        fresh_draws=4,
    )
    energy = 12 * (400 + 800)
    # The slow unit runs at the lowest possible load, which is three errors below the forecast.
    early, middle = (20 * energy + (3 * 30 + 10) * error * energy for error in (0.1, 0.05))
    held = 24 * 400 * (1 - 3 * 0.025)
    late = 20 * held + 50 * (energy - held) + 10 * 0.025 * energy
    assert [early, middle, late] == pytest.approx([432_000, 360_000, 457_200])
    assert list(table["is_best"]) == [False, True, False]
    assert list(table["system_cost_eur"]) == pytest.approx([early, middle, late], rel=1e-7)
    assert list(table["deviation_cost_eur"]) == pytest.approx([14_400, 7_200, 3_600], rel=1e-6)
    assert list(table["mean_lead_hours"]) == [24, 6, 1.5]
    assert [unit["component"] for unit in table.attrs["units"] if unit["error"]] == ["Load"]


def steps(rise, **options):
    """A day whose load steps up at noon. Coal can follow that at 8 hours' notice, but not at 1."""
    n = network([600 - rise / 2] * 12 + [600 + rise / 2] * 12)
    stock, options = STOCK.select("SE3").scaled(1), LEAN | {"zero_mean": "none"} | options
    return tcl.compare_timing(n, stock, weather(n, -5.0), ["8h", "1h"], [1], **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rise", "scenarios", "seed"),
    [*product([10], [2, 4, 20], range(3)), (40, 2, 0), (40, 20, 1)],
)
def test_the_best_timing_does_not_depend_on_the_sample(rise, scenarios, seed):
    table = steps(rise, scenarios=scenarios, seed=seed)
    # A surplus costs 10,000 EUR/MWh, so coal stays three standard deviations below the load. At one
    # hour it stays below the morning's all day. Gas, 30 EUR/MWh dearer, has the rest.
    sigma = 0.015 * np.sqrt(np.array([8, 1]) / 24)
    by_gas = [3 * sigma[0] * 14_400, 14_400 - 24 * (600 - rise / 2) * (1 - 3 * sigma[1])]
    premium = 10 * np.sqrt(2 / np.pi) * sigma * 14_400
    true = 20 * 14_400 + 30 * np.array(by_gas) + premium
    assert list(table["is_best"]) == list(true == true.min()) == [rise == 40, rise == 10]
    # Only the premium is left to chance. Even if errors lasted all day, ten pairs would give it a
    # standard error of 24 %. The one dwelling adds some 2 EUR.
    assert (abs(table["system_cost_eur"] - true) < 2 * 0.24 * premium + 3).all()
    difference = np.diff(table["system_cost_eur"] - true).item()
    assert abs(difference) < 4 * table["system_cost_error_eur"].max()


@pytest.mark.slow
@pytest.mark.parametrize("scenarios", [2, 20])
def test_a_winner_that_needs_many_scenarios_is_not_ruled_out_by_few(scenarios):
    # At this price coal's best margin is 1.34 standard deviations, which two scenarios cannot find.
    # By the newsvendor's formula, errors then cost (330 × 0.164 + 8) EUR per MW of standard
    # deviation and hour: 7,700 EUR at 8 hours, and 2,700 at 1 hour, plus 7,200 for the held level.
    assert steps(20, scenarios=scenarios, shedding_price=300)["is_best"][0]


@pytest.mark.slow
def test_the_score_and_its_error_by_hand(monkeypatch):
    # One step of 1,000 MWh, with a standard deviation of 100 MWh at 24 hours and of 50 at 6 hours.
    set_draws(monkeypatch, [0.5, 1.0, 4.5].__getitem__)
    monkeypatch.setattr("pypsa_tcl.system.compare_timing._BATCH", 16)  # two pairs, then one
    n, slow = network([1000]), {"notice_hours": {"coal": 4}, "forecast_errors": {"load": 0.1}}
    totals = []
    slow["progress"] = lambda task, done, total: totals.append(total)
    table = compare(n, ["24h", "6h"], [1], 30.0, fresh_draws=6, **slow)
    assert totals[-1] == 2 * 3  # a plan and two batches for each timing
    sigma, sizes = np.array([100, 50]), np.array([0.5, 1.0, 3.0])  # no error exceeds three
    fixed = 20 * 1000 + 30 * 3 * sigma
    assert list(table["system_cost_eur"]) == pytest.approx(fixed + 10 * sigma * sizes.mean())
    assert list(table["planned_cost_eur"]) == pytest.approx(fixed + 10 * sigma * (0.96 + 0.04 * 3))
    error = 10 * 50 * sizes.std(ddof=1) / np.sqrt(3)
    assert list(table["system_cost_error_eur"]) == pytest.approx([error, 0])


def test_a_timing_is_ruled_out_only_beyond_chance_and_with_its_plan():
    # The differences from the second row have a standard error of 1. For four pairs, Student's t at
    # 99 % is 4.541.
    noise, shared = np.sqrt(3) * np.array([1, -1, 1, -1]), np.array([900, 1100, 1300, 700])
    rows = [
        {"system_cost_eur": pairs.mean(), "planned_cost_eur": planned, "by_pair": pairs}
        for pairs, planned in [
            (shared + 4.5 + noise, 1001),
            (shared, 1000),
            (shared + 4.6 + noise, 1001),
            (shared + 50 + noise, 999),
        ]
    ]
    table = scoring.ranked(rows)
    assert list(table["system_cost_error_eur"]) == pytest.approx([1, 0, 1, 1])
    assert list(table["is_best"]) == [True, True, False, True]


def test_fresh_draws_are_new_and_the_same_for_any_lead_scenarios_or_batch():
    n = network([1] * 6)

    def draws(scenarios, lead, fresh, seed=0):
        assumed = Options(scenarios=scenarios, seed=seed)
        return forecast_errors.Errors(n, assumed, np.full(6, lead), fresh).normal("load", 0.9)

    fresh = draws(2, 1.0, range(4))
    assert (fresh == np.vstack([draws(20, 8.0, part) for part in (range(3), range(3, 4))])).all()
    for other in (draws(8, 1.0, None), draws(2, 1.0, range(4), seed=1)):
        assert np.ptp(other / fresh) > 0.1  # nor merely scaled


@pytest.mark.slow
def test_reserve_is_sold_before_the_draws_and_wind_can_keep_it_in_all_of_them():
    # The park has 100 MW, or at worst 100 - 3 × 20. So it can hold 20 MW both ways, and no more.
    n = network([500, 500], hours=12.0)
    n.add("Generator", "park", bus="SE3", carrier="wind", p_nom=400, p_max_pu=0.25)
    options = {"providers": "wind", "notice_hours": {}, "forecast_errors": {"wind": 0.05}}
    table = compare(n, ["24h"], [12], 30.0, reserve_demand=20.0, premium=0, **options)
    assert table["system_cost_eur"].item() == pytest.approx(20 * 24 * (500 - 100 + 20))
    with pytest.raises(tcl.SolveError, match="demand for fcr_n"):
        compare(n, ["24h"], [12], 30.0, reserve_demand=21.0, **options)


def test_the_function_has_the_defaults_of_the_options():
    parameters = inspect.signature(tcl.compare_timing).parameters
    assert {name: parameters[name].default for name in Options.model_fields} == dict(Options())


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


@pytest.mark.slow
def test_the_gap_opens_at_wrong_prices(mixed, monkeypatch):
    cleared = equilibrium.cleared_prices

    def reversed_in_time(clearing):
        prices = cleared(clearing)
        wrong = prices.energy.isel(snapshot=slice(None, None, -1)).to_numpy()
        return prices._replace(energy=prices.energy.copy(data=wrong))

    monkeypatch.setattr(equilibrium, "cleared_prices", reversed_in_time)
    assert compare(mixed, ["12:00"])["equilibrium_gap"].item() > 1e-2


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow_after_first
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


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gate_closures": ["noon"]}, "clock time"),
        ({"contract_hours": []}, "contract_hours"),
        ({"scenarios": 3}, "multiple of 2"),
        ({"fresh_draws": 2}, "fresh_draws"),
        ({"solver_name": "none"}, "solver_name.*highs"),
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
