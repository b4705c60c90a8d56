"""`extra_functionality`: the constraints that PyPSA's tables cannot express."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, LinopySemanticsWarning, Variable
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.model.headroom import (
    define_contracts,
    define_energy_headroom,
    define_equal_bids,
    define_narrowing,
    define_power_headroom,
)
from pypsa_tcl.model.linopy_rows import Linear
from pypsa_tcl.model.two_stage import define_market
from pypsa_tcl.plugin import provider_constraints
from pypsa_tcl.plugin.add_market import stored_window
from pypsa_tcl.plugin.add_reserve import bus_name, offer_names, product_terms
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, by_name, hours
from pypsa_tcl.plugin.metadata import KEY, Record, intact_record, remember_risk
from pypsa_tcl.stock.deliverable import narrowing


def extra_functionality(n: Network, snapshots: pd.Index) -> None:
    """Add the constraints of the stock's reserve, market and chance bounds to `n.model`.

    Pass it to `n.optimize`, or call it from your own `extra_functionality`. `optimize` does so.
    """
    record = intact_record(n)
    if KEY not in n.meta or KEY in n.model.parameters.attrs:
        return
    _check(n, record)
    n.model.parameters = n.model.parameters.assign_attrs({KEY: 1})  # a second call adds nothing
    remember_risk(n)

    with warnings.catch_warnings():
        if isinstance(snapshots, pd.MultiIndex):
            # linopy warns of this kind of index in every row, but it is PyPSA that chooses it.
            warnings.simplefilter("ignore", LinopySemanticsWarning)
        _define(Horizon(n, snapshots), record)


def _define(horizon: Horizon, record: Record) -> None:
    n, reserves, market = horizon.n, record["reserves"], record["market"]
    has_copies = bool(market and market["window"])
    _open_generators(horizon, record)
    if has_copies:
        _define_market(horizon, record)
    elif record["stocks"]:
        _define_stock_headroom(horizon, record)
    if market and not has_copies:
        define_equal_bids(n.model, n.model["Link-p"].sel(name=list(record["stocks"])), "tcl-bid")
    if any(entry["hosts"] for entry in reserves.values()):
        provider_constraints.define_provider_headroom(horizon, reserves)
    _define_reserve_bids(horizon, record, with_stocks=not has_copies)


def _check(n: Network, record: Record) -> None:
    if record["risk"] and not n.has_risk_preference:
        raise InputError(
            "PyPSA does not reload a risk preference. Solve with pypsa_tcl.optimize, which "
            f"restores it, or first call n.set_risk_preference(**{record['risk']})."
        )
    for component in ("Generator", "Link", "Store"):
        table = n.c[component]
        usable = table.active_assets.difference(table.extendables)
        if component != "Store":
            usable = usable.difference(table.committables)
        if changed := sorted(set(record["added"].get(component, [])) - set(usable)):
            raise InputError(
                f"The {component} {changed[0]!r} of pypsa_tcl was made inactive, extendable or "
                "committable. Undo that; remove_stock takes the stock out."
            )


def _open_generators(horizon: Horizon, record: Record) -> None:
    """Replace the zero limits that keep our Generators idle in a plain solve."""
    names = record["added"].get("Generator")
    if not names:
        return
    upper = horizon.read("Generator", "tcl_limit", names, default=np.inf)
    lower = xr.full_like(upper, -np.inf)
    for product, entry in record["reserves"].items():
        lower.loc[{"name": offer_names(product, list(record["stocks"]))}] = 0.0
        if entry["has_demand"]:
            buyer = [bus_name(product)]
            demand = horizon.read("Generator", "tcl_demand", buyer)
            lower.loc[{"name": buyer}] = upper.loc[{"name": buyer}] = -demand
    if len(offers := provider_constraints.provider_offers(record["reserves"])):
        is_available = provider_constraints.is_available(horizon, offers).transpose(*upper.dims)
        own = {"name": list(is_available.indexes["name"])}
        lower.loc[own], upper.loc[own] = 0.0, np.where(is_available, np.inf, 0.0)
    for side, limit in (("lower", lower), ("upper", upper)):
        rows = horizon.m.constraints[f"Generator-fix-p-{side}"].mutable()
        rhs = rows.rhs.copy()
        rhs.loc[{"name": names}] = limit.transpose(*rhs.dims).to_numpy()
        horizon.m.constraints.add(rows.update(rhs=rhs))  # in place of a frozen original


def _generators(horizon: Horizon, stocks: list[str], suffix: str) -> Variable:
    """The output of one Generator per stock, labelled by the stock."""
    power = horizon.m["Generator-p"].sel(name=offer_names(suffix, stocks))
    return power.assign_coords(name=stocks)


def _reserve(horizon: Horizon, stocks: list[str], products: list[str]) -> Linear:
    offers = [offer_names(product, stocks) for product in products]
    return horizon.reserve(pd.DataFrame(offers, products, stocks))


def _bounds(horizon: Horizon, names: list[str]) -> xr.Dataset:
    """The limits of Link and Store in MW and MWh, narrowed by any chance constraints."""
    bounds = {}
    for component, x in (("Link", "p"), ("Store", "e")):
        nominal = horizon.read(component, f"{x}_nom", names)
        for side, narrower, wide in (("min", np.maximum, -np.inf), ("max", np.minimum, np.inf)):
            own = horizon.read(component, f"{x}_{side}_pu", names) * nominal
            bounds[f"{x}_{side}"] = narrower(
                own, horizon.read("Store", f"tcl_{x}_{side}", names, wide)
            )
    return xr.Dataset(bounds)


def _define_stock_headroom(horizon: Horizon, record: Record) -> None:
    n, m, names = horizon.n, horizon.m, list(record["stocks"])
    bounds = _bounds(horizon, names)
    power, energy = m["Link-p"].sel(name=names), m["Store-e"].sel(name=names)
    if record["reserves"]:
        terms = horizon.take(product_terms(n, record["reserves"]))
        reserve = _reserve(horizon, names, list(record["reserves"]))
    elif "tcl_p_min" in n.c.stores.dynamic or _deliverable(record):
        terms, reserve = _no_reserve(horizon, names)
    else:
        return
    define_power_headroom(m, power, reserve, bounds, terms, "tcl-power")
    define_energy_headroom(m, energy, reserve, bounds, terms, "tcl-energy")
    _define_deliverable(horizon, record, power, energy, reserve, terms)
    if terms["at_start"].any():
        start = energy + m["Store-p"].sel(name=names) * horizon.take(hours(n))
        define_energy_headroom(m, start, reserve, bounds, terms, "tcl-start")


def _deliverable(record: Record) -> list[str]:
    return [name for name, part in record["stocks"].items() if part["deliverable"]]


def _define_deliverable(
    horizon: Horizon,
    record: Record,
    power: Linear,
    energy: Linear,
    reserve: Linear,
    needs: xr.Dataset,
) -> None:
    """The narrowing power limits of the stocks that were added as deliverable."""
    if names := _deliverable(record):
        bounds = _bounds(horizon, names).assign(baseline=horizon.read("Load", "p_set", names))
        power, energy, reserve = (values.sel(name=names) for values in (power, energy, reserve))
        bounds["free_heat"] = horizon.read("Store", "tcl_free_heat", names)
        bounds = bounds.assign(narrowing(bounds))
        define_narrowing(horizon.m, power, energy, reserve, bounds, needs, "tcl-deliverable")


def _no_reserve(horizon: Horizon, names: list[str]) -> tuple[xr.Dataset, LinearExpression]:
    """One product of which nothing is sold, as the constraints all sum over products."""
    nothing = xr.DataArray([0.0], {"product": ["none"]})
    keys = ("power_up", "power_down", "energy_up_hours", "energy_down_hours", "at_start")
    return xr.Dataset(dict.fromkeys(keys, nothing)), horizon.m["Link-p"].sel(name=names) * nothing


def _define_reserve_bids(horizon: Horizon, record: Record, with_stocks: bool) -> None:
    """Each offer is constant over its contract, and the same in all of PyPSA's scenarios."""
    n, m = horizon.n, horizon.m
    of_providers = provider_constraints.provider_offers(record["reserves"])
    for product, entry in record["reserves"].items():
        names = list(of_providers.index[of_providers["product"] == product])
        names += offer_names(product, list(record["stocks"])) if with_stocks else []
        if not names:
            continue
        reserve = m["Generator-p"].sel(name=names)
        same = _in_contract(
            horizon, horizon.take(product_terms(n, {product: entry})["same_contract"])
        )
        if same.any():
            define_contracts(
                m, reserve, same.squeeze("product", drop=True), f"tcl-contract-{product}"
            )
        if n.has_scenarios:
            define_equal_bids(m, reserve, f"tcl-equal-{product}")


def _in_contract(horizon: Horizon, same_contract: xr.DataArray) -> xr.DataArray:
    """`same_contract`, except where the step before is not part of the model."""
    follows = np.diff(horizon.positions, prepend=-2) == 1
    return same_contract * xr.DataArray(follows, dims="snapshot")


def _define_market(horizon: Horizon, record: Record) -> None:
    n, m, names = horizon.n, horizon.m, list(record["stocks"])
    window = horizon.label(stored_window(n, record["market"], horizon.positions)).sel(name=names)
    if record["reserves"]:
        reserve = _reserve(horizon, names, list(window.indexes["product"]))
    else:
        terms, reserve = _no_reserve(horizon, names)
        window = window.assign(terms)
    if "activation" not in window:
        window["activation"] = xr.zeros_like(window["power_up"])
    if "same_contract" in window:
        window["same_contract"] = _in_contract(horizon, window["same_contract"])
        window = window if window["same_contract"].any() else window.drop_vars("same_contract")

    step_hours, cost_hours = horizon.take(hours(n)), horizon.take(hours(n, "objective"))
    retention = (1 - horizon.read("Store", "standing_loss", names)) ** step_hours
    retention[{"snapshot": 0}] = 1.0  # PyPSA applies no standing loss to e_initial
    window = window.assign(_bounds(horizon, names)).assign(
        baseline=horizon.read("Load", "p_set", names),
        e_initial=horizon.read("Store", "e_initial", names).isel(snapshot=0, drop=True),
        step_hours=step_hours,
        cost_hours=cost_hours,
        retention=retention,
    )
    for target in ("target_low", "target_high"):
        values = horizon.read("Store", f"tcl_{target}", names, default=0.0)
        window[target] = values.isel(snapshot=-1, drop=True)

    no_power = xr.zeros_like(window["baseline"])
    installed = by_name(pd.DataFrame(record["stocks"]).loc["p_installed"].astype(float))
    bid = m.add_variables(no_power, no_power + installed, name="tcl-bid")
    copies, cost = define_market(m, window, bid, reserve, "tcl")
    _define_deliverable(horizon, record, copies.power, copies.energy, reserve, window)

    # PyPSA's own variables take the expectation. What its Store then misses is the activation.
    power = m["Link-p"].sel(name=names)
    spill = _generators(horizon, names, "spill") * step_hours
    if copies.spill is not None:
        spill = spill + copies.spill[0] - copies.spill[1]
    total = m.add_variables(coords=installed.coords, name="tcl-cost")
    for name, gap in {
        "power": power - (copies.power * window["probability"]).sum("scenario"),
        "energy": m["Store-e"].sel(name=names)
        - (copies.energy * window["probability"]).sum("scenario"),
        "imbalance": power - bid - _generators(horizon, names, "imbalance"),
        "spill": spill,
        "cost": total - cost,
        "settlement": _generators(horizon, names, "settlement") * cost_hours.sum().item() - total,
    }.items():
        m.add_constraints(gap == 0, name=f"tcl-expected-{name}")
