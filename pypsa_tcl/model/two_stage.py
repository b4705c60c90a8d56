"""The aggregator's two-stage problem over a window (see `model.window_data`)."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model, Variable

from pypsa_tcl.model.headroom import Decisions, define_stock_rules
from pypsa_tcl.model.linopy_rows import Linear, add_rows


class Copies(NamedTuple):
    """The second stage, per scenario and step."""

    power: LinearExpression
    """MW drawn, apart from the reserve's response."""
    activated: LinearExpression
    """MW drawn in response to frequency."""
    start: LinearExpression
    """MWh stored as the step starts, after its standing loss and spill."""
    energy: Variable
    """MWh stored as the step ends."""
    spill: tuple[Variable, Variable] | None
    """MWh thrown away and MWh made up, the same in all scenarios."""


def define_market(
    m: Model, window: xr.Dataset, bid: Linear, reserve: Linear, name: str
) -> tuple[Copies, LinearExpression]:
    """Everything that follows the bids: scenario copies, headroom, imbalance and risk.

    Returns the copies and the cost of the second stage, EUR: (1 - β) E[cost] + β CVaR[cost].
    The bids' own cost is the same in all scenarios and passes through both terms unchanged, so
    the caller adds it; keeping it out of the CVaR rows makes the problem much sparser.
    """
    copies = define_scenario_copies(m, window, reserve, name)
    stock = Decisions(copies.power, copies.energy, copies.start, reserve)
    define_stock_rules(m, stock, window, name)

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
        charged = lost + made_up
        if "free_spill" in window:
            free = m.add_variables(0, window["free_spill"], name=f"{name}-free_spill")
            charged = charged - free
            add_rows(m, [(charged, 1)], ">=", 0, f"{name}-free_spill")
        total = total + (charged * window["spill_price"]).sum("snapshot")
    if "peak_price" in window:
        peak = define_peak(m, window, copies.power + copies.activated, name)
        total = total + (peak * window["peak_price"]).sum("snapshot")
    return copies, total


def define_peak(m: Model, window: xr.Dataset, drawn: LinearExpression, name: str) -> Variable:
    """A variable that is at least the highest power, MW, of the month so far in any scenario."""
    peak = m.add_variables(coords=window["peak_price"].coords, name=f"{name}-peak")
    before = _previous(m, window, peak, "peak_initial", "same_month", f"{name}-peak_initial")
    add_rows(m, [(peak, 1), (before, -1)], ">=", 0, f"{name}-peak-kept")
    add_rows(m, [(drawn, 1), (peak, -1)], "<=", 0, f"{name}-peak-drawn")
    return peak


def _previous(
    m: Model, window: xr.Dataset, level: Variable, first: str, kept: str, name: str
) -> LinearExpression:
    """`level` a step earlier, or the window's variable `first`, times its variable `kept`."""
    # A row of its own lets an engine change the starting value of a model that is built.
    initial = m.add_variables(coords=window[first].coords, name=name)
    add_rows(m, [(initial, 1)], "=", window[first], name)
    is_first = xr.DataArray(np.arange(window.sizes["snapshot"]) == 0, [window["snapshot"]])
    return level.roll(snapshot=1) * (window[kept] * ~is_first) + initial * (window[kept] * is_first)


def define_end_target(m: Model, window: xr.Dataset, energy: Variable, name: str) -> Variable:
    """A variable that is at least the last state's distance, MWh, from either end target."""
    last = energy.isel(snapshot=-1, drop=True)
    miss = m.add_variables(coords=last.coords, name=f"{name}-miss")
    add_rows(m, [(last, 1), (miss, -1)], "<=", window["target_low"], f"{name}-miss-upper")
    add_rows(m, [(last, 1), (miss, 1)], ">=", window["target_high"], f"{name}-miss-lower")
    return miss


def define_scenario_copies(m: Model, window: xr.Dataset, reserve: Linear, name: str) -> Copies:
    """e_t = retention · e_(t-1) - spill_t + Δt (p_t - baseline_t + Σ activation · r_t).

    The equation is solved for power, which thus needs neither a variable nor a row.
    """
    energy = m.add_variables(coords=window["imbalance_price"].coords, name=f"{name}-energy")
    start = _previous(m, window, energy, "e_initial", "retention", f"{name}-e_initial")
    spill = None
    if "spill_price" in window:
        lost, made_up = (
            m.add_variables(lower=xr.zeros_like(window["baseline"]), name=f"{name}-{part}")
            for part in ("lost", "made_up")
        )
        start, spill = start - lost + made_up, (lost, made_up)

    activated = (reserve * window["activation"]).sum("product")
    power = (energy - start) / window["step_hours"] - activated + window["baseline"]
    return Copies(power, activated, start, energy, spill)


def define_imbalance(
    m: Model, window: xr.Dataset, power: Linear, bid: Linear, name: str
) -> LinearExpression:
    """power - bid = over - under, both ≥ 0. Returns their cost with the fee, EUR per hour.

    With an `imbalance_limit`, the expected imbalance stays within it, and only that position meets
    the scenarios' imbalance prices. What a scenario draws besides is valued at the day-ahead price,
    so that it corrects activation but cannot trade on prices that nobody knows in advance.
    """
    zero = xr.zeros_like(window["imbalance_price"])
    over = m.add_variables(lower=zero, name=f"{name}-over")
    under = m.add_variables(lower=zero, name=f"{name}-under")
    add_rows(m, [(power, 1), (bid, -1), (over, -1), (under, 1)], "=", 0, f"{name}-imbalance")

    fee = window["imbalance_fee"]
    if "imbalance_limit" not in window:
        price = window["imbalance_price"]
        return over * (price + fee) + under * (fee - price)

    price = window["day_ahead_price"]
    limit = window["imbalance_limit"] + xr.zeros_like(price)
    position = m.add_variables(lower=-limit, upper=limit, name=f"{name}-position")
    expected = ((over - under) * window["probability"]).sum("scenario")
    m.add_constraints(expected - position == 0, name=f"{name}-position")
    spread = window["imbalance_price"] - price
    return over * (price + fee) + under * (fee - price) + position * spread


def define_cvar(
    m: Model, cost: LinearExpression, probability: xr.DataArray, alpha: float, name: str
) -> LinearExpression:
    """An expression that, when minimised, is the mean of the worst 1 - α of `cost` by scenario."""
    coords = [cost.indexes[dim] for dim in cost.coord_dims]
    excess = m.add_variables(lower=0, coords=coords, name=f"{name}-excess")
    threshold = m.add_variables(
        coords=[c for c in coords if c.name != "scenario"], name=f"{name}-threshold"
    )
    add_rows(m, [(cost, 1), (threshold, -1), (excess, -1)], "<=", 0, f"{name}-cvar")
    return threshold + (excess * (probability / (1 - alpha))).sum("scenario")
