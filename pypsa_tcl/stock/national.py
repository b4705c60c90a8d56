"""The shipped statistics of some countries, with any figures that the user puts in their place."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.stock.regions import country_table

Electricity: TypeAlias = float | Mapping[str, float] | pd.Series | None
"""GWh a year, by country. One number will do for one country."""


def national_figures(areas: pd.Index, column: str, electricity_gwh: Electricity) -> pd.DataFrame:
    """The rows of the areas' countries, with `electricity_gwh` as given or else from `column`."""
    table = country_table().loc[areas.str[:2].unique()]
    if not isinstance(electricity_gwh, Mapping | pd.Series | None) and len(table) > 1:
        raise InputError(
            f"electricity_gwh is one number for {len(table)} countries. Give it by "
            f"country, as {{{table.index[0]!r}: {electricity_gwh!r}}}."
        )
    limits = (np.finfo(float).tiny, 1e6, "GWh a year, above zero")
    given = by_country("electricity_gwh", electricity_gwh, table.index, *limits)
    table.loc[given.notna(), ["assumed_hot_water", "assumed_cooling"]] = np.nan
    return table.assign(electricity_gwh=given.fillna(table[column]))


def by_country(
    name: str, given: Any, countries: pd.Index, low: float, high: float, wanted: str
) -> pd.Series:
    """The argument `name` for each of `countries`, or NaN where it has none."""
    if not isinstance(given, Mapping | pd.Series):
        given = {} if given is None else dict.fromkeys(countries, given)
    given, known = pd.Series(given, dtype=object), country_table().index
    numbers = pd.to_numeric(given, errors="coerce").astype(float)
    for country, value in numbers.items():
        if country not in known or given.index.has_duplicates:
            raise InputError(f"{name} has {country!r}. Name countries once each, by two letters.")
        if not low <= value <= high or isinstance(given[country], bool):
            raise InputError(f"{name} of {country} is {given[country]!r}. Give {wanted}.")
    if len(unused := numbers.index.difference(countries)):
        notice(f"{name} of {', '.join(unused)} is not used: no area lies there.")
    return numbers.reindex(countries)


def note_assumed(table: pd.DataFrame, name: str, fault: str) -> None:
    """Name the countries in which the column `assumed_<name>` makes up for this `fault`."""
    if len(taken := table[f"assumed_{name}"].dropna()):
        parts = (f"{what} for {', '.join(rows.index)}" for what, rows in taken.groupby(taken))
        notice(f"In some countries' statistics {fault}. We assume {'; '.join(parts)}.")
