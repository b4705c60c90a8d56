"""How many homes a study enrols, and the share by place and period."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import fingerprint, host, houses, weather
from tests.plugin.test_add_heating import SWEDEN, country, sector, small

# A thousand homes move 0.76 × 4 MWh from 50 to 10 EUR in two hours, and so 4,380 times a year.
BARE, SAVING = 20 * 10 + 30 * 50, 0.76 * 4 * 40
BREAK_EVEN = SAVING * 4380 / 1000


def solved(n, **options):
    tcl.optimize(n, **options)
    return tcl.statistics(n).iloc[0]


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("factor", "share"), [(0.999, 0.5), (1.001, 0)])
def test_all_homes_are_enrolled_below_the_break_even_cost_and_none_above(factor, share):
    n = small(share=0.5, enrolment_cost=factor * BREAK_EVEN)
    figures = solved(n)
    assert n.objective == approx(BARE - share * SAVING * (1 - factor), rel=1e-6)
    assert (figures["carrier"], figures["dwellings"]) == ("tcl", 1000)
    assert figures["enrolled_share"] == approx(share)
    assert figures["enrolment_cost_eur"] == approx(share * SAVING * factor)
    assert n.statistics.capex().sum() == approx(share * SAVING * factor, abs=1e-4)
    assert figures["baseline_cost_eur"] - figures["cost_eur"] == approx(BARE - n.objective)


def rising(limits="planning", **options):
    """Swedish homes where each further MW costs more, so that they flatten their own prices."""
    n, outdoor = country(["SE3"], prices=np.zeros(24))
    n.loads_t.p_set["SE3 load"] = 10_000 + 1500 * np.sin(np.arange(24) / 24 * 4 * np.pi)
    steps = np.arange(200)
    n.generators["p_nom"] = 8000
    n.add("Generator", [f"plant {k}" for k in steps], bus="SE3", p_nom=25, marginal_cost=steps / 2)
    if limits:
        tcl.add_heating(n, outdoor, limits=limits, **options)
    return n


def optimum(n):
    tcl.optimize(n)
    return n.objective


@pytest.mark.slow
@pytest.mark.parametrize("limits", ["planning", "deliverable"])
def test_no_cost_gives_the_fixed_share_and_a_high_cost_the_bare_network(limits):
    fixed, bare = optimum(rising(limits, share=0.3)), optimum(rising(None))
    assert fixed < 0.99 * bare
    assert optimum(rising(limits, share=0.3, enrolment_cost=0)) == approx(fixed, rel=1e-6)
    assert optimum(rising(limits, share=0.3, enrolment_cost=1e6)) == approx(bare, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("limits", ["planning", "deliverable"])
def test_the_share_falls_as_the_cost_rises_and_the_last_home_pays_its_way(limits):
    networks = {cost: rising(limits, share=1, enrolment_cost=cost) for cost in (30, 100, 200)}
    figures = pd.DataFrame({cost: solved(n) for cost, n in networks.items()}).T
    assert 1 > figures["enrolled_share"].iloc[0] > 0
    assert (figures["enrolled_share"].diff().iloc[1:] < -0.01).all()

    chosen, step = figures.loc[100], 1e-3
    fewer, same, more = (
        optimum(rising(limits, share=chosen["enrolled_share"] + change))
        for change in (-step, 0, step)
    )
    assert same == approx(networks[100].objective - chosen["enrolment_cost_eur"], rel=1e-8)
    last, following = np.array([fewer - same, same - more]) * 365 / (step * chosen["dwellings"])
    assert 100 - 1e-3 < last < 105 and 95 < following < 100 + 1e-3


@pytest.mark.slow
def test_fixed_capacities_keep_the_share_in_a_saved_file_and_a_rolling_horizon(tmp_path):
    n = rising(share=1, enrolment_cost=100)
    chosen, dispatch = solved(n), n.statistics.opex().sum()
    n.optimize.fix_optimal_capacities()
    n.export_to_netcdf(tmp_path / "n.nc")
    n = pypsa.Network(tmp_path / "n.nc")
    assert solved(n)["enrolled_share"] == approx(chosen["enrolled_share"])
    assert n.objective == approx(dispatch, rel=1e-7)
    tcl.optimize_with_rolling_horizon(n, horizon=16, overlap=8)
    assert tcl.statistics(n).iloc[0]["enrolled_share"] == approx(chosen["enrolled_share"])


@pytest.mark.slow
def test_a_solve_without_the_hook_pays_for_all_homes(caplog):
    n = small(enrolment_cost=2 * BREAK_EVEN)
    n.optimize()
    assert n.objective == approx(BARE + SAVING, rel=1e-6)
    assert tcl.statistics(n).at["A", "enrolled_share"] == approx(1)
    assert "it enrolled all homes" in caplog.text


@pytest.mark.slow
def test_the_room_below_the_peak_does_not_shrink_with_the_share():
    n = small(loads=(29.0, 30.0), enrolment_cost=1)
    assert solved(n)["enrolled_share"] == approx(1 / (0.76 * 4), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("limits", ["planning", "deliverable"])
def test_only_enrolled_homes_hold_reserve(limits, semantics):
    def with_reserve(terms, **options):
        n = small((50, 50), limits=limits, **options)
        n.loads_t.p_set["grid load"] = [20.0, 30.0]
        tcl.add_reserve(n, "fcr_d_up", **terms)
        return solved(n, snapshots=n.snapshots[:1])

    most = with_reserve({"price": 10.0})["reserve_mean_mw"]
    figures = with_reserve({"demand": most / 4}, enrolment_cost=50)
    assert figures["enrolled_share"] == approx(0.25, rel=1e-4)


def pathway(spreads, **options):
    n = host([10, 50])
    n.set_investment_periods([2030, 2040])
    n.investment_period_weightings["objective"] = [10, 5]
    n.loads_t.p_set["grid load"] = [20.0, 30.0] * 2
    n.generators_t.marginal_cost["grid spot"] = [10, 10 + spreads[0], 10, 10 + spreads[1]]
    tcl.add_heating(n, weather(n, A=0), houses(A=100), buses="grid", **options)
    return n


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spreads", "enrolled", "paid"),
    # A spread of 40 EUR/MWh pays the cost. In the last case, 2030 gains less than 2040 would lose.
    [((0, 50), [0, 0.8], 5 * 0.8), ((70, 0), [0.5, 0.5], 15 * 0.5), ((50, 0), [0, 0], 0)],
)
def test_homes_that_were_enrolled_stay_enrolled(spreads, enrolled, paid, semantics):
    n = pathway(spreads, share={2030: 0.5, 2040: 0.8}, enrolment_cost=BREAK_EVEN)
    figures = solved(n, multi_investment_periods=True)
    stores = ["A tcl enrolment 2030", "A tcl enrolment 2040"]
    assert list(n.stores.loc[stores, "e_nom_opt"]) == approx(enrolled)
    assert figures["enrolled_share"] == approx(enrolled[-1])
    assert figures["enrolment_cost_eur"] == approx(paid * SAVING)
    n.optimize(multi_investment_periods=True)
    assert list(n.stores.loc[stores, "e_nom_opt"]) == approx([0.5, 0.8])


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "share"), [(0.49, 1), (0.51, 0)])
def test_the_share_is_chosen_before_the_scenario_is_known(factor, share, semantics):
    n = host([10, 50])
    n.loads_t.p_set["grid load"] = [20.0, 30.0]
    n.set_scenarios(["spread", "flat"])
    n.generators_t.marginal_cost["flat", "grid spot"] = 10.0
    options = {"share": 1, "buses": "grid", "enrolment_cost": factor * BREAK_EVEN}
    tcl.add_heating(n, weather(n, A=0), houses(A=100), **options)
    assert solved(n)["enrolled_share"] == approx(share)


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "share"), [(0.999, 0.5), (1.001, 0)])
def test_thermal_mass_counts_its_dwellings_by_the_average_household(factor, share, semantics):
    # The bus loses 150 MW / 15 K, and all its homes can move 150 MWh from 50 to 10 EUR.
    germany = pd.read_csv(tcl.resources.DATA / "europe" / "countries.csv", index_col=0).loc["DE"]
    homes = 10_000 * 24 * germany["degree_days_15"] / germany["heat_per_dwelling_kwh"]
    n, outdoor = sector()
    tcl.add_heating(n, outdoor, share=0.5, enrolment_cost=factor * 6000 * 4380 / homes)
    figures = solved(n)
    assert (figures["carrier"], figures["dwellings"]) == ("tcl thermal mass", approx(homes))
    assert figures["enrolled_share"] == approx(share)
    assert n.objective == approx(170 * 60 - share * 6000 * (1 - factor), rel=1e-7)


@pytest.mark.slow
def test_a_whole_year_counts_the_dwellings_by_its_own_heat():
    n, outdoor = sector(np.full(365, 10))
    n.set_snapshots(pd.date_range("2025", periods=365, freq="D"), default_snapshot_weightings=24)
    n.snapshot_weightings[:] = 24.0
    tcl.add_heating(n, weather(n, **{outdoor.columns[0]: 0}), share=1, enrolment_cost=30)
    germany = pd.read_csv(tcl.resources.DATA / "europe" / "countries.csv", index_col=0).loc["DE"]
    store = n.stores.loc["DE0 0 rural heat tcl enrolment"]
    assert store["e_nom_max"] == approx(150 * 8760 / germany["heat_per_dwelling_kwh"])
    assert store["capital_cost"] == approx(30_000)


@pytest.mark.slow
@pytest.mark.parametrize("limits", ["planning", "deliverable"])
@pytest.mark.parametrize(
    "share",
    [
        {2030: {"SE": 0.1, "FI": 0}, "2040": 0.4},
        {"SE": {2030: 0.1, 2040: 0.4}, "FI": pd.Series({2030: 0, 2040: 0.4})},
        pd.DataFrame({"SE3": [0.1, 0.4], "FI0 0": [0, 0.4]}, [2030, 2040]),
    ],
)
def test_the_share_may_differ_by_place_and_period(share, limits):
    def added(share):
        n, outdoor = country(["SE3", "FI0 0"])
        n.set_investment_periods([2030, 2040])
        tcl.add_heating(n, outdoor, share=share, limits=limits)
        return n

    n, whole = added(share), added(1)
    for name, first in (("SE3 tcl", 0.1), ("FI0 0 tcl", 0)):
        factor = np.repeat([first, 0.4], 6)
        assert list(n.loads_t.p_set[name]) == approx(list(factor * whole.loads_t.p_set[name]))
        room, all_room = (x.stores_t.e_min_pu[name] * x.stores.e_nom[name] for x in (n, whole))
        assert list(room) == approx(list(factor * all_room))
    tcl.optimize(n, multi_investment_periods=True)
    assert list(tcl.statistics(n)["enrolled_share"]) == approx([0.4, 0.4])


@pytest.mark.slow
def test_thermal_mass_takes_a_share_by_country_and_period():
    n, outdoor = sector()
    n.set_investment_periods([2030, 2040])
    tcl.add_thermal_mass(n, outdoor, share={"DE": {2030: 0.2, 2040: 0.4}}, hot_water=0)
    name = "DE0 0 rural heat tcl"
    assert list(n.loads_t.p_set[name]) == approx([30, 30, 60, 60])
    assert list(n.stores_t.e_max_pu[name] * n.stores.e_nom[name]) == approx([48, 48, 96, 96])


@pytest.mark.slow_after_first
@pytest.mark.parametrize("make", [sector, lambda: country(["DE0 0"])])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"enrolment_cost": -1}, "enrolment_cost"),
        ({"enrolment_cost": np.inf}, "enrolment_cost"),
        ({"enrolment_cost": True}, "take numbers"),
        ({"share": {"DE": 1.1}}, "less than or equal to 1"),
        ({"share": [0.1, 0.2]}, "valid number"),
        ({"share": {"DE": 0.1, "XX": 0.1}}, "'XX'.*by country: DE"),
        ({"share": {2030: 0.1, 2040: 0.2, 2050: 0.3}}, "'2050'.*by period: 2030, 2040"),
        ({"share": {2030: 0.1}}, "no value for the period 2040"),
        ({"share": {2030: 0.3, 2040: 0.2}}, "falls in 2040"),
        ({"share": {}}, "empty"),
    ],
)
def test_bad_terms_are_refused_and_change_nothing(make, arguments, message):
    n, outdoor = make()
    n.set_investment_periods([2030, 2040])
    before = fingerprint(n)
    with pytest.raises(tcl.InputError, match=message):
        tcl.add_heating(n, outdoor, **arguments)
    assert fingerprint(n) == before


@pytest.mark.slow
def test_what_needs_a_fixed_share_says_so_and_remove_stock_takes_all_away():
    n = small(limits="deliverable", enrolment_cost=10)
    tcl.optimize(n)
    with pytest.raises(tcl.InputError, match="enrolled_share"):
        tcl.verify(n, houses(A=100), weather(n, A=0))
    with pytest.raises(tcl.InputError, match="enrolled_share"):
        tcl.add_market(n, pd.DataFrame({"high": 70.0}, n.snapshots))
    tcl.remove_stock(n)
    assert (list(n.buses.index), len(n.stores), len(n.generators)) == (["grid"], 0, 1)


@pytest.mark.slow
def test_other_investment_periods_than_those_of_the_enrolment_are_refused():
    later = small(enrolment_cost=10)
    later.set_investment_periods([2030, 2040])
    fewer = pathway((40, 40), enrolment_cost=10)
    fewer.set_snapshots(fewer.snapshots[2:].remove_unused_levels())
    for n in (later, fewer):
        with pytest.raises(tcl.InputError, match="periods have changed"):
            tcl.optimize(n, multi_investment_periods=True)


@pytest.mark.slow
def test_verify_leaves_out_an_area_without_controlled_homes():
    n, outdoor = country(["SE3", "SE4"])
    tcl.add_heating(n, outdoor, share={"SE3": 0.3, "SE4": 0}, limits="deliverable")
    tcl.add_reserve(n, "fcr_n", price=20.0)
    tcl.optimize(n)
    alone, _ = country(["SE3"])
    tcl.add_heating(alone, outdoor[["SE3"]], share=0.3, limits="deliverable")
    tcl.add_reserve(alone, "fcr_n", price=20.0)
    tcl.optimize(alone)
    both, one = (tcl.verify(x, SWEDEN, outdoor, houses=400, workers=1) for x in (n, alone))
    assert both.summary["tracking_error"] == approx(one.summary["tracking_error"], rel=1e-3)
