"""Histograms of a result: the grid's frequency, and the profit over the scenarios."""

from datetime import date
from math import isqrt
from statistics import NormalDist

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pypsa_tcl.errors import InputError
from pypsa_tcl.report import style
from pypsa_tcl.report.formatting import number
from pypsa_tcl.report.plots.selection import area_names, select
from pypsa_tcl.results.result import Result
from pypsa_tcl.results.summary import tail_mean
from pypsa_tcl.timeseries.days import clock_time


def plot_frequency(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot a histogram of each step's mean grid frequency in Hz, with a fitted normal curve.

    Parameters
    ----------
    result
        A run or a backtest.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    hertz = select(result, None)["frequency_hz"].to_numpy()
    ax = style.axes(ax, (7, 4))
    ax.hist(hertz, bins="rice", density=True, color=style.LIGHT_BLUE, label="Steps")
    if np.ptp(hertz) > 0:
        normal = NormalDist(hertz.mean(), hertz.std())
        grid = normal.mean + normal.stdev * np.linspace(-4, 4, 161)
        label = f"Normal\nμ = {normal.mean:.4f} Hz\nσ = {normal.stdev:.4f} Hz"
        ax.plot(grid, list(map(normal.pdf, grid)), color=style.BLACK, label=label)
    ax.set(xlabel="Frequency (Hz)", ylabel="Density (1/Hz)")
    ax.ticklabel_format(axis="x", useOffset=False)
    style.add_legend(ax)
    style.mark_synthetic(ax, result.synthetic)
    return ax


def plot_profit(
    result: Result,
    *,
    area: str | None = None,
    day: date | str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a histogram of the planned profit over the scenarios, in EUR.

    The profit is minus the cost. Two lines mark its mean and its conditional value at risk (CVaR),
    which is the mean of the worst scenarios.

    Each window and area has its own CVaR in the objective. Where the plot covers several of them,
    their scenarios are added by rank, worst to worst, so that the CVaR shown is the sum of theirs.

    Parameters
    ----------
    result
        A run or a backtest.
    area
        The one area to show. By default all areas are added up.
    day
        A local date. Only the windows that start on it are shown. By default all are added up.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    data = select(result, area)
    # A backtest's first windows may have had no prices to plan with.
    costs = _on_day(data["scenario_cost_eur"], day, result).dropna("window")
    if not costs.size:
        raise InputError("These windows had no past prices, and so no plan. Choose later days.")
    ranked = np.sort(-costs.transpose(..., "scenario").to_numpy())
    profit = ranked.sum(axis=(0, 1))
    alpha = result.settings["alpha"]
    mean, cvar = profit.mean(), float(tail_mean(profit, alpha))

    ax = style.axes(ax, (8, 4))
    percent = np.full(len(profit), 100 / len(profit))
    margin = 1e-3 * abs(mean) + 0.01  # so that scenarios that agree still have a bar
    bins = np.linspace(profit[0] - margin, profit[-1] + margin, 2 * isqrt(len(profit)) + 2).tolist()
    ax.hist(profit, bins=bins, weights=percent, color=style.LIGHT_BLUE, edgecolor="white")
    ax.axvline(mean, color=style.BLACK, label=f"Mean\n{number(mean)} EUR")
    label = f"CVaR, α = {alpha:g}\n{number(cvar)} EUR"
    ax.axvline(cvar, color=style.RED, linestyle="--", label=label)
    is_sum = costs.size > len(profit)
    ax.set_xlabel("Profit (EUR), scenarios added by rank" if is_sum else "Profit (EUR)")
    ax.set_ylabel("Share of scenarios (%)")
    style.number_axis(ax.xaxis)
    ax.locator_params(axis="x", nbins=4)  # large sums are wide
    title = area_names(list(data.indexes["area"])) + (f", {day}" if day else "")
    ax.set_title(style.plain(title), loc="left")
    style.add_legend(ax)
    style.mark_synthetic(ax, result.synthetic)
    return ax


def _on_day(costs: xr.DataArray, day: date | str | None, result: Result) -> xr.DataArray:
    if day is None:
        return costs
    starts = clock_time(costs.indexes["window"], result.settings["time_zone"])
    days = starts.strftime("%Y-%m-%d")
    chosen = days == (f"{day:%Y-%m-%d}" if isinstance(day, date) else day)
    if not chosen.any():
        raise InputError(f"No window starts on {day}. Give a day from {days[0]} to {days[-1]}.")
    return costs.isel(window=chosen)
