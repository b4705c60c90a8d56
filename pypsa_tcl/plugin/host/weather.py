"""Outdoor temperatures on the network's snapshots and scenarios, and the column of each bus."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import countries, nodes
from pypsa_tcl.plugin.host.pypsa_arrays import hours
from pypsa_tcl.timeseries.temperature import Temperature, checked_temperature, opened, unpeopled

Weather: TypeAlias = Temperature | Mapping[str, Temperature]
"""One `Temperature`, or one for each of the network's scenarios."""

Tables: TypeAlias = dict[str | None, pd.DataFrame]


def outdoor_temperature(
    n: Network,
    weather: Weather,
    what: str = "The temperature",
    convert: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table,
) -> xr.DataArray:
    """°C over `snapshot`, `column`, and `scenario` if it differs by scenario.

    `convert` is applied to each table as it was given, before it is put on the snapshots.
    """
    tables = by_scenario(n, weather, what)
    note_unpeopled(tables, what)
    return on_scenarios(n, {scenario: convert(table) for scenario, table in tables.items()}, what)


def note_unpeopled(tables: Tables, what: str = "The temperature") -> None:
    """Give notice of the columns that stand for no weather at all."""
    if empty := unpeopled(next(iter(tables.values()))):
        notice(
            f"{what} of {', '.join(empty)} is always 0 °C, which is how PyPSA-Eur marks a region "
            "without people. Stock.europe puts no dwellings there; any others meet 0 °C."
        )


def on_scenarios(n: Network, tables: Tables, what: str = "The temperature") -> xr.DataArray:
    """The tables of `by_scenario` as one array, as `outdoor_temperature` gives it."""
    first = next(iter(tables.values()))
    values = [timeline.on_snapshots(n, t[first.columns], what).to_numpy() for t in tables.values()]
    outdoor = xr.DataArray(values, {"column": list(first)}, ("scenario", "snapshot", "column"))
    return outdoor.squeeze("scenario") if None in tables else outdoor


def by_scenario(n: Network, weather: Weather, what: str = "The temperature") -> Tables:
    """The checked tables as they were given, by scenario or else under None."""
    tables = {
        scenario: checked_temperature(table).rename(columns=str)
        for scenario, table in _split(n, weather, what).items()
    }
    first = next(iter(tables.values()))
    for scenario, table in tables.items():
        if set(table.columns) != set(first.columns):
            raise InputError(f"{what} has other columns in the scenario {scenario}. Give the same.")
    return tables


def by_period(weathers: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """The tables, of which those with rows by investment period are cut into one for each."""
    return [
        own.set_axis(own.index.get_level_values(-1))
        for weather in weathers
        for _, own in weather.groupby(lambda row: row[0] if isinstance(row, tuple) else 0)
    ]


def daily_means(n: Network, table: pd.DataFrame) -> pd.DataFrame:
    """For each row of a table as it was given, the mean of its day; without times, by snapshot."""
    *periods, times = map(table.index.get_level_values, range(table.index.nlevels))
    if isinstance(times, pd.DatetimeIndex) and not table.index.equals(n.snapshots):
        return table.groupby([*periods, times.normalize()], dropna=False).transform("mean")
    table = timeline.on_snapshots(n, table, "The temperature")
    days, length = timeline.days(n).to_numpy(), hours(n).to_numpy()
    sums = table.mul(length, axis="index").groupby(days).transform("sum")
    return sums.div(pd.Series(length).groupby(days).transform("sum").to_numpy(), axis="index")


def columns_of(n: Network, buses: Sequence[str], outdoor: xr.DataArray) -> list[str]:
    """For each bus, the column that is named after it, or else after its node or its country."""
    columns = list(outdoor.indexes["column"])
    found, country = nodes(n, buses, columns), countries(n)[list(buses)]
    found = found.where(found.notna(), country.where(country.isin(columns)).to_numpy())
    if found.isna().any():
        raise InputError(
            f"The temperature has no column for the bus {found.isna().idxmax()!r}, or for its "
            f"`location`. It has {', '.join(columns[:5])}{', ...' * (len(columns) > 5)}. Add one."
        )
    return list(found)


def _split(n: Network, weather: Weather, what: str) -> Mapping[str | None, Temperature]:
    given = (
        weather if isinstance(weather, Mapping) and not isinstance(weather, xr.Dataset) else None
    )
    if given is None:
        one = opened(weather)
        if isinstance(one, xr.DataArray) and "scenario" in one.dims:
            given = {key: one.sel(scenario=key) for key in one["scenario"].to_numpy()}
        elif isinstance(one, pd.DataFrame) and one.columns.nlevels == 2:
            level = "scenario" if "scenario" in one.columns.names else 0
            given = {key: one.xs(key, axis=1, level=level) for key in one.columns.unique(level)}
        else:
            return {None: one}
    if not n.has_scenarios or set(given) != set(n.scenarios):
        raise InputError(
            f"{what} is given for the scenarios {list(map(str, given))}, but the network has "
            f"{list(n.scenarios) or 'none'}. Call n.set_scenarios first, with the same names."
        )
    return {scenario: given[scenario] for scenario in n.scenarios}
