"""Planning limits: a plain, lossless Store that is worth what the deliverable one is.

PyPSA's own attributes hold them, so every way of solving keeps them. Only reserve needs rows.
"""

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.market.products import NEEDS
from pypsa_tcl.model.headroom import Decisions
from pypsa_tcl.plugin.add_reserve import product_terms
from pypsa_tcl.plugin.host.buses import load_at
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, sum_by
from pypsa_tcl.plugin.record.metadata import Record
from pypsa_tcl.plugin.warmth_and_peaks import period_peak
from pypsa_tcl.stock.deliverable import narrowing
from pypsa_tcl.stock.linear_limits import stock_limits

DERATING = 0.76  # of the room for power and energy; benchmarks/heating.py repeats the fit


def planning_envelope(
    n: Network, envelope: xr.Dataset, buses: pd.Series, is_enrolling: bool
) -> xr.Dataset:
    """A stock's `envelope`, derated, lossless, and within the peak of the load that holds it."""
    baseline = envelope["baseline"]
    terms: dict = dict(envelope.rename(tcl_free_heat="free_heat"))
    terms |= narrowing(terms)
    added = DERATING * (envelope["p_max"] - baseline)
    envelope = envelope.drop_vars("tcl_free_heat").assign(_reserve_room(terms))
    if is_enrolling:  # the room below the peak does not shrink with the enrolled share
        envelope["tcl_p_free"] = baseline + added
    return envelope.assign(
        p_min=baseline - DERATING * (baseline - envelope["p_min"]),
        p_max=baseline + _below_peak(n, added, buses),
        e_min=DERATING * envelope["e_min"],
        e_max=DERATING * terms["e_ceiling"],
        standing_loss=xr.zeros_like(envelope["name"], dtype=float),
    )


def define_reserve_room(horizon: Horizon, record: Record, stock: Decisions, name: str) -> None:
    """The reserve of planning limits must also fit the deliverable stock as it rests."""
    planned = record.stock_parts.query("is_planning").index
    names = list(planned.intersection(stock.power.indexes["name"]))
    if not (names and record.reserves):
        return
    needs = horizon.take(product_terms(horizon.n, record.reserves))
    for need in NEEDS:
        taken = (stock.reserve.sel(name=names) * needs[need]).sum("product")
        room = horizon.read("Store", f"tcl_room_{need}", names)
        free = room if stock.enrolled is None else stock.enrolled.sel(name=names) * room
        horizon.m.add_constraints(taken - free <= 0, name=f"{name}-room-{need}")


def _reserve_room(terms: dict) -> dict[str, xr.DataArray]:
    """MW or MWh for each of the needs, at the baseline and in the middle of the band."""
    limits = stock_limits(terms | dict.fromkeys(NEEDS, np.zeros(())))
    power, narrow, energy = (
        [limit.room(terms["baseline"], 0.0).clip(min=0) for limit in limits[key]]
        for key in ("power", "narrow", "energy")
    )
    rooms = [*map(np.minimum, power, narrow), *energy]
    return {f"tcl_room_{need}": room for need, room in zip(NEEDS, rooms, strict=True)}


def _below_peak(n: Network, added: xr.DataArray, buses: pd.Series) -> xr.DataArray:
    """`added` MW, lowered in proportion where a bus's parts would together make a new peak."""
    wanted = sum_by(added, buses)
    load = load_at(n, wanted.indexes["name"])
    fits = ((period_peak(n, load) - load) / wanted).clip(max=1).fillna(0.0)
    return added * fits.sel(name=list(buses)).assign_coords(name=added["name"])
