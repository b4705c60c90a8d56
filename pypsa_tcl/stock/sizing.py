"""Dwellings from a heat loss and a balance temperature, for stocks that are fitted to a load."""

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.stock.dwelling import Band, cycle

# Our assumptions. Gains make up the difference between the set point and the balance temperature.
SET_POINT_C = 21.0
OVERSIZE = 1.5  # a heater's power, against the load on the coldest day
_WARMEST_DESIGN_DAY_C = 0.0


def heating_degrees(outdoor: Array, balance_c: float, coldest_c: Array, band: float) -> Array:
    """The baseline heat of a `sized` dwelling over its heat loss, K, at `outdoor` (°C).

    It is close to the balance less the outdoor temperature, and zero in warm weather.
    """
    lift = _lift(balance_c, coldest_c, band)
    edges = Band(np.asarray(balance_c - band / 2), np.asarray(balance_c + band / 2))
    return cycle(np.ones(()), edges, outdoor, lift).duty * lift


def sized(dwellings: pd.DataFrame, band: float) -> pd.DataFrame:
    """Classes for `Stock`, from a table of dwellings that lack a heater's size and a set point.

    The table has the columns `area`, `dwellings`, `capacitance_kwh_per_k`, `efficiency`,
    `heat_loss_kw_per_k`, `balance_c` and `coldest_c`, the mean of the coldest day.
    """
    loss, balance = dwellings["heat_loss_kw_per_k"], dwellings["balance_c"]
    set_point = balance.clip(lower=SET_POINT_C)
    return dwellings[["area", "dwellings", "capacitance_kwh_per_k", "efficiency"]].assign(
        resistance_k_per_kw=1 / loss,
        rating_kw=loss * _lift(balance, dwellings["coldest_c"], band) / dwellings["efficiency"],
        set_point_c=set_point,
        band_k=band,
        gains_kw=loss * (set_point - balance),
    )


def _lift(balance_c: Array | float, coldest_c: Array, band: float) -> Array:
    # A mild record, or a wide band, must not leave a heater that cannot reach the top of the band.
    return OVERSIZE * np.maximum(balance_c - np.minimum(coldest_c, _WARMEST_DESIGN_DAY_C), band)
