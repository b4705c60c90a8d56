"""Which of the host's own components may serve a demand for reserve, and where they are."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.plugin.host.buses import electric_buses
from pypsa_tcl.plugin.host.pypsa_arrays import static
from pypsa_tcl.plugin.record.metadata import Record


def find_providers(
    n: Network, wanted: str | list[str] | None, record: Record, zone: pd.Index
) -> pd.DataFrame:
    """`component`, `name` and `bus` of what has a `wanted` name or carrier and feeds the `zone`."""
    labels = [] if wanted is None else [str(label) for label in np.atleast_1d(wanted)]
    electric = electric_buses(n).index
    found: list[tuple] = []
    matched: set[str] = set()
    for component in ("Generator", "StorageUnit", "Store", "Link"):
        table = static(n, component).drop(record.added.get(component, []))
        table = table[table["active"] & (table.index.isin(labels) | table["carrier"].isin(labels))]
        if component == "Link":
            unmatched = set(labels) - matched
            is_asked = table.index.isin(unmatched) | table["carrier"].isin(unmatched)
            buses = _plant_buses(n, table, is_asked)
            table = table.loc[buses.index]
        else:
            is_unfit = table["sign"] != 1
            if component != "Store":
                is_unfit |= ~table["bus"].isin(electric)
            if is_unfit.any():
                raise InputError(
                    f"The {component} {is_unfit.idxmax()!r} does not feed MW into an electricity "
                    "bus (carrier AC, DC, low voltage or electricity; sign 1). Leave it out of "
                    "providers."
                )
            buses = table["bus"]
        if component == "Store" and len(table):
            buses = grid_links(n, list(table.index)).groupby("store", sort=False)["grid"].first()
        matched |= {*table.index, *table["carrier"]}
        found += [(component, name, bus) for name, bus in buses.items() if bus in zone]
    if unknown := [label for label in labels if label not in matched]:
        raise InputError(
            f"No active Generator, StorageUnit, Store or Link has the name or carrier "
            f"{unknown[0]!r}. Correct providers; for storage behind Links, name the Store."
        )
    return pd.DataFrame(found, columns=["component", "name", "bus"])


def electric_ports(n: Network, links: pd.DataFrame) -> pd.Series:
    """The number of each Link's first output that is electric; NaN where none is."""
    outputs = links.filter(regex=r"^bus[1-9]\d*$").isin(list(electric_buses(n).index))
    return outputs.idxmax(axis="columns").str[3:].astype(float).where(outputs.any(axis="columns"))


def _plant_buses(n: Network, links: pd.DataFrame, is_asked: pd.Series) -> pd.Series:
    """The electricity bus of those Links that make electricity from a fuel."""
    if links.empty:
        return links["bus1"]
    electric, port = electric_buses(n).index, electric_ports(n, links)
    others = static(n, "Link")
    fuelled = {*static(n, "Generator")["bus"], *others["bus1"][~others["bus0"].isin(electric)]}
    is_storage = links["bus0"].isin(static(n, "Store")["bus"]) & ~links["bus0"].isin(fuelled)
    is_plant = port.notna() & ~links["bus0"].isin(electric) & (links["p_max_pu"] > 0)
    for is_unfit, fault in (
        (~is_plant, "does not make electricity from a fuel. Leave it out of providers"),
        (is_storage, "empties a Store, which limits its reserve. Name the Store in providers"),
    ):
        if (is_unfit & is_asked).any():
            raise InputError(f"The Link {(is_unfit & is_asked).idxmax()!r} {fault}.")
    port = port[is_plant & ~is_storage]
    return pd.Series(
        [links.at[name, f"bus{i:.0f}"] for name, i in port.items()], port.index, object
    )


def grid_links(n: Network, stores: list[str]) -> pd.DataFrame:
    """The Links between each Store and the grid: `store`, `grid` bus, and whether it `feeds` it."""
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
    outer = links["bus1"].where(feeds, links["bus0"])[is_used]
    return pd.DataFrame({"store": inner.map(store_at), "grid": outer, "feeds": feeds[is_used]})
