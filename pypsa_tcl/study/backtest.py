"""Bid from what was known, run each day against what happened, and settle at the real prices."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.engines.solve_window import solve_named
from pypsa_tcl.market.operation import Operation, operate
from pypsa_tcl.market.products import activation, needed
from pypsa_tcl.market.rounding import headroom, round_reserve
from pypsa_tcl.market.settlement import Prices, settle
from pypsa_tcl.results.result import Result
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.study.parallel import Job
from pypsa_tcl.study.planning.area_arrays import Columns, bound_columns, cut, join
from pypsa_tcl.study.planning.batches import by_area, make_chains, scenario_costs
from pypsa_tcl.study.planning.make_bids import make_bids, predict_state
from pypsa_tcl.study.planning.make_result import make_result
from pypsa_tcl.study.planning.planner import Planner, build_engine, make_problem, reserve_cap
from pypsa_tcl.study.planning.prepare import Setup
from pypsa_tcl.study.planning.window_inputs import Outlook, earlier_temperature

_NOISE = 1e-6  # MW or MWh


class _Position(NamedTuple):
    """The real state, MWh, at the last gate closure, and the steps committed beyond it."""

    state: float
    pending: Columns


def backtest_job(setup: Setup) -> Job:
    """The job whose result is the backtest's."""
    bidding = make_chains(setup, _bid_batch, is_carried=True)
    foresight = [[partial(_perfect_foresight, setup, area)] for area in setup.stock.areas]

    def finish(parts: list[list]) -> Result:
        plans, best = by_area(parts[: len(bidding)]), by_area(parts[len(bidding) :])
        return make_result(setup, {a: _realise(setup, a, plans[a]) | best[a] for a in plans})

    return Job("Backtesting", [*bidding, *foresight], finish)


def _bid_batch(
    setup: Setup, areas: Sequence[str], position: _Position | None
) -> tuple[dict[str, Columns], _Position | None]:
    (area,) = areas
    planner, windows = Planner(setup, areas), []
    gates = setup.calendar.position(setup.windows["gate_closure"])
    volume = setup.series["volume"].to_numpy()
    for number, (outlook, gate) in enumerate(zip(planner.outlooks, gates, strict=True)):
        e_initial = 0.0
        if position is not None:
            position = _advance(setup, area, position, gate, outlook.steps.start)
            e_initial = predict_state(setup, area, outlook, *position)
        plan = planner.plan(area, number, e_initial)
        bids = make_bids(setup, plan, e_initial)

        # The market takes no more than the cap, whatever volume we had forecast.
        steps = slice(outlook.steps.start, outlook.steps.start + outlook.committed)
        cap = reserve_cap(setup, area, volume[steps].T)
        offered = bids["reserve_mw"]
        taken = round_reserve(
            np.minimum(offered, cap), setup.products, plan.problem["same_contract"]
        )
        sold = bids | {"reserve_mw": taken}
        pending = sold if position is None else join([position.pending, sold])
        position = _Position(0.0 if position is None else position.state, pending)

        optimum = plan.solution
        costs = scenario_costs(setup, plan, optimum.day_ahead, optimum.reserve, optimum.power)
        cost = np.sum(list(costs.values()), axis=0)
        if np.isnan(outlook.day_ahead).any():
            cost = cost * np.nan
        windows.append(
            sold
            | {
                "reserve_bid_mw": offered,
                "expected_cost_eur": cost.mean(axis=0),
                "scenario_cost_eur": cost.sum(axis=1, keepdims=True),
                "stretches": np.array([outlook.stretches]),
            }
        )
    return {area: join(windows)}, position


def _advance(setup: Setup, area: str, position: _Position, gate: int, start: int) -> _Position:
    """Run the pending steps, which end at `start`, as far as they have ended by `gate`."""
    first = start - len(position.pending["day_ahead_mw"])
    if gate <= first:
        return position
    past = cut(position.pending, slice(gate - first))
    _, _, operation = _operate(setup, area, position.state, past, slice(first, gate))
    return _Position(operation.energy[-1], cut(position.pending, slice(gate - first, None)))


def _operate(
    setup: Setup, area: str, state: float, plan: Columns, steps: slice
) -> tuple[Bounds, Array, Operation]:
    """The real bounds and activated power in `steps`, and how the controller fared with them."""
    bounds = setup.stock.bounds(area, setup.series["temperature"][area].to_numpy()[steps])
    frequency = setup.series["frequency"]["frequency"].to_numpy()[steps]
    reserve, step_hours = plan["reserve_mw"], setup.calendar.step_hours
    activated = (_real_activation(setup, frequency) * reserve).sum(axis=0)
    target, retention = plan["planned_energy_mwh"], setup.real_retention(area, steps)
    operation = operate(
        state, target, reserve, activated, bounds, setup.products, retention, step_hours
    )
    return bounds, activated, operation


def _real_activation(setup: Setup, frequency: Array) -> Array:
    return activation(setup.products, frequency, setup.settings.nominal_hz) * (
        not setup.settings.zero_mean_activation
    )


def _realise(setup: Setup, area: str, plan: Columns) -> Columns:
    """What the whole period's bids came to."""
    bounds, activated, operation = _operate(setup, area, 0.0, plan, setup.steps)
    reserve = plan["reserve_mw"]
    costs = _settle(setup, area, plan["day_ahead_mw"], reserve, operation.power, activated)

    retention = setup.real_retention(area, setup.steps)
    start = retention * np.r_[0, operation.energy[:-1]] - operation.spill
    rooms = headroom(operation.power - operation.override, [start], bounds)
    no_up, no_down, *lacks_energy = (
        needed(reserve, setup.products, need.replace("power", "response")) > room + _NOISE
        for need, room in rooms.items()
    )
    is_short = reserve.any(axis=0) & (no_up | no_down | (np.abs(operation.override) > _NOISE))

    # A window without any past prices had no expectation, and bought its baseline.
    expected = plan["expected_cost_eur"]
    expected = np.where(np.isnan(expected), np.sum(list(costs.values()), axis=0), expected)
    return {
        **plan,
        **bound_columns(bounds),
        "power_mw": operation.power,
        "activation_mw": activated,
        "energy_mwh": operation.energy,
        "spill_mwh": operation.spill,
        "reset_mwh": np.zeros_like(start),
        "shortfall": is_short,
        "headroom_shortfall": is_short | np.any(lacks_energy, axis=0),
        **costs,
        "terminal_penalty_eur": np.zeros_like(start),
        "expected_cost_eur": expected,
    }


def _settle(
    setup: Setup, area: str, bid: Array, reserve: Array, power: Array, activated: Array
) -> Columns:
    series, settings = setup.series, setup.settings
    prices = Prices(
        series["day_ahead"][area].to_numpy()[setup.steps],
        series["imbalance"][area].to_numpy()[setup.steps],
        series["reserve"].to_numpy()[setup.steps].T,
        settings.imbalance_fee,
    )
    step_hours = setup.calendar.step_hours
    return settle(bid, reserve, power, activated, prices, step_hours, settings.settle_activation)


def _perfect_foresight(setup: Setup, area: str, _: None) -> tuple[dict[str, Columns], None]:
    """The whole period as one problem, with everything known and no imbalance."""
    real = {name: frame.to_numpy()[setup.steps].T for name, frame in setup.series.items()}
    steps = real["frequency"].shape[1]
    outlook = Outlook(
        setup.steps,
        steps,
        np.zeros(steps),
        earlier_temperature(setup, setup.steps.start),
        temperature=real["temperature"],
        day_ahead=real["day_ahead"],
        reserve_price=real["reserve"],
        volume=real["volume"],
        spread=(real["imbalance"] - real["day_ahead"])[:, None],
        frequency=real["frequency"],
        stretches=1,
    )
    bounds = setup.stock.bounds(area, outlook.temperature[setup.stock.areas.index(area)])
    problem = make_problem(setup, area, outlook, bounds)
    problem |= {
        "imbalance_limit": np.zeros(()),
        "activation": _real_activation(setup, real["frequency"]),
    }
    # Like the backtest, it may end anywhere in the band.
    engine = build_engine(setup, [problem], setup.products, beta=0, terminal_penalty=0)
    best = solve_named(engine, 0, 0.0, f"{area} with perfect foresight")
    activated = (problem["activation"][:, 0] * best.reserve).sum(axis=0)
    costs = _settle(setup, area, best.day_ahead, best.reserve, best.day_ahead, activated)
    return {area: {"perfect_foresight_cost_eur": np.sum(list(costs.values()), axis=0)}}, None
