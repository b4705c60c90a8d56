"""Svenska kraftnät's Mimer: FCR prices and volumes, from 2021."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.read_export import Export, read_export
from pypsa_tcl.inputs.services.download import Request
from pypsa_tcl.inputs.services.query import Order
from pypsa_tcl.tables.grid import parse_grid

URL = "https://mimer.svk.se"


def download(order: Order) -> Iterator[Export]:
    """A month at a time: all products, and both auctions weighted by volume."""
    for start, end in order.each("Mimer", order.months()):
        parameters = {
            "periodFrom": f"{start:%m/%d/%Y} 00:00:00",
            "periodTo": f"{end:%m/%d/%Y} 00:00:00",
            "auctionTypeId": "1",
            "productTypeId": "0",
        }
        label, until = f"Mimer {start:%Y-%m}", end.tz_convert(None)
        request = Request(label, f"{order.url}/PrimaryRegulation/DownloadText", parameters, until)
        if export := order.downloader.get(request, partial(_read, label=label)):
            reserve = export.series["reserve"]  # the day after may come along
            yield Export(label, {"reserve": reserve[reserve.index < until]})


def _read(path: Path, label: str) -> Export | None:
    grid = parse_grid(path.read_bytes(), label)
    if set(grid.cells[0]) <= {"Datum", "Summa"}:
        return None
    return read_export(grid, Options(quantity="reserve", is_download=True))
