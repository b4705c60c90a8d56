"""Any value per area, county, country or cluster, on a map."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize, TwoSlopeNorm
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.report.style import tick_label
from pypsa_tcl.sweden.geography import area_shapes, county_shapes

if TYPE_CHECKING:
    from pypsa import Network

# The endings of this package's names; the first that fits gives the unit.
_UNITS = {
    "_eur_per_mwh": "EUR/MWh",
    "_eur_per_mw_h": "EUR/MW/h",
    "_eur_per_mw": "EUR/MW",
    "_k_per_kw": "K/kW",
    "_kwh_per_k": "kWh/K",
    "_percent": "%",
    "_twh": "TWh",
    "_gwh": "GWh",
    "_mwh": "MWh",
    "_kwh": "kWh",
    "_gw": "GW",
    "_mw": "MW",
    "_kw": "kW",
    "_eur": "EUR",
    "_kh": "K h",
    "_c": "°C",
    "_k": "K",
}
_NO_DATA: dict[str, Any] = {"facecolor": "white", "edgecolor": "0.7", "hatch": "////", "lw": 0.5}
_HEAT_BUS = re.compile(r"( residential| services)?( rural| urban (de)?central)? heat$")
_MOST_LABELS = 8  # with more shapes, the labels would cover one another


def plot_map(
    values: pd.Series | Mapping[str, float],
    *,
    label: str | None = None,
    unit: str | None = None,
    shapes: "gpd.GeoDataFrame | gpd.GeoSeries | Network | str | Path | None" = None,
    cmap: str | Colormap | None = None,
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Colour a map by one number for each place. Places without a number are hatched.

    Parameters
    ----------
    values
        Numbers in any unit, by Swedish price area (SE1 to SE4), by Swedish county (name or code),
        or by the names in `shapes`. A country such as `DE` covers all its PyPSA-Eur clusters, and
        a country's only cluster covers the country. Heat buses, such as `SE3 rural heat`, count
        for their node: amounts are added up, and temperatures, shares and prices are averaged.
        So are the loads of one area in a column of `statistics`.
    label
        The text beside the colour scale, which is shown as it is. By default it comes from the
        name of the Series, so that `reserve_mean_mw` gives "Reserve mean".
    unit
        The unit, which follows the label in brackets. By default it comes from the end of the
        Series' name, so that `reserve_mean_mw` gives "MW".
    shapes
        Polygons by name, a network that has `shapes`, or a file such as PyPSA-Eur's regions.
        The default is Sweden's counties or its actual price areas. For a stock that groups the
        counties as the paper does, pass `area_shapes("paper")`.
    cmap
        A matplotlib colour map. The default runs from yellow to blue, or from blue to red around
        zero if the values have both signs.
    limits
        The lowest and the highest value of the colour scale, so that several maps can share one.
        By default the scale starts at zero, or is symmetric around it.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If a value is neither a finite number nor NaN, if a place is unknown or given twice, or if
        `shapes`, `cmap` or `limits` cannot be used.

    Examples
    --------
    >>> import pypsa_tcl as tcl
    >>> ax = tcl.plot_map({"SE3": 1250.0, "SE4": 430.0}, label="Made-up reserve", unit="MW")
    >>> [text.get_text().split() for text in ax.texts]
    [['SE1'], ['SE2'], ['SE3', '1,250'], ['SE4', '430']]
    >>> ax.figure.savefig("reserve.png")
    """
    numbers = _numbers(values)
    if numbers.index.names == ["area", "load"]:
        numbers = _joined(numbers, numbers.index.droplevel("load"), unit, "the loads of each area")
    heat_buses = numbers.index[[bool(_HEAT_BUS.search(str(name))) for name in numbers.index]]
    if len(heat_buses) and (
        shapes is None or not heat_buses.isin(_outlines(_regions(shapes, heat_buses)).index).any()
    ):
        numbers = _by_node(numbers, unit)
    if shapes is None:
        numbers, outlines = _in_sweden(numbers)
    else:
        outlines = _outlines(_regions(shapes, numbers.index))
    numbers = _aligned(numbers, outlines.index)
    scale = _scale(numbers.dropna(), cmap, limits)
    if ax is None:
        _, ax = plt.subplots(figsize=(4.5 if shapes is None else 6, 6), layout="constrained")

    known = numbers.notna()
    if known.any():
        colours = scale.to_rgba(numbers[known].to_numpy())
        outlines[known].plot(ax=ax, color=colours, edgecolor="0.5", linewidth=0.5)
        _add_colour_bar(ax, scale, numbers[known], _legend_text(numbers.name, label, unit))
    if not known.all():
        outlines[~known].plot(ax=ax, **_NO_DATA)
        ax.legend(handles=[Patch(label="No data", **_NO_DATA)], loc="upper left", frameon=False)
    if len(outlines) <= _MOST_LABELS:
        _add_labels(ax, outlines, numbers)
    ax.set_axis_off()
    return ax


def _numbers(values: pd.Series | Mapping[str, float]) -> pd.Series:
    if not isinstance(values, pd.Series | Mapping) or not len(values):
        raise InputError(
            "values must be a Series or dict with a number per area or county. "
            "Of a DataFrame, give one column."
        )
    given = values if isinstance(values, pd.Series) else pd.Series(dict(values))
    numbers = pd.to_numeric(given.astype(object), errors="coerce").astype(float)
    bad = given[given.notna() & ~np.isfinite(numbers)]
    if len(bad):
        raise InputError(
            f"The value of {bad.index[0]} is {bad.iloc[0]}. Give a finite number, or NaN for none."
        )
    # A solver's -1e-12 is zero, and must not turn the scale into a signed one.
    return numbers.mask(numbers.abs() < 1e-9 * numbers.abs().max(), 0.0)


def _by_node(numbers: pd.Series, unit: str | None) -> pd.Series:
    """The numbers of heat buses, as `statistics` gives them for thermal mass, by their nodes."""
    nodes = numbers.index.astype(str).str.replace(_HEAT_BUS, "", regex=True)
    if not nodes.has_duplicates or numbers.index.has_duplicates:
        return numbers.set_axis(nodes)
    if nodes[nodes.duplicated()].isin(numbers.index).any():
        raise InputError(
            "values has both a node and its heat buses. Map electricity and heat apart."
        )
    return _joined(numbers, nodes, unit, "the heat buses of each node")


def _joined(numbers: pd.Series, places: pd.Index, unit: str | None, rows: str) -> pd.Series:
    """One number for each of `places`, which the `rows` of `numbers` lie in."""
    if not places.has_duplicates:
        return numbers.set_axis(places)
    unit = _legend_text(numbers.name, "", unit)
    is_amount = not re.search("/|%|^K|°C", unit) and not re.search("_per_|share", str(numbers.name))
    notice(f"The map shows the {'sum' if is_amount else 'mean'} over {rows}.")
    groups = numbers.groupby(places, sort=False)
    return groups.sum(min_count=1) if is_amount else groups.mean()


def _in_sweden(numbers: pd.Series) -> tuple[pd.Series, gpd.GeoSeries]:
    """The Swedish shapes that `numbers` are given for, with county codes turned into names."""
    areas, counties = area_shapes(), county_shapes()
    if numbers.index.isin(areas.index).any():
        return numbers, _outlines(areas)
    names = dict(zip(counties["code"], counties.index, strict=True))
    numbers = numbers.set_axis([names.get(str(key).zfill(2), key) for key in numbers.index])
    if not numbers.index.isin(counties.index).any():
        raise InputError(
            f"{numbers.index[0]!r} is no Swedish price area or county. Use SE1 to SE4, a county's "
            "name or code (Skåne or 12), or pass a network or its regions as shapes=."
        )
    return numbers, _outlines(counties)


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
    places = places[places.str.fullmatch(r"[A-Z]{2}(\d+ \d+)?")]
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
        raise InputError("The network has no shapes on land. Give its regions file as shapes=.")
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
    unknown = [name for name in numbers.index if name not in places]
    if unknown:
        some = ", ".join(map(str, places[:25])) + (", …" if len(places) > 25 else "")
        raise InputError(
            f"The map has no place {unknown[0]!r}. Leave it out, give shapes "
            f"that have it, or use: {some}."
        )
    if numbers.index.has_duplicates:
        twice = numbers.index[numbers.index.duplicated()][0]
        raise InputError(f"values has {twice} twice. Give one number for it.")
    return numbers.reindex(places)


def _scale(
    known: pd.Series, cmap: str | Colormap | None, limits: tuple[float, float] | None
) -> ScalarMappable:
    if limits is not None:
        if np.shape(limits) != (2,) or not -np.inf < limits[0] < limits[1] < np.inf:
            raise InputError(f"limits is {limits}. Give a lower and a higher number.")
        low, high = limits
    else:
        # From zero, so that small differences look small and equal values still have a scale.
        low, high = min([0.0, *known]), max([0.0, *known])
        if low < 0 < high:
            low, high = min(low, -high), max(high, -low)
        elif low == high:
            high = 1.0
    if cmap is None:
        cmap = "YlGnBu" if low >= 0 else "Blues_r" if high <= 0 else "RdBu_r"
    if isinstance(cmap, str) and cmap not in plt.colormaps:
        raise InputError(f"cmap is {cmap!r}. Use a matplotlib colour map, such as 'viridis'.")
    norm = TwoSlopeNorm(0, low, high) if low < 0 < high else Normalize(low, high)
    return ScalarMappable(norm, cmap)


def _legend_text(name: object, label: str | None, unit: str | None) -> str:
    words = name if isinstance(name, str) else ""
    ending = next((ending for ending in _UNITS if words.endswith(ending)), "")
    if words.removesuffix(ending).endswith("_per"):  # a ratio of units that the table lacks
        ending = ""
    if label is None:
        words = words.removesuffix(ending).replace("_", " ")
        label = words[:1].upper() + words[1:]
    unit = _UNITS.get(ending, "") if unit is None else unit
    return f"{label} ({unit})" if label and unit else label or unit


def _add_colour_bar(ax: Axes, scale: ScalarMappable, known: pd.Series, text: str) -> None:
    low, high = scale.get_clim()
    extend = ("neither", "min", "max", "both")[(known.min() < low) + 2 * (known.max() > high)]
    ticks = FuncFormatter(tick_label)
    bar = ax.figure.colorbar(scale, ax=ax, shrink=0.6, extend=extend, format=ticks)
    bar.set_label(text, parse_math=False, usetex=False)


def _add_labels(ax: Axes, outlines: gpd.GeoSeries, numbers: pd.Series) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    style: dict[str, Any] = {"ha": "center", "va": "center", "size": "small", "color": "black"}
    for name, point in outlines.representative_point().items():
        text = str(name) if np.isnan(numbers[name]) else f"{name}\n{_rounded(numbers[name])}"
        ax.text(point.x, point.y, text, bbox=box, parse_math=False, usetex=False, **style)


def _rounded(value: float) -> str:
    return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:z.3g}").replace("-", "−")
