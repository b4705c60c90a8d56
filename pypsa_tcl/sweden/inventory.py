"""The Swedish inventory of Herre et al. (2021), from its tables to classes of dwellings."""

import pandas as pd

from pypsa_tcl.resources import DATA
from pypsa_tcl.sweden.counties import Zones, counties, county_areas


def heating_shares() -> pd.DataFrame:
    """Share of dwellings with each kind of electric heating (decade built × heating)."""
    return _table("heating_shares", "heating")


def swedish_classes(zones: Zones) -> pd.DataFrame:
    """Dwellings per area, building type and heating type, with their thermal properties."""
    buildings = _table("building_shares", "building").rename(columns=int)
    buildings = buildings.div(buildings.sum(axis="columns"), axis="index")  # one row sums to 1.01
    ratings = _table("ratings", "paper_area")
    rating_kw = ratings.filter(like="_kw").rename(columns=lambda name: name.removesuffix("_kw"))

    # The merge on decade leaves out the dwellings of unknown age.
    classes = (
        _long(_table("dwellings", "paper_area"), "dwellings")
        .merge(_long(buildings, "building_share"))
        .merge(_long(heating_shares(), "heating_share"))
        .merge(_area_shares(zones))
        .merge(_long(rating_kw, "rating_kw"))
    )
    classes["dwellings"] *= classes[["building_share", "heating_share", "area_share"]].prod(axis=1)
    classes = classes.groupby(["area", "building", "heating", "rating_kw"], as_index=False)
    return (
        classes["dwellings"]
        .sum()
        .join(_table("building_types"), on="building")
        .join(ratings["efficiency"], on="heating")
    )


def _area_shares(zones: Zones) -> pd.DataFrame:
    """How the dwellings of each of the paper's areas divide among the chosen areas."""
    table = counties().join(county_areas(zones))
    percent = table.groupby(["paper_area", "area"])["dwelling_share_percent"].sum()
    return (percent / percent.groupby("paper_area").transform("sum")).reset_index(name="area_share")


def _table(name: str, columns: str | None = None) -> pd.DataFrame:
    return pd.read_csv(DATA / f"{name}.csv", index_col=0).rename_axis(columns=columns)


def _long(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table.stack().reset_index(name=name)
