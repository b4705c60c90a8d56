"""Heat loss and balance temperature from meter readings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar, nnls

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.stock.sizing import OVERSIZE, SET_POINT_C, heating_degrees
from pypsa_tcl.timeseries.temperature import as_numbers, checked_temperature

# Our assumptions on what a fit needs.
_COLD_C, _LEAST_COLD_DAYS, _LEAST_SPREAD_K = 10.0, 14, 4.0
_LEAST_WARM_DAYS = 7
_LEAST_R_SQUARED, _GOOD_R_SQUARED = 0.3, 0.7
_FULL_DAY = 0.9  # share of a day's readings
_BALANCES_C = np.arange(5, 26.1, 0.5)
_SLOPES_KW_PER_K = (0.002, 10.0)  # per dwelling: wide enough for any, yet a wrong unit shows


class _Line(NamedTuple):
    """Daily load = other load + slope × heating degrees; `error` is the norm of what is left."""

    balance_c: float
    slope_mw_per_k: float
    other_load_mw: float
    error: float


def fit_areas(
    load: pd.Series | pd.DataFrame,
    temperature: Any,
    dwellings: float | Mapping[str, float] | pd.Series,
    efficiency: float,
    time_constant_hours: float,
    band: float,
) -> pd.DataFrame:
    """`Stock.fit_report`, for the arguments of `Stock.fit`."""
    load, temperature = _by_area(load, temperature)
    counts = _counts(dwellings, list(load))
    rows = {area: _fit(area, load[area], temperature[area], band) for area in load}
    report = pd.DataFrame.from_dict(rows, orient="index").rename_axis("area")
    slope = report["slope_mw_per_k"] * 1000 / counts
    if not (is_plausible := slope.between(*_SLOPES_KW_PER_K)).all():
        raise InputError(
            f"The load of {is_plausible.idxmin()} rises by {slope[is_plausible.idxmin()]:.3g} kW "
            "per kelvin in each dwelling, which fits no dwelling. Give the load of all the "
            "dwellings together, in MW."
        )
    report.insert(0, "heat_loss_kw_per_k", slope * efficiency)
    report.insert(0, "dwellings", counts)
    for row in report.itertuples():
        notice(
            f"{row.Index}: a heat loss of {row.heat_loss_kw_per_k:.3g} kW/K and a balance "
            f"temperature of {row.balance_c:.1f} °C explain {row.r_squared:.0%} of the variance of "
            f"{row.days} daily means"
            + (", which is a poor fit" if row.r_squared < _GOOD_R_SQUARED else "")
            + f". {row.other_load_mw:.3g} MW do not follow the weather, and are not in the stock."
        )
    notice(
        f"These stay assumed: an efficiency of {efficiency:g}, a time constant of "
        f"{time_constant_hours:g} h, a band of {band:g} K around {SET_POINT_C:g} °C, and heaters "
        f"of {OVERSIZE:g} times the coldest day's load. The store and the headroom rest on them."
    )
    return report


def _by_area(load: Any, temperature: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both as tables with the same areas, on the load's clock."""
    if not isinstance(load, pd.Series | pd.DataFrame):
        raise InputError("load must be a Series in MW, or a DataFrame with a column per area.")
    if isinstance(temperature, pd.Series):
        name = load.name if isinstance(load, pd.Series) else next(iter(load), None)
        temperature = temperature.to_frame(name or temperature.name or "fleet")
    temperature = checked_temperature(temperature).rename(columns=str)
    if isinstance(load, pd.Series):
        load = load.to_frame(temperature.columns[0] if temperature.shape[1] == 1 else load.name)
    load = load.rename(columns=str)
    for name, table in (("load", load), ("temperature", temperature)):
        if not isinstance(table.index, pd.DatetimeIndex) or table.empty:
            raise InputError(f"{name} has no times. Give it a DatetimeIndex, and some values.")
        if table.index.has_duplicates or table.columns.has_duplicates:
            raise InputError(f"{name} has a time or an area twice. Keep one of each.")
    if absent := [area for area in load if area not in temperature]:
        raise InputError(f"temperature has no column {absent[0]!r}, which load has. Add it.")
    numbers = as_numbers(load)
    if (is_bad := (load.notna() & ~np.isfinite(numbers)).stack()).any():
        time, area = is_bad.idxmax()
        raise InputError(
            f"The load of {area} at {time} is {load.at[time, area]!r}. Give MW, or NaN."
        )
    if load.index.tz is not None:
        temperature = temperature.tz_localize("UTC").tz_convert(load.index.tz)
    return numbers, temperature


def _counts(dwellings: Any, areas: list[str]) -> pd.Series:
    if isinstance(dwellings, Mapping | pd.Series):
        given = pd.Series(dwellings).rename(str)
    else:
        given = pd.Series({areas[0]: dwellings})
    counts = pd.to_numeric(given, errors="coerce").astype(float)
    if set(counts.index) != set(areas) or not counts.between(0, np.inf, "neither").all():
        raise InputError(
            f"dwellings is {dwellings!r}. Give a number above zero for each of {', '.join(areas)}."
        )
    return counts[areas]


def _whole_days(values: pd.Series) -> pd.Series:
    """The means of the days that have nearly as many values as most."""
    values = values.dropna()
    days = values.groupby(values.index.tz_localize(None).normalize())
    return days.mean()[days.size() >= _FULL_DAY * days.size().median()]


def _fit(area: str, load: pd.Series, outdoor: pd.Series, band: float) -> dict[str, float]:
    daily = pd.DataFrame({"load": _whole_days(load), "outdoor": _whole_days(outdoor)}).dropna()
    if skipped := load.index.tz_localize(None).normalize().nunique() - len(daily):
        notice(f"{area}: {skipped} days lack readings or temperatures, and were left out.")
    cold_days = int((daily["outdoor"] < _COLD_C).sum())
    if cold_days < _LEAST_COLD_DAYS:
        raise InputError(
            f"{area} has too few cold days: {cold_days} with readings and a mean below "
            f"{_COLD_C:g} °C, where a fit needs {_LEAST_COLD_DAYS}. Add readings from a winter."
        )
    coldest = daily["outdoor"].min()
    if (spread := daily["outdoor"].max() - coldest) < _LEAST_SPREAD_K:
        raise InputError(
            f"The daily temperatures of {area} differ by {spread:.1f} K at most, where a fit needs "
            f"{_LEAST_SPREAD_K:g} K. Add colder or warmer days."
        )
    day = daily.index.get_indexer(outdoor.index.tz_localize(None).normalize())
    day, degrees_c, target = day[day >= 0], outdoor.to_numpy()[day >= 0], daily["load"].to_numpy()

    def line(balance_c: float, has_other: bool) -> _Line:
        degrees = np.bincount(day, heating_degrees(degrees_c, balance_c, coldest, band))
        terms: Array = np.c_[degrees / np.bincount(day), np.full(len(daily), float(has_other))]
        (slope, other), error = nnls(terms, target)
        return _Line(balance_c, slope, other, error)

    def best(has_other: bool) -> _Line:
        near = min(_BALANCES_C, key=lambda balance: line(balance, has_other).error)
        found = minimize_scalar(lambda c: line(c, has_other).error, bounds=(near - 0.5, near + 0.5))
        return line(found.x, has_other)

    variance = target.var() * len(target)
    found = best(has_other=True)
    if variance < 1e-12 * (target @ target) or found.error**2 >= (1 - _LEAST_R_SQUARED) * variance:
        raise InputError(
            f"The load of {area} does not rise as the temperature falls: that explains under "
            f"{_LEAST_R_SQUARED:.0%} of its variance. Give the load of electrically heated "
            "dwellings, and check that its times match the temperature's."
        )
    # Without warm days, other load cannot be told from a higher balance temperature.
    if (daily["outdoor"] > found.balance_c).sum() < _LEAST_WARM_DAYS:
        found = best(has_other=False)
        if found.balance_c > _BALANCES_C[-1]:
            raise InputError(
                f"The load of {area} holds more than heating, and has too few warm days to tell "
                "how much. Add readings from a summer, or give the heating's own load."
            )
        notice(f"{area} has too few warm days to show any other load, so all counts as heating.")
    return {
        "balance_c": found.balance_c,
        "slope_mw_per_k": found.slope_mw_per_k,
        "other_load_mw": found.other_load_mw,
        "r_squared": 1 - found.error**2 / variance,
        "rms_error_mw": found.error / len(daily) ** 0.5,
        "days": len(daily),
        "cold_days": cold_days,
        "coldest_c": coldest,
    }
