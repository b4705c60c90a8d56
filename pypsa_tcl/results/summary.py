"""A result's headline figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl.market.products import Product, needed
from pypsa_tcl.market.settlement import COST_PARTS
from pypsa_tcl.stock.balance import start_state
from pypsa_tcl.timeseries.days import clock_time

WORST_DAYS = 5


def summarise(
    data: xr.Dataset, products: Sequence[Product], settings: dict[str, Any]
) -> dict[str, float]:
    """The figures of all areas in `data` together."""
    step_hours, peaks = settings["step_minutes"] / 60, monthly_peaks(data, settings["time_zone"])
    dwellings = data["dwellings"].sum().round(6)  # 20,000, not 19,999.999999999996
    cost = {part: data[part].sum() for part in COST_PARTS}
    total = sum(cost.values())
    baseline_cost = data["baseline_cost_eur"].sum()
    by_product = data["reserve_mw"].sum("area")
    reserve = by_product.sum("product")
    sold = by_product.transpose("product", "time").to_numpy()
    values: dict[str, Any] = {
        "dwellings": dwellings,
        "hours": data.sizes["time"] * step_hours,
        "baseline_energy_mwh": data["baseline_mw"].sum() * step_hours,
        "baseline_cost_eur": baseline_cost,
        "expected_cost_eur": total,
        "saving_eur": baseline_cost - total,
        "cost_per_dwelling_eur": total / dwellings,
        "saving_per_dwelling_eur": (baseline_cost - total) / dwellings,
        **cost,
        "monthly_peak_kw": peaks["peak_mw"].mean() * 1000 / dwellings,
        "baseline_monthly_peak_kw": peaks["baseline_peak_mw"].mean() * 1000 / dwellings,
        "reserve_mean_mw": reserve.mean(),
        "reserve_peak_mw": reserve.max(),
        "reserve_per_dwelling_kw": reserve.mean() * 1000 / dwellings,
        "up_reserve_mw": needed(sold, products, "response_up").mean(),
        "down_reserve_mw": needed(sold, products, "response_down").mean(),
        **{f"{n}_mean_mw": by_product.sel(product=n).mean() for n in data.indexes["product"]},
        "end_energy_mwh": (data["energy_mwh"] + data["reset_mwh"]).isel(time=-1).sum(),
        "spilt_energy_mwh": abs(data["spill_mwh"]).sum(),
        "reset_created_mwh": data["reset_mwh"].clip(min=0).sum(),
        "reset_destroyed_mwh": abs(data["reset_mwh"].clip(max=0)).sum(),
    }
    if "shortfall" in data:
        values |= {
            "expected_cost_eur": data["expected_cost_eur"].sum(),
            "realised_cost_eur": total,
            "perfect_foresight_saving_eur": baseline_cost
            - data["perfect_foresight_cost_eur"].sum(),
            # A step counts once, however many areas fall short in it.
            "shortfall_share": data["shortfall"].any("area").mean(),
            "headroom_shortfall_share": data["headroom_shortfall"].any("area").mean(),
        }
        if "imbalance_luck_eur" in data:  # format version 1 lacks these
            expected = data["expected_baseline_cost_eur"] - data["expected_cost_eur"]
            unpaid = (data["reserve_mw"] - data["reserve_paid_mw"]) * data["reserve_price"]
            values |= {
                "expected_saving_eur": expected.sum(),
                "imbalance_luck_eur": data["imbalance_luck_eur"].sum(),
                "unpaid_reserve_eur": unpaid.sum() * step_hours,
            }
        if "reserve_responding_mw" in data:
            values |= _orders(data, products, step_hours)
    else:
        costs = -np.sort(-data["scenario_cost_eur"].transpose(..., "scenario").to_numpy())
        values["cvar_cost_eur"] = tail_mean(costs, settings["alpha"]).sum() + cost["peak_cost_eur"]
    return {name: float(value) + 0.0 for name, value in values.items()}


def _orders(data: xr.Dataset, products: Sequence[Product], step_hours: float) -> dict[str, Any]:
    """The MWh of mFRR that were ordered, and if there were any, the share that was delivered."""
    manual = data.sel(product=[product.product for product in products if product.is_manual])
    ordered, delivered = (
        (abs(manual["activation"]) * manual[name]).sum() * step_hours
        for name in ("reserve_mw", "reserve_responding_mw")
    )
    share = {"mfrr_delivered_share": delivered / ordered} if ordered else {}
    return {"mfrr_ordered_mwh": ordered} | share


def monthly_peaks(data: xr.Dataset, time_zone: str) -> pd.DataFrame:
    """By local month, the sum over the areas of each one's highest step, and the baseline's."""
    months = clock_time(data.indexes["time"], time_zone).to_period("M")
    powers = {
        "peak_mw": data["power_mw"] + data["activation_mw"],
        "baseline_peak_mw": data["baseline_mw"],
    }
    peaks = pd.DataFrame(
        {
            name: power.transpose("time", "area").to_pandas().groupby(months).max().sum(axis=1)
            for name, power in powers.items()
        }
    )
    return peaks.rename(index=str).rename_axis("month")


def energy_before(data: xr.Dataset) -> xr.DataArray:
    """MWh that each step takes over from the one before, ahead of its own standing loss."""
    ended = (data["energy_mwh"] + data["reset_mwh"]).transpose(..., "time")
    return ended.copy(data=start_state(ended.to_numpy()))


def tail_mean(worst_first: np.ndarray, alpha: float) -> np.ndarray:
    """CVaR: the mean of the worst 1 - α of equally likely values, sorted along the last axis."""
    count = worst_first.shape[-1]
    return np.average(worst_first, -1, np.clip((1 - alpha) * count - np.arange(count), 0, 1))


def daily_costs(data: xr.Dataset, time_zone: str) -> pd.DataFrame:
    """EUR per local day over all areas: each cost, their sum `cost_eur`, and `saving_eur`."""
    names = [n for n in data.data_vars if str(n).endswith("_eur") and "time" in data[n].dims]
    steps = data[names].sum("area").to_dataframe()
    days = steps.groupby(clock_time(steps.index, time_zone).normalize().rename("day")).sum()
    days["cost_eur"] = days[list(COST_PARTS)].sum(axis="columns")
    return days.assign(saving_eur=days["baseline_cost_eur"] - days["cost_eur"])


def worst_days(days: pd.DataFrame) -> list[dict[str, Any]]:
    """The days of a backtest with the least saving."""
    return [
        {
            "day": f"{day:%Y-%m-%d}",
            "saving_eur": row["saving_eur"],
            "realised_cost_eur": row["cost_eur"],
            "expected_cost_eur": row["expected_cost_eur"],
        }
        for day, row in days.nsmallest(WORST_DAYS, "saving_eur").iterrows()
    ]
