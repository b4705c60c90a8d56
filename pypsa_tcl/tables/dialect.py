"""What a user can say about a file that does not say it itself."""

import datetime as dt
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from pypsa_tcl.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Each field is an option of `pypsa-tcl import`; None leaves it to the file."""

    date_order: str | None = None
    decimal: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"--date-order is {self.date_order!r}. Give dmy, mdy or ymd.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}. Give '.' or ','.")
        if self.timezone is not None:
            time_zone(self.timezone)


def import_hint(option: str) -> str:
    """The remedy that ends a message about an ambiguous file."""
    return f"Read the file with `pypsa-tcl import` and {option}."


def time_zone(name: str) -> dt.tzinfo:
    """The zone called `Europe/Stockholm`, `UTC`, `+01:00` or `UTC+1`."""
    fixed = re.fullmatch(r"(?:UTC|GMT|Z)? ?(?:([+-])(0?\d|1[0-4])(?::?([0-5]\d))?)?", name.upper())
    if name and fixed:
        offset = dt.timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return dt.timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"{name!r} is not a time zone. Give one such as Europe/Stockholm, UTC or +01:00."
        ) from error
