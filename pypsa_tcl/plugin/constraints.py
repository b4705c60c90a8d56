"""`extra_functionality`: the constraints that PyPSA's tables cannot express."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Variable
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.products import NEEDS
from pypsa_tcl.model.headroom import (
    Decisions,
    define_contracts,
    define_equal_bids,
    define_limits,
    define_stock_rules,
)
from pypsa_tcl.model.linopy_rows import Linear
from pypsa_tcl.model.two_stage import define_market
from pypsa_tcl.plugin import provider_constraints
from pypsa_tcl.plugin.add_reserve import product_terms
from pypsa_tcl.plugin.enrolment import define_enrolled, enrolment_stores
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, by_name, hours, read, static
from pypsa_tcl.plugin.host.versions import allowing_periods
from pypsa_tcl.plugin.idle_generators import exempt_from_host_rules, open_generators
from pypsa_tcl.plugin.planning import define_reserve_room
from pypsa_tcl.plugin.record.market_series import unpack_market
from pypsa_tcl.plugin.record.metadata import (
    KEY,
    LATE,
    REDO,
    Record,
    bus_name,
    read_record,
    remember_risk,
)
from pypsa_tcl.plugin.retention import correct_retention, model_retention
from pypsa_tcl.plugin.warmth_and_peaks import define_load_limits, define_warmth
from pypsa_tcl.stock.balance import start_from_flow
from pypsa_tcl.stock.deliverable import narrowing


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
    >>> import pandas as pd, pypsa, pypsa_tcl as tcl
    >>> n = pypsa.Network(snapshots=pd.date_range("2025-01-15", periods=2, freq="h"))
    >>> n.add("Bus", "SE3")
    >>> n.add("Generator", "grid", bus="SE3", p_nom=100, marginal_cost=[20.0, 80.0])
    >>> stock = tcl.Stock.sweden(zones="actual").select("SE3").scaled(1000)
    >>> tcl.add_stock(n, stock, pd.DataFrame({"SE3": -5.0}, n.snapshots))
    >>> n.optimize(extra_functionality=tcl.extra_functionality, log_to_console=False)
    ('ok', 'optimal')
    """
    record = read_record(n)
    is_first = KEY not in n.model.parameters
    if is_first and len(record.parts) and n.snapshots.get_indexer(snapshots[:1])[0] > 0:
        notice(
            "This solve starts after the network's first snapshot. In PyPSA's own rolling horizon "
            "the stored heat jumps between windows, which makes or destroys energy. Use "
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
            stock = (_define_market if has_copies else _define_stock)(horizon, record)
            define_load_limits(horizon, record, stock.power, stock.reserve)
            define_reserve_room(horizon, record, stock, "tcl")
        _define_masses(horizon, record)
        if record.market and not has_copies:
            define_equal_bids(n.model, n.model["Link-p"].sel(name=list(record.stocks)), "tcl-bid")
        if any(entry["hosts"] for entry in record.reserves.values()):
            provider_constraints.define_provider_headroom(horizon, record)
        _define_reserve_bids(horizon, record)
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


def _flow(horizon: Horizon, record: Record, flow: str) -> Variable:
    """The output of one Generator per stock, labelled by the stock."""
    power = horizon.m["Generator-p"].sel(
        name=[part["flows"][flow] for part in record.stocks.values()]
    )
    return power.assign_coords(name=list(record.stocks))


def _stock_data(horizon: Horizon, parts: pd.DataFrame) -> xr.Dataset:
    """What PyPSA's tables say of these parts, as the variables of a window."""
    n, names = horizon.n, list(parts.index)
    data: dict[Any, Any] = {
        "baseline": horizon.read("Load", "p_set", names),
        "p_installed": by_name(parts["p_installed"]),
        "step_hours": horizon.take(hours(n)),
        "cost_hours": horizon.take(hours(n, "objective")),
    }
    for component, x in (("Link", "p"), ("Store", "e")):
        nominal = horizon.read(component, f"{x}_nom", names)
        for side, narrower, wide in (("min", np.maximum, -np.inf), ("max", np.minimum, np.inf)):
            own = horizon.read(component, f"{x}_{side}_pu", names) * nominal
            data[f"{x}_{side}"] = narrower(
                own, horizon.read("Store", f"tcl_{x}_{side}", names, wide)
            )
    if parts["deliverable"].any():
        data["free_heat"] = horizon.read("Store", "tcl_free_heat", names, default=0.0)
        data |= narrowing(data) | {"is_narrowed": by_name(parts["deliverable"])}
    return xr.Dataset(data)


def _without_reserve(horizon: Horizon, data: xr.Dataset) -> tuple[Linear, xr.Dataset]:
    """Nothing is sold of one product, as the rules sum over them."""
    nothing = xr.DataArray([0.0], {"product": ["none"]})
    power = horizon.m["Link-p"].sel(name=list(data.indexes["name"]))
    return power * nothing, data.assign(dict.fromkeys(NEEDS, nothing))


def _with_reserve(horizon: Horizon, record: Record, data: xr.Dataset) -> tuple[Linear, xr.Dataset]:
    """The stock's reserve, and `data` with the contracts of the model's snapshots."""
    if not record.reserves:
        return _without_reserve(horizon, data)
    if "same_contract" in data:
        data = data.assign(same_contract=_in_contract(horizon, data["same_contract"]).variable)
    return horizon.reserve(record.offers(list(data.indexes["product"]))), data


def _with_products(horizon: Horizon, record: Record, data: xr.Dataset) -> xr.Dataset:
    terms = horizon.take(product_terms(horizon.n, record.reserves))
    return data.merge(terms, compat="override", join="exact")


def _define_stock(horizon: Horizon, record: Record) -> Decisions:
    """The stock's rules on PyPSA's own variables."""
    data = _stock_data(horizon, record.stock_parts)
    if record.reserves:
        data = _with_products(horizon, record, data)
    return _define_rules(horizon, record, *_with_reserve(horizon, record, data), "tcl")


def _define_masses(horizon: Horizon, record: Record) -> None:
    """The same rules in MW of heat, for the masses that hold reserve or choose their share."""
    masses = record.mass_parts
    sells = record.offers(parts=list(masses.index)).notna().any()
    if sells.any():
        data = _with_products(horizon, record, _stock_data(horizon, masses[sells]))
        heat = provider_constraints.define_heater_headroom(
            horizon, record, list(sells.index[sells])
        )
        # A contract fixes the electric MW, whose heat follows the COP.
        _define_rules(horizon, record, heat, data.drop_vars("same_contract"), "tcl-mass")
    if len(others := masses[~sells & masses["enrolment"].notna()]):
        nothing, data = _without_reserve(horizon, _stock_data(horizon, others))
        _define_rules(horizon, record, nothing, data, "tcl-idle-mass")


def _define_rules(
    horizon: Horizon, record: Record, reserve: Linear, data: xr.Dataset, name: str
) -> Decisions:
    """The rules of the parts in `data` at their full size, and again at any enrolled size."""
    m, names = horizon.m, list(data.indexes["name"])
    power, energy = m["Link-p"].sel(name=names), m["Store-e"].sel(name=names)
    start = start_from_flow(energy, m["Store-p"].sel(name=names), data["step_hours"])
    stock = Decisions(power, energy, start, reserve)
    is_bounded = "at_start" not in data and "tcl_p_min" not in horizon.n.c.stores.dynamic
    data = data.assign_attrs(energy_at_start=bool(np.any(data.get("at_start"))))
    choosing = record.parts.loc[names].dropna(subset="enrolment")
    whole = data.assign_attrs(is_bounded=is_bounded)
    if "is_narrowed" in data:  # the rows at the enrolled size are tighter
        whole["is_narrowed"] = data["is_narrowed"] & ~data["name"].isin(choosing.index)
    define_stock_rules(m, stock, whole, name)
    if len(choosing):
        own, name = {"name": list(choosing.index)}, f"{name}-enrolled"
        fraction = define_enrolled(horizon, choosing, name)
        enrolled = Decisions(
            power.sel(own), energy.sel(own), start.sel(own), reserve.sel(own), fraction
        )
        free = horizon.read("Store", "tcl_p_free", own["name"], default=0.0)
        data = data.sel(own).assign(p_max=lambda own: own["p_max"].clip(min=free))
        define_limits(m, enrolled, data, f"{name}-limit")
        define_reserve_room(horizon, record, enrolled, name)
    return stock


def _define_reserve_bids(horizon: Horizon, record: Record) -> None:
    """Providers and masses keep to their contracts. Each offer is the same in all scenarios."""
    n, m = horizon.n, horizon.m
    of_providers = provider_constraints.provider_offers(record.reserves)
    for product, entry in record.reserves.items():
        names = list(of_providers.index[of_providers["product"] == product])
        if names := names + list(record.offers([product], list(record.masses)).iloc[0].dropna()):
            same = horizon.take(product_terms(n, {product: entry})["same_contract"])
            same = _in_contract(horizon, same).squeeze("product", drop=True)
            define_contracts(m, m["Generator-p"].sel(name=names), same, f"tcl-contract-{product}")
        if n.has_scenarios:
            names += list(record.offers([product]).iloc[0].dropna())
            define_equal_bids(m, m["Generator-p"].sel(name=names), f"tcl-equal-{product}")


def _in_contract(horizon: Horizon, same_contract: xr.DataArray) -> xr.DataArray:
    """`same_contract`, except where the step before is not part of the model."""
    follows = np.diff(horizon.positions, prepend=-2) == 1
    return same_contract * xr.DataArray(follows, dims="snapshot")


def _define_market(horizon: Horizon, record: Record) -> Decisions:
    """The stock's rules on a copy per scenario."""
    n, m, names = horizon.n, horizon.m, list(record.stocks)
    if n.has_scenarios or n.has_periods:
        raise InputError(
            "The network got scenarios or investment periods after add_market. Set them first."
        )
    window = unpack_market(horizon, {name: part["market"] for name, part in record.stocks.items()})
    reserve, window = _with_reserve(
        horizon, record, window.assign(_stock_data(horizon, record.stock_parts))
    )
    if "activation" not in window:
        window["activation"] = xr.zeros_like(window["power_up"])
    step_hours, cost_hours, installed = (
        window[key] for key in ("step_hours", "cost_hours", "p_installed")
    )
    window["retention"] = horizon.label(model_retention(n, names, horizon.positions))
    window["retention"][{"snapshot": 0}] = 1.0  # PyPSA applies no standing loss to e_initial
    window["e_initial"] = horizon.read("Store", "e_initial", names).isel(snapshot=0, drop=True)
    for target in ("target_low", "target_high"):
        values = horizon.read("Store", f"tcl_{target}", names, default=0.0)
        window[target] = values.isel(snapshot=-1, drop=True)

    no_power = xr.zeros_like(window["baseline"])
    bid = m.add_variables(no_power, no_power + installed, name="tcl-bid")
    copies, cost = define_market(m, window, bid, reserve, "tcl")

    # PyPSA's own variables take the expectation. What its Store then misses is the activation.
    power = m["Link-p"].sel(name=names)
    spill = _flow(horizon, record, "spill") * step_hours
    if copies.spill is not None:
        spill = spill + copies.spill[0] - copies.spill[1]
    total = m.add_variables(coords=installed.coords, name="tcl-cost")
    for name, gap in {
        "power": power - (copies.power * window["probability"]).sum("scenario"),
        "energy": m["Store-e"].sel(name=names)
        - (copies.energy * window["probability"]).sum("scenario"),
        "imbalance": power - bid - _flow(horizon, record, "imbalance"),
        "spill": spill,
        "cost": total - cost,
        "settlement": _flow(horizon, record, "settlement") * cost_hours.sum().item() - total,
    }.items():
        m.add_constraints(gap == 0, name=f"tcl-expected-{name}")
    return Decisions(copies.power, copies.energy, copies.start, reserve)
