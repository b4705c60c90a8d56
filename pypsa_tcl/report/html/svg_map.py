"""The report's maps of the price areas as SVG paths, without geopandas, which loads slowly."""

import json
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pypsa_tcl.report.formatting import number
from pypsa_tcl.report.style import BLUE, LIGHT_GREY, RED
from pypsa_tcl.resources import DATA
from pypsa_tcl.sweden.counties import Zones, county_areas

_WEST, _NORTH, _MERIDIAN = -4.0, 69.2, 17.0  # degrees; the first as projected
_UNITS_PER_DEGREE = 100  # a unit is about a kilometre
_LABEL_REACH = 80  # half a label's height


def area_map(values: pd.Series, zones: Zones) -> list[dict[str, Any]]:
    """Each price area's path, colour and label; nothing if `values` has an area outside Sweden."""
    outlines = _outlines(zones)
    if not set(values.index) <= set(outlines):
        return []
    largest = values.abs().max() or 1.0
    places = []
    for area, outline in outlines.items():
        place = {"name": area, "colour": LIGHT_GREY, "value": "", **outline}
        if area in values:
            colour = _tint(BLUE if values[area] >= 0 else RED, abs(values[area]) / largest)
            place |= {"colour": colour, "value": number(values[area])}
        places.append(place)
    return places


def _tint(colour: str, strength: float) -> str:
    full = np.array(list(bytes.fromhex(colour[1:])))
    return (
        "#" + (255 - (255 - full) * (0.15 + 0.85 * strength)).round().astype("u1").tobytes().hex()
    )


@cache
def _outlines(zones: Zones) -> dict[str, dict[str, Any]]:
    file = DATA / "shapes" / ("areas.geojson" if zones == "actual" else "counties.geojson")
    area_of = county_areas(zones)
    rings: dict[str, list[np.ndarray]] = {}
    for feature in json.loads(file.read_bytes())["features"]:
        name, shape = feature["properties"]["name"], feature["geometry"]
        polygons = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
        rings.setdefault(area_of.get(name, name), []).extend(
            _projected(ring) for polygon in polygons for ring in polygon
        )
    return {area: _outline(rings[area]) for area in sorted(rings)}


def _projected(ring: list[list[float]]) -> np.ndarray:
    """The sinusoidal projection, which keeps each area's true size."""
    east, north = np.array(ring).T
    x = (east - _MERIDIAN) * np.cos(np.radians(north)) - _WEST
    return np.rint(np.column_stack([x, _NORTH - north]) * _UNITS_PER_DEGREE).astype(int)


def _outline(rings: list[np.ndarray]) -> dict[str, Any]:
    """The path, and a place for its label just west of it."""
    points = np.concatenate(rings)
    y = (points[:, 1].min() + points[:, 1].max()) // 2
    x = points[abs(points[:, 1] - y) < _LABEL_REACH, 0].min()
    path = "".join(f"M{' '.join(map(str, ring.ravel().tolist()))}Z" for ring in rings)
    return {"path": path, "x": x, "y": y}
