"""From a schedule to what one area's houses are asked to draw, day by day."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.market.activation_orders import is_ordered, make_orders
from pypsa_tcl.market.limits import make_limits, recharge
from pypsa_tcl.market.operation import operate
from pypsa_tcl.market.peaks import month_numbers
from pypsa_tcl.market.products import Product, responses
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.timeseries.days import clock_time
from pypsa_tcl.verification.frequency_signal import Signal
from pypsa_tcl.verification.full_activation import Sale, choose_steps
from pypsa_tcl.verification.replay import Order
from pypsa_tcl.verification.sample import Sample
from pypsa_tcl.verification.schedule import Schedule
from pypsa_tcl.verification.ticks import Ticks


def with_recharge(schedule: Schedule, activation: Signal) -> Schedule:
    """A backtest's schedule, whose controller restores the store after another `activation`."""
    if "recharge" not in schedule.data:
        return schedule
    times, hours = schedule.data.indexes["time"], schedule.data["hours"].item()
    minutes = pd.to_timedelta(np.arange(round(hours * 60)), "min")
    moved = np.mean([activation(times + minute) for minute in minutes], axis=0)
    recharged = ("product", "time"), recharge(schedule.products, moved, hours)
    return schedule._replace(data=schedule.data.assign(recharge=recharged))


def daily_orders(
    schedule: Schedule,
    area: str,
    sample: Sample,
    ticks: Ticks,
    activation: Signal,
    seed: int | None,
) -> Iterator[list[Order]]:
    """The orders of each day. With a `seed`, some steps are drawn to test full activation.

    The houses' target is a set point plus the reserve's response. The set point is the scheduled
    power, corrected as in a backtest for the energy that activation has so far moved. It comes
    from the one-store model and never from the houses, so their failures cannot ease their task.
    """
    data, times = schedule.data.sel(area=area), schedule.data.indexes["time"]
    step_of = {
        name: values.broadcast_like(data["time"]).transpose(..., "time").to_numpy()
        for name, values in data.items()
    }
    outdoor, state = step_of["temperature_c"], step_of["start_mwh"][0]
    bounds = schedule.stock.bounds(area, outdoor)
    months = month_numbers(clock_time(times, schedule.time_zone))
    sold, limits = step_of["reserve_mw"], None
    ordered = step_of.get("activation", 0 * sold)
    ordered = ordered * is_ordered(schedule.products, ordered)
    waiting = sold * (ordered == 0)
    called = make_orders(
        schedule.products, sold, ordered, step_of.get("planned_power_mw", 0 * outdoor)
    )
    if "recharge" in data:
        terms = schedule.products, waiting, step_of["recharge"], *schedule.margins
        limits = make_limits(bounds, step_of.get("free_heat"), *terms)
    is_tested = choose_steps(sold * (seed is not None), np.random.default_rng(seed))

    for steps in ticks.days:
        rows = ticks.rows(steps)
        shares = np.split(activation(ticks.times(rows)), ticks.starts[steps[1:]] - rows[0], axis=1)
        following = {
            step: share * sold[:, [step]] for step, share in zip(steps, shares, strict=True)
        }
        orders = []
        for hours, group in groupby(steps, lambda step: float(step_of["hours"][step])):
            alike = list(group)
            now = slice(alike[0], alike[-1] + 1)
            operation = operate(
                state,
                step_of["planned_energy_mwh"][now],
                waiting[:, now],
                np.array([following[step].sum(axis=0).mean() for step in alike]),
                Bounds(*(bound[now] for bound in bounds)),
                schedule.products,
                step_of["retention"][now],
                hours,
                None if limits is None else limits.during(now),
                step_of["planned_peak_mw"][now] if "planned_peak_mw" in step_of else None,
                called.during(now),
            )
            state = operation.energy[-1]
            for step, set_point in zip(alike, operation.power - operation.override, strict=True):
                tested = [
                    Sale(schedule.products[row], sold[row, step], area, times[step])
                    for row in is_tested[:, step].nonzero()[0]
                ]
                powers = bounds.baseline[step], step_of["power_mw"][step], set_point
                houses = sample.at(outdoor[step])
                rows_in_step = following[step].shape[1]
                manual = (
                    _at_full(schedule.products, ordered[:, step], rows_in_step) * sold[:, [step]]
                )
                asked = following[step] + manual
                orders.append(Order(houses, hours, months[step], *powers, asked, tested))
        yield orders


def _at_full(products: Sequence[Product], mean: Array, rows: int) -> Array:
    """Orders with this `mean` over a step, as the full response (product × row) for a part of it.

    A result does not say which part, so orders up start the step, and orders down end it.
    """
    shed, added = responses(products).T[..., None]
    elapsed, mean = (np.arange(rows) + 0.5) / rows, mean[:, None]
    return added * (added * (1 - elapsed) < mean) - shed * (shed * elapsed < -mean)
