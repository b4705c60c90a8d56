"""`add_thermal_mass`: the buildings' mass as storage on a sector-coupled network's heat buses."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, NonNegativeFloat
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin.attach import components, entries
from pypsa_tcl.plugin.enrolment import enrolment
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import check_bus, load_at
from pypsa_tcl.plugin.host.pypsa_arrays import hours, static
from pypsa_tcl.plugin.host.weather import Weather, columns_of, daily_means, outdoor_temperature
from pypsa_tcl.plugin.load_offset import NOT_BUILDINGS, dsm_stores, offset
from pypsa_tcl.plugin.record.metadata import Record, extend, record_to_extend
from pypsa_tcl.plugin.shares import SHARE, Share, home_countries, shares
from pypsa_tcl.schema import Schema, checked
from pypsa_tcl.stock.europe import BALANCE_C
from pypsa_tcl.stock.mean_year import NEARLY_HOURS, YEAR_HOURS
from pypsa_tcl.stock.regions import country_table
from pypsa_tcl.stock.stock import BAND_K

TIME_CONSTANT_HOURS = 24.0  # `add_thermal_mass` gives the source
_HEAT = r"(?i)(?:^|[ _-])heat$"
_HEAT_BUS = r"(?:^| )(?:rural|urban decentral|urban central) heat$"
# A line through daily means says little about hot water with less than this; our choice.
_FEWEST_DAYS, _LEAST_SPREAD_K = 5, 3.0


class MassTerms(Schema):
    """The arguments of `add_thermal_mass` that size the store."""

    time_constant: float = Field(default=TIME_CONSTANT_HOURS, gt=0, le=1000)
    band: float = Field(default=BAND_K, ge=0, le=20)
    threshold: float = Field(default=BALANCE_C, ge=0, le=30)
    keep_warm: bool = False


def add_thermal_mass(
    n: Network,
    temperature: Weather,
    heat_buses: str | Sequence[str] | None = None,
    *,
    time_constant: float = TIME_CONSTANT_HOURS,
    band: float = BAND_K,
    share: Share = SHARE,
    threshold: float = BALANCE_C,
    hot_water: float | Mapping[str, float] | None = None,
    keep_warm: bool = False,
) -> None:
    """Let the buildings on a network's heat buses store heat. The network keeps its own heaters.

    A bus's heat loss (MW/K) is its space-heating load over its degree hours, and its heat capacity
    is that times the time constant. The Store, named as in `"DE0 0 rural heat tcl"`, holds MWh of
    heat from the middle of the band. It gives back no more than its share of the space-heating
    load, and is empty when there is none. Its size is uncertain by about a factor of two.

    Parameters
    ----------
    n
        The network, which is changed in place.
    temperature
        Outdoor temperature, °C, in any form that `add_stock` takes, with a column for each heat
        bus or its node.
    heat_buses
        By default PyPSA-Eur's rural, urban decentral and urban central heat buses with a load.
    time_constant
        Hours. The default is within the 18 to 24 h that TABULA's 45 Wh/K per m² gives for German,
        French, Swedish and Norwegian houses.
    band
        Whole width of the range of indoor temperatures, K; Herre et al. (2021).
    share
        Of the space heating that takes part. The default is PyPSA-Eur's for 2030. A dict gives it
        by country, heat bus or investment period, as for `add_heating`.
    threshold
        The daily mean temperature, °C, below which there is space heating; PyPSA-Eur's.
    hot_water
        MW of each bus's load that is not space heating, or a dict by bus. By default it is the
        load on days without heating, or where there are none, what a line through the daily means
        leaves at the threshold.
    keep_warm
        In `optimize`, hold the mean indoor temperature of each week at the set point or above.

    Raises
    ------
    InputError
        For any bad input, and for buses that have PyPSA-Eur's `heat dsm` stores. The network is
        then unchanged.

    Examples
    --------
    >>> import pandas as pd, pypsa, pypsa_tcl as tcl
    >>> n = pypsa.Network(snapshots=pd.date_range("2025-01-15", periods=24, freq="h"))
    >>> n.add("Bus", "town heat", carrier="heat")
    >>> n.add("Load", "town heat", bus="town heat", p_set=150.0)
    >>> outdoor = pd.DataFrame({"town heat": 0.0}, n.snapshots)
    >>> tcl.add_thermal_mass(n, outdoor, "town heat", share=1.0, hot_water=0.0)

    The town loses 150 MW / 15 K = 10 MW/K, so over 24 hours and 2 K it stores 480 MWh.

    >>> round(n.stores.e_nom["town heat tcl"].item())
    480
    """
    record = record_to_extend(n)
    terms = MassTerms(
        time_constant=time_constant,
        band=band,
        threshold=threshold,
        keep_warm=keep_warm,
    )
    attach_mass(n, record, temperature, heat_buses, terms, share, hot_water=hot_water)


def attach_mass(
    n: Network,
    record: Record,
    temperature: Weather,
    heat_buses: str | Sequence[str] | None,
    terms: MassTerms,
    share: Share,
    *,
    enrolment_cost: float | None = None,
    hot_water: float | Mapping[str, float] | None = None,
    is_planning: bool = False,
) -> list[str]:
    """Add the thermal mass, and give its Stores' names. With planning limits they are lossless."""
    timeline.check_weightings(n)
    buses = _heat_buses(n, record, heat_buses)
    names = [f"{bus} tcl" for bus in buses]
    parts = pd.DataFrame({"area": buses, "bus": buses}, names)
    controlled = shares(n, share, parts).assign_coords(name=buses)
    # Kelvins by which each day is below the threshold, as in PyPSA-Eur's heat demand.
    cold = outdoor_temperature(
        n,
        temperature,
        convert=lambda table: (terms.threshold - daily_means(n, table)).clip(lower=0),
    )
    cold = (
        cold.sel(column=columns_of(n, buses, cold)).rename(column="name").assign_coords(name=buses)
    )
    load = load_at(n, buses, leave_out=NOT_BUILDINGS).clip(min=0)
    load, cold = xr.broadcast(load, cold)
    space = (load - _hot_water(n, load, cold, hot_water)).clip(min=0) * (cold > 0)
    space = space.where(space > 1e-9 * load, 0.0)

    over_time = [dim for dim in space.dims if dim != "name"]
    period = timeline.periods(n)
    heat, degree_hours = ((x * hours(n)).groupby(period).sum(over_time) for x in (space, cold))
    by_period = heat / degree_hours.clip(min=1e-9)
    heat_loss = by_period.sel(period=period).drop_vars("period")
    if idle := [bus for bus in buses if not heat_loss.sel(name=bus).any()]:
        notice(
            f"These buses have no space heating, so their mass holds nothing: {', '.join(idle)}."
        )
    mwh_per_k = heat_loss * controlled * terms.time_constant
    e_max, baseline = mwh_per_k * terms.band / 2 * (space > 0), space * controlled
    # The host's heaters limit the charging, so the Link is large enough never to.
    p_installed = (baseline + mwh_per_k * terms.band / hours(n).min()).max(over_time)
    loss = 0.0 if is_planning else 1 - np.exp(-1 / terms.time_constant)
    envelope = xr.Dataset(
        {
            "baseline": baseline,
            "p_min": 0 * baseline,
            "p_max": p_installed * (space > 0),
            "e_min": -e_max,
            "e_max": e_max,
            "standing_loss": xr.full_like(p_installed, loss),
            "tcl_mwh_per_k": mwh_per_k.clip(min=1e-9),
        }
    ).assign_coords(name=names)
    parts["p_installed"] = p_installed.to_numpy()
    parts["dwellings"] = _dwellings(n, parts, by_period, cold, enrolment_cost is not None)
    enrolling, settings = enrolment(n, parts, controlled, enrolment_cost)
    additions = [
        *components(n, parts, envelope, "tcl thermal mass"),
        offset(n, parts["bus"], envelope["baseline"], without_heat=is_planning),
        *enrolling,
    ]
    options = {"is_heat": True, "keep_warm": terms.keep_warm, "is_planning": is_planning}
    extend(n, additions, {k: entry | options | settings[k] for k, entry in entries(parts).items()})
    if record.reserves:
        notice("The new thermal mass holds no reserve. For that, add it before add_reserve.")
    return names


def _dwellings(
    n: Network, parts: pd.DataFrame, heat_loss: xr.DataArray, cold: xr.DataArray, is_paid: bool
) -> np.ndarray:
    """Each bus's space heating in a year, over that of its country's average household.

    `heat_loss` is in MW/K by period, and the period with the most homes counts.
    """
    table, home = country_table(), home_countries(n, parts)
    figures = table[["heat_per_dwelling_kwh", "degree_days_15"]]
    figures = figures.reindex(home).fillna(figures.median())
    if is_paid and len(unknown := parts["bus"][~home.isin(table.index)]):
        notice(
            f"Buses such as {unknown.iloc[0]!r} lie in no country that we have figures for, so "
            "their dwellings are counted by Europe's median household. Set the buses' country."
        )
    period = timeline.periods(n)
    length = hours(n).groupby(period).sum()
    own = (cold * hours(n)).groupby(period).sum() / length * YEAR_HOURS
    shipped = xr.DataArray(24 * figures["degree_days_15"].to_numpy(), dims="name")
    yearly_mwh = heat_loss * own.where(length >= YEAR_HOURS - NEARLY_HOURS, shipped)
    most = yearly_mwh.max([dim for dim in yearly_mwh.dims if dim != "name"]).to_numpy()
    return most * 1000 / figures["heat_per_dwelling_kwh"].to_numpy()


def heat_demand(n: Network, record: Record) -> tuple[list[str], list[str]]:
    """PyPSA-Eur's heat buses, and the other buses with a load of heat that may be the homes'."""
    known, loads = _find_heat_buses(n, record), static(n, "Load").drop(record.added["Load"])
    loads = loads[~loads["carrier"].str.contains(NOT_BUILDINGS) & ~loads["bus"].isin(known)]
    labels = loads["bus"], loads["carrier"], loads["bus"].map(static(n, "Bus")["carrier"])
    is_heat = np.any([label.astype(str).str.contains(_HEAT) for label in labels], axis=0)
    return known, list(loads.loc[is_heat, "bus"].unique())


def _find_heat_buses(n: Network, record: Record) -> list[str]:
    """PyPSA-Eur's rural, urban decentral and urban central heat buses that have a load."""
    table = static(n, "Bus").drop(record.added["Bus"])
    is_heat = table["carrier"].str.contains(_HEAT_BUS) | table.index.str.contains(_HEAT_BUS)
    return list(table.index[is_heat & table.index.isin(static(n, "Load")["bus"])])


def _heat_buses(n: Network, record: Record, given: str | Sequence[str] | None) -> list[str]:
    if given is None:
        buses = _find_heat_buses(n, record)
    else:
        buses = list(dict.fromkeys(map(str, np.atleast_1d(given))))
    if not buses:
        raise InputError(
            "Found no bus with a load whose carrier or name ends as 'rural heat' does. Name your "
            "heat buses as heat_buses. For electric heating in an electric load, use add_stock."
        )
    dsm = dsm_stores(n)
    for bus in buses:
        check_bus(n, bus, "thermal mass")
        if any(mass["bus"] == bus for mass in record.masses.values()):
            raise InputError(f"The bus {bus!r} already has thermal mass. Call remove_stock first.")
        if len(twice := dsm.index[(dsm["bus"] == bus) | dsm.index.str.startswith(f"{bus} ")]):
            raise InputError(
                f"The Store {twice[0]!r} already stands for the thermal mass at {bus!r}, which "
                "would count twice. Remove the 'heat dsm' stores, or turn them off in PyPSA-Eur "
                "under sector: residential_heat: dsm."
            )
    return buses


def _by_day(n: Network, values: xr.DataArray) -> xr.DataArray:
    """For each step, the sum of `values` × hours over its day."""
    day = timeline.days(n)
    return (values * hours(n)).groupby(day).sum().sel(day=day).drop_vars("day")


def _hot_water(
    n: Network, load: xr.DataArray, cold: xr.DataArray, given: float | Mapping[str, float] | None
) -> xr.DataArray:
    """MW of `load` that do not depend on `cold`, the day's kelvins below the threshold."""
    buses = list(load.indexes["name"])
    if given is not None:
        by_bus = (
            dict(given) if isinstance(given, Mapping | pd.Series) else dict.fromkeys(buses, given)
        )
        if odd := sorted(set(by_bus) ^ set(buses)):
            raise InputError(
                f"hot_water and the heat buses differ in {odd[0]!r}. Give MW for each."
            )
        return xr.DataArray(
            [checked("hot_water", by_bus[b], NonNegativeFloat) for b in buses], dims="name"
        )

    # Whole days without heating show the hot water itself, hour by hour.
    over_time, day_hours = (
        [dim for dim in load.dims if dim != "name"],
        _by_day(n, xr.DataArray(1.0)),
    )
    is_warm = (_by_day(n, cold) == 0) & (day_hours >= 23)
    hour = xr.DataArray(timeline.start_times(n).hour, dims="snapshot", name="hour")
    warm = load.where(is_warm)
    by_hour = (
        warm.groupby(hour).mean().sel(hour=hour).drop_vars("hour").fillna(warm.mean(over_time))
    )

    daily, cold = (_by_day(n, values) / day_hours for values in (load, cold))
    is_fitted = (cold.max(over_time) - cold.min(over_time) >= _LEAST_SPREAD_K) & (
        timeline.days(n).max() >= _FEWEST_DAYS
    )
    slope = xr.cov(daily, cold, over_time, ddof=0) / cold.var(over_time).clip(min=1e-9)
    fitted = (daily - slope.clip(min=0) * cold).mean(over_time).clip(0, daily.min(over_time))
    if not (is_known := is_fitted | is_warm.any(over_time) | (cold == 0).all(over_time)).all():
        notice(
            "These days are too few or too alike to tell hot water from space heating, so all load "
            f"at buses such as {buses[is_known.to_numpy().argmin()]!r} counts as space heating. "
            "The mass is then too large. Give hot_water to add_thermal_mass, or model more days."
        )
    return by_hour.fillna(fitted * is_fitted)
