"""Many dwellings as one store: the bounds on their power and energy."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.stock.dwelling import Band, cycle

_CELLS_AT_ONCE = 100_000  # temperatures × classes; small enough to stay in the processor's cache


class Bounds(NamedTuple):
    """Electric power in MW, and stored energy in MWh from the middle of the band."""

    baseline: Array
    p_min: Array
    p_max: Array
    e_min: Array
    e_max: Array


class Physics(NamedTuple):
    """What the dwelling model needs of each class."""

    time_constant: Array
    band: Band
    lift: Array


def physics(classes: pd.DataFrame) -> Physics:
    """Time constant (h), band (°C) and lift (K) of each row of `Stock.classes`."""
    resistance = classes["resistance_k_per_kw"].to_numpy()
    set_point, half_band = classes["set_point_c"].to_numpy(), classes["band_k"].to_numpy() / 2
    return Physics(
        resistance * classes["capacitance_kwh_per_k"].to_numpy(),
        Band(set_point - half_band, set_point + half_band),
        resistance * classes["rating_kw"].to_numpy() * classes["efficiency"].to_numpy(),
    )


def aggregate(classes: pd.DataFrame, outdoor: Array) -> Bounds:
    """The bounds of all `classes` together, at outdoor temperatures (°C) of any shape."""
    time_constant, band, lift = physics(classes)
    rating_mw = (classes["dwellings"] * classes["rating_kw"]).to_numpy() / 1000

    def sums(temperatures: Array) -> Array:
        run = cycle(time_constant, band, temperatures[:, None], lift)
        shares = (run.duty, run.is_flat_out, run.is_heated, run.storage_hours)
        return np.array([(share * rating_mw).sum(axis=1) for share in shares])

    distinct, position = np.unique(outdoor, return_inverse=True)
    parts = np.array_split(distinct, 1 + len(distinct) * len(classes) // _CELLS_AT_ONCE)
    totals = np.hstack([sums(part) for part in parts])
    baseline, p_min, p_max, capacity = totals[:, position.reshape(np.shape(outdoor))]
    return Bounds(baseline, p_min, p_max, -capacity / 2, capacity / 2)
