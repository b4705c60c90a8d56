"""Plots of a check by single houses."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pypsa_tcl.errors import InputError
from pypsa_tcl.report import style
from pypsa_tcl.report.formatting import product_title
from pypsa_tcl.verification import scores
from pypsa_tcl.verification.replay import SPREAD_COLUMNS
from pypsa_tcl.verification.verify import Verification


def plot_tracking(check: Verification, *, area: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the power that the simulated houses delivered against their target, in MW.

    The target is the scheduled power plus the reserve's response to the frequency.

    Parameters
    ----------
    check
        What `verify` returned.
    area
        The one area to show. By default all areas are added up.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    power = _trace(check, area).groupby("time").sum()
    ax = style.axes(ax)
    ax.plot(power["target_mw"], color=style.ORANGE, linewidth=3, label="Target")
    ax.plot(power["delivered_mw"], color=style.BLUE, linewidth=1, label="Delivered")
    ax.plot(power["baseline_mw"], color=style.BLACK, linewidth=1, label="Baseline")
    figures = check.summary if area is None else check.summary["areas"][area]
    ax.set_title(f"Tracking error {figures['tracking_error']:.2%} of the baseline", loc="left")
    return _finish(ax, check, "Power (MW)")


def plot_indoor(check: Verification, *, area: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot how far the simulated houses' indoor temperatures are from their set points, in K.

    The plot shows the median house, the middle half of the houses, and all but the coldest and the
    warmest 1 %. Dashed lines mark the thermostats' band, or the widest one if they differ.

    Parameters
    ----------
    check
        What `verify` returned.
    area
        The area to show. By default it is the one with the largest baseline.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    area = area or _trace(check, None)["baseline_mw"].groupby("area").sum().idxmax()
    spread = _trace(check, area).droplevel("area")
    lowest, low, median, high, highest = (spread[column] for column in SPREAD_COLUMNS)
    ax = style.axes(ax)
    ax.fill_between(spread.index, lowest, highest, color=style.LIGHT_GREY, label="98% of houses")
    ax.fill_between(spread.index, low, high, color=style.LIGHT_BLUE, label="Half of the houses")
    ax.plot(median, color=style.BLUE, linewidth=1, label="Median house")
    edge = check.summary["band_k"][area] / 2
    ax.axhline(edge, color=style.RED, linestyle="--", linewidth=1, label="Edges of the band")
    ax.axhline(-edge, color=style.RED, linestyle="--", linewidth=1)
    ax.set_title(style.plain(f"Houses in {area}"), loc="left")
    return _finish(ax, check, "Indoor temperature\nminus set point (K)")


def verification_figure(check: Verification) -> Figure:
    """Both plots, one above the other under the verdict, without touching pyplot's state."""
    figure = Figure(figsize=(12, 8), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    plot_tracking(check, ax=upper)
    plot_indoor(check, ax=lower)
    upper.set_xlabel("")
    passed = check.summary["passed"]
    verdict = f"The houses {'can' if passed else 'cannot'} follow this schedule"
    figure.suptitle(verdict, color=style.GREEN if passed else style.RED, size=16, weight="bold")
    figure.supxlabel("\n".join(_findings(check.summary)), x=0.01, ha="left", size="medium")
    return figure


def _findings(summary: Mapping[str, Any]) -> list[str]:
    """Each criterion of the verdict, with its limit."""

    def judged(finding: str, is_met: bool) -> str:
        return f"{'Passed' if is_met else 'Failed'}: {finding}"

    error, excursion = summary["tracking_error"], summary["largest_excursion_k"]
    lines = [
        judged(
            f"the tracking error is {error:.2%} of the baseline "
            f"(at most {scores.MAX_TRACKING_ERROR:.0%} is allowed).",
            error <= scores.MAX_TRACKING_ERROR,
        ),
        judged(
            f"control took a house at most {excursion:.3f} K beyond its band "
            f"(at most {scores.MAX_EXCURSION_K:g} K is allowed).",
            excursion <= scores.MAX_EXCURSION_K,
        ),
    ]
    if (share := summary["reserve_delivered_share"]) is not None:
        finding = (
            f"{share:.2%} of the activated reserve was delivered "
            f"(at least {scores.MIN_RESERVE_SHARE:.0%} is required)."
        )
        lines.append(judged(finding, share >= scores.MIN_RESERVE_SHARE))
    tests = summary["activation_test"] or {}
    for name, product in summary["products"].items():
        title = style.plain(product_title(name))
        if name in tests:
            lines.append(judged(f"the test of full activation of {title}.", tests[name]["passed"]))
        elif product["status"] == scores.NOT_TESTED:
            lines.append(f"Not tested: {title} was sold, but never activated.")
    return lines


def _trace(check: Verification, area: str | None) -> pd.DataFrame:
    if not isinstance(check, Verification):
        raise InputError(f"Cannot plot a {type(check).__name__}. Give what verify() returns.")
    areas = check.summary["areas"]
    if area is not None and area not in areas:
        raise InputError(f"The check has no area {area!r}. Its areas: {', '.join(areas)}.")
    return check.trace if area is None else check.trace.loc[[area]]


def _finish(ax: Axes, check: Verification, label: str) -> Axes:
    ax.set_ylabel(label)
    style.number_axis(ax.yaxis)
    style.date_axis(ax, "Time (UTC)")
    style.add_legend(ax)
    style.mark_synthetic(ax, check.summary["synthetic"])
    return ax
