"""`extra_functionality`: the constraints that PyPSA's tables cannot express."""

import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.model.headroom import (
    define_contracts,
    define_equal_bids,
)
from pypsa_tcl.plugin import provider_constraints
from pypsa_tcl.plugin.add_reserve import product_terms
from pypsa_tcl.plugin.enrolment import enrolment_stores
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, hours, read, static
from pypsa_tcl.plugin.host.versions import allowing_periods
from pypsa_tcl.plugin.idle_generators import exempt_from_host_rules, open_generators
from pypsa_tcl.plugin.part_constraints import (
    define_area_limits,
    define_copies,
    define_masses,
    define_stock,
    in_contract,
)
from pypsa_tcl.plugin.planning import define_reserve_room
from pypsa_tcl.plugin.record.metadata import (
    KEY,
    LATE,
    REDO,
    Record,
    bus_name,
    read_record,
    remember_risk,
)
from pypsa_tcl.plugin.retention import correct_retention
from pypsa_tcl.plugin.warmth_and_peaks import define_load_limits, define_warmth


def extra_functionality(n: Network, snapshots: pd.Index) -> None:
    """Add the plug-in's constraints to `n.model`: reserve, market, enrolment and all options.

    Pass it to `n.optimize`, or call it last in your own `extra_functionality`. `optimize` does so.

    Parameters
    ----------
    n
        A network whose model has been built. Without a stock or a reserve, nothing happens.
    snapshots
        The snapshots of the model, as PyPSA passes them.

    Raises
    ------
    InputError
        If the stock was added after the model was built, or its components were damaged.

    Examples
    --------
    >>> import pypsa_tcl as tcl
    >>> n = tcl.sweden_network("2025-01-15", "2025-01-15")
    >>> tcl.add_heating(n, n.buses_t.synthetic_temperature, limits="deliverable")
    >>> n.optimize(extra_functionality=tcl.extra_functionality, log_to_console=False)
    ('ok', 'optimal')
    """
    record = read_record(n)
    is_first = KEY not in n.model.parameters
    if is_first and len(record.parts) and n.snapshots.get_indexer(snapshots[:1])[0] > 0:
        notice(
            "This solve starts after the network's first snapshot. In PyPSA's own rolling horizon "
            "the stored energy jumps between windows, which makes or destroys energy. Use "
            "pypsa_tcl.optimize_with_rolling_horizon, which carries it rightly."
        )
    define_constraints(n, snapshots, record)
    exempt_from_host_rules(n.model, idle_generators(n, record))


def idle_generators(n: Network, record: Record) -> pd.Series:
    """The Generators that only our constraints let run, and the reserve or market of each."""
    buses = static(n, "Generator").loc[[] if _is_held(record) else record.added["Generator"], "bus"]
    return buses.where(buses.isin([bus_name(key) for key in record.reserves]), "market")


def define_constraints(
    n: Network, snapshots: pd.Index, record: Record, since: int | None = None
) -> None:
    """All our constraints, once. A rolling horizon has solved the snapshots from `since` on."""
    if not record.added["Bus"] or _is_held(record) or KEY in n.model.parameters:
        return
    _check(n, record)
    n.model.parameters[KEY] = 1
    remember_risk(n)
    with allowing_periods():
        horizon = Horizon(n, snapshots)
        has_copies = bool(record.market and record.market["terms"])
        horizon.read("Store", "tcl_mwh_per_k", list(record.parts.index), 1.0)  # refuses new steps
        open_generators(horizon, record)
        correct_retention(horizon, list(record.stocks))
        if record.stocks:
            stock = (define_copies if has_copies else define_stock)(horizon, record)
            define_load_limits(horizon, record, stock.power, stock.reserve)
            define_reserve_room(horizon, record, stock, "tcl")
        define_masses(horizon, record)
        if record.market and not has_copies:
            define_equal_bids(n.model, n.model["Link-p"].sel(name=list(record.stocks)), "tcl-bid")
        if any(entry["hosts"] for entry in record.reserves.values()):
            provider_constraints.define_provider_headroom(horizon, record)
        _define_reserve_bids(horizon, record)
        define_area_limits(horizon, record)
        define_warmth(horizon, record, since)


def _is_held(record: Record) -> bool:
    """Whether this is a result's day, in which PyPSA's tables fix everything."""
    return any(part.get("is_held") for part in record.stocks.values())


def _check(n: Network, record: Record) -> None:
    if record.risk and n.has_scenarios and not n.has_risk_preference:
        raise InputError(
            "PyPSA does not reload a risk preference. Solve with pypsa_tcl.optimize, which "
            f"restores it, or first call n.set_risk_preference(**{record.risk})."
        )
    for component, variable in (("Generator", "p"), ("Link", "p"), ("Store", "e")):
        table, ours = n.c[component], set(record.added[component])
        growing = table.extendables.difference(enrolment_stores(record.parts))
        usable = table.active_assets.difference(growing)
        if component != "Store":
            usable = usable.difference(table.committables)
        if changed := sorted(ours - set(usable)):
            raise InputError(
                f"The {component} {changed[0]!r} of pypsa_tcl was made inactive, extendable or "
                "committable. Undo that; remove_stock takes the stock out."
            )
        name = f"{component}-{variable}"
        if ours - set(n.model[name].indexes["name"] if name in n.model.variables else ()):
            raise InputError(LATE)
    loads = static(n, "Load").loc[record.added["Load"]]
    if not loads["active"].all():
        raise InputError(
            f"The Load {loads['active'].idxmin()!r} of pypsa_tcl was made inactive. Undo that; "
            "remove_stock takes the stock out."
        )
    markets = [(part.get("market") or {}).get("terms", "none") for part in record.stocks.values()]
    products = (
        markets[0]["products"] if markets and isinstance(markets[0], dict) else record.reserves
    )
    if any(terms != markets[0] for terms in markets) or set(products) != set(record.reserves):
        raise InputError(f"The network's stocks and reserves are not all in one market. {REDO}")
    made_for = read(n, "Store", "tcl_step_hours", list(record.stocks))
    if (abs(made_for - hours(n)) > 1e-9).any():
        raise InputError(
            "The steps have changed their length since the stock got its chance bounds or its "
            f"market, which depend on it. {REDO}"
        )
    for component in ("Generator", "Load", "StorageUnit", "Store"):
        buses = static(n, component)["bus"].drop(record.added.get(component, []))
        if len(guests := buses[buses.isin(record.added["Bus"])].drop(_orphans(n), errors="ignore")):
            notice(
                f"The {component} {guests.index[0]!r} is on the bus {guests.iloc[0]!r} of "
                "pypsa_tcl. Load shedding there lets heat or reserve go short at its price."
            )


def _orphans(n: Network) -> pd.Index:
    """Generators without capacity, such as the offers of stocks that were cut away."""
    return static(n, "Generator").query("p_nom == 0 and ~p_nom_extendable").index


def _define_reserve_bids(horizon: Horizon, record: Record) -> None:
    """Providers and masses keep to their contracts. Each offer is the same in all scenarios."""
    n, m = horizon.n, horizon.m
    of_providers = provider_constraints.provider_offers(record.reserves)
    for product, entry in record.reserves.items():
        names = list(of_providers.index[of_providers["product"] == product])
        if names := names + list(record.offers([product], list(record.masses)).iloc[0].dropna()):
            same = horizon.take(product_terms(n, {product: entry})["same_contract"])
            same = in_contract(horizon, same).squeeze("product", drop=True)
            define_contracts(m, m["Generator-p"].sel(name=names), same, f"tcl-contract-{product}")
        if n.has_scenarios:
            names += list(record.offers([product]).iloc[0].dropna())
            define_equal_bids(m, m["Generator-p"].sel(name=names), f"tcl-equal-{product}")
