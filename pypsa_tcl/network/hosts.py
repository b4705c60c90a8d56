"""The headroom of the host's Generators, StorageUnits and Stores that serve a reserve demand.

Their limits are taken from PyPSA's own rows, so capacity expansion, unit commitment and
maintenance bind the reserve exactly as they bind the dispatch.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression

from pypsa_tcl.errors import InputError
from pypsa_tcl.model.margin import define_margin
from pypsa_tcl.network.arrays import Horizon, by_name
from pypsa_tcl.network.providers import grid_links
from pypsa_tcl.network.record import Record
from pypsa_tcl.network.reserve import offer_names, product_terms

_DISPATCH = {"Generator": "p", "StorageUnit": "p_dispatch", "Store": "e"}


class Room(NamedTuple):
    """What each provider must keep free for all its products, in MW and MWh at the grid."""

    up: LinearExpression
    down: LinearExpression
    given: LinearExpression
    taken: LinearExpression


def host_offers(reserves: Record) -> pd.DataFrame:
    """`component`, `provider` and `product` of the hosts' offers, by the offer's name."""
    rows = {
        offer_names(product, [f"{name} {component}"])[0]: (component, name, product)
        for product, entry in reserves.items()
        for component, names in entry["hosts"].items()
        for name in names
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["component", "provider", "product"])


def is_available(horizon: Horizon, offers: pd.DataFrame) -> xr.DataArray:
    """Whether the provider of each offer exists in each snapshot's investment period."""
    masks = []
    for component, own in offers.groupby("component"):
        if lost := sorted(set(own["provider"]) - set(horizon.n.c[component].active_assets)):
            raise InputError(
                f"The {component} {lost[0]!r} provides reserve, but is gone or inactive. Call "
                "remove_stock and add the reserve again without it."
            )
        labels = horizon.m[f"{component}-{_DISPATCH[str(component)]}"].labels
        masks.append(
            (labels.sel(name=list(own["provider"])) >= 0).assign_coords(name=list(own.index))
        )
    return xr.concat(masks, "name")


def define_host_headroom(horizon: Horizon, reserves: Record) -> None:
    """Keep the power and energy free that the hosts' reserve needs."""
    terms = product_terms(horizon.n, reserves)
    define = {"Generator": _generators, "StorageUnit": _storage_units, "Store": _stores}
    for component, offers in host_offers(reserves).groupby("component"):
        needs = terms if component != "Generator" else _without_energy_limit(terms, reserves)
        define[str(component)](horizon, _room(horizon, offers, needs))


def _without_energy_limit(terms: xr.Dataset, reserves: Record) -> xr.Dataset:
    """The extra power of today's rules restores a limited store, which a Generator has not."""
    direction = np.array([entry["rule"]["product"]["direction"] for entry in reserves.values()])
    return terms.assign(
        power_up=terms["power_up"].clip(max=1) * (direction != "down"),
        power_down=terms["power_down"].clip(max=1) * (direction != "up"),
    )


def _room(horizon: Horizon, offers: pd.DataFrame, terms: xr.Dataset) -> Room:
    reserve = horizon.m["Generator-p"].sel(name=list(offers.index))
    needs = terms.sel(product=by_name(offers["product"])).drop_vars("product")
    keys = ("power_up", "power_down", "energy_up_hours", "energy_down_hours")
    return Room(*(_sum_by(reserve * horizon.take(needs[key]), offers["provider"]) for key in keys))


def _sum_by(values: LinearExpression, groups: pd.Series) -> LinearExpression:
    if groups.is_unique:
        return values.assign_coords(name=by_name(groups).to_numpy())
    return values.groupby(by_name(groups).rename("group")).sum().rename(group="name")


def _keep(
    horizon: Horizon, component: str, attribute: str, side: str, margin: LinearExpression
) -> None:
    """`margin` against each of PyPSA's limits on one side of a variable."""
    m = horizon.m
    pattern = rf"{component}-(fix|ext|com|com-ext|com-mod)-{attribute}-{side}(-\w+)?"
    for name in [name for name in m.constraints if re.fullmatch(pattern, name)]:
        limit = m.constraints[name].mutable()
        if len(names := margin.indexes["name"].intersection(limit.indexes["name"])):
            rows, own = limit.sel(name=list(names)), margin.sel(name=list(names))
            define_margin(m, rows, own, side == "upper", f"tcl-{name}")


def _generators(horizon: Horizon, room: Room) -> None:
    _keep(horizon, "Generator", "p", "upper", room.up)
    _keep(horizon, "Generator", "p", "lower", room.down)


def _storage_units(horizon: Horizon, room: Room) -> None:
    names = list(room.up.indexes["name"])
    dispatch, store = (
        horizon.m[f"StorageUnit-p_{way}"].sel(name=names) for way in ("dispatch", "store")
    )
    out, into = (
        horizon.read("StorageUnit", f"efficiency_{way}", names) for way in ("dispatch", "store")
    )
    # To stop charging counts as much as to discharge, and the other way round.
    _keep(horizon, "StorageUnit", "p_dispatch", "upper", room.up - store.to_linexpr().fillna(0))
    _keep(horizon, "StorageUnit", "p_store", "upper", room.down - dispatch.to_linexpr().fillna(0))
    _keep(horizon, "StorageUnit", "state_of_charge", "lower", room.given / out)
    _keep(horizon, "StorageUnit", "state_of_charge", "upper", room.taken * into)


def _stores(horizon: Horizon, room: Room) -> None:
    """A Store's Links pool their room: a battery at rest regulates both ways."""
    m, stores = horizon.m, list(room.up.indexes["name"])
    links = grid_links(horizon.n, stores)
    efficiency = horizon.read("Link", "efficiency", list(links.index))
    feeds = by_name(links["feeds"])
    exists = m["Link-p"].labels.sel(name=list(links.index)) >= 0
    most = xr.where(exists, np.inf, 0.0)
    more, less = (m.add_variables(0, most, name=f"tcl-link-{way}") for way in ("more", "less"))
    _keep(horizon, "Link", "p", "upper", more.to_linexpr())
    _keep(horizon, "Link", "p", "lower", less.to_linexpr())

    fed, drawn = efficiency * feeds, 1.0 * ~feeds  # MW at the grid per MW of the Link's flow
    for way, needed, free in (
        ("up", room.up, more * fed + less * drawn),
        ("down", room.down, less * fed + more * drawn),
    ):
        pooled = _sum_by(free, links["store"]).sel(name=stores)
        m.add_constraints(pooled - needed >= 0, name=f"tcl-Store-power-{way}")

    stored = xr.where(feeds, 1 / efficiency, efficiency)  # MWh in the Store per MWh at the grid
    by_store = stored.groupby(by_name(links["store"]).rename("store"))
    out, into = (v.sel(store=stores).rename(store="name") for v in (by_store.max(), by_store.min()))
    _keep(horizon, "Store", "e", "lower", room.given * out)
    _keep(horizon, "Store", "e", "upper", room.taken * into)
