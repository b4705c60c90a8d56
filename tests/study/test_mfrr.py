"""mFRR in runs, backtests, bids and `verify`."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.market.products import read_products
from tests.plugin.cases import houses

BOTH = ["mfrr_up", "mfrr_down"]
DAY = {"start": "2024-01-15", "end": "2024-01-15"}
TEN = pd.Timestamp("2024-01-15 10:00")
# Nothing is uncertain or lost, and the day ends where it began.
PLAIN = DAY | {
    **dict.fromkeys(["standing_loss", "deliverable", "chance_constraints"], False),
    **dict.fromkeys(["temperature_error_k", "temperature_error_k_per_hour"], 0),
    **dict.fromkeys(["look_ahead_hours", "activation_margin", "weather_margin"], 0),
    "terminal_penalty": 500,
    "products": ["mfrr_up"],
}


def write(folder, name, table):
    table.rename_axis("time").tz_localize("UTC").to_csv(folder / f"{name}.csv")


@pytest.fixture
def market(tmp_path):
    """Makes a folder of flat prices, in which some quarter-hours from ten have other ones.

    At 0 °C the stock of `study` draws 40 of its 100 MW. A fifth of the volume is 40 MW up, which it
    can only sell all day by drawing exactly those 40 MW, and 50 MW down.
    """
    hours = pd.date_range("2024-01-10 23:00", "2024-01-15 22:00", freq="h")
    quarters = pd.date_range(hours[0], periods=4 * len(hours), freq="15min")

    def make(up=(), down=(), **reserve):
        flat = {"day_ahead": 50.0, "imbalance": 60.0, "temperature": -0.0002}  # for a full 40 MW
        for name, value in flat.items():
            write(tmp_path, name, pd.DataFrame({"SE3": value, "SE4": value}, hours))
        write(tmp_path, "frequency", pd.DataFrame({"frequency": 50.0}, hours))
        columns = {"mfrr_up_SE3": 20.0, "mfrr_up_SE3_volume": 200.0}
        columns |= {"mfrr_down_SE3": 10.0, "mfrr_down_SE3_volume": 250.0}
        write(tmp_path, "reserve", pd.DataFrame(columns | reserve, hours))
        prices = pd.DataFrame(50.0, quarters, ["SE3_up", "SE3_down", "SE4_up", "SE4_down"])
        for column, values in (("SE3_up", up), ("SE3_down", down)):
            prices.loc[pd.date_range(TEN, periods=len(values), freq="15min"), column] = values
        write(tmp_path, "regulating", prices)
        return tmp_path

    return make


def study(folder, store_mwh=1000, areas=("SE3",), **settings):
    stock = houses(**dict.fromkeys(areas, store_mwh / 10)).scaled(10_000 * len(areas))
    return tcl.Study(data=folder, stock=stock, **PLAIN | settings)


def backtest(folder, **settings):
    return study(folder, **settings).backtest(workers=1)


@pytest.mark.parametrize("step_minutes", [60, pytest.param(15, marks=pytest.mark.slow)])
def test_a_day_by_hand(market, step_minutes):
    # 550 EUR/MWh is not beyond the bid, so the last two quarter-hours shed 10 MWh each.
    result = backtest(market(up=[50, 550, 1000, 2000]), step_minutes=step_minutes)
    summary, hours = result.summary, result.schedule.set_index("time").resample("h")
    assert set(result.schedule["mfrr_up_mw"]) == {40}
    assert summary["reserve_cost_eur"] == approx(-24 * 40 * 20)
    assert summary["activation_cost_eur"] == approx(-10 * 1000 - 10 * 2000)
    assert (summary["mfrr_ordered_mwh"], summary["mfrr_delivered_share"]) == (20, 1)
    # They are made up for in the next hour, at the imbalance price and with its fee.
    assert hours["energy_mwh"].last()[TEN:].iloc[:2].tolist() == approx([-20, 0], abs=0.01)
    assert hours["power_mw"].mean()[TEN:].iloc[:3].tolist() == approx([40, 60, 40], abs=0.01)
    assert summary["imbalance_cost_eur"] == approx(20 * 60, abs=1)
    assert summary["saving_eur"] == approx(19_200 + 30_000 - 20 * 61.15, abs=1)
    assert summary["saving_by_source"]["mfrr_up"] == approx(19_200)
    assert summary["shortfall_share"] == 0


@pytest.mark.slow
def test_down_regulation_by_hand_and_its_files(market, tmp_path):
    result = backtest(market(down=[-1000, -1000]), products=BOTH)
    summary = result.summary
    assert summary["reserve_cost_eur"] == approx(-24 * (40 * 20 + 50 * 10))
    assert summary["activation_cost_eur"] == approx(-25 * 1000)
    # All that can be shed is sold, so the 25 MWh can never be given back.
    assert result.schedule["power_mw"].tolist() == approx([40] * 24, abs=0.01)
    assert summary["end_energy_mwh"] == approx(25, abs=0.02)
    assert result.network("2024-01-15").objective == approx(summary["realised_cost_eur"])
    result.save(tmp_path / "out")
    assert tcl.load_result(tmp_path / "out").summary == summary
    tcl.write_report(result, tmp_path / "report.html")
    assert "mFRR down" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_houses_do_not_recover_during_an_order_and_a_shortfall_is_not_paid(market):
    # Half of the store holds 50 MWh, so the second hour gives only 10 of its 40.
    result = backtest(market(up=[1000] * 8), store_mwh=100)
    summary, rows = result.summary, result.schedule.set_index("time")[TEN:].iloc[:4]
    assert rows["power_mw"].tolist() == approx([40, 40, 90, 40], abs=0.05)
    assert rows["activation_mw"].tolist() == approx([-40, -10, 0, 0], abs=0.05)
    assert rows["shortfall"].tolist() == [0, 1, 1, 0]  # the third hour starts with nothing to give
    assert summary["mfrr_delivered_share"] == approx(50 / 80, abs=0.001)
    assert summary["activation_cost_eur"] == approx(-50 * 1000, rel=0.001)
    assert summary["reserve_cost_eur"] == approx(-22 * 40 * 20)


@pytest.mark.slow
def test_a_days_network_has_no_income_from_reserve_that_fell_short(market):
    result = backtest(market(up=[1000] * 8), store_mwh=100)
    n = result.network("2024-01-15")
    assert tcl.statistics(n)["reserve_income_eur"].item() == approx(22 * 40 * 20)
    assert n.objective == approx(result.summary["realised_cost_eur"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "sold", "ordered"),
    [
        ({"mfrr_volume_share": 0.0525}, 10, 5),
        ({"volume_share": 0.0525}, 10, 5),
        ({"mfrr_activation_price": 1500}, 40, 10),
        ({"zero_mean_activation": True}, 40, 0),
    ],
)
def test_the_settings(market, settings, sold, ordered):
    summary = backtest(market(up=[1000, 2000]), **settings).summary
    assert (summary["mfrr_up_mean_mw"], summary["mfrr_ordered_mwh"]) == (sold, ordered)


@pytest.mark.slow
def test_the_store_bounds_a_long_endurance(market):
    rows = backtest(market(), store_mwh=100, mfrr_endurance_hours=4).schedule
    assert (4 * rows["mfrr_up_mw"] <= rows["energy_mwh"] + 50 + 1e-6).all()
    assert rows["mfrr_up_mw"].iloc[[0, 12]].tolist() == [12, approx(24.5, abs=0.5)]


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["today", "paper"])
def test_each_area_has_its_price_and_volume_and_no_price_buys_nothing(market, preset):
    price = np.where(np.arange(120) == 107, np.nan, 30.0)  # at ten
    folder = market(mfrr_up_se4=price, mfrr_up_se4_volume=25.0)
    result = study(folder, areas=["SE3", "SE4"], preset=preset, mfrr_volume_share=0.2).run(
        workers=1
    )
    sold = result.schedule.pivot(index="time", columns="area", values="mfrr_up_mw")
    assert set(sold["SE3"]) == {40}
    assert sold["SE4"].tolist() == [0 if time == TEN else 5 for time in sold.index]
    assert result.by_area["reserve_cost_eur"].tolist() == approx([-24 * 40 * 20, -23 * 5 * 30])
    assert any("no price of mfrr_up in 2.1%" in text for text in result.summary["notices"])


@pytest.mark.slow
def test_fcr_may_have_an_areas_own_price_too(market):
    folder = market(fcr_d_up=5.0, fcr_d_up_SE4=7.0, fcr_d_up_volume=100.0)
    result = study(folder, areas=["SE3", "SE4"], preset="today", products=None).run(workers=1)
    assert result.by_area["reserve_cost_eur"].tolist() == approx([-24 * 10 * 5, -24 * 10 * 7])
    assert any("none is sold unless `products`" in text for text in result.summary["notices"])


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["today", "paper"])
def test_a_run_expects_the_orders_of_earlier_days(market, rewrite, preset):
    folder = market()
    is_ten = lambda t: (t.index.hour == 10) & (t.index.minute == 0)  # noqa: E731
    rewrite(folder, "regulating", lambda t: t.assign(SE3_up=np.where(is_ten(t), 1000.0, 50.0)))
    result = study(folder, preset=preset, mfrr_volume_share=0.2, scenarios=3).run(workers=1)
    assert result.schedule.set_index("time").at[TEN, "activation_mw"] == approx(-10)
    assert result.summary["activation_cost_eur"] == approx(-10 * 1000)
    assert result.schedule["power_mw"].sum() == approx(24 * 40 + 10, abs=0.05)


def with_mfrr(folder, rewrite):
    random = np.random.default_rng(2)
    for name in ("mfrr_up_SE3", "mfrr_down_SE3"):
        rewrite(
            folder,
            "reserve",
            lambda t, name=name: t.assign(
                **{name: random.uniform(0, 45, len(t)), f"{name}_volume": 300.0}
            ),
        )
    return {"data": folder, "areas": "SE3", "dwellings": 20_000}


@pytest.mark.slow
def test_no_price_after_half_past_seven_changes_a_bid(folder, rewrite, read):
    terms = with_mfrr(folder, rewrite) | {"products": ["fcr_n", *BOTH]}
    price = read(folder, "imbalance")["SE3"]
    write(folder, "regulating", pd.DataFrame({"SE3_up": price + 5, "SE3_down": price - 5}))

    def bids():
        result = tcl.Study(**terms, start="2024-01-10", end="2024-01-13").backtest(workers=1)
        assert result.settings["gate_closure"] == "07:30"
        table = tcl.Study(**terms).bid("2024-01-12", state=0).filter(regex="^day_ahead|fcr|mfrr")
        energy, reserve = result.data["day_ahead_mw"][:, 0], result.data["reserve_bid_mw"][:, 0]
        return np.column_stack([energy, reserve]), table

    honest, honest_table = bids()
    # At 07:30 on the 11th, the auctions are out until midnight, and the rest until 07:00.
    midnight, seven, random = "2024-01-11 23:00", "2024-01-11 06:00", np.random.default_rng(1)
    since = {"day_ahead": midnight, "reserve": midnight, "imbalance": seven, "regulating": seven}
    for name, time in since.items():
        table = read(folder, name)
        table.loc[time:] = random.uniform(1, 2000, table.loc[time:].shape)
        write(folder, name, table)
    spoilt, spoilt_table = bids()
    np.testing.assert_allclose(honest[:72], spoilt[:72], atol=1e-9)
    pd.testing.assert_frame_equal(honest_table, spoilt_table)
    assert honest[48:72, 2:].mean(axis=0).min() > 3
    assert not np.allclose(honest[72:], spoilt[72:], atol=1)


def test_bids_are_whole_and_no_megawatt_is_sold_twice(folder, rewrite):
    terms = with_mfrr(folder, rewrite) | {"products": ["fcr_n", *BOTH]}
    bids = tcl.Study(**terms).bid("2024-01-15", state=0)
    n, up, down = (bids[f"{name}_mw"] for name in terms["products"])
    assert min(n.mean(), up.mean(), down.mean()) > 1
    assert (up % 1 == 0).all() and (down % 1 == 0).all()
    assert (bids["day_ahead_mw"] - 1.34 * n - up >= bids["p_min_mw"] - 1e-6).all()
    assert (bids["day_ahead_mw"] + 1.34 * n + down <= bids["p_max_mw"] + 1e-6).all()
    assert (bids["energy_mwh"] - n - up >= bids["e_min_mwh"]).all()
    assert (bids["energy_mwh"] + n + down <= bids["e_max_mwh"]).all()


@pytest.mark.slow
def test_a_portfolio_too_small_for_a_megawatt_is_told_so_and_keeps_its_fcr(folder, rewrite):
    terms = with_mfrr(folder, rewrite) | DAY | {"dwellings": 150, "gate_closure": "07:30"}
    alone, summary = (
        tcl.Study(**terms, products=["fcr_n", *more]).backtest(workers=1).summary
        for more in ([], BOTH)
    )
    told = [text for text in summary["notices"] if "too few for 1 MW" in text]
    assert len(told) == 2 and summary["mfrr_up_mean_mw"] == summary["mfrr_down_mean_mw"] == 0
    assert summary["fcr_n_mean_mw"] == approx(alone["fcr_n_mean_mw"], rel=0.05) != 0


@pytest.mark.parametrize(
    ("reserve", "settings", "message"),
    [
        ({}, {"areas": ["SE3", "SE4"]}, "has no column mfrr_up_SE4"),
        ({"mfrr_up_SE3_volume": np.nan}, {}, "none for 2024-01-14 23:00.* as mfrr_up_SE3_volume"),
        ({"mfrr_up_SE3": np.r_[1.0, [np.nan] * 119]}, {}, "no prices of mfrr_up for these days"),
        ({}, {"products": None}, "Or name mfrr_up and mfrr_down in `products`"),
    ],
)
def test_data_that_lacks_something_is_refused(market, reserve, settings, message):
    with pytest.raises(tcl.InputError, match=message):
        backtest(market(**reserve), **settings)


@pytest.mark.slow
def test_a_missing_day_costs_only_that_day(market):
    folder = market(
        **{
            name: np.where(np.arange(120) // 24 == 3, np.nan, value)
            for name, value in (("mfrr_up_SE3", 20.0), ("mfrr_up_SE3_volume", 200.0))
        }
    )
    sold = backtest(folder, start="2024-01-14").schedule["mfrr_up_mw"]
    assert sold.tolist() == [0] * 24 + [40] * 24


@pytest.mark.slow
def test_our_forecast_stands_in_where_the_users_has_none(market, tmp_path):
    (own := tmp_path / "forecasts").mkdir()
    hours = pd.date_range("2024-01-14 23:00", periods=12, freq="h")
    write(own, "reserve", pd.DataFrame({"mfrr_down_SE3": -1.0}, hours))
    result = backtest(market(), products=BOTH, forecasts=own)
    assert result.schedule["mfrr_down_mw"].tolist() == [0] * 12 + [50] * 12
    assert set(result.schedule["mfrr_up_mw"]) == {40}
    assert any("mfrr_up in 100.0% and mfrr_down in 50.0%" in n for n in result.summary["notices"])
    with pytest.raises(tcl.InputError, match="no forecast of mfrr_up or mfrr_down for these days"):
        backtest(market(), products=BOTH, forecasts=own, start="2024-01-13", end="2024-01-13")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hours", "sold", "words"), [(12, 50, "ends on 2024-01-11"), (0, 0, "has no price in the last")]
)
def test_a_bid_names_a_product_whose_prices_lag(market, caplog, hours, sold, words):
    folder = market(mfrr_down_SE3=np.where(np.arange(120) < hours, 10.0, np.nan))
    bids = study(folder, products=BOTH).bid("2024-01-15", state=0)
    assert bids["mfrr_down_mw"].max() == sold and set(bids["mfrr_up_mw"]) == {40}
    assert f"(mfrr_down in SE3) {words}" in caplog.text


def test_a_row_that_makes_mfrr_follow_the_frequency_gets_a_notice(tmp_path, caplog):
    head = "product,power_up,power_down,energy_up_hours,energy_down_hours"
    (table := tmp_path / "products.csv").write_text(f"{head}\nmfrr_up,1,0,2,0\n")
    assert not read_products(table)["mfrr_up"].is_manual
    assert "replaces all of mfrr_up, but gives no direction, activation_price" in caplog.text


@pytest.mark.slow
def test_without_regulating_prices_the_imbalance_price_orders_and_pays(market, rewrite):
    folder = market()
    (folder / "regulating.csv").unlink()
    rewrite(folder, "imbalance", lambda t: t.mask(t.index.to_series() == TEN, 900.0, axis=0))
    summary = backtest(folder).summary
    assert summary["activation_cost_eur"] == approx(-40 * 900)
    assert any("has no regulating.csv" in text for text in summary["notices"])


@pytest.mark.slow
def test_settings_of_mfrr_without_it_are_named_and_synthetic_mfrr_is_labelled():
    terms = DAY | {"areas": "SE3", "dwellings": 20_000, "scenarios": 2}
    notices = tcl.Study(**terms, mfrr_endurance_hours=2).run(workers=1).summary["notices"]
    assert any(text.startswith("mfrr_endurance_hours has no effect") for text in notices)
    result = tcl.Study(**terms, products=BOTH).run(workers=1)
    assert "reserve" in result.synthetic and result.summary["reserve_mean_mw"] > 1


@pytest.mark.slow
def test_single_houses_are_asked_for_the_whole_order_while_it_lasts(folder, rewrite, read):
    terms = with_mfrr(folder, rewrite) | DAY | {"products": ["mfrr_up"]}
    rewrite(folder, "reserve", lambda table: table.assign(mfrr_up_SE3=70.0))
    price = read(folder, "day_ahead")["SE3"].resample("15min").ffill()
    spike = 1000 * price.index.isin([TEN, TEN + pd.Timedelta("15min")])
    write(folder, "regulating", pd.DataFrame({"SE3_up": price + spike, "SE3_down": price}))
    result = tcl.Study(**terms).backtest(workers=1)
    sold = result.schedule.set_index("time").at[TEN, "mfrr_up_mw"]
    check = tcl.verify(result, houses=1000, test_activation=True)
    asked = check.trace.loc["SE3", "response_mw"]
    assert sold > 10 and asked[asked != 0].tolist() == [-sold] * 30
    assert check.summary["products"]["mfrr_up"]["activated_mwh"] == approx(sold / 2)
    assert check.summary["activation_test"]["mfrr_up"]["hold_minutes"] == 60
    assert check.summary["passed"]
