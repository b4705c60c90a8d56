import numpy as np
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import host, houses, weather, with_stock


@pytest.mark.slow_after_first
@pytest.mark.parametrize("horizon", [2, 1, 3])
def test_lossy_storage_follows_one_trajectory_in_windows_of_any_length(horizon):
    n = host([10] * 3)
    n.add("Bus", "apart")
    n.add("Store", "tank", bus="apart", e_nom=9, e_initial=6, standing_loss=0.5)
    idle = {"state_of_charge_initial": 8, "standing_loss": 0.25, "p_set": 0}
    n.add("StorageUnit", "lake", bus="grid", p_nom=9, p_max_pu=0, p_min_pu=0, **idle)
    tcl.add_stock(n, houses(A=0.2), weather(n, A=0), "grid")  # RC = 50 h
    n.stores.loc["A tcl", ["e_cyclic", "e_initial"]] = False, 0.05
    n.links_t.p_set["A tcl"] = n.loads_t.p_set["A tcl"]
    tcl.optimize_with_rolling_horizon(n, horizon=horizon)
    assert list(n.stores_t.e["tank"]) == approx([6, 3, 1.5])
    assert list(n.storage_units_t.state_of_charge["lake"]) == approx([8, 6, 4.5])
    assert list(n.stores_t.e["A tcl"]) == approx(0.05 * np.exp(-np.arange(3) / 50))
    assert list(n.stores["e_initial"]) == [6, 0.05]


@pytest.mark.slow
def test_overlapping_windows_carry_heat_end_in_the_middle_and_repeat():
    n = with_stock([10, 50, 60], capacity_mwh=4)
    tcl.add_reserve(n, "fcr_n", price=1.0, limit=0.0)
    for _ in range(2):
        calls = []
        tcl.optimize_with_rolling_horizon(
            n,
            horizon=2,
            overlap=1,
            extra_functionality=lambda n, snapshots, calls=calls: calls.append(len(snapshots)),
            progress=lambda task, done, total, calls=calls: calls.append((done, total)),
        )
        assert list(n.links_t.p0["A tcl"]) == approx([6, 4, 2], abs=1e-5)
        assert calls == [2, (1, 2), 2, (2, 2)]
        assert n.stores.at["A tcl", "e_cyclic"]
    assert n.statistics.opex().sum() == approx(60 + 200 + 120, abs=1e-3)


@pytest.mark.slow
def test_a_band_that_shrinks_below_the_carried_state_stops_the_run():
    n = with_stock([-10] * 3, degrees=[0, 19, 25])
    n.stores["e_cyclic"] = False
    message = r"Window 2 of 2 .* 'A tcl' cannot get from \d.* by 2024-01-15 02:00"
    with pytest.raises(tcl.SolveError, match=message):
        tcl.optimize_with_rolling_horizon(n, horizon=2)
    assert n.stores.at["A tcl", "e_initial"] == 0


@pytest.mark.slow
def test_limits_on_totals_are_pointed_out(caplog):
    n = host([10])
    n.generators["e_sum_min"] = 1.0
    n.add("GlobalConstraint", "co2 cap", sense="<=", constant=5)
    tcl.optimize_with_rolling_horizon(n, horizon=1)
    assert "GlobalConstraint 'co2 cap', e_sum_min of 'grid spot'" in caplog.text


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda n: n.add("Store", "tank", bus="grid", e_cyclic=True), "'tank' is cyclic"),
        (lambda n: n.add("StorageUnit", "dam", bus="grid", cyclic_state_of_charge=True), "cyclic"),
        (lambda n: n.add("Generator", "new", bus="grid", p_nom_extendable=True), "'new' is extend"),
        (lambda n: n.add("Link", "ship", bus0="grid", bus1="grid", delay=1), "'ship' has a delay"),
        (lambda n: n.set_scenarios(["wet", "dry"]), "no one state"),
        (lambda n: tcl.add_market(n, weather(n, a=1)), "no one state"),
        (lambda n: n.set_investment_periods([2030, 2040]), "investment periods"),
        (
            lambda n: tcl.add_reserve(n, "fcr_d_up", price=1.0),
            "00:30:00, inside a reserve contract",
        ),
    ],
)
def test_what_cannot_be_cut_into_windows_is_refused(change, message):
    n = with_stock([10] * 4, freq="15min")
    change(n)
    with pytest.raises(tcl.InputError, match=message):
        tcl.optimize_with_rolling_horizon(n, horizon=2)


@pytest.mark.slow
def test_bad_windows_are_refused():
    n = host([10] * 4)
    for horizon, overlap in ((0, 0), (2, 2), (2, -1), ("24h", 0)):
        with pytest.raises(tcl.InputError, match="whole numbers"):
            tcl.optimize_with_rolling_horizon(n, horizon=horizon, overlap=overlap)
    with pytest.raises(tcl.InputError, match="gaps"):
        tcl.optimize_with_rolling_horizon(n, n.snapshots[::2], horizon=1)
