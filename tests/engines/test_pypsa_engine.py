import numpy as np
import pytest
import xarray as xr
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.engines.pypsa_engine import solve_as_network, window_network
from tests.plugin.cases import full_window


@pytest.fixture(scope="module")
def batch():
    return tcl.solve_window(full_window())


@pytest.mark.slow
def test_all_optional_rules_agree_with_the_batch_engine_in_silence(batch, capfd, caplog):
    solved = solve_as_network(full_window(), "highs")
    assert capfd.readouterr().out == ""
    assert not caplog.records
    assert batch["spill"].sel(area=7, snapshot=0) > 0.1
    assert (batch["reserve"].sum(["area", "snapshot"]) > 0.1).all()
    for name in ("objective", "reserve", "spill"):
        xr.testing.assert_allclose(solved[name], batch[name], rtol=1e-5, atol=1e-4)
    assert {name: solved[name].dims for name in solved} == {
        name: batch[name].dims for name in batch
    }


@pytest.mark.slow
def test_the_tables_hold_the_expectation_and_the_bids(batch):
    window = full_window()
    n = window_network(window)
    tcl.optimize(n)
    assert n.objective == approx(-batch["objective"].sum().item(), rel=1e-5)

    def solution(name):
        return n.model[f"tcl-{name}"].solution.sel(name="3 tcl")

    weights = window["probability"].sel(area=3).to_numpy()
    power = (solution("bid") + solution("over") - solution("under")).transpose("scenario", ...)
    energy = solution("energy").transpose("scenario", ...)
    assert list(n.links_t.p0["3 tcl"]) == approx(weights @ power.to_numpy(), abs=1e-6)
    assert list(n.stores_t.e["3 tcl"]) == approx(weights @ energy.to_numpy(), abs=1e-6)
    activated = (window["activation"] * batch["reserve"] * window["probability"]).sel(area=3)
    expected = activated.sum(["product", "scenario"]).to_numpy()
    assert list(n.generators_t.p["3 tcl activation"]) == approx(expected, abs=1e-4)

    supply, hours = n.statistics.supply().loc["Generator"], window["step_hours"]
    bids = n.model["tcl-bid"].solution.sum("name").to_numpy()
    assert supply["day-ahead"] == approx(np.dot(bids, hours[0]), abs=1e-4)
    sold = (batch["reserve"] * hours).sum(["area", "snapshot"]).to_series()
    assert dict(supply[sold.index]) == approx(dict(sold), abs=1e-3)


@pytest.mark.slow
def test_a_failure_gives_the_solvers_reason():
    window = full_window().drop_vars("spill_price").isel(area=[0])
    with pytest.raises(tcl.SolveError, match=r"^highs ended with 'infeasible'$"):
        solve_as_network(window, "highs")


def test_what_cannot_be_solved_as_one_network_is_refused():
    window = full_window()
    with pytest.raises(tcl.InputError, match=r"'abacus' is not installed.*highs"):
        solve_as_network(window, "abacus")
    with pytest.raises(tcl.InputError, match="cost_hours differs by area"):
        window_network(window.assign(cost_hours=window["cost_hours"] * window["area"]))
