"""Bid from what was known, run each day against what happened, and settle at the real prices."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.engines.solve_window import solve_named
from pypsa_tcl.market.activation_orders import is_ordered, make_orders
from pypsa_tcl.market.limits import Limits, array_limits, make_limits
from pypsa_tcl.market.operation import Operation, operate
from pypsa_tcl.market.peaks import Peaks, raised
from pypsa_tcl.market.products import are_manual, needs
from pypsa_tcl.market.rounding import round_reserve
from pypsa_tcl.market.settlement import Trades, baseline_cost, settle, total
from pypsa_tcl.results.result import Result
from pypsa_tcl.stock.balance import start_state
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.study.parallel import Job
from pypsa_tcl.study.planning.area_arrays import Columns, bound_columns, cut, join
from pypsa_tcl.study.planning.batches import by_area, make_chains
from pypsa_tcl.study.planning.make_bids import make_bids, predict_state
from pypsa_tcl.study.planning.make_result import make_result
from pypsa_tcl.study.planning.planner import Plan, Planner, build_engine, make_problem, reserve_cap
from pypsa_tcl.study.planning.prepare import Setup
from pypsa_tcl.study.planning.pricing import expected_prices, real_prices, tariff
from pypsa_tcl.study.planning.window_inputs import hindsight

_NOISE = 1e-6  # MW or MWh


class _Position(NamedTuple):
    """The real state, MWh, and peaks at the last gate closure, and the steps committed beyond."""

    state: float
    peaks: Peaks
    pending: Columns


def backtest_job(setup: Setup) -> Job:
    """The job whose result is the backtest's."""
    bidding = make_chains(setup, _bid_batch, is_carried=True)
    foresight = [[partial(_perfect_foresight, setup, area)] for area in setup.areas]

    def finish(parts: list[list]) -> Result:
        plans, best = by_area(parts[: len(bidding)]), by_area(parts[len(bidding) :])
        real = {area: _realise(setup, area, plan) for area, plan in plans.items()}
        return make_result(setup, {a: real[a] | _fair(setup, a, real[a], best[a]) for a in real})

    return Job("Backtesting", [*bidding, *foresight], finish)


def _bid_batch(
    setup: Setup, areas: Sequence[str], position: _Position | None
) -> tuple[dict[str, Columns], _Position | None]:
    (area,) = areas
    planner, windows = Planner(setup, areas), []
    gates = setup.calendar.position(setup.windows["gate_closure"])
    months = setup.calendar.months
    for number, (outlook, gate) in enumerate(zip(planner.outlooks[area], gates, strict=True)):
        e_initial, peaks = 0.0, {}
        if position is not None:
            position = _advance(setup, area, position, gate, outlook.steps.start)
            e_initial = predict_state(setup, area, outlook, position.state, position.pending)
            planned, start = position.pending["planned_peak_mw"], outlook.steps.start
            peaks = raised(position.peaks, planned, months[start - len(planned) : start])
        plan = planner.plan(area, number, e_initial, peaks)
        bids = make_bids(setup, plan, e_initial)
        peaks = raised(peaks, bids["planned_power_mw"], months[plan.steps])
        bids["planned_peak_mw"] = np.array([peaks[month] for month in months[plan.steps]])

        # The market takes no more than the cap, whatever volume we had forecast.
        cap = reserve_cap(
            setup, area, *(setup.real(n, area, plan.steps) for n in ("reserve", "volume"))
        )
        taken = round_reserve(
            np.minimum(bids["reserve_mw"], cap), setup.products, plan.problem["same_contract"]
        )
        sold = bids | {"reserve_mw": taken}
        if position is None:
            position = _Position(0.0, {}, sold)
        else:
            position = position._replace(pending=join([position.pending, sold]))
        windows.append(sold | _expected(setup, plan, bids))
    return {area: join(windows)}, position


def _expected(setup: Setup, plan: Plan, bids: Columns) -> Columns:
    """What the bids and the baseline would cost if the forecasts came true; NaN without any."""
    optimum, prices = plan.solution, expected_prices(setup, plan)
    known = np.nan if np.isnan(plan.outlook.day_ahead).any() else 1.0
    trades = Trades(bids["day_ahead_mw"], optimum.power, bids["reserve_mw"])
    cost = total(settle(trades, prices)) * known
    return {
        "reserve_bid_mw": bids["reserve_mw"],
        "planned_imbalance_mw": optimum.power.mean(axis=0) - optimum.day_ahead,
        "expected_cost_eur": cost.mean(axis=0),
        "expected_baseline_cost_eur": baseline_cost(plan.bounds.baseline, prices) * known,
        "scenario_cost_eur": cost.sum(axis=1, keepdims=True),
        "stretches": np.array([plan.outlook.stretches]),
    }


def _advance(setup: Setup, area: str, position: _Position, gate: int, start: int) -> _Position:
    """Run the pending steps, which end at `start`, as far as they have ended by `gate`."""
    first = start - len(position.pending["day_ahead_mw"])
    if gate <= first:
        return position
    past = cut(position.pending, slice(gate - first))
    done = _operate(setup, area, position.state, past, slice(first, gate))
    drawn, state = done.operation.power + done.activated, done.operation.energy[-1]
    peaks = raised(position.peaks, drawn, setup.calendar.months[first:gate])
    return _Position(state, peaks, cut(position.pending, slice(gate - first, None)))


class _Operated(NamedTuple):
    """What the stock met in some steps, and how the controller fared. Powers are in MW."""

    bounds: Bounds
    limits: Limits
    operation: Operation
    waiting: Array
    """The reserve that is not ordered, and so must keep its headroom, by product."""
    responding: Array
    """The reserve, less what was ordered and not delivered, by product."""
    activated: Array


def _operate(setup: Setup, area: str, state: float, plan: Columns, steps: slice) -> _Operated:
    bounds = setup.stock.bounds(area, setup.real("temperature", area, steps))
    products, reserve = setup.products, plan["reserve_mw"]
    activation = setup.real("activation", area, steps)
    waiting = reserve * ~is_ordered(products, activation)
    free_heat, recharged = setup.real_free_heat(area, steps), setup.real("recharge", area, steps)
    margins = setup.margin_hours, setup.settings.weather_margin
    limits = make_limits(bounds, free_heat, products, waiting, recharged, *margins)
    operation = operate(
        state,
        plan["planned_energy_mwh"],
        waiting,
        (activation * waiting).sum(axis=0),
        bounds,
        products,
        setup.real_retention(area, steps),
        setup.calendar.step_hours,
        limits,
        plan["planned_peak_mw"] if setup.settings.peak_price else None,
        make_orders(products, reserve, activation, plan["planned_power_mw"]),
    )
    delivered = np.where(activation < 0, operation.delivered_up, operation.delivered_down)
    responding = waiting + (reserve - waiting) * delivered
    activated = (activation * responding).sum(axis=0)
    return _Operated(bounds, limits, operation, waiting, responding, activated)


def _shortfalls(
    setup: Setup, area: str, reserve: Array, done: _Operated
) -> tuple[NDArray, NDArray]:
    """The steps in which reserve was lacking, and those that started without its energy."""
    operation, retention = done.operation, setup.real_retention(area, setup.steps)
    start = start_state(operation.energy, retention, spill=operation.spill)
    started_short = np.any(
        [
            (limit.need * done.waiting).sum(axis=0) > limit.room(operation.power, start) + _NOISE
            for limit in array_limits(done.bounds, setup.products)["energy"]
        ],
        axis=0,
    )
    # Other reserve needs its room beside the power that an order leaves.
    ordered = setup.real("activation", area, setup.steps) * (done.responding - done.waiting)
    lacking = (
        done.limits.excess(operation.power + ordered.sum(axis=0), operation.energy),
        abs(operation.override),
        (reserve - done.responding).sum(axis=0),
    )
    is_short = np.max(lacking, axis=0) > _NOISE
    is_short |= started_short & (setup.settings.reserve_rules == "today")
    return is_short & reserve.any(axis=0), started_short


def _realise(setup: Setup, area: str, plan: Columns) -> Columns:
    """What the whole period's bids came to."""
    steps, prices = setup.steps, real_prices(setup, area)
    done = _operate(setup, area, 0.0, plan, steps)
    bounds, operation, power = done.bounds, done.operation, done.operation.power
    bid, reserve = plan["day_ahead_mw"], plan["reserve_mw"]
    is_short, started_short = _shortfalls(setup, area, reserve, done)

    # A contract that fell short is not paid, and its response goes at the imbalance price. Energy
    # that was delivered on an order is paid all the same.
    same_contract = setup.real("same_contract", area, steps)
    paid = round_reserve(reserve * ~is_short, setup.products, same_contract)
    is_manual = are_manual(setup.products)
    responding = np.where(is_manual, done.responding, paid)
    unpaid = (prices.activation * (done.responding - responding)).sum(axis=0)
    costs = settle(Trades(bid, power, paid, responding, unpaid), prices)

    # Luck is the gain against having bought day-ahead all but the imbalance that was planned.
    foreseen = (power + unpaid - plan["planned_imbalance_mw"]).clip(0, setup.p_installed[area])
    planned = settle(Trades(foreseen, power + unpaid, paid, responding), prices)

    # A window without any past prices had no expectation, and bought its baseline.
    unplanned = baseline_cost(bounds.baseline, prices)
    expected = {
        name: np.where(np.isnan(plan[name]), unplanned, plan[name]) + tariff(setup, plan[mw])
        for name, mw in (
            ("expected_cost_eur", "planned_power_mw"),
            ("expected_baseline_cost_eur", "baseline_mw"),
        )
    }
    free_heat = setup.real_free_heat(area, steps)
    return {
        **plan,
        **bound_columns(bounds),
        **({} if free_heat is None else {"free_heat": free_heat}),
        "reserve_paid_mw": paid,
        "power_mw": power,
        "activation_mw": done.activated,
        **({"reserve_responding_mw": done.responding} if is_manual.any() else {}),
        "energy_mwh": operation.energy,
        "spill_mwh": operation.spill,
        "reset_mwh": np.zeros_like(power),
        "shortfall": is_short,
        "headroom_shortfall": is_short | started_short,
        **costs,
        "terminal_penalty_eur": np.zeros_like(power),
        "imbalance_luck_eur": total(planned) - total(costs),
        **expected,
    }


def _fair(setup: Setup, area: str, real: Columns, best: Columns) -> Columns:
    """Perfect foresight: `best`, or if the backtest beat that, the best with its spill for free.

    When warm weather shrinks the band, cold houses get their heat back for nothing, whereas a plan
    must buy it beforehand.
    """
    cost = total(real) + tariff(setup, real["power_mw"] + real["activation_mw"])
    cost = cost + real["imbalance_luck_eur"]
    if cost.sum() >= best["perfect_foresight_cost_eur"].sum() or not real["spill_mwh"].any():
        return best
    return _perfect_foresight(setup, area, abs(real["spill_mwh"]))[0][area]


def _perfect_foresight(
    setup: Setup, area: str, free_spill: Array | None
) -> tuple[dict[str, Columns], None]:
    """The whole period as one problem, with everything known, under the backtest's own rules."""
    outlook, prices = hindsight(setup, area), real_prices(setup, area)
    problem = make_problem(setup, area, outlook, setup.stock.bounds(area, outlook.temperature))
    if free_spill is not None:
        problem["free_spill"] = free_spill
    # Like the backtest, it may end anywhere in the band.
    engine = build_engine(setup, [problem], needs(setup.products), beta=0, terminal_penalty=0)
    best = solve_named(engine, 0, {}, f"{area} with perfect foresight")
    drawn = best.power[0] + (prices.activation * best.reserve).sum(axis=0)
    costs = settle(Trades(best.day_ahead, best.power[0], best.reserve), prices)
    cost = total(costs) + tariff(setup, drawn)
    return {area: {"perfect_foresight_cost_eur": cost}}, None
