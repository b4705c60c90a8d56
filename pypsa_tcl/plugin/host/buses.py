"""Which buses of the host an area's dwellings are connected to, and in what shares."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.plugin.host.pypsa_arrays import by_name, read, static

Target: TypeAlias = str | Sequence[str] | Mapping[str, float] | pd.Series
"""A bus, several that share by their load, or a weight per bus."""

Buses: TypeAlias = str | Mapping[str, Target] | None

# PyPSA's default, and the names that PyPSA-Eur and PyPSA's examples use.
_ELECTRIC = ("ac", "dc", "low voltage", "electricity", "")


def place(n: Network, areas: list[str], buses: Buses, known: list[str]) -> pd.DataFrame:
    """`area`, `bus` and `share` of each part, by its name, for `areas` of the `known` ones."""
    given = dict.fromkeys(areas, buses) if isinstance(buses, str) else buses
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError(f"buses is {buses!r}. Give one bus, or a dict from area to bus.")
    targets = {} if given is None else dict(given)
    if unknown := [area for area in targets if area not in known]:
        raise InputError(f"buses names the area {unknown[0]!r}. The stock has {', '.join(known)}.")
    if not set(areas) <= set(targets):
        # Where buses bear the areas' names, an area without one is not part of the network.
        targets = (_by_name(n, known) or _by_coordinates(n, areas)) | targets
    parts = {}
    for area in areas:
        if area not in targets:
            raise InputError(
                f"Found no bus for the area {area}. Name one, as in buses={{{area!r}: 'my bus'}}, "
                "or leave the area out of the temperatures."
            )
        shares = _shares(n, area, targets[area])
        for bus, share in shares.items():
            name = f"{area} tcl" if len(shares) == 1 else f"{area} tcl {bus}"
            parts[name] = {"area": area, "bus": bus, "share": share}
    return pd.DataFrame.from_dict(parts, orient="index")


def check_bus(n: Network, bus: str, purpose: str) -> None:
    """Refuse a bus that the network does not have."""
    names = n.c.buses.names
    if bus not in names:
        close = get_close_matches(str(bus), names, n=3) or names[:3]
        raise InputError(
            f"The network has no bus {bus!r} for {purpose}. Use one of its own, such as "
            f"{', '.join(map(repr, close))}."
        )


def electric_buses(n: Network) -> pd.DataFrame:
    """The rows of the buses that carry electricity."""
    table = static(n, "Bus")
    return table[table["carrier"].str.lower().isin(_ELECTRIC)]


def load_at(n: Network, buses: Sequence[str]) -> xr.DataArray:
    """MW drawn by the active Loads at each of `buses`, which become the dimension `name`."""
    loads = static(n, "Load")
    loads = loads[loads["bus"].isin(buses) & loads["active"]]
    drawn = read(n, "Load", "p_set", loads.index).fillna(0) * by_name(-loads["sign"])
    if len(loads):
        drawn = drawn.groupby(by_name(loads["bus"]).rename("bus")).sum().rename(bus="name")
    return drawn.reindex(name=list(buses), fill_value=0.0)


def _by_name(n: Network, areas: list[str]) -> dict[str, Target]:
    """Buses named exactly as the area, or as PyPSA-Eur's bidding zone: SE01 for SE1."""
    return {
        area: name
        for area in areas
        for name in (re.sub(r"^SE([1-4])$", r"SE0\1", area), area)
        if name in n.c.buses.names
    }


def _by_coordinates(n: Network, areas: list[str]) -> dict[str, Target]:
    from pypsa_tcl.sweden.geography import locate  # reads the shapes, which most calls do without

    buses = electric_buses(n)
    if "country" in buses:
        buses = buses[buses["country"].fillna("").isin(["SE", ""])]
    found = pd.Series(locate(buses["x"], buses["y"]), buses.index).dropna()
    # A network with all of Sweden in one place serves every price area from there.
    if len(buses.loc[found.index, ["x", "y"]].drop_duplicates()) == 1:
        return {area: list(found.index) for area in areas if re.fullmatch("SE[1-4]", area)}
    return {str(area): list(names) for area, names in found.groupby(found).groups.items()}


def _shares(n: Network, area: str, target: Target) -> pd.Series:
    is_weighted = isinstance(target, Mapping | pd.Series)
    listed = target.keys() if isinstance(target, Mapping | pd.Series) else np.atleast_1d(target)
    buses = list(dict.fromkeys(map(str, listed)))
    for bus in buses:
        check_bus(n, bus, f"the area {area}")
    if is_weighted:
        weights = pd.to_numeric(pd.Series(target), errors="coerce").rename(str)
    else:
        load = load_at(n, buses)
        weights = load.mean([dim for dim in load.dims if dim != "name"]).to_series().clip(lower=0)
        weights = weights if weights.any() else weights + 1
    if not (weights.between(0, np.inf, inclusive="left").all() and weights.any()):
        raise InputError(
            f"The buses of the area {area} have the weights {weights.to_dict()}. Give numbers "
            "from zero up, at least one of them above zero."
        )
    return weights[weights > 0] / weights.sum()
