import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.plugin.host.timeline import lead_hours
from tests.plugin.cases import empty_network, host, houses, weather, with_stock


def network(snapshots, hours=1.0):
    n = empty_network()
    n.set_snapshots(snapshots)
    for weighting in n.snapshot_weightings:
        n.snapshot_weightings[weighting] = hours
    n.add("Bus", "A")
    return n


def degrees_seen(n, temperature):
    """The temperatures behind the baseline, which is (20 - outdoor) / 5 MW."""
    tcl.add_stock(n, houses(A=0), temperature.to_frame("A"))
    return list(20 - 5 * n.loads_t.p_set["A tcl"])


def series(values, start="2024-01-15", freq="h", **options):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=freq, **options))


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("offsets", "hours", "temperature", "expected"),
    [
        ([0, 3], 3.0, series([0, 1, 2, 3, 4, 8]), [1, 5]),
        ([0, 3], 3.0, series([0, 1, 2, 3]), [1, 3]),
        ([0, 3], 3.0, series([0, 1, 2, 3, 4, 8])[::-1], [1, 5]),
        ([0, 1, 4], [1.0, 3.0, 2.0], series([9, 0, 1, 2, 3, 5, 7]), [9, 1, 4]),
        ([0.5, 0.75, 1, 1.25], 0.25, series([2, 6, 9]), [2, 2, 6, 6]),
        ([0, 1], 1.0, series([0, 0, 0, 4, 1, 1, 1, 1], freq="15min"), [1, 1]),
        ([0, 1], 1.0, series([7, 8, 9], tz="Europe/Stockholm"), [8, 9]),
        ([0, 1], 365.0, series([7, 8, 9, 10]), [7, 8]),
        ([0, 30], 1.0, series([1, 2, 3], freq="D"), [1, 2]),
    ],
)
def test_temperature_is_averaged_over_each_step(offsets, hours, temperature, expected):
    n = network(pd.Timestamp("2024-01-15") + pd.to_timedelta(offsets, unit="h"), hours)
    assert degrees_seen(n, temperature) == approx(expected)


def test_snapshots_need_not_be_times():
    assert degrees_seen(network([2, 1]), pd.Series([5, 6, 7])) == approx([7, 6])


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("first_utc", "length", "day", "gate_to_last"),
    [("2024-03-30 23:00", 23, "2024-03-31", 34), ("2024-10-26 22:00", 25, "2024-10-27", 36)],
)
def test_days_with_a_clock_change_line_up(first_utc, length, day, gate_to_last):
    n = network(pd.date_range(first_utc, periods=length, freq="h"))
    local = series(np.arange(length) / 2, day, tz="Europe/Stockholm")
    assert degrees_seen(n, local) == approx(list(local))
    tcl.add_reserve(n, "fcr_n", price=local)
    assert list(-n.generators_t.marginal_cost["A tcl fcr_n"]) == list(local)
    assert list(lead_hours(n, "12:00", "Europe/Stockholm")) == list(range(12, gate_to_last + 1))


@pytest.mark.slow
def test_quarter_hours_that_weigh_an_hour_are_pointed_out(caplog):
    quarters = series([0] * 4, freq="15min")
    degrees_seen(network(quarters.index, 0.25), quarters)
    assert "snapshot_weightings" not in caplog.text
    degrees_seen(network(quarters.index), quarters)
    assert "0.25 h apart" in caplog.text


@pytest.mark.slow
def test_the_store_decays_with_r_and_c_at_any_step():
    hours = np.array([1, 0.25, 0.25, 1, 3])
    n = host([10] * 5)
    n.snapshot_weightings["stores"] = hours
    tcl.add_stock(n, houses(A=0.2), weather(n, A=0), "grid")  # RC = 5 K/kW × 10 kWh/K = 50 h
    n.stores[["e_cyclic", "e_initial"]] = False, 0.05
    n.links_t.p_set["A tcl"] = n.loads_t.p_set["A tcl"]
    tcl.optimize(n)
    assert list(n.stores_t.e["A tcl"]) == approx(0.05 * np.exp(-(hours.cumsum() - 1) / 50))


@pytest.mark.slow
def test_the_objective_weighting_scales_money_and_not_physics():
    n = with_stock([10, 10], capacity_mwh=2)
    n.snapshot_weightings["objective"] = 365.0
    tcl.add_reserve(n, "fcr_n", price=20.0)
    tcl.optimize(n)
    row = tcl.statistics(n).loc["A"]
    assert row["reserve_mean_mw"] == approx(2)  # 1 MWh each way lasts half an hour
    assert row["reserve_income_eur"] == approx(2 * 20 * 2 * 365)
    assert n.objective == approx((4 * 10 - 2 * 20) * 2 * 365, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("semantics", ["legacy", "v1"], indirect=True)
def test_no_heat_passes_between_investment_periods(semantics):
    n = host([10, 10], load=0.0)
    temperature = weather(n, A=0)
    n.set_investment_periods([2030, 2040])
    n.investment_period_weightings["objective"] = [1.0, 0.5]
    n.generators_t.marginal_cost.loc[2040, "grid spot"] = 90.0
    late = {"p_nom": 10, "p_min_pu": -1, "marginal_cost": 90, "build_year": 2040}
    n.add("Generator", "late", bus="grid", **late)
    tcl.add_stock(n, houses(A=100), temperature, "grid", standing_loss=False)
    tcl.add_reserve(n, "fcr_n", price=1.0)
    tcl.add_reserve(n, "fcr_d_up", demand=1.0, providers="late")
    with pytest.raises(tcl.InputError, match="multi_investment_periods"):
        tcl.optimize(n)
    tcl.optimize(n, multi_investment_periods=True)
    assert list(n.links_t.p0["A tcl"].groupby(level="period").sum()) == approx([8, 8])
    # Until the generator is built, the stock gives up 1 MW of FCR-N for FCR-D.
    assert list(n.generators_t.p["A tcl fcr_d_up"]) == approx([1, 1, 0, 0])
    assert n.objective == approx(8 * 10 - 2 * 3 + 0.5 * (8 * 90 - 2 * 4))
    assert tcl.statistics(n).loc["A", "energy_cost_eur"] == approx(8 * 10 + 0.5 * 8 * 90)


@pytest.mark.slow
def test_contracts_and_gate_closure_follow_the_given_clock(tmp_path):
    table = tmp_path / "products.csv"
    table.write_text(
        "product,power_up,power_down,energy_up_hours,energy_down_hours,contract_hours\nday,1,1,0,0,24"
    )
    sold = {}
    for zone in ("UTC", "America/Noronha"):  # midnight there is at 02:00 UTC
        n = with_stock([10] * 4, degrees=[0, 0, 10, 10])
        tcl.add_reserve(n, "day", price=50.0, rules=table, time_zone=zone)
        tcl.optimize(n)
        sold[zone] = n.generators_t.p["A tcl day"].round(3).nunique()
    assert sold == {"UTC": 1, "America/Noronha": 2}

    exact = tcl.Uncertainty(
        temperature_error_k=0, temperature_error_k_per_hour=0.1, response_error=0
    )
    late, early = (
        with_stock([10], uncertainty=exact, **timing).stores_t.tcl_target_high.iat[0, 0]
        for timing in ({"gate_closure": "2h"}, {"gate_closure": "20:00", "time_zone": "UTC"})
    )
    # 0.2 MW/K times the error's 95 % quantile, which the grid rounds up to 1.8 σ.
    assert [late, early] == approx([0.2 * 1.8 * 0.2, 0.2 * 1.8 * 0.4], rel=0.02)


@pytest.mark.parametrize("options", [{}, {"index_col": 0}])
def test_a_file_whose_times_were_read_as_text_is_told_how_to_be_read(options, tmp_path):
    n = host([10, 20])
    weather(n, A=0).to_csv(tmp_path / "temperature.csv")
    with pytest.raises(tcl.InputError, match="index_col=0, parse_dates=True"):
        tcl.add_stock(n, houses(A=10), pd.read_csv(tmp_path / "temperature.csv", **options), "grid")
