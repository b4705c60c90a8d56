import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import fingerprint, host, houses, weather, with_stock


def test_the_bid_weighs_the_worst_scenario():
    n = host([30], load=5.0)
    tcl.add_stock(n, houses(A=0, B=0), weather(n, A=0, B=0), "grid")
    prices = {"A": weather(n, low=0, high=40), "B": weather(n, high=24, low=0)}
    tcl.add_market(n, prices, alpha=0.5, beta=0.6, imbalance_fee=1)
    tcl.optimize(n)
    # Power left to imbalance costs 0.4 × mean + 0.6 × worst + fee: 33 in A and 20.2 in B.
    assert list(n.generators_t.p[["A tcl imbalance", "B tcl imbalance"]].iloc[0]) == approx([0, 4])
    assert n.objective == approx(5 * 30 + 4 * 30 + 4 * 20.2)
    assert dict(tcl.statistics(n)["cost_eur"]) == approx({"A": 120, "B": 80.8})


@pytest.mark.slow
def test_activation_moves_the_expected_state_and_the_limit_holds_the_position():
    n = with_stock([10, 10, 99])
    n.stores["e_initial"] = -1.0
    tcl.add_reserve(n, "fcr_n", price=100.0, limit=2.0)
    tcl.add_market(
        n,
        weather(n, calm=20, windy=20),
        activation=weather(n, windy=[0.5, 0, 0], calm=0),
        probability=pd.Series({"windy": 0.25, "calm": 0.75}),
        beta=0,
        imbalance_fee=0,
        imbalance_limit=0.5,
        day_ahead_price=10.0,
        settle_activation=True,
    )
    tcl.optimize(n, n.snapshots[:2])
    assert list(n.generators_t.p["A tcl activation"][:2]) == approx([0.25 * 0.5 * 2, 0])
    assert list(n.generators_t.p["A tcl imbalance"][:2]) == approx([-0.5, -0.5])
    assert n.stores_t.e["A tcl"].iloc[1] == approx(0, abs=1e-6)
    # 9 MWh fill the store, 0.25 of them activated at 20; 1 MWh is bought at 10 and sold at 20.
    assert n.objective == approx(8.75 * 10 + 0.25 * 20 - 10 - 2 * 2 * 100, rel=1e-6)


@pytest.mark.slow
def test_a_state_outside_the_band_is_spilt_at_its_price():
    n = with_stock([10], degrees=25.0)
    n.snapshot_weightings["objective"] = 2.0
    n.stores["e_initial"] = 3.0
    tcl.add_market(n, weather(n, only=10), spill_price=500)
    tcl.optimize(n)
    assert n.generators_t.p["A tcl spill"].item() == approx(-3)
    assert n.objective == approx(2 * 3 * 500)


def bidding(areas, scenarios):
    random = np.random.default_rng(3)
    n = host([20, 45, 10, 60])
    temperature = weather(n, A=[-5, 0, 3, 1], B=[8, 4, 2, 0])
    price = pd.DataFrame(random.uniform(0, 80, (4, 3)), n.snapshots, list("xyz"))
    activation = pd.DataFrame(random.uniform(-1, 1, (4, 3)), n.snapshots, list("xyz"))
    for area in areas:
        stock = houses(A=4, B=9)
        tcl.add_stock(n, stock, temperature[[area]], "grid", True, uncertainty=tcl.Uncertainty())
    tcl.add_reserve(n, "fcr_n", price=pd.Series({"B": 15.0, "A": 40.0})[list(areas)])
    probability = pd.Series({"x": 0.5, "y": 0.3, "z": 0.2})
    tcl.add_market(n, price[list(scenarios)], activation=activation, probability=probability)
    tcl.optimize(n)
    return n


@pytest.fixture(scope="module")
def solved():
    return bidding("AB", "xyz")


@pytest.mark.slow
def test_the_parts_add_up_to_the_objective_with_the_hosts_cost(solved):
    table = tcl.statistics(solved)
    assert (table[["settlement_cost_eur", "reserve_income_eur"]].abs() > 1).all(axis=None)
    own_load = 20 * (20 + 45 + 10 + 60) - table["baseline_cost_eur"].sum()
    assert own_load + table["cost_eur"].sum() == approx(solved.objective)
    assert solved.statistics.opex().sum() == approx(solved.objective, abs=1e-3)


@pytest.mark.slow
def test_the_market_keeps_to_the_chance_bounds(solved):
    reserve = solved.generators_t.p["A tcl fcr_n"]
    copies = (
        solved.model["tcl-energy"].solution.sel(name="A tcl").transpose("snapshot", ...).to_pandas()
    )
    room = solved.stores_t["tcl_e_max"]["A tcl"] - copies.abs().max(axis=1) - reserve / 2
    assert solved.stores_t["tcl_e_max"]["A tcl"].max() < 1.95
    assert room.min() == approx(0, abs=0.02)


@pytest.mark.slow
def test_the_order_of_stocks_and_scenarios_does_not_matter(solved, semantics):
    shuffled = bidding("BA", "zxy")
    assert shuffled.objective == approx(solved.objective)
    assert dict(tcl.statistics(shuffled)["cost_eur"]) == approx(
        dict(tcl.statistics(solved)["cost_eur"])
    )


@pytest.fixture(scope="module")
def selling():
    n = with_stock([10, 20])
    tcl.add_reserve(n, "fcr_n", price=1.0)
    return n


PRICE = pd.DataFrame({"a": 10.0, "b": 20.0}, pd.date_range("2024-01-15", periods=2, freq="h"))


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"imbalance_price": None}, "Give imbalance_price"),
        ({"imbalance_price": PRICE["a"]}, "one column per scenario"),
        ({"imbalance_price": {"B": PRICE}}, "imbalance_price for A"),
        ({"imbalance_price": PRICE.assign(b=[1, np.nan])}, "of b is NaN .* 01:00"),
        ({"imbalance_price": PRICE[:1]}, "misses 1"),
        ({"activation": PRICE * 0 + 50}, "not the frequency"),
        ({"activation": PRICE[["a"]] * 0}, "same columns"),
        ({"probability": [0.5, 0.6]}, "add up to 1"),
        ({"probability": pd.Series({"a": 0.5, "c": 0.5})}, "one per scenario"),
        ({"alpha": 1}, "alpha"),
        ({"terminal_penalty": -1}, "terminal_penalty"),
        ({"imbalance_limit": 1}, "both or neither"),
    ],
)
def test_bad_input_leaves_the_network_as_it_was(selling, change, message):
    before = fingerprint(selling)
    with pytest.raises(tcl.InputError, match=message):
        tcl.add_market(selling, **{"imbalance_price": PRICE} | change)
    assert fingerprint(selling) == before


@pytest.mark.slow
def test_the_market_comes_last_and_once(solved):
    with pytest.raises(tcl.InputError, match="add_stock first"):
        tcl.add_market(host([10, 20]), PRICE)
    with pytest.raises(tcl.InputError, match="already has a market"):
        tcl.add_market(solved, PRICE)
    with pytest.raises(tcl.InputError, match="add_reserve before add_market"):
        tcl.add_reserve(solved, "fcr_d_up", price=1.0)
