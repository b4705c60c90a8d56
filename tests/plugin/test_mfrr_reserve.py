import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import host, houses, weather, with_stock


@pytest.mark.slow
def test_mfrr_shares_the_room_and_is_not_sold_without_a_price(caplog):
    n = with_stock([50, 50, 50], capacity_mwh=100)
    n.stores_t.e_set["A tcl"] = 0.0
    price = pd.Series([20, np.nan, 5], n.snapshots)
    tcl.add_reserve(n, "mfrr_up", price=price)
    tcl.add_reserve(n, "mfrr_down", price=10, limit=5)
    tcl.add_reserve(n, "fcr_d_up", price=12)
    tcl.optimize(n)
    sold = n.generators_t.p
    # 4 MW can be shed. FCR-D takes a fifth as much of the 6 MW that can be added.
    assert sold["A tcl mfrr_up"].tolist() == approx([4, 0, 0], abs=1e-4)
    assert sold["A tcl fcr_d_up"].tolist() == approx([0, 4, 4], abs=1e-4)
    assert sold["A tcl mfrr_down"].tolist() == approx([5, 5, 5], abs=1e-4)
    assert "not in steps of 1 MW" in caplog.text


@pytest.mark.slow
def test_deliverable_mfrr_is_still_there_after_its_hour():
    n = with_stock([50], capacity_mwh=10, deliverable=True)
    n.stores_t.e_set["A tcl"] = 0.0
    tcl.add_reserve(n, "mfrr_up", price=20)
    tcl.optimize(n)
    # The 4 MW narrow over 3.5 MWh to a floor of -4.2 MWh, so r = 4 / 3.5 × (4.2 - r).
    assert n.generators_t.p["A tcl mfrr_up"].item() == approx(4 * 4.2 / 7.5, abs=1e-3)


@pytest.mark.slow
def test_reserve_within_planning_limits_is_solved_by_interior_point(caplog):
    n = host(40 + 30 * np.sin(np.arange(26)), buses=[f"bus {i}" for i in range(11)])
    tcl.add_heating(n, weather(n, A=0), houses(A=10), buses="bus 0")
    tcl.add_reserve(n, "mfrr_up", price=20)
    with caplog.at_level("INFO", "pypsa_tcl"):
        tcl.optimize(n)
    assert "interior-point method" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("response", [0.5, -0.5])
def test_an_activation_against_the_products_direction_gets_a_notice(response, caplog):
    n = with_stock([50, 50])
    tcl.add_reserve(n, "mfrr_up", price=20)
    table = pd.DataFrame({"only": 1.0}, n.snapshots)
    tcl.add_market(n, 60 * table, activation=response * table)
    assert ("goes against its direction" in caplog.text) == (response > 0)
