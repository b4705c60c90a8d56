from datetime import date

import pandas as pd
import pytest

import pypsa_tcl as tcl
from networks.build_sweden import build
from pypsa_tcl.network.sweden import FOLDER, LEVELS_FILE

AREAS = ["SE1", "SE2", "SE3", "SE4"]
COLD_WEEK = ("2025-01-13", "2025-01-19")


@pytest.fixture(scope="module")
def year():
    return tcl.sweden_network()


def solved(start, end):
    n = tcl.sweden_network(start, end)
    assert n.optimize(include_objective_constant=False) == ("ok", "optimal")
    return n


@pytest.fixture(scope="module")
def cold_week():
    return solved(*COLD_WEEK)


def test_the_script_gives_the_shipped_folder(tmp_path):
    build().export_to_csv_folder(tmp_path)
    # The levels take a year's solve, and are tested below; network.csv has PyPSA's version.
    shipped = {path.name for path in FOLDER.glob("*.csv")} - {LEVELS_FILE}
    assert {path.name for path in tmp_path.glob("*.csv")} == shipped
    for name in shipped - {"network.csv"}:
        built = pd.read_csv(tmp_path / name)
        pd.testing.assert_frame_equal(built, pd.read_csv(FOLDER / name), check_like=True, obj=name)


def test_a_year_has_the_published_energies_and_peak(year):
    available = year.get_switchable_as_dense("Generator", "p_max_pu").sum() * year.generators.p_nom
    twh = (available / 1e6).groupby([year.generators.carrier, year.generators.bus]).sum()
    hydro = twh["run of river"] + year.storage_units_t.inflow.sum().to_numpy() / 1e6
    load = year.loads_t.p_set

    assert len(year.snapshots) == 8760
    assert list(load[AREAS].sum() / 1e6) == pytest.approx([11.8, 16.8, 84.5, 23.4], abs=0.01)
    assert list(hydro[AREAS]) == pytest.approx([16.8, 35.0, 11.6, 1.4], abs=0.01)
    assert list(twh["wind"][AREAS]) == pytest.approx([7.5, 17.2, 9.8, 5.8], abs=0.01)
    assert twh["nuclear"]["SE3"] == pytest.approx(49, abs=0.05)
    assert load.sum(axis="columns").max() == pytest.approx(25_200, abs=2)


def test_the_load_holds_the_stocks_heating(year):
    envelope = tcl.Stock.sweden(zones="actual").envelope(year.buses_t.synthetic_temperature)
    assert (envelope["baseline"].to_pandas() < year.loads_t.p_set).all(axis=None)


def test_the_documented_week_is_the_coldest(year):
    weekly = year.buses_t.synthetic_temperature.resample("W-SUN").mean()
    assert set(weekly.idxmin()) == {pd.Timestamp(COLD_WEEK[1])}


def test_a_slice_has_whole_days_and_says_that_it_is_synthetic(year, caplog):
    n = tcl.sweden_network(date(2025, 3, 30), pd.Timestamp("2025-03-31"))
    expected = year.buses_t.synthetic_temperature.loc["2025-03-30":"2025-03-31"]
    assert len(expected) == 48
    pd.testing.assert_frame_equal(n.buses_t.synthetic_temperature, expected)
    assert "synthetic" in caplog.text
    assert "synthetic" in n.name


def test_the_cold_week_is_scarce_in_the_south_but_served(cold_week):
    price = cold_week.buses_t.marginal_price
    assert price["SE3"].mean() > 2 * price["SE2"].mean() > 0
    assert price["SE3"].max() > 2 * price["SE3"].min()
    assert cold_week.links_t.p0["SE2-SE3"].max() == pytest.approx(0.8 * 7300)
    assert cold_week.generators_t.p.filter(like="shedding").max(axis=None) == pytest.approx(0)


def test_the_reservoir_levels_lie_on_an_optimal_path(cold_week):
    # Only then does it cost nothing to pass through the stored level in the middle of the week.
    parts = [solved(COLD_WEEK[0], "2025-01-15"), solved("2025-01-16", COLD_WEEK[1])]
    assert sum(part.objective for part in parts) == pytest.approx(cold_week.objective, abs=500)


def test_the_reservoirs_fall_in_winter_and_end_the_year_where_they_began(year):
    levels = pd.read_csv(FOLDER / LEVELS_FILE, index_col="time")
    size = year.storage_units.eval("p_nom * max_hours")
    assert ((levels >= 0) & (levels <= size)).all(axis=None)
    assert levels.sum(axis="columns").idxmin()[:7] in ("2025-04", "2025-05")
    assert list(levels.iloc[0]) == list(year.storage_units_t.state_of_charge_set.iloc[-1])


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("2024-12-31", None, "start is '2024-12-31'.*2025-01-01 to 2025-12-31"),
        (None, "2026-01-01", "end is '2026-01-01'"),
        (None, "2025-02", "end is '2025-02'"),
        (pd.Timestamp("2025-01-13 06:00"), None, "without a time"),
        (168, None, "start is 168"),
        ("2025-02-02", "2025-02-01", "before start"),
    ],
)
def test_bad_days(start, end, message):
    with pytest.raises(tcl.InputError, match=message):
        tcl.sweden_network(start, end)
