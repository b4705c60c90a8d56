"""Fingrid: the Nordic frequency, ten samples a second, in an archive per month."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.import_files import read_file
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.read_export import Export
from pypsa_tcl.inputs.services.download import Request
from pypsa_tcl.inputs.services.query import Order

URL = "https://data.fingrid.fi"

_FINLAND = "Europe/Helsinki"


def download(order: Order) -> Iterator[Export]:
    """About 66 MB a month. The months are Finnish, so they end at 23:00 in Sweden."""
    for start, end in order.each("Fingrid", order.months(_FINLAND)):
        label = f"Fingrid {start:%Y-%m}"
        url = f"{order.url}/files/339/{start:%Y}/{start:%Y-%m}.7z"
        request = Request(label, url, until=end.tz_convert(None))
        days = order.downloader.get(request, partial(_read, order=order))
        if days is None:
            notice(
                f"{label} was not found. A month comes two to four weeks late, and older ones "
                "have other names: download those by hand and import them."
            )
        yield from days or []


def _read(path: Path, order: Order) -> list[Export]:
    return list(read_file(path, Options(quantity="frequency", timezone=_FINLAND), order.progress))
