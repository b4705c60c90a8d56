"""Europe's electrically heated dwellings, worked down from each country's electricity."""

from calendar import month_name
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.stock.regions import Population, country_of, country_shares, country_table
from pypsa_tcl.stock.sizing import heating_degrees

Electricity: TypeAlias = float | Mapping[str, float] | pd.Series | None

BALANCE_C = 15.0  # as in PyPSA-Eur's heat demand
HEAT_PUMP_COP = 3.0  # our assumption, which data/europe/build_countries.py shares
CAPACITANCE_KWH_PER_K_M2 = 0.045  # TABULA's and PyPSA-Eur's one value for every building
YEAR_HOURS, NEARLY_HOURS = 8760, 120  # a year may lack five days
_MONTH_HOURS = 24 * np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# Our choice: three days stand for their month, and two months in a row may be interpolated.
_LEAST_MONTH_HOURS, _MOST_MISSING_MONTHS = 72, 2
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
    table = country_table()
    for area in temperature:
        if country_of(area) is None:
            raise InputError(
                f"The temperature's column {area!r} names no country that we have figures for. "
                "Put its country first, as in 'SE', 'SE3' or 'SE north', or drop it. The "
                f"countries: {', '.join(table.index)}."
            )
    shares = country_shares(temperature, population)
    temperature, country = temperature[shares.index], shares.index.str[:2]
    given = _electricity(electricity_gwh, list(country.unique()), table.index)
    table = table.loc[country.unique()]
    table["electricity_gwh"] = given.reindex(table.index).fillna(table["electricity_gwh"])

    hours, is_whole = _hours_per_year(temperature.index)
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


def _electricity(given: Any, countries: list[str], known: pd.Index) -> pd.Series:
    """The user's GWh a year, for some of `countries`."""
    if given is None:
        return pd.Series(dtype=float)
    if not isinstance(given, Mapping | pd.Series):
        if len(countries) > 1:
            raise InputError(
                f"electricity_gwh is one number for {len(countries)} countries. Give it by "
                f"country, as {{{countries[0]!r}: {given!r}}}."
            )
        given = {countries[0]: given}
    given = pd.Series(given, dtype=object)
    gwh = pd.to_numeric(given, errors="coerce").astype(float)
    for country, value in gwh.items():
        if country not in known or given.index.has_duplicates:
            raise InputError(
                f"electricity_gwh has {country!r}. Name countries once each, by two letters."
            )
        if not 0 < value < 1e6:
            raise InputError(
                f"electricity_gwh of {country} is {given[country]!r}. Give GWh a year, above zero."
            )
    if len(unused := gwh.index.difference(countries)):
        notice(f"electricity_gwh of {', '.join(unused)} is not used: no temperature names them.")
    return gwh.drop(unused)


def _hours_per_year(times: pd.Index) -> tuple[Array | None, bool]:
    """Each step's hours in one mean year, or None without one; and whether the years are whole."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return None, False
    if not (times.is_monotonic_increasing and times.is_unique):
        raise InputError("The temperature's times do not rise. Sort them, and keep each once.")
    steps, gaps = _steps_and_gaps(times)
    years = int((steps.sum() + NEARLY_HOURS) // YEAR_HOURS)
    is_used = steps.cumsum() <= years * (YEAR_HOURS + 24)
    # A gap of whole years leaves out no time of the year.
    skipped = abs(gaps - YEAR_HOURS * np.round(gaps / YEAR_HOURS))
    if years and skipped[is_used][:-1].sum() <= years * NEARLY_HOURS:
        if not is_used.all():
            notice(f"The heat loss is fitted to whole years, up to {times[is_used][-1]:%Y-%m-%d}.")
        return steps * is_used / years, True
    hours = _hours_by_month(times, steps)
    if hours is None and years:
        raise InputError(
            f"The temperatures from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d} leave out a season "
            "in every year, so they cannot be matched to a year's electricity. Give a whole year; "
            "or give less than a year, for which shipped degree days set the heat loss."
        )
    return hours, False


def _steps_and_gaps(times: pd.DatetimeIndex) -> tuple[Array, Array]:
    """The hours that each value stands for, and the hours after it that have no value."""
    apart = np.diff(times) / np.timedelta64(1, "h")
    usual = min(np.median(apart), _MONTH_HOURS.max())
    beside = np.maximum(np.r_[usual, apart[:-1]], np.r_[apart[1:], usual])
    # More than a day between finer steps is a gap, such as PyPSA-Eur leaves on 29 February.
    is_gap = apart > np.clip(1.5 * beside, 24, _MONTH_HOURS.max() + 1)
    steps = np.where(is_gap, usual, apart)
    return np.r_[steps, usual], np.r_[apart - steps, 0]


def _hours_by_month(times: pd.DatetimeIndex, steps: Array) -> Array | None:
    """Weights with which each month counts once; None if a season is missing."""
    month, months = times.month.to_numpy() - 1, np.arange(12)
    covered = np.bincount(month, steps, 12)
    known = months[covered >= _LEAST_MONTH_HOURS]
    if not len(known) or np.diff(known, append=known[0] + 12).max() > _MOST_MISSING_MONTHS + 1:
        return None
    weight = np.zeros(12)
    for one in known:  # a month also stands in for its missing neighbours, the nearer the more
        weight[one] = (
            _MONTH_HOURS @ np.interp(months, known, known == one, period=12) / covered[one]
        )
    missing = ", ".join(month_name[1 + one] for one in range(12) if one not in known)
    notice(
        "The temperatures are not whole years, so the heat loss is fitted to a year of each "
        f"month's mean{f', interpolated for {missing}' if missing else ''}. A few sampled weeks "
        "may miss a country's statistic by a fifth or more. Give a whole year to match it."
    )
    return steps * weight[month]


def _note_assumptions(table: pd.DataFrame, uses_degree_days: bool) -> None:
    for name, fault in _ASSUMED.items():
        taken = table[f"assumed_{name}"].dropna()
        if len(taken) and (uses_degree_days or name != "degree_days"):
            parts = (f"{what} for {', '.join(rows.index)}" for what, rows in taken.groupby(taken))
            notice(f"In some countries' statistics {fault}. We assume {'; '.join(parts)}.")
