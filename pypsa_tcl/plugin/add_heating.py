"""`add_heating`: the recommended call, which chooses between a stock and thermal mass."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin import planning
from pypsa_tcl.plugin.add_stock import place_stock, stock_envelope
from pypsa_tcl.plugin.add_thermal_mass import MassTerms, attach_mass, heat_demand
from pypsa_tcl.plugin.controlled_share import attach_share, checked_cost, log_added
from pypsa_tcl.plugin.default_stock import area_of, check_once, default_stock
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import Buses
from pypsa_tcl.plugin.host.weather import Weather, by_scenario, outdoor_temperature
from pypsa_tcl.plugin.record.metadata import Record, record_to_extend
from pypsa_tcl.plugin.shares import SHARE, Share
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.regions import Population
from pypsa_tcl.stock.stock import Stock

Limits = Literal["planning", "deliverable"]


class _Request(NamedTuple):
    """The arguments of `add_heating`."""

    temperature: Weather
    stock: Stock | None
    share: Share
    limits: Limits
    enrolment_cost: float | None
    population: Population


def add_heating(
    n: Network,
    temperature: Weather,
    stock: Stock | None = None,
    *,
    share: Share = SHARE,
    limits: Limits = "planning",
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
        Of the homes that can be controlled, from 0 to 1. The default is PyPSA-Eur's for 2030. A
        dict gives it for each country, area or investment period, and may be nested, as in
        `{2030: {"SE": 0.2, "FI": 0.1}, 2040: 0.4}`. It must not fall from period to period.
    limits
        `"planning"` is a plain store of about the right worth, which any solve of PyPSA's keeps.
        `"deliverable"` gives a schedule that single houses can follow, and needs `optimize`.
    enrolment_cost
        EUR per dwelling and year. `optimize` then chooses how many homes to enrol, up to `share`.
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
    record = record_to_extend(n)
    cost = checked_cost(share, enrolment_cost)
    asked = _Request(temperature, stock, share, checked("limits", limits, Limits), cost, population)
    heat_buses = _heat_buses(n, record, buses)
    if heat_buses:
        names, chosen = _add_mass(n, record, asked, heat_buses)
    else:
        names, chosen = _add_homes(n, record, asked, buses)
    log_added(n, names, f"homes with {limits} limits", chosen)


def _heat_buses(n: Network, record: Record, buses: Buses | Sequence[str]) -> list[str]:
    """The buses to give thermal mass; none on an electricity network."""
    known, others = heat_demand(n, record)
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
    n: Network, record: Record, asked: _Request, heat_buses: list[str]
) -> tuple[list[str], str]:
    """The new Stores' names, and what they stand for."""
    if asked.limits == "deliverable":
        raise InputError(
            "A sector-coupled network chooses its own heaters, so it has no deliverable limits. "
            "Leave out `limits`, or for indoor temperatures use add_thermal_mass(keep_warm=True)."
        )
    if asked.stock is not None:
        raise InputError(
            "The network has its heating on heat buses, where a stock would count it twice. Leave "
            "out the stock, or use add_stock with in_load=True and heat_buses."
        )
    if asked.population is not None:
        notice("population is not used, because the heat loads set the size of the thermal mass.")
    names = attach_mass(
        *(n, record, asked.temperature, heat_buses, MassTerms(), asked.share),
        enrolment_cost=asked.enrolment_cost,
        is_planning=True,
    )
    return names, "the heat buses' space heating, as thermal mass"


def _add_homes(n: Network, record: Record, asked: _Request, buses: Any) -> tuple[list[str], str]:
    """The new Stores' names, and what they stand for."""
    timeline.check_weightings(n)
    outdoor = outdoor_temperature(n, asked.temperature)
    stock, source = asked.stock, "the given stock"
    columns: dict[str, str] = {}
    if stock is None:
        weathers = list(by_scenario(n, asked.temperature).values())
        stock, source = default_stock(n, weathers, asked.population)
        columns = {area_of(c): c for c in outdoor.indexes["column"] if area_of(c) in stock.areas}
        outdoor = outdoor.sel(column=list(columns.values())).assign_coords(column=list(columns))
        if isinstance(buses, Mapping):
            buses = {area_of(str(area)): target for area, target in buses.items()}
    elif asked.population is not None:
        notice("population is not used, because the given stock has its own dwellings by area.")

    parts = place_stock(n, record, stock, outdoor, buses, at_load=True)
    if asked.stock is None:
        earlier = record.stock_parts.query("load.isna()")["area"]
        check_once([*earlier.unique(), *stock.areas], "This stock and an earlier one")
    envelope = stock_envelope(n, stock, outdoor, parts, has_free_heat=True)
    parts["column"] = parts["column"].replace(columns)  # as `verify` will be given them
    is_planning, loss = asked.limits == "planning", parts["area"].map(stock.standing_loss)
    attach_share(
        *(n, record, parts, envelope, asked.share, asked.enrolment_cost),
        derating=planning.DERATING,
        standing_loss=None if is_planning else loss,
    )
    return list(parts.index), f"{source}, taken from the load"
