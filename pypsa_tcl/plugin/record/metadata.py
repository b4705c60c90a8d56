"""The plug-in's settings, kept on its own components so that they go wherever those go.

Each of our components has a JSON text in the column `tcl`, which names its `owner`: the Store of a
stock, or the Generator that buys a reserve. The owner's text also holds the `settings`, and lists
its `members` with their series, so that anything lost on the way is noticed.
"""

import inspect
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.products import Product
from pypsa_tcl.plugin.host.pypsa_arrays import check_is_network, static
from pypsa_tcl.plugin.host.versions import remove
from pypsa_tcl.plugin.record.first_format import migrated

KEY, COLUMN = "pypsa_tcl", "tcl"
FORMAT_VERSION = 3
REDO = "Call remove_stock and add the stock again, after any clustering or renaming."
LATE = (
    "The model was built before pypsa_tcl's components were added, as happens inside "
    "extra_functionality. Call add_stock and the other add_ functions before optimize, in a "
    "workflow as a rule of their own, and only pypsa_tcl.extra_functionality in the hook."
)

Entry = dict[str, Any]
"""Plain JSON values."""

_COMPONENTS = ("Carrier", "Bus", "Link", "Store", "Load", "Generator")
_SOLVING = ("extra_functionality", "solve_if_optimal")
# PyPSA's own series that a stock cannot do without. An export drops those at their default.
_VITAL = ("p_set", "marginal_cost", "p_max_pu", "e_min_pu", "e_max_pu", "standing_loss")
_COLOURS = {
    "tcl": "#d1495b",
    "tcl thermal mass": "#9c4f96",
    "tcl hot water": "#f08a4b",
    "tcl cooling": "#5aa9e6",
    "tcl baseline": "#edae49",
    "tcl offset": "#8d96a3",
    "tcl enrolment": "#66a182",
}
_OTHER_COLOUR = "#00798c"
# `n.statistics` labels its rows by these, so a carrier that a release left without one gets none.
_NICE_NAMES = {
    "tcl thermal mass": "Thermal mass of buildings",
    "tcl hot water": "Flexible hot water",
    "tcl cooling": "Flexible cooling",
    "tcl enrolment": "Enrolled homes",
}


class Addition(NamedTuple):
    """Components of one kind, and the owner of each. Series have a column per name."""

    component: str
    names: list[str]
    attributes: dict[str, Any]
    owners: Sequence[str]


@dataclass(frozen=True)
class Record:
    """What the plug-in has put into a network."""

    stocks: dict[str, Entry]
    """By the name that Bus, Link, Store and Load share: `area`, `bus`, `p_installed`, the options
    of `add_stock`, all its `dwellings`, its Generators as `offers` by reserve and `flows`, and any
    `market`. `add_heating` adds `is_planning`, the last period's `share`, and as `enrolment` the
    full size of the Store that counts each period's enrolled homes. What is not space heating
    names itself as `load`. `carrier` is the Store's."""
    masses: dict[str, Entry]
    """Likewise for `add_thermal_mass`. They hold heat, and take no part in a market."""
    reserves: dict[str, Entry]
    """By name: the product's `rule`, `has_demand`, `has_limit`, `within`, the providers as
    `hosts` by component, and the mass of each of the host's `heaters`."""
    added: dict[str, list[str]]
    """The names of our components, by component."""
    risk: Entry | None
    """PyPSA's risk preference, which PyPSA itself does not export."""

    @property
    def entries(self) -> dict[str, Entry]:
        """The settings of stocks and masses, by name."""
        return self.stocks | self.masses

    @property
    def parts(self) -> pd.DataFrame:
        """Stocks and masses, a row each."""
        flags = ["deliverable", "keep_warm", "is_planning"]
        numbers = ["p_installed", "dwellings", "share"]
        columns = ["area", "bus", "carrier", "load", "load_limit", "enrolment", *numbers, *flags]
        entries = self.entries
        rows = [[entry.get(column) for column in columns] for entry in entries.values()]
        table = pd.DataFrame(rows, pd.Index(list(entries), dtype=object), columns, dtype=object)
        table = table.astype(dict.fromkeys(numbers, float) | dict.fromkeys(flags, bool))
        # All of a stock from `add_stock` is controlled.
        return table.assign(share=table["share"].fillna(dict.fromkeys(self.stocks, 1.0)))

    @property
    def stock_parts(self) -> pd.DataFrame:
        """`parts` without the masses."""
        return self.parts.loc[list(self.stocks)]

    @property
    def mass_parts(self) -> pd.DataFrame:
        """`parts` without the stocks."""
        return self.parts.loc[list(self.masses)]

    @property
    def market(self) -> Entry | None:
        """What `add_market` was given. Its `terms` are None across PyPSA's own scenarios."""
        return next((part.get("market") for part in self.stocks.values()), None)

    @property
    def products(self) -> list[Product]:
        """The product of each reserve."""
        return [Product(**entry["rule"]["product"]) for entry in self.reserves.values()]

    def offers(
        self, reserves: Sequence[str] | None = None, parts: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The Generators by which parts (columns) sell reserves (rows); empty where none does.

        By default these are the stocks and all reserves.
        """
        reserves = list(self.reserves if reserves is None else reserves)
        parts, entries = list(self.stocks if parts is None else parts), self.entries
        names = [[entries[part]["offers"].get(key) for part in parts] for key in reserves]
        return pd.DataFrame(names, reserves, parts, dtype=object)


def bus_name(reserve: str) -> str:
    """The name of a reserve's Bus, and of the Generator that buys it."""
    return f"tcl {reserve}"


def read_record(n: Network) -> Record:
    """The record of a network in which all our components are whole and in their places."""
    marks = _marks(n)
    _check_whole(n, marks)
    host_bus, carrier = static(n, "Link")["bus0"], static(n, "Store")["carrier"]
    parts = {
        name: mark["settings"] | {"bus": host_bus[name], "carrier": carrier[name]}
        for name, mark in marks["Store"].items()
        if "settings" in mark
    }
    buyers = {name: mark for name, mark in marks["Generator"].items() if "settings" in mark}
    risks = [mark.get("risk") for mark in (*marks["Store"].values(), *buyers.values())]
    return Record(
        {name: part for name, part in parts.items() if not part.get("is_heat")},
        {name: part for name, part in parts.items() if part.get("is_heat")},
        {name.removeprefix("tcl "): mark["settings"] for name, mark in buyers.items()},
        {
            c: [name for name, mark in own.items() if _is_owned(mark, marks)]
            for c, own in marks.items()
        },
        next(filter(None, risks), None),
    )


def record_to_extend(n: Network) -> Record:
    """`read_record`, unless the network's model is being built and can take no components."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        module, function = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        is_solving = module.startswith("pypsa.optimization") or function in _SOLVING
        if is_solving and frame.f_locals.get("n") is n:
            raise InputError(LATE)
    return read_record(n)


def extend(
    n: Network,
    additions: list[Addition],
    settings: dict[str, Entry],
    series: dict[str, pd.DataFrame] | None = None,
) -> None:
    """Add components, their owners' settings and any series of Stores; all of them, or none."""
    for component, names, *_ in additions:
        if taken := sorted(set(names) & set(n.c[component].names)):
            raise InputError(f"The network already has a {component} {taken[0]!r}. Rename it.")
    marks = _marks(n)
    for component in _COMPONENTS:
        others = static(n, component).drop(list(marks[component])).get(COLUMN, pd.Series())
        if (others.fillna("") != "").any():
            raise InputError(f"The {component}s have a column {COLUMN!r} of your own. Rename it.")
    wanted = {addition.attributes["carrier"] for addition in additions}
    carriers = sorted(wanted - set(n.c.carriers.names))
    colours = {"color": [_COLOURS.get(carrier, _OTHER_COLOUR) for carrier in carriers]}
    looks = colours | {"nice_name": [_NICE_NAMES.get(carrier, "") for carrier in carriers]}
    additions = [Addition("Carrier", carriers, looks, [""] * len(carriers)), *additions]
    for addition in additions:
        _add(n, addition)
        for name, owner in zip(addition.names, addition.owners, strict=True):
            marks[addition.component][name] = {"owner": owner}
    _add_series(n, "Store", series or {})
    for owner, entry in settings.items():
        mark = _owner(owner, marks)
        mark["settings"] = mark.get("settings", {}) | entry
    _write(n, marks, listing=True)


def _add_series(n: Network, component: str, series: dict[str, pd.DataFrame]) -> None:
    """Not through `n.add`, which drops a custom series that another component already has."""
    tables = n.c[component].dynamic
    for attribute, frame in series.items():
        old = tables.get(attribute)
        both = frame if old is None or old.empty else pd.concat([old, frame], axis=1)
        tables[attribute] = both.loc[:, ~both.columns.duplicated()]


def remember_risk(n: Network) -> None:
    """Copy PyPSA's risk preference onto our components."""
    if n.has_risk_preference:
        _write(n, _marks(n))


def remove_stock(n: Network) -> None:
    """Remove from the network `n` all that `add_heating` and the other `add_` functions have added.

    What is left of a damaged stock is removed too. The results of an earlier solve stay in the
    tables of the network's own components. With nothing to remove, it raises `InputError`.
    """
    marks = _marks(n)
    if _unmarked(n, "Store", marks):
        for component in _COMPONENTS[1:]:
            marks[component] |= {name: {} for name in _unmarked(n, component, marks)}
    if not any(marks.values()):
        raise InputError(
            "The network has no stock to remove. Add one with add_heating or add_stock."
        )
    buses = static(n, "Generator")["bus"].drop(list(marks["Generator"]))
    if guests := list(buses.index[buses.isin(list(marks["Bus"]))]):
        notice(f"These Generators were on the buses of pypsa_tcl and have none now: {guests}.")
    for component, own in marks.items():
        table = n.c[component]
        remove(n, component, list(own))
        if COLUMN in table.static:
            del table.static[COLUMN]
        for attribute in [name for name in table.dynamic if name.startswith("tcl_")]:
            del table.dynamic[attribute]
    n.meta = {key: value for key, value in n.meta.items() if key != KEY}


Marks = dict[str, dict[str, Entry]]


def _marks(n: Network) -> Marks:
    """The texts in our column, by component and name. The first format is converted in place."""
    check_is_network(n)
    stored = n.meta.get(KEY, {})
    if stored.get("format_version") == 1:
        marks, series = migrated(n, stored)
        _add_series(n, "Store", series)
        _write(n, {component: marks.get(component, {}) for component in _COMPONENTS}, listing=True)
    marks = {}
    for component in _COMPONENTS:
        texts = static(n, component).get(COLUMN, {})
        marks[component] = {
            name: json.loads(text)
            for name, text in texts.items()
            if str(text).startswith('{"owner"')
        }
    found = [stored, *(mark for own in marks.values() for mark in own.values())]
    if (version := max(mark.get("format_version", 0) for mark in found)) > FORMAT_VERSION:
        raise InputError(
            f"The network holds pypsa_tcl settings of format {version}, and this version reads up "
            f"to format {FORMAT_VERSION}. Upgrade pypsa-tcl."
        )
    return marks


def _write(n: Network, marks: Marks, listing: bool = False) -> None:
    """Store the texts. With `listing`, owners also learn of the members that they did not list."""
    for component, own in marks.items():
        series = _series(n, component) if listing else {}
        for name, mark in own.items():
            if listing and (owner := _owner(mark["owner"], marks)):
                members = owner.setdefault("members", {}).setdefault(component, {})
                members[name] = [attribute for attribute in series if name in series[attribute]]
                owner["steps"] = len(n.snapshots)
            if "settings" in mark and n.has_risk_preference:
                mark["risk"] = {key: float(v) for key, v in (n.risk_preference or {}).items()}
    for component, own in marks.items():
        texts = {
            name: json.dumps(m | {"format_version": FORMAT_VERSION}) for name, m in own.items()
        }
        if texts:
            table = n.c[component].static
            table[COLUMN] = [texts.get(name, "") for name in table.index.get_level_values(-1)]
    n.meta = n.meta | {KEY: {"format_version": FORMAT_VERSION}}  # so that old versions refuse it


def _series(n: Network, component: str) -> dict[str, set[str]]:
    """The components that have each series that matters to us, unless it is at its default."""
    table, found = n.c[component], {}
    for attribute, frame in table.dynamic.items():
        if attribute in _VITAL and attribute in table.defaults.index:
            frame = frame.loc[:, (frame != table.defaults.at[attribute, "default"]).any()]
        if attribute in _VITAL or attribute.startswith("tcl_"):
            found[attribute] = set(frame.columns.get_level_values(-1))
    return found


def _owner(name: str, marks: Marks) -> Entry:
    return marks["Store"].get(name) or marks["Generator"].get(name) or {}


def _is_owned(mark: Entry, marks: Marks) -> bool:
    return bool(_owner(mark["owner"], marks))


def _unmarked(n: Network, component: str, marks: Marks) -> list[str]:
    """Components that are named and made as ours are, but have lost our text."""
    table = static(n, component)
    bus = table.index.to_series() if component == "Bus" else table.get("bus", table.get("bus1"))
    is_at_ours = bus.astype(str).str.contains(r"^tcl | tcl(?: |$)")
    is_ours = is_at_ours | (table["carrier"] == "tcl offset")
    if component == "Generator":
        is_ours &= table["p_nom_max"] == 0
    elif component != "Bus":
        loads = static(n, "Load")  # they tell a load that has a carrier of the user's
        has_baseline = table.index.isin(loads.index[loads["carrier"] == "tcl baseline"])
        is_ours &= table["carrier"].isin(list(_COLOURS)) | has_baseline
    return [name for name in table.index[is_ours] if name not in marks[component]]


def _check_whole(n: Network, marks: Marks) -> None:
    def refuse(fault: str) -> None:
        raise InputError(f"The network has {fault}. {REDO}")

    for component in _COMPONENTS[1:]:
        table = static(n, component)
        series = {a: set(f.columns.get_level_values(-1)) for a, f in n.c[component].dynamic.items()}
        for name, mark in marks[component].items():
            if "settings" in mark and mark["owner"] != name:
                refuse(f"lost the {component} {mark['owner']!r} of pypsa_tcl")
            # The offer of a stock that was cut away does no harm: nothing lets it run.
            if not _is_owned(mark, marks) and (component != "Generator" or table.at[name, "p_nom"]):
                kind = "Generator" if mark["owner"].startswith("tcl ") else "Store"
                refuse(f"lost the {kind} {mark['owner']!r} of pypsa_tcl, which {name!r} belongs to")
        for owner in (*marks["Store"].values(), *marks["Generator"].values()):
            for name, attributes in owner.get("members", {}).get(component, {}).items():
                if name not in marks[component]:
                    refuse(f"lost the {component} {name!r} of pypsa_tcl")
                # In fewer steps, one of PyPSA's series may have come to be at its default.
                is_cut = len(n.snapshots) < owner["steps"]
                for attribute in attributes:
                    if name not in series.get(attribute, ()) and not (
                        is_cut and attribute in _VITAL
                    ):
                        refuse(f"lost the series {attribute} of the {component} {name!r}")
    parts = {name: mark for name, mark in marks["Store"].items() if "settings" in mark}
    for component, port in (("Link", "bus1"), ("Store", "bus"), ("Load", "bus")):
        buses = static(n, component)[port]
        for name in parts:
            if buses.get(name) != name:
                refuse(f"moved the {component} {name!r} of pypsa_tcl away from its own bus")
    at = static(n, "Generator")["bus"]
    for stock in parts.values():
        for key, offer in stock["settings"]["offers"].items():
            if at[offer] != bus_name(key) and not stock["settings"].get("is_held"):
                refuse(f"moved the Generator {offer!r} of pypsa_tcl away from its reserve's bus")
    if bare := _unmarked(n, "Store", marks):
        refuse(f"the Store {bare[0]!r} of pypsa_tcl, but has lost its settings")


def _add(n: Network, addition: Addition) -> None:
    if not addition.names:
        return
    table = n.c[addition.component]
    # A NaN in one of the user's own columns would change its type, and can break an export.
    own = table.static.drop(columns=table.defaults.index, errors="ignore").infer_objects()
    blanks = {key: dtype.type(0) for key, dtype in own.dtypes.items() if dtype.kind in "biu"}
    series = {k: v for k, v in addition.attributes.items() if isinstance(v, pd.DataFrame)}
    fixed = {k: v for k, v in addition.attributes.items() if k not in series}
    n.add(addition.component, addition.names, **blanks | fixed)
    _add_series(n, addition.component, series)
