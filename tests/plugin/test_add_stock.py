import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import fingerprint, host, houses, weather, with_stock


@pytest.fixture(scope="module")
def shifted():
    """A plain solve at prices 10 and 50, after a solve that sold reserve."""
    n = host([10, 50])
    stock, temperature = houses(wide=100, narrow=2, rigid=0), weather(n, wide=0, narrow=0, rigid=0)
    tcl.add_stock(n, stock, temperature, "grid", in_load=True, standing_loss=False)
    tcl.add_reserve(n, "fcr_n", price=100.0)
    tcl.optimize(n)
    assert tcl.statistics(n).loc["wide", "reserve_mean_mw"] == approx(4)
    n = n.copy()  # PyPSA refuses this while the solver is attached
    n.optimize()
    return n


def test_heat_moves_to_the_cheap_hour_as_far_as_power_and_band_allow(shifted):
    assert list(shifted.links_t.p0["wide tcl"]) == approx([8, 0], abs=1e-5)
    assert list(shifted.links_t.p0["narrow tcl"]) == approx([6, 2], abs=1e-5)
    assert list(shifted.links_t.p0["rigid tcl"]) == approx([4, 4], abs=1e-5)
    assert shifted.objective == approx(20 * 60 - (4 + 2) * 40)


def test_a_plain_solve_sells_no_reserve_and_leaves_none_behind(shifted):
    assert (shifted.generators_t.p.filter(like="fcr_n") == 0).all(axis=None)
    assert (tcl.statistics(shifted)["reserve_mean_mw"] == 0).all()


def test_statistics_of_the_shift(shifted):
    expected = {"energy_mwh": 8, "shifted_mwh": 2, "peak_mw": 6, "baseline_peak_mw": 4}
    expected |= {"baseline_cost_eur": 240, "cost_eur": 160}
    assert dict(tcl.statistics(shifted).loc["narrow", list(expected)]) == approx(expected)


@pytest.mark.slow
def test_a_solved_network_takes_a_stock_and_counts_it_once():
    n = host([10, 50], buses=["north", "south"])
    n.optimize()
    buses = {"A": {"north": 3, "south": 1}, "B": "south"}
    tcl.add_stock(n, houses(A=0, B=0), weather(n, A=0, B=-20), buses, in_load=True)
    with pytest.raises(tcl.InputError, match="no results"):
        tcl.statistics(n)
    tcl.optimize(n)
    assert n.objective == approx(2 * 20 * 60)
    assert n.generators_t.p.to_numpy() == approx(20)
    assert dict(n.links_t.p0.iloc[0]) == approx({"A tcl north": 3, "A tcl south": 1, "B tcl": 8})
    assert dict(tcl.statistics(n)["energy_mwh"]) == approx({"A": 8, "B": 16})


@pytest.mark.slow
def test_expansion_commitment_and_own_constraints_on_a_slice():
    n = with_stock([5, 50, 50, 5])
    n.add(
        "Generator", "sun", bus="grid", p_nom_extendable=True, capital_cost=1, p_max_pu=[0, 1, 0, 0]
    )
    n.add("Generator", "big", bus="grid", p_nom=100, p_min_pu=0.5, committable=True)
    tcl.add_reserve(n, "fcr_n", price=0.5)

    def at_most_seven(n, snapshots):
        tcl.extra_functionality(n, snapshots)  # calling it again must do no harm
        n.model.add_constraints(n.model["Generator-p_nom"] <= 7, name="own")

    tcl.optimize(n, n.snapshots[1:3], extra_functionality=at_most_seven)
    # 7 MW of sun, 1 MWh bought, and reserve of 10 - 7 and 1 - 0 MW.
    assert n.objective == approx(7 + 50 - 0.5 * (3 + 1), rel=1e-5)
    row = tcl.statistics(n).loc["A"]
    assert (row["energy_mwh"], row["reserve_mean_mw"]) == approx((8, 2), rel=1e-5)
    assert row["reserve_income_eur"] == approx(2, rel=1e-5)
    assert np.isnan(row["cost_eur"])  # an integer problem has no prices


def sector_coupled():
    n = host([10, 50], buses=["SE2 0 low voltage"], load=1.0)
    n.buses["carrier"] = "low voltage"
    heat = "SE2 0 rural heat"
    n.add("Bus", heat, carrier="rural heat")
    n.add("Load", heat, bus=heat, p_set=30.0)
    # PyPSA-Eur's heat pumps run backwards, and are rated in heat.
    pump = {"efficiency": 1 / 3, "p_nom": 50, "p_min_pu": -1, "p_max_pu": 0}
    n.add("Link", "pump", bus0=heat, bus1="SE2 0 low voltage", **pump)
    return n, tcl.Stock(houses(SE3=0).classes.assign(efficiency=3))


@pytest.mark.slow
def test_a_sector_coupled_network_counts_the_heat_once():
    n, stock = sector_coupled()
    buses = {"buses": "SE2 0 low voltage", "heat_buses": "SE2 0 rural heat"}
    tcl.add_stock(n, stock, weather(n, SE3=-10), in_load=True, **buses)
    tcl.optimize(n)
    # The dwellings lose 30 K / 5 K/kW each: 6 MW of heat from 2 MW of electricity.
    assert list(n.links_t.p0["pump"]) == approx([-24, -24])
    assert list(n.links_t.p0["SE3 tcl"]) == approx([2, 2])
    assert n.objective == approx((1 + 30 / 3) * 60)


def test_a_heat_sector_is_pointed_out(caplog):
    n, stock = sector_coupled()
    tcl.add_stock(n, stock, weather(n, SE3=-10), "SE2 0 low voltage")
    assert "counted twice" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("scenarios", [False, True])
def test_removing_the_stock_restores_the_network(scenarios):
    n = host([10, 50])
    n.add("Store", "own", bus="grid", e_nom=1, e_max_pu=[1, 0.5])
    n.buses["is_coastal"], n.generators["units"], n.loads["note"] = True, 3, "mine"
    n.meta = {"study": "mine"}
    if scenarios:
        n.set_scenarios(["wet", "dry"])
    before = n.copy()
    tcl.add_stock(n, houses(A=2), weather(n, A=0), "grid", True, uncertainty=tcl.Uncertainty())
    tcl.add_reserve(n, "fcr_n", demand=1.0, providers="grid spot", limit=2.0)
    tcl.add_market(n, None if scenarios else weather(n, low=10, high=50))
    tcl.remove_stock(n)
    assert fingerprint(n) == fingerprint(before)
    assert n.equals(before)
    with pytest.raises(tcl.InputError, match="no stock"):
        tcl.remove_stock(n)


@pytest.mark.slow
def test_a_stock_without_reserve_keeps_to_its_chance_bounds():
    # Only the responding share is uncertain: its 5 % quantile is 1 - 1.645 × 0.1.
    errors = {"temperature_error_k": 0, "temperature_error_k_per_hour": 0, "response_error": 0.1}
    n = with_stock([10, 50], uncertainty=tcl.Uncertainty(**errors))
    tcl.optimize(n)
    assert n.links_t.p0["A tcl"].iloc[1] == approx(4 * 0.16449, abs=1e-3)


@pytest.mark.slow
def test_an_ensemble_replaces_the_normal_error():
    n = host([10, 50])
    members = [weather(n, A=0)] * 9 + [weather(n, A=25)]  # one in ten: too warm to heat at all
    for area, epsilon in (("A", 0.05), ("B", 0.2)):
        tcl.add_stock(
            n,
            houses(**{area: 100}),
            weather(n, **{area: 0}),
            "grid",
            uncertainty=tcl.Uncertainty(epsilon=epsilon, response_error=0),
            ensemble=[member.rename(columns={"A": area}) for member in members],
        )
    assert dict(n.stores_t["tcl_p_max"].iloc[0]) == approx({"A tcl": 4, "B tcl": 10}, abs=0.1)


HOURS = pd.date_range("2024-01-15", periods=4, freq="h")
MILD = pd.DataFrame({"B": 0.0}, HOURS)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"buses": "gird"}, "no bus 'gird'.*'grid'"),
        ({"buses": {"C": "grid"}}, "no bus for the area B"),
        ({"buses": {"b": "grid"}}, "names the area 'b'"),
        ({"buses": ["grid"]}, "dict from area to bus"),
        ({"buses": {"B": {"grid": -1}}}, "weights"),
        ({"buses": {"B": {"grid": np.nan}}}, "weights"),
        ({"buses": {"B": []}}, "weights"),
        ({"temperature": MILD.assign(B=[0, np.nan, 0, 0])}, "B at 2024-01-15 01:00:00 is NaN"),
        ({"temperature": MILD + 273.15}, "kelvin"),
        ({"temperature": MILD.iloc[:3]}, "misses 1 .* 2024-01-15 03:00"),
        ({"temperature": MILD.drop(HOURS[2])}, "misses 1 .* 2024-01-15 02:00"),
        ({"temperature": MILD.reset_index(drop=True)}, "misses 4"),
        ({"temperature": MILD.iloc[[0, 1, 2, 2, 3]]}, "two rows for 2024-01-15 02:00"),
        ({"temperature": MILD["B"]}, "DataFrame"),
        ({"temperature": MILD.assign(Z=0)}, "no area 'Z'"),
        ({"temperature": MILD.assign(A=0)}, "already has a stock in A"),
        ({"temperature": MILD.rename(columns={"B": "C"})}, "already has a Link 'C tcl'"),
        ({"temperature": MILD.assign(B=[0, 0, -20, 0]), "in_load": True}, "8 MW at .* 02:00.*6 MW"),
        ({"heat_buses": "grid"}, "in_load=True"),
        ({"heat_buses": "heat", "in_load": True}, "no bus 'heat'"),
        ({"stock": "sweden"}, "Give a Stock"),
        ({"uncertainty": 0.05}, "Uncertainty"),
        ({"ensemble": [MILD.iloc[:2]]}, "Member 0 of the ensemble misses"),
    ],
)
def test_bad_input_leaves_the_network_as_it_was(occupied, change, message):
    before = fingerprint(occupied)
    arguments = {"stock": houses(A=1, B=1, C=1), "temperature": MILD, "buses": "grid"} | change
    with pytest.raises(tcl.InputError, match=message):
        tcl.add_stock(occupied, **arguments)
    assert fingerprint(occupied) == before


@pytest.fixture(scope="module")
def occupied():
    """10 MW of load, of which the stock in A is 4 MW."""
    n = host([10] * 4, load=10.0)
    n.add("Link", "C tcl", bus0="grid", bus1="grid")
    tcl.add_stock(n, houses(A=1), weather(n, A=0), "grid", in_load=True)
    return n


def test_a_newer_format_is_refused():
    n = with_stock([10])
    n.meta["pypsa_tcl"]["format_version"] += 1
    with pytest.raises(tcl.InputError, match="Upgrade"):
        tcl.optimize(n)


@pytest.mark.slow
def test_a_lost_component_is_named_and_the_rest_can_be_removed():
    n = with_stock([10])
    n.remove("Store", "A tcl")
    with pytest.raises(tcl.InputError, match="lost the Store 'A tcl'"):
        tcl.optimize(n)
    tcl.remove_stock(n)
    assert list(n.buses.index) == ["grid"]


def test_the_network_comes_first():
    with pytest.raises(tcl.InputError, match=r"pypsa\.Network"):
        tcl.add_stock(houses(A=1), pypsa.Network(), MILD)
