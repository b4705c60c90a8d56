"""The shapes of Sweden's price areas and counties, and which of them a point lies in."""

from typing import Literal

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from pypsa_tcl.errors import InputError
from pypsa_tcl.resources import DATA
from pypsa_tcl.sweden.counties import Zones, counties, county_areas

SWEDISH_GRID = "EPSG:3006"  # SWEREF 99 TM, in metres

# The coast is coarse: Kalmar lies 2.7 km outside it, and Danish Helsingør 5.2 km.
REACH_KM = 4.0


def area_shapes(zones: Zones = "actual") -> gpd.GeoDataFrame:
    """The price areas SE1 to SE4, a row each, in longitude and latitude.

    With `zones` as `"actual"` they have the real borders, to the nearest municipality. `"paper"`
    gives the groups of whole counties in Herre et al. (2021), the default of `Stock.sweden`.
    """
    if zones == "actual":
        return _read("areas").rename_axis("area")
    return county_shapes().join(county_areas(zones))[["area", "geometry"]].dissolve("area")


def county_shapes() -> gpd.GeoDataFrame:
    """Sweden's 21 counties by name, with their two-digit `code`, in longitude and latitude."""
    return _read("counties").rename_axis("county").join(counties()["code"])


def locate(
    longitude: ArrayLike, latitude: ArrayLike, level: Literal["area", "county"] = "area"
) -> NDArray[np.object_]:
    """The name of the price area or county nearest to each point (degrees east and north).

    A point with a missing coordinate, or more than 4 km from Sweden, gets None. Foreign border
    towns within that distance, such as Tornio, count as Swedish.
    """
    if level not in ("area", "county"):
        raise InputError(f"level is {level!r}. Use 'area' or 'county'.")
    shapes = (area_shapes() if level == "area" else county_shapes()).to_crs(SWEDISH_GRID)
    points = _points(longitude, latitude).to_crs(SWEDISH_GRID)
    # Without its holes, so that a point on one of the great lakes is in Sweden too.
    outlines = shapely.get_exterior_ring(shapely.get_parts(shapes.union_all()))
    sweden = shapely.union_all(shapely.polygons(outlines))
    near = points[points.is_valid]  # missing and far-off coordinates project to no number
    near = near[near.dwithin(sweden, REACH_KM * 1000)]
    names = np.full(len(points), None, dtype=object)
    names[near.index] = shapes.index[shapes.sindex.nearest(near, return_all=False)[1]]
    return names


def _points(longitude: ArrayLike, latitude: ArrayLike) -> gpd.GeoSeries:
    try:
        east, north = np.array([np.ravel(longitude), np.ravel(latitude)], dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "Longitude and latitude must be numbers in degrees, as many of one as of the other."
        ) from None
    return gpd.GeoSeries.from_xy(east, north, crs="EPSG:4326")


def _read(name: str) -> gpd.GeoDataFrame:
    return gpd.read_file(DATA / "shapes" / f"{name}.geojson").set_index("name")
