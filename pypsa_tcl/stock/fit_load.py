"""Heat loss and balance temperature from meter readings."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar, nnls

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.stock.fit_points import Points, fit_points
from pypsa_tcl.stock.readings import (
    DAY_US,
    LONG_US,
    UNITS,
    Spans,
    Stamp,
    is_register,
    joined,
    mean_power,
    once,
    spans,
    unit_name,
    without_fillers,
)
from pypsa_tcl.stock.sizing import OVERSIZE, SET_POINT_C, heating_degrees
from pypsa_tcl.timeseries.resample import HOUR_US
from pypsa_tcl.timeseries.temperature import as_numbers, checked_temperature

# Our assumptions on what a fit needs.
_COLD_C, _LEAST_COLD_DAYS, _LEAST_SPREAD_K = 10.0, 14, 4.0
_LEAST_WARM_DAYS, _LEAST_POINTS = 7, 6
_LONGEST_SURE_DAYS = 10  # Hamelin's weekly sums give 7 % more than its days, and its months 37 %
_LEAST_R_SQUARED, _GOOD_R_SQUARED = 0.3, 0.7
_LEAST_COVERED = 0.9
_BALANCES_C = np.arange(5, 26.1, 0.5)
# Electricity per dwelling, kW/K: of any building, of a home, and of a typical one.
_POSSIBLE, _USUAL, _TYPICAL = (0.002, 10.0), (0.008, 0.8), 0.1
_OTHER_STAMPS: dict[Stamp, str] = {"end": "the end of its period", "day": "its calendar day"}


class _Line(NamedTuple):
    """Mean load = other load + slope × heating degrees; `error` is the norm of what is left."""

    balance_c: float
    slope_mw_per_k: float
    other_load_mw: float
    error: float


class _Fit(NamedTuple):
    """A row of `Stock.fit_report`, its `Stock.fit_points`, and what the user should know."""

    figures: dict[str, float]
    points: pd.DataFrame
    notices: list[str]


def fit_areas(
    load: pd.Series | pd.DataFrame,
    temperature: Any,
    dwellings: float | Mapping[str, float] | pd.Series,
    unit: str | None,
    efficiency: float,
    time_constant_hours: float,
    band: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Stock.fit_report` and `Stock.fit_points`, for the arguments of `Stock.fit`."""
    unit = None if unit is None else unit_name(unit)
    meters, outdoor = _by_area(load, temperature)
    counts = _counts(dwellings, list(meters))
    fits = {a: _fit_area(a, meters[a], outdoor[a], counts[a], unit, band) for a in meters}
    report = pd.DataFrame.from_dict({a: fit.figures for a, fit in fits.items()}, orient="index")
    report.insert(0, "heat_loss_kw_per_k", report["slope_mw_per_k"] * 1000 / counts * efficiency)
    report.insert(0, "dwellings", counts)
    for row, fit in zip(report.itertuples(), fits.values(), strict=True):
        for message in fit.notices:
            notice(message)
        means = "daily means" if fit.points["days"].max() == 1 else f"means over {row.days} days"
        notice(
            f"{row.Index}: a heat loss of {row.heat_loss_kw_per_k:.3g} kW/K and a balance "
            f"temperature of {row.balance_c:.1f} °C explain {row.r_squared:.0%} of the variance of "
            f"{len(fit.points)} {means}"
            + (", which is a poor fit" if row.r_squared < _GOOD_R_SQUARED else "")
            + f". {row.other_load_mw:.3g} MW do not follow the weather, and are not in the stock."
        )
    notice(
        f"These stay assumed: an efficiency of {efficiency:g}, a time constant of "
        f"{time_constant_hours:g} h, a band of {band:g} K around {SET_POINT_C:g} °C, and heaters "
        f"of {OVERSIZE:g} times the coldest day's load. The store and the headroom rest on them."
    )
    points = pd.concat({area: fit.points for area, fit in fits.items()}, names=["area"])
    return report.rename_axis("area"), points


def _by_area(load: Any, temperature: Any) -> tuple[dict[str, list[pd.Series]], dict[str, Any]]:
    """Each area's meters, and its temperature on their clock."""
    if not isinstance(load, pd.Series | pd.DataFrame):
        raise InputError("load must be a Series, or a DataFrame with a column per area.")
    if isinstance(temperature, pd.Series):
        name = load.name if isinstance(load, pd.Series) else next(iter(load), None)
        name = name[0] if isinstance(name, tuple) else name
        temperature = temperature.to_frame(name or temperature.name or "fleet")
    if isinstance(temperature, pd.DataFrame):  # it may have gaps here
        is_gap = temperature.isna().to_numpy()
        temperature = checked_temperature(temperature.mask(is_gap, 0)).mask(is_gap)
    else:
        temperature = checked_temperature(temperature)
    temperature = temperature.rename(columns=str)
    if isinstance(load, pd.Series):
        load = load.to_frame(temperature.columns[0] if temperature.shape[1] == 1 else load.name)
    load = load.rename(columns=str)
    for name, table in (("load", load), ("temperature", temperature)):
        if not isinstance(table.index, pd.DatetimeIndex) or table.empty:
            raise InputError(f"{name} has no times. Give it a DatetimeIndex, and some values.")
        if table.columns.has_duplicates:
            raise InputError(f"{name} has a column's name twice. Keep one, or rename it.")
    if load.index.tz is not None:
        temperature = temperature.tz_localize("UTC").tz_convert(load.index.tz)
    meters: dict[str, list[pd.Series]] = {}
    for (label, given), (_, numbers) in zip(load.items(), as_numbers(load).items(), strict=True):
        area, *meter = label if isinstance(label, tuple) else (label,)
        place = f"The load of {', '.join([area, *meter])}"
        if area not in temperature:
            raise InputError(f"temperature has no column {area!r}, which load has. Add it.")
        if len(bad := given[given.notna() & ~np.isfinite(numbers)]):
            raise InputError(f"{place} at {bad.index[0]} is {bad.iloc[0]}. Give a number, or NaN.")
        if (values := once(numbers, place)).empty:
            raise InputError(f"{place} has no readings. Add some, or leave it out.")
        if not values.any():
            notice(f"{place} is always zero. Check that `dwellings` does not count it.")
        meters.setdefault(area, []).append(without_fillers(values, place))
    return meters, {a: once(temperature[a], f"The temperature of {a}") for a in meters}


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


def _fit_area(
    area: str,
    meters: list[pd.Series],
    outdoor: pd.Series,
    dwellings: float,
    unit: str | None,
    band: float,
) -> _Fit:
    read_as, notices = unit or "MW", []
    counts_up = [is_register(meter, read_as, dwellings / len(meters)) for meter in meters]
    if any(counts_up):
        if not read_as.endswith("h"):
            raise InputError(
                f"The load of {area} only rises, as a meter's register does. Give its unit of "
                "energy, such as kWh, as the option `unit`."
            )
        notices.append(f"{area}: readings that only rise were taken as a meter's register.")
    registers = [meter for meter, up in zip(meters, counts_up, strict=True) if up]
    others = joined([meter for meter, up in zip(meters, counts_up, strict=True) if not up], area)
    meters, counts_up = others + registers, [False] * len(others) + [True] * len(registers)

    def attempt(stamp: Stamp) -> _Fit:
        read = [mean_power(m, read_as, stamp, up) for m, up in zip(meters, counts_up, strict=True)]
        power, zone = [each for each, _ in read], meters[0].index.tz
        # Temperatures at the readings' own times are stamped as those are.
        weather = spans(outdoor, stamp if outdoor.index.isin(meters[0].index).all() else "start")
        fit = _fit(area, fit_points(power, weather, zone), band)
        if faulty := [time for _, times in read for time in times]:
            fit.notices.append(
                f"{area}: {len(faulty)} readings were left out, the first at {min(faulty)}. They "
                "catch up on a gap or on zeros, reset a register, or lie far above all others."
            )
        if (covered := min(map(_covered, power))) < _LEAST_COVERED:
            fit.notices.append(
                f"{area}: a meter's readings cover only {covered:.0%} of their time, and stand for "
                "whole days. If another tariff counts in between, give its readings too."
            )
        return fit

    starts, ends, _ = spans(meters[0])
    lengths = ends - starts
    fit = _best_stamp(area, attempt, not any(counts_up) and np.median(lengths) >= LONG_US)
    slope = fit.figures["slope_mw_per_k"] * 1000 / dwellings
    hours = None if any(counts_up) else np.average(lengths, weights=lengths) / HOUR_US
    return fit._replace(notices=notices + fit.notices + _check_size(area, slope, unit, hours))


def _covered(power: Spans) -> float:
    """The share of a usual day that has readings."""
    lengths = power.ends - power.starts
    is_short = lengths < LONG_US
    daily = pd.Series(lengths[is_short]).groupby(power.starts[is_short] // DAY_US).sum()
    return float(daily.median() / DAY_US) if len(daily) else 1.0


def _best_stamp(area: str, attempt: Callable[[Stamp], _Fit], is_long: bool) -> _Fit:
    """A time starts its reading, unless long readings fit better if it marks something else."""
    fits: dict[Stamp, _Fit] = {}
    for stamp in _OTHER_STAMPS if is_long else ():
        with suppress(InputError):
            fits[stamp] = attempt(stamp)

    def unexplained(stamp: Stamp) -> float:
        left = 1 - fits[stamp].figures["r_squared"]
        # Houses lag behind the weather, so the day before may fit a little better by itself.
        return {"start": left, "day": left + 1e-4, "end": 2 * left + 1e-3}[stamp]

    try:
        fits["start"] = attempt("start")
    except InputError:
        if not any(fit.figures["r_squared"] > _GOOD_R_SQUARED for fit in fits.values()):
            raise
    if (best := min(fits, key=unexplained)) != "start":
        meaning = _OTHER_STAMPS[best]
        fits[best].notices.append(f"{area}: each time was taken as {meaning}, which fits best.")
    return fits[best]


def _check_size(area: str, slope: float, unit: str | None, hours: float | None) -> list[str]:
    """Refuse a `slope` (kW/K per dwelling) that points to another unit, or else give any doubts.

    `hours` is the length of a reading, and None for a register.
    """

    def megawatts(name: str) -> float:
        return UNITS[name] / (hours if hours and name.endswith("h") else 1)

    read_as = unit or "MW"
    slopes = {name: slope * megawatts(name) / megawatts(read_as) for name in UNITS}
    likely = [n for n, s in slopes.items() if _USUAL[0] <= s <= _USUAL[1] and (hours or "h" in n)]
    likely.sort(key=lambda name: round(abs(np.log(slopes[name] / _TYPICAL)), 2))
    finding = f"Read in {read_as}, the load of {area} rises by {slope:.3g} kW per kelvin"
    may_be_energy = unit is None and "MWh" in likely and abs(slopes["MWh"] / slope - 1) > 0.1
    if not _POSSIBLE[0] <= slope <= _POSSIBLE[1] or (may_be_energy and "MW" not in likely):
        named = " or ".join(f"{name} ({slopes[name]:.3g} kW/K)" for name in likely[:2])
        remedy = f"The likely unit is {named}. Give it as" if likely else "Check"
        raise InputError(
            f"{finding} in each dwelling, which fits no dwelling. {remedy} the option `unit`, and "
            "check that `dwellings` counts those whose load this is."
        )
    if may_be_energy:
        return [f"{area}: the load was read as mean power in MW. If it is energy, give `unit`."]
    if read_as not in likely:
        return [f"{finding} in each dwelling, which few homes do. Check `unit` and `dwellings`."]
    return []


def _fit(area: str, points: Points, band: float) -> _Fit:
    table, daily_c, notices = points.table, points.daily_c, []
    lack = f"{points.skipped_days} days lack readings or temperatures"
    if points.skipped_days:
        notices.append(f"{area}: {lack}, and were left out.")
    if points.dead_days:
        notices.append(f"{area}: {points.dead_days} days of zeros in the cold count as gaps.")
    if points.idle_days:
        notices.append(f"{area}: {points.idle_days} blank days count as 0, as others make them up.")
    if points.filled_share > 1e-9:
        notices.append(
            f"{area}: where meters lack readings, the others were scaled up. That makes "
            f"{points.filled_share:.2%} of the load."
        )
    if table["days"].median() > _LONGEST_SURE_DAYS:
        notices.append(
            f"{area}: with readings this long, the heat loss may be a third off or more."
        )
    cold_days = int((daily_c < _COLD_C).sum())
    if cold_days < _LEAST_COLD_DAYS:
        raise InputError(
            f"{area} has too few cold days: {cold_days} with readings and a mean below "
            f"{_COLD_C:g} °C, where a fit needs {_LEAST_COLD_DAYS}. Add readings from a winter."
            + (f" {lack}, so check that both cover the same dates." if points.skipped_days else "")
        )
    if len(table) < _LEAST_POINTS:
        raise InputError(
            f"{area} has {len(table)} readings, where a fit needs {_LEAST_POINTS}. Add some."
        )
    if (spread := np.ptp(table["outdoor_c"])) < _LEAST_SPREAD_K:
        raise InputError(
            f"The daily temperatures of {area} differ by {spread:.1f} K at most, where a fit needs "
            f"{_LEAST_SPREAD_K:g} K. Add colder or warmer days."
        )
    coldest, days, load = daily_c.min(), table["days"].to_numpy(), table["load_mw"].to_numpy()

    def degrees(balance_c: float) -> Array:
        each = heating_degrees(points.outdoor, balance_c, coldest, band)
        return np.bincount(points.period, each * points.weight).astype(float)

    def line(balance_c: float, has_other: bool) -> _Line:
        terms: Array = np.c_[degrees(balance_c), np.full(len(load), float(has_other))]
        (slope, other), error = nnls(terms * np.sqrt(days)[:, None], load * np.sqrt(days))
        return _Line(balance_c, slope, other, error)

    def best(has_other: bool) -> _Line:
        near = min(_BALANCES_C, key=lambda balance: line(balance, has_other).error)
        found = minimize_scalar(lambda c: line(c, has_other).error, bounds=(near - 0.5, near + 0.5))
        return line(found.x, has_other)

    variance = days @ (load - np.average(load, weights=days)) ** 2
    found = best(has_other=True)
    if variance <= 1e-12 * (days @ load**2) or found.error**2 >= (1 - _LEAST_R_SQUARED) * variance:
        raise InputError(
            f"The load of {area} does not rise as the temperature falls: that explains under "
            f"{_LEAST_R_SQUARED:.0%} of its variance. Give the load of electrically heated "
            "dwellings with its `unit`, and check that its times match the temperature's."
        )
    # Without warm days, other load cannot be told from a higher balance temperature.
    if (daily_c > found.balance_c).sum() < _LEAST_WARM_DAYS:
        found = best(has_other=False)
        if found.balance_c > _BALANCES_C[-1]:
            raise InputError(
                f"The load of {area} holds more than heating, and has too few warm days to tell "
                "how much. Add readings from a summer, or give the heating's own load."
            )
        notices.append(
            f"{area} has too few warm days to show any other load, so all counts as heating."
        )
    figures = {
        "balance_c": found.balance_c,
        "slope_mw_per_k": found.slope_mw_per_k,
        "other_load_mw": found.other_load_mw,
        "r_squared": 1 - found.error**2 / variance,
        "rms_error_mw": found.error / days.sum() ** 0.5,
        "days": int(days.sum()),
        "cold_days": cold_days,
        "coldest_c": coldest,
    }
    fitted = found.other_load_mw + found.slope_mw_per_k * degrees(found.balance_c)
    return _Fit(figures, table.assign(fitted_mw=fitted), notices)
