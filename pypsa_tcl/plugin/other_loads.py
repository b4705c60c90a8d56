"""`add_hot_water` and `add_cooling`: national statistics, with the limits of `add_heating`."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin.add_thermal_mass import heat_demand
from pypsa_tcl.plugin.attach import check_room
from pypsa_tcl.plugin.controlled_share import attach_share, checked_cost, log_added
from pypsa_tcl.plugin.default_stock import area_of, check_once, loaded_areas, national_shares
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import Buses, electric_buses, place
from pypsa_tcl.plugin.host.pypsa_arrays import hours
from pypsa_tcl.plugin.host.weather import (
    Weather,
    by_period,
    by_scenario,
    daily_means,
    note_unpeopled,
    on_scenarios,
)
from pypsa_tcl.plugin.planning import DERATING
from pypsa_tcl.plugin.record.metadata import Record, record_to_extend
from pypsa_tcl.plugin.shares import SHARE, Share
from pypsa_tcl.stock.cooling import cooled_dwellings, cooling_bounds
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.stock.hot_water import TANK_DERATING, tank_bounds, tanks_by_area
from pypsa_tcl.stock.national import Electricity
from pypsa_tcl.stock.regions import Population
from pypsa_tcl.stock.typical_day import Steps

_DAY = pd.Timedelta(hours=23)  # the shortest


def add_hot_water(
    n: Network,
    *,
    share: Share = SHARE,
    enrolment_cost: float | None = None,
    population: Population = None,
    buses: Buses | Sequence[str] = None,
    electricity_gwh: Electricity = None,
    night_share: float | Mapping[str, float] | pd.Series | None = None,
) -> None:
    """Let a share of the homes' electric water heaters shift in time.

    Their electricity is taken out of the load and becomes a store with planning limits, as in
    `add_heating`. It uses as much electricity as before, and makes no new peak.

    Parameters
    ----------
    n
        An electricity network, which is changed in place. Its snapshots count as UTC.
    share, enrolment_cost, population
        As for `add_heating`. A dwelling is one tank.
    buses
        By default all electricity buses with a load, whose `country` or name tells their country.
        A list takes only those. A dict gives the areas to add, such as `"FR"`, and their buses.
    electricity_gwh
        Households' electricity for hot water, GWh a year, by country. By default Eurostat's.
    night_share
        Of the tanks that a timer already heats at night, as a number or by country. By default
        0.7 in France, and none elsewhere.

    Raises
    ------
    InputError
        For any bad input, and for a network that has hot water in its demand for heat. The
        network is then unchanged.

    Examples
    --------
    >>> import pandas as pd, pypsa, pypsa_tcl as tcl
    >>> n = pypsa.Network(snapshots=pd.date_range("2025-07-15", periods=2, freq="h"))
    >>> n.add("Bus", "NO")
    >>> n.add("Load", "demand", bus="NO", p_set=[9_000.0, 9_050.0])
    >>> n.add("Generator", "grid", bus="NO", p_nom=10_000, marginal_cost=[20.0, 80.0])
    >>> tcl.add_hot_water(n)
    >>> _ = n.optimize(log_to_console=False)
    >>> round(tcl.statistics(n).at[("NO", "tcl hot water"), "shifted_mwh"])
    50
    """
    record, cost = record_to_extend(n), checked_cost(share, enrolment_cost)
    known, others = heat_demand(n, record)
    if known or (others and buses is None):
        remedy = "" if known else " If the heat is not the homes', name their `buses`."
        raise InputError(
            f"The bus {[*known, *others][0]!r} has a demand for heat, which holds the hot water "
            "too, so add_hot_water would count it twice. Let a tank on the heat bus shift it, as "
            f"PyPSA-Eur's water tanks do.{remedy}"
        )
    if isinstance(buses, pd.Series) and buses.index.inferred_type == "string":
        buses = buses.to_dict()
    if not isinstance(buses, Mapping):
        buses = loaded_areas(n, None if buses is None else list(map(str, np.atleast_1d(buses))))
    elif not buses:
        raise InputError("buses is empty. Name an area and its bus, or leave it out.")
    areas = pd.DataFrame(columns=list(map(str, buses)))
    tanks = tanks_by_area(
        national_shares(n, areas, population, "The area"), electricity_gwh, night_share
    )
    buses = {area: target for area, target in buses.items() if area in tanks.index}
    parts, envelope = _envelope(n, record, tanks, tank_bounds, buses, "hot water")
    attach_share(
        n, record, parts, envelope, share, cost, derating=TANK_DERATING, carrier="tcl hot water"
    )
    source = "the homes' electric hot water, taken from the load"
    log_added(n, list(parts.index), "tanks with planning limits", source)


def add_cooling(
    n: Network,
    temperature: Weather,
    *,
    share: Share = SHARE,
    enrolment_cost: float | None = None,
    population: Population = None,
    buses: Buses = None,
    electricity_gwh: Electricity = None,
) -> None:
    """Let a share of the cooling of homes and services shift in time.

    Its electricity is taken out of the load and becomes a store with planning limits, as in
    `add_heating`. It uses as much electricity as before, and makes no new peak. The baseline and
    the store follow each day's mean temperature, with an efficiency that falls as it gets hotter.

    Parameters
    ----------
    n
        The network, which is changed in place. It may be sector-coupled.
    temperature
        Outdoor temperature, °C, as for `add_heating`. Give a whole year if you can.
    share, enrolment_cost, population, buses
        As for `add_heating`. A dwelling is any cooling that uses 950 kWh a year.
    electricity_gwh
        Electricity for cooling, GWh a year, by country. By default Eurostat's for homes, and
        JRC-IDEES's for services.

    Raises
    ------
    InputError
        For any bad input. The network is then unchanged.

    Examples
    --------
    >>> import pandas as pd, pypsa, pypsa_tcl as tcl
    >>> n = pypsa.Network(snapshots=pd.date_range("2025-07-15 11:00", periods=2, freq="h"))
    >>> n.add("Bus", "ES")
    >>> n.add("Load", "demand", bus="ES", p_set=[30_000.0, 30_200.0])
    >>> n.add("Generator", "grid", bus="ES", p_nom=40_000, marginal_cost=[20.0, 80.0])
    >>> tcl.add_cooling(n, pd.DataFrame({"ES": 28.0}, n.snapshots))
    >>> _ = n.optimize(log_to_console=False)
    >>> round(tcl.statistics(n).at[("ES", "tcl cooling"), "shifted_mwh"])
    200
    """
    record, cost = record_to_extend(n), checked_cost(share, enrolment_cost)
    weathers = by_scenario(n, temperature)
    note_unpeopled(weathers)
    means = {scenario: daily_means(n, weather) for scenario, weather in weathers.items()}
    day_c, days = on_scenarios(n, means), by_period(list(means.values()))
    shares = national_shares(
        n, next(iter(weathers.values())), population, "The temperature's column"
    )
    if _is_part_of_a_day(n, days[0].index):
        notice(
            "The temperatures cover only part of a day, whose mean is taken as the day's. Give "
            "the whole day's, or the cooling may be far off."
        )
    homes = cooled_dwellings(days, shares, electricity_gwh)

    def bounds(steps: Steps, home: pd.Series) -> Bounds:
        return cooling_bounds(steps, home, day_c.sel(column=home.name).to_numpy())

    parts, envelope = _envelope(n, record, homes, bounds, buses, "cooling")
    if not envelope["e_max"].any():
        notice("No day of the network is warm enough to shift cooling, so its stores hold nothing.")
    attach_share(n, record, parts, envelope, share, cost, derating=DERATING, carrier="tcl cooling")
    source = "the cooling of homes and services, taken from the load"
    log_added(n, list(parts.index), "dwellings' worth with planning limits", source)


def _is_part_of_a_day(n: Network, times: pd.Index) -> bool:
    if not isinstance(times, pd.DatetimeIndex):
        return bool(hours(n).sum() < 23)
    span = times.max() - times.min()
    return len(times) > 1 and span + span / (len(times) - 1) < _DAY  # with the last step


def _envelope(
    n: Network,
    record: Record,
    units: pd.DataFrame,
    bounds: Callable[[Steps, pd.Series], Bounds],
    buses: Buses,
    load: str,
) -> tuple[pd.DataFrame, xr.Dataset]:
    """The parts and their envelope, from each area's `dwellings` and the `bounds` of one in kW."""
    timeline.check_weightings(n)
    if not isinstance(timeline.times(n), pd.DatetimeIndex):
        notice("The snapshots are no times, so the first is taken as midnight in Central Europe.")
    areas = list(map(area_of, units.index))
    if isinstance(buses, Mapping | pd.Series):
        buses = {area_of(str(area)): target for area, target in buses.items()}
    check_room(record, areas, f"tcl {load}")
    earlier = record.parts["area"][record.parts["load"] == load]
    check_once([*earlier.unique(), *areas], f"This {load} and an earlier call's")
    parts = place(n, areas, buses, areas, True, f"tcl {load}")
    if len(others := parts["bus"][~parts["bus"].isin(electric_buses(n).index)]):
        notice(f"The {load} is electric, but the carrier of its bus {others.iloc[0]!r} is not.")
    position = pd.Index(areas).get_indexer(parts["area"])
    dwellings = parts["share"] * units["dwellings"].to_numpy()[position]
    installed = dwellings * units["rating_kw"].to_numpy()[position] / 1000

    steps = cache(partial(timeline.local_steps, n))
    each = np.stack([bounds(steps(unit["time_zone"]), unit) for _, unit in units.iterrows()], -1)
    dims = ("scenario", "snapshot", "name")[1 - each.ndim :]
    in_mw = each[..., position] * dwellings.to_numpy() / 1000
    envelope = xr.Dataset(
        {key: (dims, values) for key, values in zip(Bounds._fields, in_mw, strict=True)},
        {"name": parts.index.astype(object)},
    )
    return parts.assign(dwellings=dwellings, p_installed=installed, load=load), envelope
