"""What single publishers do without saying so in their files."""

import re
from dataclasses import replace

import pandas as pd

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.mfrr_columns import is_mfrr
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.tables.grid import words
from pypsa_tcl.tables.numbers import is_number
from pypsa_tcl.tables.timed import TimedTable
from pypsa_tcl.timeseries.days import clock_time
from pypsa_tcl.timeseries.hourly_market import as_traded

MIMER_CLOCK_TIME_FROM = pd.Timestamp("2019-05-08")
"""Mimer's earlier times are UTC+1 all year; inferred from its data."""

_HOUR, _MINUTE = pd.Timedelta(hours=1), pd.Timedelta(minutes=1)


def with_habits(table: TimedTable, options: Options) -> Options:
    """The options, with the time zone, spelling and quantity of a publisher that is known."""
    title = words(table.title_text)
    if "parameternamn" in title and re.search(r"(per|gang) (dygn|manad)", title):
        raise InputError(
            f"{table.place} holds SMHI's daily or monthly values. "
            "Download the hourly air temperature (parameter 1)."
        )
    if "data was last updated" in title:  # Nord Pool's yearly files
        return replace(options, timezone=TIME_ZONE, date_order=options.date_order or "dmy")
    if re.match(r"mtu|isp|imbalance settlement", words(table.time_name)):  # ENTSO-E
        return replace(options, date_order=options.date_order or "dmy")
    if _is_mimer(table):
        if options.timezone not in (None, TIME_ZONE):
            notice(f"{table.place} looks like Mimer's, in Swedish time, but --timezone was obeyed.")
        is_saved_anew = "." in "".join(table.cells.to_numpy().ravel())
        decimal = options.decimal or (None if is_saved_anew else ",")
        return replace(options, timezone=options.timezone or TIME_ZONE, decimal=decimal)
    if _is_fingrid(table):
        zone = options.timezone or "Europe/Helsinki"
        if "taajuusdata" in table.place.lower():
            zone = "Europe/Helsinki"
        elif not options.timezone:
            notice(f"{table.place} was read as Fingrid's frequency, in Finnish clock time.")
        return replace(options, timezone=zone, quantity="frequency")
    return options


def mended_rows(
    table: TimedTable, stamps: pd.DataFrame, numbers: pd.DataFrame, options: Options
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stamps, with the offset of Mimer's times in UTC+1, and the numbers, less its filler."""
    if not (_is_mimer(table) and options.timezone == TIME_ZONE):
        return stamps, numbers
    is_early = (stamps["clock"] < MIMER_CLOCK_TIME_FROM) & stamps["offset"].isna()
    stamps = _with_counted_spring_days(stamps, ~is_early & stamps["offset"].isna(), table.place)
    if not is_early.any():
        return stamps, numbers
    notice(f"{table.place}: Mimer's times up to 2019-05-07 were read as UTC+1 all year.")
    is_filler = is_early & (stamps["clock"] >= MIMER_CLOCK_TIME_FROM - _HOUR)
    is_filler &= numbers.fillna(0).eq(0).all(axis="columns") | (not is_early.all())
    if is_filler.any():
        notice(
            f"{table.place}, line {is_filler.idxmax()} was skipped: the last hour of 2019-05-07 "
            "is the first of the next day, as Mimer then took up summer time."
        )
    offsets = stamps["offset"].mask(is_early, _HOUR)
    return stamps.assign(offset=offsets), numbers[~is_filler].reindex(numbers.index)


def mended_reserve(frame: pd.DataFrame, place: str) -> pd.DataFrame:
    """A publisher's reserve prices and volumes, less the known faults."""
    frame = _with_autumn_hours(frame).copy()
    mfrr = [column for column in frame if is_mfrr(column)]
    frame[mfrr] = _without_days_of_zeros(frame[mfrr])
    for product in frame.columns:
        if (volume := f"{product}_volume") in frame:
            # Zeros stand for "not published", but in mFRR for an hour in which nothing was bought.
            empty = [product] if product in mfrr else [product, volume]
            frame.loc[(frame[product] == 0) & (frame[volume] == 0), empty] = None
    clock = clock_time(frame.index, TIME_ZONE)
    for second in frame.index[clock.duplicated()]:
        around = frame.reindex([second + hours * _HOUR for hours in (-2, -1, 0, 1)])
        around = around.drop(columns=mfrr)
        before, summer, winter, after = (row for _, row in around.iterrows())
        doubled = (summer == winter) & (summer / (before + after)).between(0.8, 1.25)
        if doubled.sum() > around.notna().all().sum() / 2 or doubled.get("fcr_n", False):
            frame.loc[around.index[1:3], around.columns[doubled]] /= 2
            notice(f"{place}: both 02:00 hours of {second:%Y-%m-%d} held their sum; it was halved.")
    return frame


def mended_balancing(table: TimedTable, series: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Name Mimer's exports that look like that of mFRR capacity, and drop their empty days."""
    if not _is_mimer(table):
        return series
    if "regulating" in series:
        notice(f"{table.place} holds prices of activated energy, and not of mFRR capacity.")
        return series | {"regulating": _without_days_of_zeros(series["regulating"])}
    if all(column.startswith("afrr") for column in series.get("reserve", [""])):
        notice(f"{table.place} holds the automatic reserve aFRR, and not mFRR.")
    return series


def _with_counted_spring_days(stamps: pd.DataFrame, rows: pd.Series, place: str) -> pd.DataFrame:
    """In 2026 Mimer called the short day's hours 00 to 22, which is UTC+1 throughout."""
    clock = stamps["clock"][rows]
    skipped = clock[clock.dt.tz_localize(TIME_ZONE, ambiguous=True, nonexistent="NaT").isna()]
    for day in skipped.dropna().dt.normalize().unique():
        is_day = rows & (stamps["clock"].dt.normalize() == day)
        if set(stamps["clock"][is_day].dt.hour) == set(range(23)):
            notice(
                f"{place}: the hours of {day:%Y-%m-%d} run from 00 to 22, so it was read as UTC+1."
            )
            stamps = stamps.assign(offset=stamps["offset"].mask(is_day, _HOUR))
    return stamps


def _without_days_of_zeros(frame: pd.DataFrame) -> pd.DataFrame:
    """Mimer fills a day that it has not published with zeros."""
    days = clock_time(frame.index, TIME_ZONE).normalize()
    has_values = frame.fillna(0).ne(0).any(axis="columns").groupby(days).transform("any")
    return frame[has_values].reindex(frame.index)


def with_implied_day_ahead(series: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Series by quantity, with day-ahead prices in place of eSett's difference from imbalance."""
    found = {name: frame for name, frame in series.items() if name != "difference"}
    if {"imbalance", "difference"} <= set(series):
        found.setdefault("day_ahead", as_traded(series["imbalance"] - series["difference"]))
    return found


def _with_autumn_hours(frame: pd.DataFrame) -> pd.DataFrame:
    """Energinet stamps the repeated hours, 00:00 and 01:00 UTC, as 01:00 and 01:01."""
    moves: dict[pd.Timestamp, pd.Timestamp] = {}
    for time in frame.index[frame.index.minute == 1]:
        if time.month == 10 and time.hour == 1 and time - _HOUR - _MINUTE not in frame.index:
            moves |= {time: time - _MINUTE, time - _MINUTE: time - _HOUR - _MINUTE}
    return frame.rename(index=moves) if moves else frame


def _is_mimer(table: TimedTable) -> bool:
    names = ";".join(words(name) for name in (table.time_name, *table.cells.columns))
    is_swedish = re.search("^(datum|period);|;elomrade;", names) and re.search(
        "(fcr|frr)[^;]* pris", names
    )
    is_english = re.match("date;fcr n price[^;]*;total|period;[^;]*;[am]frr up (price|vol)", names)
    return bool(is_swedish or is_english)


def _is_fingrid(table: TimedTable) -> bool:
    """Ten samples a second, near 50, under `Time,Value`."""
    if [words(name) for name in (table.time_name, *table.cells.columns)] != ["time", "value"]:
        return False
    first = table.cells.iat[0, 0]
    has_fractions = table.dates.head(3).str.contains(r":\d\d[.,]\d*[1-9]\d*$").any()
    is_near_50 = is_number(first) and first.startswith(("49", "50"))
    return "taajuusdata" in table.place.lower() or (has_fractions and is_near_50)
