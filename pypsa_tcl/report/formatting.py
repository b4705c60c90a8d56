"""A result's figures, as the report, the plots and the terminal word them."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from pypsa_tcl.results.packed_stock import PackedStock

TITLES = {
    "dwellings": "Dwellings",
    "baseline_energy_mwh": "Baseline energy, MWh",
    "baseline_cost_eur": "Baseline cost, EUR",
    "expected_cost_eur": "Expected cost, EUR",
    "cvar_cost_eur": "Cost in the worst scenarios (CVaR), EUR",
    "realised_cost_eur": "Realised cost, EUR",
    "saving_eur": "Saving, EUR",
    "expected_saving_eur": "Saving that the forecasts promised, EUR",
    "perfect_foresight_saving_eur": "Saving with perfect foresight, EUR",
    "imbalance_luck_eur": "Gain from unplanned imbalance, EUR",
    "unpaid_reserve_eur": "Income lost to shortfalls, EUR",
    "cost_per_dwelling_eur": "Cost per dwelling, EUR",
    "saving_per_dwelling_eur": "Saving per dwelling, EUR",
    "monthly_peak_kw": "Mean monthly peak per dwelling, kW",
    "baseline_monthly_peak_kw": "The same for the baseline, kW",
    "up_reserve_mw": "Mean reserve up (less load), MW",
    "down_reserve_mw": "Mean reserve down (more load), MW",
    "reserve_mean_mw": "Mean reserve, MW",
    "reserve_peak_mw": "Peak reserve, MW",
    "reserve_per_dwelling_kw": "Mean reserve per dwelling, kW",
    "mfrr_up_mean_mw": "Mean mFRR up, MW",
    "mfrr_down_mean_mw": "Mean mFRR down, MW",
    "mfrr_ordered_mwh": "mFRR ordered, MWh",
    "mfrr_delivered_share": "Share of it delivered",
    "shortfall_share": "Steps with a shortfall",
    "headroom_shortfall_share": "Steps with a shortfall or too little stored headroom",
    "spilt_energy_mwh": "Energy spilt outside the band, MWh",
    "reset_created_mwh": "Energy added by resets between windows, MWh",
    "reset_destroyed_mwh": "Energy removed by resets between windows, MWh",
}

_SOURCES = {
    "load_shifting": "Load shifting",
    "less_heat": "Less heat",
    "activation": "Activated energy",
    "imbalance": "Imbalance",
    "peak_tariff": "Peak tariff",
    "end_penalty": "End penalty",
}
_PRODUCTS = {
    "fcr_n": "FCR-N",
    "fcr_d_up": "FCR-D up",
    "fcr_d_down": "FCR-D down",
    "mfrr_up": "mFRR up",
    "mfrr_down": "mFRR down",
}
_INPUTS = {
    "day_ahead": "day-ahead prices",
    "imbalance": "imbalance prices",
    "reserve": "reserve prices",
}
_ZERO = 5e-4  # what three decimals cannot show, such as a solver's rounding


def number(value: float) -> str:
    """A number written out in full: 25,550,737, 180.6, 2.23 or 0.859. There is no k, M or million.

    Three decimals come only after a zero, where nobody can take the point for a thousands mark.
    """
    size = abs(value)
    if size < _ZERO:
        return "0"
    decimals = 0 if size >= 999.95 else 1 if size >= 99.995 else 2 if size >= 0.9995 else 3
    return f"{value:,.{decimals}f}".replace("-", "−")


def is_zero(values: Iterable[float]) -> bool:
    """Whether `number` writes 0 for all `values`. Tables and charts leave such a row out."""
    return all(abs(value) < _ZERO for value in values)


def input_titles(names: Iterable[str]) -> str:
    """The names of synthetic inputs in words, and always in the same order."""
    return ", ".join(_INPUTS.get(name, name) for name in sorted(names))


def product_title(name: str) -> str:
    """`fcr_d_up` as "FCR-D up"; a user's own product keeps its name."""
    return _PRODUCTS.get(name, name)


def is_national(values: xr.DataArray) -> bool:
    """Whether one product's prices are the same in all areas."""
    known = values.fillna(0)
    return bool((known == known.isel(area=0, missing_dims="ignore")).all())


def heater_mix(dwellings: Mapping[str, float]) -> str:
    """A sentence on the share of each kind, under the name that the setting `heaters` takes."""
    total = sum(dwellings.values())
    shares = (
        f"{count / total:.0%} {name}" if count > 0.005 * total else f"under 1% {name}"
        for name, count in dwellings.items()
    )
    remedy = " The setting heaters chooses among them." if len(dwellings) > 1 else ""
    return f"Heaters: {', '.join(shares)}.{remedy}"


def source_table(summary: Mapping[str, Any]) -> list[list[str]]:
    """A head row, a row per source of the saving that is not zero, and their sum."""
    sources = [
        (_SOURCES.get(name) or product_title(name), eur)
        for name, eur in summary["saving_by_source"].items()
        if not is_zero([eur])
    ]
    rows = [
        [title, number(eur), number(eur / summary["dwellings"])]
        for title, eur in (*sources, ("Saving", summary["saving_eur"]))
    ]
    return [["Saving by source", "EUR", "EUR per dwelling"], *rows]


def rows_of(corner: str, cells: pd.DataFrame) -> list[Any]:
    """A head row, then each row of `cells` after its name."""
    return [[corner, *cells], *cells.itertuples()]


def without_zeros(figures: pd.DataFrame) -> pd.DataFrame:
    """The columns of `figures` that are not zero throughout."""
    return figures[[name for name in figures if not is_zero(figures[name])]]


def peak_table(summary: Mapping[str, Any]) -> list[list[str]]:
    """A head row, then each month's peak beside the baseline's."""
    rows = [
        [row["month"], number(row["peak_mw"]), number(row["baseline_peak_mw"])]
        for row in summary["monthly_peaks"]
    ]
    return [["Month", "Peak, MW", "Baseline's peak, MW"], *rows]


def area_table(
    by_area: pd.DataFrame, summary: Mapping[str, Any], titles: Mapping[str, str] = TITLES
) -> list[list[str]]:
    """A head row, then a row per figure that is not zero: by area, and for all together."""
    columns = list(by_area.to_dict("index").items())
    if len(columns) > 1:
        columns.append(("All areas", summary))
    rows = [
        [title, *(_cell(key, values) for _, values in columns)]
        for key, title in titles.items()
        if key in by_area and not is_zero(_size(by_area, key))
    ]
    return [["", *(name for name, _ in columns)], *rows]


def savings_so_far(daily: pd.DataFrame) -> pd.DataFrame:
    """From `Result.daily`, each kind of saving in EUR at each local midnight, starting at zero."""
    if "perfect_foresight_cost_eur" not in daily:
        kinds = {"Expected": daily["saving_eur"]}
    else:
        kinds = {
            "Perfect foresight": daily["baseline_cost_eur"] - daily["perfect_foresight_cost_eur"]
        }
        # At forecast prices and weather, so against the baseline at those. Version 1 lacks it.
        if "expected_baseline_cost_eur" in daily:
            kinds["Expected"] = daily["expected_baseline_cost_eur"] - daily["expected_cost_eur"]
        kinds["Realised"] = daily["saving_eur"]
    savings = pd.DataFrame(kinds).cumsum().shift(freq="D")
    return savings.reindex(savings.index.insert(0, daily.index[0]), fill_value=0.0)


def setting(value: Any) -> str:
    """A setting's value as one would type it."""
    if isinstance(value, dict):
        if value.keys() == PackedStock.model_fields.keys():
            return value["description"]
        return ", ".join(f"{name} = {setting(part)}" for name, part in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(setting, value)) or "none"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _size(by_area: pd.DataFrame, key: str) -> pd.Series:
    if key == "mfrr_delivered_share":  # a share of zero is news
        return by_area["mfrr_ordered_mwh"]
    return by_area[key] * (100 if key.endswith("_share") else 1)


def _cell(key: str, figures: Mapping[str, Any]) -> str:
    value = figures[key]
    if key == "mfrr_delivered_share" and is_zero([figures["mfrr_ordered_mwh"]]):
        return "none"
    if key == "dwellings":
        return f"{value:,.0f}"
    return f"{value:.2%}" if key.endswith("_share") else number(value)
