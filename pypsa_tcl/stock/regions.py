"""How a country's dwellings divide among its regions, which are named as in PyPSA-Eur."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.resources import DATA
from pypsa_tcl.tables.records import read_records

Population: TypeAlias = pd.Series | pd.DataFrame | Mapping[str, float] | str | Path | None

_ISLAND_SHARE = 0.03  # our assumption, for Northern Ireland, the Balearics or Sardinia
_WITH_ISLAND_GRIDS = ("ES", "FR", "GB", "GR", "IT")

# A capital after a country's code may just spell a word, as in NORTH. These do not.
_LETTERED = (
    r"DE[A-G]|FR[B-MY]|GB[C-N]|IT[C-I]",  # NUTS 1, with PyPSA-Eur's GB for UK
    r"DELU|DK[EW]|GBNI|LU[BFGV]|NO[MNS]",  # bidding zones
    r"IT(?:N|NORD|S|SUD|C[ANOS]|CNOR|CSUD|CALA|S[AI]|SARD|SICI)",
    r"ALB|BEL|BGR|CHE|CYP|CZE|DEU|ESP|FIN|FRA|GBR|GRC|HRV|HUN|ITA",  # ISO 3166, in three letters
    r"LTU|LUX|LVA|MDA|MKD|NLD|NOR|ROU|XKX",
    r"ALBANIA|BELGIUM|CYPRUS|CZECHIA|DEUTSCHLAND|FINLAND|FRANCE|GREECE|HUNGARY|ITALY",
    r"LUXEMBOURG|NORGE|NORWAY|ROMANIA",
    r"..(?i:north|south|east|west|central)+",
)
_CODE = re.compile(rf"..[a-z]|(?:..|{'|'.join(_LETTERED)})(?![^\W\d_])")


def country_of(name: str) -> str | None:
    """The country that a node's name stands for, if we have figures for it.

    The name starts with the country's two capitals, as "SE", "SE3", "DE0 0", "FR_north" and the
    NUTS region "DEA1" do. A word that only happens to start so, as "NORTH" does, names none.
    """
    return name[:2] if name[:2] in _countries() and _CODE.match(name) else None


def country_table() -> pd.DataFrame:
    """The shipped statistics, by each country's two letters."""
    return pd.read_csv(DATA / "europe" / "countries.csv", index_col="country")


@cache
def _countries() -> frozenset[str]:
    return frozenset(country_table().index)


def country_shares(temperature: pd.DataFrame, population: Population) -> pd.Series:
    """Each column's share of its country's people, without the columns that have none."""
    areas = temperature.columns
    if unknown := [area for area in areas if country_of(area) is None]:
        raise InputError(
            f"The temperature's column {unknown[0]!r} names no country that we have figures for. "
            "Put its country first, as in 'SE', 'SE3' or 'SE north', or drop it. The "
            f"countries: {', '.join(country_table().index)}."
        )
    is_empty = (temperature == 0).all() & (len(temperature) > 1)
    # Of the nodes at one place, the dwellings are on the AC one.
    nodes = sorted(areas, key=lambda area: (is_empty[area], area.endswith("DC")))
    main = {_place(area): area for area in reversed(nodes)}
    people = None if population is None else _people(population, areas, main)
    is_spare = ~areas.isin(list(main.values()) if people is None else people.index)
    if is_spare.any():
        notice(
            f"The nodes {', '.join(areas[is_spare])} get no dwellings, because another node at "
            "the same place has them. Give a population for each node to divide them."
        )
        areas, is_empty = areas[~is_spare], is_empty[~is_spare]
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
    country = people.index.map(country_of)
    if len(stray := people.index[country.isna()]):
        notice(f"The population of {', '.join(stray)} is not used: it names no known country.")
    shares = people / people.groupby(country).transform("sum")
    covered = shares.where(shares.index.isin(kept)).groupby(country).sum()
    if len(partly := covered[covered < 1 - 1e-9]):
        parts = ", ".join(f"{share:.1%} of {country}" for country, share in partly.items())
        notice(f"Some regions are not among the areas, so the stock holds {parts}.")
    return shares[kept]


def _place(node: str) -> str:
    """A node's name without the suffix that PyPSA-Eur adds from v2026.08.0, as in "ES4 0AC"."""
    return re.sub(r"(?<=\d) ?[AD]C\b", "", node)


def _people(population: Population, areas: pd.Index, main: Mapping[str, str]) -> pd.Series:
    """People by region. A region that is none of `areas` joins the `main` node of its place."""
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
    places = set(given.index.map(_place))
    if absent := [area for area in areas if _place(area) not in places]:
        raise InputError(
            f"population lacks {', '.join(absent)}. Add those regions, or leave those areas out."
        )
    people = pd.to_numeric(given, errors="coerce").astype(float)
    if len(bad := given[~people.between(0, np.inf, "left")]):
        raise InputError(f"The population of {bad.index[0]} is {bad.iloc[0]!r}. Give zero or more.")
    node = [name if name in areas else main.get(_place(name), name) for name in people.index]
    return people.groupby(np.array(node), sort=False).sum()


def _guess_people(areas: pd.Index) -> pd.Series:
    """Equal parts within each country, but a small one for a grid that is cut off from the rest."""
    country = pd.Series(areas.str[:2], areas)
    if not country.duplicated().any():
        return pd.Series(1.0, areas)
    is_island = _is_island(country)
    mainland = (~is_island).groupby(country).transform("sum")
    islands = is_island.groupby(country).transform("sum")
    divided = ", ".join(country[country.duplicated()].unique())
    but = f", but the island grids {', '.join(areas[is_island])} only {_ISLAND_SHARE:.0%}"
    notice(
        f"No population was given, so the regions of {divided} get equal parts of their country"
        f"{but if is_island.any() else ''}. Give a population, or each region's mean load."
    )
    return (_ISLAND_SHARE / islands).where(is_island, (1 - _ISLAND_SHARE) / mainland)


def _is_island(country: pd.Series) -> pd.Series:
    """Whether each node lies in a small grid of its own. In "ES4 0", 4 numbers the grid."""
    nodes = country.index.to_series()
    grid = nodes.str.extract(r"^..(\d+) \d", expand=False).fillna("-1").astype(int)
    # A mainland shares its grid with other countries; in the United Kingdom, Northern Ireland does.
    is_island = (country.groupby(grid).transform("nunique") > 1) == (country == "GB")
    for code, own in grid.groupby(country):
        if code == "DK":  # Zealand's grid is another than Jutland's, but nearly as large
            is_island[own.index] = False
        elif is_island[own.index].nunique() == 1:
            # The neighbours tell nothing, so the mainland is the grid with the most nodes. In a
            # tie it is the first, as the continent's usually is; Britain's may be either.
            largest = own.mode() if code == "GB" else own.mode()[:1]
            is_island[own.index] = ~own.isin(largest) & (code in _WITH_ISLAND_GRIDS)
    return is_island
