"""The aggregator's two-stage problem over a window (see `model.window`)."""

import xarray as xr
from linopy import LinearExpression, Model, Variable

from pypsa_tcl.model.copies import Copies, define_scenario_copies
from pypsa_tcl.model.headroom import (
    define_contracts,
    define_energy_headroom,
    define_narrowing,
    define_power_headroom,
)
from pypsa_tcl.model.imbalance import define_imbalance
from pypsa_tcl.model.linopy_rows import Linear, add_rows
from pypsa_tcl.model.risk import define_cvar


def define_market(
    m: Model, window: xr.Dataset, bid: Linear, reserve: Linear, name: str
) -> tuple[Copies, LinearExpression]:
    """Everything that follows the bids: scenario copies, headroom, imbalance and risk.

    Returns the copies and the cost of the second stage, EUR: (1 - β) E[cost] + β CVaR[cost].
    The bids' own cost is the same in all scenarios and passes through both terms unchanged, so
    the caller adds it; keeping it out of the CVaR rows makes the problem much sparser.
    """
    copies = define_scenario_copies(m, window, reserve, name)
    define_power_headroom(m, copies.power, reserve, window, window, f"{name}-power")
    define_energy_headroom(m, copies.energy, reserve, window, window, f"{name}-energy")
    if window.attrs["energy_at_start"]:
        define_energy_headroom(m, copies.start, reserve, window, window, f"{name}-start")
    if "fill_rate" in window:
        define_narrowing(m, copies.power, copies.energy, reserve, window, window, f"{name}-narrow")
    if "same_contract" in window:
        define_contracts(m, reserve, window["same_contract"], f"{name}-contract")

    hourly = define_imbalance(m, window, copies.power, bid, name)
    if window.attrs["settle_activation"]:
        hourly = hourly + copies.activated * window["imbalance_price"]
    miss = define_end_target(m, window, copies.energy, name)
    cost = (hourly * window["cost_hours"]).sum("snapshot") + miss * window["terminal_penalty"]

    beta, probability = window.attrs["beta"], window["probability"]
    total = (cost * ((1 - beta) * probability)).sum("scenario")
    if beta > 0:
        total = total + beta * define_cvar(m, cost, probability, window.attrs["alpha"], name)
    if copies.spill is not None:
        lost, made_up = copies.spill
        total = total + ((lost + made_up) * window["spill_price"]).sum("snapshot")
    return copies, total


def define_end_target(m: Model, window: xr.Dataset, energy: Variable, name: str) -> Variable:
    """A variable that is at least the last state's distance, MWh, from either end target."""
    last = energy.isel(snapshot=-1, drop=True)
    miss = m.add_variables(coords=last.coords, name=f"{name}-miss")
    add_rows(m, [(last, 1), (miss, -1)], "<=", window["target_low"], f"{name}-miss-upper")
    add_rows(m, [(last, 1), (miss, 1)], ">=", window["target_high"], f"{name}-miss-lower")
    return miss
