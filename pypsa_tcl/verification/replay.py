"""One area's houses following a schedule, step by step, beside the same houses left alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.market.limits import make_limits, recharge
from pypsa_tcl.market.operation import operate
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.verification.fleet import SPREAD_QUANTILES, Fleet, Simulation
from pypsa_tcl.verification.frequency_signal import Signal
from pypsa_tcl.verification.full_activation import Trial, choose_steps, try_product
from pypsa_tcl.verification.schedule import Schedule

SPREAD_COLUMNS = [f"indoor_q{round(100 * quantile):02}_k" for quantile in SPREAD_QUANTILES]


class Step(NamedTuple):
    """What happened in one step of the schedule."""

    table: pd.DataFrame
    """A row per step of the simulation."""
    responses: Array
    """MW asked of each product (product × row)."""
    metered: Array
    """MWh that each house has drawn so far: under control (first row), and left alone."""
    trials: list[Trial]


def with_recharge(schedule: Schedule, activation: Signal) -> Schedule:
    """A backtest's schedule, whose controller restores the store after another `activation`."""
    if "recharge" not in schedule.data:
        return schedule
    times, hours = schedule.data.indexes["time"], schedule.data["hours"].item()
    minutes = pd.to_timedelta(np.arange(round(hours * 60)), "min")
    moved = np.mean([activation(times + minute) for minute in minutes], axis=0)
    recharged = ("product", "time"), recharge(schedule.products, moved, hours)
    return schedule._replace(data=schedule.data.assign(recharge=recharged))


def replay(
    schedule: Schedule, area: str, simulation: Simulation, activation: Signal, is_tested: bool
) -> Iterator[Step]:
    """Each step of the schedule. If `is_tested`, copies of the houses also meet full activations.

    The houses' target is a set point plus the reserve's response. The set point is the scheduled
    power, corrected as in a backtest for the energy that activation has so far moved. It comes
    from the one-store model and never from the houses, so their failures cannot ease their task.
    """
    data = schedule.data.sel(area=area)
    step_of = {
        name: values.broadcast_like(data["time"]).transpose(..., "time").to_numpy()
        for name, values in data.items()
    }
    outdoor, state = step_of["temperature_c"], step_of["start_mwh"][0]
    bounds = schedule.stock.bounds(area, outdoor)
    fleet = Fleet(schedule.stock, area, simulation, outdoor=outdoor[0], energy=state)
    alone = Fleet(schedule.stock, area, simulation, outdoor=outdoor[0])
    tick = pd.Timedelta(seconds=simulation.step_seconds)
    sold, limits = step_of["reserve_mw"], None
    if "recharge" in data:
        terms = schedule.products, sold, step_of["recharge"], *schedule.margins
        limits = make_limits(bounds, step_of.get("free_heat"), *terms)
    is_tried = choose_steps(sold * is_tested, np.random.default_rng(simulation.seed))

    for step, start in enumerate(data.indexes["time"]):
        now, hours = slice(step, step + 1), step_of["hours"][step]
        times = pd.date_range(start, periods=round(hours * 3600 / tick.total_seconds()), freq=tick)
        reserve = sold[:, now]
        responses = activation(times) * reserve
        response = responses.sum(axis=0)
        operation = operate(
            state,
            step_of["planned_energy_mwh"][now],
            reserve,
            response.mean(keepdims=True),
            Bounds(*(bound[now] for bound in bounds)),
            schedule.products,
            step_of["retention"][now],
            hours,
            None if limits is None else limits.during(now),
            step_of["planned_peak_mw"][now] if "planned_peak_mw" in data else None,
        )
        state, set_point = operation.energy[0], operation.power[0] - operation.override[0]
        trials = [
            trial
            for row in np.flatnonzero(is_tried[:, step])
            for trial in try_product(
                fleet,
                schedule.products[row],
                sold[row, step],
                set_point,
                outdoor[step],
                area,
                start,
            )
        ]
        weather = np.full(len(times), outdoor[step])
        trace = fleet.run(weather, set_point + response)
        # Only an error against the response's direction leaves reserve undelivered.
        against = (set_point + response - trace.power) * np.sign(response)
        # A simulated house stands for many dwellings. Misses of up to half a house count with
        # their sign, so that the sample's coarseness cancels out but a missing response does not.
        resolution = fleet.houses.rating.max() / 2
        missed = np.where(np.abs(against) > resolution, against.clip(0, np.abs(response)), against)
        table = pd.DataFrame(
            {
                "baseline_mw": bounds.baseline[step],
                "scheduled_mw": step_of["power_mw"][step],
                "response_mw": response,
                "target_mw": set_point + response,
                "delivered_mw": trace.power,
                "stored_mwh": trace.energy,
                "missed_mw": missed,
                "excursion_k": trace.excursion,
                "switchings": trace.switchings,
                "uncontrolled_switchings": alone.run(weather).switchings,
                **dict(zip(SPREAD_COLUMNS, trace.spread.T, strict=True)),
            },
            index=times,
        )
        yield Step(table, responses, np.array([fleet.metered, alone.metered]), trials)
