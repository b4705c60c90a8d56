"""`add_heating`: the recommended call, which chooses between a stock and thermal mass."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import logger, notice
from pypsa_tcl.plugin.add_stock import attach_stock, place_stock, stock_envelope
from pypsa_tcl.plugin.add_thermal_mass import SHARE, MassTerms, attach_mass, find_heat_buses
from pypsa_tcl.plugin.default_stock import area_of, default_stock
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import Buses
from pypsa_tcl.plugin.host.pypsa_arrays import static
from pypsa_tcl.plugin.host.weather import Weather, by_scenario, outdoor_temperature
from pypsa_tcl.plugin.load_offset import NOT_BUILDINGS
from pypsa_tcl.plugin.planning import planning_envelope
from pypsa_tcl.plugin.record.metadata import Entry, Record, record_to_extend
from pypsa_tcl.plugin.retention import with_loss
from pypsa_tcl.schema import Schema
from pypsa_tcl.stock.regions import Population
from pypsa_tcl.stock.stock import Stock

_HEAT = r"(?i)(?:^|[ _-])heat$"


class _Terms(Schema):
    share: float = Field(ge=0, le=1, strict=True)
    limits: Literal["planning", "deliverable"]


def add_heating(
    n: Network,
    temperature: Weather,
    stock: Stock | None = None,
    *,
    share: float = SHARE,
    limits: Literal["planning", "deliverable"] = "planning",
    enrolment_cost: float | None = None,
    population: Population = None,
    buses: Buses | Sequence[str] = None,
) -> None:
    """Let a share of the heating that a network already has shift in time.

    On an electricity network, the homes' heating is taken out of the load and becomes a store. It
    saves no heat and makes no new peak. On a sector-coupled network, the heat buses get thermal
    mass instead. One line at the level INFO says what was chosen.

    Parameters
    ----------
    n
        The network, which is changed in place.
    temperature
        Outdoor temperature, °C, in any form that `add_stock` takes, with a column for each price
        area, country or node. A whole year sizes a European stock best.
    stock
        All the electrically heated homes. By default the calibrated Swedish stock for the columns
        SE1 to SE4, and `Stock.europe` for the others.
    share
        Of the homes that can be controlled, from 0 to 1. The default is PyPSA-Eur's for 2030.
    limits
        `"planning"` is a plain store of about the right worth, which any solve of PyPSA's keeps.
        `"deliverable"` gives a schedule that single houses can follow, and needs `optimize`.
    enrolment_cost
        Must be None: this version cannot let the optimiser choose the share.
    population
        As for `Stock.europe`. By default a country's nodes share its homes by their mean load.
    buses
        As for `add_stock`; or for thermal mass, the heat buses.

    Raises
    ------
    InputError
        For any bad input, and where no choice is safe. The network is then unchanged.

    Examples
    --------
    >>> import pandas as pd, pypsa, pypsa_tcl as tcl
    >>> n = pypsa.Network(snapshots=pd.date_range("2025-01-15", periods=2, freq="h"))
    >>> n.add("Bus", "SE3")
    >>> n.add("Load", "demand", bus="SE3", p_set=[9_000.0, 9_100.0])
    >>> n.add("Generator", "grid", bus="SE3", p_nom=10_000, marginal_cost=[20.0, 80.0])
    >>> tcl.add_heating(n, pd.DataFrame({"SE3": -5.0}, n.snapshots))
    >>> _ = n.optimize(log_to_console=False)

    The homes move as much into the cheap hour as fits below the old peak.

    >>> round(tcl.statistics(n).at["SE3", "shifted_mwh"])
    100
    """
    record, terms = record_to_extend(n), _Terms(share=share, limits=limits)
    if enrolment_cost is not None:
        raise InputError(
            "This version cannot choose the share from an enrolment_cost. Leave it out, and "
            "compare solves with several values of share."
        )
    heat_buses = _heat_buses(n, record, buses)
    if heat_buses:
        names, chosen = _add_mass(n, record, temperature, stock, terms, population, heat_buses)
    else:
        names, chosen = _add_homes(n, record, temperature, stock, terms, population, buses)
    logger.info(
        "Added %s, with %s limits. Stores: %d, which hold up to %s MWh of %s in all.",
        *(chosen, limits, len(names), f"{static(n, 'Store').loc[names, 'e_nom'].sum():,.5g}"),
        "heat" if heat_buses else "electricity",
    )


def _heat_buses(n: Network, record: Record, buses: Buses | Sequence[str]) -> list[str]:
    """The buses to give thermal mass; none on an electricity network."""
    known, loads = find_heat_buses(n, record), static(n, "Load").drop(record.added["Load"])
    loads = loads[~loads["carrier"].str.contains(NOT_BUILDINGS) & ~loads["bus"].isin(known)]
    labels = loads["bus"], loads["carrier"], loads["bus"].map(static(n, "Bus")["carrier"])
    is_heat = np.any([label.astype(str).str.contains(_HEAT) for label in labels], axis=0)
    others = list(loads.loc[is_heat, "bus"].unique())
    if buses is None:
        if others and not known:
            raise InputError(
                f"The bus {others[0]!r} has a demand for heat, which may or may not be that of "
                "homes. Name the homes' heat buses as `buses`. If their heating is in the electric "
                "load, name the electricity buses, as for add_stock."
            )
        if others:
            notice(f"The heat buses {others} get no thermal mass, unless you name them in buses.")
        return known
    named = [buses] if isinstance(buses, str) else buses
    if isinstance(named, Sequence | pd.Index) and len(named) and set(named) <= {*known, *others}:
        return list(named)
    if known:
        raise InputError(
            f"The network has its heating on heat buses such as {known[0]!r}, and buses is "
            f"{buses!r}. Give a list of heat buses that have a load, or leave it out."
        )
    return []


def _add_mass(
    n: Network,
    record: Record,
    temperature: Weather,
    stock: Stock | None,
    terms: _Terms,
    population: Population,
    heat_buses: list[str],
) -> tuple[list[str], str]:
    if terms.limits == "deliverable":
        raise InputError(
            "A sector-coupled network chooses its own heaters, so it has no deliverable limits. "
            "Leave out `limits`, or for indoor temperatures use add_thermal_mass(keep_warm=True)."
        )
    if stock is not None:
        raise InputError(
            "The network has its heating on heat buses, where a stock would count it twice. Leave "
            "out the stock, or use add_stock with in_load=True and heat_buses."
        )
    if population is not None:
        notice("population is not used, because the heat loads set the size of the thermal mass.")
    names = attach_mass(
        n, record, temperature, heat_buses, MassTerms(share=terms.share), is_planning=True
    )
    return names, f"thermal mass for {terms.share * 100:.4g} % of the heat buses' space heating"


def _add_homes(
    n: Network,
    record: Record,
    temperature: Weather,
    stock: Stock | None,
    terms: _Terms,
    population: Population,
    buses: Any,
) -> tuple[list[str], str]:
    timeline.check_weightings(n)
    outdoor, source = outdoor_temperature(n, temperature), "the given stock"
    columns: dict[str, str] = {}
    if stock is None:
        stock, source = default_stock(n, list(by_scenario(n, temperature).values()), population)
        columns = {area_of(c): c for c in outdoor.indexes["column"] if area_of(c) in stock.areas}
        outdoor = outdoor.sel(column=list(columns.values())).assign_coords(column=list(columns))
        if isinstance(buses, Mapping):
            buses = {area_of(str(area)): target for area, target in buses.items()}
    elif population is not None:
        notice("population is not used, because the given stock has its own dwellings by area.")

    parts = place_stock(n, record, stock, outdoor, buses, at_load=True)
    _check_places(n, record, parts)
    parts[["share", "p_installed"]] *= terms.share
    envelope = stock_envelope(n, stock, outdoor, parts, has_free_heat=True)
    parts["column"] = parts["column"].replace(columns)  # as `verify` will be given them
    options: Entry
    if terms.limits == "planning":
        envelope, options = planning_envelope(n, envelope, parts["bus"]), {"is_planning": True}
    else:
        envelope = with_loss(n, envelope, parts["area"].map(stock.standing_loss))
        options = {"deliverable": True, "keep_warm": True, "load_limit": "peak"}
    attach_stock(
        n,
        record,
        parts,
        envelope,
        dict.fromkeys(parts.index, options | {"share": terms.share}),
        in_load=True,
    )
    homes = parts["area"].map(stock.dwellings) @ parts["share"]
    return list(
        parts.index
    ), f"{homes:,.0f} homes from the load, {terms.share * 100:.4g} % of {source}"


def _check_places(n: Network, record: Record, parts: pd.DataFrame) -> None:
    if len(shared := parts["bus"][parts["bus"].isin(record.parts["bus"])]):
        raise InputError(
            f"The bus {shared.iloc[0]!r} already has a stock, and the two would share one peak. "
            "Call remove_stock, and add all its areas in one call."
        )
