"""What a saving is made of, and what it may not exceed."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.market.products import read_products
from pypsa_tcl.results.sources import caveats, saving_by_source
from tests.study.test_backtest import PORTFOLIO, backtest, settlement

DAYS = {"start": "2024-01-10", "end": "2024-01-12", "scenarios": 3}


def run(folder, **settings):
    return tcl.Study(data=folder, **PORTFOLIO | DAYS | settings).run(workers=1)


@pytest.mark.slow
@pytest.mark.parametrize(("solve", "preset"), [(run, "paper"), (backtest, "today")])
def test_the_sources_add_up_and_no_band_gives_no_flexibility(folder, solve, preset):
    terms = DAYS | {"preset": preset, "areas": "SE3,SE4", "peak_price": 1, "end": "2024-01-11"}
    result = solve(folder, **terms)
    summary, sources = result.summary, result.summary["saving_by_source"]
    assert sum(sources.values()) == approx(summary["saving_eur"], abs=0.005)
    assert sources["fcr_n"] > 1000 and abs(sources["peak_tariff"]) > 1

    summary = solve(folder, **terms, band=0).summary
    stiff = summary["saving_by_source"]
    assert summary["reserve_peak_mw"] == approx(0, abs=1e-6)
    assert stiff.pop("imbalance") + stiff.pop("end_penalty") == approx(
        summary["saving_eur"], abs=0.005
    )
    assert list(stiff.values()) == approx([0] * len(stiff), abs=0.005)


@pytest.mark.slow
def test_shifting_and_less_heat_by_hand(folder, rewrite):
    rewrite(folder, "temperature", lambda table: table * 0)
    rewrite(folder, "day_ahead", lambda t: t.assign(SE3=np.where(t.index.hour % 2, 100.0, 20.0)))
    terms = {"imbalance_limit_mw": 0, "deterministic": True, "chance_constraints": False}
    # The penalty brings the store back to its middle: all heat is drawn, but in the cheap hours.
    summary = run(folder, products=[], terminal_penalty=500, **terms).summary
    sources, mwh = summary["saving_by_source"], summary["baseline_energy_mwh"]
    assert (sources["load_shifting"], sources["less_heat"]) == approx((40 * mwh, 0), abs=0.05)
    # Without it each day ends cold, and what the resets give back is worth the mean price.
    summary = run(folder, products=[], terminal_penalty=0, **terms).summary
    assert summary["saving_by_source"]["less_heat"] == approx(60 * summary["reset_created_mwh"])
    assert summary["reset_created_mwh"] > 100


@pytest.mark.parametrize(
    ("power", "kept", "less_heat", "load_shifting"),
    [([6, 0], 1, 0, 150), ([5, 0], 1, 75, 125), ([3, 6], 1, 0, 0), ([6, 1], 0.9, -37.5, 137.5)],
)
def test_a_better_cop_is_load_shifting(power, kept, less_heat, load_shifting):
    # Two hours need 12 MWh of heat each, at a COP of 4 and then 2. At 50 EUR/MWh, the baseline's
    # 9 MWh buy heat for 450 / 24 = 18.75 EUR/MWh. The powers give 24, 20, 24 and 26 MWh of heat.
    nothing = ["activation_mw", "activation_cost_eur", "imbalance_cost_eur", "imbalance_fee_eur"]
    nothing += ["baseline_peak_cost_eur", "peak_cost_eur", "terminal_penalty_eur"]
    series = dict.fromkeys([*nothing, "reserve_paid_mw", "reserve_price"], (0, 0)) | {
        "day_ahead_price": [50, 50],
        "baseline_mw": [3, 6],
        "power_mw": power,
        "day_ahead_mw": power,
        "step_retention": [0.7 * kept, 2 * kept],  # the first step's COP is better than before
    }
    data = xr.Dataset({name: ("time", np.array(v, float)) for name, v in series.items()})
    sources = saving_by_source(data.assign(retention=kept).assign_coords(product=[]), 1.0)
    assert (sources["less_heat"], sources["load_shifting"]) == approx((less_heat, load_shifting))


@pytest.mark.slow
def test_heat_pumps_that_deliver_all_the_heat_save_by_shifting_alone(folder, rewrite):
    rewrite(folder, "temperature", lambda t: t.assign(SE3=np.where(t.index.hour % 2, -5.0, 5.0)))
    rewrite(folder, "day_ahead", lambda table: table * 0 + 50)
    house = {"resistance_k_per_kw": 5, "capacitance_kwh_per_k": 10, "set_point_c": 20, "band_k": 2}
    pump = {"heater": "air_source", "efficiency": 3, "rating_kw": 6}
    stock = tcl.Stock(pd.DataFrame([{"area": "SE3", "dwellings": 1, **house, **pump}]))
    # Without a loss, and with a penalty that brings the store back to its middle, no heat is saved.
    terms = {"imbalance_limit_mw": 0, "deterministic": True, "chance_constraints": False}
    summary = run(folder, stock=stock, products=[], terminal_penalty=500, **terms).summary
    sources = summary["saving_by_source"]
    assert summary["saving_eur"] > 0.1 * summary["baseline_cost_eur"]
    assert sources["less_heat"] == approx(0, abs=0.05)
    assert sources["load_shifting"] == approx(summary["saving_eur"], abs=0.05)
    assert sum(sources.values()) == approx(summary["saving_eur"], abs=0.005)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"band": 0}, ["trading imbalance"]),
        ({"preset": "today", "products": ["fcr_d_down"], "band": 4}, ["FCR-D"]),
        ({"dwellings": 1e6, "imbalance_limit_mw": 0}, ["cost is negative", "market buys"]),
        ({"preset": "today", "products": []}, []),
    ],
)
def test_a_doubtful_saving_is_said_to_be_so(folder, rewrite, settings, words):
    rewrite(folder, "reserve", lambda t: t.assign(fcr_n=90.0, fcr_d_down=12.0, fcr_n_volume=100))
    rewrite(folder, "day_ahead", lambda t: t.assign(SE3=t["SE3"] / 5 + 55))
    found = run(folder, **settings).summary["caveats"]
    assert len(found) == len(words)
    assert all(part in sentence for part, sentence in zip(words, found, strict=True))


@pytest.mark.parametrize(
    ("imbalance", "product", "sold", "volume", "words"),
    [
        (49, "fcr_n", 51, 21, ["79%, comes from", "49% from trading", "30% from selling more"]),
        (30, "fcr_d_up", 30, 99, ["60%, comes from", "30% from trading", "30% from FCR-D"]),
        (20, "fcr_d_up", 40, 10, ["60%, comes from", "30% from selling more", "counts once"]),
        (-30, "fcr_d_up", 60, 99, ["60%, comes from FCR-D"]),
        (0, "fcr_d_up", 40, 10, []),
        (19, "fcr_n", 51, 21, []),
    ],
)
def test_doubtful_sources_add_up(imbalance, product, sold, volume, words):
    # One hour saves 100 EUR. Reserve earns 1 EUR/MW, and a lower peak makes up the rest.
    nothing = ["activation_mw", "activation_cost_eur", "imbalance_fee_eur", "peak_cost_eur"]
    values = dict.fromkeys([*nothing, "terminal_penalty_eur", "day_ahead_price"], 0.0)
    values |= dict.fromkeys(["baseline_mw", "power_mw", "day_ahead_mw", "step_retention"], 1.0)
    values |= {"imbalance_cost_eur": -imbalance, "baseline_peak_cost_eur": 100 - imbalance - sold}
    data = xr.Dataset({n: (("time", "area"), [[v]]) for n, v in values.items()}).assign(
        retention=1.0,
        reserve_paid_mw=(("time", "area", "product"), [[[sold]]]),
        reserve_price=(("time", "product"), [[1.0]]),
        volume_mw=(("time", "product"), [[volume]]),
    )
    found = caveats(data.assign_coords(product=[product]), 1, [read_products(None)[product]], 1)
    assert len(found) == bool(words)
    assert [part for part in words if part not in found[0]] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_only_luck_on_imbalance_beats_perfect_foresight(folder, rewrite, read, tmp_path, seed):
    random = np.random.default_rng(seed)

    def one_of(*values):
        return values[random.integers(len(values))]

    mean, swing = one_of((-12, 1), (0, 1), (9, 1), (13, 2))
    rewrite(folder, "temperature", lambda table: (table + 2) * swing + mean)
    (forecasts := tmp_path / "forecasts").mkdir()
    # True prices leave the least room under the bound.
    wrong = {"temperature": one_of(-8, -3, 0, 5), "day_ahead": one_of(0, 0, 20), "reserve": 0}
    for name, error in wrong.items():
        (read(folder, name) + error).tz_localize("UTC").to_csv(forecasts / f"{name}.csv")
    settings = {
        "preset": one_of("today", "today", "paper"),
        "imbalance_limit_mw": one_of(0, 0, 5, None),
        "deliverable": one_of(True, False),
        "chance_constraints": one_of(True, False),
        "activation_margin": one_of(0, 0.75),
        "weather_margin": one_of(0, 2),
        "peak_price": one_of(0, 0, 0.1),
    } | one_of({}, {"products": ["fcr_n"]}, {"products": []})
    summary = backtest(folder, **DAYS, forecasts=forecasts, **settings).summary
    earned = summary["saving_eur"] - summary["imbalance_luck_eur"]
    assert earned <= summary["perfect_foresight_saving_eur"] + 0.01, (mean, wrong, settings)


@pytest.mark.slow
def test_foresight_also_gets_the_heat_that_a_collapsing_band_gives(folder, rewrite, read, tmp_path):
    # Every noon is so warm that the band vanishes, which a cold forecast does not foresee.
    rewrite(folder, "temperature", lambda t: t.assign(SE3=np.where(t.index.hour == 12, 25.0, 10.0)))
    rewrite(folder, "day_ahead", lambda table: table * 0 + 50)
    (forecasts := tmp_path / "forecasts").mkdir()
    (read(folder, "temperature") * 0).tz_localize("UTC").to_csv(forecasts / "temperature.csv")
    summary = backtest(folder, **DAYS, products=[], forecasts=forecasts).summary
    assert 50 * summary["spilt_energy_mwh"] > 0.5 * summary["saving_eur"]
    earned = summary["saving_eur"] - summary["imbalance_luck_eur"]
    assert (
        0.8 * summary["perfect_foresight_saving_eur"]
        < earned
        <= summary["perfect_foresight_saving_eur"] + 0.01
    )


@pytest.mark.slow
def test_luck_is_what_unplanned_imbalance_made_against_the_day_ahead_price(folder):
    data = backtest(folder, products=[]).data
    gap, spread = (
        data["power_mw"] - data["day_ahead_mw"],
        data.imbalance_price - data.day_ahead_price,
    )
    assert abs(gap).mean() > 0.5
    np.testing.assert_allclose(
        data["imbalance_luck_eur"], -gap * spread - 1.15 * abs(gap), atol=1e-3
    )


@pytest.mark.slow
def test_a_day_at_50_5_hz_fills_the_store_and_is_not_paid(folder, rewrite, read):
    rewrite(folder, "reserve", lambda table: table.assign(fcr_d_down=60.0))
    is_high = lambda t: t.index.to_series().between("2024-01-11 23:00", "2024-01-12 22:00")  # noqa: E731
    rewrite(folder, "frequency", lambda t: t.mask(is_high(t), 50.5, axis=0))
    result = backtest(folder, end="2024-01-12")
    before, day = result.schedule.iloc[:48], result.schedule.iloc[48:]
    np.testing.assert_allclose(day["activation_mw"], day["fcr_n_mw"] + day["fcr_d_down_mw"])
    assert day["fcr_d_down_mw"].min() > 10
    assert (day["energy_mwh"] / day["e_max_mwh"]).max() == approx(1)
    assert before["shortfall"].mean() < 0.05 and day["shortfall"].mean() > 0.8

    rows = result.schedule.set_index("time")
    prices = read(folder, "reserve").loc[rows.index]
    lost = sum(rows[f"{n}_mw"] * prices[n] for n in result.settings["products"]) * rows["shortfall"]
    assert result.summary["unpaid_reserve_eur"] == approx(lost.sum())
    assert result.network("2024-01-12").objective == approx(result.daily["cost_eur"].iloc[-1])


@pytest.mark.slow
def test_the_controller_leaves_the_deliverable_envelope_only_in_a_shortfall(folder):
    rows = backtest(folder, end="2024-01-19").schedule.query("shortfall == 0")
    full = (rows["energy_mwh"] - rows["e_min_mwh"]) / (rows["e_max_mwh"] - rows["e_min_mwh"])
    above = rows["power_mw"] - rows["baseline_mw"]
    added = above + rows["fcr_n_mw"] + rows["fcr_d_down_mw"] + 0.2 * rows["fcr_d_up_mw"]
    shed = -above + rows["fcr_n_mw"] + rows["fcr_d_up_mw"] + 0.2 * rows["fcr_d_down_mw"]
    assert len(rows) > 0.98 * 240
    assert (added <= (rows["p_max_mw"] - rows["baseline_mw"]) * (1 - full) / 0.7 + 1e-5).all()
    assert (shed <= (rows["baseline_mw"] - rows["p_min_mw"]) * (full - 0.08) / 0.35 + 1e-5).all()


@pytest.mark.slow
def test_the_expected_saving_is_against_the_baseline_at_forecast_prices(folder, read, tmp_path):
    (forecasts := tmp_path / "forecasts").mkdir()
    (read(folder, "day_ahead") + 500).tz_localize("UTC").to_csv(forecasts / "day_ahead.csv")
    summary = backtest(folder, forecasts=forecasts, band=0, energy_bid_step_mw=0).summary
    assert summary["expected_cost_eur"] > 5 * summary["baseline_cost_eur"]
    assert summary["expected_saving_eur"] == approx(0, abs=0.5)


@pytest.mark.slow
def test_fcr_n_energy_is_paid_at_the_up_or_down_price(folder, read):
    without = backtest(folder).summary
    price = read(folder, "imbalance")["SE3"]
    regulating = pd.DataFrame({"SE3_up": price + 30, "SE3_down": price - 10})[:"2024-01-13"]
    regulating.tz_localize("UTC").to_csv(folder / "regulating.csv")
    result = backtest(folder)
    summary, cost = result.summary, settlement(result.schedule, folder, read, 1.0)
    assert summary["realised_cost_eur"] == approx(cost, abs=0.005)
    assert summary["activation_cost_eur"] < without["activation_cost_eur"] - 1000
    assert any("lacks 19.2% of the up and down prices" in text for text in summary["notices"])


@pytest.mark.slow
@pytest.mark.parametrize("solve", [run, backtest])
def test_a_peak_price_is_planned_for_across_windows_and_settled(folder, rewrite, solve):
    # One cold day sets the year's last peak, under which the next days may shift freely.
    rewrite(folder, "temperature", lambda t: t.sub(10.0 * (t.index.day == 29), axis=0))
    terms = {"start": "2023-12-29", "end": "2024-01-02", "preset": "today", "products": []}
    free, result = solve(folder, **terms), solve(folder, **terms, peak_price=10)
    rows, summary = result.schedule.set_index("time").shift(freq="h"), result.summary
    peaks = rows[["power_mw", "baseline_mw"]].resample("MS").max()
    assert summary["monthly_peaks"] == [
        {"month": f"{month:%Y-%m}", "peak_mw": approx(ours), "baseline_peak_mw": approx(theirs)}
        for month, ours, theirs in peaks.itertuples()
    ]
    assert summary["peak_cost_eur"] == approx(10_000 * peaks["power_mw"].sum())
    added = summary["baseline_cost_eur"] - free.summary["baseline_cost_eur"]
    assert added == approx(10_000 * peaks["baseline_mw"].sum())
    assert (peaks["power_mw"] <= 1.02 * peaks["baseline_mw"]).all()
    assert free.summary["monthly_peak_kw"] > 1.3 * summary["baseline_monthly_peak_kw"]
    mild = rows.loc["2023-12-31"]
    assert mild["power_mw"].max() > 1.1 * mild["baseline_mw"].max()
    assert result.network("2024-01-01").objective == approx(result.daily["cost_eur"].iloc[3])


@pytest.mark.slow
def test_a_bid_stays_under_the_months_peak(folder):
    study = tcl.Study(data=folder, **PORTFOLIO, products=[], peak_price=10)
    assert study.bid("2024-01-15", state=0, peak=55)["power_mw"].max() == approx(55)
    for peak, words in [(None, "give `peak`"), (-1, "Give MW, from 0")]:
        with pytest.raises(tcl.InputError, match=words):
            study.bid("2024-01-15", state=0, peak=peak)


@pytest.mark.slow
def test_a_product_without_its_own_volume_is_sold_from_the_datas_second_day(
    folder, rewrite, tmp_path
):
    (table := tmp_path / "products.csv").write_text(
        "product,power_up,power_down,energy_up_hours,energy_down_hours\nfcr_n,1,1,1,1\n"
    )
    terms = {"product_table": table, "start": "2023-12-01", "end": "2023-12-02"}
    sold = backtest(folder, **terms).schedule["fcr_n_mw"]
    assert sold[:24].max() == 0 < sold[24:].max()
    rewrite(folder, "reserve", lambda prices: prices.drop(columns="fcr_n_volume"))
    with pytest.raises(tcl.InputError, match="needs the volume bought"):
        backtest(folder, **terms)
