from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.stock import dwelling
from pypsa_tcl.sweden.counties import area_temperature, design_heat_load

HEADER = "area,dwellings,resistance_k_per_kw,capacitance_kwh_per_k,rating_kw,efficiency"


@pytest.fixture
def thousand(tmp_path):
    """1,000 like dwellings: time constant 50 h, lift 50 K, band 20 to 22 °C."""
    (tmp_path / "stock.csv").write_text(f"{HEADER}\nA,1000,5,10,4,2.5\n")
    return tcl.Stock.from_csv(tmp_path / "stock.csv", set_points=21)


def test_envelope_equals_the_reference():
    reference = pd.read_csv(Path(__file__).parents[1] / "reference" / "envelope.csv")
    outdoor = reference.pivot(index="temperature_c", columns="area", values="temperature_c")
    envelope = tcl.Stock.sweden().envelope(outdoor).to_dataframe(["area", "snapshot"])
    for ours, theirs in {
        "baseline": reference["baseline_mw"],
        "p_min": reference["p_min_mw"],
        "p_max": reference["p_max_mw"],
        "e_max": reference["capacity_mwh"] / 2,
        "e_min": -reference["capacity_mwh"] / 2,
    }.items():
        np.testing.assert_allclose(envelope[ours], theirs, rtol=1e-3)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("outdoor", [-20.0, 0.0, 12.0])
def test_a_simulated_cycle_agrees_with_the_closed_forms(outdoor):
    band, lift, time_constant, step = dwelling.Band(20.0, 22.0), 50.0, 50.0, 1 / 600
    indoor, is_on, switches = np.float64(21), np.False_, []
    for tick in range(40 * 600):
        was_on, is_on = is_on, dwelling.thermostat(indoor, band, is_on)
        if is_on != was_on:
            switches.append(tick * step)
        indoor = dwelling.next_temperature(indoor, outdoor, lift * is_on, np.exp(-step / 50))
    on, off = np.diff(switches[:3])
    assert dwelling.on_time(time_constant, band, outdoor, lift) == pytest.approx(on, rel=5e-3)
    assert dwelling.off_time(time_constant, band, outdoor) == pytest.approx(off, rel=5e-3)
    duty = dwelling.cycle(time_constant, band, np.array(outdoor), lift).duty
    assert duty == pytest.approx(on / (on + off), rel=2e-3)


def test_the_three_regimes(thousand):
    envelope = thousand.envelope(pd.DataFrame({"A": [-28.0, 0.0, 20.0]})).sel(area="A")
    on, off = 50 * np.log(30 / 28), 50 * np.log(22 / 20)
    assert envelope["baseline"].values == pytest.approx([4, 4 * on / (on + off), 0])
    assert envelope["p_min"].values == pytest.approx([4, 0, 0])
    assert envelope["p_max"].values == pytest.approx([4, 4, 0])
    assert envelope["e_max"].values == pytest.approx([0, 2 * on * off / (on + off), 0])


def test_deliverable_envelope_adds_its_limits_and_keeps_the_rest(thousand):
    outdoor = pd.DataFrame({"A": [1.0, 25.0]})
    envelope = thousand.envelope(outdoor, deliverable=True)
    assert envelope[["baseline", "p_min", "p_max", "e_min", "e_max"]].equals(
        thousand.envelope(outdoor)
    )
    # At 1 °C: baseline 20 K / 5 K/kW / 2.5 = 1.6 MW, capacity 10 kWh/K × 2 K / 2.5 = 8 MWh.
    assert envelope["fill_rate"].values.ravel() == pytest.approx([2.4 / 8 / 0.7, 0], rel=2e-3)
    assert envelope["drain_rate"].values.ravel() == pytest.approx([1.6 / 8 / 0.35, 0], rel=2e-3)
    assert envelope["e_floor"].values.ravel() == pytest.approx([-4 + 0.08 * 8, 0], rel=2e-3)


@pytest.mark.parametrize("freq", ["h", "15min"])
def test_warm_weather_lowers_the_deliverable_ceiling_for_days(thousand, freq):
    times = pd.date_range("2024-05-01", "2024-05-03 12:00", freq=freq, inclusive="left")
    outdoor = pd.DataFrame({"A": np.where(times < "2024-05-01 10:00", 24.0, 1.0)}, times)
    last = thousand.envelope(outdoor, deliverable=True).isel(snapshot=-1, area=0)
    # Ten hours at 3 K above the set point, then one time constant of cooling; half the band is 1 K.
    filled = 3 * (1 - np.exp(-10 / 50)) * np.exp(-1)
    assert last["e_ceiling"] / last["e_max"] == pytest.approx(1 - filled, rel=1e-3)


def test_a_band_of_no_width_stores_nothing_and_covers_its_loss(thousand):
    stock = tcl.Stock(thousand.classes.assign(band_k=0))
    envelope = stock.envelope(pd.DataFrame({"A": [1.0]}))
    assert envelope["baseline"].item() == pytest.approx(1.6)
    assert envelope["e_max"].item() == 0


def test_standing_loss_follows_from_r_and_c(thousand):
    assert thousand.standing_loss["A"] == pytest.approx(1 - np.exp(-1 / 50))


def test_sweden_adds_up_as_the_papers_tables_do():
    stock = tcl.Stock.sweden()
    assert stock.dwellings.sum() == pytest.approx(1_608_555, abs=1)
    assert stock.p_installed.sum() == pytest.approx(13_620, abs=5)
    assert "1,608,555 dwellings in SE1, SE2, SE3, SE4" in repr(stock)


def test_actual_zones_move_counties_and_lose_no_dwelling():
    paper, actual = tcl.Stock.sweden().dwellings, tcl.Stock.sweden(zones="actual").dwellings
    assert actual["SE1"] == pytest.approx(paper["SE1"] * 2 / 6)
    assert actual["SE2"] == pytest.approx(paper["SE1"] * 4 / 6 + paper["SE2"] * 5 / 17)
    assert actual["SE3"] == pytest.approx(paper["SE3"] + paper["SE2"] * 12 / 17)
    assert actual["SE4"] == pytest.approx(paper["SE4"])


def test_twice_the_band_holds_twice_the_energy():
    outdoor = pd.DataFrame({"SE3": [0.0]})
    wide = tcl.Stock.sweden(band=4, set_points=[20, 22]).envelope(outdoor)
    assert wide["e_max"].item() == pytest.approx(11_313, rel=5e-3)


def test_area_temperature_weighs_counties_by_dwellings():
    counties = pd.DataFrame({"Norrbotten": [-12.0], "Västerbotten": [-6.0], "Skåne": [3.0]})
    assert area_temperature(counties).iloc[0].to_dict() == pytest.approx({"SE1": -8, "SE4": 3})
    actual = area_temperature(counties, "actual").iloc[0].to_dict()
    assert actual == pytest.approx({"SE1": -12, "SE2": -6, "SE4": 3})


def test_design_heat_load():
    assert design_heat_load(3.0)["Norrbotten"] == pytest.approx(95 * 3 * 51 / 144_000 * 122)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("outdoor", "message"),
    [
        ({"SE3": [0, np.nan]}, "SE3 at 1 is NaN"),
        ({"SE3": [273.0]}, "kelvin"),
        ({"SE3": ["cold"]}, "SE3 at 0 is cold"),
        ({"NO1": [0.0]}, "no area 'NO1'"),
    ],
)
def test_bad_temperatures_are_refused(outdoor, message):
    with pytest.raises(tcl.InputError, match=message):
        tcl.Stock.sweden().envelope(pd.DataFrame(outdoor))


@pytest.mark.parametrize(
    ("row", "message"),
    [("B,10,5,10,6000,1", "line 3: rating_kw is 6000"), ("B,-1,5,10,6,1", "line 3: dwellings")],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    (tmp_path / "stock.csv").write_text(f"{HEADER}\nA,1000,5,10,4,2.5\n{row}\n")
    with pytest.raises(tcl.InputError, match=message):
        tcl.Stock.from_csv(tmp_path / "stock.csv")


@pytest.mark.parametrize("options", [{"band": -1}, {"set_points": []}, {"zones": "real"}])
def test_bad_options_are_refused(options):
    with pytest.raises(tcl.InputError, match=next(iter(options))):
        tcl.Stock.sweden(**options)


def test_sums_follow_edits_of_the_table(thousand):
    assert (thousand.areas, thousand.p_installed["A"]) == (["A"], 4)
    thousand.classes["dwellings"] *= 2
    thousand.classes["area"] = "B"
    assert (thousand.areas, thousand.dwellings["B"], thousand.p_installed["B"]) == (["B"], 2000, 8)


def test_a_file_may_have_the_optional_columns_and_areas_in_lower_case(tmp_path):
    rows = "se3,10,5,10,4,2.5,0.5,Air source,6\nTown,10,5,10,4,1,,,\n"
    (tmp_path / "stock.csv").write_text(f"{HEADER},gains_kw,heater,backup_kw\n{rows}")
    classes = tcl.Stock.from_csv(tmp_path / "stock.csv", set_points=21).classes
    assert classes[["area", "gains_kw", "heater", "backup_kw"]].values.tolist() == [
        ["SE3", 0.5, "air_source", 6],
        ["Town", 0, "constant", 0],
    ]


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"gains": 1}, "'gains_kw'"), ({"heater": "stove"}, "row 0: heater is 'stove'")],
)
def test_a_near_miss_is_refused(thousand, columns, message):
    with pytest.raises(tcl.InputError, match=message):
        tcl.Stock(thousand.classes.assign(**columns))


@pytest.mark.slow
def test_what_has_no_effect_is_named(thousand, tmp_path):
    thousand.classes.to_csv(tmp_path / "full.csv", index=False)
    thousand.classes.rename(columns={"band_k": "band"}).to_csv(tmp_path / "near.csv", index=False)
    with collect_notices() as notices:
        tcl.Stock.sweden(calibrated=True).select("SE3")
        tcl.Stock.from_csv(tmp_path / "full.csv")
        tcl.Stock(thousand.classes.assign(owner="us"))
        tcl.Stock.from_csv(tmp_path / "full.csv", band=1, set_points=20)
    owner, set_points, band = notices
    assert owner.endswith("not used: owner.")
    assert set_points.startswith("set_points has no effect")
    assert band.startswith("band has no effect")
    with pytest.raises(tcl.InputError, match="Rename it to 'band_k'"):
        tcl.Stock.from_csv(tmp_path / "near.csv")
