"""What `verify` checks: the schedule of a result or of a solved network, in one form."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl.defaults import NOMINAL_HZ
from pypsa_tcl.errors import InputError
from pypsa_tcl.market.products import Product
from pypsa_tcl.results.result import Result
from pypsa_tcl.results.summary import energy_before
from pypsa_tcl.stock.stock import Stock

if TYPE_CHECKING:
    import pypsa


class Schedule(NamedTuple):
    """A plan for a stock, and the weather that it meets."""

    stock: Stock
    products: list[Product]
    data: xr.Dataset
    """Over `time` and `area`: `hours`, `retention`, `temperature_c`, `start_mwh` (the state as a
    step starts), `planned_energy_mwh` (as it ends), `power_mw`, `reserve_mw` (also by `product`),
    and if they are known `frequency_hz`, each product's `activation` and `planned_power_mw`. A
    backtest adds what its controller knew: `recharge`, and perhaps `free_heat` and
    `planned_peak_mw`."""
    time_zone: str
    synthetic: list[str]
    nominal_hz: float = NOMINAL_HZ
    margins: tuple[float, float] = (0.0, 0.0)
    """A backtest's, as `make_limits` takes them."""


def result_schedule(result: Result) -> Schedule:
    """The schedule of a run or a backtest."""
    data, settings = result.data, result.settings
    names = ["temperature_c", "power_mw", "reserve_mw", "recharge", "free_heat"]
    names += ["frequency_hz", "activation"] * (not settings["zero_mean_activation"])
    names += ["planned_peak_mw"] * (settings["peak_price"] > 0)
    schedule = data[[name for name in names if name in data]].assign(
        hours=result.step_hours,
        retention=data["step_retention"],
        start_mwh=energy_before(data),
        planned_power_mw=data.get("planned_power_mw", data["power_mw"]),
        planned_energy_mwh=data.get("planned_energy_mwh", data["energy_mwh"]),
    )
    return Schedule(
        result.stock,
        result.products,
        schedule,
        settings["time_zone"],
        result.synthetic,
        settings.get("nominal_hz", NOMINAL_HZ),
        (settings["activation_margin"], settings["weather_margin"]),
    )


def network_schedule(
    n: "pypsa.Network", stock: Stock | None, temperature: pd.DataFrame | None
) -> Schedule:
    """The schedule of a solved network, with the stock and temperature that `add_stock` got."""
    from pypsa_tcl.plugin.solved_schedule import NEEDS_INPUTS, dispatch  # PyPSA is slow to import

    data, products = dispatch(n, temperature)
    if stock is None:
        raise InputError(NEEDS_INPUTS)
    if not isinstance(stock, Stock):
        raise InputError(f"verify simulates only space heating, and needs a Stock. {NEEDS_INPUTS}")
    stock = stock.select(data.indexes["area"])
    classes = stock.classes
    # `add_heating` took a share of the stock. The user may give that share, or the whole.
    if not np.allclose(stock.p_installed[data.indexes["area"]], data["p_installed"]):
        share = classes["area"].map(data["share"].to_series())
        stock = Stock(classes.assign(dwellings=classes["dwellings"] * share))
    if not np.allclose(stock.p_installed[data.indexes["area"]], data["p_installed"]):
        raise InputError(
            "The stock is not the network's. Give the one that add_stock got, or that add_heating "
            "chose. For Stock.europe, give the same population to it and to add_heating."
        )
    return Schedule(stock, products, data, "UTC", list(n.meta.get("synthetic", [])))
