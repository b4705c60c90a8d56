"""The steps of a simulation, or rows, within the steps of a schedule and within the trace."""

from collections.abc import Sequence
from math import ceil

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_tcl.verification.replay import TRACE_COLUMNS, Day
from pypsa_tcl.verification.schedule import Schedule

Numbers = NDArray[np.intp]

_TRACE_ROWS = 11_000  # per area: a week by the minute. Longer traces are averaged down.


class Ticks:
    """The rows of `step_seconds` in a schedule.

    Attributes
    ----------
    starts
        The first row of each step of the schedule, and then the number of rows.
    days
        The steps that start within each 24 hours.
    """

    def __init__(self, schedule: Schedule, step_seconds: float) -> None:
        data = schedule.data
        hours = data["hours"].broadcast_like(data["time"]).to_numpy()
        self._times, self._tick = data.indexes["time"], pd.Timedelta(seconds=step_seconds)
        self.hours = hours.sum()
        self.starts = np.append(0, np.rint(hours * 3600 / step_seconds).astype(np.intp).cumsum())
        day = self.starts[:-1] * step_seconds // 86_400
        self.days = np.split(np.arange(len(hours)), np.flatnonzero(np.diff(day)) + 1)
        self._thinning = ceil(self.starts[-1] / _TRACE_ROWS)

    def rows(self, steps: Numbers) -> Numbers:
        """The rows in consecutive `steps` of the schedule."""
        return np.arange(self.starts[steps[0]], self.starts[steps[-1] + 1])

    def times(self, rows: Numbers) -> pd.DatetimeIndex:
        """When `rows` start."""
        steps = self.starts.searchsorted(rows, "right") - 1
        return self._times[steps] + (rows - self.starts[steps]) * self._tick

    def cuts(self, steps: Numbers) -> Numbers:
        """Where, in the rows of one day's `steps`, the trace's rows or their remainders start."""
        return np.flatnonzero(np.diff(self.rows(steps) // self._thinning, prepend=-1))

    def trace(self, days: Sequence[Day]) -> pd.DataFrame:
        """The means of the sums that the `days` made at their `cuts`."""
        cuts = np.concatenate([self.starts[steps[0]] + self.cuts(steps) for steps in self.days])
        is_first = cuts % self._thinning == 0
        sums = np.add.reduceat(np.vstack([day.trace for day in days]), np.flatnonzero(is_first))
        lengths = np.diff(cuts[is_first], append=self.starts[-1])
        return pd.DataFrame(sums / lengths[:, None], self.times(cuts[is_first]), TRACE_COLUMNS)
