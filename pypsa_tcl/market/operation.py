"""A controller that runs a plan step by step and cannot see ahead.

Each step it knows the stored energy and the outdoor temperature, but not the activation to come
and no price. It steers back to the planned state, as far as the reserve's power allows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.market.products import Product, needed
from pypsa_tcl.stock.envelope import Bounds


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


def operate(
    state: float,
    planned_energy: Array,
    reserve: Array,
    activated: Array,
    bounds: Bounds,
    products: Sequence[Product],
    retention: Array,
    step_hours: float,
) -> Operation:
    """Run the steps from `state` (MWh), with `activated` MW of response and the real `bounds`.

    `retention` is the share of the state that each step takes over from the one before.
    """
    # What the rules ask beyond the response (0.34 MW per MW of FCR-N) is the controller's to use.
    shed, added = (needed(reserve, products, f"response_{way}") for way in ("up", "down"))
    rows = []
    for step, (baseline, p_min, p_max, e_min, e_max) in enumerate(zip(*bounds, strict=True)):
        start = _clip(retention[step] * state, e_min, e_max)
        spill = retention[step] * state - start
        wanted = baseline + (_clip(planned_energy[step], e_min, e_max) - start) / step_hours
        chosen = _clip(_clip(wanted, p_min + shed[step], p_max - added[step]), p_min, p_max)

        # Only now does the activation show. Neither band nor rating can be exceeded.
        lowest = max(p_min, baseline + (e_min - start) / step_hours)
        highest = min(p_max, baseline + (e_max - start) / step_hours)
        drawn = _clip(chosen + activated[step], lowest, highest)
        state = start + (drawn - baseline) * step_hours
        rows.append((drawn - activated[step], state, spill, drawn - (chosen + activated[step])))
    return Operation(*np.reshape(rows, (-1, len(Operation._fields))).T)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)  # np.clip takes ten times as long on single numbers
