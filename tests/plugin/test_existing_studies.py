"""The plug-in inside a study that does things of its own to the network and the model."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import (
    fingerprint,
    host,
    houses,
    swedish_host,
    two_countries,
    weather,
    with_stock,
)

SWEDEN = tcl.Stock.sweden(zones="actual")


def demanding():
    """Shifting 4 MW saves 160 EUR a stock. Holding 3 MW in AA leaves 1 MW to shift there."""
    n = two_countries()
    tcl.add_reserve(n, "fcr_n", demand=3.0, within="AA")
    return n


def cost(n):
    tcl.optimize(n)
    return n.objective


@pytest.fixture
def _plain_strings():
    """With pandas' own type for text, PyPSA 1.4 cannot solve a slice."""
    has_option = hasattr(pypsa.options.api, "legacy_string_dtype")
    with pypsa.option_context("api.legacy_string_dtype", True) if has_option else nullcontext():
        yield


def cluster(n, busmap, **options):
    if pypsa.__version__ == "1.2.4":
        pytest.skip(
            "under pandas 3, this PyPSA fails to cluster these networks, also without a stock"
        )
    n.add("Bus", "far", country="AA")  # under pandas 3, PyPSA cannot cluster without a Line
    n.add("Line", "to far", bus0="a", bus1="far", x=1, r=1, length=1)
    busmap = n.buses.index.to_series().replace(busmap)
    return getattr(n.cluster, "spatial", n.cluster).cluster_by_busmap(busmap, **options)


@pytest.mark.slow
def test_a_demand_is_held_after_meta_was_replaced():
    n, temperature = swedish_host()
    tcl.add_stock(n, SWEDEN, temperature, in_load=True)
    tcl.add_reserve(n, "fcr_n", demand=226.0)
    n.meta = {"wildcards": {}}
    tcl.optimize(n)
    assert list(n.generators_t.p["SE3 tcl fcr_n"]) == approx([226] * 6)


@pytest.mark.slow
@pytest.mark.usefixtures("_plain_strings")
def test_settings_survive_a_merge_either_way_and_a_slice():
    other = host([10, 50], buses=["c"])
    other.remove("Carrier", "AC")
    for merged in (demanding().merge(other), other.merge(demanding())):
        assert cost(merged) == approx(3 * 1200 - 40 - 160, abs=0.01)
    n = demanding()
    assert cost(n.slice_network(n.buses["country"] == "AA")) == approx(1200 - 40, abs=0.01)
    assert cost(n.slice_network(n.buses["country"] == "BB")) == approx(1200 - 160, abs=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("_plain_strings")
def test_a_market_follows_a_slice_in_space_and_time():
    n = host([10, 10, 10], buses=["a", "b"], load=0.0)
    stock, places = houses(A=100, B=100), {"A": "a", "B": "b"}
    tcl.add_stock(n, stock, weather(n, A=0, B=0), places, standing_loss=False)
    tcl.add_reserve(n, "fcr_n", price=0.0)
    prices = {"A": weather(n, x=[900, 5, 5]), "B": weather(n, x=[7, 7, 7])}
    tcl.add_market(n, prices, imbalance_fee=0)
    n = n.slice_network(["a", "A tcl", "tcl fcr_n"])
    n.set_snapshots(n.snapshots[1:])
    assert cost(n) == approx(2 * 4 * 5, abs=0.01)  # all bought as imbalance


@pytest.mark.slow
def test_clustering_that_leaves_our_buses_alone_is_right():
    n = demanding()
    n.buses["country"] = "AA"
    n = cluster(n, {"a": "both", "b": "both"})
    assert cost(n) == approx(2 * 1200 - 40 - 160, abs=0.01)
    assert tcl.statistics(n).at["A", "energy_cost_eur"] == approx(5 * 10 + 3 * 50, abs=0.01)


def without_settings(n):
    for table in n.components:
        if "tcl" in table.static:
            del table.static["tcl"]


DAMAGE = {
    "its bus cut away": lambda n: n.slice_network(buses=["a", "b", "B tcl", "tcl fcr_n"]),
    "its reserve cut away": lambda n: n.slice_network(buses=["a", "A tcl"]),
    "its host cut away": lambda n: n.slice_network(buses=["A tcl", "tcl fcr_n", "b", "B tcl"]),
    "loads aggregated": lambda n: cluster(n, {}, aggregate_one_ports={"Load"}),
    "renamed": lambda n: n.rename_component_names("Bus", **{"A tcl": "mine"}),
    "offset removed": lambda n: n.remove("Load", "A tcl offset"),
    "series removed": lambda n: n.generators_t.__delitem__("tcl_demand"),
    "rewired": lambda n: n.links.loc.__setitem__(("A tcl", "bus1"), "b"),
    "offer moved": lambda n: n.generators.loc.__setitem__(("A tcl fcr_n", "bus"), "a"),
    "loads replaced": lambda n: n.loads_t.__setitem__("p_set", n.loads_t.p_set.iloc[:, :0]),
    "column dropped": without_settings,
}


@pytest.mark.slow
@pytest.mark.parametrize("damage", DAMAGE)
def test_an_incomplete_stock_is_refused_and_can_be_removed(damage):
    n = demanding()
    n = DAMAGE[damage](n) or n
    with pytest.raises(tcl.InputError, match="Call remove_stock"):
        tcl.optimize(n)
    tcl.remove_stock(n)
    assert n.stores.empty
    assert not n.loads["carrier"].str.startswith("tcl").any()


@pytest.mark.slow
def test_lost_prices_new_steps_and_an_inactive_load_are_refused():
    priced, longer, inactive = with_stock([10, 50]), with_stock([10, 50]), with_stock([10, 50])
    tcl.add_reserve(priced, "fcr_n", price=20.0)
    priced.generators_t.marginal_cost = weather(priced, **{"grid spot": 30})
    longer.set_snapshots(pd.date_range("2024-01-15", periods=3, freq="h"))
    inactive.loads.loc["A tcl", "active"] = False
    for n, message in (
        (priced, "series marginal_cost"),
        (longer, "is NaN"),
        (inactive, "inactive"),
    ):
        with pytest.raises(tcl.InputError, match=message):
            tcl.optimize(n)


@pytest.mark.slow
def test_the_users_own_tcl_is_left_alone():
    n = with_stock([10, 50])
    n.add("Load", "my fridges", bus="grid", carrier="tcl")
    tcl.remove_stock(n)
    assert "my fridges" in n.loads.index
    n.buses["tcl"] = "mine"
    with pytest.raises(tcl.InputError, match="column 'tcl' of your own"):
        tcl.add_stock(n, houses(A=1), weather(n, A=0), "grid")


@pytest.mark.slow
def test_a_rule_for_one_countrys_generators_leaves_its_reserve_alone():
    n = demanding()
    tcl.add_reserve(n, "fcr_n", demand=1.0, within="BB")

    def cap(n, snapshots):
        own = n.generators[n.generators["bus"].map(n.buses["country"]) == "AA"]
        n.model.add_constraints(
            n.model["Generator-p"].sel(name=own.index) <= own["p_nom"].to_xarray()
        )

    tcl.optimize(n, extra_functionality=cap)
    assert list(tcl.statistics(n)["reserve_mean_mw"]) == approx([3, 1])


@pytest.mark.slow
def test_chance_bounds_are_refused_on_longer_steps():
    n = with_stock([10, 50, 20, 30], uncertainty=tcl.Uncertainty())
    with pytest.raises(tcl.InputError, match="steps have changed"):
        tcl.optimize(n.cluster.temporal.resample("2h"))


LIMITS = [
    {"time_limit": 1e-7},
    {"simplex_iteration_limit": 1, "solver": "simplex", "presolve": "off"},
]


@pytest.mark.slow
@pytest.mark.parametrize("limit", LIMITS, ids=["time", "iterations"])
def test_a_stopped_solver_raises_and_leaves_no_results(limit, caplog):
    n = with_stock([10, 50, 20, 30] * 6)
    before = fingerprint(n)
    with pytest.raises(tcl.SolveError, match=r"limit.*Raise the solver's limits"):
        tcl.optimize(n, solver_options=limit)
    assert fingerprint(n)[1:] == before[1:]
    assert not n.is_solved
    with pytest.raises(tcl.SolveError, match="Window 1 of 2"):
        tcl.optimize_with_rolling_horizon(n, horizon=12, solver_options=limit)


@pytest.mark.slow
def test_pypsas_rolling_horizon_is_pointed_out_and_ours_is_not(caplog):
    n = with_stock([90, 80, 30, 20, 25, 35, 70, 95], capacity_mwh=5)
    tcl.optimize_with_rolling_horizon(n, horizon=4, overlap=2)
    tcl.statistics(n)
    assert "rolling horizon" not in caplog.text
    n.optimize.optimize_with_rolling_horizon(horizon=4, extra_functionality=tcl.extra_functionality)
    assert "Use pypsa_tcl.optimize_with_rolling_horizon" in caplog.text
    n.optimize.optimize_with_rolling_horizon(horizon=4)
    tcl.statistics(n)
    assert "jumps by up to 5 MWh" in caplog.text


def cap_each(n, snapshots):
    for name, row in n.generators.iterrows():
        power = n.model["Generator-p"].sel(name=name)
        n.model.add_constraints(power <= row.p_nom * row.p_max_pu, name=f"cap {name}")


def floor_all(n, snapshots):
    n.model.add_constraints(n.model["Generator-p"] >= 0, name="floor")


def spinning_reserve(n, snapshots):
    """All but 4 MW of the one real Generator must stay free, so the stock cannot shift."""
    power = n.model["Generator-p"]
    spare = n.model.add_variables(0, coords=power.labels.coords, name="Generator-r")
    n.model.add_constraints(power + spare <= n.generators["p_nom"].to_xarray(), name="room")
    n.model.add_constraints(spare.sum("name") >= 996, name="margin")


@pytest.mark.slow
def test_a_rule_that_caps_every_generator_leaves_the_reserve_alone(caplog):
    n, temperature = swedish_host()
    tcl.add_stock(n, SWEDEN, temperature, in_load=True)
    tcl.add_reserve(n, "fcr_n", price=20.0)
    tcl.optimize(n, extra_functionality=cap_each)
    assert tcl.statistics(n)["reserve_mean_mw"].item() == approx(2750, abs=1)
    assert "apply to every Generator" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "price", "objective"),
    [(cap_each, 100, 200 - 800), (floor_all, 100, 200 - 800), (spinning_reserve, 1, 240 - 8)],
)
def test_rules_for_every_generator_before_the_hook(rule, price, objective):
    n = with_stock([10, 50])
    tcl.add_reserve(n, "fcr_n", price=price)
    n.optimize.create_model()
    rule(n, n.snapshots)
    tcl.extra_functionality(n, n.snapshots)
    n.optimize.solve_model()
    assert n.objective == approx(objective, abs=0.05)


@pytest.mark.slow
def test_a_rule_for_one_offer_stays_beside_a_general_one(caplog):
    n = with_stock([10, 10])
    tcl.add_reserve(n, "fcr_n", price=100.0)

    def limiting(mw, general):
        def rules(n, snapshots):
            if general:
                cap_each(n, snapshots)
            n.model.add_constraints(n.model["Generator-p"].sel(name="A tcl fcr_n") <= mw)

        return rules

    tcl.optimize(n, extra_functionality=limiting(1.5, general=True))
    assert list(n.generators_t.p["A tcl fcr_n"]) == approx([1.5, 1.5])
    tcl.optimize(n, extra_functionality=limiting(0, general=False))
    assert list(n.generators_t.p["A tcl fcr_n"]) == approx([0, 0])
    assert "holds the Generator 'A tcl fcr_n' of pypsa_tcl at zero" in caplog.text
    with pytest.raises(tcl.InputError, match="cannot be told apart"):
        tcl.optimize(n, extra_functionality=limiting(0, general=True))


@pytest.mark.slow
def test_statistics_points_out_a_solve_that_went_round_the_plug_in(caplog):
    n = with_stock([10, 50])
    tcl.add_reserve(n, "fcr_n", price=100.0)
    n.optimize()
    tcl.statistics(n)
    assert "lacked the constraints" in caplog.text
    n.optimize(extra_functionality=lambda *at: (tcl.extra_functionality(*at), cap_each(*at)))
    tcl.statistics(n)
    assert "also held back the reserve" in caplog.text


@pytest.mark.slow
def test_load_shedding_on_our_buses_is_pointed_out(caplog):
    n = demanding()
    n.add("Generator", "shed", bus="tcl fcr_n", p_nom=100, marginal_cost=1e4)
    tcl.optimize(n)
    assert "'shed' is on the bus 'tcl fcr_n'" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("gone", ["Generator-fix-p-upper", "StorageUnit-fix-state_of_charge-lower"])
def test_a_missing_constraint_of_pypsas_is_an_error(gone):
    n = with_stock([10, 50])
    n.add("StorageUnit", "dam", bus="grid", p_nom=1)
    tcl.add_reserve(n, "fcr_n", demand=1.0, providers="dam")
    n.optimize.create_model().remove_constraints(gone)
    with pytest.raises(tcl.InputError, match=f"no constraint (like )?{gone}"):
        tcl.extra_functionality(n, n.snapshots)


@pytest.mark.slow
def test_adding_inside_the_hook_is_refused_with_the_remedy():
    n = host([10, 50])

    def late(n, snapshots):
        tcl.add_stock(n, houses(A=5), weather(n, A=0), "grid")

    for solve in (n.optimize, lambda **hook: tcl.optimize(n, **hook)):
        with pytest.raises(tcl.InputError, match="before optimize"):
            solve(extra_functionality=late)
        assert n.stores.empty
    late(n, n.snapshots)
    with pytest.raises(tcl.InputError, match="before optimize"):
        tcl.extra_functionality(n, n.snapshots)


@pytest.mark.slow
def test_a_cost_on_our_link_is_in_the_statistics():
    n = with_stock([10, 50])
    n.links.loc["A tcl", "marginal_cost"] = 3.0
    assert cost(n) == approx(8 * 13, abs=0.01)
    figures = tcl.statistics(n).loc["A"]
    assert [figures["operating_cost_eur"], figures["cost_eur"]] == approx([24, 104], abs=0.01)


@pytest.mark.slow
def test_long_steps_under_the_papers_rule_are_pointed_out(caplog):
    sold = {}
    for step in ("1h", "24h"):
        n = with_stock([10, 10], capacity_mwh=24, freq=step)
        tcl.add_reserve(n, "fcr_n", price=20.0)
        assert ("half a step, here up to 12 h" in caplog.text) == (step == "24h")
        tcl.optimize(n)
        sold[step] = tcl.statistics(n)["reserve_mean_mw"].item()
    assert sold == approx({"1h": 4, "24h": 12 / 12}, abs=0.01)


@pytest.mark.slow
def test_the_papers_zones_on_real_borders_are_pointed_out(caplog):
    def placed(stock, buses=None):
        n = pypsa.Network()
        n.set_snapshots(pd.date_range("2024-01-15", periods=2, freq="h"))
        towns = ["Luleå", "Sundsvall", "Stockholm", "Malmö"]
        n.add("Bus", towns, x=[22.1, 17.3, 18.0, 13.1], y=[65.6, 62.4, 59.3, 55.6])
        tcl.add_stock(n, stock, pd.DataFrame(-5.0, n.snapshots, stock.areas), buses)
        return n.links.groupby("bus0")["p_nom"].sum()

    assert placed(SWEDEN)["Luleå"] == approx(431, abs=1)
    placed(tcl.Stock.sweden(), "Stockholm")
    assert 'zones="actual"' not in caplog.text
    placed(tcl.Stock.sweden().scaled(1000))
    assert 'zones="actual"' in caplog.text
    caplog.clear()
    n = tcl.sweden_network("2025-01-15", "2025-01-15")
    tcl.add_stock(n, tcl.Stock.sweden(), n.buses_t.synthetic_temperature)
    assert 'zones="actual"' in caplog.text
    assert np.isfinite(n.stores["e_nom"]).all()
