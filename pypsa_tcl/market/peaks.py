"""Monthly peaks, and the tariff on them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_tcl._types import Array

KW_PER_MW = 1000

Peaks = dict[int, float]
"""The highest power so far, MW, by the number of the month."""


def month_numbers(clock: pd.DatetimeIndex) -> NDArray[np.int64]:
    """A number for each local time, which rises by one from month to month."""
    return (clock.year * 12 + clock.month).to_numpy(np.int64)


def monthly_peak(power: Array, months: NDArray[np.int64]) -> Array:
    """For each step, the highest `power` in its month."""
    _, firsts, month = np.unique(months, return_index=True, return_inverse=True)
    return np.maximum.reduceat(power, firsts)[month]


def raised(peaks: Peaks, power: Array, months: NDArray[np.int64]) -> Peaks:
    """`peaks` once `power` has been drawn too."""
    reached = zip(months.tolist(), monthly_peak(power, months), strict=True)
    return peaks | {month: max(peak, peaks.get(month, 0.0)) for month, peak in reached}


def tariff_terms(months: NDArray[np.int64], peak_price: float) -> dict[str, Array]:
    """A window's variables for the tariff. Each month is charged at its last step in the window."""
    return {
        "peak_price": (np.diff(months, append=0) != 0) * peak_price * KW_PER_MW,
        "same_month": np.diff(months, prepend=months[0]) == 0,
        "peak_initial": np.zeros(()),
    }
