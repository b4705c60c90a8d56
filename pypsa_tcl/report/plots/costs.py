"""Plots of what flexibility earns: a saving over time, and cases side by side."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pypsa_tcl.errors import InputError
from pypsa_tcl.report import style
from pypsa_tcl.report.case_table import MOST_BARS, by_cost, check_cases, synthetic_inputs
from pypsa_tcl.report.formatting import number, savings_so_far
from pypsa_tcl.report.plots.selection import area_names, select
from pypsa_tcl.results.result import Result


def plot_saving(result: Result, *, area: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the saving against the baseline as it adds up from day to day, in EUR.

    A run shows its expected saving. A backtest shows the realised saving, the saving that the
    forecasts promised, and the saving with perfect foresight.

    Parameters
    ----------
    result
        A run or a backtest.
    area
        The one area to show. By default all areas are added up.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    data = select(result, area)
    savings = savings_so_far(Result(data).daily)
    ax = style.axes(ax)
    for name, saving in savings.items():
        ax.plot(saving.index, saving, label=name, color=style.SAVING_COLOURS[name])
    style.date_axis(ax, "Local time")
    ax.set_ylabel("Saving so far (EUR)")
    style.number_axis(ax.yaxis)
    ax.set_title(style.plain(area_names(list(data.indexes["area"]))), loc="left")
    style.add_legend(ax)
    style.mark_synthetic(ax, result.synthetic)
    return ax


def plot_cases(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot each case's expected cost (EUR) and mean reserve (kW) per dwelling, as bars.

    The case with the highest cost comes first.

    Parameters
    ----------
    table
        Up to 30 rows of the table that `Study.cases` or `Study.sweep` returns.
    ax
        The axes to draw on. They are narrowed to make room for the reserve's bars on their right.
        By default a new figure is made.

    Returns
    -------
    Axes
        The axes that hold the costs.
    """
    check_cases(table)
    if len(table) > MOST_BARS:
        raise InputError(
            f"The table has {len(table):,} cases, and the chart has room for {MOST_BARS}. "
            "Give some of its rows."
        )
    cases = by_cost(table)
    labels = [textwrap.fill(title, 42) for title in cases["title"]]
    lines = max(label.count("\n") + 1 for label in labels)
    ax = style.axes(ax, (9, 1.2 + len(cases) * (0.17 + 0.17 * lines)))
    reserve = _split(ax)
    _bars(ax, cases["cost_per_dwelling_eur"], style.BLUE, "Expected cost\nper dwelling (EUR)")
    _bars(reserve, cases["reserve_per_dwelling_kw"], style.GREEN, "Mean reserve\nper dwelling (kW)")
    ax.set_yticks(range(len(cases)), map(style.plain, labels))
    ax.set_ylim(len(cases) - 0.5, -0.5)
    reserve.tick_params(labelleft=False)
    style.mark_synthetic(reserve, synthetic_inputs(table))
    return ax


def _split(ax: Axes) -> Axes:
    """Narrow `ax`, and return new axes to its right with the same rows."""
    place = ax.get_subplotspec()
    if place is None:  # axes that were placed by hand
        left, bottom, right, top = ax.get_position().extents
        place = ax.figure.add_gridspec(left=left, bottom=bottom, right=right, top=top)[0]
    halves = place.subgridspec(1, 2, width_ratios=(3, 2))
    ax.set_subplotspec(halves[0])
    return ax.figure.add_subplot(halves[1], sharey=ax)


def _bars(ax: Axes, values: pd.Series, colour: str, title: str) -> None:
    bars = ax.barh(np.arange(len(values)), values, color=colour)
    ax.bar_label(bars, list(map(number, values)), padding=3, size="small")
    ax.axvline(0, color=style.BLACK, linewidth=0.8)
    ax.margins(x=0.25)  # room for the labels
    ax.set_xlabel(title)
    style.number_axis(ax.xaxis)
    ax.tick_params(left=False)
    ax.spines[["left", "top", "right"]].set_visible(False)
