"""The rolling horizon: plan each window, and keep the expected outcome of its committed steps."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.market.rounding import fit_reserve
from pypsa_tcl.market.settlement import Prices, settle
from pypsa_tcl.study.parallel import Job, Task
from pypsa_tcl.study.planning.area_arrays import Columns, bound_columns, join
from pypsa_tcl.study.planning.make_result import make_result
from pypsa_tcl.study.planning.planner import Plan, Planner
from pypsa_tcl.study.planning.prepare import Setup

# In steps × scenarios. Building a model takes about as long as solving 20,000 of them, whatever
# its size; the upper limit keeps the memory of a worker flat.
_SMALLEST_BATCH, _LARGEST_BATCH = 40_000, 200_000
_FIXED_COST_STEPS = 100  # what each window costs besides


def rolling_job(setup: Setup, name: str = "Solving") -> Job:
    """The job whose result is the study's."""
    chains = make_chains(setup, _plan_batch, setup.settings.carries_state)
    return Job(name, chains, lambda parts: make_result(setup, by_area(parts)))


def make_chains(setup: Setup, work: Callable[..., Any], is_carried: bool) -> list[list[Task]]:
    """Tasks `work(part of setup, areas, hand-on)` over batches of windows.

    A carried state makes a chain of each area's batches; otherwise each batch stands alone. The
    cut never depends on the number of workers, and so neither does any digit of the result.
    """
    windows, settings = setup.windows, setup.settings
    groups = [[area] for area in setup.stock.areas] if is_carried else [setup.stock.areas]
    steps = ((windows["end"] - windows["start"]) // setup.calendar.step).sum()
    scenarios = 1 if settings.deterministic else settings.scenarios
    size = (steps * scenarios + _FIXED_COST_STEPS * len(windows)) * len(groups[0])
    count = ceil(size / _LARGEST_BATCH)
    if not is_carried:
        count = max(
            count, min(ceil(count / 4) * 4, size // _SMALLEST_BATCH)
        )  # even for 2 or 4 cores
    batches = np.array_split(np.arange(len(windows)), min(count, len(windows)))
    parts = [setup.part(slice(rows[0], rows[-1] + 1)) for rows in batches]
    chains: list[list[Task]] = [[partial(work, part, group) for part in parts] for group in groups]
    return chains if is_carried else [[task] for task in chains[0]]


def by_area(parts: list[list[dict[str, Columns]]]) -> dict[str, Columns]:
    """Join the batches of all chains."""
    batches = [batch for chain in parts for batch in chain]
    areas = {area for batch in batches for area in batch}
    return {area: join([batch[area] for batch in batches if area in batch]) for area in areas}


def scenario_costs(setup: Setup, plan: Plan, bid: Array, reserve: Array, power: Array) -> Columns:
    """The plan's cost parts (scenario × step), EUR, for these bids and powers."""
    problem, settings = plan.problem, setup.settings
    prices = Prices(
        problem["day_ahead_price"],
        problem["imbalance_price"],
        problem["reserve_price"],
        settings.imbalance_fee,
    )
    activated = (problem["activation"] * reserve[:, None]).sum(axis=0)
    step_hours = setup.calendar.step_hours
    costs = settle(bid, reserve, power, activated, prices, step_hours, settings.settle_activation)
    return {part: np.broadcast_to(cost, power.shape) for part, cost in costs.items()}


def _plan_batch(
    setup: Setup, areas: Sequence[str], state: float | None
) -> tuple[dict[str, Columns], float | None]:
    planner, columns = Planner(setup, areas), {}
    for area in areas:
        windows = []
        for number in range(len(setup.windows)):
            windows.append(_expected(setup, planner.plan(area, number, state or 0.0)))
            if setup.settings.carries_state:
                state = windows[-1]["energy_mwh"][-1]
        columns[area] = join(windows)
    return columns, state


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

    costs = scenario_costs(setup, plan, bid, reserve, power)
    penalty, reset = np.zeros_like(power), np.zeros_like(energy)
    if not setup.settings.carries_state:  # a carried state is the next window's to pay for
        last = solution.energy[:, -1]
        miss = np.maximum(last - problem["target_low"], problem["target_high"] - last)
        penalty[:, -1], reset[-1] = problem["terminal_penalty"] * miss, -energy[-1]
    costs["terminal_penalty_eur"] = penalty
    return {
        **bound_columns(bounds),
        "day_ahead_mw": bid,
        "reserve_mw": reserve,
        "power_mw": np.clip(power.mean(axis=0), bounds.p_min, bounds.p_max),
        "activation_mw": (problem["activation"].mean(axis=1) * reserve).sum(axis=0),
        "energy_mwh": energy,
        "spill_mwh": solution.spill,
        "reset_mwh": reset,
        **{part: cost.mean(axis=0) for part, cost in costs.items()},
        "scenario_cost_eur": np.sum(list(costs.values()), axis=(0, 2))[:, None],
        "stretches": np.array([plan.outlook.stretches]),
    }
