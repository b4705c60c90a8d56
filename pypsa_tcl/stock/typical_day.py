"""Loads that follow the clock: a local day in quarter-hours, and the steps cut from it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_tcl._types import Array
from pypsa_tcl.resources import DATA

SLOT_HOURS = 0.25
_EDGES = np.arange(0, 24 + SLOT_HOURS, SLOT_HOURS)


def daily_profile(load: str) -> Array:
    """The need for `hot_water` or `cooling` in each quarter-hour, over the day's mean."""
    hourly = pd.read_csv(DATA / "europe" / "daily_profiles.csv")[load].to_numpy()
    return np.repeat(hourly / hourly.mean(), round(1 / SLOT_HOURS))


class Steps(NamedTuple):
    """Steps by their start, in hours from a local midnight, and their length in hours."""

    start: Array
    length: Array

    def mean(self, day: Array) -> Array:
        """The mean over each step of a value that repeats every day."""
        sums = np.r_[0, day.cumsum()] * SLOT_HOURS

        def so_far(hours: Array) -> Array:
            return hours // 24 * sums[-1] + np.interp(hours % 24, _EDGES, sums)

        return (so_far(self.start + self.length) - so_far(self.start)) / self.length

    def at_end(self, day: Array) -> Array:
        """A state as each step ends, from the state as each quarter-hour ends."""
        return np.interp(self.start + self.length, _EDGES[1:], day, period=24)
