"""Cooling in homes and services. A cooled dwelling is a heated one with temperatures mirrored."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.stock.dwelling import steady_bounds
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.stock.europe import CAPACITANCE_KWH_PER_K_M2
from pypsa_tcl.stock.mean_year import hours_per_year
from pypsa_tcl.stock.national import Electricity, national_figures, note_assumed
from pypsa_tcl.stock.sizing import OVERSIZE
from pypsa_tcl.stock.stock import BAND_K
from pypsa_tcl.stock.typical_day import Steps, daily_profile

# Europe's homes use 19 TWh (Eurostat), and about 20 million are cooled (JRC-IDEES).
YEARLY_KWH = 950.0
# Cooling starts at a daily mean of 20 °C (Staffell et al. 2023). Our assumption: in cool countries
# it mostly removes the gains of services, and starts lower, so that it runs for Spain's hours.
_BALANCES_C, _LEAST_FULL_LOAD_HOURS = np.arange(20, 9.9, -0.25), 940
# The medians of hplib's air-to-water units. The last point is our assumption.
_EER = {20: 6.5, 25: 5.4, 30: 4.1, 35: 3.0, 45: 2.0}
# Our assumptions for a made-up year: its seasons' amplitude, and its days' standard deviation.
SEASON_SWING_K, _WEATHER_K = 10.0, 3.0


def eer(outdoor: Array) -> Array:
    """The energy efficiency ratio, kW of cooling for each electric kW, at `outdoor` (°C)."""
    return np.interp(outdoor, list(_EER), list(_EER.values()))


def cooled_dwellings(
    days: Sequence[pd.DataFrame], shares: pd.Series, electricity_gwh: Electricity
) -> pd.DataFrame:
    """The arguments of `cooling_bounds`, and the `dwellings`, for these shares of countries.

    `days` are equally likely records, with the mean of each time's day in °C by area. Services
    count as the dwellings that would use their electricity.
    """
    table = national_figures(shares.index, "cooling_gwh", electricity_gwh)
    note_assumed(table, "cooling", "the electricity for cooling is missing, or that of services")
    found = (hours_per_year(record.index, "cooling")[0] for record in days)
    hours = [own for own in found if own is not None]
    is_made_up = len(hours) < len(days)
    if is_made_up:
        notice(
            "The temperatures cover less than a year, so the cooling is sized on a made-up year "
            "with each country's shipped degree days. It may be off by a factor of two or more. "
            "Give a whole year to match each country's statistic."
        )
        note_assumed(table, "degree_days", "the degree days are missing")
    record, rows = pd.concat(days)[shares.index], []
    for country, own in shares.groupby(shares.index.str[:2], sort=False):
        figures, weights = table.loc[country], own.to_numpy() / own.sum()
        if is_made_up:
            year = np.repeat(_made_up_year(figures["mean_c"])[:, None], len(own), axis=1)
            weight = np.full(len(year), 8760 / len(year))
        else:
            year, weight = record[own.index].to_numpy(), np.concatenate(hours) / len(days)
        balance, gain = _sized(year, weight, weights, country)
        hottest = np.maximum(year.max(axis=0), record[own.index].max())
        design_kw = gain * np.maximum(hottest - balance, BAND_K) / eer(hottest)
        dwellings = {
            "dwellings": own * figures["electricity_gwh"] * 1e6 / YEARLY_KWH,
            "rating_kw": OVERSIZE * design_kw,
            "balance_c": balance,
            "gain_kw_per_k": gain,
            "capacitance_kwh_per_k": figures["floor_area_m2"] * CAPACITANCE_KWH_PER_K_M2,
            "time_zone": figures["time_zone"],
        }
        rows.append(pd.DataFrame(dwellings))
    return pd.concat(rows)


def cooling_bounds(steps: Steps, dwelling: pd.Series, day_c: Array) -> Bounds:
    """Of one of `cooled_dwellings`, in kW and in kWh of cooling done ahead.

    `day_c` is the mean outdoor temperature of each step's day, with the steps on its last axis.
    """
    gain, efficiency = dwelling["gain_kw_per_k"], eer(day_c)
    excess = np.maximum(day_c - dwelling["balance_c"], 0) * steps.mean(daily_profile("cooling"))
    house = 1 / gain, dwelling["capacitance_kwh_per_k"], dwelling["rating_kw"] * efficiency, BAND_K
    return Bounds(*(thermal / efficiency for thermal in steady_bounds(gain * excess, *house)))


def _sized(year: Array, hours: Array, weights: Array, country: str) -> tuple[float, float]:
    """The balance temperature, and the kW/K at which a dwelling uses `YEARLY_KWH` in `year`."""
    efficiency = eer(year)
    for balance in _BALANCES_C:
        load = np.maximum(year - balance, 0) / efficiency @ weights
        if hours @ load > _LEAST_FULL_LOAD_HOURS * load.max():
            break
    if not hours @ load:
        raise InputError(
            f"No day in {country} has a mean above {_BALANCES_C[-1]:g} °C, so it needs no cooling. "
            "Give outdoor temperatures, or leave the country out."
        )
    return balance, YEARLY_KWH / (hours @ load)


def _made_up_year(mean_c: float) -> Array:
    """Equally likely daily means, °C: a cosine over the seasons, with normal weather around it."""
    middles = (np.arange(26) + 0.5) / 26
    seasons = mean_c + SEASON_SWING_K * np.cos(np.pi * middles)
    return np.add.outer(seasons, _WEATHER_K * ndtri(middles)).ravel()
