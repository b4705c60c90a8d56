"""A table with a time in every row, and those times in UTC, across both clock changes."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.dates import parse_stamps
from pypsa_tcl.tables.dialect import Dialect, import_hint, time_zone
from pypsa_tcl.tables.grid import words
from pypsa_tcl.tables.numbers import is_number, parse_numbers
from pypsa_tcl.tables.split_times import with_finer_parts
from pypsa_tcl.tables.zones import SOLAR_TIME, UNKNOWN, stated_zones

_MINUTE, _HOUR = pd.Timedelta(minutes=1), pd.Timedelta(hours=1)
_WHICH_ZONE = import_hint(f"--timezone, such as UTC, +01:00 or {TIME_ZONE}")


@dataclass(frozen=True)
class TimedTable:
    """`cells` holds the columns that are not times, under their names, indexed by line.

    `remarks` are the rows below the header that have no time. `finer` holds the columns of
    minutes and the like, and `other_times` names the columns of times that are not used.
    `zones` is the column of time zones, if there is one.
    """

    place: str
    separator: str
    title: list[list[str]]
    remarks: list[list[str]]
    cells: pd.DataFrame
    time_name: str
    dates: pd.Series
    clocks: pd.Series | None
    finer: dict[str, pd.Series]
    other_times: list[str]
    zones: pd.Series | None = None

    @property
    def title_text(self) -> str:
        """The title, with a line for each row."""
        return "\n".join(" ".join(filter(None, row)) for row in self.title)

    def numbers(self, cells: pd.DataFrame, dialect: Dialect) -> pd.DataFrame:
        """Some of `cells` as floats. The title may give a number that stands for no value."""
        remedy = import_hint("--decimal . or --decimal ,")
        numbers = parse_numbers(cells, self.place, self.separator, dialect.decimal, remedy)
        filler = re.search(r"(?i)(?:missing|saknas).*?(-9{3,})", self.title_text)
        return numbers.mask(numbers == float(filler[1])) if filler else numbers

    def stamps(self, dialect: Dialect) -> pd.DataFrame:
        """The times as written, for `utc`."""
        stamps = parse_stamps(self.dates, self.clocks, self.place, dialect.date_order)
        if self.zones is not None:
            stamps["zone"] = self.zones
        return stamps.assign(clock=with_finer_parts(stamps["clock"], self.finer, self.place))

    def utc(self, stamps: pd.DataFrame, has_value: pd.Series, dialect: Dialect) -> pd.Series:
        """Naive UTC for the rows of one series; NaT for the empty row of the spring hour."""
        times = stamps["clock"] - stamps["offset"]
        naive = times.isna()
        if not naive.any():
            return times
        marks = stamps["zone"][naive].unique() if "zone" in stamps else []
        zone = self._zone(dialect.timezone, [mark for mark in marks if mark])
        if zone is None:
            written = times.dropna().dt.tz_localize("UTC").dt.tz_convert(TIME_ZONE)
            if (foreign := written.dt.tz_localize(None) != stamps["clock"][~naive]).any():
                raise InputError(
                    f"{self.place}, line {naive.idxmax()}: the time has no offset, while line "
                    f"{foreign.idxmax()} has one that is not Swedish. {import_hint('--timezone')}"
                )
            column = "" if self.time_name in ("", "time") else f", column {self.time_name!r}"
            notice(
                f"{self.place}{column}: times without an offset were read as Swedish clock time."
            )
        return times.fillna(_to_utc(stamps["clock"][naive], zone, has_value[naive], self.place))

    def title_number(self, name: str) -> float | None:
        """The number that the title gives after `name`, or below or beside a cell with it."""
        if inline := re.search(rf"(?i)\b{name}e?[ :=]+(-?\d+\.\d+)", self.title_text):
            return float(inline[1])
        for row, below in pairwise([*self.title, []]):
            for i, cell in enumerate(row):
                near = [*below[i : i + 1], *row[i + 1 : i + 2]]
                if words(cell).startswith(name) and (found := list(filter(is_number, near))):
                    return float(re.sub(r"[^\d.+-]", "", found[0].replace(",", ".")))
        return None

    def _zone(self, option: str | None, marks: list[str]) -> str | None:
        """What the file says wins, as the option may be meant for another file of the import."""
        zones = self._stated_zones(marks)
        if len(zones) > 1 or any(zone.endswith((SOLAR_TIME, UNKNOWN)) for zone in zones):
            if option:
                return option
            raise InputError(
                f"{self.place}: the times of {self.time_name!r} are said to be in "
                f"{' or '.join(zones[:5])}. {_WHICH_ZONE}"
            )
        stated = zones[0] if zones else None
        if not option or not stated or time_zone(option) == time_zone(stated):
            return stated or option
        if stated == TIME_ZONE and time_zone(option) == time_zone("+01:00"):
            notice(f"{self.place}: CET was read as UTC+1 all year, as --timezone says.")
            return option
        notice(f"{self.place} states its time zone, {stated}, so --timezone was not used for it.")
        return stated

    def _stated_zones(self, marks: list[str]) -> list[str]:
        if (seconds := self.title_number("utc offset seconds")) is not None:  # Open-Meteo
            hours, minutes = divmod(abs(int(seconds)) // 60, 60)
            return [f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"]
        return stated_zones(self.time_name, marks, [*self.title, *self.remarks])


def _to_utc(clock: pd.Series, zone: str | None, has_value: pd.Series, place: str) -> pd.Series:
    """Naive UTC for the clock times of one series, which are in the file's order, by line.

    Without a `zone`, Swedish time is assumed, and refused if the clock changes do not fit it.
    The hour that spring skips gives NaT where its row has no value.
    """
    tzinfo = time_zone(zone or TIME_ZONE)
    times = pd.DatetimeIndex(clock)
    summer, winter = (
        times.tz_localize(tzinfo, ambiguous=np.full(len(times), dst), nonexistent="NaT")
        .tz_convert(None)
        .to_series(index=clock.index)
        for dst in (True, False)
    )
    if (skipped := summer.isna() & has_value).any():
        line = skipped.idxmax()
        raise InputError(
            f"{place}, line {line}: {clock[line]} does not exist in {tzinfo}, where the clocks "
            f"skip that hour. Delete the row if it is a filler. Otherwise: {_WHICH_ZONE}"
        )
    repeated = clock[summer.notna() & (summer != winter)]
    for _, hour in repeated.groupby(repeated.dt.normalize()):
        hour = hour if _is_ascending(clock, hour, place) else hour[::-1]
        second = _second_pass(hour)
        if not second.any():
            second[:] = _is_lone_pass_winter(clock, hour, zone, place)
        summer[second.index[second]] = winter[second.index[second]]
        if _has_marked_hour(hour):
            summer[hour.index] = summer[hour.index].dt.floor("h")
    return summer


def _is_ascending(clock: pd.Series, hour: pd.Series, place: str) -> bool:
    """The direction of the rows around a repeated hour, which tells its two passes apart."""
    first, last = clock.index.get_indexer(hour.index[[0, -1]])
    around = clock.iloc[max(first - 3, 0) : last + 4]
    around = around[(around - hour.iloc[0]).abs() < 24 * _HOUR].drop(hour.index)
    before, after = around.loc[: hour.index[0]], around.loc[hour.index[-1] :]
    rising = {*(before < hour.iloc[0]), *(after > hour.iloc[0])}
    is_scattered = len(around) > len(before) + len(after) and len(hour) == 2 * hour.nunique()
    if (len(rising) > 1 or is_scattered) and hour.duplicated().any():
        raise InputError(
            f"{place}, line {hour.index[0]}: {hour.iloc[0]} comes twice as the clocks go back, and "
            "the rows are not in order of time. Put them in order, or write times with an offset."
        )
    return rising != {False}


def _has_marked_hour(hour: pd.Series) -> bool:
    """Svenska kraftnät stamps the second 02:00 of an hourly series as 02:01."""
    return len(hour) == 2 and set(hour - hour.dt.floor("h")) == {0 * _MINUTE, _MINUTE}


def _second_pass(hour: pd.Series) -> pd.Series:
    if _has_marked_hour(hour):
        return hour.dt.minute == 1
    # A step back of half the hour or more is the clock going back, even with rows missing.
    jumps = hour.diff() <= -_HOUR / 2
    if jumps.sum() == 1:
        return jumps.cummax()
    repeats = hour.duplicated()
    if repeats.sum() == 1 and repeats.iloc[1]:  # the first pass is a single hourly row
        return repeats.cummax()
    return hour.groupby(hour).cumcount() % 2 == 1


def _is_lone_pass_winter(clock: pd.Series, hour: pd.Series, zone: str | None, place: str) -> bool:
    """Only one pass is there: the second if the series begins with it, or else the first."""
    hours_off = (clock - hour.iloc[0].floor("h")) // _HOUR
    has_before, has_after = (hours_off == -1).any(), (hours_off == 1).any()
    where = f"{place}, line {hour.index[0]}: {hour.iloc[0]} comes once, though the clocks go back"
    if zone is None and has_before and has_after:
        raise InputError(f"{where}, so the times may not be Swedish clock time. {_WHICH_ZONE}")
    is_winter = bool(has_after and not has_before)
    notice(f"{where}. It was taken as {'winter' if is_winter else 'summer'} time.")
    return is_winter
