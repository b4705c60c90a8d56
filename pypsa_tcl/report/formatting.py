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
    "perfect_foresight_saving_eur": "Saving with perfect foresight, EUR",
    "cost_per_dwelling_eur": "Cost per dwelling, EUR",
    "reserve_mean_mw": "Mean reserve, MW",
    "reserve_peak_mw": "Peak reserve, MW",
    "reserve_per_dwelling_kw": "Mean reserve per dwelling, kW",
    "shortfall_share": "Steps with a shortfall",
    "headroom_shortfall_share": "Steps with a shortfall or too little stored headroom",
    "spilt_energy_mwh": "Energy spilt outside the band, MWh",
    "reset_created_mwh": "Energy added by resets between windows, MWh",
    "reset_destroyed_mwh": "Energy removed by resets between windows, MWh",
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
    costs = {"cost_eur": "Expected"}
    if "perfect_foresight_cost_eur" in daily:
        costs = {
            "perfect_foresight_cost_eur": "Perfect foresight",
            "expected_cost_eur": "Expected",
            "cost_eur": "Realised",
        }
    savings = daily[list(costs)].rsub(daily["baseline_cost_eur"], axis="index").cumsum()
    savings = savings.rename(columns=costs).shift(freq="D")
    return savings.reindex(savings.index.insert(0, daily.index[0]), fill_value=0.0)


def setting(value: Any) -> str:
    """A setting's value as one would type it."""
    if isinstance(value, list):
        return ", ".join(map(setting, value)) or "none"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _cell(key: str, value: float) -> str:
    if key == "dwellings":
        return f"{value:,.0f}"
    return f"{value:.2%}" if key.endswith("_share") else number(value)
