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
from pypsa_tcl.tables.to_utc import to_utc

_ZONES = {  # "CET" in a header is the clock, as Nord Pool and ENTSO-E use it
    r"ces?t\b|(hour|time) ?dk|swed|svensk|stockholm": TIME_ZONE,
    r"\bees?t\b|helsinki": "Europe/Helsinki",
    r"(utc|gmt)\b": "UTC",
}
# A title that gives the table's period or zone, and not merely when it was exported.
_ABOUT_TIMES = re.compile(r"time.?zone|\btimes\b|tidszon|\d:\d\d - .*\d:\d\d", re.IGNORECASE)


@dataclass(frozen=True)
class TimedTable:
    """`cells` holds the columns that are not times, under their names, indexed by line."""

    place: str
    separator: str
    title: list[list[str]]
    cells: pd.DataFrame
    time_name: str
    dates: pd.Series
    clocks: pd.Series | None

    def numbers(self, cells: pd.DataFrame, dialect: Dialect) -> pd.DataFrame:
        """Some of `cells` as floats."""
        remedy = import_hint("--decimal . or --decimal ,")
        return parse_numbers(cells, self.place, self.separator, dialect.decimal, remedy)

    def stamps(self, dialect: Dialect) -> pd.DataFrame:
        """The times as written, for `utc`."""
        return parse_stamps(self.dates, self.clocks, self.place, dialect.date_order)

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
            notice(f"{self.place}: times without an offset were read as Swedish clock time.")
        return times.fillna(to_utc(stamps["clock"][naive], zone, has_value[naive], self.place))

    def title_number(self, name: str) -> float | None:
        """The number that the title gives below or beside a cell that begins with `name`."""
        for row, below in pairwise([*self.title, []]):
            for i, cell in enumerate(row):
                near = [*below[i : i + 1], *row[i + 1 : i + 2]]
                if words(cell).startswith(name) and (found := list(filter(is_number, near))):
                    return float(re.sub(r"[^\d.+-]", "", found[0].replace(",", ".")))
        return None

    def _zone(self, option: str | None) -> str | None:
        """What the file says wins, as the option may be meant for another file of the import."""
        stated = self._stated_zone()
        if not option or not stated or time_zone(option) == time_zone(stated):
            return stated or option
        if stated == TIME_ZONE and time_zone(option) == time_zone("+01:00"):
            notice(f"{self.place}: CET was read as UTC+1 all year, as --timezone says.")
            return option
        notice(f"{self.place} states its time zone, {stated}, so --timezone was not used for it.")
        return stated

    def _stated_zone(self) -> str | None:
        if (seconds := self.title_number("utc offset seconds")) is not None:  # Open-Meteo
            hours, minutes = divmod(abs(int(seconds)) // 60, 60)
            return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"
        rows = (" ".join(row) for row in self.title)
        about_times = [row for row in rows if _ABOUT_TIMES.search(row)]
        for text in (self.time_name, *about_times):
            fixed = re.search(r"(UTC|GMT) ?[+-]\d\d?(:\d\d)?", text, re.IGNORECASE)
            if fixed and "cest" not in text.lower():
                return fixed[0]
            for pattern, zone in _ZONES.items():
                if re.search(pattern, words(text)):
                    return zone
        return None
