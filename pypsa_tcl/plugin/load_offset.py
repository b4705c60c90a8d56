"""Counting a load once: a negative Load takes the baseline out of the host's own demand."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import check_bus, load_at, nodes
from pypsa_tcl.plugin.host.pypsa_arrays import as_frame, by_name, hours, static, sum_by
from pypsa_tcl.plugin.record.metadata import Addition, Record

HeatBuses = str | Sequence[str] | Mapping[str, str | Sequence[str]] | None

NOT_BUILDINGS = "industry|agriculture"
"""The carriers of the other Loads that PyPSA-Eur puts on heat buses."""

_TOLERANCE = 1e-9  # relative; a load that is the baseline and nothing else must pass


def offset(
    n: Network,
    buses: pd.Series,
    demand: xr.DataArray,
    leave_out: str | None = None,
    *,
    without_heat: bool = False,
) -> Addition:
    """Loads of minus `demand` (MW by name) at `buses`, which must each hold that much.

    `buses` is indexed by the owners, which may repeat. `without_heat` keeps that word out of the
    Loads' names: under perfect foresight, PyPSA-Eur fails on a bus with two Loads that have it.
    """
    total = sum_by(demand, buses.set_axis(demand.indexes["name"]))
    load, total = xr.broadcast(load_at(n, total.indexes["name"], leave_out), total)
    excess = total * (1 - _TOLERANCE) - load.clip(min=0)
    if (excess > 0).any():
        worst: Any = excess.argmax(...)
        raise InputError(
            f"The stock's baseline at the bus {total[worst]['name'].item()!r} is "
            f"{total[worst].item():,.6g} MW at {n.snapshots[worst['snapshot'].item()]}, above the "
            f"{load[worst].item():,.6g} MW of load there, so that load cannot hold it. Spread the "
            "area over more buses, or take fewer dwellings by `share` or stock.scaled(...). If the "
            "load lacks this demand, use add_stock or add_envelope with in_load=False."
        )
    names = [
        f"{owner} offset {bus}" if is_shared else f"{owner} offset"
        for (owner, bus), is_shared in zip(
            buses.items(), buses.index.duplicated(False), strict=True
        )
    ]
    if without_heat:
        names = [name.replace("heat", "thermal") for name in names]
    attributes = {"bus": list(buses), "carrier": "tcl offset", "p_set": as_frame(n, -demand, names)}
    return Addition("Load", names, attributes, list(buses.index))


def heat_offset(
    n: Network, record: Record, buses: pd.Series, heat: xr.DataArray, heat_buses: HeatBuses
) -> Addition:
    """`offset` for a host that meets this heating as a demand for `heat`, thermal MW by name.

    Several heat buses of one node give up the same share of their load in each step.
    """
    targets = buses.map(_heat_buses(n, list(buses.unique()), heat_buses)).explode()
    if taken := sorted({mass["bus"] for mass in record.masses.values()} & set(targets)):
        raise InputError(
            f"The bus {taken[0]!r} has thermal mass, which would count these dwellings twice. Call "
            "remove_stock, and add the stock before the thermal mass."
        )
    if len(dsm_stores(n)):
        notice(
            "The network has 'heat dsm' stores, which also shift heating. Shrink them by the "
            "stock's share, or the same dwellings are flexible twice."
        )
    pairs = pd.Series(targets.index, [f"{owner} {bus}" for owner, bus in targets.items()])

    def by_pair(values: xr.DataArray, names: pd.Series) -> xr.DataArray:
        return values.sel(name=list(names)).assign_coords(name=by_name(pairs)["name"])

    load = by_pair(load_at(n, targets.unique(), NOT_BUILDINGS), targets).clip(min=0)
    total = by_pair(sum_by(load, pairs), pairs)
    share = (load / total).where(total > 0, 1 / by_name(pairs.map(pairs.value_counts())))
    # The parts that have the same heat buses share their load.
    node = targets.groupby(level=0, sort=False).agg(", ".join)
    owners = {"name": heat["name"]}
    asked = sum_by(heat, node).sel(name=list(node)).assign_coords(owners)
    held = sum_by(load, pairs).sel(name=list(node.index)).assign_coords(owners)
    return offset(
        n, targets, by_pair(_within_each_day(n, heat, asked, held), pairs) * share, NOT_BUILDINGS
    )


def _within_each_day(
    n: Network, demand: xr.DataArray, asked: xr.DataArray, load: xr.DataArray
) -> xr.DataArray:
    """`demand`, moved to other hours of its day where all that is `asked` exceeds the `load`.

    The stock's heat follows the weather, whereas a host's heat load has a daily shape.
    """
    if (asked * (1 - _TOLERANCE) <= load).all():
        return demand
    day = timeline.whole_days(n)

    def daily(values: xr.DataArray) -> xr.DataArray:
        return (values * hours(n)).groupby(day).sum().sel(day=day).drop_vars("day")

    wanted, held = xr.broadcast(daily(asked), daily(load))
    if (wanted * (1 - _TOLERANCE) > held).any():
        worst: Any = (wanted - held).argmax(...)
        first = n.snapshots[(day == day[worst["snapshot"]]).argmax("snapshot").item()]
        raise InputError(
            f"In the day from {first}, the heat of {wanted[worst]['name'].item()!r} is "
            f"{wanted[worst].item():,.6g} MWh, above the {held[worst].item():,.6g} MWh of load "
            "there, so that load cannot hold it. Name more heat_buses, or use stock.scaled(...)."
        )
    kept, spare = demand * (load / asked).clip(max=1).fillna(1.0), (load - asked).clip(min=0)
    notice(
        "In some steps the stock's heat is above the heat load, so up to "
        f"{(demand - kept).max().item():,.4g} MW are taken out of other hours of the same day."
    )
    return kept + (spare * daily(demand - kept) / daily(spare)).fillna(0.0)


def dsm_stores(n: Network) -> pd.DataFrame:
    """The Stores by which PyPSA-Eur itself shifts heating."""
    stores = static(n, "Store")
    stores = stores.set_axis(stores.index.astype(str))
    is_dsm = stores["carrier"].str.endswith("heat dsm") | stores.index.str.endswith("heat dsm")
    return stores[is_dsm & stores["active"] & ((stores["e_nom"] > 0) | stores["e_nom_extendable"])]


def note_heat_sector(n: Network) -> None:
    """Point out a host whose heating is not in its electric load."""
    carriers = static(n, "Load")["bus"].map(static(n, "Bus")["carrier"])
    if any(str(carrier).endswith("heat") for carrier in carriers):
        notice(
            "The network has a demand for heat. If that holds the stock's heating, give "
            "in_load=True and heat_buses, or the heating is counted twice."
        )


def _heat_buses(n: Network, buses: list[str], given: HeatBuses) -> dict[str, list[str]]:
    """The heat buses of each electricity bus. One list for all is shared out by node."""

    def listed(names: Any, bus: str) -> list[str]:
        names = list(dict.fromkeys(map(str, np.atleast_1d(names))))
        for name in names:
            check_bus(n, name, f"the heat of {bus!r}")
        return names

    if isinstance(given, Mapping):
        found = {bus: listed(given.get(bus, []), bus) for bus in buses}
        if unused := [bus for bus in given if bus not in found]:
            notice(f"heat_buses also names {unused}, where this stock has no dwellings.")
    else:
        names = listed(given, buses[0])
        found = dict.fromkeys(buses, names)
        location = static(n, "Bus")["location"]
        node = {bus: location[bus] or bus.removesuffix(" low voltage") for bus in buses}
        at = nodes(n, names, list(node.values()))
        if len(names) > 1 and at.notna().any():
            found = {bus: list(at.index[at == node[bus]]) for bus in buses}
            if at.isna().any():
                notice(f"The stock is at no node of the heat buses {list(at.index[at.isna()])}.")
    for bus, names in found.items():
        if not names:
            raise InputError(f"heat_buses has no heat bus for the bus {bus!r}. Add one.")
    return found
