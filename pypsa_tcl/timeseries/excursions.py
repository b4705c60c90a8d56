"""Frequency samples in few rows, which still give each reserve product's activation."""

import numpy as np
import pandas as pd

from pypsa_tcl.defaults import NORMAL_BAND_HZ
from pypsa_tcl.timeseries.resample import QUARTER

LEVEL_HZ = 0.05
"""A response is a straight line between two limits, so a mean within a level loses nothing where
the limits are multiples of this, as those of the Nordic products are."""


def condensed(samples: pd.Series, nominal_hz: float) -> pd.Series:
    """The mean of each quarter-hour, which is divided wherever the frequency changes level.

    The normal band is one level. The samples of a quarter-hour count equally, also if some are
    missing, and rows begin on whole seconds.
    """
    seconds = samples.groupby(samples.index.floor("s")).mean().dropna()
    quarters = seconds.index.floor(QUARTER)
    deviation = (seconds.to_numpy() - nominal_hz).round(9)  # 50.1 - 50 is a little over 0.1
    beyond = np.maximum(np.abs(deviation) - NORMAL_BAND_HZ, 0)
    level = np.sign(deviation) * np.ceil((beyond / LEVEL_HZ).round(6))
    by_quarter = seconds.groupby(quarters)
    rank, count = by_quarter.cumcount().to_numpy(), by_quarter.transform("size").to_numpy()
    begins = (rank == 0) | (np.diff(level, prepend=0) != 0)
    starts = quarters + pd.to_timedelta(rank * QUARTER.seconds // count, unit="s")
    means = seconds.groupby(begins.cumsum()).mean().round(6)
    return means.set_axis(starts[begins].as_unit("us").rename("time"))
