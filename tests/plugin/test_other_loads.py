"""Hot water and cooling. By hand, the mean tank loses 86 W, draws 174 W, and holds 2.33 kWh."""

import logging

import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.stock.hot_water import TANK_DERATING
from pypsa_tcl.stock.regions import country_table
from tests.plugin import large, tanks
from tests.plugin.cases import fingerprint, host, houses, weather
from tests.plugin.test_add_heating import sector

HOUSES = tcl.Stock.sweden(zones="actual").dwellings
THOUSAND = {"share": 1.0, "electricity_gwh": 2.28}


def grid(buses, start="2023-01-16", steps=24, freq="h", prices=50.0, load=1e5):
    """Its load has one peak, in the last step."""
    n = host(list(np.broadcast_to(prices, steps)), buses=buses, freq=freq)
    cost, weights = n.generators_t.marginal_cost.to_numpy(), n.snapshot_weightings.to_numpy()
    n.set_snapshots(pd.date_range(start, periods=steps, freq=freq))
    n.snapshot_weightings.loc[:] = weights
    n.generators_t.marginal_cost = pd.DataFrame(cost, n.snapshots, n.generators.index)
    n.loads_t.p_set = pd.DataFrame(load, n.snapshots, n.loads.index)
    n.loads_t.p_set.iloc[-1] *= 2
    n.generators["p_nom"] = 1e6
    return n


def baseline(n):
    ours = n.loads.index[n.loads["carrier"] == "tcl baseline"]
    return n.loads_t.p_set[ours].rename(columns=lambda name: name.split(" tcl")[0])


def a_year(columns, mean=15.0):
    """Made-up hourly weather of 2023, with warm spells."""
    hour = np.arange(8760)
    swings = [(-10, 8760), (-4, 24), (3, 24 * 9)]
    degrees = sum(size * np.cos(2 * np.pi * hour / period) for size, period in swings)
    times = pd.date_range("2023", periods=8760, freq="h")
    return pd.DataFrame(np.add.outer(degrees, np.broadcast_to(mean, len(columns))), times, columns)


@pytest.mark.slow
def test_each_country_uses_the_electricity_of_its_statistics(shared, caplog):
    given = pd.read_csv(shared / "europe" / "water_and_cooling.csv", index_col=0)
    given.loc["CH"] = given.loc["AT"]
    countries = list(country_table().index)
    expected = {
        tcl.add_hot_water: given["water_heating_gwh"],
        tcl.add_cooling: given["cooling_gwh"] + given["idees_services_cooling_gwh"].fillna(0),
    }
    for add, gwh in expected.items():
        n = grid(countries, "2023", 2920, "3h")
        outdoor = a_year(countries, np.linspace(3, 20, len(countries)))
        add(n, *[outdoor] * (add is tcl.add_cooling), share=1.0)
        assert (3 * baseline(n).sum() / 1000).to_dict() == approx(gwh.to_dict(), rel=0.002)
    assert caplog.text.count("the figures of AT for CH") == 2
    assert "no cooling in services for AL" in caplog.text


@pytest.mark.slow
def test_europes_morning_load_and_norways_cut():
    n = grid(list(country_table().index))
    tcl.add_hot_water(n, share=1.0, night_share=0)
    assert baseline(n).sum(axis=1)[4:9].max() == approx(20_000, rel=0.35)  # THEMA
    # Norway has 2.43 million households, and its peaks are from 08:00 to 11:00 and 17:00 to 20:00.
    least = n.links_t.p_min_pu["NO tcl hot water"] * n.links.p_nom["NO tcl hot water"]
    cut_kw = (baseline(n)["NO"] - least).to_numpy() / 2430
    assert n.links.p_nom["NO tcl hot water"] == approx(2 * 2430, rel=1e-3)
    assert cut_kw[7:10].mean() == approx(0.5, rel=0.35)  # Ericson


@pytest.mark.slow
def test_france_heats_its_tanks_at_night(shared):
    measured = pd.read_csv(shared / "measured" / "france_water_heating_weekday.csv", index_col=0)
    night = [22, 23, 0, 1, 2, 3, 4, 5]
    for start, month in {"2023-01-15 23:00": "january_mw", "2023-06-14 22:00": "june_mw"}.items():
        n = grid(["FR"], start)
        tcl.add_hot_water(n)
        load = baseline(n)["FR"].to_numpy()
        share = measured[month][night].sum() / measured[month].sum()
        assert load[night].sum() / load.sum() == approx(share, abs=0.10)


@pytest.mark.slow
def test_spains_slope(shared):
    days = pd.read_csv(shared / "measured" / "spain_daily.csv", index_col=0, parse_dates=True)
    outdoor = days["temperature_c"].asfreq("D").interpolate()["2023":"2024"]
    n = grid(["ES"], "2023", len(outdoor), "24h")
    tcl.add_cooling(n, outdoor.to_frame("ES"), share=1.0)
    is_summer = outdoor.index.month.isin(range(5, 11))
    slope = np.polyfit((outdoor - 18).clip(lower=0)[is_summer], baseline(n)["ES"][is_summer], 1)[0]
    assert slope == approx(665, rel=0.35)


@pytest.mark.slow
@pytest.mark.parametrize(("start", "hours"), [("2023-01-16", [6, 7, 5]), ("2023-07-17", [5, 6, 4])])
def test_the_draw_follows_each_countrys_clock(start, hours):
    n = grid(["DE", "PT", "FI"], start)
    tcl.add_hot_water(n)
    assert list(baseline(n).idxmax().dt.hour) == hours  # 07:00 on the local clock


def test_a_tank_shifts_its_band_into_the_cheapest_hours():
    n = grid(["DK"], prices=[0.0] * 3 + [100.0] * 21)
    tcl.add_hot_water(n, **THOUSAND)
    n.optimize()
    row = tcl.statistics(n).loc["DK", "tcl hot water"]
    assert row["dwellings"] == approx(1000)
    assert row["energy_mwh"] == approx(2280 / 365)
    assert row["baseline_cost_eur"] - row["cost_eur"] == approx(TANK_DERATING * 233, rel=1e-3)


@pytest.mark.slow
def test_tanks_on_a_timer_heat_in_its_hours_and_may_wait_only_in_the_night():
    # From 22:00 to 08:00 and from noon to 14:00 on the local clock, rising through each span.
    n = grid(["FR"], "2023-01-15 21:00", prices=np.r_[10:20, [99] * 4, 30, 31, [99] * 8])
    tcl.add_hot_water(n, **THOUSAND, night_share=1.0)
    assert baseline(n)["FR"][n.generators_t.marginal_cost["FR spot"] == 99].sum() == approx(0)
    level = n.stores_t.e_min_pu["FR tcl hot water"].to_numpy()
    assert level[9:] == approx(0)  # from 08:00 on, no tank is emptier than without control
    # By 23:00, four of the eight timers without noon hours have run for 1, ¾, ½ and ¼ h at 2 kW.
    waiting = TANK_DERATING * (1 - 4.3 / 11) * 2 * 2.5 / 8
    assert level[0] * n.stores.e_nom.item() == approx(-waiting)


@pytest.mark.slow
@pytest.mark.parametrize("freq", ["h", "3h"])
def test_with_one_price_nothing_is_saved(freq):
    n = grid(["FR", "ES"], "2023-07-10", 48, freq)
    bare = 50 * (n.loads_t.p_set.sum(axis=1) @ n.snapshot_weightings["objective"])
    tcl.add_hot_water(n)
    tcl.add_cooling(n, a_year(["FR", "ES"]))
    n.optimize()
    assert n.objective == approx(bare, rel=1e-10)
    table = tcl.statistics(n)
    assert (table["baseline_energy_mwh"] > 1000).all()
    assert list(table["energy_mwh"]) == approx(list(table["baseline_energy_mwh"]))


def test_a_hot_day_with_cheap_solar_power_at_noon_cools_the_houses_in_advance(caplog):
    n = grid(["ES"], "2023-07-17", prices=80.0, load=30_000.0)
    sun = np.isin(np.arange(24), [10, 11, 12, 13])
    n.generators_t.marginal_cost.iloc[15:20] = 150.0
    n.add("Generator", "sun", bus="ES", p_nom=60_000, p_max_pu=1.0 * sun)
    tcl.add_cooling(n, weather(n, ES=29 - 6 * np.cos((np.arange(24) - 3) * np.pi / 12)))
    assert "made-up year" in caplog.text
    n.optimize()
    more = n.links_t.p0["ES tcl cooling"] - baseline(n)["ES"]
    # 27 % of 10,809 GWh at 950 kWh each; 100.5 m² of 45 Wh/K over 2 K, at an EER of 4.36.
    store_mwh = 0.27 * 10_809e3 / 950 * 100.5 * 0.045 * 2 / 4.36
    assert more[sun].sum() == approx(0.76 * store_mwh, rel=0.1)
    assert more.iloc[15:20].sum() == approx(-more[sun].sum(), rel=0.1)


def test_cooling_gets_less_efficient_as_it_gets_hotter():
    year = pd.DataFrame({"ES": [25.0, 30.0, 35.0, 15.0] * 91 + [15.0]})
    year.index = pd.date_range("2023", periods=365)
    n = grid(["ES"], "2023", 4, "24h")
    tcl.add_cooling(n, year, share=1.0, electricity_gwh=1000)
    load = np.array([5 / 5.4, 10 / 4.1, 15 / 3.0, 0])
    assert list(baseline(n)["ES"]) == approx(1e6 * load / load.sum() / 91 / 24)


@pytest.mark.slow
@pytest.mark.parametrize("index", ["periods", "integers"])
def test_cooling_follows_the_days_mean_whatever_labels_the_rows(index, caplog):
    plain, other, year = grid(["ES"], "2023-07-17"), grid(["ES"], "2023-07-17"), a_year(["ES"])
    if index == "periods":
        other.set_investment_periods([2030])
        same = pd.concat({2030: year})
    else:
        other.set_snapshots(range(24))
        other.loads_t.p_set["ES load"] = 1e5
        year = year["2023-07-17":"2023-07-18"]
        same = year.reset_index(drop=True)
    tcl.add_cooling(plain, year)
    tcl.add_cooling(other, same)
    assert baseline(other)["ES"].sum() == approx(baseline(plain)["ES"].sum())
    assert "part of a day" not in caplog.text
    tcl.add_cooling(grid(["ES"], "2023-07-17 12:00", 6), year["2023-07-17 12":"2023-07-17 17"])
    assert "part of a day" in caplog.text


@pytest.mark.slow
def test_earlier_loads_do_not_change_how_buses_share_a_country():
    n = grid(["a", "b"], steps=2)
    n.buses["country"] = "FR"
    tcl.add_heating(n, weather(n, FR=1), buses="a")
    tcl.add_hot_water(n)
    first, second = n.links["p_nom"][n.links["carrier"] == "tcl hot water"]
    assert first == approx(second)


@pytest.mark.slow
def test_a_cool_country_does_not_spend_its_years_cooling_in_a_few_days():
    n = grid(["GB"], "2023", 365, "24h")
    tcl.add_cooling(n, a_year(["GB"], mean=8.0), share=1.0)
    assert 3991e3 / 1100 < baseline(n)["GB"].max() < 3991e3 / 940


@pytest.mark.slow
@pytest.mark.parametrize("heating_first", [True, False])
def test_loads_on_one_bus_share_the_room_below_its_peak(heating_first, semantics):
    n = host([10, 50], buses=["DK"])
    n.loads_t.p_set["DK load"] = [29.0, 30.0]
    calls = [
        lambda: tcl.add_heating(n, weather(n, DK=0), houses(DK=100), share=1.0),
        lambda: tcl.add_hot_water(n, **THOUSAND),
    ]
    for call in calls if heating_first else calls[::-1]:
        call()
    room = (n.links_t.p_max_pu * n.links.p_nom - n.loads_t.p_set[n.links.index]).iloc[0]
    wanted = {"DK tcl": 0.76 * 6, "DK tcl hot water": TANK_DERATING * (2 - 0.107)}
    assert room.to_dict() == approx({k: v / sum(wanted.values()) for k, v in wanted.items()}, 1e-3)
    n.optimize()
    assert 29.8 < n.generators_t.p["DK spot"].iloc[0] <= 30 + 1e-9


@pytest.mark.slow
def test_all_three_have_rows_hold_reserve_and_open_again(tmp_path, caplog, semantics):
    n = grid(["ES", "NO"], "2023-06-01", 6, prices=[30, 10, 50, 20, 90, 40])
    outdoor = a_year(["ES", "NO"], [15.0, 0.0])
    tcl.add_heating(n, outdoor, limits="deliverable")
    tcl.add_reserve(n, "fcr_n", demand=30.0, within="ES")
    with caplog.at_level(logging.INFO, "pypsa_tcl"):
        tcl.add_hot_water(n, share={"ES": 0.5, "NO": 0.25})
        tcl.add_cooling(n, outdoor[["ES"]])
    lines = [line.message for line in caplog.records if line.levelname == "INFO"]
    assert len(lines) == 2
    assert (
        f"Added {0.5 * 5458e6 / 2280 + 0.25 * 6606e6 / 2719:,.0f} tanks with planning" in lines[0]
    )
    n.export_to_netcdf(tmp_path / "n.nc")
    n = pypsa.Network(tmp_path / "n.nc")
    tcl.optimize(n)
    table = tcl.statistics(n)
    assert list(table.index) == [
        *[("ES", "tcl"), ("ES", "tcl cooling"), ("ES", "tcl hot water")],
        *[("NO", "tcl"), ("NO", "tcl hot water")],
    ]
    assert list(table["enrolled_share"]) == approx([0.27, 0.27, 0.5, 0.27, 0.25])
    assert table["reserve_mean_mw"]["ES"][1:].sum() == approx(30)  # no home is heated in June
    assert n.generators_t.p.filter(like="spot").max().max() <= 2e5 + 1e-6
    assert n.carriers.loc[["tcl hot water", "tcl cooling"], ["color", "nice_name"]].all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(("cost", "share"), [(0.99, 1.0), (1.01, 0.0)])
def test_tanks_enrol_while_they_pay(cost, share, semantics):
    n = grid(["DK"], prices=[0.0] * 3 + [100.0] * 21)
    tcl.add_hot_water(n, **THOUSAND, enrolment_cost=cost * 365 * TANK_DERATING * 0.233)
    tcl.optimize(n)
    assert tcl.statistics(n)["enrolled_share"].item() == approx(share, abs=1e-6)


@pytest.mark.slow
def test_periods_and_scenarios(semantics):
    n = grid(["ES"], "2023-07-17", 4, "6h", prices=[10, 50, 20, 90])
    n.set_investment_periods([2030, 2040])
    n.set_scenarios(["mild", "hot"])
    share, outdoor = {2030: 0.2, 2040: 0.4}, a_year(["ES"])
    tcl.add_hot_water(n, share=share)
    tcl.add_cooling(n, {"mild": outdoor, "hot": outdoor + 3}, share=share)
    n.optimize(multi_investment_periods=True)
    drawn = 6 * n.links_t.p0.groupby(level=0).sum()
    assert list(drawn["hot", "ES tcl hot water"]) == approx([5458e3 / 365 * s for s in (0.2, 0.4)])
    assert (drawn["hot", "ES tcl cooling"] > 1.2 * drawn["mild", "ES tcl cooling"]).all()


def places(buses, /, countries=None, **arguments):
    n = grid(buses, steps=2)
    n.loads_t.p_set *= np.arange(1, len(buses) + 1)
    if countries:
        n.buses["country"] = countries
    tcl.add_hot_water(n, **arguments)
    return (n.links["p_nom"] / 0.27 / 2 * 2.28).set_axis(n.links["bus0"]).to_dict()  # 2 kW a tank


@pytest.mark.slow
@pytest.mark.parametrize(
    ("buses", "arguments", "gwh"),
    [
        (["DE0 0", "DE0 1", "FI"], {}, {"DE0 0": 15155 / 3, "DE0 1": 15155 / 1.5, "FI": 2390}),
        (["DE0 0", "DE0 1", "FI"], {"buses": ["DE0 0"]}, {"DE0 0": 15155 / 3}),
        (["DE0 0", "FI"], {"population": {"DE0 0": 1, "DE0 7": 4, "FI": 1}}, {"DE0 0": 3031}),
        (["FI", "FI industry"], {}, {"FI": 2390 / 3, "FI industry": 2390 / 1.5}),
        (["FI", "FI1"], {}, {"FI": 2390 / 3, "FI1": 2390 / 1.5}),
        (["FI", "DE"], {"buses": pd.Series({"FI": "DE"})}, {"DE": 2390}),
        (["DE0 0 low voltage"], {}, {"DE0 0 low voltage": 15155}),
        (["a", "b", "c"], {"countries": ["FI", "FI", "US"]}, {"a": 2390 / 3, "b": 2390 / 1.5}),
        (["a", "b"], {"buses": {"FI": "b"}, "electricity_gwh": 100}, {"b": 100}),
        # Its part of the electrically heated houses.
        (
            ["SE03"],
            {},
            {"SE03": 4123 * HOUSES["SE3"] / HOUSES.sum()},
        ),
    ],
)
def test_a_countrys_tanks_are_divided_among_its_buses(buses, arguments, gwh):
    found = places(buses, **arguments)
    assert found == approx(gwh | ({"FI": 2390} if "population" in arguments else {}))


@pytest.mark.slow
def test_a_sector_coupled_network_gets_cooling_but_no_second_hot_water():
    n, outdoor = sector()
    before = fingerprint(n)
    for buses in (None, "DE0 0"):
        with pytest.raises(tcl.InputError, match="count it twice"):
            tcl.add_hot_water(n, buses=buses)
    assert fingerprint(n) == before
    tcl.add_heating(n, outdoor)
    tcl.add_cooling(n, outdoor + 25, electricity_gwh=10)
    n.optimize()
    rows = [("DE0 0", "tcl cooling"), ("DE0 0 rural heat", "tcl thermal mass")]
    assert list(tcl.statistics(n).index) == rows


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("buses", "arguments", "message"),
    [
        (["grid"], {}, "lie in no country"),
        (["NO"], {"buses": "Oslo"}, "no bus 'Oslo'"),
        (["NO"], {"buses": {"Oslo": "NO"}}, "The area 'Oslo' is no Swedish price area"),
        (["NO"], {"buses": {}}, "buses is empty"),
        (["NO"], {"buses": {"NO": "NO", "NO1": "NO"}}, "'NO1' twice"),
        (["NO"], {"night_share": 70}, "night_share of NO is 70"),
        (["NO"], {"night_share": {"Norway": 0.5}}, "night_share has 'Norway'"),
        (["NO", "FR"], {"electricity_gwh": 100}, "one number for 2 countries"),
        (["NO"], {"electricity_gwh": 9.9e5, "share": 1}, "cannot hold it"),
        (["NO"], {"share": 27}, "share"),
        (["NO"], {"enrolment_cost": -1}, "enrolment_cost"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(buses, arguments, message):
    n = grid(buses, steps=2, load=1e4)
    before = fingerprint(n)
    with pytest.raises(tcl.InputError, match=message):
        tcl.add_hot_water(n, **arguments)
    assert fingerprint(n) == before


@pytest.mark.slow
def test_no_load_is_added_twice_and_a_flat_load_gets_a_notice(caplog):
    n = host([10, 50], buses=["ES"], load=1e5)
    for add in (tcl.add_hot_water, lambda n, **more: tcl.add_cooling(n, weather(n, ES=30), **more)):
        add(n)
        with pytest.raises(tcl.InputError, match="already has the load"):
            add(n)
    for area, message in {"ES1": "'ES1' twice", "PT": "could count twice"}.items():
        with pytest.raises(tcl.InputError, match=message):
            tcl.add_hot_water(n, buses={area: "ES"})
    assert "at its peak in every step" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("end", ["2024-11-14", "2025-05-30"])
def test_single_tanks_realise_the_plan_on_real_prices(shared, read, end):
    price = read(shared / "data" / "2024-25", "day_ahead")["SE3"].resample("h").mean()
    kinds = [tanks.follow(price["2024-11-01":end], on_timer) for on_timer in (False, True)]
    euros = np.array([[found.realised_eur, found.planned_eur] for found in kinds])
    for night_share in (0.0, 0.7):  # the defaults
        realised, planned = [1 - night_share, night_share] @ euros
        assert realised >= 0.9 * planned > 0
    for found in kinds:
        assert found.colder[tanks.TAP_C] < 0.01
        assert found.hot_days[1] > 0.99
        assert found.uncontrolled_kw.mean() == approx(found.baseline_kw.mean(), rel=0.06)


@pytest.mark.slow
def test_all_three_on_six_days_of_europe(shared):
    n = large.operation(shared, 6)
    outdoor, bare = large.temperature(n).apply(np.roll, shift=-24 * 120), n.copy()
    tcl.add_heating(n, outdoor)
    tcl.add_hot_water(n)
    tcl.add_cooling(n, outdoor)
    for each in (n, bare):
        assert each.optimize() == ("ok", "optimal")
    table = tcl.statistics(n)
    assert n.objective < bare.objective
    assert (table.groupby("carrier")["shifted_mwh"].sum() > 0).tolist() == [True] * 3
    assert list(table["energy_mwh"]) == approx(list(table["baseline_energy_mwh"]), abs=0.01)
    load = bare.loads_t.p_set.T.groupby(bare.loads["bus"]).sum()
    more = (n.links_t.p0 - n.loads_t.p_set).dropna(axis=1).T.groupby(n.links["bus0"]).sum()
    assert ((load + more).max(axis=1) <= load.max(axis=1) + 1e-3).all()
