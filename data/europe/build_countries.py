"""Write countries.csv from the statistics in a folder; README.md names them.

python data/europe/build_countries.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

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
SEASON_SWING_K = 10.0  # our assumption: half the difference between summer and winter


def degree_days_15(eurostat: float) -> float:
    """Degree days below 15 °C of a cosine year with Eurostat's sum of 18 - θ on days below 15."""
    swing = SEASON_SWING_K * np.cos(np.linspace(0, 2 * np.pi, 36_500))

    def excess(mean: float) -> float:
        return 365 * np.mean((18 - mean - swing) * (mean + swing <= 15)) - eurostat

    return 365 * np.mean(np.maximum(BALANCE_C - brentq(excess, -20, 30) - swing, 0))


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
    table = table.assign(
        heat_pump_share=split.mask(split > 1, IMPLAUSIBLE_SPLIT),
        heat_per_dwelling_kwh=jrc["all_fuels_heat_gwh"] * 1e6 / jrc["households"],
        floor_area_m2=jrc["floor_area_m2"],
        degree_days_15=jrc["degree_days_2011_2015"].map(degree_days_15),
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
    digits = {"heat_pump_share": 2, "floor_area_m2": 1, "coldest_day_c": 1}
    return table.fillna(lent).sort_index().round(dict.fromkeys(lent, 0) | digits)


if __name__ == "__main__":
    build(Path(sys.argv[1])).to_csv(Path(__file__).with_name("countries.csv"), float_format="%g")
