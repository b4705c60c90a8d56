"""Europe's electrically heated dwellings, worked down from each country's electricity."""

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.stock.mean_year import hours_per_year
from pypsa_tcl.stock.national import Electricity, national_figures, note_assumed
from pypsa_tcl.stock.regions import Population, country_shares
from pypsa_tcl.stock.sizing import heating_degrees

BALANCE_C = 15.0  # as in PyPSA-Eur's heat demand
HEAT_PUMP_COP = 3.0  # our assumption, which data/europe/build_countries.py shares
CAPACITANCE_KWH_PER_K_M2 = 0.045  # TABULA's and PyPSA-Eur's one value for every building
_LEAST_DEGREE_DAYS = 50  # Malta has over 200
_ASSUMED = {
    "split": "the split between heat pumps and resistive heaters is missing or implausible",
    "dwelling": "the size of a dwelling and its need for heat are missing",
    "degree_days": "the degree days are missing",
}


def european_dwellings(
    temperature: pd.DataFrame, population: Population, electricity_gwh: Electricity, band: float
) -> pd.DataFrame:
    """The table for `sized`, from the arguments of `Stock.europe`."""
    shares = country_shares(temperature, population)
    temperature, country = temperature[shares.index], shares.index.str[:2]
    table = national_figures(shares.index, "electricity_gwh", electricity_gwh)

    hours, is_whole = hours_per_year(temperature.index)
    is_dated = isinstance(temperature.index, pd.DatetimeIndex)
    days = temperature.groupby(temperature.index.normalize()).mean() if is_dated else temperature
    coldest = days.min()
    if not is_whole:  # the coldest day may be among those that are missing
        coldest = coldest.clip(upper=table["coldest_day_c"][country].to_numpy())
    if hours is None:
        notice(
            "The temperatures cover less than a year, so the heat loss comes from shipped degree "
            "days. They are means over the land, and may understate the load by a fifth or more. "
            "Give a whole year to match each country's statistic."
        )
        table["degree_hours"] = 24 * table["degree_days_15"]
    else:
        yearly = [
            hours @ heating_degrees(t.to_numpy(), BALANCE_C, coldest[a], band)
            for a, t in temperature.items()
        ]
        weights = shares / shares.groupby(country).transform("sum")
        table["degree_hours"] = (weights * yearly).groupby(country).sum()
        if (table["degree_hours"] < 24 * _LEAST_DEGREE_DAYS).any():
            raise InputError(
                f"The temperatures of {table['degree_hours'].idxmin()} hardly fall below "
                f"{BALANCE_C:g} °C in a year, so it needs no heating. Give outdoor temperatures."
            )
    _note_assumptions(table, uses_degree_days=hours is None)

    rows = table.loc[country].assign(area=shares.index)
    # A dwelling is an average household's worth of heat.
    kwh = rows["electricity_gwh"] * 1e6 * shares.to_numpy()
    rows = rows.assign(
        heat_loss_kw_per_k=rows["heat_per_dwelling_kwh"] / rows["degree_hours"],
        capacitance_kwh_per_k=rows["floor_area_m2"] * CAPACITANCE_KWH_PER_K_M2,
        balance_c=BALANCE_C,
        coldest_c=coldest.to_numpy(),
    )
    pumps = rows["heat_pump_share"]
    kinds = [
        rows.assign(
            efficiency=efficiency, dwellings=kwh * part * efficiency / rows["heat_per_dwelling_kwh"]
        )
        for efficiency, part in ((1.0, 1 - pumps), (HEAT_PUMP_COP, pumps))
    ]
    return pd.concat(kinds, ignore_index=True).sort_values("area", kind="stable")


def _note_assumptions(table: pd.DataFrame, uses_degree_days: bool) -> None:
    for name, fault in _ASSUMED.items():
        if uses_degree_days or name != "degree_days":
            note_assumed(table, name, fault)
