"""Networks with PyPSA's own scenarios."""

import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import host, houses, weather, with_stock


def opposite_prices():
    n = host([10, 50], load=0.0)
    n.set_scenarios({"rising": 0.6, "falling": 0.4})
    n.generators_t.marginal_cost["falling", "grid spot"] = [50.0, 10.0]
    tcl.add_stock(n, houses(A=100), weather(n, A=0), "grid", standing_loss=False)
    return n


@pytest.mark.slow
def test_reserve_is_bid_before_the_scenario_is_known(semantics):
    n = opposite_prices()
    price = pd.DataFrame({"falling": 0.0, "rising": 50.0}, n.snapshots)
    tcl.add_reserve(n, "fcr_n", price=price)
    tcl.optimize(n)
    # Reserve pays more than shifting, and 8 MW in all leave only the choice between 5 and 3.
    for scenario in n.scenarios:
        assert list(n.generators_t.p[scenario, "A tcl fcr_n"]) == approx([5, 3])
    energy, income = 0.6 * (5 * 10 + 3 * 50) + 0.4 * (5 * 50 + 3 * 10), 0.6 * 8 * 50
    assert n.objective == approx(energy - income, abs=1e-3)
    assert n.objective > 0.6 * (5 * 10 + 3 * 50 - 8 * 50) + 0.4 * 8 * 10  # perfect foresight
    row = tcl.statistics(n).loc["A"]
    assert (row["energy_cost_eur"], row["reserve_income_eur"]) == approx((energy, income))


@pytest.mark.slow
def test_a_market_makes_the_power_a_bid_too():
    n = opposite_prices()
    tcl.add_market(n)
    tcl.optimize(n)
    for scenario in n.scenarios:
        assert list(n.links_t.p0[scenario, "A tcl"]) == approx([8, 0], abs=1e-5)
    assert n.objective == approx(8 * (0.6 * 10 + 0.4 * 50))


@pytest.mark.slow
@pytest.mark.parametrize("omega", [0, 0.75])
def test_reserve_income_is_inside_pypsas_cvar(omega):
    n = with_stock([0])
    tcl.add_reserve(n, "fcr_n", price=1.0)
    n.set_scenarios({"high": 0.5, "middle": 0.3, "low": 0.2})
    n.set_risk_preference(alpha=0.6, omega=omega)
    for scenario, price in {"high": 30.0, "middle": 20.0, "low": 5.0}.items():
        n.generators_t.marginal_cost[scenario, "A tcl fcr_n"] = -price
    tcl.optimize(n)
    expected, worst = 0.5 * 30 + 0.3 * 20 + 0.2 * 5, (0.2 * 20 + 0.2 * 5) / 0.4
    assert n.objective == approx(-4 * ((1 - omega) * expected + omega * worst))


def test_a_hosts_reserve_is_a_bid_too():
    n = host([10])
    n.add("Generator", ["wind", "gas"], bus="grid", p_nom=10, marginal_cost=[10, 30], p_min_pu=0)
    n.set_scenarios(["calm", "windy"])
    n.generators.loc[("calm", "wind"), "p_max_pu"] = 0.2
    tcl.add_reserve(n, "fcr_n", demand=3.0, providers=["wind", "gas"])
    tcl.optimize(n)
    # In the calm, 2 MW of wind holds 1 MW each way; gas must run at 2 MW for the rest.
    for scenario in n.scenarios:
        assert n.generators_t.p[scenario, "gas Generator fcr_n"].item() == approx(2)
    assert n.objective == approx(18 * 10 + 2 * 30)


@pytest.mark.slow
def test_the_market_takes_no_second_set_of_scenarios_or_terms():
    n = opposite_prices()
    with pytest.raises(tcl.InputError, match="scenarios of its own"):
        tcl.add_market(n, weather(n, low=10, high=50))
    with pytest.raises(tcl.InputError, match="set_risk_preference"):
        tcl.add_market(n, beta=0.9)


@pytest.mark.slow
def test_a_stock_can_join_scenarios_that_were_already_solved():
    n = host([10, 50])
    n.set_scenarios({"wet": 0.5, "dry": 0.5})
    tcl.optimize(n)
    before = n.objective
    tcl.add_stock(n, houses(A=1), weather(n, A=0.0), "grid", standing_loss=False)
    tcl.optimize(n)
    # The store moves 1 MWh of the baseline's 4 MW into the cheap hour.
    assert n.objective - before == approx(5 * 10 + 3 * 50, rel=1e-3)
