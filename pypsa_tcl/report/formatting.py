"""A result's figures, as the report and the plots word them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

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
    "imbalance_luck_eur": "Luck on imbalance that nobody planned, EUR",
    "unpaid_reserve_eur": "Reserve that fell short and was not paid, EUR",
    "cost_per_dwelling_eur": "Cost per dwelling, EUR",
    "saving_per_dwelling_eur": "Saving per dwelling, EUR",
    "monthly_peak_kw": "Mean monthly peak per dwelling, kW",
    "baseline_monthly_peak_kw": "The baseline's mean monthly peak, kW",
    "up_reserve_mw": "Mean reserve up (less load), MW",
    "down_reserve_mw": "Mean reserve down (more load), MW",
    "reserve_mean_mw": "Mean reserve, MW",
    "reserve_peak_mw": "Peak reserve, MW",
    "reserve_per_dwelling_kw": "Mean reserve per dwelling, kW",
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


def number(value: float) -> str:
    """Whole numbers from 1,000 on, and up to four digits below."""
    size = abs(value)
    if size < 1e-6:  # a solver's zero
        return "0"
    decimals = 0 if size >= 1000 else 1 if size >= 100 else 2 if size >= 10 else 3
    return f"{value:z,.{decimals}f}".replace("-", "−")


def amount(value: float) -> str:
    """A number for a headline, in millions where it is large."""
    return f"{number(value / 1e6)} million" if abs(value) >= 1e6 else number(value)


def product_title(name: str) -> str:
    """`fcr_d_up` as "FCR-D up"; a user's own product keeps its name."""
    known = {"fcr_n": "FCR-N", "fcr_d_up": "FCR-D up", "fcr_d_down": "FCR-D down"}
    return known.get(name, name)


def source_table(summary: Mapping[str, Any]) -> list[list[str]]:
    """A head row, a row per source of the saving, and their sum."""
    sources = [
        (_SOURCES.get(name) or product_title(name), eur)
        for name, eur in summary["saving_by_source"].items()
        if eur or name not in ("activation", "peak_tariff", "end_penalty")
    ]
    rows = [
        [title, f"{eur:z,.0f}", f"{eur / summary['dwellings']:z,.2f}"]
        for title, eur in (*sources, ("Saving", summary["saving_eur"]))
    ]
    return [["Saving by source", "EUR", "EUR per dwelling"], *rows]


def peak_table(summary: Mapping[str, Any]) -> list[list[str]]:
    """A head row, then each month's peak beside the baseline's."""
    rows = [
        [row["month"], number(row["peak_mw"]), number(row["baseline_peak_mw"])]
        for row in summary["monthly_peaks"]
    ]
    return [["Month", "Peak, MW", "Baseline's peak, MW"], *rows]


def area_table(by_area: pd.DataFrame, summary: Mapping[str, Any]) -> list[list[str]]:
    """A head row, then a row per figure: each area's value, and that of all together."""
    columns = list(by_area.to_dict("index").items())
    if len(columns) > 1:
        columns.append(("All areas", summary))
    rows = [
        [title, *(_cell(key, values[key]) for _, values in columns)]
        for key, title in TITLES.items()
        if key in by_area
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
    if isinstance(value, dict):  # a packed stock
        return value["description"]
    if isinstance(value, list):
        return ", ".join(map(setting, value)) or "none"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _cell(key: str, value: float) -> str:
    if key == "dwellings":
        return f"{value:,.0f}"
    return f"{value:.2%}" if key.endswith("_share") else number(value)
