"""Sweden's counties: their price areas, weights and design heat loads."""

from typing import Literal

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.resources import DATA
from pypsa_tcl.timeseries.temperature import checked_temperature

Zones = Literal["paper", "actual"]
FLOOR_AREA_M2 = 122.0  # mean per dwelling; Herre et al. (2021), section 3.2


def counties() -> pd.DataFrame:
    """The table of counties, indexed by name."""
    return pd.read_csv(DATA / "counties.csv", index_col="county", dtype={"code": str})


def county_areas(zones: Zones) -> pd.Series:
    """Each county's price area: as in the paper, or the actual area of its seat."""
    columns = {"paper": "paper_area", "actual": "seat_area"}
    if zones not in columns:
        raise InputError(f"zones is {zones!r}. Use 'paper' or 'actual'.")
    return counties()[columns[zones]].rename("area")


def area_temperature(county_temperature: pd.DataFrame, zones: Zones = "paper") -> pd.DataFrame:
    """The temperature of each Swedish price area, from that of its counties.

    Parameters
    ----------
    county_temperature
        °C, with a row per time and a column for any of the counties, named as in `county_shapes`.
    zones
        Group the counties as the paper does, or into the `"actual"` price areas.

    Returns
    -------
    pandas.DataFrame
        °C by time and area: the mean of the given counties, weighted by their dwellings.

    Raises
    ------
    InputError
        If a column is no county, or a temperature is missing or implausible.
    """
    temperature = checked_temperature(county_temperature)
    shares = counties()["dwelling_share_percent"]
    unknown = temperature.columns.difference(shares.index)
    if len(unknown):
        raise InputError(f"{unknown[0]} is no county. Use these: {', '.join(shares.index)}.")
    by_area = temperature.T.groupby(county_areas(zones))
    return pd.DataFrame({area: county_mean(counties.T) for area, counties in by_area})


def county_mean(by_county: pd.DataFrame) -> pd.Series:
    """The mean of the columns that have a value, by dwellings. Other places count as 1 % each."""
    shares = counties()["dwelling_share_percent"].reindex(by_county.columns).fillna(1.0)
    return (by_county * shares).sum(axis="columns") / (by_county.notna() * shares).sum(
        axis="columns"
    )


def design_heat_load(efficiency: float = 1.0, set_point: float = 21.0) -> pd.Series:
    """The heat that a Swedish dwelling needs at its county's design temperature.

    As in Herre et al. (2021), section 3.2, the electricity that the building rules allow per year
    is turned into heat and spread over the county's degree hours.

    Parameters
    ----------
    efficiency
        Heat per unit of electricity.
    set_point
        Indoor temperature, °C. The default is the middle of the paper's range.

    Returns
    -------
    pandas.Series
        kW by county.
    """
    table = counties()
    allowed = pd.read_csv(DATA / "climate_zones.csv", index_col="area")
    yearly_kwh = table["paper_area"].map(allowed["allowed_energy_kwh_per_m2"]) * FLOOR_AREA_M2
    design_difference = set_point - table["design_temperature_c"]
    load = yearly_kwh * efficiency * design_difference / table["degree_hours_kh"]
    return load.rename("design_heat_load_kw")
