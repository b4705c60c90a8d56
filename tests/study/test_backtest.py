import numpy as np
import pandas as pd
import pytest

import pypsa_tcl as tcl

PORTFOLIO = {"areas": "SE3", "dwellings": 20_000}
PRODUCTS = ["fcr_n", "fcr_d_up", "fcr_d_down"]
BIDS = ["day_ahead_mw", *(f"{product}_mw" for product in PRODUCTS)]


def backtest(data, **settings):
    days = {"start": "2024-01-10", "end": "2024-01-14"}
    return tcl.Study(data=data, **PORTFOLIO | days | settings).backtest(workers=1)


def spoil(rewrite, folder, since):
    """Replace every value from a time on with nonsense."""
    rng = np.random.default_rng(1)
    for name, time in since.items():

        def change(table, name=name, time=time):
            low, high = (49.9, 50.1) if name == "frequency" else (1, 900)
            prices = [column for column in table if not column.endswith("volume")]
            table.loc[time:, prices] = rng.uniform(low, high, table.loc[time:, prices].shape)
            return table

        rewrite(folder, name, change)


def settlement(schedule, folder, read, hours):
    """The cost of one area's schedule, as its balance responsible party would add it up."""
    rows = schedule.set_index("time").select_dtypes("number")
    day_ahead, imbalance, reserve, frequency = (
        read(folder, name).ffill().reindex(rows.index, method="ffill")
        for name in ("day_ahead", "imbalance", "reserve", "frequency")
    )
    activated = rows["fcr_n_mw"] * ((frequency["frequency"] - 50) / 0.1).clip(-1, 1)
    gap = moved = rows["power_mw"] - rows["day_ahead_mw"]
    for column, way in (("fcr_d_up_mw", -1), ("fcr_d_down_mw", 1)):
        depth = ((way * (frequency["frequency"] - 50) - 0.1) / 0.4).clip(0, 1)
        moved = moved + way * depth * rows.get(column, 0)
    cost = rows["day_ahead_mw"] * day_ahead["SE3"] + (moved + activated) * imbalance["SE3"]
    # Nothing is paid in an hour that fell short.
    rows = rows.mul(1 - rows["shortfall"].groupby(rows.index.floor("h")).transform("max"), axis=0)
    if (folder / "regulating.csv").exists():
        prices = read(folder, "regulating").reindex(rows.index)
        paid = prices["SE3_down"].where(activated > 0, prices["SE3_up"]) - imbalance["SE3"]
        cost += (activated * paid).fillna(0) * (rows["fcr_n_mw"] > 0)
    income = sum(rows[f"{name}_mw"] * reserve[name] for name in PRODUCTS if name in reserve)
    return hours * (cost + 1.15 * gap.abs() - income).sum()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("settings", [{}, {"preset": "paper", "scenarios": 5}])
def test_bids_do_not_look_ahead(folder, rewrite, settings):
    honest = backtest(folder, **settings).schedule
    # At noon on the 11th, the auctions' prices are out until midnight.
    midnight, noon = "2024-01-11 23:00", "2024-01-11 11:00"
    since = {"day_ahead": midnight, "reserve": midnight, "imbalance": noon, "frequency": noon}
    spoil(rewrite, folder, since)
    spoilt = backtest(folder, **settings).schedule
    bids, is_bid = honest.columns.intersection(BIDS), honest["time"] < "2024-01-12 23:00"
    pd.testing.assert_frame_equal(honest.loc[is_bid, bids], spoilt.loc[is_bid, bids], atol=1e-9)
    assert not np.allclose(honest.loc[~is_bid, bids], spoilt.loc[~is_bid, bids], atol=1)


@pytest.mark.slow
def test_bids_from_the_users_forecast_know_no_later_temperature(folder, rewrite, read, tmp_path):
    (forecasts := tmp_path / "forecasts").mkdir()
    read(folder, "temperature").tz_localize("UTC").to_csv(forecasts / "temperature.csv")
    honest = backtest(folder, forecasts=forecasts, end="2024-01-12", look_ahead_hours=0).schedule
    rewrite(folder, "temperature", lambda t: t.sub(8.0 * (t.index >= "2024-01-11 11:00"), axis=0))
    colder = backtest(folder, forecasts=forecasts, end="2024-01-12", look_ahead_hours=0).schedule
    pd.testing.assert_frame_equal(honest[BIDS], colder[BIDS], atol=1e-9)


@pytest.mark.slow
def test_the_controller_does_not_look_ahead(folder, rewrite):
    honest = backtest(folder).schedule.set_index("time")["power_mw"]
    spoil(rewrite, folder, {"frequency": "2024-01-12 05:00"})
    spoilt = backtest(folder).schedule.set_index("time")["power_mw"]
    np.testing.assert_allclose(honest[:"2024-01-12 05:00"], spoilt[:"2024-01-12 05:00"])
    assert not np.allclose(honest, spoilt)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("season", "least_eur"),
    [("2016-17", 167), ("2023-24", 871), ("2024-25", 156), ("2025-autumn-se3", 51)],
)
def test_real_seasons(shared, read, season, least_eur, tmp_path):
    folder = shared / "data" / season
    result = tcl.Study(data=folder, **PORTFOLIO).backtest(workers=1)
    result.save(tmp_path)
    summary, schedule = result.summary, pd.read_csv(tmp_path / "schedule.csv", parse_dates=["time"])
    schedule["time"] = schedule["time"].dt.tz_convert(None)
    hours = 0.25 if season.startswith("2025") else 1.0
    assert len(schedule) * hours == summary["hours"]
    assert summary["saving_per_dwelling_eur"] >= least_eur  # 3 % under what the manual reports
    share = summary["saving_eur"] / summary["perfect_foresight_saving_eur"]
    # The later seasons have spikes that no forecast sees, so their share says little.
    assert share <= 1 and (share >= 0.8 or season > "2024")
    assert summary["shortfall_share"] <= summary["headroom_shortfall_share"] <= 0.01

    cost = settlement(schedule, folder, read, hours)
    assert summary["realised_cost_eur"] == pytest.approx(cost, abs=0.005)
    assert summary["saving_eur"] == pytest.approx(summary["baseline_cost_eur"] - cost, abs=0.005)
    drawn = hours * (schedule["power_mw"] + schedule["activation_mw"] - schedule["baseline_mw"])
    loss = (1 - result.data["step_retention"].values[1:, 0]) @ schedule["energy_mwh"].iloc[:-1]
    kept = drawn.sum() - loss - schedule["spill_mwh"].sum()
    assert kept == pytest.approx(schedule["energy_mwh"].iloc[-1], abs=1e-5)


def test_settlement_and_worst_days(folder, read):
    result = backtest(folder, end="2024-01-17")
    summary = result.summary
    cost = settlement(result.schedule, folder, read, 1.0)
    assert summary["realised_cost_eur"] == pytest.approx(cost, abs=0.005)
    savings = [day["saving_eur"] for day in summary["worst_days"]]
    assert savings == sorted(result.daily["saving_eur"])[:5]


@pytest.mark.slow
def test_perfect_foresight_by_hand(folder, rewrite):
    # Dear and cheap hours alternate, so the best is to draw nothing in the dear ones.
    rewrite(folder, "temperature", lambda table: table * 0)
    rewrite(folder, "day_ahead", lambda t: t.assign(SE3=np.where(t.index.hour % 2, 100.0, 0.0)))
    summary = backtest(folder, products=[], deliverable=False, standing_loss=False).summary
    assert summary["perfect_foresight_saving_eur"] == pytest.approx(summary["baseline_cost_eur"])


@pytest.mark.slow
def test_the_national_stock_never_sells_more_than_the_cap(folder, read):
    result = backtest(folder, areas=None, dwellings=None)
    sold = result.schedule.groupby("time")[BIDS[1:]].sum()
    cap = 0.2 * read(folder, "reserve").filter(like="volume").loc[sold.index].to_numpy()
    assert (sold.to_numpy() <= cap + 1e-6).all()
    assert (result.data["reserve_bid_mw"] > result.data["reserve_mw"]).any()


@pytest.mark.slow
def test_small_heaters_that_fall_short_in_the_cold_are_told_a_remedy(
    folder, rewrite, read, tmp_path
):
    house = {"resistance_k_per_kw": 6, "capacitance_kwh_per_k": 4, "rating_kw": 7, "efficiency": 1}
    town = {"area": "SE3", "dwellings": 20_000, "set_point_c": 21, "band_k": 2}
    rewrite(folder, "reserve", lambda t: t.assign(fcr_d_down=100.0, fcr_d_down_volume=1000))
    (forecasts := tmp_path / "forecasts").mkdir()
    (read(folder, "temperature") + 2).tz_localize("UTC").to_csv(forecasts / "temperature.csv")
    terms = {"stock": tcl.Stock(pd.DataFrame([house | town])), "products": ["fcr_d_down"]}
    terms |= {"forecasts": forecasts, "end": "2024-01-11"}

    result = backtest(folder, **terms, weather_margin=0)
    rows = result.schedule
    lacks_power = rows["power_mw"] + rows["fcr_d_down_mw"] > 20_000 * 7 / 1000 + 1e-6
    (told,) = [notice for notice in result.summary["notices"] if "fell short" in notice]
    assert f"in {lacks_power.mean():.0%} of the steps" in told and "weather_margin" in told

    for remedy in ({}, {"weather_margin": 0, "response_error": 0.1}):
        summary = backtest(folder, **terms, **remedy).summary
        assert summary["shortfall_share"] == 0 < summary["fcr_d_down_mean_mw"]
        assert not any("fell short" in notice for notice in summary["notices"])


@pytest.mark.slow
def test_a_users_forecast_is_used(folder, read, tmp_path):
    (tmp_path / "forecasts").mkdir()
    no_income = read(folder, "reserve")[PRODUCTS] * 0 - 1
    no_income.tz_localize("UTC").to_csv(tmp_path / "forecasts" / "reserve.csv")
    assert backtest(folder, forecasts=tmp_path / "forecasts").summary["reserve_peak_mw"] == 0


@pytest.mark.slow
def test_without_past_prices_the_baseline_is_bought(folder):
    result = backtest(folder, start="2023-12-01", end="2023-12-02")
    first, second = result.schedule.iloc[:24], result.schedule.iloc[24:]
    assert first["fcr_n_mw"].max() == 0 < second["fcr_n_mw"].max()
    assert first["day_ahead_mw"].sum() == pytest.approx(first["baseline_mw"].sum(), rel=0.1)
    assert any("1 windows had no past prices" in text for text in result.summary["notices"])


@pytest.mark.slow
def test_short_contracts_and_long_lead_times(folder, read):
    result = backtest(folder, contract_hours=4, gate_closure="30h", end="2024-01-12")
    cost = settlement(result.schedule, folder, read, 1.0)
    assert result.summary["realised_cost_eur"] == pytest.approx(cost, abs=0.005)
    # So long a lead time needs a wide margin for the weather.
    assert result.summary["saving_eur"] > 0.75 * result.summary["perfect_foresight_saving_eur"]


@pytest.fixture
def tomorrow(folder, rewrite):
    """A study whose data ends as it would at noon on 14 January, with a temperature forecast."""
    for name in ("day_ahead", "reserve"):
        rewrite(folder, name, lambda table: table[:"2024-01-14 22:00"])
    for name in ("imbalance", "frequency"):
        rewrite(folder, name, lambda table: table[:"2024-01-14 09:00"])
    return tcl.Study(data=folder, **PORTFOLIO)


@pytest.mark.slow
def test_tomorrows_bids_are_in_whole_steps_and_feasible(tomorrow):
    bids = tomorrow.bid("2024-01-15", state=-40)
    assert list(bids["time"]) == list(pd.date_range("2024-01-14 23:00", periods=24, freq="h"))
    assert bids.at[0, "local_time"] == "2024-01-15T00:00:00+01:00"
    np.testing.assert_allclose(bids[BIDS] * 10, (bids[BIDS] * 10).round(), atol=1e-9)
    n, up, down = (bids[name] for name in BIDS[1:])
    assert n.mean() > 10  # or the headroom below would hold trivially
    assert (bids["day_ahead_mw"] - 1.34 * n - up - 0.2 * down >= bids["p_min_mw"] - 1e-6).all()
    assert (bids["day_ahead_mw"] + 1.34 * n + 0.2 * up + down <= bids["p_max_mw"] + 1e-6).all()
    assert (bids["energy_mwh"] - n - up / 3 >= bids["e_min_mwh"]).all()
    assert (bids["energy_mwh"] + n + down / 3 <= bids["e_max_mwh"]).all()


@pytest.mark.slow
def test_cold_houses_buy_more(tomorrow):
    cold, warm = (tomorrow.bid("2024-01-15", state={"SE3": mwh}) for mwh in (-60, 60))
    # The 120 MWh between them fade by 1.6 % an hour from noon until they are made up for.
    assert 75 < cold["day_ahead_mw"].sum() - warm["day_ahead_mw"].sum() < 100


@pytest.mark.slow
@pytest.mark.parametrize(("state", "midnight"), [(None, 50), (50, 50), (0, 50 - 50 * 0.984**12)])
def test_earlier_bids_carry_the_state_to_midnight(tomorrow, state, midnight):
    today = tomorrow.bid("2024-01-14")
    today["energy_mwh"] = 50.0
    today[BIDS[1:]] = 0.0
    bids = tomorrow.bid("2024-01-15", state=state, earlier_bids=today)
    first = bids.iloc[0]
    start = first["energy_mwh"] - (first["power_mw"] - first["baseline_mw"])
    assert start == pytest.approx(midnight * 0.984, abs=4)  # less one hour of mean activation
    with pytest.raises(tcl.InputError, match="earlier bids lack SE3 at 2024-01-14 11:00"):
        tomorrow.bid("2024-01-15", earlier_bids=bids)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("day", "state", "message"),
    [
        ("2024-01-25", 0, r"temperature\.csv.*is needed.*set forecasts"),
        ("2023-12-01", 0, "no whole day of prices"),
        ("2024-01-15", 5000, "its band holds"),
        ("2024-01-15", {"SE4": 0}, "one state for each of SE3"),
    ],
)
def test_bad_bids_are_refused(tomorrow, day, state, message):
    with pytest.raises(tcl.InputError, match=message):
        tomorrow.bid(day, state=state)


@pytest.mark.slow
@pytest.mark.parametrize("dwellings", [10, 300])
@pytest.mark.parametrize("outdoor", [-2.0, 13.0])
def test_small_portfolios_stay_feasible_and_buy_what_they_need(folder, rewrite, dwellings, outdoor):
    rewrite(folder, "temperature", lambda table: table * 0 + outdoor)
    bids = tcl.Study(data=folder, areas="SE3", dwellings=dwellings).bid("2024-01-15", state=0)
    assert bids["energy_mwh"].between(bids["e_min_mwh"], bids["e_max_mwh"]).all()
    assert bids["power_mw"].between(bids["p_min_mw"], bids["p_max_mw"]).all()
    if dwellings == 300:  # ten dwellings have less than one step installed
        assert bids["day_ahead_mw"].sum() == pytest.approx(bids["power_mw"].sum(), abs=0.1)


@pytest.mark.slow
def test_a_users_forecast_for_a_later_day_does_not_reach_earlier_bids(folder, read, tmp_path):
    (tmp_path / "forecasts").mkdir()
    prices, bids = read(folder, "day_ahead"), []
    for factor in (1, 5):
        prices.loc["2024-01-10 23:00":] *= factor
        prices.tz_localize("UTC").to_csv(tmp_path / "forecasts" / "day_ahead.csv")
        result = backtest(folder, forecasts=tmp_path / "forecasts", end="2024-01-11")
        bids.append(result.schedule[BIDS].to_numpy())
    np.testing.assert_array_equal(bids[0][:24], bids[1][:24])
    assert not np.allclose(bids[0][24:], bids[1][24:])


@pytest.mark.slow
def test_a_forecasts_folder_without_forecasts_is_an_error(folder, tmp_path):
    with pytest.raises(tcl.InputError, match="holds no forecast"):
        backtest(folder, forecasts=tmp_path)


@pytest.mark.slow
def test_a_backtest_takes_a_product_table_under_its_own_preset(folder, tmp_path):
    table = tmp_path / "products.csv"
    table.write_text(
        "product,power_up,power_down,energy_up_hours,energy_down_hours\nfcr_n,1,1,2,2\n"
    )
    assert backtest(folder, product_table=table, end="2024-01-10").products[0].energy_up_hours == 2
    with pytest.raises(tcl.InputError, match="needs reserve_rules"):
        tcl.Study(data=folder, product_table=table).run()
