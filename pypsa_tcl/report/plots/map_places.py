"""The shapes that a map's values belong to, and one value for each of them."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice, some
from pypsa_tcl.resources import DATA
from pypsa_tcl.stock.regions import country_of
from pypsa_tcl.sweden.geography import area_shapes, county_shapes

if TYPE_CHECKING:
    from pypsa import Network

Join = Literal["sum", "mean"] | None
"""What to make of several values in one place; None if the quantity does not tell."""

_EUROPEAN_GRID = "EPSG:3035"  # the EU's equal-area projection, in metres
_CLUSTER = r"[A-Z]{2}\d* \d+(?:AC|DC)?"  # PyPSA-Eur's "DE0 3" and "ES4 0AC"
_COUNTRY_OR_CLUSTER = rf"[A-Z]{{2}}|{_CLUSTER}"
# A node, and the rest of a component's name: "DE0 3 low voltage", "SE3 tcl hot water".
_AT_NODE = re.compile(rf"^({_CLUSTER}(?!\S)|[A-Z]{{2}}[A-Z\d]*)(?: .*)?$")
_HEAT_BUS = re.compile(r"( residential| services)?( rural| urban (de)?central)? heat$")


class Places(NamedTuple):
    """A map's projected outlines, with a number or NaN for each."""

    numbers: pd.Series
    outlines: gpd.GeoSeries
    extent: Literal["sweden", "europe", "given"]


def find_places(numbers: pd.Series, shapes: Any, join: Join) -> Places:
    """Put `numbers` on `shapes`, or else on the shipped shapes that their names call for."""
    if numbers.index.names == ["area", "load"]:
        areas = numbers.index.droplevel("load")
        areas = _common_places(areas) if shapes is None else areas
        numbers = _joined(numbers, areas, join or "sum", "the loads of each area")
    elif numbers.index.nlevels > 1 and shapes is None:
        raise InputError("values has several index levels. Select or group them, to leave places.")
    numbers = _by_node(numbers, shapes, join)
    if shapes is not None:
        outlines = _outlines(_regions(shapes, numbers.index))
        return Places(_aligned(numbers, outlines.index), outlines, "given")
    areas = area_shapes()
    if any(country_of(str(name)) for name in numbers.index.difference(areas.index, sort=False)):
        return _in_europe(numbers, areas, join)
    numbers, outlines = _in_sweden(numbers, areas)
    return Places(_aligned(numbers, outlines.index), outlines, "sweden")


def _common_places(areas: pd.Index) -> pd.Index:
    """The areas, or their country where one load has it whole or by price area and another not."""
    names = areas.map(str).to_series()
    country = names.map(country_of)
    kind = (names == country) + 2 * names.isin(area_shapes().index)
    return pd.Index(names.mask(kind.groupby(country).transform("nunique") > 1, country))


def _by_node(numbers: pd.Series, shapes: Any, join: Join) -> pd.Series:
    """The numbers of heat buses and other components by their nodes, unless `shapes` has them."""
    names = numbers.index.map(str)
    nodes = names.str.replace(_HEAT_BUS, "", regex=True).str.replace(_AT_NODE, r"\1", regex=True)
    parts = numbers.index[nodes != names]
    if parts.empty or (
        shapes is not None and parts.isin(_outlines(_regions(shapes, parts)).index).any()
    ):
        return numbers
    is_heat = parts.map(str).str.endswith(" heat").all()
    kind = "heat buses" if is_heat else "components"
    if len(mixed := names[(nodes != names) & nodes.isin(names)]):
        raise InputError(
            f"values has both a node and its {kind}, such as {mixed[0]!r}. Map them apart."
        )
    return _joined(numbers, nodes, join or ("sum" if is_heat else None), f"the {kind} of each node")


def _joined(numbers: pd.Series, places: pd.Index, join: Join, rows: str) -> pd.Series:
    """One number for each of `places`, which the `rows` of `numbers` lie in."""
    _check_once(numbers.index)
    if not places.has_duplicates:
        return numbers.set_axis(places)
    if join is None:
        raise InputError(
            f"Cannot tell whether to add up or to average {rows}. Give a unit such as 'MWh' or "
            "'EUR/MWh', or group the values yourself."
        )
    groups = numbers.groupby(places, sort=False)
    if join == "sum":
        notice(f"The map shows the sum over {rows}.")
        return groups.sum(min_count=1)
    notice(f"The map shows the mean over {rows}. For a weighted mean, group the values yourself.")
    return groups.mean()


def _in_europe(numbers: pd.Series, areas: gpd.GeoDataFrame, join: Join) -> Places:
    """Countries, with Sweden in its price areas if `numbers` name any."""
    names = numbers.index.map(str)
    places = names.map(lambda name: name if name in areas.index else country_of(name))
    if places.hasnans:
        raise _unknown(names[places.isna()])
    outlines = gpd.read_file(DATA / "shapes" / "borders.geojson").set_index("country").geometry
    if places.isin(areas.index).any():
        if "SE" in places:
            raise InputError(
                f"The map has no place {names[places == 'SE'][0]!r} beside Sweden's price areas. "
                "Give Sweden either as SE1, SE2, SE3 and SE4, or as a whole or by its nodes."
            )
        outlines = pd.concat([outlines.drop("SE"), areas.geometry])
    if len(twice := names[(places != names) & places.isin(names)]):
        raise InputError(
            f"values has both {twice[0][:2]} and its part {twice[0]!r}. "
            "Add them up by country first."
        )
    shared = sorted(places[places.duplicated()].unique())
    numbers = _joined(numbers, places, join, f"the nodes of {some(shared)}")
    # PyPSA-Eur's clusters cover their country, but a price area or a province may not.
    is_part = (places != names) & ~names.str.fullmatch(_CLUSTER)
    if is_part.any():
        notice(f"The map colours the whole country for {some(list(names[is_part]))}.")
    return Places(numbers.reindex(outlines.index), outlines.to_crs(_EUROPEAN_GRID), "europe")


def _in_sweden(numbers: pd.Series, areas: gpd.GeoDataFrame) -> tuple[pd.Series, gpd.GeoSeries]:
    """The Swedish shapes that `numbers` are given for, with county codes turned into names."""
    if numbers.index.isin(areas.index).any():
        return numbers, _outlines(areas)
    counties = county_shapes()
    names = dict(zip(counties["code"], counties.index, strict=True))
    numbers = numbers.set_axis([names.get(str(key).zfill(2), key) for key in numbers.index])
    if not numbers.index.isin(counties.index).any():
        raise _unknown(numbers.index)
    return numbers, _outlines(counties)


def _unknown(names: pd.Index) -> InputError:
    return InputError(
        f"The map has no place {some([repr(name) for name in names])}. Use European countries "
        "(FR), their nodes (DE0 3) and SE1 to SE4, or else Swedish counties alone (Skåne or 12). "
        "Leave out other places, or pass their polygons as shapes=."
    )


def _regions(shapes: Any, wanted: pd.Index) -> Any:
    """The polygons in `shapes`, named and joined to fit the `wanted` places."""
    if isinstance(shapes, str | Path):
        try:
            shapes = gpd.read_file(Path(shapes).resolve(strict=True))  # a file here, never a URL
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"Cannot read {shapes}: {getattr(error, 'strerror', None) or error}. Give a "
                "GeoDataFrame, or a file of polygons such as PyPSA-Eur's "
                "regions_onshore_base_s_{clusters}.geojson."
            ) from error
    elif hasattr(shapes, "shapes") and not isinstance(shapes, gpd.GeoDataFrame):
        shapes = _of_network(shapes, wanted)
    if not isinstance(shapes, gpd.GeoDataFrame | gpd.GeoSeries) or wanted.isin(shapes.index).all():
        return shapes
    if (
        isinstance(shapes, gpd.GeoDataFrame)
        and "name" in shapes
        and not wanted.isin(shapes.index).any()
    ):
        shapes = shapes.set_index("name")
    # PyPSA-Eur's clusters begin with their country.
    names, places = shapes.index.astype(str), wanted.astype(str)
    places = places[places.str.fullmatch(_COUNTRY_OR_CLUSTER)]
    only = places[~places.str[:2].duplicated(keep=False) & ~places.isin(names)]
    place_of = dict(zip(only.str[:2], only, strict=True))
    joined = [
        place
        if (place := place_of.get(name[:2])) and 2 in (len(name), len(place)) and name not in places
        else name
        for name in names
    ]
    if joined == list(names):
        return shapes
    return gpd.GeoDataFrame(geometry=shapes.geometry.make_valid()).dissolve(np.array(joined))


def _of_network(n: "Network", wanted: pd.Index) -> gpd.GeoDataFrame:
    """Of the kinds of shape on land that a network has, the one that names the most places."""
    table = n.shapes[n.shapes["type"] != "offshore"]
    if table.empty:
        raise InputError(
            "The network has no shapes on land. Leave out shapes for a map of countries, or give "
            "the network's file of regions."
        )
    if n.has_scenarios:
        table = table.xs(n.scenarios[0])
    table = table.set_axis(table["idx"].where(table["idx"] != "", table.index))
    fit = pd.Series(table.index.isin(wanted) + 0.01 * table.index.isin(wanted.astype(str).str[:2]))
    return table[table["type"] == fit.groupby(table["type"].to_numpy()).sum().idxmax()]


def _outlines(shapes: gpd.GeoDataFrame | gpd.GeoSeries) -> gpd.GeoSeries:
    if not isinstance(shapes, gpd.GeoDataFrame | gpd.GeoSeries) or shapes.empty:
        raise InputError("shapes must be a GeoDataFrame of polygons, indexed by name.")
    outlines = shapes.geometry
    bad = outlines[~outlines.geom_type.isin(["Polygon", "MultiPolygon"]) | outlines.is_empty]
    if len(bad):
        raise InputError(f"The shape of {bad.index[0]} is no polygon. Leave it out of shapes.")
    if outlines.index.has_duplicates:
        twice = outlines.index[outlines.index.duplicated()][0]
        raise InputError(f"shapes has {twice} twice. Merge them with shapes.dissolve(level=0).")
    if outlines.crs is None or not outlines.crs.is_geographic:
        return outlines
    # Plain degrees would stretch the north; an equal-area view gives each place its true weight.
    west, south, east, north = outlines.total_bounds
    return outlines.to_crs(f"+proj=laea +lon_0={(west + east) / 2} +lat_0={(south + north) / 2}")


def _aligned(numbers: pd.Series, places: pd.Index) -> pd.Series:
    if unknown := [repr(name) for name in numbers.index if name not in places]:
        raise InputError(
            f"The map has no place {some(unknown)}. Leave it out, give shapes "
            f"that have it, or use: {some([str(place) for place in places], 25)}."
        )
    _check_once(numbers.index)
    return numbers.reindex(places)


def _check_once(names: pd.Index) -> None:
    if names.has_duplicates:
        raise InputError(
            f"values has {names[names.duplicated()][0]} twice. Give one number for it."
        )
