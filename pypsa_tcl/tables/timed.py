"""A table with a time in every row, and the time zone that those times are in."""

import re
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.dates import parse_stamps
from pypsa_tcl.tables.dialect import Dialect, import_hint, time_zone
from pypsa_tcl.tables.grid import words
from pypsa_tcl.tables.numbers import is_number, parse_numbers
from pypsa_tcl.tables.split_times import with_finer_parts
from pypsa_tcl.tables.to_utc import to_utc
from pypsa_tcl.tables.zones import SOLAR_TIME, stated_zones


@dataclass(frozen=True)
class TimedTable:
    """`cells` holds the columns that are not times, under their names, indexed by line.

    `remarks` are the rows below the header that have no time. `finer` holds the columns of
    minutes and the like, and `other_times` names the columns of times that are not used.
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
        return stamps.assign(clock=with_finer_parts(stamps["clock"], self.finer, self.place))

    def utc(self, stamps: pd.DataFrame, has_value: pd.Series, dialect: Dialect) -> pd.Series:
        """Naive UTC for the rows of one series; NaT for the empty row of the spring hour."""
        times = stamps["clock"] - stamps["offset"]
        naive = times.isna()
        if not naive.any():
            return times
        zone = self._zone(dialect.timezone)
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
        return times.fillna(to_utc(stamps["clock"][naive], zone, has_value[naive], self.place))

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

    def _zone(self, option: str | None) -> str | None:
        """What the file says wins, as the option may be meant for another file of the import."""
        zones = self._stated_zones()
        if len(zones) > 1 or SOLAR_TIME in zones:
            if option:
                return option
            raise InputError(
                f"{self.place}: the times of {self.time_name!r} are said to be in "
                f"{' or '.join(zones)}. {import_hint('--timezone, such as UTC or +01:00')}"
            )
        stated = zones[0] if zones else None
        if not option or not stated or time_zone(option) == time_zone(stated):
            return stated or option
        if stated == TIME_ZONE and time_zone(option) == time_zone("+01:00"):
            notice(f"{self.place}: CET was read as UTC+1 all year, as --timezone says.")
            return option
        notice(f"{self.place} states its time zone, {stated}, so --timezone was not used for it.")
        return stated

    def _stated_zones(self) -> list[str]:
        if (seconds := self.title_number("utc offset seconds")) is not None:  # Open-Meteo
            hours, minutes = divmod(abs(int(seconds)) // 60, 60)
            return [f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"]
        return stated_zones(self.time_name, [*self.title, *self.remarks])
