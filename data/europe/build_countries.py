"""Write the two tables here from the statistics in a folder; README.md names them.

python data/europe/build_countries.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from pypsa_tcl.stock.cooling import SEASON_SWING_K
from pypsa_tcl.stock.europe import BALANCE_C, HEAT_PUMP_COP

# Where a figure is missing, a neighbour with a like climate lends it. Our choice.
LIKE = {"AL": "HR", "CH": "AT", "MT": "CY", "NO": "SE"} | dict.fromkeys(
    ("BA", "MD", "ME", "MK", "RS", "UA", "XK"), "RO"
)
IMPLAUSIBLE_SPLIT = 0.5  # our assumption, where ambient heat implies more electricity than there is
# Eurostat lacks Switzerland: the Federal Office of Energy, mean of 2020 to 2022.
SWISS = {"years": "2020-2022", "electricity_gwh": 4389.0}
# JRC-IDEES lacks Norway: Statistics Norway's survey of 2022, and our assumption on stoves.
NORWAY_HOUSEHOLDS, NORWAY_M2, STOVE_EFFICIENCY = 2.43e6, 114.0, 0.65
SWING = SEASON_SWING_K * np.cos(np.linspace(0, 2 * np.pi, 36_500))
# One city stands for each of Europe's three clocks.
CLOCKS = dict.fromkeys(("GB", "IE", "PT"), "Europe/London") | dict.fromkeys(
    ("BG", "CY", "EE", "FI", "GR", "LT", "LV", "MD", "RO", "UA"), "Europe/Athens"
)
TANK_KWH = 2280.0  # a year, in JRC-IDEES's mean household with an electric water heater
NIGHT_SHARES = {"FR": 0.7}  # README.md gives the source


def mean_c(eurostat: float) -> float:
    """The mean of a cosine year that has Eurostat's sum of 18 - θ on days below 15 °C."""

    def excess(mean: float) -> float:
        return 365 * np.mean((18 - mean - SWING) * (mean + SWING <= 15)) - eurostat

    return brentq(excess, -20, 30)


def degree_days_15(mean: float) -> float:
    """Degree days below 15 °C of a cosine year with this mean."""
    return 365 * np.mean(np.maximum(BALANCE_C - mean - SWING, 0))


def other_loads(folder: Path, countries: pd.Index) -> pd.DataFrame:
    """The columns for hot water and cooling."""
    given = pd.read_csv(folder / "water_and_cooling.csv", index_col="country").loc[countries]
    lender = pd.Series(LIKE).reindex(countries).where(given["water_heating_gwh"].isna())
    taken = given.loc[lender.fillna(countries.to_series())].set_axis(countries)
    services, lent = taken["idees_services_cooling_gwh"], "the figures of " + lender
    # No country has more tanks than households.
    households = given["idees_households"].fillna({"NO": NORWAY_HOUSEHOLDS})
    tank_kwh = np.fmax(TANK_KWH, taken["water_heating_gwh"] * 1e6 / households)
    return pd.DataFrame(
        {
            "hot_water_gwh": taken["water_heating_gwh"],
            "tank_kwh": tank_kwh.round(),
            "night_share": [NIGHT_SHARES.get(country, 0.0) for country in countries],
            "cooling_gwh": taken["cooling_gwh"] + services.fillna(0),
            "time_zone": [CLOCKS.get(country, "Europe/Brussels") for country in countries],
            "assumed_hot_water": lent,
            "assumed_cooling": lent.mask(services.isna(), "no cooling in services"),
        }
    )


def profiles(folder: Path) -> pd.DataFrame:
    """Each local hour's share of a day's hot water and cooling."""
    names = {"water_house_share": "hot_water", "cooling_share": "cooling"}
    table = pd.read_csv(folder / "hourly_profiles.csv", index_col="hour")
    return table[list(names)].rename(columns=names)


def build(folder: Path) -> pd.DataFrame:
    energy = pd.read_csv(folder / "household_energy.csv").query("space_electricity_gwh > 0")
    jrc = pd.read_csv(folder / "households_2015.csv", index_col="country")
    systems = pd.read_csv(folder / "system_sensitivity.csv", index_col="country")
    latest = energy.sort_values("year").groupby("country").tail(3).groupby("country")
    mean = latest.mean().rename(columns=lambda name: name.removeprefix("space_"))
    electricity, ambient = mean["electricity_gwh"], mean["ambient_heat_gwh"]

    table = pd.DataFrame(
        {
            "years": latest["year"].agg(lambda years: f"{years.min()}-{years.max()}"),
            "electricity_gwh": electricity,
        }
    )
    table.loc["CH"] = SWISS
    pumps = jrc["heat_pump_electricity_gwh"]
    split = (ambient[ambient > 0] / (HEAT_PUMP_COP - 1) / electricity).combine_first(
        pumps / (pumps + jrc["resistive_electricity_gwh"])
    )
    mean_year = jrc["degree_days_2011_2015"].map(mean_c)
    table = table.assign(
        heat_pump_share=split.mask(split > 1, IMPLAUSIBLE_SPLIT),
        heat_per_dwelling_kwh=jrc["all_fuels_heat_gwh"] * 1e6 / jrc["households"],
        floor_area_m2=jrc["floor_area_m2"],
        degree_days_15=mean_year.map(degree_days_15),
        mean_c=mean_year,
        coldest_day_c=systems["coldest_day_c"],
    )
    norway = mean.loc["NO"]
    unburnt = norway[["electricity_gwh", "ambient_heat_gwh", "district_heat_gwh"]].sum()
    heat = unburnt + STOVE_EFFICIENCY * (norway["all_fuels_gwh"] - unburnt)
    dwelling = ["heat_per_dwelling_kwh", "floor_area_m2"]
    table.loc["NO", dwelling] = [heat * 1e6 / NORWAY_HOUSEHOLDS, NORWAY_M2]

    lender = pd.Series(LIKE)
    for name, column in (
        ("split", "heat_pump_share"),
        ("dwelling", "floor_area_m2"),
        ("degree_days", "degree_days_15"),
    ):
        table[f"assumed_{name}"] = ("the figures of " + lender).reindex(
            table.index[table[column].isna()]
        )
    table.loc[split.index[split > 1], "assumed_split"] = (
        f"{IMPLAUSIBLE_SPLIT:.0%} of the electricity in heat pumps"
    )
    lent = table.select_dtypes("number").loc[lender].set_axis(lender.index)
    digits = {"heat_pump_share": 2, "floor_area_m2": 1, "mean_c": 1, "coldest_day_c": 1}
    table = table.fillna(lent).sort_index().round(dict.fromkeys(lent, 0) | digits)
    return table.join(other_loads(folder, table.index))


if __name__ == "__main__":
    for name, make in {"countries.csv": build, "daily_profiles.csv": profiles}.items():
        make(Path(sys.argv[1])).to_csv(Path(__file__).with_name(name), float_format="%g")
