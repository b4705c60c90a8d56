"""The time zone that a table states, in the name of its time column or in the text around it."""

import re
from collections.abc import Iterable
from contextlib import suppress

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.tables.dialect import time_zone
from pypsa_tcl.tables.grid import words

SOLAR_TIME = "local solar time"

_NAMED = r"\b(Africa|America|Asia|Atlantic|Australia|Etc|Europe|Pacific)(/[A-Z][\w+-]+)+"
_ZONES = {  # "CET" in a header is the clock, as Nord Pool and ENTSO-E use it
    r"normaltid": "+01:00",
    r"\b(hour|time)?ces?t\b|(hour|time) ?dk|(swedish|svensk) (local |lokal )?ti": TIME_ZONE,
    r"\bees?t\b": "Europe/Helsinki",
    r"(utc|gmt)\b|\bzulu\b|universal time": "UTC",
    r"\blst\b|solar time": SOLAR_TIME,
}
_PLACES = {r"swed|svensk|stockholm|ces?t\b": TIME_ZONE, "helsinki": "Europe/Helsinki"}
# Text that surely gives the table's period or zone, and not merely when it was exported.
_ABOUT_TIMES = re.compile(
    r"(?i)time.?zone|\btimes\b|\bti(me|der) in?\b|tidszon|\d:\d\d - .*\d:\d\d"
)
_ABOUT_EXPORT = re.compile(r"(?i)(?<![+-])\d\d:\d\d|export|download|creat|up+dat|generat|skapad")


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


def stated_zones(time_name: str, notes: Iterable[list[str]]) -> list[str]:
    """The zones that may be meant for the column `time_name`, by the surest statement there is."""
    own = re.compile(rf"(?<!local )\b{re.escape(time_name)}\b", re.IGNORECASE)
    naming, general = [], []
    for row in notes:
        is_about_times = bool(_ABOUT_TIMES.search(" ".join(row)))
        if is_about_times or not _ABOUT_EXPORT.search(" ".join(row)):
            for clause in re.split("[,;]", ",".join(row)):
                zone = zone_in(clause, is_about_times)
                general.append(zone)
                naming.append(zone if time_name and own.search(clause) else None)
    found = (
        [*dict.fromkeys(filter(None, zones))] for zones in ([zone_in(time_name)], naming, general)
    )
    return next(filter(None, found), [])
