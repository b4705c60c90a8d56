"""Histograms of a result: the grid's frequency, and the profit over the scenarios."""

from datetime import date
from math import isqrt
from statistics import NormalDist

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pypsa_tcl.errors import InputError
from pypsa_tcl.report import style
from pypsa_tcl.report.formatting import amount
from pypsa_tcl.report.plots.selection import area_names, select
from pypsa_tcl.results.result import Result
from pypsa_tcl.results.summary import tail_mean
from pypsa_tcl.timeseries.days import clock_time


def plot_frequency(result: Result, *, ax: Axes | None = None) -> Axes:
    """The density of each step's mean frequency (Hz), and the normal distribution that fits it."""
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
    """The planned profit (EUR) over the scenarios, with its mean and its CVaR.

    Shows one `area` or all, and the windows that start on one local `day` or on any. Each window
    and area has its own CVaR in the objective, so their scenarios are added by rank, worst to
    worst. The CVaR of that sum is the sum of theirs.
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
    ax.axvline(mean, color=style.BLACK, label=f"Mean\n{amount(mean)} EUR")
    label = f"CVaR, α = {alpha:g}\n{amount(cvar)} EUR"
    ax.axvline(cvar, color=style.RED, linestyle="--", label=label)
    is_sum = costs.size > len(profit)
    ax.set_xlabel("Profit (EUR), scenarios added by rank" if is_sum else "Profit (EUR)")
    ax.set_ylabel("Share of scenarios (%)")
    style.money_axis(ax.xaxis)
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
