"""Which buses of the host an area's dwellings are connected to, and in what shares."""

import re
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin.host.pypsa_arrays import by_name, read, static, sum_by

Target: TypeAlias = str | Sequence[str] | Mapping[str, float] | pd.Series
"""A bus, several that share by their load, or a weight per bus."""

Buses: TypeAlias = str | Mapping[str, Target] | None

OURS = "^tcl "
"""The carriers of the plug-in's own Loads."""

# PyPSA's default, and the names that PyPSA-Eur and PyPSA's examples use.
ELECTRIC = ("ac", "dc", "low voltage", "electricity", "")


def place(
    n: Network,
    areas: list[str],
    buses: Buses,
    known: list[str],
    at_load: bool,
    carrier: str = "tcl",
    leave_out: str | None = OURS,
) -> pd.DataFrame:
    """`area`, `bus` and `share` of each part, by its name, for `areas` of the `known` ones.

    With `at_load`, a node found by name stands for the bus that has its load. Buses share an area
    by their load, apart from the carriers in `leave_out`.
    """
    given = dict.fromkeys(areas, buses) if isinstance(buses, str) else buses
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError(f"buses is {buses!r}. Give one bus, or a dict from area to bus.")
    targets = {} if given is None else dict(given)
    if unknown := [area for area in targets if area not in known]:
        raise InputError(f"buses names the area {unknown[0]!r}. The stock has {', '.join(known)}.")
    if not set(areas) <= set(targets):
        # Where buses bear the areas' names, an area without one is not part of the network.
        unplaced = [area for area in areas if area not in targets]
        targets = (_by_name(n, known, at_load) or _by_coordinates(n, unplaced)) | targets
    parts, load = {}, cache(lambda: mean_load(n, leave_out))
    label = carrier if carrier.split()[0] == "tcl" else f"tcl {carrier}"
    for area in areas:
        if area not in targets:
            raise InputError(
                f"Found no bus for the area {area}. Name one, as in buses={{{area!r}: 'my bus'}}, "
                "or leave the area out."
            )
        shares = _shares(n, area, targets[area], load)
        for bus, share in shares.items():
            name = f"{area} {label}" if len(shares) == 1 else f"{area} {label} {bus}"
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
    return table[table["carrier"].str.lower().isin(ELECTRIC)]


def nodes(n: Network, buses: Sequence[str], known: Sequence[str]) -> pd.Series:
    """For each bus, the one of `known` that is itself, its `location` or the start of its name."""
    location, among = static(n, "Bus")["location"], set(known)

    def node(bus: str) -> str | None:
        words = bus.split(" ")
        starts = (" ".join(words[:count]) for count in range(len(words) - 1, 0, -1))
        return next((name for name in (bus, location[bus], *starts) if name in among), None)

    return pd.Series([node(bus) for bus in buses], list(buses), dtype=object)


def countries(n: Network) -> pd.Series:
    """Each bus's `country`, or else that of its `location`; empty where neither has one."""
    table = static(n, "Bus")
    own = table.get("country", pd.Series("", table.index)).fillna("").astype(str)
    return own.where(own != "", table["location"].map(own).fillna(""))


def whereabouts(n: Network, buses: pd.Series) -> dict[str, list]:
    """The attributes that put new buses where these are, on maps and in slices by country."""
    hosts = static(n, "Bus").loc[buses]
    return {key: list(hosts[key]) for key in ("x", "y", "country", "location") if key in hosts}


def zone(n: Network, within: Sequence[str]) -> pd.Index:
    """The buses that lie in any of these countries, or are or lie at any of these buses."""
    table = static(n, "Bus")
    labels = (countries(n), table["location"], table.index.to_series())
    return table.index[np.any([label.isin(within) for label in labels], axis=0)]


def load_at(n: Network, buses: Sequence[str], leave_out: str | None = None) -> xr.DataArray:
    """MW drawn by the active Loads at each of `buses`, which become the dimension `name`.

    Loads whose carrier matches the pattern `leave_out` do not count.
    """
    loads = static(n, "Load")
    if leave_out:
        loads = loads[~loads["carrier"].str.contains(leave_out)]
    loads = loads[loads["bus"].isin(buses) & loads["active"]]
    drawn = read(n, "Load", "p_set", loads.index).fillna(0) * by_name(-loads["sign"])
    if len(loads):
        drawn = sum_by(drawn, loads["bus"])
    return drawn.reindex(name=list(buses), fill_value=0.0)


def _by_name(n: Network, areas: list[str], at_load: bool) -> dict[str, Target]:
    """Buses named as the area or as PyPSA-Eur's bidding zone (SE01), or in a country so named."""
    electric = electric_buses(n)
    in_country = electric.groupby(countries(n)[electric.index]).groups
    found: dict[str, Target] = {
        area: list(in_country[area]) for area in areas if area in in_country
    }
    loaded, names = set(static(n, "Load")["bus"]), n.c.buses.names
    for area in areas:
        for name in (re.sub(r"^SE([1-4])$", r"SE0\1", area), area):
            if name in names:
                # With PyPSA-Eur's distribution grid, that is the node's low voltage bus.
                below = f"{name} low voltage"
                found[area] = below if at_load and below in loaded and name not in loaded else name
    return found


def _by_coordinates(n: Network, areas: list[str]) -> dict[str, Target]:
    from pypsa_tcl.sweden.geography import SWEDISH_GRID, area_shapes, locate  # slow to import

    buses = electric_buses(n)
    country = countries(n)[buses.index]
    buses = buses[country.isin(["SE", ""])]
    inside = pd.Series(locate(buses["x"], buses["y"]), buses.index)
    has_place = buses[["x", "y"]].fillna(0).ne(0).any(axis="columns")
    buses = buses[inside.notna() | ((country[buses.index] == "SE") & has_place)]
    swedish = [area for area in areas if re.fullmatch("SE[1-4]", area)]
    # A network with all of Sweden in one place serves every price area from there.
    if len(buses[["x", "y"]].drop_duplicates()) == 1:
        return {area: list(buses.index) for area in swedish}
    found: dict[str, Target] = {}
    for area in swedish if len(buses) else []:
        chosen = buses.index[inside[buses.index] == area]
        if chosen.empty:
            from geopandas import GeoSeries

            points = GeoSeries.from_xy(buses["x"], buses["y"], crs="EPSG:4326").to_crs(SWEDISH_GRID)
            distance = points.distance(area_shapes().to_crs(SWEDISH_GRID).geometry[area])
            chosen = buses.index[distance == distance.min()]
            notice(
                f"No bus lies in {area}, so its dwellings go to the nearest Swedish one, "
                f"{chosen[0]!r}. Give `buses` to place them elsewhere."
            )
        found[area] = list(chosen)
    return found


def mean_load(n: Network, leave_out: str | None = None) -> pd.Series:
    """MW by bus, over the snapshots and any scenarios. See `load_at` for `leave_out`."""
    load = load_at(n, static(n, "Load")["bus"].unique(), leave_out)
    return load.mean([dim for dim in load.dims if dim != "name"]).to_series().clip(lower=0)


def _shares(n: Network, area: str, target: Target, load: Callable[[], pd.Series]) -> pd.Series:
    is_weighted = isinstance(target, Mapping | pd.Series)
    listed = target.keys() if isinstance(target, Mapping | pd.Series) else np.atleast_1d(target)
    buses = list(dict.fromkeys(map(str, listed)))
    for bus in buses:
        check_bus(n, bus, f"the area {area}")
    if is_weighted:
        weights = pd.to_numeric(pd.Series(target), errors="coerce").rename(str)
    elif len(buses) == 1:
        return pd.Series(1.0, buses)
    else:
        weights = load().reindex(buses, fill_value=0.0)
        weights = weights if weights.any() else weights + 1
    if not (weights.between(0, np.inf, inclusive="left").all() and weights.any()):
        raise InputError(
            f"The buses of the area {area} have the weights {weights.to_dict()}. Give numbers "
            "from zero up, at least one of them above zero."
        )
    return weights[weights > 0] / weights.sum()
