"""A window (see `model.window_data`) as a PyPSA network, and its solution in the engines' form."""

from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.market.products import NEEDS
from pypsa_tcl.model.window_data import VARIABLES
from pypsa_tcl.plugin import add_reserve, attach
from pypsa_tcl.plugin.add_market import attach_market
from pypsa_tcl.plugin.host.pypsa_arrays import as_frame, read
from pypsa_tcl.plugin.host.versions import quiet_libraries
from pypsa_tcl.plugin.optimize import solve
from pypsa_tcl.plugin.record.metadata import bus_name, extend, read_record
from pypsa_tcl.stock.balance import hourly_loss

_TALKATIVE = ("highs", "gurobi")


def window_network(window: xr.Dataset) -> Network:
    """A complete window as a network for `optimize`, whose objective is minus the profit.

    Each area has a bus of its name, where a Generator of the carrier `day-ahead` sells its bid.
    """
    areas = [str(area) for area in window.indexes["area"]]
    names = [f"{area} tcl" for area in areas]
    n = Network()
    n.set_snapshots(window.indexes["snapshot"])
    for weighting in n.snapshot_weightings:
        hours = "cost_hours" if weighting == "objective" else "step_hours"
        n.snapshot_weightings[weighting] = _shared(window, hours)
    data = window.drop_vars(["snapshot", "scenario"]).rename(area="name").assign_coords(name=names)
    parts = pd.DataFrame({"area": areas, "bus": areas, "p_installed": data["p_installed"]}, names)

    n.add("Carrier", ["AC", "day-ahead"], color=["#70af1d", "#30638e"])
    n.add("Bus", areas, carrier="AC")
    sellers = [f"{area} day-ahead" for area in areas]
    n.add(
        "Generator",
        sellers,
        bus=areas,
        carrier="day-ahead",
        p_nom=list(parts["p_installed"]),
        marginal_cost=as_frame(n, data["day_ahead_price"], sellers),
    )
    envelope = data.assign(
        standing_loss=hourly_loss(data["retention"], data["step_hours"]),
        tcl_target_low=data["target_low"],
        tcl_target_high=data["target_high"],
    )
    additions = attach.components(n, parts, envelope)
    products = [str(product) for product in window.indexes["product"]]
    settings = attach.entries(parts, products)
    for position, product in enumerate(products):
        own = data.isel(product=position, drop=True)
        price, limit = own["reserve_price"], own.get("reserve_max")
        additions += add_reserve.market_place(n, product, product)
        additions.append(add_reserve.offers(n, product, product, names, price, limit))
        # The market holds the products' needs, which in a window need not be those of any rule.
        settings[bus_name(product)] = add_reserve.priced(rule=None)
    extend(n, additions, settings)
    # PyPSA applies no standing loss to e_initial.
    start = data["e_initial"] * data["retention"].isel(snapshot=0)
    n.c.stores.static.loc[names, "e_initial"] = start.to_numpy()

    kept = [key for key, entry in VARIABLES.items() if key in data and not entry.in_tables]
    market = data[[*kept, *NEEDS]].reset_coords(drop=True)
    market = market.assign_coords(product=products, scenario=np.arange(data.sizes["scenario"]))
    market = market.drop_attrs().assign_attrs(
        {key: float(window.attrs[key]) for key in ("alpha", "beta")}
        | {key: bool(window.attrs[key]) for key in ("settle_activation", "energy_at_start")}
    )
    attach_market(n, market)
    return n


def solve_as_network(window: xr.Dataset, solver_name: str) -> xr.Dataset:
    """The optimum of a complete window by area, with the variables of the engines' `Solution`."""
    if solver_name not in linopy.available_solvers:
        raise InputError(
            f"The solver {solver_name!r} is not installed. Install it, or use one of: "
            f"{', '.join(linopy.available_solvers)}."
        )
    # Not every solver has this option; those without it write to linopy's log.
    silent: dict[str, Any] = {"log_to_console": False} if solver_name in _TALKATIVE else {}
    with quiet_libraries():
        n = window_network(window)
        terms = {"solver_name": solver_name, "include_objective_constant": False, "progress": False}
        try:
            solve(n, read_record(n), None, None, None, terms | silent)
        except SolveError as error:
            raise SolveError(
                f"{solver_name} ended with {n.model.termination_condition!r}"
            ) from error

    names = [f"{area} tcl" for area in window.indexes["area"]]

    def variable(name: str) -> xr.DataArray:
        values = n.model[f"tcl-{name}"].solution.sel(name=names)
        return values.drop_vars(list(values.coords)).rename(name="area")

    def output(suffix: str) -> xr.DataArray:
        values = read(n, "Generator", "p", add_reserve.offer_names(suffix, names))
        return values.drop_vars("name").rename(name="area")

    bid = variable("bid")
    sold = xr.zeros_like(window["reserve_price"])
    for product in window.indexes["product"]:
        sold.loc[{"product": product}] = output(product).transpose("area", "snapshot").to_numpy()
    hourly = (sold * window["reserve_price"]).sum("product") - bid * window["day_ahead_price"]
    solution = xr.Dataset(
        {
            "objective": (hourly * window["cost_hours"]).sum("snapshot") - variable("cost"),
            "day_ahead": bid,
            "reserve": sold,
            "power": bid + variable("over") - variable("under"),
            "energy": variable("energy"),
            "spill": -output("spill") * window["step_hours"],
        },
        {dim: window[dim] for dim in ("area", "product", "scenario", "snapshot")},
    )
    return solution.transpose("area", "product", "scenario", "snapshot")


def _shared(window: xr.Dataset, name: str) -> np.ndarray:
    values = window[name].transpose("area", "snapshot").to_numpy()
    if (values != values[0]).any():
        raise InputError(f"The window's {name} differs by area. Make a network for each area.")
    return values[0]
