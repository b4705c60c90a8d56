"""From a fleet's trace to the figures that say how well it followed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pypsa_tcl.verification.replay import Day

# Our criteria for a schedule that houses can follow.
MAX_TRACKING_ERROR, MAX_EXCURSION_K, MIN_RESERVE_SHARE = 0.03, 0.1, 0.99
NOT_TESTED = "not tested"


def totals(
    days: Sequence[Day], products: Sequence[str], houses: int, dwellings: float, hours: float
) -> dict[str, float]:
    """One area's figures over all its `days`, which last `hours`."""
    sums = pd.DataFrame([day.sums for day in days]).sum()
    means = sums / sums["rows"]
    # A network may buy one product in several zones.
    by_product = pd.DataFrame(sum(day.by_product for day in days), ["asked", "missed"], products)
    by_product = by_product.T.groupby(level=0).sum() / sums["rows"] * hours
    return {
        "error_mw": means["squared_error"] ** 0.5,
        "correction_mw": means["squared_correction"] ** 0.5,
        "baseline_mw": means["baseline"],
        "asked_mwh": means["asked"] * hours,
        "missed_mwh": means["missed"] * hours,
        **{
            f"{kind} {name}": by_product.loc[name, kind] for kind in by_product for name in products
        },
        "excursion_k": max(day.excursion_k for day in days),
        "switchings": sums["switchings"] * dwellings / houses,
        "uncontrolled_switchings": sums["uncontrolled_switchings"] * dwellings / houses,
        "dwellings": dwellings,
        "house_days": dwellings * hours / 24,
        **days[-1].peaks,
    }


def score(by_area: pd.DataFrame, products: Sequence[str]) -> dict[str, Any]:
    """The scores from `totals` by area. No area's error can make up for another's."""
    total = by_area.sum(skipna=False)
    baseline = max(total["baseline_mw"], 1e-9)
    tracking, excursion = total["error_mw"] / baseline, by_area["excursion_k"].max()
    delivered = _delivered(total["asked_mwh"], total["missed_mwh"])
    shares = {
        name: _delivered(total[f"asked {name}"], total[f"missed {name}"]) for name in products
    }
    peaks = total[["peak_mw", "uncontrolled_peak_mw"]] * 1000 / total["dwellings"]
    return {
        "passed": bool(
            tracking <= MAX_TRACKING_ERROR
            and excursion <= MAX_EXCURSION_K
            and (delivered is None or delivered >= MIN_RESERVE_SHARE)
        ),
        "tracking_error": float(tracking),
        "largest_excursion_k": float(excursion),
        "reserve_delivered_share": delivered,
        "products": {
            name: {
                "status": NOT_TESTED if share is None else "activated",
                "activated_mwh": float(total[f"asked {name}"]),
                "delivered_share": share,
            }
            for name, share in shares.items()
        },
        "reserve_activated_mwh": float(total["asked_mwh"]),
        "schedule_correction": float(total["correction_mw"] / baseline),
        "switchings_per_day": float(total["switchings"] / total["house_days"]),
        "uncontrolled_switchings_per_day": float(
            total["uncontrolled_switchings"] / total["house_days"]
        ),
        "house_peak_kw": None if peaks.hasnans else float(peaks["peak_mw"]),
        "uncontrolled_house_peak_kw": None
        if peaks.hasnans
        else float(peaks["uncontrolled_peak_mw"]),
    }


def _delivered(asked: float, missed: float) -> float | None:
    return float(np.clip(1 - missed / asked, 0, 1)) if asked > 1e-9 else None
