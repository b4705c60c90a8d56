"""Svenska kraftnät's Mimer: prices and volumes of FCR from 2021, and of mFRR from June 2024."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.labels import in_area
from pypsa_tcl.inputs.parsing.read_export import Export, read_export
from pypsa_tcl.inputs.services.download import Request
from pypsa_tcl.inputs.services.query import Order
from pypsa_tcl.tables.grid import parse_grid

URL = "https://mimer.svk.se"
MFRR_FROM = pd.Timestamp("2024-06-01", tz=TIME_ZONE)

_MFRR_COLUMNS = ("mfrr_up", "mfrr_down", "mfrr_up_volume", "mfrr_down_volume")


def download(order: Order) -> Iterator[Export]:
    """A month at a time: FCR, with both auctions weighted by volume, and then mFRR."""
    for start, end in order.each("Mimer", order.months()):
        choice = {"auctionTypeId": "1", "productTypeId": "0"}
        request = _request(order, "Mimer", "PrimaryRegulation", start, end, choice)
        if (reserve := order.downloader.get(request, partial(_read, request=request))) is not None:
            yield Export(request.label, {"reserve": reserve})
    try:
        yield from _mfrr(order)
    except InputError as error:  # few studies need it, so it must not stop the others
        notice(f"{error} The download goes on without the mFRR of that and later months.")


def _mfrr(order: Order) -> Iterator[Export]:
    columns = [in_area(name, area) for name in _MFRR_COLUMNS for area in order.areas]
    months = [month for month in order.months() if month[0] >= MFRR_FROM]
    for start, end in order.each("Mimer mFRR", months) if months else ():
        page = "ManualFrequencyRestorationReserveCM"
        request = _request(order, "Mimer mFRR", page, start, end, {"ConstraintAreaId": "0"})
        reserve = order.downloader.get(request, partial(_read, request=request, columns=columns))
        if reserve is None:
            notice(f"{request.label} has no values.")
        else:
            yield Export(request.label, {"reserve": reserve})


def _request(
    order: Order,
    name: str,
    page: str,
    start: pd.Timestamp,
    end: pd.Timestamp,
    choice: dict[str, str],
) -> Request:
    period = {"periodFrom": f"{start:%m/%d/%Y} 00:00:00", "periodTo": f"{end:%m/%d/%Y} 00:00:00"}
    url = f"{order.url}/{page}/DownloadText"
    return Request(f"{name} {start:%Y-%m}", url, period | choice, end.tz_convert(None))


def _read(path: Path, request: Request, columns: list[str] | None = None) -> pd.DataFrame | None:
    grid = parse_grid(path.read_bytes(), request.label)
    if set(grid.cells[0]) <= {"Datum", "Period", "Summa"}:
        return None
    reserve = read_export(grid, Options(quantity="reserve", is_download=True)).series["reserve"]
    if columns and (absent := [column for column in columns if column not in reserve]):
        raise InputError(f"it has no {absent[0]}")
    reserve = reserve[reserve.index < request.until]  # the day after may come along
    return reserve[columns or reserve.columns]
