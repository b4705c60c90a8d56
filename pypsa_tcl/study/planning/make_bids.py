"""One gate closure: predict the state, and turn a plan into bids. Backtests and `bid` share it."""

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.market.operation import operate
from pypsa_tcl.market.rounding import fit_reserve, round_energy_bids
from pypsa_tcl.stock.balance import start_state
from pypsa_tcl.study.planning.area_arrays import Columns, bound_columns, column_bounds
from pypsa_tcl.study.planning.planner import Plan
from pypsa_tcl.study.planning.prepare import Setup
from pypsa_tcl.study.planning.window_inputs import Outlook


def retention_until(setup: Setup, area: str, outlook: Outlook, steps: int) -> Array:
    """The retention that is expected in each of the last `steps` steps before a window."""
    # The steps may reach further back than the outlook.
    outdoor = np.r_[np.full(steps + 1, np.nan), outlook.earlier_temperature]
    return setup.step_retention(area, outdoor[-steps - 1 :])


def predict_state(
    setup: Setup, area: str, outlook: Outlook, state: float, pending: Columns
) -> float:
    """MWh stored after the `pending` steps of earlier plans, if there is no activation."""
    target = pending["planned_energy_mwh"]
    if not len(target):
        return state
    operation = operate(
        state,
        target,
        pending["reserve_mw"],
        np.zeros_like(target),
        column_bounds(pending),
        setup.products,
        retention_until(setup, area, outlook, len(target)),
        setup.calendar.step_hours,
    )
    return operation.energy[-1]


def make_bids(setup: Setup, plan: Plan, e_initial: float) -> Columns:
    """Bids in the market's steps that have their headroom, with the power and state planned."""
    problem, solution, bounds = plan.problem, plan.solution, plan.bounds
    bid = round_energy_bids(solution.day_ahead, setup.settings.energy_bid_step_mw, bounds)
    # The plan stays as it is, within its limits; what rounding leaves over is imbalance.
    power = np.clip(solution.power.mean(axis=0), bounds.p_min, bounds.p_max)
    energy = np.clip(solution.energy.mean(axis=0), bounds.e_min, bounds.e_max)
    states = [energy]
    if setup.settings.reserve_rules == "today":
        states.append(start_state(energy, problem["retention"], e_initial, solution.spill))
    reserve = np.where(np.isnan(plan.outlook.reserve[:, : len(bid)]), 0, solution.reserve)
    for drawn in (power, power + bid - solution.day_ahead):
        reserve = fit_reserve(
            reserve, drawn, states, bounds, setup.products, problem["same_contract"]
        )
    return {
        **bound_columns(bounds),
        "day_ahead_mw": bid,
        "reserve_mw": reserve,
        "planned_power_mw": power,
        "planned_energy_mwh": energy,
    }
