"""The recipe for a new rule in docs/architecture.md is true."""

import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.model import headroom
from pypsa_tcl.model.linopy_rows import add_rows
from tests.plugin.cases import full_window, with_stock


def an_eighth_above_the_baseline(m, stock, data, name):
    add_rows(m, [(stock.power, 1.0)], "<=", 1.125 * data["baseline"], name)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["batch", "pypsa"])
def test_a_new_rule_binds_in_both_engines(engine, monkeypatch):
    window = full_window().drop_vars(["fill_rate", "drain_rate", "e_floor", "e_ceiling"])

    def most_above_baseline():
        return (tcl.solve_window(window, engine=engine)["power"] / window["baseline"]).max().item()

    assert most_above_baseline() > 1.2
    monkeypatch.setitem(headroom.STOCK_RULES, "gentle", an_eighth_above_the_baseline)
    assert most_above_baseline() == approx(1.125, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("has_market", [False, True])
def test_a_new_rule_binds_in_the_plug_in(has_market, monkeypatch):
    monkeypatch.setitem(headroom.STOCK_RULES, "gentle", an_eighth_above_the_baseline)
    n = with_stock([10, 50])
    if has_market:
        tcl.add_market(n, pd.DataFrame({"only": [10.0, 50.0]}, n.snapshots))
    tcl.optimize(n)
    assert list(n.links_t.p0["A tcl"]) == approx([4.5, 3.5], abs=1e-3)  # 8 and 0 without the rule
