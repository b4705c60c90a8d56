"""The deliverable envelope: further linear limits, within which single houses can follow."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_banded

from pypsa_tcl._types import Array
from pypsa_tcl.stock.envelope import physics

# In shares of the band: our choice, from simulating Swedish houses. The power limits narrow over
# the upper and the lower share. Below the floor, minimum on and off times leave no room to steer.
FILL_SHARE, DRAIN_SHARE, FLOOR_SHARE = 0.7, 0.35, 0.08


def narrowing(envelope: Mapping[Any, Any]) -> dict[str, Any]:
    """The terms of two limits, from the bounds and the `free_heat` in `envelope`.

    -`drain_rate` · (e - `e_floor`) ≤ power - baseline ≤ `fill_rate` · (`e_ceiling` - e), with the
    rates per hour. Light houses reach the edge of their band first and drop out, so less power is
    left as the store fills or empties.
    """
    capacity = envelope["e_max"] - envelope["e_min"]
    per_mwh = (capacity > 0) / (capacity + (capacity == 0))
    return {
        "fill_rate": (envelope["p_max"] - envelope["baseline"]) * per_mwh / FILL_SHARE,
        "drain_rate": (envelope["baseline"] - envelope["p_min"]) * per_mwh / DRAIN_SHARE,
        "e_floor": (envelope["e_min"] + FLOOR_SHARE * capacity).clip(max=0),
        "e_ceiling": envelope["e_max"] * (1 - envelope["free_heat"]),
    }


def free_heat(classes: pd.DataFrame, outdoor: Array, step_hours: Array | float) -> Array:
    """The share of the band's upper half that warm weather has filled, after each step.

    Outdoor air (°C, by step) and gains may warm a house above its set point, which the store does
    not count, and the house keeps that heat for days. Steps without a temperature bring none.
    """
    houses = physics(classes)
    balance_c = classes["set_point_c"] - houses.gains_k
    if not np.any(outdoor > balance_c.min()):
        return np.zeros(len(outdoor))
    alike = classes.assign(rate=classes["dwellings"] / houses.time_constant)
    # To half a kelvin, so that a table of single dwellings is no slower.
    groups = alike.groupby([(2 * kelvin).round() / 2 for kelvin in (balance_c, classes["band_k"])])
    sums = groups[["dwellings", "rate"]].sum()
    balance, band = (sums.index.get_level_values(level).to_numpy() for level in (0, 1))

    excess = np.nan_to_num(outdoor[:, None] - balance).clip(min=0)
    time_constant = sums["dwellings"].sum() / sums["rate"].sum()
    kept = np.exp(-np.broadcast_to(step_hours, len(outdoor)) / time_constant)
    # gained_t - kept_t · gained_(t-1) = (1 - kept_t) · excess_t, for all steps at once.
    diagonals = [np.ones_like(kept), -np.roll(kept, -1)]
    gained = solve_banded((1, 0), diagonals, (1 - kept)[:, None] * excess)
    filled = np.minimum(gained / np.maximum(band / 2, 1e-9), 1)
    return np.average(filled, axis=1, weights=sums["dwellings"])
