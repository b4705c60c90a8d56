"""The rules of stocks and thermal masses, put on the variables of PyPSA's model."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Variable

from pypsa_tcl.errors import InputError
from pypsa_tcl.market.products import NEEDS
from pypsa_tcl.model.headroom import Decisions, define_limits, define_stock_rules
from pypsa_tcl.model.linopy_rows import Linear
from pypsa_tcl.model.two_stage import define_market
from pypsa_tcl.plugin import provider_constraints
from pypsa_tcl.plugin.add_reserve import product_terms
from pypsa_tcl.plugin.enrolment import define_enrolled
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, by_name, hours, read
from pypsa_tcl.plugin.planning import define_reserve_room
from pypsa_tcl.plugin.record.market_series import unpack_market
from pypsa_tcl.plugin.record.metadata import Record
from pypsa_tcl.plugin.retention import model_retention
from pypsa_tcl.stock.balance import start_from_flow
from pypsa_tcl.stock.deliverable import narrowing


def define_stock(horizon: Horizon, record: Record) -> Decisions:
    """The stock's rules on PyPSA's own variables."""
    data = _stock_data(horizon, record.stock_parts)
    if record.reserves:
        data = _with_products(horizon, record, data)
    return _define_rules(horizon, record, *_with_reserve(horizon, record, data), "tcl")


def define_masses(horizon: Horizon, record: Record) -> None:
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


def define_copies(horizon: Horizon, record: Record) -> Decisions:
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


def define_area_limits(horizon: Horizon, record: Record) -> None:
    """Each load of an area may sell all of a reserve's limit, and together they sell no more."""
    parts = record.stock_parts
    parts = parts[parts.groupby("area")["carrier"].transform("nunique") > 1]
    for key, offers in record.offers(parts=list(parts.index)).iterrows():
        if record.reserves[key]["has_limit"] and len(offers := offers.dropna()):
            own = parts.loc[offers.index].set_axis(list(offers))
            area, carrier = (by_name(own[label]).rename(label) for label in ("area", "carrier"))
            limit = horizon.read("Generator", "tcl_limit", list(offers))
            whole = [limit.where(carrier == c, 0).groupby(area).sum() for c in set(own["carrier"])]
            sold = horizon.m["Generator-p"].sel(name=list(offers)).groupby(area).sum()
            most = xr.concat(whole, "carrier").max("carrier").sel(area=sold.indexes["area"])
            horizon.m.add_constraints(sold <= most, name=f"tcl-area-limit-{key}")


def in_contract(horizon: Horizon, same_contract: xr.DataArray) -> xr.DataArray:
    """`same_contract`, except where the step before is not part of the model."""
    follows = np.diff(horizon.positions, prepend=-2) == 1
    return same_contract * xr.DataArray(follows, dims="snapshot")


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
        for key, usual in narrowing(data).items():  # `add_envelope` may have been given others
            data[key] = horizon.take(read(n, "Store", f"tcl_{key}", names)).fillna(usual)
        data["is_narrowed"] = by_name(parts["deliverable"])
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
        data = data.assign(same_contract=in_contract(horizon, data["same_contract"]).variable)
    return horizon.reserve(record.offers(list(data.indexes["product"]))), data


def _with_products(horizon: Horizon, record: Record, data: xr.Dataset) -> xr.Dataset:
    terms = horizon.take(product_terms(horizon.n, record.reserves))
    return data.merge(terms, compat="override", join="exact")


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
