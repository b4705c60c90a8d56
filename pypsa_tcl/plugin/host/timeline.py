"""The snapshots as stretches of time, and the user's series put on them."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from pypsa import Network

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.timing import contract_starts, gate_closures
from pypsa_tcl.plugin.host.pypsa_arrays import hours
from pypsa_tcl.stock.typical_day import Steps
from pypsa_tcl.timeseries.days import clock_time, midnight
from pypsa_tcl.timeseries.resample import HOUR_US, intervals, overlaps
from pypsa_tcl.timeseries.temperature import READ_WITH_TIMES, as_numbers

Values = float | Mapping[str, float] | pd.Series | pd.DataFrame
"""A number, a number per area, a Series over time, or a DataFrame of time × area."""

ContractHours = Annotated[float, Field(ge=0.25, le=168, multiple_of=0.25)]

_A_MIDNIGHT = pd.Timestamp("1970-12-31 23:00")  # in Sweden, which then had no summer time


def times(n: Network) -> pd.Index:
    """The snapshots without their investment period."""
    return n.snapshots.get_level_values(-1)


def check_weightings(n: Network) -> None:
    """Refuse steps of no length, and point out lengths that do not fit the time stamps."""
    length = hours(n).to_numpy()
    if not (length > 0).all():
        raise InputError(
            f"snapshot_weightings.stores is not positive at {n.snapshots[(length > 0).argmin()]}. "
            "Give each step's length in hours."
        )
    spacing = _spacing(n, times(n))
    is_known = np.isfinite(spacing)
    if is_known.any() and not np.isclose(spacing, length)[is_known].any():
        notice(
            f"The snapshots are {np.median(spacing[is_known]):g} h apart, but "
            f"snapshot_weightings.stores makes a step last {np.median(length):g} h, and the "
            "stock follows the weighting. Set the weightings to the step's length in hours."
        )
    ratio = hours(n, "objective").to_numpy() / length
    is_other = ~np.isclose(ratio, np.roll(ratio, 1)) & ~starts_period(n)
    if is_other.any():
        notice(
            f"At {n.snapshots[is_other.argmax()]}, snapshot_weightings.objective changes against "
            "snapshot_weightings.stores. Heat that is moved into a step of less weight then counts "
            "as a saving, as for any Store. Keep the two in proportion."
        )


def lead_hours(
    n: Network, gate_closure: str, time_zone: str, contract_hours: float | None = None
) -> np.ndarray:
    """Hours to each snapshot from the gate closure of its contract; by default each step is one."""
    stamps = starts = start_times(n)
    if contract_hours is not None:
        # Not among the snapshots, since a contract may begin before the first or between two.
        first = midnight(clock_time(stamps, time_zone).min().date(), time_zone)
        quarters = pd.date_range(first, stamps.max(), freq="15min")
        starts = quarters[contract_starts(quarters, contract_hours, time_zone)]
        starts = starts[np.searchsorted(starts.to_numpy(), stamps.to_numpy(), side="right") - 1]
    return (
        (stamps - gate_closures(starts, gate_closure, time_zone)) / pd.Timedelta("1h")
    ).to_numpy()


def same_contract(n: Network, rule: dict[str, Any]) -> xr.DataArray:
    """Whether each snapshot lies in the same contract of a reserve rule as the one before."""
    starts = contract_starts(
        start_times(n), rule["contract_hours"], rule.get("time_zone", TIME_ZONE)
    )
    return xr.DataArray(~(starts | starts_period(n)), dims="snapshot")


def weeks(n: Network) -> np.ndarray:
    """A number for each snapshot's week: Monday to Sunday, or else 168 hours from the first."""
    stamps = start_times(n)
    monday = pd.Timestamp("1970-01-05") if isinstance(times(n), pd.DatetimeIndex) else stamps[0]
    week = np.asarray((stamps - monday) // pd.Timedelta(weeks=1))
    return ((np.diff(week, prepend=week[0]) != 0) | starts_period(n)).cumsum()


def whole_days(n: Network) -> xr.DataArray:
    """A number for each 24 hours from the start of a period. A shorter rest joins the last."""
    length, period = pd.Series(hours(n)), periods(n).to_numpy()
    last = (length.groupby(period).transform("sum") + 1e-6) // 24 - 1
    day = ((length.groupby(period).cumsum() - length + 1e-6) // 24).clip(upper=last.clip(lower=0))
    is_new = (day.diff() != 0).to_numpy() | starts_period(n)
    return xr.DataArray(is_new.cumsum(), dims="snapshot", name="day")


def on_snapshots(n: Network, data: pd.DataFrame, what: str) -> pd.DataFrame:
    """Each column's mean over each snapshot's step; a row of `data` lasts until the next.

    Times with a zone become UTC. Rows that are labelled as the snapshots are taken as they are.
    """
    if getattr(data.index, "tz", None) is not None:
        data = data.tz_convert(None)
    if data.index.has_duplicates:
        raise InputError(
            f"{what} has two rows for {data.index[data.index.duplicated()][0]}. Keep one; if the "
            "clocks go back then, give times in UTC or with their time zone."
        )
    wanted = n.snapshots if data.index.nlevels > 1 else times(n)
    if isinstance(wanted, pd.DatetimeIndex) and data.index.inferred_type == "string":
        raise InputError(f"{what} has text for its times. {READ_WITH_TIMES}")
    is_timed = all(isinstance(index, pd.DatetimeIndex) for index in (wanted, data.index))
    numbers = as_numbers(data)
    if is_timed and len(data.index.symmetric_difference(wanted)):
        values, is_covered = _step_means(n, numbers[numbers.index.notna()].sort_index())
    else:
        values, is_covered = numbers.reindex(wanted).to_numpy(), wanted.isin(data.index)
    _refuse_missing(wanted[~is_covered], what)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        place = f"{what} of {data.columns[column]}".removesuffix(" of ")
        raise InputError(f"{place} is NaN or infinite at {wanted[row]}. Give a number.")
    return pd.DataFrame(values, n.snapshots, data.columns)


def check_no_gap(n: Network, rows: pd.Index, what: str) -> None:
    """Refuse missing rows that `on_snapshots` would take for a change to a longer step."""
    if rows.empty:
        raise InputError(f"{what} has no times. Give it those of the network's snapshots.")
    wanted = times(n)
    if isinstance(rows, pd.DatetimeIndex) and isinstance(wanted, pd.DatetimeIndex):
        given = (rows.tz_convert(None) if rows.tz else rows).dropna().unique().sort_values()
        spacing = given.to_series().diff().dropna()
        if len(spacing) and spacing.min() == spacing.mode()[0]:
            is_due = (wanted - given[0]) % spacing.min() == pd.Timedelta(0)
            _refuse_missing(wanted[is_due & (wanted < given[-1])].difference(given), what)


def per_area(n: Network, values: Any, areas: pd.Series, what: str) -> xr.DataArray:
    """`Values` as an array over the names in the index of `areas`.

    On a network with scenarios, a DataFrame may instead have a column per scenario.
    """
    is_table = isinstance(values, pd.DataFrame)
    if is_table and n.has_scenarios and set(values.columns) == set(n.scenarios):
        frame = on_snapshots(n, values[list(n.scenarios)], what)
        return xr.DataArray(frame.to_numpy(), dims=("snapshot", "scenario"))
    has_areas = isinstance(values, pd.Series) and values.index.isin(list(areas)).any()
    if areas.empty or not (is_table or has_areas or isinstance(values, Mapping)):
        return over_time(n, values, what)
    if lacking := [area for area in areas if area not in values]:
        raise InputError(f"{what} has no values for the area {lacking[0]}. Add them.")
    by_area = {area: over_time(n, values[area], f"{what} of {area}") for area in set(areas)}
    return xr.concat([by_area[area] for area in areas], "name")


def over_time(n: Network, values: Any, what: str) -> xr.DataArray:
    """A number, a Series over time or a value per snapshot as an array over the snapshots."""
    if not isinstance(values, pd.Series):
        try:
            values = pd.Series(np.asarray(values, dtype=float)[()], n.snapshots)
        except (TypeError, ValueError):
            raise InputError(
                f"{what} is a {type(values).__name__} that does not fit the snapshots. Give a "
                "number or a Series over time."
            ) from None
    frame = on_snapshots(n, values.to_frame(""), what)
    return xr.DataArray(frame.to_numpy()[:, 0], dims="snapshot")


def starts_period(n: Network) -> np.ndarray:
    """Whether each snapshot is the first of the network or of an investment period."""
    periods = n.snapshots.codes[0] if n.has_periods else np.zeros(len(n.snapshots))
    return np.diff(periods, prepend=-1) != 0


def periods(n: Network) -> xr.DataArray:
    """A number from 1 up for each snapshot's investment period."""
    return xr.DataArray(starts_period(n).cumsum(), dims="snapshot", name="period")


def neighbours(n: Network, positions: np.ndarray, shift: int) -> np.ndarray:
    """Of each of these snapshots, the one before (-1) or after (1) it in its period's cycle."""
    period = periods(n).to_numpy()[positions]
    first, end = (np.searchsorted(period, period, side) for side in ("left", "right"))
    return positions[first + (np.arange(len(positions)) - first + shift) % (end - first)]


def period_weights(n: Network, weighting: str) -> xr.DataArray:
    """The weight of each snapshot's investment period: its `years`, or in the `objective`."""
    if not n.has_periods:
        return xr.ones_like(hours(n))
    by_period = n.investment_period_weightings[weighting]
    return xr.DataArray(by_period[n.snapshots.get_level_values(0)].to_numpy(float), dims="snapshot")


def start_times(n: Network) -> pd.DatetimeIndex:
    """`times`; snapshots that are not times count as following one another from a midnight."""
    if isinstance(stamps := times(n), pd.DatetimeIndex):
        return stamps
    length = hours(n).to_numpy()
    return _A_MIDNIGHT + pd.to_timedelta(length.cumsum() - length, unit="h").round("s")


def local_steps(n: Network, time_zone: str) -> Steps:
    """The snapshots on a local clock."""
    clock = clock_time(start_times(n), time_zone)
    start = (clock - clock.normalize()) / pd.Timedelta("1h")
    return Steps(start.to_numpy(), _spans(n, times(n)))


def days(n: Network) -> xr.DataArray:
    """A number for each snapshot's day."""
    day = start_times(n).normalize().asi8
    if not isinstance(times(n), pd.DatetimeIndex):
        day = (hours(n).cumsum() - hours(n)).to_numpy() // 24
    is_new = (np.diff(day, prepend=day[0]) != 0) | starts_period(n)
    return xr.DataArray(is_new.cumsum(), dims="snapshot", name="day")


def _refuse_missing(missing: pd.Index, what: str) -> None:
    if len(missing):
        raise InputError(
            f"{what} misses {len(missing)} of the network's snapshots, the first being "
            f"{missing[0]}. Give values for all of them; snapshots count as UTC."
        )


def _spacing(n: Network, stamps: pd.Index) -> np.ndarray:
    """Hours to the next snapshot; infinite where there is none."""
    spacing = np.full(len(stamps), np.inf)
    if isinstance(stamps, pd.DatetimeIndex):
        ahead = np.diff(stamps.as_unit("us").asi8) / HOUR_US
        spacing[:-1] = np.where((ahead > 0) & ~starts_period(n)[1:], ahead, np.inf)
    return spacing


def _spans(n: Network, stamps: pd.Index) -> np.ndarray:
    """Hours that each step covers. A weighting beyond the spacing stands for other days."""
    length, spacing = hours(n).to_numpy(), _spacing(n, stamps)
    is_overlapping = np.roll(length > spacing, 1)
    spacing = np.where(np.isinf(spacing) & is_overlapping, np.roll(spacing, 1), spacing)
    return np.minimum(length, spacing)


def _without_dropped_leap_days(n: Network, data: pd.DataFrame) -> tuple[pd.Index, pd.DataFrame]:
    """Snapshots and data on a calendar that lacks each 29 February that the network skips."""
    stamps, day = times(n), pd.Timedelta(days=1)
    for year in sorted(set(stamps.year[stamps.is_leap_year]), reverse=True):
        leap = pd.Timestamp(year, 2, 29)
        in_data = data.index.normalize() == leap
        across = (stamps < leap) & (np.roll(stamps, -1) >= leap + day)
        is_skipped = np.isclose(_spacing(n, stamps) - hours(n).to_numpy(), 24)[across].any()
        if not (stamps.normalize() == leap).any() and (is_skipped or not in_data.any()):
            data = data[~in_data]
            data = data.set_axis(data.index.where(data.index < leap, data.index - day))
            stamps = stamps.where(stamps < leap, stamps - day)
    return stamps, data


def _step_means(n: Network, data: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Means over the steps, and whether the data covers each step."""
    stamps, data = _without_dropped_leap_days(n, data)
    first = stamps.as_unit("us").asi8
    starts, ends = intervals(data.index)
    steps = np.unique(np.diff(starts))
    if len(steps) == 1 and steps[0] <= 24 * HOUR_US:  # too few rows for `intervals` to trust
        ends = starts + steps[0]
    if not len(starts):
        return np.empty(0), np.zeros(len(first), dtype=bool)
    # The data may end within the last step, as when it runs up to the last snapshot.
    last = np.minimum(first + np.round(_spans(n, stamps) * HOUR_US).astype(int), ends[-1])
    step, row, share = overlaps(starts, ends, first, last)
    means = [np.bincount(step, share * column[row], len(first)) for column in data.to_numpy().T]
    return np.transpose(means), np.bincount(step, share, len(first)) > 1 - 1e-9
