"""The market's data as series of the Stores, so that it follows any cut in space or in time."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, as_frame, hours

FLOWS = ("imbalance", "activation", "spill", "settlement")
"""The Generators that carry the second stage's expectation into PyPSA's tables."""


def generator_name(owner: str, role: str) -> str:
    """The Generator by which a stock or a provider sells a reserve, or that carries a flow."""
    return f"{owner} {role}"


def pack_market(n: Network, window: xr.Dataset) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Each stock's settings, and the series, for a window over `name` without snapshot labels."""
    names = list(window.indexes["name"])
    window = window.drop_dims([dim for dim, size in window.sizes.items() if not size])
    terms = {
        "attrs": window.attrs,
        "products": list(window.indexes.get("product", [])),
        "scenarios": window.sizes["scenario"],
        "dims": {key: _axes(values) for key, values in window.items()},
    }
    fixed: dict[str, dict] = {name: {} for name in names}
    series = {"tcl_step_hours": as_frame(n, hours(n), names)}
    for key, values in window.items():
        full = values.broadcast_like(window["name"]).astype(float).transpose(*_axes(values), ...)
        if "snapshot" in values.dims:
            for at in np.ndindex(full.shape[:-2]):
                series[_attribute(key, at)] = as_frame(n, full[at], names)
        else:
            for name in names:
                fixed[name][key] = full.sel(name=name).to_numpy().tolist()
    settings = {
        name: {
            "market": {"terms": terms, "values": fixed[name]},
            "flows": {flow: generator_name(name, flow) for flow in FLOWS},
        }
        for name in names
    }
    return settings, series


def unpack_market(horizon: Horizon, markets: dict[str, Any]) -> xr.Dataset:
    """What `pack_market` stored for these stocks, over the model's snapshots."""
    names = list(markets)
    terms = markets[names[0]]["terms"]
    sizes = {"product": len(terms["products"]), "scenario": terms["scenarios"]}
    window: dict[str, Any] = {}
    for key, axes in terms["dims"].items():
        if key in markets[names[0]]["values"]:
            window[key] = (("name", *axes), [markets[name]["values"][key] for name in names])
        else:
            shape = [sizes[axis] for axis in axes]
            parts = [horizon.read("Store", _attribute(key, at), names) for at in np.ndindex(*shape)]
            window[key] = ((*axes, *parts[0].dims), np.reshape(parts, (*shape, *parts[0].shape)))
    coords = {"name": pd.Index(names, dtype=object), "scenario": np.arange(sizes["scenario"])}
    coords |= {"product": terms["products"]} if terms["products"] else {}
    return horizon.label(
        xr.Dataset(window, coords, terms["attrs"]).transpose("name", ..., "snapshot", "scenario")
    )


def _axes(values: xr.DataArray) -> list[str]:
    return [dim for dim in ("product", "scenario") if dim in values.dims]


def _attribute(key: Any, at: tuple[int, ...]) -> str:
    return "_".join(map(str, ("tcl_market", key, *at)))
