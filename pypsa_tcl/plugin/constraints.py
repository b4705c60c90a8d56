"""`extra_functionality`: the constraints that PyPSA's tables cannot express."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinopySemanticsWarning, Variable
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.market.products import NEEDS
from pypsa_tcl.model.headroom import (
    Decisions,
    define_contracts,
    define_equal_bids,
    define_stock_rules,
)
from pypsa_tcl.model.linopy_rows import Linear
from pypsa_tcl.model.two_stage import define_market
from pypsa_tcl.plugin import provider_constraints
from pypsa_tcl.plugin.add_market import stored_window
from pypsa_tcl.plugin.add_reserve import bus_name, offer_names, product_terms
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, by_name, hours
from pypsa_tcl.plugin.record.metadata import KEY, Record, intact_record, remember_risk
from pypsa_tcl.stock.deliverable import narrowing


def extra_functionality(n: Network, snapshots: pd.Index) -> None:
    """Add the constraints of the stock's reserve, market and chance bounds to `n.model`.

    Pass it to `n.optimize`, or call it from your own `extra_functionality`. `optimize` does so.
    """
    record = intact_record(n)
    if KEY not in n.meta or record.get("is_held") or KEY in n.model.parameters.attrs:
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
        _define_stock(horizon, record)
    if market and not has_copies:
        define_equal_bids(n.model, n.model["Link-p"].sel(name=list(record["stocks"])), "tcl-bid")
    if any(entry["hosts"] for entry in reserves.values()):
        provider_constraints.define_provider_headroom(horizon, reserves)
    _define_reserve_bids(horizon, record)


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


def _stock_data(horizon: Horizon, record: Record) -> xr.Dataset:
    """What PyPSA's tables say of the stock, as the variables of a window."""
    n, names = horizon.n, list(record["stocks"])
    parts = pd.DataFrame.from_dict(record["stocks"], "index")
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
        data |= dict(narrowing(xr.Dataset(data)).assign(is_narrowed=by_name(parts["deliverable"])))
    return xr.Dataset(data)


def _with_reserve(horizon: Horizon, record: Record, data: xr.Dataset) -> tuple[Linear, xr.Dataset]:
    """The stock's reserve. Without any, nothing is sold of one product, as rules sum over them."""
    names = list(record["stocks"])
    if not record["reserves"]:
        nothing = xr.DataArray([0.0], {"product": ["none"]})
        return horizon.m["Link-p"].sel(name=names) * nothing, data.assign(
            dict.fromkeys(NEEDS, nothing)
        )
    products = list(data.indexes["product"])
    offers = [offer_names(product, names) for product in products]
    if "same_contract" in data:
        data = data.assign(same_contract=_in_contract(horizon, data["same_contract"]))
    return horizon.reserve(pd.DataFrame(offers, products, names)), data


def _define_stock(horizon: Horizon, record: Record) -> None:
    n, m, names = horizon.n, horizon.m, list(record["stocks"])
    data = _stock_data(horizon, record)
    if record["reserves"]:
        data = data.assign(horizon.take(product_terms(n, record["reserves"])))
    data.attrs = {
        "energy_at_start": bool(np.any(data.get("at_start"))),
        "is_bounded": not record["reserves"] and "tcl_p_min" not in n.c.stores.dynamic,
    }
    reserve, data = _with_reserve(horizon, record, data)
    power, energy = m["Link-p"].sel(name=names), m["Store-e"].sel(name=names)
    start = energy + m["Store-p"].sel(name=names) * data["step_hours"]
    define_stock_rules(m, Decisions(power, energy, start, reserve), data, "tcl")


def _define_reserve_bids(horizon: Horizon, record: Record) -> None:
    """Providers keep to their contracts, and each offer is the same in all of PyPSA's scenarios."""
    n, m = horizon.n, horizon.m
    of_providers = provider_constraints.provider_offers(record["reserves"])
    for product, entry in record["reserves"].items():
        if names := list(of_providers.index[of_providers["product"] == product]):
            same = horizon.take(product_terms(n, {product: entry})["same_contract"])
            same = _in_contract(horizon, same).squeeze("product", drop=True)
            define_contracts(m, m["Generator-p"].sel(name=names), same, f"tcl-contract-{product}")
        if n.has_scenarios:
            names += offer_names(product, list(record["stocks"]))
            define_equal_bids(m, m["Generator-p"].sel(name=names), f"tcl-equal-{product}")


def _in_contract(horizon: Horizon, same_contract: xr.DataArray) -> xr.DataArray:
    """`same_contract`, except where the step before is not part of the model."""
    follows = np.diff(horizon.positions, prepend=-2) == 1
    return same_contract * xr.DataArray(follows, dims="snapshot")


def _define_market(horizon: Horizon, record: Record) -> None:
    n, m, names = horizon.n, horizon.m, list(record["stocks"])
    window = horizon.label(stored_window(n, record["market"], horizon.positions)).sel(name=names)
    reserve, window = _with_reserve(horizon, record, window.assign(_stock_data(horizon, record)))
    if "activation" not in window:
        window["activation"] = xr.zeros_like(window["power_up"])
    step_hours, cost_hours, installed = (
        window[key] for key in ("step_hours", "cost_hours", "p_installed")
    )
    window["retention"] = (1 - horizon.read("Store", "standing_loss", names)) ** step_hours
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
