"""From an envelope to PyPSA's components. Every flexible load enters a network through here."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.plugin import load_offset
from pypsa_tcl.plugin.add_reserve import note_countries, offers, product_of
from pypsa_tcl.plugin.host.buses import whereabouts, zone
from pypsa_tcl.plugin.host.pypsa_arrays import as_frame, by_name
from pypsa_tcl.plugin.record.market_series import generator_name
from pypsa_tcl.plugin.record.metadata import Addition, Entry, Record, extend


def check_room(record: Record, areas: Sequence[str], carrier: str = "tcl") -> None:
    """Refuse areas that already have this load, and a network whose terms leave it out."""
    parts, load = record.parts, "a stock" if carrier == "tcl" else f"the load {carrier!r}"
    is_same = parts["carrier"].replace("tcl thermal mass", "tcl") == carrier
    if twice := sorted(set(parts["area"][is_same]) & set(areas)):
        raise InputError(
            f"The network already has {load} in {twice[0]}. Call remove_stock first, or give "
            "the new area another name."
        )
    if record.market or any(
        r["has_limit"] or not r["has_demand"] for r in record.reserves.values()
    ):
        raise InputError(
            "The network already has prices or limits for its present stock. Add every stock "
            "before add_reserve with a price or a limit, and before add_market. So it is for any "
            "other load."
        )


def attach_envelope(
    n: Network,
    record: Record,
    parts: pd.DataFrame,
    envelope: xr.Dataset,
    options: dict[str, Entry],
    in_load: bool,
    heat_buses: load_offset.HeatBuses = None,
    further: Sequence[Addition] = (),
    carrier: str = "tcl",
) -> None:
    """Add each part's components and `options`, and let it join the reserves of its zone.

    `parts` has a column `load` unless they are space heating.
    """
    additions = [*components(n, parts, envelope, carrier), *further]
    if heat_buses is not None:
        additions.append(
            load_offset.heat_offset(n, record, parts["bus"], envelope["heat"], heat_buses)
        )
    elif in_load:
        additions.append(load_offset.offset(n, parts["bus"], envelope["baseline"]))
    if heat_buses is None and "load" not in parts:
        load_offset.note_heat_sector(n)
    settings = {name: entry | options[name] for name, entry in entries(parts).items()}
    for key, reserve in record.reserves.items():
        if not reserve.get("within"):
            note_countries(n, key, record.stock_parts["bus"], parts["bus"])
        is_inside = parts["bus"].isin(zone(n, reserve.get("within") or list(parts["bus"])))
        additions.append(offers(n, key, product_of(record, key), list(parts.index[is_inside])))
        for name, offer in zip(additions[-1].owners, additions[-1].names, strict=True):
            settings[name]["offers"][key] = offer
    extend(n, additions, settings)


def entries(parts: pd.DataFrame, reserves: Sequence[str] = ()) -> dict[str, Entry]:
    """The settings of these parts, which sell all of `reserves`."""
    stored = parts.filter(["area", "column", "p_installed", "dwellings", "load"]).to_dict("index")
    return {
        name: entry | {"offers": {key: generator_name(name, key) for key in reserves}}
        for name, entry in stored.items()
    }


def components(
    n: Network, parts: pd.DataFrame, envelope: xr.Dataset, carrier: str = "tcl"
) -> list[Addition]:
    """Bus, Link, Store and Load of each part, from an envelope over `name` and `snapshot`."""
    names = list(parts.index)
    p_nom = by_name(parts["p_installed"].where(parts["p_installed"] > 0, 1.0))
    reach = abs(envelope[["e_min", "e_max"]]).to_dataarray()
    e_nom = 2 * reach.max([dim for dim in reach.dims if dim != "name"])
    per_e_nom = 1 / e_nom.where(e_nom > 0, 1.0)
    loss = envelope["standing_loss"]

    bus = whereabouts(n, parts["bus"])
    link = {
        "bus0": list(parts["bus"]),
        "bus1": names,
        "p_nom": p_nom.to_numpy(),
        "p_min_pu": as_frame(n, envelope["p_min"] / p_nom, names),
        "p_max_pu": as_frame(n, envelope["p_max"] / p_nom, names),
    }
    store = {
        "bus": names,
        "e_nom": e_nom.to_numpy(),
        "e_min_pu": as_frame(n, envelope["e_min"] * per_e_nom, names),
        "e_max_pu": as_frame(n, envelope["e_max"] * per_e_nom, names),
        "standing_loss": as_frame(n, loss, names) if "snapshot" in loss.dims else loss.to_numpy(),
        # Ending where it started, the stock gains nothing from its first or last state.
        "e_cyclic": not n.has_periods,
        "e_cyclic_per_period": True,
    } | {
        str(key): as_frame(n, envelope[key], names)
        for key in envelope
        if str(key).startswith("tcl_")
    }
    load = {"bus": names, "p_set": as_frame(n, envelope["baseline"], names)}
    return [
        Addition("Bus", names, bus | {"carrier": carrier}, names),
        Addition("Link", names, link | {"carrier": carrier}, names),
        Addition("Store", names, store | {"carrier": carrier}, names),
        Addition("Load", names, load | {"carrier": "tcl baseline"}, names),
    ]
