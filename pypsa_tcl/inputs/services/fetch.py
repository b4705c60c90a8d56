"""A season from the data services into an input folder."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import httpx
import pandas as pd
from platformdirs import user_cache_dir

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import Progress, log_progress, notice
from pypsa_tcl.inputs.import_files import add_to_folder, read_present
from pypsa_tcl.inputs.parsing.labels import SWEDISH_AREAS, area_name
from pypsa_tcl.inputs.parsing.read_export import Export
from pypsa_tcl.inputs.services import entsoe, esett, fingrid, mimer, smhi
from pypsa_tcl.inputs.services.download import Downloader, now
from pypsa_tcl.inputs.services.query import Order
from pypsa_tcl.timeseries.days import midnight

SERVICES = {"entsoe": entsoe, "esett": esett, "mimer": mimer, "smhi": smhi, "fingrid": fingrid}
FIRST_DAY = dt.date(2015, 1, 1)
"""No service has earlier prices."""


def fetch(
    start: str | dt.date,
    end: str | dt.date,
    out: str | Path,
    *,
    sources: str | Sequence[str] = ("esett", "mimer", "smhi"),
    areas: str | Sequence[str] = SWEDISH_AREAS,
    replace: bool = False,
    cache: str | Path | None = None,
    urls: Mapping[str, str] | None = None,
    timeout: float = 60.0,
    progress: Progress = log_progress,
) -> pd.DataFrame:
    """Download Swedish days from `start` to `end`, both included, into the input folder `out`.

    On an error `out` stays as it was, and a second call goes on from the cache.

    Parameters
    ----------
    start, end
        The first and the last local day, such as `"2024-01-15"`.
    out
        The input folder, which is made if it does not exist.
    sources
        Among esett (imbalance, day-ahead), mimer (FCR, mFRR), smhi (temperature), fingrid
        (frequency; large) and entsoe (day-ahead; needs `ENTSOE_API_KEY` in the environment).
    areas
        Swedish price areas; by default all four.
    replace
        Whether a new value replaces a different one that is there.
    cache
        Where replies are kept. By default `pypsa-tcl` in the user's cache folder.
    urls
        Other base addresses, by source, such as those of a mirror.
    timeout
        Seconds of silence after which a request is tried again.
    progress
        Called with what is being done, the units done and the units in all.

    Returns
    -------
    pandas.DataFrame
        The folder's coverage, as from `import_files`.

    Raises
    ------
    InputError
        For a bad argument, a service that does not answer, or a reply that cannot be read.
    """
    first, until = _period(start, end)
    sources = _among(sources, SERVICES, "--sources")
    areas = _among(areas, SWEDISH_AREAS, "--areas")
    urls = {name: service.URL for name, service in SERVICES.items()} | dict(urls or {})
    _among(list(urls), SERVICES, "--url")
    if not 0 < timeout <= 3600:
        raise InputError(f"--timeout is {timeout}. Give a number of seconds, up to 3600.")
    if "entsoe" in sources:
        entsoe.check_ready()
    elif "esett" in sources and first < esett.SINGLE_PRICE_FROM:
        notice("eSett has no day-ahead prices before November 2021. Add entsoe to --sources.")
    present = read_present(Path(out))
    exports: list[Export] = []
    with httpx.Client(timeout=timeout) as client:
        downloader = Downloader(
            client, Path(cache or user_cache_dir("pypsa-tcl", False, opinion=False))
        )
        for name in sources:
            order = Order(first, until, areas, urls[name].rstrip("/"), downloader, progress)
            found = [order.trimmed(export) for export in SERVICES[name].download(order)]
            if name == "esett" and any("day_ahead" in export.series for export in exports):
                for export in found:  # published prices go before implied ones
                    export.series.pop("day_ahead", None)
            if not any(export.series for export in found):
                notice(f"The source {name} has no values for these days.")
            exports += [export for export in found if export.series]
    return add_to_folder(exports, present, Path(out), replace)


def _period(start: str | dt.date, end: str | dt.date) -> tuple[pd.Timestamp, pd.Timestamp]:
    first, last = _day(start, "--start"), _day(end, "--end")
    today = now().tz_localize("UTC").tz_convert(TIME_ZONE).date()
    if last < first:
        raise InputError(f"--end {last} is before --start {first}. Swap them.")
    if not FIRST_DAY <= first <= today:
        raise InputError(f"--start is {first}. Give a day from {FIRST_DAY} to today.")
    after = min(last, today + dt.timedelta(days=1)) + dt.timedelta(days=1)
    return midnight(first, TIME_ZONE), midnight(after, TIME_ZONE)


def _day(day: str | dt.date, option: str) -> dt.date:
    try:
        return dt.datetime.fromisoformat(str(day)).date()
    except ValueError:
        raise InputError(f"{option} is {day!r}. Give a date such as 2024-10-01.") from None


def _among(chosen: str | Sequence[str], known: Iterable[str], option: str) -> tuple[str, ...]:
    """The chosen names, in the order of the known ones."""
    names = chosen.split(",") if isinstance(chosen, str) else chosen
    wanted = {area_name(name.strip().lower()) for name in names}
    if not wanted or wanted.difference(known):
        raise InputError(f"{option} has {', '.join(names)!r}. Choose among {', '.join(known)}.")
    return tuple(name for name in known if name in wanted)
