"""Reading format 1, which kept all settings in `n.meta`."""

from typing import Any

import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.plugin.record.market_series import FLOWS, pack_market


def migrated(n: Network, old: dict[str, Any]) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The texts for our components, by component and name, and the Stores' new series."""
    stocks = {
        name: part | {"offers": {key: f"{name} {key}" for key in old["reserves"]}}
        for name, part in old["stocks"].items()
    }
    series: dict[str, pd.DataFrame] = {}
    if old["market"] and old["market"]["window"]:
        window = xr.Dataset.from_dict(old["market"]["window"])
        window = window.assign_coords(snapshot=old["market"]["snapshots"])
        window = window.reindex(snapshot=list(map(str, n.snapshots))).drop_vars("snapshot")
        settings, series = pack_market(n, window)
        stocks = {name: part | settings[name] for name, part in stocks.items()}
    elif old["market"]:
        stocks = {name: part | {"market": {"terms": None}} for name, part in stocks.items()}

    reserves = {f"tcl {key}": entry for key, entry in old["reserves"].items()}
    owners = {name: name for name in (*stocks, *reserves)}
    owners |= {
        f"{name} {end}": name for name in stocks for end in (*old["reserves"], *FLOWS, "offset")
    }
    marks: dict[str, Any] = {}
    for component, names in old["added"].items():
        # What is left are the providers' offers, whose names end in their product.
        marks[component] = {
            name: {"owner": owners.get(name, f"tcl {name.split()[-1]}")} for name in names
        }
    for mark in marks.get("Carrier", {}).values():
        mark["owner"] = ""
    for component, entries in (("Store", stocks), ("Generator", reserves)):
        for name, entry in entries.items():
            marks[component][name] |= {"settings": entry, "risk": old["risk"]}
    return marks, series
