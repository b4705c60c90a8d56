import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.stock.regions import country_of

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


@pytest.mark.slow_after_first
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


def shares_of(areas, population=None):
    times = pd.date_range("2013-02-01", periods=24, freq="h")
    homes = tcl.Stock.europe(pd.DataFrame(5.0, times, areas), population).dwellings
    return (homes / homes.groupby(homes.index.str[:2]).transform("sum")).to_dict()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("suffix", ["", "AC", "DC", " low voltage", "AC low voltage"])
@pytest.mark.parametrize(
    "expected",
    [
        {"ES0 0": 0.97, "ES4 0": 0.03},
        {"ES4 0": 0.97, "ES0 0": 0.03, "FR4 0": 1},
        {"IT0 0": 0.03, "IT2 0": 0.485, "IT2 1": 0.485},
        {"GB4 0": 0.03, "GB5 0": 0.97, "IE4 0": 1},
        {"GB4 0": 0.03, "GB5 0": 0.485, "GB5 1": 0.485},
        {"GB4 0": 0.5, "GB5 0": 0.5},  # nothing tells which is Northern Ireland
        {"DE0 0": 1, "DK0 0": 0.5, "DK3 0": 0.5},
        {"SE1 0": 0.5, "SE3 0": 0.5},
    ],
)
def test_an_island_is_found_with_any_suffix_and_without_neighbours(expected, suffix):
    expected = {name + suffix: share for name, share in expected.items()}
    assert shares_of(list(expected)) == approx(expected)


@pytest.mark.parametrize(
    ("areas", "population", "expected"),
    [
        (["ES0 0DC", "ES0 0AC", "ES0 1AC"], None, {"ES0 0AC": 0.5, "ES0 1AC": 0.5}),
        (["ES0 0AC", "ES4 0AC", "ES4 0DC"], None, {"ES0 0AC": 0.97, "ES4 0AC": 0.03}),
        (["ES0 0AC", "ES4 0DC"], {"ES0 0": 9, "ES4 0": 1}, {"ES0 0AC": 0.9, "ES4 0DC": 0.1}),
        (
            ["ES0 0AC", "ES4 0DC", "ES4 0AC"],
            {"ES0 0": 9, "ES4 0": 1},
            {"ES0 0AC": 0.9, "ES4 0AC": 0.1},
        ),
        (
            ["ES0 0", "ES4 0"],
            {"ES0 0AC": 7, "ES4 0AC": 2, "ES4 0DC": 1},
            {"ES0 0": 0.7, "ES4 0": 0.3},
        ),
        (["ES4 0AC", "ES4 0DC"], {"ES4 0AC": 3, "ES4 0DC": 1}, {"ES4 0AC": 0.75, "ES4 0DC": 0.25}),
    ],
)
def test_the_people_of_a_place_count_once_whatever_its_nodes(areas, population, expected):
    with collect_notices() as notices:
        assert shares_of(areas, population) == approx(expected)
    text = " ".join(notices)
    assert all(f"{area} get no dwellings" in text for area in set(areas) - set(expected))
    assert "not among the areas" not in text


def test_a_population_that_names_no_country_takes_no_share():
    temperature = weather({"NO1": 5})
    with collect_notices() as notices:
        stock = tcl.Stock.europe(temperature, {"NO1": 1, "NORTH": 3}, 1000)
    assert mean_gwh(stock, temperature).item() == approx(1000)
    assert "NORTH is not used" in notices[0]


def test_the_names_of_regions_give_their_country():
    names = (
        "SE,SE3,SE03,NO1,DK1,DE0 0,ES4 0AC,ES4 0DC,DE0 0 low voltage,FR_north,FRnorth,SESouth,"
        "DE-LU,DELU,DE2,DEA,FRK,ITC,DEA1,FRK2,DEA1A,ITC4C,GBI,DKW1,NOS5,FI00,FI1B,LUG1,ITCN,ITN1,"
        "GBNI,IT_NORD,DEA low voltage,DE.1_1,FRA,NOR,FRANCE"
    )
    assert [name for name in names.split(",") if country_of(name) != name[:2]] == []


def test_words_that_start_like_a_country_are_refused():
    words = (
        "NORTH,SEASIDE,DEMAND,Sea,SEA,FRANKFURT,ESSEN,north,se3,NORD,NORTH 1,NODE1,NOD1,CHP,CHP1,"
        "BAT_1,GRID,PLANT,BERLIN,ROW,SEÑOR,DENMARK,ESTONIA,EST,SERBIA,EU,US1,S,"
    )
    assert [word for word in words.split(",") if country_of(word)] == []
    with pytest.raises(tcl.InputError, match="'NORTH' names no country"):
        shares_of(["SE", "NORTH", "SEASIDE"])


YEARS = pd.date_range("2021-01-01", "2023-12-31 21:00", freq="3h")
YEAR = YEARS[YEARS.year == 2021]
WINTER = [11, 12, 1, 2, 3]


@pytest.mark.parametrize(
    "times",
    [
        YEARS[YEARS.month.isin(WINTER)],
        YEARS[~YEARS.month.isin(WINTER)],
        YEARS[YEARS.month.isin(WINTER) & (YEARS.hour == 0)],
        YEARS[YEARS.month.isin(WINTER) | (YEARS == "2021-07-01")],
        pd.date_range("2010-01-01", periods=14, freq="YS"),
    ],
    ids=["winters", "summers", "daily winters", "one summer hour", "each new year"],
)
def test_years_without_a_season_are_refused(times):
    with pytest.raises(tcl.InputError, match="leave out a season"):
        tcl.Stock.europe(weather({"SE": 7}, times))


# Interpolating a cosine of 9 K over one or two months is off by 1.2 or 2.3 K at most, which is 1.3
# or 4.7 % of this year's 2,900 degree days. Days at one end of their months are off by 2 weeks,
# which mostly cancels between spring and autumn.
@pytest.mark.parametrize(
    ("times", "error", "words"),
    [
        (YEARS[(YEARS >= "2021-07-01") & (YEARS < "2022-07-01")], 1e-6, None),
        (YEARS[YEARS.year != 2022], 1e-6, None),
        (YEAR[YEAR.month.isin(WINTER) | (YEAR.hour == 0)], 1e-3, None),
        (YEAR[YEAR.month.isin(WINTER) | ((YEAR.hour == 0) & (YEAR.day_of_week == 0))], 0.01, None),
        (YEARS[(YEARS.year == 2022) | YEARS.month.isin(WINTER)], 1e-6, "each month's mean."),
        (YEARS[~YEARS.month.isin([6, 7, 8]) | (YEARS.year == 2023)], 1e-6, "each month's mean."),
        (YEAR[YEAR.month != 1], 0.013, "interpolated for January."),
        (YEARS[YEARS.month != 7], 0.013, "interpolated for July."),
        (YEAR[YEAR.month > 2], 0.047, "interpolated for January, February."),
        (YEAR[YEAR.day <= 7], 0.01, "each month's mean."),
        (YEAR[(YEAR.day <= 7) & (YEAR.month % 3 == 1)], 0.047, "interpolated for February, March"),
    ],
    ids=[
        *("from July", "a year apart", "daily in summer", "weekly in summer", "further winters"),
        *("one summer", "no January", "no Julys", "ten months", "12 weeks", "4 weeks"),
    ],
)
def test_a_record_of_all_seasons_gives_the_years_statistic(times, error, words):
    def seasons(times):
        return pd.DataFrame({"SE": 7 - 9 * np.cos(2 * np.pi * times.day_of_year / 365)}, times)

    with collect_notices() as notices:
        stock = tcl.Stock.europe(seasons(times), band=0)
    assert mean_gwh(stock, seasons(YEAR)).item() == approx(14_393, rel=error)
    assert [words in text for text in notices] == [True] if words else notices == []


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


@pytest.mark.slow
def test_every_node_of_a_pypsa_eur_network_can_hold_its_stock(shared):
    n = pypsa.Network(shared / "networks" / "eur-35-sweden.nc")
    # A cold February: from 5 °C in the south to -11 °C in the north, ± 3 K.
    temperature = weather(12 - 0.65 * (n.buses["y"] - 39), n.snapshots)
    stock = tcl.Stock.europe(temperature)
    tcl.add_stock(n, stock, temperature, dict(zip(stock.areas, stock.areas, strict=True)), True)
    assert sorted(n.stores.index) == sorted(f"{bus} tcl" for bus in temperature)
    tcl.optimize(n, **QUIET)
    assert n.objective < 469_263_126 * (1 - 1e-3)  # the optimum without a stock
