"""Thermal mass that holds reserve through the host's own heaters."""

import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import weather
from tests.plugin.test_thermal_mass import BUS, BY_HAND, MASS, heated


def with_mass(n, **terms):
    """The mass has 15 of the bus's 30 MW of heat, and holds ±10 MWh."""
    tcl.add_thermal_mass(n, weather(n, grid=0), **BY_HAND | terms)
    return n


def forwards(n, p_nom=250):
    n.remove("Link", "pump")
    n.add("Link", "pump", bus0="grid", bus1=BUS, p_nom=p_nom, efficiency=2)
    return n


def held(n, **options):
    tcl.optimize(n, **options)
    return tcl.statistics(n).at[BUS, "reserve_mean_mw"]


@pytest.mark.slow
@pytest.mark.parametrize("is_backward", [True, False])
@pytest.mark.parametrize(
    ("heat_mw", "band", "offer"),
    # At a COP of 2: the homes' heating, the pump's spare power, and half an hour in half the band.
    [(500, 2, 15 / 2), (34, 2, 4 / 2), (500, 0.4, 2 / 0.5 / 2)],
)
def test_it_offers_what_the_heaters_can_change_and_the_buildings_absorb(
    is_backward, heat_mw, band, offer, semantics
):
    n = heated([50, 50])
    n.links["p_nom"] = heat_mw
    n = with_mass(n if is_backward else forwards(n, heat_mw / 2), band=band)
    tcl.add_reserve(n, "fcr_n", price=500.0)
    n.stores_t.e_set[MASS] = 0.0
    assert held(n) == approx(offer)


@pytest.mark.slow
@pytest.mark.parametrize(("product", "offer"), [("fcr_d_up", 2.0), ("fcr_d_down", 1.0)])
@pytest.mark.parametrize("is_backward", [True, False])
def test_a_heater_gives_up_its_draw_and_takes_its_spare_power(is_backward, product, offer):
    n = heated([50, 50])
    n.links["p_nom"] = 6
    n = n if is_backward else forwards(n, 3)
    n.add("Generator", "gas", bus=BUS, p_nom=26, p_min_pu=1)
    tcl.add_reserve(with_mass(n), product, price=500.0)
    n.stores_t.e_set[MASS] = 0.0
    assert held(n) == approx(offer)


@pytest.mark.slow
def test_an_extendable_heat_pump_is_built_for_the_reserve():
    n = heated([50, 50])
    n.links[["p_nom", "p_nom_extendable", "capital_cost"]] = 0.0, True, 100.0
    tcl.add_heating(n, weather(n, grid=0), share=0.5)
    tcl.add_reserve(n, "fcr_n", demand=3.0)
    assert held(n) == approx(3)
    assert n.links.p_nom_opt["pump"] == approx(30 + 2 * 3)
    assert tcl.statistics(n).at[BUS, "reserve_income_eur"] == approx(100 * 2 * 3)


@pytest.mark.slow
def test_each_heater_moves_heat_at_its_own_efficiency_and_one_without_capacity_none():
    n = heated([50, 50])
    n.add("Link", ["rod", "no rod"], bus0="grid", bus1=BUS, p_nom=[6, 0], efficiency=[1, 0.1])
    tcl.add_reserve(with_mass(n), "fcr_n", price=500.0)
    n.stores_t.e_set[MASS] = 0.0
    assert held(n) == approx(3 + (15 - 3) / 2)


@pytest.mark.slow
def test_a_contract_holds_the_electric_power_in_all_periods_and_scenarios(semantics):
    n = heated([50] * 4, freq="30min")
    # For an hour, the response must fit into the 10 MWh of half the band at the highest COP.
    n.links_t.efficiency["pump"] = [1 / 2, 1 / 3, 1 / 5, 1 / 2]
    n.set_investment_periods([2030, 2040])
    n.set_scenarios(["a", "b"])
    tcl.add_reserve(with_mass(n), "fcr_n", price=500.0, rules="today")
    n.stores["e_set"] = 0.0
    tcl.optimize(n, multi_investment_periods=True)
    assert list(n.generators_t.p["b", f"{MASS} fcr_n"]) == approx([10 / 3, 10 / 3, 2, 2] * 2)


@pytest.mark.slow
def test_only_the_enrolled_mass_holds_reserve_also_in_a_saved_file(tmp_path):
    n = heated([50, 50])
    tcl.add_heating(n, weather(n, grid=0), share=1, enrolment_cost=50)
    tcl.add_reserve(n, "fcr_n", demand=3.0)
    n.export_to_netcdf(tmp_path / "n.nc")
    n = pypsa.Network(tmp_path / "n.nc")
    assert held(n) == approx(3)
    assert tcl.statistics(n).at[BUS, "enrolled_share"] == approx(2 * 3 / 30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("named", "offer"), [([], 0), (["pump"], 3), (["tcl thermal mass"], 3), ([MASS], 3)]
)
def test_beside_other_providers_added_mass_takes_part_if_it_is_named(named, offer, caplog):
    n = with_mass(heated([50, 50]))
    n.add("Generator", "dear", bus="grid", p_nom=20, marginal_cost=900)
    tcl.add_reserve(n, "fcr_n", demand=3.0, providers=["dear", *named])
    assert held(n) == approx(offer)
    assert ("holds none of this reserve" in caplog.text) == (not named)


@pytest.mark.slow
def test_what_cannot_hold_reserve_is_named(caplog):
    n = heated([50, 50])
    n.add("Bus", "river", carrier="river")
    n.add("Link", "river pump", bus0="grid", bus1=BUS, bus2="river", efficiency2=-1, p_nom=9)
    tcl.add_reserve(with_mass(n), "fcr_n", price=pd.Series(500.0, n.snapshots))
    assert "'river pump' hold no reserve" in caplog.text
    n.remove("Link", "pump")
    with pytest.raises(tcl.InputError, match="'pump' holds reserve, but is gone"):
        tcl.optimize(n)
