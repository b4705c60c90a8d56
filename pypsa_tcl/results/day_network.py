"""One day of a result as a solved PyPSA network."""

import json
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_tcl.errors import InputError
from pypsa_tcl.market.settlement import COST_PARTS
from pypsa_tcl.plugin.add_reserve import market_place, priced
from pypsa_tcl.plugin.attach import components, entries
from pypsa_tcl.plugin.host.pypsa_arrays import as_frame
from pypsa_tcl.plugin.optimize import solve
from pypsa_tcl.plugin.record.market_series import generator_name
from pypsa_tcl.plugin.record.metadata import Addition, bus_name, extend, read_record
from pypsa_tcl.results.summary import energy_before
from pypsa_tcl.stock.balance import hourly_loss
from pypsa_tcl.timeseries.days import clock_time

_BOUNDS = ("baseline_mw", "e_min_mwh", "e_max_mwh")
_FLOWS = ("imbalance", "activation", "settlement")
_CARRIERS = {
    "AC": "#70af1d",
    "day-ahead": "#30638e",
    "imbalance": "#56b4e9",
    "activation": "#cc79a7",
    "settlement": "#222222",
}


def day_network(
    data: xr.Dataset, settings: dict[str, Any], installed: pd.Series, day: date | str
) -> pypsa.Network:
    """The components of `add_stock`, and a Generator per market, all held to the result's values.

    Solving it fills PyPSA's tables, and its objective is the day's cost.
    """
    days = clock_time(data.indexes["time"], settings["time_zone"]).strftime("%Y-%m-%d")
    chosen = days == (f"{day:%Y-%m-%d}" if isinstance(day, date) else day)
    if not chosen.any():
        raise InputError(f"The result has no day {day}. Give one from {days[0]} to {days[-1]}.")
    hours = settings["step_minutes"] / 60
    data = data.assign(start_mwh=energy_before(data) * data["step_retention"]).isel(time=chosen)

    n = pypsa.Network()
    synthetic = data.attrs["synthetic"]
    n.name = f"pypsa_tcl, {days[chosen][0]}" + (f" (synthetic: {synthetic})" if synthetic else "")
    n.set_snapshots(data.indexes["time"].rename("snapshot"))
    n.snapshot_weightings = pd.Series(hours, n.snapshots)
    n.add("Carrier", list(_CARRIERS), color=list(_CARRIERS.values()))
    areas = list(data.indexes["area"])
    n.add("Bus", areas, carrier="AC")
    parts = pd.DataFrame({"area": areas, "bus": areas}, [f"{area} tcl" for area in areas])
    parts["p_installed"] = installed[areas].to_numpy()
    data = data.drop_vars(["time", "area"]).rename(time="snapshot", area="name")
    data = data.assign_coords(name=list(parts.index))
    additions = [*_stock(n, data, parts, hours), *_trades(n, data, areas, settings)]
    rules = {rule["product"]: rule for rule in json.loads(data.attrs["products"])}
    stored = entries(parts)
    for entry, area in zip(stored.values(), areas, strict=True):
        entry["offers"] = {product: generator_name(area, product) for product in rules}
        entry |= {"flows": {flow: generator_name(area, flow) for flow in _FLOWS}, "is_held": True}
    for product, rule in rules.items():
        additions += market_place(n, product, product)
        stored[bus_name(product)] = priced({"product": rule})
    extend(n, additions, stored)
    quietly = {"log_to_console": False, "include_objective_constant": False}
    solve(n, read_record(n), None, None, None, quietly)
    return n


def _stock(n: pypsa.Network, data: xr.Dataset, parts: pd.DataFrame, hours: float) -> list[Addition]:
    names = list(parts.index)
    drawn = (data["power_mw"] + data["activation_mw"]).clip(min=0)
    envelope = data.rename({name: name.rpartition("_")[0] for name in _BOUNDS}).assign(
        standing_loss=hourly_loss(data["step_retention"], hours),
        # A run's limits leave out the activation, and its powers are means.
        p_min=data["p_min_mw"].clip(max=drawn),
        p_max=data["p_max_mw"].clip(min=drawn),
    )
    bus, link, store, load = components(n, parts, envelope)
    link.attributes["p_set"] = as_frame(n, drawn, names)
    start, energy = data["start_mwh"].isel(snapshot=0), as_frame(n, data["energy_mwh"], names)
    store.attributes.update(e_cyclic=False, e_initial=start.to_numpy(), e_set=energy)
    # It takes up what the state gains or loses otherwise: spill, and resets between windows.
    room = _size((4 * data["e_max_mwh"] + abs(data["spill_mwh"])) / hours)
    spill = {"bus": names, "carrier": "tcl spill", "p_nom": room, "p_min_pu": -1}
    return [
        bus,
        link,
        store,
        load,
        Addition("Generator", [generator_name(name, "spill") for name in names], spill, names),
    ]


def _trades(
    n: pypsa.Network, data: xr.Dataset, areas: list[str], settings: dict[str, Any]
) -> Iterator[Addition]:
    def trade(carrier: str, power: xr.DataArray, price: xr.DataArray, **more: Any) -> Addition:
        names = [generator_name(area, carrier) for area in areas]
        series = {"p_set": as_frame(n, power, names), "marginal_cost": as_frame(n, price, names)}
        terms = {"bus": areas, "carrier": carrier, "p_nom": _size(power), "p_min_pu": -1}
        return Addition("Generator", names, terms | series | more, list(data.indexes["name"]))

    paid = (data["reserve_paid_mw"] / data["reserve_mw"].where(data["reserve_mw"] > 0)).fillna(1)
    data = data.assign(reserve_price=data["reserve_price"] * paid)  # a shortfall earns nothing
    price, imbalance = data["imbalance_price"], data["power_mw"] - data["day_ahead_mw"]
    # Left free, it balances the bus, whose price is then the day-ahead price.
    yield trade("day-ahead", data["day_ahead_mw"], data["day_ahead_price"], p_set=np.nan)
    yield trade("activation", data["activation_mw"], price * settings["settle_activation"])
    yield trade("imbalance", imbalance, price)
    # With a sign of zero, a Generator's output enters no balance but its cost counts.
    for product in data.indexes["product"]:
        sold = data.sel(product=product, drop=True)
        yield trade(product, sold["reserve_mw"], -sold["reserve_price"], sign=0)
    # EUR per hour: fees, penalty, tariff, and other prices than the imbalance's.
    settled = imbalance + data["activation_mw"] * settings["settle_activation"]
    traded = data["day_ahead_mw"] * data["day_ahead_price"] + settled * price
    traded = traded - (data["reserve_mw"] * data["reserve_price"]).sum("product")
    cost = data[list(COST_PARTS)].to_dataarray().sum("variable")
    rest = cost * 60 / settings["step_minutes"] - traded
    yield trade("settlement", rest, xr.ones_like(rest), sign=0)


def _size(power: xr.DataArray) -> np.ndarray:
    """By area, a rating that holds `power` with room to spare."""
    return 2 * abs(power).max("snapshot").clip(min=1e-3).to_numpy()
