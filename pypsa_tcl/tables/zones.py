"""The time zone that a table states, in its times, their column's name or the text around it."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.tables.dialect import time_zone
from pypsa_tcl.tables.grid import words

SOLAR_TIME = "local solar time"
UNKNOWN = ", which is not a known zone"

_NAMED = r"\b(Africa|America|Asia|Atlantic|Australia|Etc|Europe|Pacific)(/[A-Z][\w+-]+)+"
_ZONES = {  # "CET" in a header is the clock, as Nord Pool and ENTSO-E use it
    r"normaltid": "+01:00",
    r"normaaliaika": "+02:00",
    r"\b((hour|time)?ces?t|mes?z)\b|(hour|time) ?dk|central european (summer )?time": TIME_ZONE,
    r"(swedish|svensk|norwegian|norsk|danish|dansk) (local |lokal )?ti": TIME_ZONE,
    r"\b(ees?t|oes?z)\b|eastern european (summer )?time": "Europe/Helsinki",
    r"(finnish|finsk) (local )?ti|(suomen|paikallinen) aika": "Europe/Helsinki",
    r"\b(wet west|bst)\b": "Europe/London",
    r"(utc|gmt)\b|\bzulu\b|universal time": "UTC",
    r"\blst\b|solar time": SOLAR_TIME,
}
_PLACES = {r"swed|svensk|stockholm|ces?t\b": TIME_ZONE, "helsinki": "Europe/Helsinki"}
# Text that surely gives the table's period or zone, and not merely when it was exported.
_ABOUT_TIMES = re.compile(
    r"(?i)time.?zone|\btimes\b|\bti(me|der) in?\b|tidszon|\d:\d\d - .*\d:\d\d"
)
_ABOUT_EXPORT = re.compile(r"(?i)(?<![+-])\d\d:\d\d|export|download|creat|up+dat|generat|skapad")
_OFFSET = r"[+-]\d\d:?\d\d"
_MARKED = re.compile(  # a time, and what follows it in brackets, in words or as an offset
    r"(?P<time>.*?(?:^|\d)(?:\s*[ap]\.?m\b\.?)?+)\s*(?P<mark>\([^()]+\)|\[[^\[\]]+\]|"
    r"[^\W\d_][^\d()\[\]]*(?:[+-]\d\d?(?::?\d\d)?)?|\+\d\d:?\d\d)\"?",
    re.IGNORECASE,
)
_ABBREVIATION = (  # capitals that may be a zone, and are no common word or format for times
    r"(?!(MTU|[IM]SP|PTU|ISO|DST|SWE|START|FROM|LO[CK]AL|DATE|DATUM|TIME|TID|HOURS?|UNIX|EPOCH|"
    r"EXCEL|TEXT|[YMDHS]+)\b)[A-Z]{3,5}(/[A-Z]{3,5})?"
)
_FAR = r"(?i:(?<![a-z])(ms[kd]|[ecmp][sd]t|[ijk]st|wet|moscow|london|eastern|pacific)(?![a-z]))"
_ZONE_NAME = re.compile(r"time ?zone|tz|tids(zone?|sone)|aikavyohyke|zeitzone|(utc )?offset")


def split_mark(text: str) -> tuple[str, str]:
    """A time, and what may be a zone at its end: `00 - 01 (UTC)` gives `00 - 01` and `UTC`."""
    if len(text) < 100 and (found := _MARKED.fullmatch(text)):
        mark = found["mark"].strip('()[]" ')
        if _zone_of(mark) or re.fullmatch(rf"{_ABBREVIATION}|.*(UTC|GMT).*", mark):
            # A pair such as `(EET/EEST)` may follow the start of a range too.
            return found["time"].replace(found["mark"], "") if "/" in mark else found["time"], mark
    return text, ""


def is_zone_column(name: str, cell: str) -> bool:
    """Whether a column, with this cell in its first row, gives the zone of each row's time."""
    spelled = re.fullmatch(rf"(UTC|GMT)([+-][\d:]+)?|[CE]ES?T(/[CE]EST)?|{_NAMED}", cell)
    is_plain = spelled and zone_in(cell)
    return bool(is_plain or (_ZONE_NAME.fullmatch(words(name)) and split_mark(f"0 ({cell})")[1]))


def _zone_of(mark: str) -> str | None:
    if re.fullmatch(rf"[zZ]|{_OFFSET}", mark):
        return mark
    return zone_in(mark) if len(re.findall(r"[+-]\d", mark)) < 2 else None


def zone_in(text: str, is_about_times: bool = True) -> str | None:
    """The zone that a text names. A place counts as one only in text that is about times."""
    if named := re.search(_NAMED, text):
        with suppress(InputError):
            return str(time_zone(named[0]))
    fixed = re.search(r"(UTC|GMT) ?[+-]\d\d?(:\d\d)?", text, re.IGNORECASE)
    if fixed and "cest" not in text.lower():
        return fixed[0]
    cues = _ZONES | _PLACES if is_about_times else _ZONES
    return next((zone for cue, zone in cues.items() if re.search(cue, words(text))), None)


def stated_zones(time_name: str, marks: Collection[str], notes: Iterable[list[str]]) -> list[str]:
    """The zones that may be meant for the column `time_name`, by the surest statement there is.

    `marks` are the zones that are written in its rows.
    """
    own = re.compile(rf"(?<!local )\b{re.escape(time_name)}\b", re.IGNORECASE)
    naming, general = [], []
    for row in notes:
        is_about_times = bool(_ABOUT_TIMES.search(" ".join(row)))
        if is_about_times or not _ABOUT_EXPORT.search(" ".join(row)):
            for clause in re.split("[,;]", ",".join(row)):
                zone = zone_in(clause, is_about_times)
                general.append(zone)
                naming.append(zone if time_name and own.search(clause) else None)
    in_name = re.finditer(rf"(?<=[(\[]){_ABBREVIATION}(?=[)\]])|{_NAMED}|{_FAR}", time_name)
    unknown = [f"{mark!r}{UNKNOWN}" for mark in (*marks, *(found[0] for found in in_name))]
    statements = ([zone_in(time_name)], map(_zone_of, marks), naming, general, unknown)
    found = ([*dict.fromkeys(filter(None, zones))] for zones in statements)
    return next(filter(None, found), [])
