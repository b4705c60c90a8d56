from datetime import date

import pandas as pd
import pypsa
import pytest

import pypsa_tcl as tcl
from networks.build_sweden import build
from pypsa_tcl.sweden.example_network import FOLDER, LEVELS_FILE

AREAS = ["SE1", "SE2", "SE3", "SE4"]
COLD_WEEK = ("2025-01-13", "2025-01-19")


@pytest.fixture(scope="module")
def year():
    return tcl.sweden_network()


@pytest.fixture(scope="module")
def levels():
    return pd.read_csv(FOLDER / LEVELS_FILE, index_col="day")


def solved(n):
    assert n.optimize(include_objective_constant=False) == ("ok", "optimal")
    return n


@pytest.mark.slow
def test_the_script_gives_the_shipped_folder(year, tmp_path):
    # Water values and levels take a year's solve, so they have a test of their own.
    build(year.storage_units["marginal_cost"]).export_to_csv_folder(tmp_path)
    # Not as text, because which default columns PyPSA writes depends on its options.
    built = pypsa.Network(tmp_path)
    assert (built.name, built.meta) == (year.name, year.meta)
    for component in ("Bus", "Carrier", "Generator", "Link", "Load", "StorageUnit"):
        new, shipped = built.c[component], year.c[component]
        pd.testing.assert_frame_equal(new.static, shipped.static, check_like=True)
        assert set(new.dynamic) == set(shipped.dynamic)
        for name, series in shipped.dynamic.items():
            pd.testing.assert_frame_equal(new.dynamic[name], series, obj=name)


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


@pytest.mark.slow
def test_the_cold_week_is_scarce_in_the_south_but_served():
    cold_week = solved(tcl.sweden_network(*COLD_WEEK))
    price = cold_week.buses_t.marginal_price
    assert price["SE3"].mean() > 2 * price["SE2"].mean() > 0
    assert price["SE3"].max() > 2 * price["SE3"].min()
    assert cold_week.links_t.p0["SE2-SE3"].max() == pytest.approx(0.8 * 7300)
    assert cold_week.generators_t.p.filter(like="shedding").max(axis=None) == pytest.approx(0)


@pytest.mark.slow
def test_water_values_and_levels_belong_to_one_optimum(levels):
    # At the right price of water, the stored end level is as cheap as the best one.
    free, fixed = (tcl.sweden_network("2025-03-03", "2025-03-09") for _ in range(2))
    for name, level in levels.loc["2025-03-10"].items():
        fixed.storage_units_t.state_of_charge_set.loc[fixed.snapshots[-1], name] = float(level)
    assert solved(fixed).objective == pytest.approx(solved(free).objective, abs=500)


@pytest.mark.slow
def test_a_slice_that_ends_with_the_year_is_free_to_end_at_any_level():
    n = tcl.sweden_network("2025-12-31")
    assert n.get_switchable_as_dense("StorageUnit", "state_of_charge_set").isna().all(axis=None)


def test_the_reservoirs_fall_in_winter_and_end_the_year_where_they_began(year, levels):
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
