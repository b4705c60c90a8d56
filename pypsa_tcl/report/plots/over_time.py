"""Plots of a result over time."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from pypsa_tcl.market.products import needed
from pypsa_tcl.report import style
from pypsa_tcl.report.formatting import is_national, product_title
from pypsa_tcl.report.plots.selection import area_names, is_daily, select, stairs
from pypsa_tcl.results.result import Result

# None of these is among the colours of Sweden's four day-ahead prices.
_PRODUCT_COLOURS = (style.BLACK, style.RED, style.GREY, style.PURPLE, style.LIGHT_BLUE)
_DASHES = ("-", "--", ":", "-.")


def plot_temperature(
    result: Result, *, area: str | None = None, daily: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the outdoor temperature over time, in °C.

    With several areas, a further line shows their daily mean, weighted by their dwellings.

    Parameters
    ----------
    result
        A run or a backtest.
    area
        The one area to show. By default each area has a line.
    daily
        Whether to show means over local days. By default only for more than 35 days.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    data, daily = select(result, area), is_daily(result, daily)
    ax = style.axes(ax)
    _by_column(ax, stairs(data["temperature_c"].to_pandas(), result, daily), style.COLOURS)
    if data.sizes["area"] > 1:
        mean = data["temperature_c"].weighted(data["dwellings"]).mean("area").to_dataframe("mean")
        _line(ax, stairs(mean, result, True)["mean"], "All, daily mean", color=style.BLACK)
    return _finish(ax, result, "", "Outdoor temperature (°C)", daily)


def plot_prices(
    result: Result, *, area: str | None = None, daily: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the day-ahead prices in EUR/MWh, and the reserve prices in EUR per MW and hour.

    Parameters
    ----------
    result
        A run or a backtest.
    area
        The one area to show. By default each area has a line.
    daily
        Whether to show means over local days. By default only for more than 35 days.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    data, daily = select(result, area), is_daily(result, daily)
    energy = data["day_ahead_price"].to_pandas().add_prefix("Day-ahead, ")
    ax = style.axes(ax)
    _by_column(ax, stairs(energy, result, daily), style.COLOURS)
    for name, colour in zip(data.indexes["product"], cycle(_PRODUCT_COLOURS)):
        price, title = data["reserve_price"].sel(product=name, drop=True), product_title(name)
        if is_national(price):
            table = price.isel(area=0, missing_dims="ignore").to_series().to_frame(title)
        else:
            table = price.transpose("time", "area").to_pandas().add_prefix(f"{title}, ")
        for (label, values), dashes in zip(stairs(table, result, daily).items(), cycle(_DASHES)):
            _line(ax, values, style.plain(label), color=colour, linestyle=dashes)
    return _finish(ax, result, "", "Energy price (EUR/MWh)\nReserve price (EUR/MW/h)", daily)


def plot_energy(
    result: Result, *, area: str | None = None, daily: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the stored energy and its limits over time, in MWh from the middle of the band.

    Each value is the energy at the end of its step. A run shows the mean over its scenarios.

    Parameters
    ----------
    result
        A run or a backtest.
    area
        The one area to show. By default all areas are added up.
    daily
        Whether to show means over local days. By default only for more than 35 days.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    data, daily = select(result, area), is_daily(result, daily)
    total = data[["energy_mwh", "e_min_mwh", "e_max_mwh"]].sum("area").to_dataframe()
    table = stairs(total, result, daily)
    ax = style.axes(ax)
    _band(ax, table["e_min_mwh"], table["e_max_mwh"], "Limits", color=style.LIGHT_GREY)
    _line(ax, table["energy_mwh"], _outcome(result), color=style.BLUE)
    title = area_names(list(data.indexes["area"]))
    return _finish(ax, result, title, "Stored energy from mid-band (MWh)", daily)


def plot_power(
    result: Result, *, area: str | None = None, daily: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the heating's power with its limits, its baseline and the day-ahead bid, in MW.

    The power leaves out the reserve's response. The reserve is drawn as a shaded range around the
    power, which shows how far a full activation would move it down and up.

    Parameters
    ----------
    result
        A run or a backtest.
    area
        The one area to show. By default all areas are added up.
    daily
        Whether to show means over local days. By default only for more than 35 days.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    data, daily = select(result, area), is_daily(result, daily)
    names = ["power_mw", "baseline_mw", "day_ahead_mw", "p_min_mw", "p_max_mw"]
    total = data[names].sum("area").to_dataframe()
    reserve = data["reserve_mw"].sum("area").transpose("product", "time").to_numpy()
    total["shed"] = needed(reserve, result.products, "response_up")
    total["added"] = needed(reserve, result.products, "response_down")
    table = stairs(total, result, daily)
    power = table["power_mw"]

    ax = style.axes(ax)
    _band(ax, table["p_min_mw"], table["p_max_mw"], "Limits", color=style.LIGHT_GREY)
    if result.products:
        low, high = power - table["shed"], power + table["added"]
        _band(ax, low, high, "Reserve", color=style.GREEN, alpha=0.3)
    _line(ax, table["baseline_mw"], "Baseline", color=style.LIGHT_BLUE, linewidth=2)
    _line(ax, table["day_ahead_mw"], "Day-ahead bid", color=style.RED, linestyle=":")
    _line(ax, power, f"{_outcome(result)} power", color=style.BLUE)
    return _finish(ax, result, area_names(list(data.indexes["area"])), "Power (MW)", daily)


def _outcome(result: Result) -> str:
    return "Realised" if result.kind == "backtest" else "Expected"


def _line(ax: Axes, values: pd.Series, label: str, linewidth: float = 1.1, **look: Any) -> None:
    ax.step(values.index, values, where="post", label=label, linewidth=linewidth, **look)


def _band(ax: Axes, low: pd.Series, high: pd.Series, label: str, **look: Any) -> None:
    ax.fill_between(low.index, low, high, step="post", label=label, linewidth=0, **look)


def _by_column(ax: Axes, table: pd.DataFrame, colours: Sequence[str]) -> None:
    for name, colour in zip(table, cycle(colours)):
        _line(ax, table[name], style.plain(name), color=colour)


def _finish(ax: Axes, result: Result, title: str, quantity: str, daily: bool) -> Axes:
    style.date_axis(ax, "Time (UTC), daily means" if daily else "Time (UTC)")
    ax.set_ylabel(quantity)
    style.number_axis(ax.yaxis)
    ax.set_title(style.plain(title), loc="left")
    style.add_legend(ax)
    style.mark_synthetic(ax, result.synthetic)
    return ax
