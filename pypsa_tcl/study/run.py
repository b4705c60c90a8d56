"""The rolling horizon: plan each window, and keep the expected outcome of its committed steps."""

from collections.abc import Sequence

import numpy as np

from pypsa_tcl.market.peaks import Peaks, raised
from pypsa_tcl.market.rounding import fit_reserve
from pypsa_tcl.market.settlement import Trades, end_penalty, settle, total
from pypsa_tcl.study.parallel import Job
from pypsa_tcl.study.planning.area_arrays import Columns, bound_columns, join
from pypsa_tcl.study.planning.batches import by_area, make_chains
from pypsa_tcl.study.planning.make_result import make_result
from pypsa_tcl.study.planning.planner import Plan, Planner
from pypsa_tcl.study.planning.prepare import Setup
from pypsa_tcl.study.planning.pricing import expected_prices


def rolling_job(setup: Setup, name: str = "Solving") -> Job:
    """The job whose result is the study's."""
    is_carried = setup.settings.carries_state or setup.settings.peak_price > 0
    chains = make_chains(setup, _plan_batch, is_carried)
    return Job(name, chains, lambda parts: make_result(setup, by_area(parts)))


def _plan_batch(
    setup: Setup, areas: Sequence[str], before: tuple[float, Peaks] | None
) -> tuple[dict[str, Columns], tuple[float, Peaks]]:
    planner, columns = Planner(setup, areas), {}
    state, peaks = before or (0.0, {})
    for area in areas:
        windows = []
        for number in range(len(setup.windows)):
            plan = planner.plan(area, number, state, peaks)
            windows.append(window := _expected(setup, plan))
            if setup.settings.carries_state:
                state = window["energy_mwh"][-1]
            if setup.settings.peak_price:
                drawn = window["power_mw"] + window["activation_mw"]
                peaks = raised(peaks, drawn, setup.calendar.months[plan.steps])
        columns[area] = join(windows)
    return columns, (state, peaks)


def _expected(setup: Setup, plan: Plan) -> Columns:
    """A plan's bids, and the mean over its scenarios of all that follows from them."""
    problem, solution, bounds = plan.problem, plan.solution, plan.bounds
    # The solver's answer is only near feasible, and its reserve is not yet in whole bid steps.
    energy = np.clip(solution.energy.mean(axis=0), bounds.e_min, bounds.e_max)
    mean_power = np.clip(solution.power.mean(axis=0), bounds.p_min, bounds.p_max)
    same_contract = problem["same_contract"]
    reserve = fit_reserve(
        solution.reserve, mean_power, [energy], bounds, setup.products, same_contract
    )
    # Power takes over the activation of the reserve that was dropped, so the state is unchanged.
    taken_over = (problem["activation"] * (solution.reserve - reserve)[:, None]).sum(axis=0)
    power = solution.power + taken_over
    bid = np.clip(solution.day_ahead + taken_over.mean(axis=0), 0, problem["p_installed"])

    costs = settle(Trades(bid, power, reserve), expected_prices(setup, plan))
    costs["terminal_penalty_eur"], reset = np.zeros_like(power), np.zeros_like(energy)
    if not setup.settings.carries_state:  # a carried state is the next window's to pay for
        terms = (problem[name] for name in ("target_low", "target_high", "terminal_penalty"))
        costs["terminal_penalty_eur"], reset[-1] = end_penalty(solution.energy, *terms), -energy[-1]
    return {
        **bound_columns(bounds),
        "day_ahead_mw": bid,
        "reserve_mw": reserve,
        "reserve_paid_mw": reserve,
        "power_mw": np.clip(power.mean(axis=0), bounds.p_min, bounds.p_max),
        "activation_mw": (problem["activation"].mean(axis=1) * reserve).sum(axis=0),
        "energy_mwh": energy,
        "spill_mwh": solution.spill,
        "reset_mwh": reset,
        **{part: cost.mean(axis=0) for part, cost in costs.items()},
        "scenario_cost_eur": total(costs).sum(axis=1, keepdims=True),
        "stretches": np.array([plan.outlook.stretches]),
    }
