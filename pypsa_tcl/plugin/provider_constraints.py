"""The headroom of the host's own components that serve a demand for reserve.

Their limits are taken from PyPSA's own rows, so capacity expansion, unit commitment and
maintenance bind the reserve exactly as they bind the dispatch.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl.errors import InputError
from pypsa_tcl.market.products import NEEDS, Product
from pypsa_tcl.model.headroom import define_margin
from pypsa_tcl.model.linopy_rows import Linear, Term
from pypsa_tcl.plugin.add_reserve import product_terms
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, by_name, read, static, sum_by
from pypsa_tcl.plugin.host.versions import rows_of
from pypsa_tcl.plugin.providers import efficiency_at, electric_ports, grid_links, seller_name
from pypsa_tcl.plugin.record.market_series import generator_name
from pypsa_tcl.plugin.record.metadata import REDO, Entry, Record

_DISPATCH = {"Generator": "p", "Link": "p", "StorageUnit": "p_dispatch", "Store": "e"}
_UNLIMITED_HOURS = 2.0  # the Nordic rules for limited energy reservoirs apply below this endurance
_TRACE = 1e-3  # MW per MW that carry the energy of a product that needs no power in that direction


class Room(NamedTuple):
    """The providers' reserve by product, and the MW and MWh at the grid that each MW needs."""

    reserve: Linear
    up: xr.DataArray
    down: xr.DataArray
    given: xr.DataArray
    taken: xr.DataArray


def provider_offers(reserves: dict[str, Entry]) -> pd.DataFrame:
    """`component`, `provider` and `product` of the providers' offers, by the offer's name."""
    rows = {
        generator_name(seller_name(name, component), product): (component, name, product)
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
                "remove_stock and add the reserve again, after any clustering."
            )
        labels = horizon.m[f"{component}-{_DISPATCH[str(component)]}"].labels
        masks.append(
            (labels.sel(name=list(own["provider"])) >= 0).assign_coords(name=list(own.index))
        )
    return xr.concat(masks, "name")


def define_provider_headroom(horizon: Horizon, record: Record) -> None:
    """Keep the power and energy free that the providers' reserve needs."""
    terms, all_offers = product_terms(horizon.n, record.reserves), provider_offers(record.reserves)
    of_kind = all_offers.groupby("component")["provider"].unique()
    if {"Link", "Store"} <= set(of_kind.index):
        links = grid_links(horizon.n, list(of_kind["Store"]))
        if len(twice := links.index.intersection(of_kind["Link"])):
            raise InputError(
                f"The Link {twice[0]!r} and its Store both provide reserve, which would count its "
                "power twice. Call remove_stock, and name only one of them in providers."
            )
    define = {
        "Generator": _generators,
        "Link": _links,
        "StorageUnit": _storage_units,
        "Store": _stores,
    }
    for component, offers in all_offers.groupby("component"):
        room = _room(horizon, offers, terms, record.products)
        define[str(component)](horizon, room)


def define_heater_headroom(horizon: Horizon, record: Record, masses: list[str]) -> Linear:
    """Keep the power free that the masses' reserve needs in their heaters. Gives it as heat."""
    n, m, products = horizon.n, horizon.m, list(record.reserves)
    served = pd.DataFrame({key: entry.get("heaters", {}) for key, entry in record.reserves.items()})
    mass = served.astype(object).ffill(axis="columns").iloc[:, -1]
    names = list(mass.index)
    if lost := sorted(set(names) - set(n.c.links.active_assets)):
        raise InputError(f"The Link {lost[0]!r} holds reserve, but is gone or inactive. {REDO}")
    stores = [
        name for entry in record.reserves.values() for name in entry["hosts"].get("Store", [])
    ]
    if stores and len(twice := grid_links(n, list(set(stores))).index.intersection(names)):
        raise InputError(
            f"The Link {twice[0]!r} holds reserve for a Store and for thermal mass, which would "
            "count its power twice. Call remove_stock, and name only one of them in providers."
        )
    labels = {"name": by_name(mass)["name"], "product": products}
    exists = m["Link-p"].labels.sel(name=names) >= 0
    most = xr.where(exists & xr.DataArray(served.notna().to_numpy(), labels), np.inf, 0.0)
    held = m.add_variables(0, most, name="tcl-heater-reserve")

    def by_mass(values: Linear) -> Linear:
        summed = values.groupby(by_name(mass).rename("mass")).sum()
        return summed.sel(mass=masses).rename(mass="name")

    sold = horizon.reserve(record.offers(parts=masses))
    m.add_constraints(by_mass(1.0 * held) - sold == 0, name="tcl-heater-offer")
    needs = horizon.take(product_terms(n, record.reserves))
    efficiency = horizon.read("Link", "efficiency", names).clip(min=1e-6)
    is_backward = by_name(static(n, "Link").loc[names, "bus0"] == mass.map(record.parts["bus"]))
    flow = xr.where(is_backward, 1 / efficiency, 1.0)  # MW of the Link's flow per electric MW
    less, more = (needs[key] * flow for key in ("power_up", "power_down"))
    _keep(horizon, "Link", "p", "upper", (held, xr.where(is_backward, less, more)))
    _keep(horizon, "Link", "p", "lower", (held, xr.where(is_backward, more, less)))
    return by_mass(held * xr.where(is_backward, flow, efficiency))


def _is_limited(horizon: Horizon, component: str, names: list[str]) -> xr.DataArray | bool:
    """Whether each provider may run out within two hours at full power, whatever is built."""
    n = horizon.n
    if component == "StorageUnit":
        stored, out = (
            horizon.read(component, k, names) for k in ("max_hours", "efficiency_dispatch")
        )
        return stored * out < _UNLIMITED_HOURS
    if component != "Store":
        return False

    def limits(kind: str, x: str, labels: list[str], side: str) -> xr.DataArray:
        """MW or MWh at both `end`s of the range, at the smallest or the largest size."""
        keys = ("nom_extendable", f"nom_{side}", "nom", "min_pu", "max_pu")
        grows, built, fixed, *per_unit = (read(n, kind, f"{x}_{key}", labels) for key in keys)
        size = built.where(grows > 0, fixed)
        return xr.concat([size.where(pu != 0, 0.0) * pu for pu in per_unit], "end")

    links = grid_links(n, names)
    labels = list(links.index)
    into = horizon.read("Link", "efficiency", labels).where(~by_name(links["feeds"]), -1.0)
    exists = horizon.m["Link-p"].labels.sel(name=labels) >= 0
    flows = (horizon.take(limits("Link", "p", labels, "max")) * into).where(exists).fillna(0.0)
    filling, emptying = (
        sum_by((way * flows).max("end").clip(min=0), links["store"]) for way in (1, -1)
    )
    levels = limits("Store", "e", names, "min")
    energy = levels.max(["end", "snapshot"]) - levels.min(["end", "snapshot"])
    return energy < _UNLIMITED_HOURS * filling.clip(min=emptying).sel(name=names)


def _room(
    horizon: Horizon, offers: pd.DataFrame, terms: xr.Dataset, products: list[Product]
) -> Room:
    table = offers.reset_index(names="offer").pivot(
        index="product", columns="provider", values="offer"
    )
    # A product that a provider does not sell is given another's variable, and needs nothing.
    reserve = horizon.reserve(table.fillna(offers.index[0]))
    sells = xr.DataArray(
        table.notna().to_numpy(), [reserve.indexes[d] for d in ("product", "name")]
    )
    # Today's rules ask for more power than the response only to restore a limited store.
    needs = {key: horizon.take(terms[key]) for key in NEEDS}
    is_limited = _is_limited(horizon, offers["component"].iloc[0], list(table.columns))
    for way in ("up", "down"):
        response = xr.DataArray([getattr(p, f"response_{way}") for p in products], dims="product")
        needs[f"power_{way}"] = xr.where(is_limited, needs[f"power_{way}"], response)
    return Room(reserve, *(need.sel(product=list(table.index)) * sells for need in needs.values()))


def _keep(horizon: Horizon, component: str, attribute: str, side: str, *margin: Term) -> None:
    """`margin` against each of PyPSA's limits on one side of a variable."""
    m = horizon.m
    pattern = rf"{component}-(fix|ext|com|com-ext|com-mod)-{attribute}-{side}(-\w+)?"
    wanted = unlimited = margin[0][0].indexes["name"]
    for name in [name for name in m.constraints if re.fullmatch(pattern, name)]:
        limit = rows_of(m, name)
        if len(names := wanted.intersection(limit.indexes["name"])):
            define_margin(m, limit.sel(name=list(names)), margin, f"tcl-{name}-{wanted[0]}")
            unlimited = unlimited.difference(names)
    if len(unlimited):
        raise InputError(
            f"PyPSA's model has no constraint like {component}-fix-{attribute}-{side} for "
            f"{unlimited[0]!r}, so its reserve would have no limit. Keep PyPSA's own constraints, "
            "and use a version of PyPSA that the manual lists."
        )


def _generators(horizon: Horizon, room: Room) -> None:
    _keep(horizon, "Generator", "p", "upper", (room.reserve, room.up))
    _keep(horizon, "Generator", "p", "lower", (room.reserve, room.down))


def _links(horizon: Horizon, room: Room) -> None:
    """A Link's limits count its fuel, and the reserve is electric."""
    names = list(room.reserve.indexes["name"])
    ports = electric_ports(horizon.n, static(horizon.n, "Link").loc[names])
    by_port = [
        horizon.read("Link", efficiency_at(port), list(own.index))
        for port, own in ports.groupby(ports)
    ]
    efficiency = xr.concat(by_port, "name").sel(name=names).clip(min=1e-6)
    _keep(horizon, "Link", "p", "upper", (room.reserve, room.up / efficiency))
    _keep(horizon, "Link", "p", "lower", (room.reserve, room.down / efficiency))


def _storage_units(horizon: Horizon, room: Room) -> None:
    m, reserve, names = horizon.m, room.reserve, list(room.reserve.indexes["name"])
    out = horizon.read("StorageUnit", "efficiency_dispatch", names)
    into = horizon.read("StorageUnit", "efficiency_store", names)
    # To stop charging counts as much as to discharge, and the other way round.
    for limited, need, other in (("dispatch", room.up, "store"), ("store", room.down, "dispatch")):
        stopped = (m[f"StorageUnit-p_{other}"], -1.0)
        _keep(horizon, "StorageUnit", f"p_{limited}", "upper", (reserve, need), stopped)
    _keep(horizon, "StorageUnit", "state_of_charge", "lower", (reserve, room.given / out))
    # A reservoir without pumps only holds back its inflow, and may spill that when it is full.
    taken = room.taken * into * (horizon.read("StorageUnit", "p_min_pu", names) < 0)
    _keep(horizon, "StorageUnit", "state_of_charge", "upper", (reserve, taken))


def _stores(horizon: Horizon, room: Room) -> None:
    """A Store's Links pool their room, and each moves the Store at its own efficiency."""
    m, reserve, stores = horizon.m, room.reserve, list(room.reserve.indexes["name"])
    links = grid_links(horizon.n, stores)
    efficiency = horizon.read("Link", "efficiency", list(links.index))
    feeds, store = by_name(links["feeds"]), by_name(links["store"]).rename("store")
    exists = m["Link-p"].labels.sel(name=list(links.index)) >= 0
    most = xr.where(exists, np.inf, 0.0).expand_dims(product=reserve.indexes["product"])
    more, less = (m.add_variables(0, most, name=f"tcl-link-{way}") for way in ("more", "less"))
    _keep(horizon, "Link", "p", "upper", (more, 1.0))
    _keep(horizon, "Link", "p", "lower", (less, 1.0))

    def pooled(flows: Linear) -> Linear:
        return flows.groupby(store).sum().sel(store=stores).rename(store="name")

    fed, drawn = 1.0 * feeds, 1.0 * ~feeds
    for side, power, energy, feeding, drawing in (
        ("lower", room.up, room.given, more, less),
        ("upper", room.down, room.taken, less, more),
    ):
        power = power.where(power > 0, _TRACE * (energy > 0))
        at_grid = pooled(feeding * (efficiency * fed) + drawing * drawn)
        m.add_constraints(at_grid - reserve * power >= 0, name=f"tcl-Store-power-{side}")
        at_store = pooled(feeding * fed + drawing * (efficiency * drawn))
        _keep(horizon, "Store", "e", side, (at_store, (energy / power).fillna(0.0)))
