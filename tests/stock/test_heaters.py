"""Gains, COP curves and backup heaters, and the calibrated stock that has them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.stock.envelope import aggregate

CALIBRATED = tcl.Stock.sweden(calibrated=True, zones="actual")


def thousand(**columns):
    """A thousand like houses, so that MW are kW each. They lose 0.2 kW/K, and hold 10 kWh/K."""
    house = {"resistance_k_per_kw": 5, "capacitance_kwh_per_k": 10, "rating_kw": 4, "efficiency": 3}
    rest = {"area": "A", "dwellings": 1000, "set_point_c": 21, "band_k": 2}
    return tcl.Stock(pd.DataFrame([house | rest | columns]))


def at(stock, *outdoor):
    return stock.bounds("A", np.array(outdoor, dtype=float))


def test_gains_act_as_warmer_weather():
    np.testing.assert_allclose(at(thousand(gains_kw=1), -9, 14, 16), at(thousand(), -4, 19, 21))
    warm = np.full(10, 18.0)
    filled = thousand(gains_kw=1).free_heat("A", warm, 1.0)
    assert filled[-1] == approx(2 * (1 - np.exp(-10 / 50)))
    uneven = thousand(gains_kw=1).free_heat("A", warm[:3], np.array([1.0, 6, 3]))
    assert uneven == approx(filled[[0, 6, 9]])
    assert thousand(gains_kw=1).free_heat("A", warm[:1], 1.0) == approx(filled[:1])


def test_empty_cells_change_nothing():
    empty = thousand(gains_kw=np.nan, backup_kw=None, heater=None)
    np.testing.assert_array_equal(at(empty, -45, 0, 25), at(thousand(), -45, 0, 25))


@pytest.mark.parametrize(
    ("heater", "at_zero", "cop"),
    # When2Heat's COP with radiators, at 7, 2, -7 and -15 °C.
    [
        ("Air source", 2.6, [3.36, 2.80, 2.00, 1.50]),
        ("ground_source", 3.46, [4.12, 3.64, 2.9, 2.4]),
    ],
)
def test_a_heat_pump_follows_its_curve(heater, at_zero, cop):
    stock, outdoor = (
        thousand(heater=heater, efficiency=at_zero, rating_kw=8),
        np.array([7, 2, -7, -15]),
    )
    assert stock.heat("A", outdoor) == approx(0.2 * (21 - outdoor), rel=3e-3)
    assert at(stock, *outdoor).baseline == approx(0.2 * (21 - outdoor) / cop, rel=5e-3)
    assert stock.storage("A", outdoor) == approx(10 / np.array(cop), rel=5e-3)
    assert at(stock, *outdoor).e_max == approx(10 / np.array(cop), rel=5e-3)


def test_a_heat_pump_never_gains_from_the_cold_nor_does_worse_than_a_resistor():
    cop = 10 / thousand(heater="air_source", efficiency=2).storage("A", np.arange(-60.0, 30))
    assert (np.diff(cop) >= 0).all()
    assert cop.min() == approx(1)


def test_a_backup_runs_only_when_the_compressor_cannot_keep_up():
    alone, helped = thousand(rating_kw=2), thousand(rating_kw=2, backup_kw=6)
    np.testing.assert_allclose(at(helped, 10, -9), at(alone, 10, -9))
    # At -19 °C the house loses 8 kW. The compressor gives 6 kW, and the backup the rest.
    baseline, p_min, p_max, e_min, e_max = np.ravel(at(helped, -19))
    assert [baseline, p_min, p_max] == approx([2 + 2, 2, 8], rel=2e-3)
    assert helped.heat("A", np.array(-19.0)) == approx(8, rel=2e-3)
    assert e_max - e_min == approx(3 * 2, rel=3e-3)  # three hours of the backup's baseline
    assert helped.p_installed["A"] == 8
    # At -1.5 °C the compressor runs 75 % of the time, and half of the band counts.
    assert at(helped, -1.5).e_max == approx(at(alone, -1.5).e_max / 2, rel=5e-3)


def test_usable_mass_scales_the_store_and_keeps_the_zones():
    half = CALIBRATED.with_usable_mass(0.5).select("SE3").scaled(CALIBRATED.dwellings["SE3"])
    assert half.zones == "actual"
    assert half.storage("SE3", np.zeros(1)) == approx(CALIBRATED.storage("SE3", np.zeros(1)) / 2)
    with pytest.raises(tcl.InputError, match="usable_mass is 50"):
        CALIBRATED.with_usable_mass(50)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("season", ["2016-17", "2023-24", "2024-25"])
def test_the_calibrated_stock_uses_what_the_statistic_says(shared, read, season):
    outdoor = read(shared / "data" / season, "temperature").loc[: f"20{season[-2:]}-05-31"]
    assert 12e6 < CALIBRATED.envelope(outdoor)["baseline"].sum() < 15.5e6


def test_the_calibrated_baseline_ends_in_mild_weather_and_steepens_in_the_cold():
    outdoor = pd.DataFrame(dict.fromkeys(CALIBRATED.areas, (16.0, 0, -10, -20)))
    mild, zero, cold, colder = CALIBRATED.envelope(outdoor)["baseline"].sum("area").values
    assert mild < 300
    assert colder - cold > 1.2 * (cold - zero)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("calibrated", [False, True])
def test_tabulated_bounds_are_within_a_thousandth(calibrated):
    classes = tcl.Stock.sweden(calibrated=calibrated).select("SE4").classes
    outdoor = np.r_[np.random.default_rng(0).normal(3, 14, 4000), 18, 19, 20]
    exact, found = (np.array(aggregate(classes, outdoor, each)) for each in (False, True))
    largest = np.array([exact[2].max()] * 3 + [exact[4].max()] * 2)
    assert 0 < (np.abs(found - exact).max(axis=1) / largest).max() < 1e-3
