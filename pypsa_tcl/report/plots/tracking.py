"""Plots of a check by single houses."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pypsa_tcl.errors import InputError
from pypsa_tcl.report import style
from pypsa_tcl.verification.replay import SPREAD_COLUMNS
from pypsa_tcl.verification.verify import Verification


def plot_tracking(check: Verification, *, area: str | None = None, ax: Axes | None = None) -> Axes:
    """Target against delivered power (MW), in one area or summed over all."""
    power = _trace(check, area).groupby("time").sum()
    ax = style.axes(ax)
    ax.plot(power["target_mw"], color=style.ORANGE, linewidth=3, label="Target")
    ax.plot(power["delivered_mw"], color=style.BLUE, linewidth=1, label="Delivered")
    ax.plot(power["baseline_mw"], color=style.BLACK, linewidth=1, label="Baseline")
    figures = check.summary if area is None else check.summary["areas"][area]
    ax.set_title(f"Tracking error {figures['tracking_error']:.1%} of the baseline", loc="left")
    return _finish(ax, check, "Power (MW)")


def plot_indoor(check: Verification, *, area: str | None = None, ax: Axes | None = None) -> Axes:
    """The spread of indoor temperatures around the set points (K); by default in the area that
    draws most."""
    area = area or check.trace["baseline_mw"].groupby("area").sum().idxmax()
    spread = _trace(check, area).droplevel("area")
    lowest, low, median, high, highest = (spread[column] for column in SPREAD_COLUMNS)
    ax = style.axes(ax)
    ax.fill_between(spread.index, lowest, highest, color=style.LIGHT_GREY, label="1 to 99 %")
    ax.fill_between(spread.index, low, high, color=style.LIGHT_BLUE, label="25 to 75 %")
    ax.plot(median, color=style.BLUE, linewidth=1, label="Median")
    ax.set_title(style.plain(f"Houses in {area}"), loc="left")
    return _finish(ax, check, "Indoor less set point (K)")


def verification_figure(check: Verification) -> Figure:
    """Both plots, one above the other, without touching pyplot's state."""
    figure = Figure(figsize=(12, 7), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    plot_tracking(check, ax=upper)
    plot_indoor(check, ax=lower)
    return figure


def _trace(check: Verification, area: str | None) -> pd.DataFrame:
    areas = check.summary["areas"]
    if area is not None and area not in areas:
        raise InputError(f"The check has no area {area!r}. Its areas: {', '.join(areas)}.")
    return check.trace if area is None else check.trace.loc[[area]]


def _finish(ax: Axes, check: Verification, label: str) -> Axes:
    ax.set_ylabel(label)
    style.date_axis(ax, "Time (UTC)")
    style.add_legend(ax)
    style.mark_synthetic(ax, check.summary["synthetic"])
    return ax
