"""The picture of a stock's fit to meter readings."""

import pandas as pd
from matplotlib.figure import Figure

from pypsa_tcl.report import style


def fit_figure(report: pd.Series, points: pd.DataFrame) -> Figure:
    """One area of `Stock.fit_report` and `Stock.fit_points`: by temperature, and over time."""
    figure = Figure(figsize=(12, 5), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[2, 3])
    middles = points.index.tz_localize(None) + pd.to_timedelta(points["days"].to_numpy() / 2, "D")
    for ax, x in ((left, points["outdoor_c"]), (right, middles)):
        for column, label, colour, marker in (
            ("load_mw", "Metered", style.BLUE, "o"),
            ("fitted_mw", "Fitted", style.ORANGE, "."),
        ):
            each = points[column] * 1000 / report["dwellings"]
            ax.plot(x, each, marker, markersize=4, color=colour, alpha=0.7, label=label)
        ax.spines[["top", "right"]].set_visible(False)
    left.set(xlabel="Mean outdoor temperature, °C", ylabel="Mean load per dwelling, kW")
    left.set_ylim(bottom=min(left.get_ylim()[0], 0))
    style.number_axis(left.yaxis)
    style.date_axis(right, "Date")
    right.margins(x=0.01)
    style.add_legend(right)
    figure.suptitle(
        f"{style.plain(report.name)}: a heat loss of {report['heat_loss_kw_per_k']:.3g} kW/K below "
        f"{report['balance_c']:.1f} °C explains {report['r_squared']:.0%} of the variance"
    )
    return figure
