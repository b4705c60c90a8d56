"""The part of a result that a plot shows: its areas, and its steps or daily means."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from pypsa_tcl.errors import InputError
from pypsa_tcl.results.result import Result
from pypsa_tcl.timeseries.days import clock_time

MOST_DAYS_IN_STEPS = 35  # over more days, single steps are a blur
_MOST_NAMES = 4


def select(result: Result, area: str | None) -> xr.Dataset:
    """The data of one area or of all, with the dimension `area` either way."""
    if not isinstance(result, Result):
        raise InputError(
            f"Cannot plot a {type(result).__name__}. Give the Result of Study.run(), "
            "Study.backtest() or load_result()."
        )
    areas = list(result.data.indexes["area"])
    if area is not None and area not in areas:
        raise InputError(f"The result has no area {area!r}. Its areas: {', '.join(areas)}.")
    return result.data if area is None else result.data.sel(area=[area])


def area_names(areas: Sequence[str]) -> str:
    """The areas that a plot adds up, for its title."""
    return " + ".join(areas) if len(areas) <= _MOST_NAMES else f"{len(areas)} areas"


def is_daily(result: Result, daily: bool | None) -> bool:
    """Whether to show daily means: as asked, or else for a long result."""
    days = result.data.sizes["time"] * result.step_hours / 24
    return days > MOST_DAYS_IN_STEPS if daily is None else daily


def stairs(table: pd.DataFrame, result: Result, daily: bool) -> pd.DataFrame:
    """Steps, or means over local days, by their start in UTC. A last row marks the end."""
    end = table.index[-1] + pd.Timedelta(hours=result.step_hours)
    if daily:
        days = clock_time(table.index, result.settings["time_zone"]).normalize()
        table = table.groupby(days).mean().set_axis(table.index[~days.duplicated()])
    return pd.concat([table, table.iloc[[-1]].set_axis([end])])
