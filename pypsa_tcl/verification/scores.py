"""From a fleet's trace to the figures that say how well it followed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.verification.replay import Step

# Our criteria for a schedule that houses can follow.
MAX_TRACKING_ERROR, MAX_EXCURSION_K, MIN_RESERVE_SHARE = 0.03, 0.1, 0.99
NOT_TESTED = "not tested"


class Tally:
    """Running sums and a thinned trace of what `replay` yields, in constant memory."""

    def __init__(self, thinning: int, products: Sequence[str]) -> None:
        self._products, self._by_product = products, np.zeros((2, len(products)))
        self._thinning, self._rows = thinning, 0
        self._sums, self._excursion = np.zeros(7), 0.0
        self._kept: list[pd.DataFrame] = []
        self._waiting: list[pd.DataFrame] = []

    def add(self, step: Step) -> None:
        table = step.table
        of = {name: values.to_numpy() for name, values in table.items()}
        error, response = of["delivered_mw"] - of["target_mw"], of["response_mw"]
        correction = of["target_mw"] - response - of["scheduled_mw"]
        terms = (error**2, correction**2, of["baseline_mw"], np.abs(response), of["missed_mw"])
        self._sums += np.sum([*terms, of["switchings"], of["uncontrolled_switchings"]], axis=1)
        # Products that are called on together share a miss by their sizes.
        asked = np.abs(step.responses)
        missed = asked / np.maximum(asked.sum(axis=0), 1e-30) * of["missed_mw"]
        self._by_product += [asked.sum(axis=1), missed.sum(axis=1)]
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
            **{
                f"{kind} {product}": total / self._rows * hours
                for kind, totals in zip(("asked", "missed"), self._by_product, strict=True)
                for product, total in zip(self._products, totals, strict=True)
            },
            "excursion_k": self._excursion,
            "switchings": self._sums[5] * dwellings / houses,
            "uncontrolled_switchings": self._sums[6] * dwellings / houses,
            "dwellings": dwellings,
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


class Meters:
    """Each house's highest hour in each month, under control and left alone."""

    def __init__(self) -> None:
        self._reading: Array | float = 0.0
        self._hours, self._peaks = 0.0, dict[int, Array]()

    def read(self, metered: Array, hours: float, month: int) -> None:
        """Take the meters' MWh after a step of `hours`."""
        self._hours += hours
        if self._hours > 1 - 1e-9:
            power = (metered - self._reading) / self._hours
            self._peaks[month] = np.maximum(power, self._peaks.get(month, 0.0))
            self._reading, self._hours = metered, 0.0

    def totals(self) -> dict[str, float]:
        """The houses' own peaks added up, MW, as a mean over the months; NaN within an hour."""
        sums = [peaks.sum(axis=1) for peaks in self._peaks.values()] or [np.full(2, np.nan)]
        return dict(zip(("peak_mw", "uncontrolled_peak_mw"), np.mean(sums, axis=0), strict=True))


def score(by_area: pd.DataFrame, products: Sequence[str]) -> dict[str, Any]:
    """The scores from `Tally.totals` by area. No area's error can make up for another's."""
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
