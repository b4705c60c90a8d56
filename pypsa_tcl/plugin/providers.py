"""Which of the host's own components may serve a demand for reserve."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.plugin.host.buses import electric_buses
from pypsa_tcl.plugin.host.pypsa_arrays import static
from pypsa_tcl.plugin.record.metadata import Record

COMPONENTS = ("Generator", "StorageUnit", "Store")


def find_providers(
    n: Network, wanted: str | list[str] | None, record: Record
) -> dict[str, list[str]]:
    """The active components with any of the `wanted` names or carriers, by component."""
    labels = [] if wanted is None else [str(label) for label in np.atleast_1d(wanted)]
    electric = electric_buses(n).index
    found, matched = {}, set()
    for component in COMPONENTS:
        table = static(n, component).drop(record["added"].get(component, []))
        table = table[table["active"] & (table.index.isin(labels) | table["carrier"].isin(labels))]
        matched |= {*table.index, *table["carrier"]}
        is_unfit = table["sign"] != 1
        if component != "Store":
            is_unfit |= ~table["bus"].isin(electric)
        if is_unfit.any():
            raise InputError(
                f"The {component} {is_unfit.idxmax()!r} does not feed MW into an electricity bus "
                "(carrier AC, DC, low voltage or electricity; sign 1). Leave it out of providers."
            )
        if len(table):
            found[component] = list(table.index)
    if unknown := [label for label in labels if label not in matched]:
        raise InputError(
            f"No active Generator, StorageUnit or Store has the name or carrier {unknown[0]!r}. "
            "Correct providers; for storage behind Links, name the Store."
        )
    if "Store" in found:
        grid_links(n, found["Store"])
    return found


def grid_links(n: Network, stores: list[str]) -> pd.DataFrame:
    """The Links between each Store and the grid: their `store`, and whether each `feeds` it."""
    buses = static(n, "Store").loc[stores, "bus"]
    grid = electric_buses(n).index.difference(buses)
    links = static(n, "Link")
    links = links[links["active"]]
    feeds = links["bus0"].isin(buses) & links["bus1"].isin(grid)
    is_used = feeds | (links["bus1"].isin(buses) & links["bus0"].isin(grid))
    inner = links["bus0"].where(feeds, links["bus1"])[is_used]
    is_unfit = buses.duplicated(keep=False) | ~buses.isin(inner)
    # A bus with lines or loads of its own is part of the grid, whatever Links it has.
    wired = [static(n, "Line")["bus0"], static(n, "Line")["bus1"], static(n, "Load")["bus"]]
    is_unfit |= buses.isin(electric_buses(n).index) & buses.isin(pd.concat(wired))
    if is_unfit.any():
        raise InputError(
            f"The Store {is_unfit.idxmax()!r} needs a bus of its own with a Link to or from an "
            "electricity bus, which sets its power. Add them, or leave it out of providers."
        )
    store_at = pd.Series(buses.index, buses.to_numpy())
    return pd.DataFrame({"store": inner.map(store_at), "feeds": feeds[is_used]})
