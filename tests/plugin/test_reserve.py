import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import fingerprint, host, houses, weather, with_stock


@pytest.fixture(scope="module")
def offered():
    """MW of FCR-N by area, in one hour in which each stock is held at its baseline."""
    n = host([10])
    stock = houses(at_4=100, at_8=100, small=3, full=100, pump=100, capped=100)
    is_pump = stock.classes["area"] == "pump"
    stock = tcl.Stock(stock.classes.assign(efficiency=np.where(is_pump, 3, 1)))
    temperature = weather(n, at_4=0, at_8=-20, small=0, full=0, pump=-10, capped=0)
    tcl.add_stock(n, stock, temperature, "grid", standing_loss=False)
    n.stores_t.e_set["full tcl"] = n.stores.loc["full tcl", "e_nom"] / 2
    tcl.add_reserve(n, "fcr_n", price=20.0, limit=dict.fromkeys(stock.areas, 99) | {"capped": 1.5})
    n.optimize(extra_functionality=tcl.extra_functionality)
    return n


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("area", "mw"),
    [("at_4", 4), ("at_8", 2), ("small", 3), ("full", 0), ("pump", 2), ("capped", 1.5)],
)
def test_the_offer_is_the_smaller_room_in_electric_power_and_energy(offered, area, mw):
    assert tcl.statistics(offered).loc[area, "reserve_mean_mw"] == approx(mw, abs=1e-5)


def test_reserve_shows_in_pypsas_statistics(offered):
    assert offered.statistics.supply().loc["Generator", "fcr_n"] == approx(12.5, abs=1e-4)
    assert offered.statistics.opex().loc["Generator", "fcr_n"] == approx(-250, abs=1e-3)
    assert offered.statistics.opex().sum() == approx(offered.objective, abs=1e-3)


@pytest.mark.slow
def test_stacked_products_keep_their_headroom_and_contracts(semantics):
    random = np.random.default_rng(1)
    n = host(random.uniform(10, 60, 12), freq="15min")
    temperature = weather(n, B=random.uniform(-15, 5, 12), A=random.uniform(-5, 10, 12))
    stock = houses(A=4, B=30)
    tcl.add_stock(n, stock, temperature, "grid")
    # Power up and down, and hours of energy up and down, from the Nordic requirements.
    rules = {
        "fcr_d_down": (0.2, 1, 0, 1 / 3),
        "fcr_n": (1.34, 1.34, 1, 1),
        "fcr_d_up": (1, 0.2, 1 / 3, 0),
    }
    prices = {"fcr_n": [90] * 4 + [5] * 8, "fcr_d_up": 20, "fcr_d_down": [10, 30, 0, 40] * 3}
    for product in rules:
        tcl.add_reserve(n, product, price=prices[product], rules="today")
    tcl.optimize(n, n.snapshots[1:])

    for area in "AB":
        sold = n.generators_t.p[[f"{area} tcl {product}" for product in rules]].iloc[1:]
        up, down, given, taken = sold.to_numpy().dot(list(rules.values())).T
        power, end = n.links_t.p0[f"{area} tcl"].iloc[1:], n.stores_t.e[f"{area} tcl"].iloc[1:]
        start = end - (power - (20 - temperature[area].iloc[1:]) / 5) / 4
        half = {"A": 2, "B": 15}[area]
        room = [power - up, 10 - power - down]
        room += [r for state in (start, end) for r in (half + state - given, half - state - taken)]
        tightest = pd.concat(room, axis=1).min(axis=1)
        assert tightest.min() > -1e-5
        assert tightest.resample("h").min().max() < 1e-5  # and no hour leaves reserve unsold
        assert (sold.resample("h").std() < 1e-9).all(axis=None)
    assert (tcl.statistics(n).filter(like="_mean_mw").sum() > 0.1).all()


@pytest.mark.slow
def test_the_price_of_a_demand_is_the_shifting_that_it_displaces():
    n = host([10, 50], freq="3h")
    tcl.add_reserve(n, "fcr_n", demand=pd.Series([0.5, 3.0], n.snapshots), providers="grid spot")
    n.generators.loc["grid spot", "p_nom"] = 0.0
    n.add("Generator", "other", bus="grid", p_nom=99, marginal_cost=[10, 50])
    tcl.add_stock(n, houses(A=100), weather(n, A=0), "grid", standing_loss=False)
    assert n.optimize() == ("ok", "optimal")
    tcl.optimize(n)
    assert list(n.links_t.p0["A tcl"]) == approx([5, 3])
    assert list(n.buses_t.marginal_price["tcl fcr_n"]) == approx([0, 40])
    assert tcl.statistics(n).loc["A", "reserve_income_eur"] == approx(3 * 40 * 3)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Products of the user's own, so that one network can hold several separate markets."""
    path = tmp_path_factory.mktemp("rules") / "products.csv"
    rows = [f"{name},1,1,0.5,0.5" for name in ("a", "b", "c", "d", "e")]
    path.write_text(
        "\n".join(["product,power_up,power_down,energy_up_hours,energy_down_hours", *rows])
    )
    return path


@pytest.mark.slow
def test_the_hosts_generators_and_storage_serve_a_demand(table, semantics):
    n = host([50], buses="abcde")
    n.add("Generator", "fixed", bus="a", p_nom=15, marginal_cost=20, carrier="hydro")
    n.add("Generator", "new", bus="b", p_nom_extendable=True, capital_cost=7, marginal_cost=20)
    start = {"state_of_charge_initial": 6, "efficiency_dispatch": 0.8}
    n.add("StorageUnit", "pumped", bus="c", p_nom=10, max_hours=2, **start)
    for bus, energy in (("d", 6), ("e", 50)):
        cells = f"{bus} cells"
        n.add("Bus", cells, carrier="battery")
        n.add("Store", cells, bus=cells, e_nom=100, e_initial=energy)
        n.add("Link", f"{bus} in", bus0=bus, bus1=cells, p_nom=10, efficiency=0.9)
        n.add("Link", f"{bus} out", bus0=cells, bus1=bus, p_nom=10, efficiency=0.8)
    for product, provider in zip(
        "abcde", ["hydro", "new", "pumped", "d cells", "e cells"], strict=True
    ):
        tcl.add_reserve(n, product, demand=2.0, providers=provider, rules=table)
    tcl.optimize(n)

    # Spare power costs the margin or the capital. Spare energy costs half an hour's sales.
    prices = n.buses_t.marginal_price.iloc[0]
    assert [prices[f"tcl {product}"] for product in "abcde"] == approx([30, 7, 25, 25, 50])
    assert n.generators_t.p["fixed"].item() == approx(13)
    assert n.generators.p_nom_opt["new"] == approx(22)
    assert n.storage_units_t.p["pumped"].item() == approx(6 * 0.8 - 1)
    bought = n.generators_t.p.iloc[0][["d spot", "e spot"]]
    assert list(20 - bought) == approx([6 * 0.8 - 1, 10 * 0.8 - 2])


@pytest.mark.slow
def test_only_a_committed_generator_holds_reserve(table):
    n = host([10], buses="abc")
    unit = {"committable": True, "p_min_pu": 0.3, "marginal_cost": 60}
    n.add("Generator", "fixed", bus="a", p_nom=10, **unit)
    n.add("Generator", "new", bus="b", p_nom_extendable=True, p_nom_max=50, capital_cost=1, **unit)
    n.add("Generator", "upward", bus="c", p_nom=10, **unit)
    tcl.add_reserve(n, "a", demand=2.0, providers="fixed", rules=table)
    tcl.add_reserve(n, "b", demand=3.5, providers="new", rules=table)
    tcl.add_reserve(n, "fcr_d_up", demand=6.0, providers="upward")
    tcl.add_reserve(n, "c", demand=0.5, providers="upward", rules=table)
    tcl.optimize(n)
    # Each runs at its least output plus the downward reserve; 0.7 p_nom must hold 2 × 3.5 MW.
    assert list(n.generators_t.p.iloc[0][["fixed", "new", "upward"]]) == approx([5, 6.5, 3.5])
    assert n.generators.p_nom_opt["new"] == approx(10)


@pytest.mark.slow
def test_a_demand_that_cannot_be_met_raises():
    n = with_stock([10])
    tcl.add_reserve(n, "fcr_n", demand=4.1)
    with pytest.raises(tcl.SolveError, match=r"2024-01-15.*infeasible.*demand for fcr_n"):
        tcl.optimize(n)


@pytest.mark.slow
def test_edits_that_would_drop_a_constraint_are_refused():
    n = with_stock([10, 20])
    tcl.add_reserve(n, "fcr_n", price=20.0)
    n.stores_t.e_max_pu.iloc[1] = np.nan
    with pytest.raises(tcl.InputError, match=r"e_max_pu of the Store 'A tcl' is NaN at .* 01:00"):
        tcl.optimize(n)
    n.generators["p_nom_extendable"] = True
    with pytest.raises(tcl.InputError, match="extendable"):
        tcl.optimize(n)


@pytest.fixture(scope="module")
def selling():
    n = with_stock([10, 20])
    n.add("Bus", "heat", carrier="heat")
    n.add("Generator", "boiler", bus="heat")
    n.add("Store", "bare", bus="grid")
    tcl.add_reserve(n, "fcr_d_up", price=1.0)
    return n


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either a price or a demand"),
        ({"price": 1, "demand": 1}, "either a price or a demand"),
        ({"product": "ffr", "price": 1}, "no product 'ffr'.*fcr_n"),
        ({"product": "fcr_d_up", "price": 1}, "already has fcr_d_up"),
        ({"price": 1, "rules": "tomorrow"}, "'paper', 'today'"),
        ({"price": np.nan}, "NaN"),
        ({"price": "dear"}, "Give a number"),
        ({"price": [1, 2, 3]}, "does not fit the snapshots"),
        ({"price": {"B": 1}}, "no values for the area A"),
        ({"price": pd.Series(1.0, pd.to_datetime(["2024-01-15"]))}, "misses 1"),
        ({"price": 1, "limit": -1}, "zero or more"),
        ({"price": 1, "providers": "grid spot"}, "Give a demand"),
        ({"demand": -1}, "zero or more"),
        ({"demand": 1, "providers": ["grid spot", "hydro"]}, "name or carrier 'hydro'"),
        ({"demand": 1, "providers": "boiler"}, "electricity bus"),
        ({"demand": 1, "providers": "bare"}, "needs a bus of its own"),
    ],
)
def test_bad_input_leaves_the_network_as_it_was(selling, arguments, message):
    before = fingerprint(selling)
    with pytest.raises(tcl.InputError, match=message):
        tcl.add_reserve(selling, **{"product": "fcr_n"} | arguments)
    assert fingerprint(selling) == before


def test_the_stock_comes_before_its_prices(selling):
    with pytest.raises(tcl.InputError, match="add_stock first"):
        tcl.add_reserve(host([10]), "fcr_n", price=1.0)
    with pytest.raises(tcl.InputError, match="every stock before"):
        tcl.add_stock(selling, houses(B=1), weather(selling, B=0), "grid")


@pytest.mark.slow
def test_a_stock_cannot_join_a_demand_whose_limit_it_would_miss():
    n = with_stock([10, 50])
    tcl.add_reserve(n, "fcr_n", demand=1.0, limit=1.0)
    with pytest.raises(tcl.InputError, match="prices or limits"):
        tcl.add_stock(n, houses(B=5), weather(n, B=0), "grid")
