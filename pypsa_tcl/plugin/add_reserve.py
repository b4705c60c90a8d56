"""`add_reserve`: a reserve as a bus of its own, with a Generator for each offer and one buyer."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.products import Product, needs, paper_fcr_n, read_products
from pypsa_tcl.market.timing import TimeZone
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import countries, zone
from pypsa_tcl.plugin.host.pypsa_arrays import as_frame, hours, static
from pypsa_tcl.plugin.host_heaters import choose_heaters
from pypsa_tcl.plugin.providers import find_providers, seller_name
from pypsa_tcl.plugin.record.market_series import generator_name
from pypsa_tcl.plugin.record.metadata import (
    Addition,
    Entry,
    Record,
    bus_name,
    extend,
    record_to_extend,
)
from pypsa_tcl.schema import checked

IDLE = {"p_nom": 0.0, "p_nom_max": 0.0, "p_max_pu": 0.0}
"""The attributes of a Generator that only `extra_functionality` lets run, together with its
headroom. So a plain `n.optimize()` sells no reserve."""


def add_reserve(
    n: Network,
    product: str,
    price: timeline.Values | None = None,
    demand: float | pd.Series | None = None,
    *,
    providers: str | list[str] | None = None,
    limit: timeline.Values | None = None,
    rules: str | Path = "paper",
    time_zone: str = TIME_ZONE,
    within: str | Sequence[str] | None = None,
    name: str | None = None,
) -> None:
    """Let the stock sell a reserve product, at a price or towards a demand.

    Call it once per product and zone; the headroom of all of them adds up. Solve with `optimize`.
    Bad input raises an `InputError`, and leaves the network unchanged.

    Parameters
    ----------
    n
        The network, which is changed in place.
    product
        `"fcr_n"`, `"fcr_d_up"`, `"fcr_d_down"`, `"mfrr_up"`, `"mfrr_down"`, or a row of the table
        given as `rules`.
    price
        EUR per MW and hour: a number, one per area, a Series over time, or a DataFrame with a
        column per area or per scenario of the network. No mFRR is sold where its price is NaN.
    demand
        MW that must be held, a number or a Series over time. The price then comes out as the
        `marginal_price` of the bus named as in `"tcl fcr_n"`.
    providers
        With `demand`: names or carriers of the host's Generators, StorageUnits, Stores (behind
        Links) and Links that make electricity, which may also serve it. By default only the stock
        does, and the thermal mass of `add_heating`. Any thermal mass takes part, also at a price,
        if this names it or its heaters; the carrier `"tcl thermal mass"` names all of it.
    limit
        Most MW that each area may sell over all its loads, in the same forms as `price`.
    rules
        `"paper"`: FCR-N needs its power both ways, and energy for half a step (Herre et al.,
        2021); other products follow `"today"`, the Nordic rules for limited energy reservoirs.
        Or the path of a table of products that extends or replaces today's.
    time_zone
        The clock from whose midnight contracts are counted.
    within
        Countries or buses. Only stocks and providers there take part; by default all do.
    name
        Names the bus, `"tcl <name>"`, and the offers. By default the product; for a further zone
        of the same product, the product and the zone, as in `"fcr_n NO FI"`.

    Examples
    --------
    >>> import pypsa_tcl as tcl
    >>> n = tcl.sweden_network("2025-01-15", "2025-01-15")  # synthetic
    >>> tcl.add_heating(n, n.buses_t.synthetic_temperature)
    >>> tcl.add_reserve(n, "fcr_n", demand=50.0, rules="today")
    >>> _ = tcl.optimize(n, log_to_console=False)
    >>> round(tcl.statistics(n)["reserve_mean_mw"].sum())
    50
    """
    record = record_to_extend(n)
    rule = _rule(product, rules) | {"time_zone": checked("time_zone", time_zone, TimeZone)}
    places = None if within is None else _places(n, within)
    key = _key(record, product, places, name)
    buses = n.c.buses.names if places is None else zone(n, places)
    labels = [] if providers is None else list(map(str, np.atleast_1d(providers)))
    heaters, labels = choose_heaters(n, record, labels, buses)
    _check(record, product, price, demand, labels)
    found = find_providers(n, labels, record, buses)
    # Thermal mass lies where its heaters draw their power.
    masses = record.mass_parts.assign(bus=heaters.groupby("mass")["grid"].first())
    parts = pd.concat([record.stock_parts, masses])
    parts = parts[parts["bus"].isin(buses)]
    if parts.empty and found.empty:
        where = "" if places is None else f" within {', '.join(places)}"
        raise InputError(
            f"Nothing can provide {product}{where}. Call add_heating or add_stock first."
        )
    if places is None and demand is not None:
        note_countries(n, product, parts["bus"], found["bus"])
    elif labels and found.empty:
        notice(f"None of the providers lies within {places}, so only the stock serves {key}.")
    if rule["is_paper"] and len(parts) and (longest := hours(n).max().item()) > 1:
        notice(
            f"The paper's FCR-N needs energy for half a step, here up to {longest / 2:g} h, so the "
            "stock offers less than it would in hourly steps. With rules='today' the need does not "
            "depend on the step."
        )

    terms = _price_and_limit(n, parts, Product(**rule["product"]), price, limit)
    needed = None
    if demand is not None:
        needed = _volume(timeline.over_time(n, demand, "The demand"), "demand")
        # A bid is constant over its contract, so it has to meet the contract's largest demand.
        contract = (~timeline.same_contract(n, rule)).cumsum().to_numpy()
        needed = needed.copy(data=needed.to_series().groupby(contract).transform("max"))

    of_stocks = offers(n, key, product, list(parts.index), **terms)
    sellers = list(map(seller_name, found["name"], found["component"]))
    of_providers = offers(n, key, product, sellers)
    additions = [of_stocks, of_providers._replace(owners=[bus_name(key)] * len(found))]
    entry = {
        "rule": rule,
        "has_demand": demand is not None,
        "has_limit": "limit" in terms,
        "within": places,
        "hosts": {str(kind): list(own["name"]) for kind, own in found.groupby("component")},
        "heaters": heaters["mass"].to_dict(),
    }
    settings = {
        stock: {"offers": record.entries[stock]["offers"] | {key: offer}}
        for stock, offer in zip(parts.index, of_stocks.names, strict=True)
    }
    place = market_place(n, key, product, needed, [*parts["bus"], *found["bus"]])
    extend(n, [*place, *additions], settings | {bus_name(key): entry})


def _price_and_limit(
    n: Network, parts: pd.DataFrame, product: Product, price: Any, limit: Any
) -> dict[str, xr.DataArray]:
    terms, areas = {}, parts["area"]
    if limit is not None:
        by_area = _volume(timeline.per_area(n, limit, areas, "The limit"), "limit")
        terms["limit"] = by_area * xr.DataArray(area_shares(parts).to_numpy(float), dims="name")
    if product.is_manual:
        notice(
            f"A network holds {product.product} in any amount, and not in steps of "
            f"{product.bid_step_mw:g} MW. It is not activated unless add_market gets an activation."
        )
        if isinstance(price, pd.Series | pd.DataFrame) and price.isna().any(axis=None):
            is_bought = timeline.per_area(n, price.notna().astype(float), areas, "The price") > 0
            terms["limit"] = xr.where(is_bought, terms.get("limit", np.inf), 0.0)
            price = price.fillna(0.0)
    if price is not None:
        terms["price"] = timeline.per_area(n, price, areas, "The price")
    return terms


def area_shares(parts: pd.DataFrame) -> pd.Series:
    """Each part's share of its load's installed power in the area, which divides any limit."""
    loads = parts.groupby(["area", "carrier"])["p_installed"]
    return (parts["p_installed"] / loads.transform("sum")).fillna(1 / loads.transform("size"))


def priced(rule: Entry | None) -> Entry:
    """The settings of a reserve that only the stock sells, at a price."""
    return {"rule": rule, "has_demand": False, "has_limit": True, "hosts": {}}


def product_of(record: Record, key: str) -> str:
    """The product of a reserve. Those of a window's network have no rule, and are named for it."""
    rule = record.reserves[key]["rule"]
    return rule["product"]["product"] if rule else key


def offer_names(key: str, sellers: Sequence[str]) -> list[str]:
    """The names of the Generators whose output is the reserve of `sellers`."""
    return [generator_name(seller, key) for seller in sellers]


def market_place(
    n: Network, key: str, product: str, demand: xr.DataArray | None = None, at: Sequence[str] = ()
) -> list[Addition]:
    """The reserve's Bus and its buyer, who takes `demand` (MW), or else any amount.

    The Bus lies amid the buses that its sellers are `at`, and has their country if they share one,
    so that it stays in a slice by country.
    """
    names = [bus_name(key)]
    bus: dict[str, Any] = {"carrier": product}
    if len(home := set(countries(n)[list(at)])) == 1 and "" not in home:
        bus["country"] = home.pop()
    points = static(n, "Bus").loc[list(dict.fromkeys(at)), ["x", "y"]].dropna()
    if len(points := points[points.ne(0).any(axis="columns")]):
        bus |= points.mean().to_dict()
    buyer: dict[str, Any] = {"bus": names, "carrier": f"{product} demand", **IDLE}
    if demand is not None:
        buyer["tcl_demand"] = as_frame(n, demand, names)
    return [Addition("Bus", names, bus, names), Addition("Generator", names, buyer, names)]


def offers(
    n: Network,
    key: str,
    product: str,
    sellers: list[str],
    price: xr.DataArray | None = None,
    limit: xr.DataArray | None = None,
) -> Addition:
    """A Generator per seller. Its income is a negative cost, and so lies inside PyPSA's CVaR."""
    names = offer_names(key, sellers)
    attributes = {"bus": bus_name(key), "carrier": product, **IDLE}
    if price is not None:
        attributes["marginal_cost"] = as_frame(n, -price, names)
    if limit is not None:
        attributes["tcl_limit"] = as_frame(n, limit, names)
    return Addition("Generator", names, attributes, sellers)


def product_terms(n: Network, reserves: dict[str, Entry]) -> xr.Dataset:
    """The needs of the products, and their `same_contract` and `at_start`, over all snapshots."""
    rules = [entry["rule"] for entry in reserves.values()]
    terms = needs([Product(**rule["product"]) for rule in rules])
    terms = terms.assign_coords(product=list(reserves))
    is_paper = xr.DataArray(np.array([rule["is_paper"] for rule in rules], bool), dims="product")
    for need in ("energy_up_hours", "energy_down_hours"):
        terms[need] = terms[need] * xr.where(is_paper, hours(n), 1.0)
    same = [timeline.same_contract(n, rule) for rule in rules]
    same_contract = np.array(same, bool).reshape(len(rules), len(n.snapshots))
    return terms.assign(same_contract=(("product", "snapshot"), same_contract), at_start=~is_paper)


def _rule(product: str, rules: str | Path) -> Entry:
    if rules not in ("paper", "today") and not Path(str(rules)).is_file():
        raise InputError(f"rules is {rules!r}. Use 'paper', 'today' or the path of a table.")
    known = read_products(None if rules in ("paper", "today") else rules)
    if not isinstance(product, str) or product not in known:
        raise InputError(
            f"There is no product {product!r}. Use one of {', '.join(known)}, or give a table "
            "that has it as `rules`."
        )
    is_paper = rules == "paper" and product == "fcr_n"
    row = paper_fcr_n(step_hours=1.0) if is_paper else known[product]
    return {"product": row.model_dump(), "is_paper": is_paper, "contract_hours": row.contract_hours}


def _check(record: Record, product: str, price: Any, demand: Any, providers: list[str]) -> None:
    if (price is None) == (demand is None):
        raise InputError(f"Give {product} either a price or a demand.")
    if providers and demand is None:
        raise InputError("providers serve a demand. Give a demand in place of the price.")
    if record.market:
        raise InputError("The network already has a market. Call add_reserve before add_market.")


def _places(n: Network, within: str | Sequence[str]) -> list[str]:
    places = [within] if isinstance(within, str) else list(dict.fromkeys(map(str, within)))
    if unknown := [place for place in places if not place or zone(n, [place]).empty] or not places:
        known = ", ".join(sorted(set(countries(n)) - {""}))
        raise InputError(
            f"within has {unknown if places else 'nothing'}, which is no bus of the network and no "
            f"bus's country. The countries: {known or 'none'}."
        )
    return places


def _key(record: Record, product: str, places: list[str] | None, name: str | None) -> str:
    key = product if name is None else name
    if not isinstance(key, str) or not key.strip():
        raise InputError(f"name is {name!r}. Give a text.")
    if name is None and places and key in record.reserves:
        is_again = record.reserves[key].get("within") == places
        key = key if is_again else " ".join([product, *places])
    if key in record.reserves:
        raise InputError(
            f"The network already has {key}. Give another zone as `within`, or another `name`, or "
            "call remove_stock and start again."
        )
    return key


def note_countries(n: Network, product: str, stocks: pd.Series, providers: pd.Series) -> None:
    """Point out a demand whose sellers, at these buses, lie in several countries."""
    home, others = (set(countries(n)[list(buses)]) - {""} for buses in (stocks, providers))
    if len(home | others) > 1:
        abroad = sorted(others - home if len(home) == 1 else home | others)
        notice(
            f"The demand for {product} may be met in any of {', '.join(abroad)}"
            + (f", besides {min(home)}" if len(home) == 1 else "")
            + ", whatever the grid allows. Give within=[...] to hold it in some countries."
        )


def _volume(values: xr.DataArray, what: str) -> xr.DataArray:
    if (values < 0).any():
        raise InputError(f"The {what} goes down to {values.min().item():g} MW. Give zero or more.")
    return values
