"""Counting the heating once: a negative Load takes the baseline out of the host's own demand."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin.host.buses import check_bus, load_at
from pypsa_tcl.plugin.host.pypsa_arrays import as_frame, by_name, static
from pypsa_tcl.plugin.record.metadata import Addition
from pypsa_tcl.stock.envelope import aggregate
from pypsa_tcl.stock.stock import Stock

HeatBuses = str | Mapping[str, str] | None

_TOLERANCE = 1e-9  # relative; a load that is the baseline and nothing else must pass


def offset(n: Network, buses: pd.Series, demand: xr.DataArray) -> Addition:
    """Loads of minus `demand` (MW by name) at `buses`, which must each hold that much."""
    total = demand.groupby(by_name(buses).rename("bus")).sum().rename(bus="name")
    load, total = xr.broadcast(load_at(n, total.indexes["name"]), total)
    excess = total * (1 - _TOLERANCE) - load.clip(min=0)
    if (excess > 0).any():
        worst: Any = excess.argmax(...)
        raise InputError(
            f"The stock's baseline at the bus {total[worst]['name'].item()!r} is "
            f"{total[worst].item():,.6g} MW at {n.snapshots[worst['snapshot'].item()]}, above the "
            f"{load[worst].item():,.6g} MW of load there, so that load cannot hold it. Spread the "
            "area over more buses, use stock.scaled(...), or set in_load=False."
        )
    names = [f"{name} offset" for name in buses.index]
    attributes = {"bus": list(buses), "carrier": "tcl offset", "p_set": as_frame(n, -demand, names)}
    return Addition("Load", names, attributes)


def heat_offset(
    n: Network, stock: Stock, outdoor: pd.DataFrame, parts: pd.DataFrame, heat_buses: HeatBuses
) -> Addition:
    """`offset` for a host that meets this heating as a demand for heat, in thermal MW."""
    given = (
        heat_buses if isinstance(heat_buses, Mapping) else dict.fromkeys(parts["bus"], heat_buses)
    )
    for bus in parts["bus"]:
        if bus not in given:
            raise InputError(f"heat_buses has no heat bus for the bus {bus!r}. Add one.")
        check_bus(n, str(given[bus]), f"the heat of {bus!r}")
    if static(n, "Store")["carrier"].str.endswith("heat dsm").any():
        notice(
            "The network has 'heat dsm' stores, which also shift heating. Shrink them by the "
            "stock's share, or the same dwellings are flexible twice."
        )
    # Heat is electricity times efficiency, class by class.
    classes = stock.classes.assign(
        rating_kw=lambda c: c["rating_kw"] * c["efficiency"], efficiency=1
    )
    heat = pd.DataFrame(
        {
            area: aggregate(classes[classes["area"] == area], degrees.to_numpy()).baseline
            for area, degrees in outdoor.items()
        }
    )
    demand = xr.DataArray(heat[list(parts["area"])].to_numpy(), dims=("snapshot", "name"))
    return offset(n, parts["bus"].map(given), demand * by_name(parts["share"]))


def note_heat_sector(n: Network) -> None:
    """Point out a host whose heating is not in its electric load."""
    carriers = static(n, "Load")["bus"].map(static(n, "Bus")["carrier"])
    if any(str(carrier).endswith("heat") for carrier in carriers):
        notice(
            "The network has a demand for heat. If that holds the stock's heating, give "
            "in_load=True and heat_buses, or the heating is counted twice."
        )
