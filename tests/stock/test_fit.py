import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices

TIMES = pd.date_range("2023-01-01", periods=8760, freq="h")


@pytest.fixture(scope="module")
def outdoor():
    random = np.random.default_rng(0)
    spells = np.interp(np.arange(8760), np.arange(0, 8760, 72), random.normal(0, 3.5, 122))
    season, day = np.cos(2 * np.pi * TIMES.day_of_year / 365), np.cos(2 * np.pi * TIMES.hour / 24)
    return pd.Series(8 - 10 * season - 2.5 * day + spells, TIMES)


@pytest.fixture(scope="module")
def metered(outdoor):
    """MW of 200 houses on thermostats: 0.18 kW/K on average, 21 °C, 0.9 kW of gains, a COP of 2.5.

    They keep their gains in warm weather, and draw 0.4 kW each for other things.
    """
    random = np.random.default_rng(1)
    loss, capacitance = np.linspace(0.15, 0.21, 200), random.uniform(5, 12, 200)
    indoor, is_on, power = random.uniform(20, 22, 200), np.zeros(200, bool), []
    for now in np.repeat(outdoor.to_numpy(), 4):
        is_on = (indoor < 20) | (is_on & (indoor < 22))
        indoor += (is_on * 4 * 2.5 + 0.9 - loss * (indoor - now)) / capacitance / 4
        power.append(is_on.sum() * 4 + 200 * 0.4)
    return pd.Series(np.reshape(power, (-1, 4)).mean(axis=1) / 1000, TIMES, name="town")


def test_the_parameters_of_a_simulated_fleet_are_recovered(metered, outdoor):
    with collect_notices() as notices:
        stock = tcl.Stock.fit(metered, outdoor, 200, efficiency=2.5)
    found = stock.fit_report.loc["town"]
    assert found["heat_loss_kw_per_k"] == approx(0.18, rel=0.03)
    assert found["balance_c"] == approx(21 - 0.9 / 0.18, rel=0.02)
    assert found["other_load_mw"] == approx(0.08, rel=0.05)
    assert found["r_squared"] > 0.98
    assert stock.bounds("town", np.array(-4.0)).baseline == approx(0.2 * 0.18 * 20 / 2.5, rel=0.02)
    assert "time constant of 25 h" in notices[-1]


def test_a_winter_of_heating_alone_is_enough_for_each_area(metered, outdoor):
    heating = (metered - 0.08)[:"2023-03-15"].tz_localize("UTC").tz_convert("Europe/Stockholm")
    load = pd.DataFrame({"A": heating, "B": 2 * heating.mask(heating.index.day == 5)})
    with collect_notices() as notices:
        stock = tcl.Stock.fit(
            load, pd.DataFrame({"A": outdoor, "B": outdoor}), {"A": 200, "B": 200}
        )
    assert list(stock.fit_report["heat_loss_kw_per_k"]) == approx([0.072, 0.144], rel=0.03)
    assert list(stock.fit_report["balance_c"]) == approx([16, 16], rel=0.03)
    assert any("B: 4 days lack readings" in text for text in notices)
    assert any("too few warm days" in text for text in notices)


def test_hamelins_heat_pumps(shared):
    table = pd.read_csv(shared / "measured" / "hamelin_hourly.csv", index_col=0, parse_dates=True)
    table = table.loc["2019-03-01":].dropna()
    load = table["heat_pumps_kw"].rename("Hamelin") / 1000
    stock = tcl.Stock.fit(load, table["outdoor_c"], 22)
    found = stock.fit_report.loc["Hamelin"]
    model = stock.bounds("Hamelin", table["outdoor_c"].to_numpy()).baseline + found["other_load_mw"]
    explained = (
        1 - ((load - model).resample("D").mean() ** 2).mean() / load.resample("D").mean().var()
    )
    assert explained > 0.8
    assert found["r_squared"] == approx(explained, abs=0.01)


@pytest.mark.parametrize(
    ("change", "dwellings", "message"),
    [
        (lambda load: load["2023-06":"2023-08"], 200, "too few cold days"),
        (lambda load: load * 0 + 1, 200, "does not rise as the temperature falls"),
        (lambda load: load.sample(frac=1, random_state=0).set_axis(TIMES), 200, "does not rise"),
        (lambda load: 1 - load, 200, "does not rise"),
        (lambda load: load * 1000, 200, "in MW"),
        (lambda load: load[:"2023-03-15"] + 1, 200, "more than heating"),
        (lambda load: load.reset_index(drop=True), 200, "DatetimeIndex"),
        (lambda load: load.mask(load.index == TIMES[5], np.inf), 200, "at 2023-01-01 05:00"),
        (lambda load: load, 0, "dwellings is 0"),
    ],
)
def test_a_load_that_cannot_be_fitted_is_refused(metered, outdoor, change, dwellings, message):
    with pytest.raises(tcl.InputError, match=message):
        tcl.Stock.fit(change(metered), outdoor, dwellings)
