"""SMHI: hourly air temperature at a station near each county's seat."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.read_export import Export, read_export
from pypsa_tcl.inputs.services.download import Request, now
from pypsa_tcl.inputs.services.query import Order
from pypsa_tcl.sweden.counties import counties
from pypsa_tcl.sweden.geography import locate
from pypsa_tcl.tables.grid import parse_grid

URL = "https://opendata-download-metobs.smhi.se"

# Our assumptions. Some stations are read by hand, a few times a day.
STATIONS_TRIED = 3
ENOUGH_HOURS = 0.9

_TEMPERATURE = "api/version/1.0/parameter/1"


def download(order: Order) -> Iterator[Export]:
    """For each county, the nearest station that has nearly every hour, or the fullest tried."""
    request = Request("SMHI stations", f"{order.url}/{_TEMPERATURE}.json")
    stations = order.downloader.get(request, partial(_stations, order=order))
    if stations is None:
        return
    seats = counties()[counties()["seat_area"].isin(order.areas)]
    hours = (min(order.end, now()) - order.start) / pd.Timedelta(hours=1)
    without = []
    for county, seat in order.each("SMHI", list(seats.iterrows())):
        best = pd.DataFrame()
        for station in _nearest(stations, county, seat).itertuples():
            found = _temperature(order, station.key, seat["seat_area"])
            if len(found) > len(best):
                best, position = found, (station.longitude, station.latitude)
            if len(best) >= ENOUGH_HOURS * hours:
                break
        if best.empty:
            without.append(county)
        else:
            yield Export(f"SMHI {county}", {"temperature": best}, position)
    if without:
        notice(f"SMHI has no temperatures for these days in {', '.join(without)}.")


def _stations(path: Path, order: Order) -> pd.DataFrame | None:
    stations = pd.DataFrame(json.loads(path.read_bytes())["station"])
    if stations.empty:
        return None
    opened, closed = (pd.to_datetime(stations[name], unit="ms") for name in ("from", "to"))
    stations = stations[(opened <= order.start) & (stations["active"] | (closed >= order.end))]
    position = stations["longitude"], stations["latitude"]
    return stations[["key", "longitude", "latitude"]].assign(
        county=locate(*position, level="county"), area=locate(*position, level="area")
    )


def _nearest(stations: pd.DataFrame, county: str, seat: pd.Series) -> pd.DataFrame:
    inside = stations[(stations["county"] == county) & (stations["area"] == seat["seat_area"])]
    east = (inside["longitude"] - seat["longitude"]) * np.cos(np.radians(seat["latitude"]))
    distance = np.hypot(east, inside["latitude"] - seat["latitude"])
    return inside.loc[distance.nsmallest(STATIONS_TRIED).index]


def _temperature(order: Order, station: str, area: str) -> pd.DataFrame:
    """The archive ends three to four months ago, and the latest months reach back four."""
    periods = {
        "corrected-archive": order.start < now() - pd.Timedelta(days=85),
        "latest-months": order.end > now() - pd.Timedelta(days=130),
    }
    found = pd.DataFrame()
    for period in filter(periods.get, periods):
        label = f"SMHI {station} {period}"
        url = f"{order.url}/{_TEMPERATURE}/station/{station}/period/{period}/data.csv"
        # An archive is complete for our days once it has been fetched long enough after them.
        until = order.end + pd.Timedelta(days=130) if period == "corrected-archive" else None
        read = partial(_read, label=label, area=area)
        export = order.downloader.get(Request(label, url, until=until), read)
        if export and (series := order.trimmed(export).series):
            found = found.combine_first(series["temperature"])
    return found


def _read(path: Path, label: str, area: str) -> Export | None:
    grid = parse_grid(path.read_bytes(), label)
    if grid.cells.iat[-1, 0] in ("Datum", ""):  # a header with no readings below
        return None
    return read_export(grid, Options(area=area, is_download=True))
