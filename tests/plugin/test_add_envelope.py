import numpy as np
import pandas as pd
import pypsa
import pytest
import xarray as xr
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import fingerprint, host, houses, weather

NAME = "port tcl cold store"


def cold_stores(n, areas=("port",), **changes):
    """They draw 4 MW of a possible 7, and may run 1 MWh behind or 1.5 MWh ahead."""
    limits = {"baseline": 4.0, "p_min": 0.0, "p_max": 7.0, "e_min": -1.0, "e_max": 1.5} | changes
    times = {"snapshot": n.snapshots.to_numpy(), "area": list(areas)}
    shape = (len(n.snapshots), len(areas))
    full = {key: np.broadcast_to(np.reshape(v, (-1, 1)), shape) for key, v in limits.items()}
    return xr.Dataset({key: (("snapshot", "area"), v) for key, v in full.items()}, times)


def port(prices=(10, 50), **options):
    return host(list(prices), buses=["port"], **options)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("changes", "moved"),
    [({}, 2.5), ({"p_max": 5.0}, 1), ({"p_min": 3.5}, 0.5), ({"e_max": [0.0, 9.0]}, 1)],
)
@pytest.mark.parametrize("in_load", [False, True])
def test_the_load_shifts_up_to_its_tightest_limit(changes, moved, in_load):
    n = port()
    tcl.add_envelope(n, cold_stores(n, **changes), carrier="cold store", in_load=in_load)
    n.optimize()
    load = 20 if in_load else 24
    assert list(n.generators_t.p["port spot"]) == approx([load + moved, load - moved])


@pytest.mark.slow
@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("deliverable", [False, True])
def test_a_stocks_own_envelope_gives_the_optimum_of_add_stock(calibrated, deliverable):
    stock = tcl.Stock.sweden(zones="actual", calibrated=calibrated).scaled(5000)
    one, other = (host([30, 10, 90, 20, 25, 70], buses=["SE3", "SE4"]) for _ in range(2))
    outdoor = weather(one, SE3=[-9, -4, 0, 3, 1, -6], SE4=[-2, 0, 4, 9, 5, 1])
    tcl.add_stock(one, stock, outdoor, standing_loss=False, deliverable=deliverable)
    tcl.add_envelope(other, stock.envelope(outdoor, deliverable=deliverable))
    for n in (one, other):
        tcl.add_reserve(n, "fcr_n", price=8.0)
        tcl.optimize(n)
    assert other.objective == approx(one.objective, rel=1e-9)
    assert list(tcl.statistics(other).index) == ["SE3", "SE4"]


@pytest.mark.slow
def test_its_own_narrowing_holds():
    # Half of the room that is left may be filled in an hour: x ≤ 0.5 (1.5 - (x - 1)).
    n = port()
    terms = {"fill_rate": 0.5, "drain_rate": 100.0, "e_floor": -9.0, "e_ceiling": 1.5}
    tcl.add_envelope(n, cold_stores(n, **terms), carrier="cold store")
    tcl.optimize(n)
    assert n.links_t.p0[NAME].iloc[0] - 4 == approx(1.25 / 1.5)


@pytest.mark.slow
def test_reserve_statistics_maps_and_saving_work_on_it(tmp_path):
    n = host([10, 10], buses=["SE3"])
    tcl.add_stock(n, houses(SE3=100), weather(n, SE3=0), standing_loss=False)
    tcl.add_envelope(n, cold_stores(n, ["SE3"]), carrier="cold store")
    tcl.add_reserve(n, "fcr_n", price=5.0)
    n.export_to_netcdf(tmp_path / "n.nc")
    n = pypsa.Network(tmp_path / "n.nc")
    tcl.optimize(n)
    table = tcl.statistics(n)
    # Half an hour each way fills the cold stores' 2.5 MWh. The houses can shed their 4 MW.
    expected = {("SE3", "cold store"): 2.5, ("SE3", "tcl"): 4}
    assert table["reserve_mean_mw"].to_dict() == approx(expected, abs=1e-3)
    assert list(table.groupby("carrier")["reserve_income_eur"].sum()) == approx([25, 40], abs=0.01)
    assert table.loc[("SE3", "cold store"), ["dwellings", "mean_indoor_offset_k"]].isna().all()
    assert "SE3\n6.5" in [text.get_text() for text in tcl.plot_map(table["reserve_mean_mw"]).texts]
    tcl.remove_stock(n)
    assert n.stores.empty and list(n.carriers.index) == ["AC"]


@pytest.mark.slow
def test_a_load_that_is_off_still_counts_as_wholly_controlled():
    n = port()
    tcl.add_envelope(n, 0 * cold_stores(n))
    n.optimize()
    assert list(tcl.statistics(n).loc["port", ["energy_mwh", "enrolled_share"]]) == [0, 1]


@pytest.mark.slow
def test_an_area_is_spread_over_its_buses():
    n = host([10, 50], buses=["a", "b"])
    tcl.add_envelope(n, cold_stores(n), {"port": {"a": 3, "b": 1}}, "cold store")
    n.optimize()
    assert list(n.links_t.p0.iloc[0]) == approx([0.75 * 6.5, 0.25 * 6.5])
    assert tcl.statistics(n).at[("port", "cold store"), "shifted_mwh"] == approx(2.5)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "form",
    [
        lambda e: e.sel(area="port"),
        lambda e: e.transpose("area", "snapshot").rename(snapshot="time"),
        lambda e: e.drop_vars("snapshot"),
        lambda e: e.assign_coords(snapshot=e.indexes["snapshot"].to_period("h")),
        lambda e: e.assign({key: e[key].astype("uint16") for key in ("p_min", "baseline")}),
        lambda e: e.isel(snapshot=0, drop=True),
        lambda e: e.isel(snapshot=[1, 0]),
        lambda e: e.to_dataframe().to_xarray(),
        lambda e: e.assign_coords(
            snapshot=e.indexes["snapshot"].tz_localize("UTC").tz_convert("CET")
        ),
        lambda e: e.reindex(
            snapshot=pd.date_range("2024-01-14", "2024-01-16", freq="15min"), method="nearest"
        ),
    ],
)
def test_other_forms_of_the_same_envelope(form):
    n = port()
    tcl.add_envelope(n, form(cold_stores(n)), carrier="cold store")
    assert list(n.links_t.p_max_pu[NAME] * n.links.p_nom[NAME]) == approx([7, 7])
    assert list(n.stores_t.e_min_pu[NAME] * n.stores.e_nom[NAME]) == approx([-1, -1])


@pytest.mark.slow
def test_by_period_and_scenario(semantics):
    n = port()
    n.set_investment_periods([2030, 2040])
    envelope = cold_stores(n, p_max=[5.0, 5.0, 6.0, 6.0])
    n.set_scenarios(["x", "y"])
    size = xr.DataArray([2.0, 1.0], {"scenario": ["y", "x"]})
    tcl.add_envelope(n, envelope * size, carrier="cold store")
    n.optimize(multi_investment_periods=True)
    assert list(n.links_t.p0["x", NAME]) == approx([5, 3, 6, 2])
    assert list(n.links_t.p0["y", NAME]) == approx([10, 6, 12, 4])


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"baseline": [4, 4, 8, 4, 4, 4]}, "baseline 8 and p_max 7 in .*02:00:00, area port"),
        ({"p_min": [0, 5, 0, 0, 0, 0]}, "p_min 5 and baseline 4 in .*01:00:00, area port"),
        ({"e_min": 0.5}, "e_min 0.5 in .* around zero"),
        ({"e_max": -0.5}, "e_max -0.5 in"),
        ({"p_max": [7, 7, 7, np.nan, 7, 7]}, "p_max of port is NaN or infinite at .*03:00"),
        ({"e_max": np.inf}, "e_max of port is NaN or infinite"),
        ({"baseline": "four"}, "baseline holds other things"),
        ({"fill_rate": 1.0}, "has no drain_rate"),
        ({"mwh_per_k": 0.0}, "above zero"),
        (lambda e: e.drop_isel(snapshot=4), "misses 1 of .* 2024-01-15 04:00"),
        (lambda e: e.drop_isel(snapshot=1), "misses 1 of .* 2024-01-15 01:00"),
        (lambda e: e.isel(snapshot=[]), "has no times"),
        (lambda e: e.isel(snapshot=[0, 1, 1, 2]), "two rows for"),
        (lambda e: e.isel(snapshot=[0, 1]).drop_vars("snapshot"), "2 steps without times"),
        (lambda e: e.drop_vars("e_max"), "has no e_max"),
        (lambda e: e.drop_vars("area"), "coordinate `area`"),
        (lambda e: e.isel(area=[0, 0]), "names each area once"),
        (lambda e: e.expand_dims(member=2), "member"),
        (lambda e: e.expand_dims(scenario=["x"]), "set_scenarios"),
        (lambda e: e.assign(p_max=e["p_max"].assign_attrs(units="kW")), "in kW. Convert it to MW"),
        (lambda e: e.assign_coords(area=["town"]), "no bus for the area town"),
        (lambda e: e.to_dataframe(), "Give an xarray Dataset"),
        ({"baseline": 30.0, "p_max": 40.0}, "above the 20 MW of load"),
    ],
)
def test_a_bad_envelope_is_refused_with_its_place(change, message):
    n = port([10] * 6)
    envelope = change(cold_stores(n)) if callable(change) else cold_stores(n, **change)
    before = fingerprint(n)
    with pytest.raises(tcl.InputError, match=message):
        tcl.add_envelope(n, envelope, in_load=True)
    assert fingerprint(n) == before


def test_every_other_row_missing_is_a_gap_and_no_longer_step():
    n = port([10] * 14)
    with pytest.raises(tcl.InputError, match=r"misses 3 of .* 05:00"):
        tcl.add_envelope(n, cold_stores(n).drop_isel(snapshot=[5, 7, 9]))


@pytest.mark.slow
@pytest.mark.parametrize(("p_max", "sold"), [(4.0, [0, 3]), (7.0, None)])
def test_the_loads_of_an_area_share_its_limit_on_reserve(p_max, sold, semantics):
    n = host([10, 10], buses=["SE3"])
    tcl.add_stock(n, houses(SE3=100), weather(n, SE3=0), standing_loss=False)
    tcl.add_envelope(n, cold_stores(n, ["SE3"], p_max=p_max), carrier="cold store")
    tcl.add_reserve(n, "fcr_n", price=5.0, limit=3.0)
    tcl.optimize(n)
    found = tcl.statistics(n)["reserve_mean_mw"]
    assert found.sum() == approx(3)
    assert sold is None or list(found) == approx(sold)


@pytest.mark.slow
def test_carriers_keep_loads_apart_and_nothing_is_ignored(caplog):
    n = port()
    tcl.add_envelope(n, cold_stores(n, colour=1.0), carrier="cold store")
    assert "not used: colour" in caplog.text
    for carrier, message in {"cold store": "already has the load", "AC": "own name"}.items():
        with pytest.raises(tcl.InputError, match=message):
            tcl.add_envelope(n, cold_stores(n), carrier=carrier)
    tcl.add_envelope(n, cold_stores(n), carrier="pumps")
    assert list(n.stores.index) == [NAME, "port tcl pumps"]
    for table in (n.buses, n.links, n.stores, n.loads, n.carriers):
        del table["tcl"]
    with pytest.raises(tcl.InputError, match="lost its settings"):
        tcl.optimize(n)


@pytest.mark.slow
def test_markets_and_verify_say_that_they_are_for_space_heating(caplog):
    n, stock = port(), houses(A=100)
    tcl.add_envelope(n, envelope := cold_stores(n), carrier="cold store")
    with pytest.raises(tcl.InputError, match="space heating only"):
        tcl.add_market(n, pd.DataFrame({"one": [10.0, 20.0]}, n.snapshots))
    with pytest.raises(tcl.InputError, match="only space heating"):
        tcl.verify(n, stock, weather(n, A=0))
    with pytest.raises(tcl.InputError, match="space heating only"):
        tcl.Study(stock=envelope)
    tcl.add_stock(n, stock, weather(n, A=0), "port")
    tcl.optimize(n)
    trace = tcl.verify(n, stock, weather(n, A=0), houses=20).trace
    assert trace["target_mw"].mean() == approx(4, rel=0.01)  # the houses alone
    assert "not the network's loads of 'cold store'" in caplog.text
