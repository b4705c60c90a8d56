"""`add_reserve`: a product as a bus of its own, with a Generator for each offer and one buyer.

All these Generators have no capacity in the network's tables. Only `extra_functionality` lets
them run, together with their headroom, so a plain `n.optimize()` sells no reserve.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.market.products import Product, needs, paper_fcr_n, read_products
from pypsa_tcl.market.timing import TimeZone
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.pypsa_arrays import as_frame, hours
from pypsa_tcl.plugin.providers import find_providers
from pypsa_tcl.plugin.record.metadata import Addition, Record, extend, intact_record
from pypsa_tcl.schema import checked

IDLE = {"p_nom": 0.0, "p_nom_max": 0.0, "p_max_pu": 0.0}
"""The attributes of a Generator that only `extra_functionality` lets run."""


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
) -> None:
    """Let the stock sell a reserve product, at a price or towards a demand.

    Call it once per product; the headroom of several products adds up. Solve with `optimize`.

    Parameters
    ----------
    product
        `"fcr_n"`, `"fcr_d_up"`, `"fcr_d_down"`, or a row of the table given as `rules`.
    price
        EUR per MW and hour: a number, one per area, a Series over time, or a DataFrame with a
        column per area or per scenario of the network.
    demand
        MW that must be held, a number or a Series over time. The price then comes out as the
        `marginal_price` of the bus named as in `"tcl fcr_n"`.
    providers
        With `demand`: names or carriers of the host's Generators, StorageUnits and Stores (behind
        Links) that may also serve it. By default only the stock does.
    limit
        Most MW that each area may sell, in the same forms as `price`.
    rules
        `"paper"`: FCR-N needs its power both ways, and energy for half a step (Herre et al.,
        2021); other products follow `"today"`, the Nordic rules for limited energy reservoirs.
        Or the path of a table of products that extends or replaces today's.
    time_zone
        The clock from whose midnight contracts are counted.
    """
    record = intact_record(n)
    rule = _rule(product, rules) | {"time_zone": checked("time_zone", time_zone, TimeZone)}
    _check(record, product, price, demand, providers)
    found = find_providers(n, providers, record)
    if not record["stocks"] and not found:
        raise InputError(f"Nothing can provide {product}. Call add_stock first.")

    parts = pd.DataFrame.from_dict(record["stocks"], "index", columns=["area", "p_installed"])
    terms: dict[str, Any] = {}
    if price is not None:
        terms["price"] = timeline.per_area(n, price, parts["area"], "The price")
    if limit is not None:
        share = area_shares(parts)
        by_area = _volume(timeline.per_area(n, limit, parts["area"], "The limit"), "limit")
        terms["limit"] = by_area * xr.DataArray(share.to_numpy(float), dims="name")
    needed = None
    if demand is not None:
        needed = _volume(timeline.over_time(n, demand, "The demand"), "demand")
        # A bid is constant over its contract, so it has to meet the contract's largest demand.
        contract = (~timeline.same_contract(n, rule)).cumsum().to_numpy()
        needed = needed.copy(data=needed.to_series().groupby(contract).transform("max"))

    additions = [*market_place(n, product, needed), offers(n, product, list(parts.index), **terms)]
    for component, names in found.items():
        additions.append(offers(n, product, [f"{name} {component}" for name in names]))
    entry = {
        "rule": rule,
        "has_demand": demand is not None,
        "has_limit": limit is not None,
        "hosts": found,
    }
    extend(n, additions, reserves=record["reserves"] | {product: entry})


def area_shares(parts: pd.DataFrame) -> pd.Series:
    """Each part's share of its area's installed power, by which an area's limits are divided."""
    return parts["p_installed"] / parts.groupby("area")["p_installed"].transform("sum")


def bus_name(product: str) -> str:
    """The name of a product's Bus and of the Generator that buys it."""
    return f"tcl {product}"


def offer_names(product: str, sellers: list[str]) -> list[str]:
    """The names of the Generators whose output is the reserve of `sellers`."""
    return [f"{seller} {product}" for seller in sellers]


def market_place(n: Network, product: str, demand: xr.DataArray | None) -> list[Addition]:
    """The product's Bus and its buyer, who takes `demand` (MW), or else any amount."""
    names = [bus_name(product)]
    buyer: dict[str, Any] = {"bus": names, "carrier": f"{product} demand", **IDLE}
    if demand is not None:
        buyer["tcl_demand"] = as_frame(n, demand, names)
    return [Addition("Bus", names, {"carrier": product}), Addition("Generator", names, buyer)]


def offers(
    n: Network,
    product: str,
    sellers: list[str],
    price: xr.DataArray | None = None,
    limit: xr.DataArray | None = None,
) -> Addition:
    """A Generator per seller. Its income is a negative cost, and so lies inside PyPSA's CVaR."""
    names = offer_names(product, sellers)
    attributes = {"bus": bus_name(product), "carrier": product, **IDLE}
    if price is not None:
        attributes["marginal_cost"] = as_frame(n, -price, names)
    if limit is not None:
        attributes["tcl_limit"] = as_frame(n, limit, names)
    return Addition("Generator", names, attributes)


def product_terms(n: Network, reserves: Record) -> xr.Dataset:
    """The needs of the products, and their `same_contract` and `at_start`, over all snapshots."""
    rules = [entry["rule"] for entry in reserves.values()]
    terms = needs([Product(**rule["product"]) for rule in rules])
    is_paper = xr.DataArray(np.array([rule["is_paper"] for rule in rules], bool), dims="product")
    for need in ("energy_up_hours", "energy_down_hours"):
        terms[need] = terms[need] * xr.where(is_paper, hours(n), 1.0)
    same = [timeline.same_contract(n, rule) for rule in rules]
    same_contract = np.array(same, bool).reshape(len(rules), len(n.snapshots))
    return terms.assign(same_contract=(("product", "snapshot"), same_contract), at_start=~is_paper)


def _rule(product: str, rules: str | Path) -> Record:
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


def _check(record: Record, product: str, price: Any, demand: Any, providers: Any) -> None:
    if (price is None) == (demand is None):
        raise InputError(f"Give {product} either a price or a demand.")
    if providers is not None and demand is None:
        raise InputError("providers serve a demand. Give a demand in place of the price.")
    if product in record["reserves"]:
        raise InputError(f"The network already has {product}. Call remove_stock and start again.")
    if record["market"]:
        raise InputError("The network already has a market. Call add_reserve before add_market.")


def _volume(values: xr.DataArray, what: str) -> xr.DataArray:
    if (values < 0).any():
        raise InputError(f"The {what} goes down to {values.min().item():g} MW. Give zero or more.")
    return values
