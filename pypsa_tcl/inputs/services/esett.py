"""eSett: imbalance prices, and the day-ahead prices that they imply."""

import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import pandas as pd

from pypsa_tcl.inputs.parsing.labels import EIC_CODES
from pypsa_tcl.inputs.parsing.publisher_quirks import with_implied_day_ahead
from pypsa_tcl.inputs.parsing.read_export import Export
from pypsa_tcl.inputs.services.download import Request
from pypsa_tcl.inputs.services.query import Order

URL = "https://api.opendata.esett.com"
SINGLE_PRICE_FROM = pd.Timestamp("2021-10-31 23:00")
"""UTC. Earlier prices are in another table, which does not give the day-ahead price."""


def download(order: Order) -> Iterator[Export]:
    """A month and an area at a time; the service may add up several areas."""
    for (start, end), area in order.each("eSett", list(product(order.months(), order.areas))):
        first, until = start.tz_convert(None), end.tz_convert(None)
        table = "EXP14" if first >= SINGLE_PRICE_FROM else "EXP08"
        bounds = {"start": first, "end": until}
        parameters = {name: f"{time:%Y-%m-%dT%H:%M:%S}.000Z" for name, time in bounds.items()}
        parameters["mba"] = EIC_CODES[area]
        label = f"eSett {area} {start:%Y-%m}"
        request = Request(label, f"{order.url}/{table}/Prices", parameters, until)
        if (prices := order.downloader.get(request, _prices)) is not None:
            series = {name: column.to_frame(area) for name, column in prices.items()}
            yield Export(label, with_implied_day_ahead(series))


def _prices(path: Path) -> pd.DataFrame | None:
    rows = pd.DataFrame(json.loads(path.read_bytes()))
    if rows.empty:
        return None
    times = pd.DatetimeIndex(pd.to_datetime(rows["timestampUTC"], utc=True), name="time")
    rows = rows.set_axis(times.tz_convert(None).as_unit("us"))[~times.duplicated()].sort_index()
    if "consumptionImbalancePrice" in rows:
        return rows["consumptionImbalancePrice"].astype(float).to_frame("imbalance")
    names = {"imblSalesPrice": "imbalance", "imblSpotDifferencePrice": "difference"}
    return rows[list(names)].astype(float).rename(columns=names)
