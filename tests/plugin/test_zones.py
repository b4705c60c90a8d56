"""Reserve by zone, and from Links that make electricity."""

import json
import subprocess
import sys

import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import fingerprint, host, houses, swedish_host, two_countries, weather

NORDIC = ["SE", "NO", "FI", "DK"]
RELOAD = """
import json, sys
import pypsa
import pypsa_tcl as tcl

n = pypsa.Network(sys.argv[1])
tcl.optimize(n, include_objective_constant=False, log_to_console=False)
print(json.dumps(n.generators_t.p.loc[:, n.generators.carrier == "fcr_n"].to_dict("list")))
"""


@pytest.mark.slow
@pytest.mark.parametrize("within", [None, ["SE"], "SE3"])
def test_hydro_abroad(within, caplog):
    n, temperature = swedish_host()
    n.add("Bus", "CH", country="CH")
    n.add("Load", "CH", bus="CH", p_set=1_000)
    n.add("Generator", "CH hydro", bus="CH", carrier="hydro", p_nom=5_000, marginal_cost=5)
    stock = tcl.Stock.sweden(zones="actual").scaled(100_000)
    tcl.add_stock(n, stock, temperature, in_load=True)
    tcl.add_reserve(n, "fcr_n", demand=100.0, providers="hydro", within=within)
    tcl.optimize(n)
    at_home = n.generators_t.p["SE3 tcl fcr_n"].mean()
    assert at_home < 99 if within is None else at_home == approx(100)
    assert ("any of CH, besides SE" in caplog.text) == (within is None)


@pytest.mark.slow
def test_two_zones_have_two_demands_and_two_prices():
    n = two_countries()
    n.generators_t.marginal_cost["b spot"] = [10.0, 30.0]
    tcl.add_reserve(n, "fcr_n", demand=3.0, within=["AA"])
    tcl.add_reserve(n, "fcr_n", demand=1.0, within=["BB"])
    tcl.optimize(n)
    # Each MW held in the dear hour is one that cannot be shifted out of it.
    assert list(n.buses_t.marginal_price[["tcl fcr_n", "tcl fcr_n BB"]].sum()) == approx([40, 20])
    figures = tcl.statistics(n)
    assert list(figures["fcr_n_mean_mw"]) == approx([3, 1])
    assert list(figures["reserve_income_eur"]) == approx([120, 20])


@pytest.mark.slow
def test_overlapping_zones_share_the_headroom_also_in_a_market():
    n = two_countries()
    tcl.add_reserve(n, "fcr_n", price=100.0, within="AA", limit=1.0, name="north")
    tcl.add_reserve(n, "fcr_n", price=90.0, name="all")
    tcl.add_market(n, weather(n, x=[10, 50]), activation=weather(n, x=0))
    tcl.optimize(n)
    sold = n.generators_t.p[["A tcl north", "A tcl all", "B tcl all"]].mean()
    assert list(sold) == approx([1, 3, 4], abs=0.01)


@pytest.mark.slow
def test_a_later_stock_joins_only_its_own_zone():
    n = two_countries()
    tcl.add_reserve(n, "fcr_n", demand=7.0, within="AA")
    tcl.add_stock(n, houses(C=100, D=100), weather(n, C=0, D=0), {"C": "a", "D": "b"})
    tcl.optimize(n)
    sold = tcl.statistics(n)["reserve_mean_mw"]
    assert [sold[["A", "C"]].sum(), sold[["B", "D"]].sum()] == approx([7, 0])


def sector_coupled():
    n = host([100, 100], load=6.0)
    n.buses["country"] = "AA"
    n.add("Bus", ["gas", "heat", "cell"], carrier=["gas", "rural heat", "battery"])
    n.add("Generator", "supply", bus="gas", carrier="gas", p_nom=100, marginal_cost=10)
    n.add("Store", ["gas", "heat", "cell"], " store", bus=["gas", "heat", "cell"], e_nom=[9, 99, 9])
    n.stores["carrier"] = ["gas", "water", "battery"]
    n.add("Link", "charger", bus0="grid", bus1="cell", p_nom=0)
    n.add("Link", "discharger", bus0="cell", bus1="grid", p_nom=0)
    return n


@pytest.mark.slow
@pytest.mark.parametrize(
    "ports",
    [
        {"bus1": "grid", "efficiency": 0.4},
        {"bus1": "heat", "efficiency": 0.5, "bus2": "grid", "efficiency2": 0.4},
    ],
)
def test_a_gas_turbine_holds_electric_megawatts(ports):
    n = sector_coupled()
    n.add("Link", "turbine", bus0="gas", carrier="gas", p_nom=15, **ports)
    tcl.add_reserve(n, "fcr_n", demand=2.0, providers="gas", within="AA", rules="today")
    tcl.optimize(n)
    # Of its 6 MW, 2 stay free. They are bought at 100 in place of 25 EUR/MWh.
    assert list(n.links_t.p0["turbine"]) == approx([10, 10])
    assert list(n.buses_t.marginal_price["tcl fcr_n"]) == approx([75, 75])


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"providers": "gas"}, "'supply' does not feed MW"),
        ({"providers": "charger"}, "does not make electricity"),
        ({"providers": "discharger"}, "Name the Store"),
        ({"within": ["AA", "XX"]}, r"\['XX'\].*countries: AA"),
        ({"within": []}, "within has nothing"),
        ({"within": "gas"}, "Nothing can provide fcr_n within gas"),
        ({"name": 3}, "name is 3"),
    ],
)
def test_what_is_refused(terms, message):
    n = sector_coupled()
    before = fingerprint(n)
    with pytest.raises(tcl.InputError, match=message):
        tcl.add_reserve(n, "fcr_n", demand=1.0, **{"providers": "grid spot"} | terms)
    assert fingerprint(n) == before


@pytest.mark.slow
def test_a_nordic_demand_stays_nordic_in_pypsa_eurs_file(shared, tmp_path):
    n = pypsa.Network(shared / "networks" / "eur-35-sweden.nc")
    n.set_snapshots(n.snapshots[:12])
    stock, temperature = (
        tcl.Stock.sweden(zones="actual"),
        weather(n, **dict.fromkeys(n.buses.index, 0)),
    )
    tcl.add_stock(n, stock, temperature, in_load=True)
    tcl.add_reserve(n, "fcr_n", demand=600.0, providers="hydro", within=NORDIC, rules="today")
    n.meta = {"wildcards": {}}
    n.export_to_netcdf(tmp_path / "n.nc")
    command = [sys.executable, "-c", RELOAD, tmp_path / "n.nc"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    held = json.loads(run.stdout.splitlines()[-1])
    assert {"SE", "NO"} <= {name[:2] for name in held} <= set(NORDIC)
    assert list(map(sum, zip(*held.values(), strict=True))) == approx([600] * 12)


@pytest.mark.slow
def test_a_later_stock_abroad_is_pointed_out(caplog):
    n = host([10], buses=["a", "b"])
    n.buses["country"] = ["AA", "BB"]
    tcl.add_stock(n, houses(A=1), weather(n, A=0), "a")
    tcl.add_reserve(n, "fcr_n", demand=0.1)
    tcl.add_stock(n, houses(B=1), weather(n, B=0), "b")
    assert "any of BB, besides AA" in caplog.text
