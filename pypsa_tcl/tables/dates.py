"""Dates and times out of text cells, as they are written: no time zone is applied here."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.dialect import DATE_ORDERS, import_hint, time_zone
from pypsa_tcl.tables.zones import split_mark

YEARS = range(1850, 2200)

_MONTHS = "jan feb m[aä]r|mrz apr ma[yji] jun jul aug sep o[ck]t nov de[csz]".split()  # noqa: SIM905
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_STAMP = re.compile(
    rf"""(?:=?["'])?(?:(?:mon|tue|wed|thu|fri|sat|sun|mån|tis|ons|tor|fre|lör|sön)[a-z]*\.?,?\ )?
    (?!\d\.\d\d?\.\d(?!\d) | \d\d\.\d\d?\.0(?!\d))  # a meter's code, such as 1.8.0
    (?P<date>\d{{1,4}}[-./]\ ?\d\d?[-./]\ ?\d{{1,4}}(?!\d) | (?:19|20)\d\d[01]\d[0-3]\d
       | \d\d?(?:st|nd|rd|th|\.)?[-\ /]?{_MONTH}[-\ /,]*\d{{2,4}}
       | {_MONTH}\ \d\d?(?:st|nd|rd|th)?,?\ \d{{4}})
    (?:[\s,/_t]|kl\.?|at)*(?P<clock>.*)""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_CLOCK = re.compile(
    r"""(?P<hour>\d\d?)(?:[:.]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?
    \s*(?:(?P<half>[ap])\.?m\.?|uhr)?
    (?:\s*\(?(?P<zone>[ce]es?t|(?:utc|gmt)(?:[+-]\d\d?(?::?\d\d)?)?|z
       |[+-](?:0\d|1[0-4])(?::?(?:00|30|45))?)\)?(?:\[[\w/]+\])?)?"?""",
    re.VERBOSE | re.IGNORECASE,
)
# The end of `00 - 01`, of `00:00-01:00`, or of `00:00 - 02.01.2016 01:00`.
_END = re.compile(
    r"\s(?:[-–]|to|till?|bis)\s.*|–.*|/\d{4}-.*|"
    r"(?<=^\d\d)-\d\d$|(?<=^\d)-\d\d?$|(?<=^\d\d[:.]\d\d)-\d\d[:.]\d\d$"
)
_HOUR_NUMBER = r"\d\d?([.,]0)?"
_RANGE = r"\d\d:\d\d-\d\d:\d\d"
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|\+\d\d:\d\d)?")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # a spreadsheet's days, 1982 to 2091
_EPOCH = re.compile(r"1\d{9}(\d{3})?(\.0+)?")  # Unix seconds or milliseconds, 2001 to 2033
_NAMED_HOURS = {"cet": 1, "cest": 2, "eet": 2, "eest": 3}


def is_date(cell: str) -> bool:
    """Whether a cell begins with something spelled like a date."""
    return bool(_STAMP.match(cell))


def date_part(cell: str) -> str | None:
    """The date that a cell begins with, as it is written."""
    return match["date"] if (match := _STAMP.match(cell)) else None


def is_counted_date(cell: str) -> bool:
    """Whether a cell could be a spreadsheet's day number or Unix time."""
    return bool(_SERIAL.fullmatch(cell) or _EPOCH.fullmatch(cell))


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, an hour's number, or a range of either."""
    time, mark = _unmarked(re.sub(r"(?<=\d)[.,]0$", "", cell))
    return bool(time or not mark) and _clock(time) is not None


def parse_stamps(
    cells: pd.Series, clocks: pd.Series | None, place: str, order: str | None
) -> pd.DataFrame:
    """Columns `clock` (naive) and `offset` (from UTC; NaT if not written), by line.

    `clocks` is the time of day, if that has a column of its own. A range gives its start.
    A zone that gives no offset, as `EET/EEST` or one after a range, is in a column `zone`.
    """
    if clocks is None and (quick := _iso(cells)) is not None:
        return quick
    if is_counted_date(cells.iloc[0]):
        cells = _each(cells, _spell_count, place)
    parts = _each(cells, _split, place)
    dates = pd.Series([part[0] for part in parts], cells.index, dtype=object)
    after = pd.Series([part[1] for part in parts], cells.index, dtype=object)
    if clocks is None:
        clocks, marks = _without_marks(after, _unmarked)
        if _is_west_of_utc(cells.iloc[0], clocks):
            clocks = clocks.str.replace("-", " -")
    else:
        clocks, marks = _without_marks(clocks, _unmarked)
        marks = marks.mask(marks == "", _without_marks(after, split_mark)[1])
        if clocks.str.fullmatch(_HOUR_NUMBER).all():
            clocks = _hour_numbers(clocks, place)
    seconds, offsets = np.array(list(_each(clocks, _clock, place, shown=cells))).T
    seconds = _as_starts(seconds, place)
    clock = _days(dates, place, order) + pd.to_timedelta(np.round(seconds * 1e3), unit="ms")
    stamps = pd.DataFrame({"clock": clock, "offset": pd.to_timedelta(offsets, unit="s")})
    _check_winter_names(stamps, clocks, place)
    return stamps.assign(zone=marks) if marks.any() else stamps


def _unmarked(text: str) -> tuple[str, str]:
    return (text, "") if _CLOCK.fullmatch(text) else split_mark(text)


def _without_marks(
    cells: pd.Series, split: Callable[[str], tuple[str, str]]
) -> tuple[pd.Series, pd.Series]:
    codes, distinct = pd.factorize(cells.to_numpy())
    times, marks = np.array([split(cell) for cell in distinct], dtype=object)[codes].T
    return pd.Series(times, cells.index, object), pd.Series(marks, cells.index, object)


def _as_starts(seconds: np.ndarray, place: str) -> np.ndarray:
    """Times of day that run from one step, as 01:00, to 24:00 mark the ends of their intervals."""
    distinct = np.unique(seconds)
    if len(distinct) < 2 or distinct[-1] != 86400 or distinct[0] != np.diff(distinct).min():
        return seconds
    notice(f"{place}: the times run to 24:00 and never show 00:00, so they were read as ends.")
    return seconds - distinct[0]


def _iso(cells: pd.Series) -> pd.DataFrame | None:
    """The quick way, for ISO times that all have the same offset or none."""
    if not _ISO.fullmatch(cells.iloc[0]) or len(set(map(len, cells.to_numpy()))) > 1:
        return None
    if "+" in cells.iloc[0] and len({cell[-6:] for cell in cells.to_numpy()}) > 1:
        return None
    try:
        times = pd.DatetimeIndex(pd.to_datetime(cells.to_numpy(), format="ISO8601", cache=False))
    except ValueError:
        return None
    if times.min().year not in YEARS or times.max().year not in YEARS:
        return None
    offset = pd.to_timedelta([times[0].utcoffset()]).as_unit("s").repeat(len(times))
    return pd.DataFrame({"clock": times.tz_localize(None), "offset": offset}, cells.index)


def _each(
    cells: pd.Series, parse: Callable[[str], Any], place: str, shown: pd.Series | None = None
) -> pd.Series:
    """Parse each distinct cell once; None from `parse` is an error."""
    codes, distinct = pd.factorize(cells.to_numpy())
    parsed = pd.Series([parse(cell) for cell in distinct], dtype=object).iloc[codes]
    parsed.index = cells.index
    if parsed.isna().any():
        line = parsed.isna().idxmax()
        whole = shown is not None and cells[line] in shown[line]
        _refuse(place, line, shown[line] if shown is not None and whole else cells[line])
    return parsed


def _refuse(place: str, line: int, cell: str) -> NoReturn:
    raise InputError(
        f"{place}, line {line}: {cell[:60]!r} is not a valid date and time. "
        "Write it like 2024-01-31T13:00+01:00."
    )


def _split(cell: str) -> tuple[str, ...] | None:
    return match.groups() if (match := _STAMP.match(cell)) else None


def _is_west_of_utc(first: str, clocks: pd.Series) -> bool:
    """`04:00-05:00` is an hour, unless it follows a `T` or the second half does not move along."""
    halves = [clock.split("-") for clock in clocks.unique() if re.fullmatch(_RANGE, clock)]
    is_fixed = len({end for _, end in halves}) < len({start for start, _ in halves}) - 1
    return bool(halves) and (is_fixed or bool(re.search(r"\dT\d", first)))


def _spell_count(cell: str) -> str | None:
    if _EPOCH.fullmatch(cell):
        seconds = float(cell) / (1000 if float(cell) > 1e11 else 1)
        return dt.datetime.fromtimestamp(seconds, dt.UTC).isoformat()
    if _SERIAL.fullmatch(cell):
        minutes = round(float(cell.replace(",", ".")) * 1440)  # days are often cut to 5 decimals
        return (dt.datetime(1899, 12, 30) + dt.timedelta(minutes=minutes)).isoformat()
    return None


def _hour_numbers(hours: pd.Series, place: str) -> pd.Series:
    numbers = hours.str.replace(",", ".").astype(float).astype(int)
    if numbers.min() == 0 or numbers.max() < 24:
        if numbers.min() > 0:
            notice(f"{place}: hour 1 was taken to begin at 01:00.")
        return numbers.astype(str)
    notice(f"{place}: hours run from 1 to 24, so hour 1 was taken to begin at 00:00.")
    return (numbers - 1).astype(str)


def _clock(text: str) -> tuple[float, float] | None:
    """Seconds since midnight, and seconds ahead of UTC or NaN."""
    if not text:  # spreadsheets leave out midnight
        return 0.0, np.nan
    match = _CLOCK.fullmatch(_END.sub("", text).strip())
    if not match:
        return None
    hour, half = int(match["hour"]), (match["half"] or "").lower()
    if half:
        hour = hour % 12 + 12 * (half == "p") if hour <= 12 else 99
    seconds = 3600.0 * hour + 60 * int(match["minute"] or 0)
    seconds += float((match["second"] or "0").replace(",", "."))
    offset = np.nan
    if zone := (match["zone"] or "").lower():
        hours = _NAMED_HOURS.get(zone)
        offset = 3600 * hours if hours else _seconds_ahead(zone)
    return (seconds, offset) if seconds <= 86400 else None


def _seconds_ahead(zone: str) -> float:
    return (time_zone(zone).utcoffset(None) or dt.timedelta()).total_seconds()


def _check_winter_names(stamps: pd.DataFrame, clocks: pd.Series, place: str) -> None:
    """In summer, `CET` is written both for UTC+1 and, loosely, for the clock: drop the offset."""
    named = clocks.isin([c for c in clocks.unique() if re.match(r"[^-]*[ce]et", c, re.IGNORECASE)])
    if named.any():
        times = pd.DatetimeIndex((stamps["clock"] - stamps["offset"])[named], tz="UTC")
        ahead = times.tz_convert("Europe/Stockholm").tz_localize(None) - times.tz_localize(None)
        if (ahead > pd.Timedelta(hours=1)).any():
            if clocks[named].str.contains("eet", case=False).any():
                raise InputError(
                    f"{place}: EET in summer may be UTC+2 or the clock. Remove it from the times, "
                    "and give --timezone +02:00 or Europe/Helsinki."
                )
            stamps["offset"] = pd.to_timedelta([None] * len(stamps))


def _days(dates: pd.Series, place: str, order: str | None) -> pd.Series:
    """Midnight of each date, under the one order of day and month that fits the file."""
    codes, distinct = pd.factorize(dates.to_numpy())
    readings = {name: [_day(text, name) for text in distinct] for name in DATE_ORDERS}
    if order:
        readings = {order: readings[order]}
    elif not any("/" in text or "-" in text for text in distinct) and all(readings["dmy"]):
        readings = {"dmy": readings["dmy"]}  # nobody who writes dots puts the month first
    valid = {tuple(days): name for name, days in readings.items() if all(days)}
    if not valid:
        text = distinct[max(days.index(None) for days in readings.values())]
        _refuse(place, (dates == text).idxmax(), text)
    if len(valid) > 1:
        unbroken = [days for days in valid if _is_unbroken(days)]
        if len(unbroken) != 1:
            text, *meant = next(c for c in zip(distinct, *valid, strict=True) if c[1] != c[2])
            raise InputError(
                f"{place}, line {(dates == text).idxmax()}: {text!r} may be {meant[0]} or "
                f"{meant[1]}, as day or month may come first. "
                + import_hint(" or ".join(f"--date-order {name}" for name in valid.values()))
            )
        valid = {unbroken[0]: valid[unbroken[0]]}
        notice(f"{place}: dates were read as {valid[unbroken[0]]}, which leaves no day out.")
    days = pd.DatetimeIndex(next(iter(valid)))
    spellings = {re.sub(r"\d\d?", "", re.sub(r"\d{4}", "#", text)) for text in distinct}
    in_order = days.is_monotonic_increasing or days.is_monotonic_decreasing
    if sum(not re.search("[A-Za-z]", spelling) for spelling in spellings) > 1 and not in_order:
        raise InputError(
            f"{place}: the dates are spelled in several ways and are out of order, as when a "
            "spreadsheet swaps day and month in some. Use the file as it was published."
        )
    return pd.Series(days[codes], dates.index)


def _is_unbroken(days: tuple[Any, ...]) -> bool:
    return len(set(days)) > 1 and (max(days) - min(days)).days == len(set(days)) - 1


def _day(text: str, order: str) -> dt.date | None:
    fields = re.findall(r"\d+", text)
    if name := re.search(_MONTH, text.lower()):
        month = next(n for n, spelled in enumerate(_MONTHS, 1) if re.match(spelled, name[0]))
        fields, order = [*fields, str(month)], "dym"
    elif len(fields) == 1:
        fields, order = [text[:4], text[4:6], text[6:]], "ymd"
    elif len(fields[0]) == 4:
        order = "ymd"
    year, month, day = (int(fields[order.index(letter)]) for letter in "ymd")
    if len(fields[order.index("y")]) == 2:
        year += 2000 if year < 70 else 1900
    try:
        return dt.date(year, month, day) if year in YEARS else None
    except ValueError:
        return None
