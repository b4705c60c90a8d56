"""One day of a result as a solved PyPSA network."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.market.settlement import COST_PARTS
from pypsa_tcl.results.summary import energy_before
from pypsa_tcl.timeseries.days import clock_time

_CARRIERS = {
    "AC": "#70af1d",
    "tcl": "#d1495b",
    "tcl baseline": "#edae49",
    "tcl spill": "#8d96a3",
    "day-ahead": "#30638e",
    "imbalance": "#56b4e9",
    "activation": "#cc79a7",
    "settlement": "#222222",
}
_RESERVE_COLOUR = "#00798c"


def day_network(data: xr.Dataset, settings: dict[str, Any], day: date | str) -> pypsa.Network:
    """The components of `add_stock`, and a Generator per market, all held to the result's values.

    Solving it fills PyPSA's tables, and its objective is the day's cost.
    """
    days = clock_time(data.indexes["time"], settings["time_zone"]).strftime("%Y-%m-%d")
    chosen = days == (f"{day:%Y-%m-%d}" if isinstance(day, date) else day)
    if not chosen.any():
        raise InputError(f"The result has no day {day}. Give one from {days[0]} to {days[-1]}.")
    hours = settings["step_minutes"] / 60
    data = data.assign(start_mwh=energy_before(data) * data["retention"]).isel(time=chosen)

    n = pypsa.Network()
    synthetic = data.attrs["synthetic"]
    n.name = f"pypsa_tcl, {days[chosen][0]}" + (f" (synthetic: {synthetic})" if synthetic else "")
    n.set_snapshots(data.indexes["time"].rename("snapshot"))
    n.snapshot_weightings = pd.Series(hours, n.snapshots)
    products = list(data.indexes["product"])
    colours = _CARRIERS | dict.fromkeys(products, _RESERVE_COLOUR)
    n.add("Carrier", list(colours), color=list(colours.values()))
    _add_stock(n, data, hours)
    _add_markets(n, data, hours, settings["settle_activation"])
    status, condition = n.optimize(log_to_console=False, include_objective_constant=False)
    if status != "ok":
        raise SolveError(f"The network of {day} ended with {condition!r}. Is the result edited?")
    return n


def _add_stock(n: pypsa.Network, data: xr.Dataset, hours: float) -> None:
    areas = list(data.indexes["area"])
    names = [f"{area} tcl" for area in areas]
    drawn = data["power_mw"] + data["activation_mw"]
    p_nom, e_nom = _size(data["p_max_mw"], drawn), _size(2 * data["e_max_mwh"])
    n.add("Bus", areas, carrier="AC")
    n.add("Bus", names, carrier="tcl")
    n.add(
        "Load",
        names,
        bus=names,
        carrier="tcl baseline",
        p_set=_table(n, data["baseline_mw"], names),
    )
    n.add(
        "Link",
        names,
        bus0=areas,
        bus1=names,
        carrier="tcl",
        p_nom=p_nom.to_numpy(),
        p_set=_table(n, drawn.clip(min=0), names),
    )
    n.add(
        "Store",
        names,
        bus=names,
        carrier="tcl",
        e_nom=e_nom.to_numpy(),
        e_min_pu=_table(n, data["e_min_mwh"] / e_nom, names),
        e_max_pu=_table(n, data["e_max_mwh"] / e_nom, names),
        e_initial=data["start_mwh"].isel(time=0).to_numpy(),
        e_set=_table(n, data["energy_mwh"], names),
        standing_loss=1 - data["retention"].to_numpy() ** (1 / hours),
    )
    # It takes up what the state gains or loses otherwise: spill, and resets between windows.
    room = _size(2 * e_nom / hours, data["spill_mwh"] / hours).to_numpy()
    spill = [f"{name} spill" for name in names]
    n.add("Generator", spill, bus=names, carrier="tcl spill", p_nom=2 * room, p_min_pu=-1)


def _add_markets(n: pypsa.Network, data: xr.Dataset, hours: float, is_settled: bool) -> None:
    areas = list(data.indexes["area"])
    paid = []

    def trade(carrier: str, power: xr.DataArray, price: xr.DataArray, **more: Any) -> None:
        names = [f"{area} {carrier}" for area in areas]
        fixed = {"bus": areas, "p_set": _table(n, power, names)} | more
        cost = _table(n, price.broadcast_like(power), names)
        terms = {"p_nom": 2 * _size(power).to_numpy(), "p_min_pu": -1, "marginal_cost": cost}
        n.add("Generator", names, carrier=carrier, **terms, **fixed)
        paid.append(power * price)

    price = data["imbalance_price"]
    trade("day-ahead", data["day_ahead_mw"], data["day_ahead_price"])
    trade("activation", data["activation_mw"], price * is_settled)
    # Left free, it balances the bus, whose price is then the imbalance price.
    trade("imbalance", data["power_mw"] - data["day_ahead_mw"], price, p_set=np.nan)
    # With a sign of zero, a Generator's output enters no balance but its cost counts.
    for product in data.indexes["product"]:
        sold = data.sel(product=product, drop=True)
        trade(product, sold["reserve_mw"], -sold["reserve_price"], sign=0)
    # The rest, in EUR per hour: fees, the end penalty and the scenarios' own imbalance prices.
    rest = data[list(COST_PARTS)].to_dataarray().sum("variable") / hours - sum(paid)
    trade("settlement", rest, xr.ones_like(rest), sign=0)


def _size(*powers: xr.DataArray) -> xr.DataArray:
    """By area, a rating that holds all of `powers`."""
    peaks = [abs(power).max("time") if "time" in power.dims else power for power in powers]
    return xr.concat(peaks, "peak").max("peak").clip(min=1e-3)


def _table(n: pypsa.Network, values: xr.DataArray, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(values.transpose("time", "area").to_numpy(), n.snapshots, names)
