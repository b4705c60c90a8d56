"""How a country's dwellings divide among its regions, which are named as in PyPSA-Eur."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.records import read_records

Population: TypeAlias = pd.Series | pd.DataFrame | Mapping[str, float] | str | Path | None

_ISLAND_SHARE = 0.03  # our assumption, for Northern Ireland, the Balearics or Sardinia


def country_shares(temperature: pd.DataFrame, population: Population) -> pd.Series:
    """Each column's share of its country's people, without the columns that have none."""
    areas = temperature.columns
    is_empty = (temperature == 0).all() & (len(temperature) > 1)
    people = None if population is None else _people(population, areas)
    if people is not None:
        is_empty |= people[areas] == 0
    if is_empty.any():
        fault = (
            f"No people live in {', '.join(areas[is_empty])}: the population is zero, or the "
            "temperature is 0 °C throughout, which is PyPSA-Eur's mark for that."
        )
        if is_empty.all():
            raise InputError(f"{fault} Give the real temperatures and population.")
        notice(f"{fault} They get no dwellings.")
    kept = areas[~is_empty]
    people = _guess_people(kept) if people is None else people.drop(areas[is_empty])
    shares = people / people.groupby(people.index.str[:2]).transform("sum")
    covered = shares.where(shares.index.isin(kept)).groupby(shares.index.str[:2]).sum()
    if len(partly := covered[covered < 1 - 1e-9]):
        parts = ", ".join(f"{share:.1%} of {country}" for country, share in partly.items())
        notice(f"The population has regions without a temperature, so the stock holds {parts}.")
    return shares[kept]


def _people(population: Population, areas: pd.Index) -> pd.Series:
    if isinstance(population, str | Path):
        layout = read_records(population, text=["name"], numbers=["total"], others="any")
        population = layout.set_index("name")
    if isinstance(population, pd.DataFrame) and "total" in population:
        population = population["total"]
    if not isinstance(population, pd.Series | Mapping):
        raise InputError(
            "population must be a Series by region, or PyPSA-Eur's pop_layout file or its table."
        )
    given = pd.Series(population, dtype=object).rename(str)
    if given.index.has_duplicates:
        raise InputError(
            f"population has {given.index[given.index.duplicated()][0]!r} twice. Keep one."
        )
    if len(absent := areas.difference(given.index)):
        raise InputError(
            f"population lacks {', '.join(absent)}. Add those regions, or drop their temperatures."
        )
    people = pd.to_numeric(given, errors="coerce").astype(float)
    if len(bad := given[~people.between(0, np.inf, "left")]):
        raise InputError(f"The population of {bad.index[0]} is {bad.iloc[0]!r}. Give zero or more.")
    return people


def _guess_people(areas: pd.Index) -> pd.Series:
    """Equal parts within each country, but a small one for a grid that is cut off from the rest."""
    country = pd.Series(areas.str[:2], areas)
    if not country.duplicated().any():
        return pd.Series(1.0, areas)
    # In "ES4 0", 4 numbers the synchronous grid. A mainland shares its grid with other countries;
    # in the United Kingdom it is Northern Ireland that does.
    grid = areas.to_series().str.extract(r"^..(\d+) \d+$", expand=False).fillna("")
    is_island = (country.groupby(grid).transform("nunique") > 1) == (country == "GB")
    is_island &= ~is_island.groupby(country).transform("all")
    mainland = (~is_island).groupby(country).transform("sum")
    islands = is_island.groupby(country).transform("sum")
    divided = ", ".join(country[country.duplicated()].unique())
    but = f", but the island grids {', '.join(areas[is_island])} only {_ISLAND_SHARE:.0%}"
    notice(
        f"No population was given, so the regions of {divided} get equal parts of their country"
        f"{but if is_island.any() else ''}. Give a population, or each region's mean load."
    )
    return (_ISLAND_SHARE / islands).where(is_island, (1 - _ISLAND_SHARE) / mainland)
