"""The shipped Sweden network, whole or for some days."""

import warnings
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
        First and last day (UTC) in 2025. By default the whole year, which ends with the water that
        it began with. A part of it starts from the reservoir levels of the year's optimum and
        may end at any level, as the water that it uses has a price.

    Returns
    -------
    pypsa.Network
        A new network, without a stock.

    Raises
    ------
    InputError
        If a day is not in 2025, or the end is before the start.

    Examples
    --------
    >>> import pypsa_tcl as tcl
    >>> len(tcl.sweden_network("2025-01-13", "2025-01-19").snapshots)
    168
    """
    levels = pd.read_csv(FOLDER / LEVELS_FILE, index_col="day", parse_dates=True)
    days = levels.index
    first = days[0] if start is None else _day("start", start, days)
    last = days[-1] if end is None else _day("end", end, days)
    if last < first:
        raise InputError(f"end ({last:%Y-%m-%d}) is before start ({first:%Y-%m-%d}). Swap them.")

    offline = pypsa.option_context("general.allow_network_requests", False)  # no look for updates
    with offline, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "pandas infers the `str` dtype", FutureWarning)
        n = pypsa.Network(FOLDER)
    if (first, last) != (days[0], days[-1]):
        n.set_snapshots(n.snapshots[(first <= n.snapshots) & (n.snapshots.normalize() <= last)])
        n.storage_units["state_of_charge_initial"] = levels.loc[first].astype(float)
        n.storage_units_t.state_of_charge_set = n.storage_units_t.state_of_charge_set[[]]
    notice("The Sweden network is stylised, and all its time series are synthetic.")
    return n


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
