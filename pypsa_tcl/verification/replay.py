"""One area's houses following a schedule, step by step, beside the same houses left alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_tcl.market.operation import operate
from pypsa_tcl.market.products import activation
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.verification.fleet import SPREAD_QUANTILES, Fleet, Simulation
from pypsa_tcl.verification.frequency_signal import Signal
from pypsa_tcl.verification.schedule import Schedule

SPREAD_COLUMNS = [f"indoor_q{round(100 * quantile):02}_k" for quantile in SPREAD_QUANTILES]


def replay(
    schedule: Schedule, area: str, simulation: Simulation, frequency: Signal
) -> Iterator[pd.DataFrame]:
    """For each step of the schedule, a table with a row per step of the simulation.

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

    for step, start in enumerate(data.indexes["time"]):
        now, hours = slice(step, step + 1), step_of["hours"][step]
        times = pd.date_range(start, periods=round(hours * 3600 / tick.total_seconds()), freq=tick)
        reserve = step_of["reserve_mw"][:, now]
        response = (
            activation(schedule.products, frequency(times), schedule.nominal_hz) * reserve
        ).sum(axis=0)
        operation = operate(
            state,
            step_of["planned_energy_mwh"][now],
            reserve,
            response.mean(keepdims=True),
            Bounds(*(bound[now] for bound in bounds)),
            schedule.products,
            step_of["retention"][now],
            hours,
        )
        state, set_point = operation.energy[0], operation.power[0] - operation.override[0]
        weather = np.full(len(times), outdoor[step])
        trace = fleet.run(weather, set_point + response)
        # Only an error against the response's direction leaves reserve undelivered.
        against = (set_point + response - trace.power) * np.sign(response)
        # A simulated house stands for many dwellings. Misses of up to half a house count with
        # their sign, so that the sample's coarseness cancels out but a missing response does not.
        resolution = fleet.houses.rating.max() / 2
        missed = np.where(np.abs(against) > resolution, against.clip(0, np.abs(response)), against)
        yield pd.DataFrame(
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
