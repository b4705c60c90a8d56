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
from pypsa_tcl.report.plots.map_places import Join, find_places
from pypsa_tcl.report.style import tick_label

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
_NO_DATA_COUNTRY: dict[str, Any] = {"facecolor": "0.85", "edgecolor": "white", "lw": 0.5}
# An amount per year or per node is still an amount.
_RATIO = re.compile(
    r"%|°C|\(K( h)?\)|(/|\bper )(?!(a|yr?|year|season|month|week|day|country|area|node|bus)\b)"
    r"|\b(price|share|ratio|factor|fraction|temperature)s?\b",
    re.IGNORECASE,
)
_AMOUNT = re.compile(r"\b([kMGT]Wh?|[kM]?(EUR|SEK|USD)|[kM]?t|[Dd]wellings)\b|€")
_INCHES = {"sweden": 4.5, "given": 6, "europe": 7}  # the width of a new figure
_RIM_M = 150_000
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
    """Colour a map of Sweden, of Europe or of your own shapes by one number for each place.

    Where several values fall in one place, a notice says whether it shows their sum or their
    unweighted mean. Amounts (MW, MWh, EUR) are added up. Prices, shares, temperatures and anything
    "per" something are averaged. The unit, the label and the name of the Series tell them apart.

    Parameters
    ----------
    values
        Numbers by Swedish price area (`SE3`) or county (name or code), by European country (`FR`)
        or node (`DE0 3`), or by the names in `shapes`. Components such as `DE0 3 rural heat` count
        for their node, and the loads in a column of `statistics` for their area.
    label
        The text beside the colour scale, which is shown as it is. By default it comes from the
        name of the Series, so that `reserve_mean_mw` gives "Reserve mean".
    unit
        The unit, which follows the label in brackets. By default it comes from the end of the
        Series' name, so that `reserve_mean_mw` gives "MW".
    shapes
        Polygons by name, a network that has `shapes`, or a file such as PyPSA-Eur's regions.
        By default Sweden's counties or actual price areas, or Europe's countries, each of which
        stands for all its nodes. `area_shapes("paper")` groups the counties as the paper does.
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
        If a place is unknown or given twice, or if nothing tells a sum from a mean.

    Examples
    --------
    >>> import pypsa_tcl as tcl
    >>> ax = tcl.plot_map({"SE3": 1250.0, "SE4": 430.0}, label="Made-up reserve", unit="MW")
    >>> [text.get_text().split() for text in ax.texts]
    [['SE1'], ['SE2'], ['SE3', '1,250'], ['SE4', '430']]
    """
    numbers = _numbers(values)
    name = numbers.name
    numbers, outlines, extent = find_places(numbers, shapes, _join(name, label, unit))
    known, is_europe = numbers.notna(), extent == "europe"
    scale = _scale(numbers[known], cmap, limits)
    if ax is None:
        _, ax = plt.subplots(figsize=(_INCHES[extent], 6), layout="constrained")

    if not known.all():
        look = _NO_DATA_COUNTRY if is_europe else _NO_DATA
        outlines[~known].plot(ax=ax, **look)
        key = [Patch(label="No data", **look)]
        ax.legend(handles=key, loc="upper left", frameon=is_europe, edgecolor="none", framealpha=1)
    if known.any():
        colours = scale.to_rgba(numbers[known].to_numpy())
        outlines[known].plot(ax=ax, color=colours, edgecolor="0.5", linewidth=0.5)
        _add_colour_bar(ax, scale, numbers[known], _legend_text(name, label, unit))
    if is_europe and known.any():
        outlines = outlines[known]
        _frame(ax, outlines)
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


def _join(name: object, label: str | None, unit: str | None) -> Join:
    """Whether values add up, as far as their name, label and unit tell."""
    # "Saving at the solved prices" is no price.
    label = re.sub(r" (at|by|from|with) .*?(?= per |$)", "", label or "")
    text = f"{label} {_legend_text(name, None, '')} ({_legend_text(name, '', unit)})"
    if _RATIO.search(text):
        return "mean"
    return "sum" if _AMOUNT.search(text) else None


def _frame(ax: Axes, shown: gpd.GeoSeries) -> None:
    """Zoom in on the countries that have a value, with a rim of their neighbours."""
    west, south, east, north = shown.total_bounds
    ax.set(xlim=(west - _RIM_M, east + _RIM_M), ylim=(south - _RIM_M, north + _RIM_M))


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
