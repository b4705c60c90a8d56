"""`add_stock`: each area as a Link, a Store and a baseline Load on a bus of its own."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.defaults import GATE_CLOSURE, TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.market.timing import GateClosure, TimeZone
from pypsa_tcl.plugin import load_offset
from pypsa_tcl.plugin.add_reserve import offers
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import Buses, place
from pypsa_tcl.plugin.host.pypsa_arrays import as_frame, by_name, hours, static
from pypsa_tcl.plugin.record.metadata import Addition, Record, extend, intact_record
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.chance import EndTarget, Uncertainty, tighten
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.timeseries.temperature import checked_temperature

TIGHTENED = [f"tcl_{name}" for name in (*Bounds._fields[1:], *EndTarget._fields)]
"""Series of the Store, in MW and MWh, where chance constraints apply."""
_SERIES = (*TIGHTENED, "tcl_free_heat")


def add_stock(
    n: Network,
    stock: Stock,
    temperature: pd.DataFrame,
    buses: Buses = None,
    in_load: bool = False,
    *,
    heat_buses: load_offset.HeatBuses = None,
    standing_loss: bool = True,
    deliverable: bool = False,
    uncertainty: Uncertainty | None = None,
    ensemble: Sequence[pd.DataFrame] | None = None,
    gate_closure: str = GATE_CLOSURE,
    time_zone: str = TIME_ZONE,
) -> None:
    """Add electrically heated dwellings to a network, as a load that can shift in time.

    Each area gets a Bus, a Link from the host's bus, a baseline Load and a cyclic Store, all
    named as in `"SE3 tcl"`. The Store holds electric MWh, measured from the middle of the band.

    Parameters
    ----------
    temperature
        Outdoor temperature, °C, with a row per time and a column per area to add. It is averaged
        over each snapshot's step; times without a zone are UTC.
    buses
        One bus for all areas, or by area: a bus, a list of buses that share the area by their
        load, or a weight per bus. By default the buses named exactly `SE1` or `SE01` and so on,
        or else those whose coordinates lie in the area.
    in_load
        The host's load already holds this heating, so the baseline is netted out of it.
    heat_buses
        With `in_load`, where the host holds the heating as a demand for heat: that heat bus, or
        one for each electricity bus.
    standing_loss
        A warm dwelling loses more heat and a cool one less, at the rate 1 / RC.
    deliverable
        In `optimize`, narrow the power limits as the store fills or empties, so that single houses
        can follow the schedule.
    uncertainty
        Tightens the bounds by chance constraints in `optimize`, also for reserve and market.
    ensemble
        Equally likely temperatures, each like `temperature`, in place of the normal error.
    gate_closure, time_zone
        When the forecast is made: a clock time on the day before, or a lead time such as `"1h"`.
    """
    record = intact_record(n)
    if not isinstance(stock, Stock):
        raise InputError(f"stock is a {type(stock).__name__}. Give a Stock, as Stock.sweden().")
    if not isinstance(uncertainty, Uncertainty | None):
        raise InputError(f"uncertainty is {uncertainty!r}. Give Uncertainty(...) or None.")
    if heat_buses is not None and not in_load:
        raise InputError("heat_buses says where the load holds the heating. Add in_load=True.")
    timeline.check_weightings(n)
    outdoor = timeline.on_snapshots(
        n, checked_temperature(temperature).rename(columns=str), "The temperature"
    )
    areas = stock.select(outdoor.columns).areas
    _check_new(record, areas)
    parts = place(n, areas, buses, stock.areas)
    parts["p_installed"] = parts["area"].map(stock.p_installed) * parts["share"]

    gate_closure = checked("gate_closure", gate_closure, GateClosure)
    lead = timeline.lead_hours(n, gate_closure, checked("time_zone", time_zone, TimeZone))
    by_area = _envelope(n, stock, outdoor, lead, uncertainty, ensemble)
    envelope = by_area.sel(area=by_name(parts["area"])).drop_vars("area") * by_name(parts["share"])
    envelope["standing_loss"] = by_name(
        parts["area"].map(stock.standing_loss) * bool(standing_loss)
    )

    if deliverable:
        steps = hours(n).to_numpy()
        filled = [stock.free_heat(area, outdoor[area].to_numpy(), steps) for area in parts["area"]]
        envelope["tcl_free_heat"] = (("name", "snapshot"), np.array(filled))

    additions = components(n, parts, envelope)
    if heat_buses is not None:
        additions.append(load_offset.heat_offset(n, stock, outdoor, parts, heat_buses))
    else:
        load_offset.note_heat_sector(n)
        if in_load:
            additions.append(load_offset.offset(n, parts["bus"], envelope["baseline"]))
    additions += [offers(n, product, list(parts.index)) for product in record["reserves"]]
    extend(n, additions, stocks=record["stocks"] | entries(parts, deliverable))


def entries(parts: pd.DataFrame, deliverable: bool = False) -> Record:
    """The record's `stocks` for these parts."""
    return (
        parts[["area", "bus", "p_installed"]].assign(deliverable=bool(deliverable)).to_dict("index")
    )


def components(n: Network, parts: pd.DataFrame, envelope: xr.Dataset) -> list[Addition]:
    """Bus, Link, Store and Load of each part, from an envelope over `name` and `snapshot`."""
    names = list(parts.index)
    p_nom = by_name(parts["p_installed"].where(parts["p_installed"] > 0, 1.0))
    e_nom = 2 * abs(envelope[["e_min", "e_max"]]).to_dataarray().max(["variable", "snapshot"])
    per_e_nom = 1 / e_nom.where(e_nom > 0, 1.0)
    loss = envelope["standing_loss"]

    hosts = static(n, "Bus").loc[parts["bus"]]
    whereabouts = hosts.columns.intersection(["x", "y", "country", "location"])
    bus = {column: list(hosts[column]) for column in whereabouts}
    link = {
        "bus0": list(parts["bus"]),
        "bus1": names,
        "p_nom": p_nom.to_numpy(),
        "p_min_pu": as_frame(n, envelope["p_min"] / p_nom, names),
        "p_max_pu": as_frame(n, envelope["p_max"] / p_nom, names),
    }
    store = {
        "bus": names,
        "e_nom": e_nom.to_numpy(),
        "e_min_pu": as_frame(n, envelope["e_min"] * per_e_nom, names),
        "e_max_pu": as_frame(n, envelope["e_max"] * per_e_nom, names),
        "standing_loss": as_frame(n, loss, names) if "snapshot" in loss.dims else loss.to_numpy(),
        # Ending where it started, the stock gains nothing from its first or last state.
        "e_cyclic": not n.has_periods,
        "e_cyclic_per_period": True,
    } | {key: as_frame(n, envelope[key], names) for key in _SERIES if key in envelope}
    load = {"bus": names, "p_set": as_frame(n, envelope["baseline"], names)}
    return [
        Addition("Bus", names, bus | {"carrier": "tcl"}),
        Addition("Link", names, link | {"carrier": "tcl"}),
        Addition("Store", names, store | {"carrier": "tcl"}),
        Addition("Load", names, load | {"carrier": "tcl baseline"}),
    ]


def _check_new(record: Record, areas: list[str]) -> None:
    if twice := sorted({part["area"] for part in record["stocks"].values()} & set(areas)):
        raise InputError(
            f"The network already has a stock in {twice[0]}. Call remove_stock first, or give "
            "the new stock's area another name."
        )
    if record["market"] or any(
        r["has_limit"] or not r["has_demand"] for r in record["reserves"].values()
    ):
        raise InputError(
            "The network already has prices or limits for its present stock. Add every stock "
            "before add_reserve with a price or a limit, and before add_market."
        )


def _envelope(
    n: Network,
    stock: Stock,
    outdoor: pd.DataFrame,
    lead_hours: np.ndarray,
    uncertainty: Uncertainty | None,
    ensemble: Sequence[pd.DataFrame] | None,
) -> xr.Dataset:
    """The bounds over `snapshot` and `area`: the one place where the plug-in asks the stock."""
    envelope = stock.envelope(outdoor.reset_index(drop=True)).drop_vars("snapshot")
    if uncertainty is None and ensemble is None:
        return envelope
    members = None if ensemble is None else _members(n, ensemble, list(outdoor.columns))
    # As windows of one step each, so that every step has the end target of a solve ending there.
    lead, length = lead_hours[:, None], hours(n).to_numpy()[:, None]
    tightened = []
    for column, area in enumerate(outdoor.columns):
        bounds, target = tighten(
            stock,
            area,
            outdoor[[area]].to_numpy(),
            lead,
            length,
            uncertainty or Uncertainty.model_validate({}),
            None if members is None else members[:, [column]],
        )
        tightened.append([values.ravel() for values in (*bounds[1:], *target)])
    by_bound = zip(TIGHTENED, np.stack(tightened, axis=-1), strict=True)
    return envelope.assign({key: (("snapshot", "area"), values) for key, values in by_bound})


def _members(n: Network, ensemble: Sequence[pd.DataFrame], areas: list[str]) -> np.ndarray:
    """The ensemble over snapshot, area and member."""
    if isinstance(ensemble, pd.DataFrame) or not len(ensemble):
        raise InputError("ensemble must be a list of DataFrames, each like the temperature.")
    members = []
    for number, member in enumerate(ensemble):
        what, member = f"Member {number} of the ensemble", checked_temperature(member)
        if lacking := [area for area in areas if area not in member]:
            raise InputError(f"{what} has no column {lacking[0]}. Add it.")
        members.append(timeline.on_snapshots(n, member[areas], what).to_numpy())
    return np.stack(members, axis=-1)
