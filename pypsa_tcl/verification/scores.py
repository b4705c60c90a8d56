"""From a fleet's trace to the figures that say how well it followed."""

from typing import Any

import numpy as np
import pandas as pd

# Our criteria for a schedule that houses can follow.
MAX_TRACKING_ERROR, MAX_EXCURSION_K, MIN_RESERVE_SHARE = 0.03, 0.1, 0.99


class Tally:
    """Running sums and a thinned trace of what `replay` yields, in constant memory."""

    def __init__(self, thinning: int) -> None:
        self._thinning, self._rows = thinning, 0
        self._sums, self._excursion = np.zeros(7), 0.0
        self._kept: list[pd.DataFrame] = []
        self._waiting: list[pd.DataFrame] = []

    def add(self, table: pd.DataFrame) -> None:
        of = {name: values.to_numpy() for name, values in table.items()}
        error, response = of["delivered_mw"] - of["target_mw"], of["response_mw"]
        correction = of["target_mw"] - response - of["scheduled_mw"]
        terms = (error**2, correction**2, of["baseline_mw"], np.abs(response), of["missed_mw"])
        self._sums += np.sum([*terms, of["switchings"], of["uncontrolled_switchings"]], axis=1)
        self._excursion = max(self._excursion, of["excursion_k"].max())
        self._rows += len(table)
        self._waiting.append(table)
        if sum(map(len, self._waiting)) >= 100 * self._thinning:
            self._thin()

    def totals(self, houses: int, dwellings: float, hours: float) -> dict[str, float]:
        error, correction, baseline, asked, missed = self._sums[:5] / self._rows
        return {
            "error_mw": error**0.5,
            "correction_mw": correction**0.5,
            "baseline_mw": baseline,
            "asked_mwh": asked * hours,
            "missed_mwh": missed * hours,
            "excursion_k": self._excursion,
            "switchings": self._sums[5] * dwellings / houses,
            "uncontrolled_switchings": self._sums[6] * dwellings / houses,
            "house_days": dwellings * hours / 24,
        }

    def trace(self) -> pd.DataFrame:
        self._thin()
        return pd.concat(self._kept).filter(regex="_mwh?$|^indoor_")

    def _thin(self) -> None:
        if self._waiting:
            table, self._waiting = pd.concat(self._waiting), []
            means = table.groupby(np.arange(len(table)) // self._thinning).mean()
            self._kept.append(means.set_axis(table.index[:: self._thinning]))


def score(by_area: pd.DataFrame) -> dict[str, Any]:
    """The scores from `Tally.totals` by area. No area's error can make up for another's."""
    total = by_area.sum()
    baseline = max(total["baseline_mw"], 1e-9)
    tracking, excursion = total["error_mw"] / baseline, by_area["excursion_k"].max()
    delivered = np.clip(1 - total["missed_mwh"] / max(total["asked_mwh"], 1e-9), 0, 1)
    return {
        "passed": bool(
            tracking <= MAX_TRACKING_ERROR
            and excursion <= MAX_EXCURSION_K
            and delivered >= MIN_RESERVE_SHARE
        ),
        "tracking_error": float(tracking),
        "largest_excursion_k": float(excursion),
        "reserve_delivered_share": float(delivered),
        "reserve_activated_mwh": float(total["asked_mwh"]),
        "schedule_correction": float(total["correction_mw"] / baseline),
        "switchings_per_day": float(total["switchings"] / total["house_days"]),
        "uncontrolled_switchings_per_day": float(
            total["uncontrolled_switchings"] / total["house_days"]
        ),
    }
