"""The share of its energy that a stock's Store keeps from one step to the next.

The Store counts electricity, so the same heat is worth more where the COP is lower. That change is
part of the Store's `standing_loss`, for the snapshots that the stock was added on. A model over
other snapshots has other neighbours, above all where the cycle closes, and is corrected here.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, by_name, hours, read
from pypsa_tcl.plugin.host.versions import change_rows, rows_of
from pypsa_tcl.stock.balance import hourly_loss, retention, start_from_flow

_BALANCE = "Store-energy_balance"


def with_loss(n: Network, envelope: xr.Dataset, loss: pd.Series) -> xr.Dataset:
    """`envelope` with the Store's `standing_loss`, and any `tcl_worth_rate`, a factor within it."""
    change = _worth_change(n, envelope["tcl_mwh_per_k"], np.arange(len(n.snapshots)))
    if np.allclose(change, 1, rtol=1e-12):
        return envelope.assign(standing_loss=by_name(loss))
    return envelope.assign(
        standing_loss=hourly_loss(retention(by_name(loss), hours(n), change), hours(n)),
        tcl_worth_rate=change ** (1 / hours(n)),
    )


def correction(n: Network, names: list[str], positions: np.ndarray) -> xr.DataArray:
    """The factor by which the tables' retention is off in a model over these snapshots."""
    rate = read(n, "Store", "tcl_worth_rate", names)
    change = _worth_change(n, read(n, "Store", "tcl_mwh_per_k", names), positions)
    return (change / (rate ** hours(n))[positions]).fillna(1.0)


def table_retention(n: Network, names: Sequence[str], component: str = "Store") -> xr.DataArray:
    """The share for each snapshot, as PyPSA's tables have it."""
    return retention(read(n, component, "standing_loss", names, default=0.0), hours(n))


def model_retention(n: Network, names: list[str], positions: np.ndarray) -> xr.DataArray:
    """The right share for each of these snapshots."""
    return table_retention(n, names)[positions] * correction(n, names, positions)


def held_hours(n: Network, names: Sequence[str], positions: np.ndarray) -> xr.DataArray:
    """The hours for which the state after each of these snapshots counts towards the warmth.

    It decays during the next step, so that step's length sets the heat that it loses. With these
    weights, houses that are warm on average lose the baseline's heat, however uneven the steps.
    """
    kept = 1 - read(n, "Store", "standing_loss", names, default=0.0)
    kept = (kept / read(n, "Store", "tcl_worth_rate", names, default=1.0)).median("snapshot")
    rate = -np.log(kept.clip(1e-12, 1 - 1e-12))
    length = hours(n)[timeline.neighbours(n, positions, 1)]
    held = -np.expm1(-rate * length)
    period = timeline.periods(n)[positions]
    scale = length.groupby(period).sum() / held.groupby(period).sum()
    return (held * scale.sel(period=period).drop_vars("period")).transpose("snapshot", ...)


def solved_start(n: Network, names: Sequence[str]) -> xr.DataArray:
    """MWh in these Stores as each step of a solved network starts."""
    energy, discharge = (read(n, "Store", key, names, default=0.0) for key in ("e", "p"))
    return start_from_flow(energy, discharge, hours(n))


def correct_retention(horizon: Horizon, names: list[str]) -> None:
    """Put the right shares into PyPSA's balance of the Stores."""
    m, factor = horizon.m, correction(horizon.n, names, horizon.positions)
    if np.allclose(factor, 1, rtol=1e-12):
        return
    if _BALANCE not in m.constraints:
        raise InputError(f"PyPSA's model has no constraint {_BALANCE}. Keep its own constraints.")
    rows = rows_of(m, _BALANCE)
    factor = factor.reindex(name=rows.indexes["name"], fill_value=1.0)
    # A row is -e + retention · e_before - hours · p = 0.
    is_carried = rows.vars.isin(m["Store-e"].labels.to_numpy().ravel()) & (rows.coeffs > 0)
    scale = xr.where(is_carried.variable, factor.variable, 1.0)
    change_rows(m, _BALANCE, coeffs=rows.coeffs * scale)


def _worth_change(n: Network, mwh_per_k: xr.DataArray, positions: np.ndarray) -> xr.DataArray:
    """A kelvin's worth over that of the step before. The Store is cyclic in each period."""
    before = timeline.neighbours(n, positions, -1)
    return mwh_per_k.isel(snapshot=positions) / mwh_per_k.isel(snapshot=before)
