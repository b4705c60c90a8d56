"""Deliverable limits solve with default settings, and the user's own settings win."""

import logging

import linopy
import numpy as np
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin import large
from tests.plugin.cases import host, houses, weather


def network(buses=11, **options):
    n = host(40 + 30 * np.sin(np.arange(26)), buses=[f"bus {i}" for i in range(buses)])
    n.add("Generator", "cheap", bus="bus 0", p_nom=22.0, marginal_cost=5.0)
    tcl.add_stock(
        n, houses(A=10), weather(n, A=0), "bus 0", True, **{"deliverable": True} | options
    )
    return n


@pytest.fixture
def calls(monkeypatch):
    """The options of each solve. One that `calls.failing` names breaks down."""

    class Calls(list):
        failing = ()

    seen, solve = Calls(), linopy.Model.solve

    def spy(m, **options):
        seen.append(options)
        return (
            ("warning", "unknown") if options.get("solver") in seen.failing else solve(m, **options)
        )

    monkeypatch.setattr(linopy.Model, "solve", spy)
    return seen


@pytest.mark.slow
def test_a_large_network_is_solved_by_interior_point_with_the_same_prices(calls, caplog):
    n, other = network(), network()
    with caplog.at_level(logging.INFO, "pypsa_tcl"):
        tcl.optimize(n, solver_options={"time_limit": 100})
        tcl.optimize(other, solver_options={"solver": "simplex"})
    assert [(c["solver"], c.get("time_limit")) for c in calls] == [("ipm", 100), ("simplex", None)]
    assert caplog.text.count("interior-point method") == 1
    assert n.objective == approx(other.objective, rel=1e-7)
    prices = [each.buses_t.marginal_price["bus 0"].to_numpy() for each in (n, other)]
    assert prices[0] == approx(prices[1], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("cost", "method"), [(None, None), (20, "ipm")])
def test_enrolment_is_solved_by_interior_point_too(cost, method, calls):
    n = host(40 + 30 * np.sin(np.arange(26)), buses=[f"bus {i}" for i in range(11)])
    tcl.add_heating(n, weather(n, A=0), houses(A=10), buses="bus 0", enrolment_cost=cost)
    tcl.optimize(n)
    assert [call.get("solver") for call in calls] == [method]


@pytest.mark.slow
@pytest.mark.parametrize("case", ["no narrowing", "integers", "strategy"])
def test_otherwise_the_method_is_left_to_highs(case, calls):
    n = network(deliverable=case != "no narrowing")
    n.generators.loc["cheap", "committable"] = case == "integers"
    tcl.optimize(n, **({"simplex_strategy": 1} if case == "strategy" else {}))
    assert [call.get("solver") for call in calls] == [None]


@pytest.mark.slow
def test_a_breakdown_is_followed_by_the_other_method(calls, caplog):
    calls.failing = ["simplex"]
    assert tcl.optimize(network(buses=1)) == ("ok", "optimal")
    assert [call["solver"] for call in calls] == ["simplex", "ipm"]
    assert "broke down" in caplog.text


@pytest.mark.slow
def test_six_days_of_europe(shared):
    n = large.operation(shared, 6)
    outdoor = large.temperature(n)
    stock = tcl.Stock.europe(outdoor, population=large.population(n))
    half = stock.scaled(stock.dwellings.sum() / 2)
    tcl.add_stock(n, half, outdoor, in_load=True, deliverable=True)
    tcl.optimize(n)
    assert n.objective == approx(1.38891e9, abs=5e3)

    # A plant that runs in part sets the price at its bus.
    power, plants = n.generators_t.p, n.generators
    most = n.get_switchable_as_dense("Generator", "p_max_pu") * plants["p_nom"]
    is_marginal = ((power > 1) & (power < most - 1)).to_numpy()
    cost = plants["marginal_cost"] / plants["sign"]  # load shedding counts in kW
    gap = n.buses_t.marginal_price[plants["bus"]].to_numpy() - cost.to_numpy()
    assert is_marginal.sum() > 500
    assert abs(gap[is_marginal]).max() < 1e-3
