"""Which of the host's own components may serve a demand for reserve, and where they are."""

from collections.abc import Mapping

import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.plugin.host.buses import electric_buses
from pypsa_tcl.plugin.host.pypsa_arrays import static
from pypsa_tcl.plugin.record.metadata import Record


def find_providers(n: Network, labels: list[str], record: Record, zone: pd.Index) -> pd.DataFrame:
    """`component`, `name` and `bus` of what has such a name or carrier and feeds the `zone`."""
    found: list[tuple] = []
    matched: set[str] = set()
    faults: dict[str, str] = {}
    for component in ("Generator", "StorageUnit", "Store", "Link"):
        table = static(n, component).drop(record.added.get(component, []))
        table = table[table["active"] & (table.index.isin(labels) | table["carrier"].isin(labels))]
        if table.empty:
            continue
        fault = (
            _link_faults(n, table) if component == "Link" else _faults(n, component, table, labels)
        )
        for name in table.index[fault != ""]:
            for label in (name, table.at[name, "carrier"]):
                faults.setdefault(label, f"The {component} {name!r} {fault[name]}.")
        table = table[fault == ""]
        matched |= {*table.index, *table["carrier"]}
        found += [
            (component, *row) for row in _buses(n, component, table).items() if row[1] in zone
        ]
    # A carrier such as coal also marks the fuel's supply, which is left out if there are plants.
    if unmatched := [label for label in labels if label not in matched]:
        raise InputError(
            faults.get(unmatched[0])
            or f"No active Generator, StorageUnit, Store or Link has the name or carrier "
            f"{unmatched[0]!r}. Correct providers; for storage behind Links, name the Store."
        )
    return pd.DataFrame(found, columns=["component", "name", "bus"])


def seller_name(provider: str, component: str) -> str:
    """How a provider's offers name it, since components of two kinds may share a name."""
    return f"{provider} {component}"


def efficiency_at(port: float) -> str:
    """The name of a Link's efficiency at the output of this number."""
    return f"efficiency{port:.0f}" if port > 1 else "efficiency"


def electric_ports(n: Network, links: pd.DataFrame) -> pd.Series:
    """The number of each Link's first output that is electric; NaN where none is."""
    outputs = links.filter(regex=r"^bus[1-9]\d*$").isin(list(electric_buses(n).index))
    return outputs.idxmax(axis="columns").str[3:].astype(float).where(outputs.any(axis="columns"))


def _faults(n: Network, component: str, table: pd.DataFrame, labels: list[str]) -> pd.Series:
    """Why each cannot provide reserve; empty where it can."""
    is_electric = table["bus"].isin(electric_buses(n).index)
    if component == "Store":  # one that is not named and whose bus is supplied holds a fuel
        is_electric |= table.index.isin(labels) | ~table["bus"].isin(static(n, "Generator")["bus"])
    fault = (
        "does not feed MW into an electricity bus (carrier AC, DC, low voltage or electricity; "
        "sign 1). Leave it out of providers"
    )
    return pd.Series(fault, table.index).mask(is_electric & (table["sign"] == 1), "")


def _link_faults(n: Network, links: pd.DataFrame) -> pd.Series:
    electric, others = electric_buses(n).index, static(n, "Link")
    fuelled = {*static(n, "Generator")["bus"], *others["bus1"][~others["bus0"].isin(electric)]}
    is_storage = links["bus0"].isin(static(n, "Store")["bus"]) & ~links["bus0"].isin(fuelled)
    is_plant = (
        electric_ports(n, links).notna() & ~links["bus0"].isin(electric) & (links["p_max_pu"] > 0)
    )
    return (
        pd.Series("", links.index)
        .mask(is_storage, "empties a Store, which limits its reserve. Name the Store in providers")
        .mask(~is_plant, "does not make electricity from a fuel. Leave it out of providers")
    )


def _buses(n: Network, component: str, table: pd.DataFrame) -> Mapping[str, str]:
    """The electricity bus of each provider."""
    if table.empty:
        return {}
    if component == "Link":
        return {name: table.at[name, f"bus{i:.0f}"] for name, i in electric_ports(n, table).items()}
    if component == "Store":
        return dict(grid_links(n, list(table.index)).groupby("store", sort=False)["grid"].first())
    return dict(table["bus"])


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
