"""From the state that was measured at gate closure to the one from which the bids start.

The dwellings draw the power that was planned, so their distance from the plan lasts until
midnight and is made up for day-ahead. They depart from it only where a limit forces them to.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.market.forecasts import published
from pypsa_tcl.market.limits import Limits, make_limits
from pypsa_tcl.market.operation import operate
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.study.earlier_bids import product_columns
from pypsa_tcl.study.planning.area_arrays import BOUND_NAMES, bound_columns
from pypsa_tcl.study.planning.make_bids import retention_until
from pypsa_tcl.study.planning.prepare import Setup
from pypsa_tcl.study.planning.window_inputs import Outlook


class Tonight(NamedTuple):
    """One area from gate closure until midnight."""

    state: float
    """MWh stored at midnight."""
    correction: Array
    """MWh by step that are drawn beyond the earlier plan, or if negative left undrawn."""
    cost: float
    """EUR for the correction, at the day-ahead price and with the imbalance fee."""


def carry(
    setup: Setup, area: str, outlook: Outlook, state: float | None, earlier: pd.DataFrame
) -> Tonight:
    """Follow the area's plan from `read_earlier`, from `state` MWh or else from the planned one."""
    steps, step_hours = len(earlier), setup.calendar.step_hours
    if not steps:
        return Tonight(state or 0.0, np.zeros(0), 0.0)
    plan, limits = _plan(setup, area, outlook, earlier)
    bounds = Bounds(*(plan[name].to_numpy() for name in BOUND_NAMES))
    power, start = plan["power_mw"].to_numpy(), plan["start_energy_mwh"].to_numpy()
    reserve = plan[product_columns(setup)].to_numpy().T
    retention = retention_until(setup, area, outlook, steps)

    def held(step: int, energy: float) -> float:
        return np.clip(retention[step] * energy, bounds.e_min[step], bounds.e_max[step])

    state = float(start[0] if state is None else state)
    correction = (power - plan["bought"].to_numpy()) * step_hours
    # Thermostats bring houses that were measured outside their band back into it.
    correction[0] += held(0, state) - held(0, start[0]) - retention[0] * (state - start[0])
    for step, planned in enumerate(plan["energy_mwh"]):
        now, gain = slice(step, step + 1), planned - held(step, start[step])
        operation = operate(
            state,
            np.array([held(step, state) + gain]),
            reserve[:, now],
            np.zeros(1),
            # The plan's gain includes the activation that it expects, which counts as baseline.
            Bounds(power[now] - gain / step_hours, *(bound[now] for bound in bounds[1:])),
            setup.products,
            retention[now],
            step_hours,
            limits.during(now),
        )
        state = operation.energy[0]
        correction[step] += (operation.power[0] - power[step]) * step_hours
    prices, fee = _prices(setup, area, outlook, steps), setup.settings.imbalance_fee
    return Tonight(state, correction, correction @ prices + abs(correction).sum() * fee)


def _plan(
    setup: Setup, area: str, outlook: Outlook, earlier: pd.DataFrame
) -> tuple[pd.DataFrame, Limits]:
    """The plan, which is the baseline in steps without bids, and the limits around it."""
    steps = len(earlier)
    known = np.r_[np.full(steps, np.nan), outlook.earlier_temperature]
    outdoor = pd.Series(np.r_[known, outlook.temperature[0]]).ffill().bfill().to_numpy()
    idle = pd.DataFrame(
        bound_columns(setup.stock.bounds(area, outdoor[-steps - 1 : -1])), earlier.index
    )
    idle = idle.assign(power_mw=idle["baseline_mw"], bought=idle["baseline_mw"])
    plan = earlier.fillna(idle).fillna(0.0)

    free_heat = None
    if setup.settings.deliverable:
        free_heat = setup.stock.free_heat(area, known, setup.calendar.step_hours)[-steps:]
    bounds = Bounds(*(plan[name].to_numpy() for name in BOUND_NAMES))
    reserve = plan[product_columns(setup)].to_numpy().T
    limits = make_limits(bounds, free_heat, setup.products, reserve, 0 * reserve, 0, 0)
    # The plan itself needs no correction, and dwellings left alone have only their band to keep.
    used = limits.power * plan["power_mw"].to_numpy() + limits.need
    used += limits.energy * plan["energy_mwh"].to_numpy()
    bound = np.where(earlier["power_mw"].isna(), np.inf, np.maximum(limits.bound, used))
    return plan, limits._replace(bound=bound)


def _prices(setup: Setup, area: str, outlook: Outlook, steps: int) -> Array:
    """Tonight's day-ahead prices, EUR/MWh; where unknown, the mean of tomorrow's forecast."""
    tonight = slice(outlook.steps.start - steps, outlook.steps.start)
    prices = setup.real("day_ahead", area, tonight)
    is_out = np.r_[tonight] < published(setup.calendar, setup.windows, "day_ahead")[0]
    return np.where(is_out & ~np.isnan(prices), prices, outlook.day_ahead.mean())
