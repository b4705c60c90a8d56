import numpy as np
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import BAND_K, fingerprint, host, houses, weather, with_stock


def lossy(prices, freq="h", **options):
    """Houses with a band of 2 K, 10 MWh/K and a time constant of 50 h."""
    n = host(prices, freq=freq)
    stock = tcl.Stock(houses(A=1).classes.assign(capacitance_kwh_per_k=10, band_k=2))
    tcl.add_stock(n, stock, weather(n, A=0), "grid", in_load=True, **options)
    return n


def offset(n):
    return tcl.statistics(n).at["A", "mean_indoor_offset_k"]


@pytest.mark.slow
def test_houses_run_cold_unless_kept_warm(caplog):
    n = lossy([10] * 4, keep_warm=True)
    tcl.optimize(n)
    assert [offset(n), n.objective] == approx([0, 800], abs=1e-6)
    assert "keep_warm" not in caplog.text
    n = lossy([10] * 4)
    tcl.optimize(n)
    assert offset(n) == approx(-1, abs=0.01)
    assert n.objective == approx(800 - 4 * 10 * 10 / 50, abs=0.2)  # 1 K less loses 0.2 MW less
    assert "1.00 K below their set point" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("window", [{}, {"horizon": 6, "overlap": 3}])
def test_each_week_is_kept_warm(window):
    n = lossy([50, 10, 30, 70] * 7, freq="12h", keep_warm=True)
    (tcl.optimize_with_rolling_horizon if window else tcl.optimize)(n, **window)
    weekly = n.stores_t.e["A tcl"].resample("W").mean()
    assert len(weekly) == 2
    assert weekly.min() > -1e-5
    assert n.stores_t.e["A tcl"].min() < -9


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("limit", "drawn"),
    [(None, 8), ("peak", 6), (21.0, 5), ({"grid": 23}, 7), ({"grid": "peak"}, 6)],
)
def test_the_load_stays_within_its_limit(limit, drawn, caplog):
    n = host([10, 50])
    n.loads_t.p_set["grid load"] = [20.0, 22.0]
    tcl.add_stock(
        n, houses(A=100), weather(n, A=0), "grid", True, standing_loss=False, load_limit=limit
    )
    tcl.optimize(n)
    assert n.links_t.p0["A tcl"].iloc[0] == approx(drawn, abs=1e-3)
    assert ("from 22.0 to 24.0 MW" in caplog.text) == (limit is None)


@pytest.mark.slow
@pytest.mark.parametrize("has_market", [False, True])
def test_the_response_to_frequency_counts_towards_the_limit(has_market):
    n = with_stock([10, 10], load_limit=5.5)
    tcl.add_reserve(n, "fcr_n", price=100.0, rules="today")
    tcl.add_reserve(n, "fcr_d_up", price=1.0)
    if has_market:
        tcl.add_market(n, weather(n, low=10, high=10), terminal_penalty=1000)
    tcl.optimize(n)
    figures = tcl.statistics(n).loc["A"]
    # FCR-N adds 1 MW per MW, and not the 1.34 of its rule. FCR-D up only ever sheds.
    assert figures["fcr_n_mean_mw"] == approx(1.5, abs=1e-3)
    assert figures["fcr_d_up_mean_mw"] == approx(4 - 1.34 * 1.5, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("semantics", ["legacy", "v1"], indirect=True)
def test_both_options_hold_in_each_period_and_scenario(semantics):
    n = host([10, 50])
    n.set_investment_periods([2030, 2040])
    n.loads_t.p_set["grid load"] = [20.0, 21.0, 30.0, 32.0]
    options = {"standing_loss": False, "keep_warm": True, "load_limit": "peak"}
    tcl.add_stock(n, houses(A=100), weather(n, A=0), "grid", True, **options)
    n.set_scenarios(["x", "y"])
    tcl.optimize(n, multi_investment_periods=True)
    assert list(n.links_t.p0["y", "A tcl"]) == approx([5, 3, 6, 2], abs=1e-3)
    assert offset(n) > -1e-6 * BAND_K


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("top", "Give 'peak'"),
        (True, "Give 'peak'"),
        (-1, "load_limit = -1"),
        ({"x": 1}, "names 'x'"),
    ],
)
def test_a_bad_limit_is_refused(limit, message):
    n = host([10])
    before = fingerprint(n)
    with pytest.raises(tcl.InputError, match=message):
        tcl.add_stock(n, houses(A=1), weather(n, A=0), "grid", load_limit=limit)
    assert fingerprint(n) == before


@pytest.mark.slow
def test_a_limit_that_cannot_be_kept_is_named():
    with pytest.raises(tcl.SolveError, match="load_limit"):
        tcl.optimize(with_stock([10, 10], load_limit=3.0))


@pytest.mark.slow
def test_heat_keeps_its_kelvins_while_the_cop_changes():
    n = host([10] * 4, load=0.0)
    pumps = tcl.Stock.sweden(calibrated=True).select("SE3").scaled(1000)
    degrees = np.array([5.0, -12.0, -3.0, 2.0])
    tcl.add_stock(n, pumps, weather(n, SE3=degrees), "grid", standing_loss=False)
    n.links_t.p_set["SE3 tcl"] = n.loads_t.p_set["SE3 tcl"]
    n.stores_t.e_set["SE3 tcl"] = [0.5 * pumps.storage("SE3", degrees)[0], *[np.nan] * 3]
    tcl.optimize(n)
    assert n.stores_t.e["SE3 tcl"].iloc[1] > 1.05 * n.stores_t.e["SE3 tcl"].iloc[0]
    assert tcl.statistics(n).at["SE3", "mean_indoor_offset_k"] == approx(0.5)


@pytest.mark.slow
def test_the_cold_week_with_all_three_options_still_saves():
    base = tcl.sweden_network("2025-01-13", "2025-01-19")
    n, stock = base.copy(), tcl.Stock.sweden(zones="actual", calibrated=True)
    options = {"deliverable": True, "keep_warm": True, "load_limit": "peak"}
    tcl.add_stock(n, stock, n.buses_t.synthetic_temperature, in_load=True, **options)
    for network in (base, n):
        tcl.optimize(network)
    extra = (n.links_t.p0 - n.loads_t.p_set).filter(regex="tcl$").rename(columns=n.links["bus0"])
    before = base.loads_t.p_set.rename(columns=base.loads["bus"])
    assert ((before + extra).max() <= before.max() + 1e-4).all()
    assert (tcl.statistics(n)["mean_indoor_offset_k"] > -1e-6).all()
    assert base.objective - n.objective > 1e6


@pytest.mark.slow
@pytest.mark.parametrize("cut", ["solved", "set", "resampled"])
def test_other_snapshots_make_no_energy_from_the_cop(cut, caplog):
    """At one price and without losses, ending warm or cold must gain nothing in a cycle."""
    n = host([10] * 8, load=0.0)
    pumps = tcl.Stock.sweden(calibrated=True).select("SE3").scaled(1000)
    degrees = weather(n, SE3=[-12] * 4 + [5] * 4)
    tcl.add_stock(n, pumps, degrees, "grid", standing_loss=False)
    if cut == "resampled":
        n = n.cluster.temporal.resample("2h")
    steps = n.snapshots[n.snapshots.hour < 4]
    if cut != "solved":
        n.set_snapshots(steps)
    tcl.optimize(n, steps)
    figures = tcl.statistics(n).loc["SE3"]
    assert figures["energy_mwh"] == approx(figures["baseline_energy_mwh"], rel=1e-6)
    assert "jumps" not in caplog.text
    n.optimize(steps)
    tcl.statistics(n)
    assert "change of COP" in caplog.text
