import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pypsa_tcl as tcl

DAYS = {"start": "2024-01-10", "end": "2024-01-12"}
NEEDS = {  # power up and down, energy up and down; Nordic rules for limited energy reservoirs
    "fcr_n_mw": (1.34, 1.34, 1, 1),
    "fcr_d_up_mw": (1, 0.2, 1 / 3, 0),
    "fcr_d_down_mw": (0.2, 1, 0, 1 / 3),
}


def run(data, **settings):
    return tcl.Study(data=data, **DAYS | {"scenarios": 5} | settings).run(workers=1)


def assert_headroom(schedule, needs):
    shed, added, given, taken = (schedule[list(needs)].to_numpy() @ list(needs.values())).T
    assert (schedule["power_mw"] - shed >= schedule["p_min_mw"] - 1e-6).all()
    assert (schedule["power_mw"] + added <= schedule["p_max_mw"] + 1e-6).all()
    assert (schedule["energy_mwh"] - given >= schedule["e_min_mwh"] - 1e-6).all()
    assert (schedule["energy_mwh"] + taken <= schedule["e_max_mwh"] + 1e-6).all()


def assert_balance(schedule, hours=1.0, retention=1.0):
    for _, rows in schedule.groupby("area"):
        before = (rows["energy_mwh"] + rows["reset_mwh"]).shift(fill_value=0)
        inflow = hours * (rows["power_mw"] + rows["activation_mw"] - rows["baseline_mw"])
        after = retention * before - rows["spill_mwh"] + inflow
        np.testing.assert_allclose(rows["energy_mwh"], after, atol=2e-3)


@pytest.mark.slow
def test_the_papers_season(shared):
    result = tcl.Study(data=shared / "data" / "2016-17").run()
    reserve = result.schedule.groupby("time")["fcr_n_mw"].sum()
    assert len(reserve) == 243 * 24
    assert reserve.mean() == pytest.approx(3000, rel=0.15)
    assert reserve.max() == pytest.approx(6400, rel=0.10)
    assert result.summary["reserve_mean_mw"] == pytest.approx(reserve.mean())
    assert result.summary["baseline_energy_mwh"] == pytest.approx(18.2e6, rel=5e-3)
    assert result.summary["baseline_cost_eur"] / 1_608_555 == pytest.approx(382, abs=0.5)
    assert result.summary["synthetic"] == []
    assert_headroom(result.schedule, {"fcr_n_mw": (1, 1, 0.5, 0.5)})
    assert_balance(result.schedule)


@pytest.mark.slow
@pytest.mark.parametrize("look_ahead_hours", [0, 6])
def test_a_season_of_negative_prices_warm_days_and_clock_changes(shared, look_ahead_hours):
    study = tcl.Study(
        data=shared / "data" / "2023-24", scenarios=2, look_ahead_hours=look_ahead_hours
    )
    result = study.run(workers=1)
    assert result.summary["hours"] == 244 * 24
    assert (result.data["time"].diff("time") == pd.Timedelta(hours=1)).all()
    assert result.schedule.notna().all(axis=None)
    assert_headroom(result.schedule, {"fcr_n_mw": (1, 1, 0.5, 0.5)})
    assert_balance(result.schedule)


def test_no_flexibility_buys_the_baseline(folder, read):
    result = run(folder, band=0, areas="SE3", imbalance_limit_mw=0, chance_constraints=False)
    prices = read(folder, "day_ahead")["SE3"][result.schedule["time"]].to_numpy()
    cost = (result.schedule["baseline_mw"] * prices).sum()
    assert result.summary["expected_cost_eur"] == pytest.approx(cost, rel=1e-6)
    assert result.summary["reserve_peak_mw"] < 1e-3


@pytest.mark.slow
def test_a_reset_is_reported_and_paid_for(folder):
    result = run(folder, terminal_penalty=1, chance_constraints=False, products=[])
    ends = result.schedule.query("time.dt.hour == 22")["energy_mwh"]
    assert (ends < -1000).all()  # so low a penalty makes it pay to end cold
    assert result.summary["reset_created_mwh"] == pytest.approx(-ends.sum())
    assert result.summary["terminal_penalty_eur"] == pytest.approx(-ends.sum())


@pytest.mark.slow
def test_a_look_ahead_carries_the_state_and_settles_only_the_contract(folder, read):
    result = run(folder, gate_closure="1h", contract_hours=6, look_ahead_hours=18, areas="SE4")
    schedule = result.schedule
    assert len(schedule) == 72
    assert result.summary["reset_created_mwh"] == result.summary["terminal_penalty_eur"] == 0
    prices = read(folder, "day_ahead")["SE4"][schedule["time"]].to_numpy()
    assert result.summary["day_ahead_cost_eur"] == pytest.approx(schedule["day_ahead_mw"] @ prices)
    assert_balance(schedule)


@pytest.mark.slow
def test_a_state_that_cannot_get_back_inside_is_spilt(folder, rewrite):
    rewrite(folder, "day_ahead", lambda prices: prices * 0 - 50)
    warm = "2024-01-10 23:00"
    rewrite(folder, "temperature", lambda t: t.mask(t.index.to_series() == warm, 30.0, axis=0))
    # Without a look-ahead or a penalty, the first day ends full and does not see the warm hour.
    settings = {"carry_state": True, "terminal_penalty": 0, "imbalance_limit_mw": 0}
    result = run(folder, areas="SE3", products=[], **settings)
    rows = result.schedule.set_index("time")
    assert rows.at[warm, "spill_mwh"] == pytest.approx(rows.at["2024-01-10 22:00", "e_max_mwh"])
    assert result.summary["spilt_energy_mwh"] == pytest.approx(rows.at[warm, "spill_mwh"])
    assert_balance(result.schedule)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("deterministic", [True, False])
def test_todays_rules_hold(folder, read, deterministic):
    result = run(
        folder, preset="today", step_minutes=15, end="2024-01-10", deterministic=deterministic
    )
    schedule = result.schedule
    assert_headroom(schedule, NEEDS)
    reserve = schedule[list(NEEDS)]
    assert (reserve.sum() > 0).all()
    np.testing.assert_allclose(reserve * 10, (reserve * 10).round(), atol=1e-9)
    assert (reserve.groupby([schedule["area"], schedule["time"].dt.hour]).nunique() == 1).all(
        axis=None
    )
    np.testing.assert_allclose(schedule["power_mw"], schedule["day_ahead_mw"], atol=1e-3)
    national = reserve.groupby(schedule["time"]).sum()
    cap = 0.2 * read(folder, "reserve").filter(like="volume").loc[national.index.floor("h")]
    assert (national.to_numpy() <= cap.to_numpy() + 1e-6).all()
    assert (national.to_numpy() > cap.to_numpy() - 0.2).mean() > 0.5
    assert_balance(
        schedule.query("area == 'SE3'"), 0.25, result.data["step_retention"][:, 0].values
    )
    assert result.data["retention"].item(0) ** 4 == pytest.approx(1 - 0.016, abs=1e-3)


@pytest.mark.slow
def test_stored_heat_is_worth_more_electricity_as_the_cop_falls(folder, rewrite, tmp_path):
    cold = "2024-01-10 23:00"  # the first hour of the second window
    rewrite(
        folder, "temperature", lambda table: table.mul(0).sub(7.0 * (table.index >= cold), axis=0)
    )
    house = {"resistance_k_per_kw": 6, "capacitance_kwh_per_k": 10, "rating_kw": 5, "efficiency": 3}
    rest = {"area": "SE3", "dwellings": 1e4, "set_point_c": 21, "band_k": 2, "heater": "air_source"}
    stock = tcl.Stock(pd.DataFrame([house | rest]))
    run(folder, stock=stock, preset="today", standing_loss=False).save(tmp_path / "kept")
    result = tcl.load_result(tmp_path / "kept")
    # When2Heat's COP is 2.60 at 0 °C and 2.00 at -7 °C.
    expected = np.where(result.data.indexes["time"] == cold, 2.60 / 2.00, 1)
    np.testing.assert_allclose(result.data["step_retention"][:, 0], expected, rtol=2e-3)
    assert abs(result.data["energy_mwh"].sel(time="2024-01-10 22:00").item()) > 1
    assert_balance(result.schedule, 1.0, result.data["step_retention"][:, 0].values)
    assert result.network("2024-01-11").objective == pytest.approx(result.daily["cost_eur"].iloc[1])
    pd.testing.assert_frame_equal(result.stock.classes, stock.classes)
    assert not result.settings["calibrated"]
    assert "calibrated" not in " ".join(result.summary["notices"])


@pytest.mark.slow
def test_today_is_calibrated_and_usable_mass_shrinks_the_store(folder):
    day = {"preset": "today", "end": "2024-01-10", "areas": "SE3", "chance_constraints": False}
    whole, half = run(folder, **day), run(folder, usable_mass=0.5, **day)
    assert "gains_kw" in whole.stock.classes
    np.testing.assert_allclose(half.data["e_max_mwh"], whole.data["e_max_mwh"] / 2)
    np.testing.assert_allclose(half.data["baseline_mw"], whole.data["baseline_mw"])
    given = run(folder, stock=tcl.Stock.sweden(), calibrated=True, **day)
    assert "gains_kw" not in given.stock.classes
    assert any("calibrated has no effect" in text for text in given.summary["notices"])


@pytest.mark.slow
def test_deliberate_imbalance_stays_within_its_limit(folder):
    schedule = run(folder, preset="today", imbalance_limit_mw=7).schedule
    assert (schedule["power_mw"] - schedule["day_ahead_mw"]).abs().max() == pytest.approx(
        7, abs=1e-3
    )


@pytest.mark.slow
def test_a_users_product_is_sold_in_its_own_contracts(folder, rewrite, tmp_path):
    rewrite(folder, "reserve", lambda prices: prices.assign(ffr=30.0))
    (tmp_path / "products.csv").write_text(
        "product,power_up,power_down,energy_up_hours,energy_down_hours,bid_step_mw,contract_hours,"
        "volume_mw\nffr,1,0,0,0,5,4,1000\n"
    )
    table = tmp_path / "products.csv"
    result = run(folder, preset="today", areas="SE3", dwellings=20_000, product_table=table)
    blocks = result.schedule["ffr_mw"].to_numpy().reshape(-1, 4)
    assert blocks.max() > 0
    assert (blocks == blocks[:, :1]).all()
    assert (blocks % 5 == 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["paper", "today"])
def test_the_pypsa_engine_gives_the_same_study(folder, preset):
    settings = {"preset": preset, "areas": "SE3", "end": "2024-01-10", "beta": 0}
    batch, network = (run(folder, engine=name, **settings).summary for name in ("batch", "pypsa"))
    assert network["expected_cost_eur"] == pytest.approx(batch["expected_cost_eur"], rel=1e-5)


@pytest.mark.slow
def test_an_ensemble_replaces_the_normal_error(folder, read, tmp_path):
    members = [tmp_path / f"{number}.csv" for number in range(2)]
    for member, outdoor in zip(members, (0.0, 18.5), strict=True):
        (read(folder, "temperature") * 0 + outdoor).tz_localize("UTC").to_csv(member)
    result = run(folder, areas="SE3", ensemble=members, response_error=0)
    np.testing.assert_allclose(result.schedule["p_max_mw"], 5432.853, rtol=1e-3)


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_digits():
    study = tcl.Study(start="2026-01-01", end="2026-02-05", seed=5)
    calls = []
    alone = study.run(workers=1, progress=lambda *call: calls.append(call))
    assert calls == [("Solving", done, 2) for done in range(3)]
    xr.testing.assert_identical(alone.data, study.run(workers=2).data)


@pytest.mark.slow
def test_the_seed_decides_the_scenarios(folder):
    costs = [run(folder, seed=seed, areas="SE3").summary["expected_cost_eur"] for seed in (1, 2)]
    assert costs[0] != pytest.approx(costs[1], rel=1e-3)


def test_missing_inputs_are_made_up_and_named_everywhere(folder, tmp_path):
    (folder / "frequency.csv").unlink()
    (folder / "imbalance.csv").unlink()
    result = run(folder)
    result.save(tmp_path / "out")
    names = ["imbalance", "frequency"]
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["synthetic"] == names
    assert set(pd.read_csv(tmp_path / "out" / "schedule.csv")["synthetic"]) == {" ".join(names)}
    assert xr.load_dataset(tmp_path / "out" / "results.nc").attrs["synthetic"] == ", ".join(names)
    assert "synthetic: imbalance, frequency" in repr(result)


@pytest.mark.slow
def test_lacking_history_is_stated(folder):
    notices = " ".join(run(folder, start="2023-12-01", end="2023-12-08").summary["notices"])
    assert "6 of 8 windows had fewer days of history" in notices
    assert "2 windows had no history" in notices


@pytest.mark.slow
def test_the_look_ahead_may_pass_the_end_of_the_data(folder):
    result = run(folder, start="2024-01-20", end=None, look_ahead_hours=30)
    assert result.summary["hours"] == 24
    assert any("repeats the last day" in notice for notice in result.summary["notices"])


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"preset": "today", "step_minutes": 15}])
def test_a_day_as_a_solved_network(folder, settings):
    result = run(folder, **settings)
    n = result.network("2024-01-11")
    rows = result.schedule.set_index(["area", "time"]).loc["SE3"].loc[n.snapshots]
    assert n.snapshots[0] == pd.Timestamp("2024-01-10 23:00")
    np.testing.assert_allclose(n.stores_t.e["SE3 tcl"], rows["energy_mwh"], atol=1e-4)
    np.testing.assert_allclose(n.generators_t.p["SE3 fcr_n"], rows["fcr_n_mw"], atol=1e-4)
    day = result.daily.loc["2024-01-11"]
    assert n.objective == pytest.approx(day["cost_eur"], rel=1e-6)
    opex = n.statistics.opex()["Generator"]
    assert opex["day-ahead"] == pytest.approx(day["day_ahead_cost_eur"])
    assert opex.filter(like="fcr").sum() == pytest.approx(day["reserve_cost_eur"])
    figures = tcl.statistics(n.copy())
    assert figures.at["SE3", "fcr_n_mean_mw"] == pytest.approx(rows["fcr_n_mw"].mean())
    for ours, its in {
        "cost_eur": day["cost_eur"],
        "baseline_cost_eur": day["baseline_cost_eur"],
        "energy_cost_eur": day["day_ahead_cost_eur"],
        "reserve_income_eur": -day["reserve_cost_eur"],
    }.items():
        assert figures[ours].sum() == pytest.approx(its, rel=1e-6)
    with pytest.raises(tcl.InputError, match="from 2024-01-10 to 2024-01-12"):
        result.network("2024-02-01")


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["batch", "pypsa"])
def test_a_saving_that_comes_from_ending_cold_is_pointed_out(folder, rewrite, engine):
    rewrite(folder, "day_ahead", lambda prices: prices * 0 + 50)
    settings = {"carry_state": True, "terminal_penalty": 1, "imbalance_limit_mw": 0}
    summary = run(
        folder, areas="SE3", products="none", end="2024-01-10", engine=engine, **settings
    ).summary
    assert summary["saving_eur"] == pytest.approx(-50 * summary["end_energy_mwh"], rel=1e-5)
    assert f"overstated by about {summary['saving_eur']:,.0f} EUR" in summary["notices"][-1]


@pytest.mark.slow
def test_settings_without_effect_are_pointed_out(folder):
    notices = run(folder, preset="today", beta=1, forecasts=folder, end="2024-01-10").summary[
        "notices"
    ]
    assert notices[0].startswith("alpha and beta have no effect")
    assert notices[1].startswith("forecasts has no effect")
