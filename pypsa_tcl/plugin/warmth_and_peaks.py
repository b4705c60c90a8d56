"""Flexibility that costs no comfort and makes no new peak: the limits, and the notices."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression
from pydantic import NonNegativeFloat
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.model.linopy_rows import Linear
from pypsa_tcl.plugin.enrolment import solved_enrolment
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import load_at
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, by_name, hours, read, sum_by
from pypsa_tcl.plugin.host.versions import model_of
from pypsa_tcl.plugin.record.metadata import REDO, Entry, Record
from pypsa_tcl.plugin.retention import held_hours
from pypsa_tcl.schema import checked

LoadLimit: TypeAlias = Literal["peak"] | float | Mapping[str, float | str] | pd.Series | None

# What is worth a notice; our choice.
_NOTABLE_RISE, _NOTABLE_COOLING_K = 0.02, 0.01
NOTED = "pypsa_tcl_noted"
"""Marks the model of a solve whose side effects have had their notices."""


def load_limits(parts: pd.DataFrame, load_limit: LoadLimit) -> dict[str, Entry]:
    """Each part's setting `load_limit`: "peak", or MW with the bus that they were meant for."""
    buses = list(parts["bus"].unique())
    is_by_bus = isinstance(load_limit, Mapping | pd.Series)
    given = dict(load_limit) if is_by_bus else dict.fromkeys(buses, load_limit)  # type: ignore[arg-type]
    if unknown := [bus for bus in given if bus not in buses]:
        raise InputError(
            f"load_limit names {unknown[0]!r}, where this stock has no dwellings. Its buses: "
            f"{', '.join(buses)}."
        )
    limits: dict[str, Any] = {}
    for bus, limit in given.items():
        if isinstance(limit, str | bool) and limit != "peak":
            raise InputError(f"load_limit is {limit!r}. Give 'peak', MW, or a dict of them by bus.")
        is_mw = limit is not None and not isinstance(limit, str)
        limits[bus] = [checked("load_limit", limit, NonNegativeFloat), bus] if is_mw else limit
    return {name: {"load_limit": limits.get(bus)} for name, bus in parts["bus"].items()}


def define_load_limits(horizon: Horizon, record: Record, power: Linear, reserve: Linear) -> None:
    """Host load + power + the reserve's response ≤ the limit, at each bus that has one."""
    parts = record.stock_parts
    limited = parts.dropna(subset="load_limit")
    if limited.empty:
        return
    parts = parts[parts["bus"].isin(limited["bus"])]
    others, uncontrolled = bus_loads(horizon.n, parts)
    peak = period_peak(horizon.n, uncontrolled)
    limit = xr.full_like(peak, np.inf)
    for bus, given in zip(limited["bus"], limited["load_limit"], strict=True):
        if given != "peak" and given[1] != bus:
            raise InputError(f"The load_limit of {given[1]!r} does not fit the bus {bus!r}. {REDO}")
        own = peak.sel(name=bus) if given == "peak" else given[0]
        limit.loc[{"name": bus}] = limit.sel(name=bus).clip(max=own)

    drawn = 1.0 * power
    if record.reserves:
        drawn = drawn + (reserve * _response_down(record)).sum("product")
    at_bus = drawn.sel(name=list(parts.index)).groupby(by_name(parts["bus"]).rename("bus")).sum()
    room = horizon.take(limit - others).rename(name="bus").sel(bus=at_bus.indexes["bus"])
    horizon.m.add_constraints(at_bus <= room, name="tcl-load-limit")


def period_peak(n: Network, load: xr.DataArray) -> xr.DataArray:
    """For each snapshot, the highest `load` of its investment period."""
    period = timeline.periods(n)
    return load.groupby(period).max().sel(period=period).drop_vars("period")


def define_warmth(horizon: Horizon, record: Record, since: int | None) -> None:
    """The mean indoor temperature of each week is at the set point or above.

    The steps from the position `since` up to the model's are solved, and count towards their week.
    """
    n, names = horizon.n, list(record.parts.query("keep_warm").index)
    if not names:
        return
    week, first = timeline.weeks(n), horizon.positions[0]
    earlier = np.arange(first if since is None else since, first)
    earlier = earlier[week[earlier] == week[first]]
    steps = np.r_[earlier, horizon.positions]
    mwh_per_k = read(n, "Store", "tcl_mwh_per_k", names)
    # In MWh, as PyPSA's rows are.
    weight = held_hours(n, names, steps) * mwh_per_k.mean("snapshot") / mwh_per_k[steps]
    own = xr.DataArray(week[horizon.positions], dims="snapshot", name="week")
    warmth = horizon.m["Store-e"].sel(name=names) * horizon.label(weight[len(earlier) :])
    unlabelled = warmth.data.drop_vars(
        [key for key, c in warmth.data.coords.items() if "snapshot" in c.dims]
    )
    total = LinearExpression(unlabelled, horizon.m).groupby(own).sum()
    stored = read(n, "Store", "e", names, default=0.0)[earlier]
    so_far = (stored * weight[: len(earlier)]).sum("snapshot")
    # The last window's tolerance must not make this one infeasible.
    owed = -(so_far + 1e-6 * bool(len(earlier))) * (total.data["week"] == week[first])
    horizon.m.add_constraints(total >= owed, name="tcl-keep-warm")


def indoor_offset(n: Network, parts: pd.DataFrame, solved: np.ndarray) -> xr.DataArray:
    """Mean indoor temperature less the set point, K, by area (as `name`) and any scenario.

    It is NaN for other loads than heating. So it is with planning limits, since the level of a
    lossless store is free.
    """
    names, years = list(parts.index), timeline.period_weights(n, "years")[solved]
    energy = read(n, "Store", "e", names, 0.0)[solved] * held_hours(n, names, solved)
    enrolled = solved_enrolment(n, parts)[0].clip(min=1e-6)
    mwh_per_k = (read(n, "Store", "tcl_mwh_per_k", names) * enrolled)[solved]
    mwh_per_k = mwh_per_k.where(by_name(~parts["is_planning"] & parts["load"].isna()))
    kelvin_hours = sum_by(energy, parts["area"]) / sum_by(mwh_per_k, parts["area"])
    return (kelvin_hours * years).sum("snapshot", skipna=False) / (hours(n)[solved] * years).sum()


def note_cold(n: Network, record: Record, solved: np.ndarray) -> None:
    """Say by how much a solve left houses colder than their set point."""
    if len(free := record.parts.query("~keep_warm and ~is_planning")):
        offset = indoor_offset(n, free, solved)
        offset = offset.min([dim for dim in offset.dims if dim != "name"]).to_series()
        if (offset < -_NOTABLE_COOLING_K).any():
            notice(
                f"The dwellings of {offset.idxmin()} are {-offset.min():.2f} K below their set "
                "point on average, so part of the saving may be less heat. Add them with "
                "add_heating, or with keep_warm=True, to rule that out."
            )


def note_side_effects(n: Network, record: Record, solved: np.ndarray) -> None:
    """Name the option that would help where a solve left houses cold or raised a peak."""
    note_cold(n, record, solved)
    if (m := model_of(n)) is not None:
        m.parameters[NOTED] = 1
    parts = record.stock_parts
    parts = parts[~parts["bus"].isin(parts.dropna(subset="load_limit")["bus"])]
    if len(parts):
        others, uncontrolled = bus_loads(n, parts)
        power = sum_by(read(n, "Link", "p0", list(parts.index), default=0.0), parts["bus"])
        before, after = (
            load.isel(snapshot=solved).max([dim for dim in load.dims if dim != "name"]).to_series()
            for load in (uncontrolled, others + power)
        )
        if len(rise := (after - before)[after > (1 + _NOTABLE_RISE) * before + 1e-6]):
            bus = rise.idxmax()
            is_own = (parts["load"][parts["bus"] == bus] == "envelope").any()
            remedy = "Lower the envelope's p_max" if is_own else "Add it with load_limit='peak'"
            notice(
                f"The stock raises the peak load at {bus!r} from {before[bus]:,.1f} to "
                f"{after[bus]:,.1f} MW. {remedy} to rule that out."
            )


def bus_loads(n: Network, parts: pd.DataFrame) -> tuple[xr.DataArray, xr.DataArray]:
    """MW by bus: the load apart from these parts, and with them at their baseline."""
    baseline = sum_by(read(n, "Load", "p_set", list(parts.index)), parts["bus"])
    others = load_at(n, baseline.indexes["name"])
    return others, others + baseline


def _response_down(record: Record) -> xr.DataArray:
    return xr.DataArray(
        [rule.response_down for rule in record.products], {"product": list(record.reserves)}
    )
