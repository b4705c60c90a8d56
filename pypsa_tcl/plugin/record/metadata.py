"""What the plug-in has put into a network, kept in `n.meta` so that a reloaded file is enough."""

from typing import Any, NamedTuple

import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError

KEY = "pypsa_tcl"
FORMAT_VERSION = 1

Record = dict[str, Any]
"""Plain JSON values under these keys.

- `added`: the names of our components, by component.
- `stocks`: `area`, `bus`, `p_installed` and `deliverable`, by the name that its Bus, Link, Store
  and Load share.
- `reserves`: by product, its `rule`, `has_demand`, `has_limit`, and its `hosts` by component.
- `market`: what `add_market` was given, or None.
- `risk`: PyPSA's risk preference, which PyPSA itself does not export, or None.
"""

_COLOURS = {"tcl": "#d1495b", "tcl baseline": "#edae49", "tcl offset": "#8d96a3"}
_OTHER_COLOUR = "#00798c"


class Addition(NamedTuple):
    """Components of one kind; series among the attributes have a column per name."""

    component: str
    names: list[str]
    attributes: dict[str, Any]


def read_record(n: Network) -> Record:
    """The network's record, or an empty one."""
    if not isinstance(n, Network):
        raise InputError(f"n is a {type(n).__name__}. Give a pypsa.Network as the first argument.")
    empty: Record = {"added": {}, "stocks": {}, "reserves": {}, "market": None, "risk": None}
    record = n.meta.get(KEY, {"format_version": FORMAT_VERSION, **empty})
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"The network holds pypsa_tcl settings of format {record['format_version']}, and this "
            f"version reads up to format {FORMAT_VERSION}. Upgrade pypsa-tcl."
        )
    return record


def intact_record(n: Network) -> Record:
    """The record of a network that still has all the components it names."""
    record = read_record(n)
    for component, names in record["added"].items():
        if component != "Carrier" and (lost := _missing(n, component, names)):
            raise InputError(
                f"The network has lost the {component} {lost[0]!r} of pypsa_tcl. Call "
                "remove_stock and add the stock again, after any clustering or renaming."
            )
    return record


def extend(n: Network, additions: list[Addition], **entries: Any) -> None:
    """Add components and replace entries of the record; or, if a name is taken, do neither."""
    for component, names, _ in additions:
        if taken := sorted(set(names) & set(n.c[component].names)):
            raise InputError(f"The network already has a {component} {taken[0]!r}. Rename it.")
    carriers = _missing(n, "Carrier", sorted({a.attributes["carrier"] for a in additions}))
    colours = [_COLOURS.get(carrier, _OTHER_COLOUR) for carrier in carriers]
    record = read_record(n) | entries
    added = dict(record["added"])
    for addition in (Addition("Carrier", carriers, {"color": colours}), *additions):
        if addition.names:
            _add(n, addition)
            added[addition.component] = added.get(addition.component, []) + addition.names
    n.meta = n.meta | {KEY: record | {"added": added}}
    remember_risk(n)


def remember_risk(n: Network) -> None:
    """Copy PyPSA's risk preference into the record."""
    if KEY in n.meta and n.has_risk_preference:
        risk = {name: float(value) for name, value in (n.risk_preference or {}).items()}
        n.meta = n.meta | {KEY: n.meta[KEY] | {"risk": risk}}


def remove_stock(n: Network) -> None:
    """Remove all that `add_stock`, `add_reserve` and `add_market` have added to a network.

    The results of an earlier solve stay in the tables of the network's own components.
    """
    record = read_record(n)
    if KEY not in n.meta:
        raise InputError("The network has no stock to remove. Add one with add_stock.")
    for component, names in record["added"].items():
        n.remove(component, n.c[component].names.intersection(names))
        series = n.c[component].dynamic
        for attribute in [name for name in series if name.startswith("tcl_")]:
            del series[attribute]
    n.meta = {key: value for key, value in n.meta.items() if key != KEY}


def _missing(n: Network, component: str, names: list[str]) -> list[str]:
    present = set(n.c[component].names)
    return [name for name in names if name not in present]


def _add(n: Network, addition: Addition) -> None:
    table = n.c[addition.component]
    # A NaN in one of the user's own columns would change its type, and can break an export.
    own = table.static.drop(columns=table.defaults.index, errors="ignore").infer_objects()
    blanks = {key: dtype.type(0) for key, dtype in own.dtypes.items() if dtype.kind in "biu"}
    series = {k: v for k, v in addition.attributes.items() if isinstance(v, pd.DataFrame)}
    static = {k: v for k, v in addition.attributes.items() if k not in series}
    n.add(addition.component, addition.names, **blanks | static)
    # Not through `n.add`, which drops a custom series that another component already has.
    for attribute, frame in series.items():
        old = table.dynamic.get(attribute)
        table.dynamic[attribute] = (
            frame if old is None or old.empty else pd.concat([old, frame], axis=1)
        )
