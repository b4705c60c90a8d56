"""Planning limits: a plain, lossless Store that is worth what the deliverable one is.

PyPSA's own attributes hold them, so every way of solving keeps them. Only reserve needs rows.
"""

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.feedback import notice, some
from pypsa_tcl.market.products import NEEDS
from pypsa_tcl.model.headroom import Decisions
from pypsa_tcl.plugin.add_reserve import product_terms
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, as_frame, read, sum_by
from pypsa_tcl.plugin.record.metadata import Record, read_record
from pypsa_tcl.plugin.warmth_and_peaks import bus_loads, period_peak
from pypsa_tcl.stock.deliverable import narrowing
from pypsa_tcl.stock.linear_limits import stock_limits

DERATING = 0.76  # of the room for power and energy; benchmarks/heating.py repeats the fit


def planning_envelope(envelope: xr.Dataset, derating: float) -> xr.Dataset:
    """An `envelope`, derated and lossless. `keep_below_peak` completes it in the network."""
    baseline = envelope["baseline"]
    terms: dict = dict(envelope) | {"free_heat": envelope.get("tcl_free_heat", 0.0)}
    terms |= narrowing(terms)
    p_max = baseline + derating * (envelope["p_max"] - baseline)
    envelope = envelope.drop_vars("tcl_free_heat", errors="ignore").assign(_reserve_room(terms))
    return envelope.assign(
        p_min=baseline - derating * (baseline - envelope["p_min"]),
        p_max=p_max,
        tcl_p_free=p_max,  # without the peak, whose room is shared and is not scaled by enrolment
        e_min=derating * envelope["e_min"],
        e_max=derating * terms["e_ceiling"],
        standing_loss=xr.zeros_like(envelope["name"], dtype=float),
    )


def keep_below_peak(n: Network, buses: pd.Series) -> None:
    """Lower the Links of planning limits at these buses, so that together they make no new peak.

    In each step they share the room below the peak in proportion to what they could add.
    """
    parts = read_record(n).stock_parts
    parts = parts[parts["bus"].isin(buses)]
    _, load = bus_loads(n, parts)
    parts = parts[parts["is_planning"]]
    names = list(parts.index)
    baseline, p_nom = read(n, "Load", "p_set", names), read(n, "Link", "p_nom", names)
    most = read(n, "Link", "p_max_pu", names) * p_nom
    added = read(n, "Store", "tcl_p_free", names).fillna(most) - baseline
    wanted, room = xr.align(sum_by(added, parts["bus"]), period_peak(n, load) - load)
    fits = (room / wanted).clip(max=1).where(wanted > 0, 0.0)
    over_time = [dim for dim in room.dims if dim != "name"]
    is_stuck = (room <= 1e-9 * abs(load)).all(over_time) & (wanted > 0).any(over_time)
    if stuck := list(room.indexes["name"][is_stuck.to_numpy()]):
        notice(
            f"The load at {some(stuck)} is at its peak in every step, so nothing "
            "can shift there without a new peak. Give the load its shape over the day."
        )
    fits = fits.sel(name=list(parts["bus"])).assign_coords(name=added["name"])
    lowered = as_frame(n, most.clip(max=baseline + added * fits) / p_nom, names)
    series = n.c.links.dynamic
    series["p_max_pu"] = pd.concat(
        [series["p_max_pu"].drop(columns=lowered.columns, errors="ignore"), lowered], axis=1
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
