"""A controller that runs a plan step by step and cannot see ahead.

Each step it knows the stored energy and the outdoor temperature, but not the activation to come
and no price. It steers back to the planned state, as far as the plan's limits allow. While a
manual reserve is ordered it holds the planned power instead, since recovering would undo the order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.market.activation_orders import Orders, delivered_share
from pypsa_tcl.market.limits import Limits
from pypsa_tcl.market.products import Product, needed
from pypsa_tcl.stock.envelope import Bounds

_MARGINS = np.linspace(1, 0, 9)[:, None]  # the shares of its margin that the controller tries


class Operation(NamedTuple):
    """What happened in each step."""

    power: Array
    """MW drawn, apart from the reserve's response."""
    energy: Array
    """MWh stored at the end."""
    spill: Array
    """MWh that a shrinking band could no longer hold (positive), or no longer lacked."""
    override: Array
    """MW of `power` that thermostats forced, against the controller, to stay in the band."""
    delivered_up: Array
    delivered_down: Array
    """The shares of a manual reserve's order that the stock delivered; one without an order."""


def operate(
    state: float,
    planned_energy: Array,
    reserve: Array,
    activated: Array,
    bounds: Bounds,
    products: Sequence[Product],
    retention: Array,
    step_hours: float,
    limits: Limits | None = None,
    peak: Array | None = None,
    orders: Orders | None = None,
) -> Operation:
    """Run the steps from `state` (MWh), with `activated` MW of response and the real `bounds`.

    `retention` is the share of the state that each step takes over from the one before. Without
    `limits`, only the power for the response is kept free. `peak` is the MW to stay under where
    the limits allow. `orders` come on top of `activated`.
    """
    shed, added = (needed(reserve, products, f"response_{way}") for way in ("up", "down"))
    ordered_steps = set() if orders is None else set(orders.mean.nonzero()[1].tolist())
    rows = []
    for step, (baseline, p_min, p_max, e_min, e_max) in enumerate(zip(*bounds, strict=True)):
        start = _clip(retention[step] * state, e_min, e_max)
        spill = retention[step] * state - start
        wanted = baseline + (_clip(planned_energy[step], e_min, e_max) - start) / step_hours
        if peak is not None:
            wanted = min(wanted, peak[step])
        chosen = _clip(wanted, p_min + shed[step], p_max - added[step])
        unheated, response, delivered = start - baseline * step_hours, activated[step], np.ones(2)
        if orders is not None and step in ordered_steps:
            order = orders.during(step)
            chosen = _clip(float(order.held), p_min, p_max)
            power = chosen + response
            end = unheated + power * step_hours
            rooms = np.array([[power - p_min, p_max - power], [end - e_min, e_max - end]])
            delivered = delivered_share(order, rooms, step_hours)
            response += order.mean @ delivered
        elif limits is not None:
            chosen = _within(chosen, limits.during(step), unheated, step_hours)
        chosen = _clip(chosen, p_min, p_max)

        # Only now does the activation show. Neither band nor rating can be exceeded.
        lowest = max(p_min, baseline + (e_min - start) / step_hours)
        highest = min(p_max, baseline + (e_max - start) / step_hours)
        drawn = _clip(chosen + response, lowest, highest)
        state = start + (drawn - baseline) * step_hours
        rows.append((drawn - response, state, spill, drawn - (chosen + response), *delivered))
    return Operation(*np.reshape(rows, (-1, len(Operation._fields))).T)


def _within(power: float, limits: Limits, unheated: float, step_hours: float) -> float:
    """The nearest power that keeps one step's limits, with as much of the margin as fits.

    `unheated` is the state at which the step would end without any power. If the reserve cannot
    fit, the state is moved to where it next can, within the stock's own limits.
    """
    taken = np.vstack([limits.need + _MARGINS * limits.margin, 0 * limits.need])
    room = limits.bound - limits.energy * unheated - taken
    edges = room / (limits.power + limits.energy * step_hours)
    lowest, highest = edges[:, 0::2].max(axis=1), edges[:, 1::2].min(axis=1)
    fits = lowest <= highest + 1e-9
    if fits[:-1].any():
        return _clip(power, lowest[fits.argmax()], highest[fits.argmax()])
    of_state = np.where(limits.energy != 0, edges[0], np.nan)
    power = _clip(power, np.nanmax(of_state[0::2]), np.nanmin(of_state[1::2]))
    return _clip(power, lowest[-1], highest[-1])


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)  # np.clip takes ten times as long on single numbers
