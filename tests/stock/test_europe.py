import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices

PYPSA_EUR = [
    "AL",
    "AT",
    "BA",
    "BE",
    "BG",
    "CH",
    "CZ",
    "DE",
    "DK",
    "EE",
    "ES",
    "FI",
    "FR",
    "GB",
    "GR",
    "HR",
    "HU",
    "IE",
    "IT",
    "LT",
    "LU",
    "LV",
    "ME",
    "MK",
    "NL",
    "NO",
    "PL",
    "PT",
    "RO",
    "RS",
    "SE",
    "SI",
    "SK",
    "XK",
]
QUIET = {"include_objective_constant": False, "log_to_console": False}


def weather(means, times=None):
    """Made-up °C around a mean per area, with a season and a day."""
    times = pd.date_range("2013-01-01", periods=8760, freq="h") if times is None else times
    swing = -9 * np.cos(2 * np.pi * times.day_of_year / 365) - 3 * np.cos(
        2 * np.pi * times.hour / 24
    )
    return pd.DataFrame({area: mean + swing for area, mean in means.items()}, times)


def mean_gwh(stock, temperature):
    """The baseline of each area in a mean year."""
    return stock.envelope(temperature)["baseline"].mean("snapshot").to_series() * 8.76


def test_every_country_takes_its_statistic(shared):
    temperature = weather(dict(zip(PYPSA_EUR, np.linspace(3, 17, 34), strict=True)))
    reference = pd.read_csv(shared / "europe" / "countries.csv", index_col=0)["electricity_gwh"]
    found = mean_gwh(tcl.Stock.europe(temperature), temperature)
    np.testing.assert_allclose(found, reference[PYPSA_EUR], rtol=2e-3)


@pytest.mark.parametrize("band", [0, 2, 6])
@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2013-01-01", "2014-12-31 21:00", freq="3h"),
        pd.date_range("2020-01-01", "2020-12-31").drop(pd.Timestamp("2020-02-29")),
    ],
)
def test_regions_share_their_country_by_people_and_cold(times, band, tmp_path):
    temperature = weather({"DE0 0": 6, "DE0 1": 11, "FR": 12}, times)
    layout = tmp_path / "pop_layout.csv"
    layout.write_text("name,total,urban,ct\nDE0 0,100,1,DE\nDE0 1,300,2,DE\nFR,5,3,FR\n")
    stock = tcl.Stock.europe(temperature, layout, {"DE": 1000}, band)
    gwh = mean_gwh(stock, temperature)
    assert stock.areas == ["DE0 0", "DE0 1", "FR"]
    assert stock.dwellings["DE0 1"] == approx(3 * stock.dwellings["DE0 0"])
    assert [gwh["DE0 0"] + gwh["DE0 1"], gwh["FR"]] == approx([1000, 47_627], rel=1e-6)
    assert gwh["DE0 0"] > 300


def test_a_short_record_uses_shipped_degree_days_and_names_its_assumptions():
    two_days = pd.date_range("2013-02-01", periods=48, freq="h")
    with collect_notices() as notices:
        stock = tcl.Stock.europe(weather({"FR": 5, "DE": 5, "CH": 5}, two_days))
    # France: 47,627 GWh over 1,658 degree days, at 10 K below the balance temperature.
    assert stock.bounds("FR", np.array(5.0)).baseline == approx(47_627e3 / 24 / 1658 * 10, rel=5e-3)
    # 55 % of it is resistive, and 45 % gives three times the heat; a dwelling takes 5,949 kWh.
    assert stock.dwellings["FR"] == approx(47_627e6 * (0.55 + 3 * 0.45) / 5949)
    text = " ".join(notices)
    for part in ("shipped degree days", "heat pumps for DE", "the figures of AT for CH"):
        assert part in text


def test_a_region_without_a_temperature_keeps_its_share_out_of_the_stock():
    temperature = weather({"FR0 0": 10})
    with collect_notices() as notices:
        stock = tcl.Stock.europe(temperature, pd.Series({"FR0 0": 1, "FR0 1": 3}), 1000)
    assert mean_gwh(stock, temperature).item() == approx(250)
    assert "25.0% of FR" in notices[0]


def test_without_a_population_island_grids_get_little():
    areas = ["ES1 0", "ES1 1", "ES4 0", "FR1 0", "GB0 0", "GB5 0", "IE5 0"]
    dwellings = tcl.Stock.europe(weather(dict.fromkeys(areas, 10))).dwellings
    shares = dwellings / dwellings.groupby(dwellings.index.str[:2]).transform("sum")
    assert list(shares) == approx([0.485, 0.485, 0.03, 1, 0.97, 0.03, 1])


def test_a_region_without_people_is_left_out():
    temperature = weather({"NO1 0": 5}).assign(**{"NO1 1": 0.0})
    with collect_notices() as notices:
        stock = tcl.Stock.europe(temperature)
    assert "No people live in NO1 1" in notices[0]
    assert mean_gwh(stock, temperature[stock.areas]).to_dict() == approx({"NO1 0": 21_510})


@pytest.mark.parametrize(
    ("means", "options", "message"),
    [
        ({"UK": 9}, {}, "'UK' names no country"),
        ({"FR": 40}, {}, "needs no heating"),
        ({"FR0 0": 9, "FR0 1": 9}, {"population": {"FR0 0": 1}}, "population lacks FR0 1"),
        ({"FR": 9}, {"population": {"FR": np.nan}}, "population of FR"),
        ({"FR": 9}, {"population": {"FR": 0}}, "No people live in FR"),
        ({"FR": 9, "DE": 9}, {"electricity_gwh": 100}, "by country"),
        ({"FR": 9}, {"electricity_gwh": {"France": 100}}, "'France'"),
        ({"FR": 9}, {"electricity_gwh": {"FR": -1}}, "GWh a year"),
        ({"FR": 9}, {"band": -1}, "band"),
    ],
)
def test_bad_input_is_refused(means, options, message):
    with pytest.raises(tcl.InputError, match=message):
        tcl.Stock.europe(weather(means), **options)


def test_the_slope_is_a_plausible_part_of_the_whole_systems(shared, read):
    france, norway = (
        pd.read_csv(shared / "measured" / f"{name}_daily.csv", index_col=0, parse_dates=True)
        for name in ("france", "norway")
    )
    stockholm = pd.concat(
        read(shared / "data" / s, "temperature")["SE3"] for s in ("2023-24", "2024-25")
    )
    # The systems' MW/K are from least squares with two lagged days.
    for country, outdoor, system in (
        ("FR", france["temperature_c"].loc["2021"], 2283),
        ("NO", norway["bergen_c"].loc["2018"], 427),
        ("SE", stockholm.resample("D").mean().loc["2024"], 388),
    ):
        stock = tcl.Stock.europe(outdoor.interpolate().to_frame(country))
        colder, milder = stock.bounds(country, np.array([0.0, 1.0])).baseline
        assert 0.3 * system < colder - milder < system


def test_every_node_of_a_pypsa_eur_network_can_hold_its_stock(shared):
    n = pypsa.Network(shared / "networks" / "eur-35-sweden.nc")
    # A cold February: from 5 °C in the south to -11 °C in the north, ± 3 K.
    temperature = weather(12 - 0.65 * (n.buses["y"] - 39), n.snapshots)
    stock = tcl.Stock.europe(temperature)
    tcl.add_stock(n, stock, temperature, dict(zip(stock.areas, stock.areas, strict=True)), True)
    assert sorted(n.stores.index) == sorted(f"{bus} tcl" for bus in temperature)
    tcl.optimize(n, **QUIET)
    assert n.objective < 469_263_126 * (1 - 1e-3)  # the optimum without a stock
