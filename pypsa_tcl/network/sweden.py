"""The shipped Sweden network, whole or for some days."""

from datetime import date

import pandas as pd
import pypsa

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.resources import NETWORKS

FOLDER = NETWORKS / "sweden"
LEVELS_FILE = "reservoir_levels.csv"


def sweden_network(start: str | date | None = None, end: str | date | None = None) -> pypsa.Network:
    """A stylised network of SE1 to SE4 and their neighbours, with synthetic hourly series.

    Its load holds the heating of `Stock.sweden(zones="actual")` at the temperatures (°C) in
    `n.buses_t.synthetic_temperature`. The coldest week is 13 to 19 January.

    Parameters
    ----------
    start, end
        First and last day (UTC) in 2025; by default the whole year. The reservoirs start and end
        at the levels that they have on those days in the optimum of the whole year.
    """
    levels = pd.read_csv(FOLDER / LEVELS_FILE, index_col="time", parse_dates=True)
    days = levels.index[:-1]
    first = days[0] if start is None else _day("start", start, days)
    last = days[-1] if end is None else _day("end", end, days)
    if last < first:
        raise InputError(f"end ({last:%Y-%m-%d}) is before start ({first:%Y-%m-%d}). Swap them.")
    stop = last + pd.Timedelta(days=1)

    n = pypsa.Network(FOLDER)
    n.set_snapshots(n.snapshots[(first <= n.snapshots) & (n.snapshots < stop)])
    set_reservoir_levels(n, levels.loc[first], levels.loc[stop])
    notice("The Sweden network is stylised, and all its time series are synthetic.")
    return n


def set_reservoir_levels(n: pypsa.Network, initial: pd.Series, final: pd.Series) -> None:
    """Fix each reservoir's level, MWh, before the first snapshot and after the last."""
    n.storage_units["state_of_charge_initial"] = initial.astype(float)
    at_end = pd.DataFrame([final], n.snapshots[-1:], dtype=float)
    n.storage_units_t["state_of_charge_set"] = at_end.reindex(n.snapshots).rename_axis(
        columns="name"
    )


def _day(name: str, given: str | date, days: pd.DatetimeIndex) -> pd.Timestamp:
    try:
        # Strictly, because pandas would read "2025-01" as its first day, also for `end`.
        day = date.fromisoformat(given) if isinstance(given, str) else given
        return days[days.get_loc(pd.Timestamp(day))]
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{name} is {given!r}. Give a day from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, "
            "without a time."
        ) from None
