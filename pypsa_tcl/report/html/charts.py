"""The report's charts as Plotly's JSON, built directly because its Python classes load slowly."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle, zip_longest
from typing import Any

import pandas as pd

from pypsa_tcl.market.settlement import COST_PARTS
from pypsa_tcl.report.case_table import MOST_BARS, per_dwelling, varied_settings
from pypsa_tcl.report.formatting import is_zero, number, savings_so_far
from pypsa_tcl.report.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    LIGHT_BLUE,
    ORANGE,
    PINK,
    RED,
    SAVING_COLOURS,
)

Chart = dict[str, Any]
COST = "Expected cost per dwelling, EUR"
RESERVE = "Mean reserve per dwelling, kW"
_PART_COLOURS = (BLUE, ORANGE, RED, PINK, GREEN, LIGHT_BLUE, GREY)  # reserve is green throughout
_LABEL_WIDTH, _PHONE_LABEL_WIDTH, _LABEL_LINES = 24, 34, 4  # in characters and lines
_LINE_PIXELS, _PHONE_BAR_PIXELS = 15, 14


def as_text(name: object) -> str:
    """A user's name for a Plotly label, which would otherwise read it as HTML or TeX."""
    return html.escape(str(name), quote=False).replace("$", "&#36;")


def cost_parts(summary: Mapping[str, Any]) -> Chart:
    """Each part of a result's cost, their sum, and the baseline's cost."""
    costs = {
        title: summary[part] for part, title in COST_PARTS.items() if not is_zero([summary[part]])
    }
    colours = [*(GREEN if cost < 0 else BLUE for cost in costs.values()), BLACK, GREY]
    costs |= {"Total cost": sum(costs.values()), "Baseline cost": summary["baseline_cost_eur"]}
    return _bars(pd.Series(costs), colours, "EUR; income is negative")


def cumulative_saving(daily: pd.DataFrame) -> Chart:
    """A backtest's saving as the days add up: realised, expected, and with perfect foresight."""
    savings = savings_so_far(daily).round(2)
    days = list(savings.index.strftime("%Y-%m-%d"))
    traces = [
        {"name": name, "x": days, "y": saving.tolist(), "line": {"color": SAVING_COLOURS[name]}}
        for name, saving in savings.items()
    ]
    chart = make_chart(traces, "", "Saving so far, EUR", hovermode="x unified")
    return chart | {"phone": {"xaxis": {"nticks": 3}}}  # dates are wide


def realised_against_expected(daily: pd.DataFrame) -> Chart:
    """A point per day of a backtest; above the line, the day cost more than expected."""
    costs = daily[["expected_cost_eur", "cost_eur"]].round(2)
    ends = [float(costs.min(axis=None)), float(costs.max(axis=None))]
    equal = {"x": ends, "y": ends, "mode": "lines", "line": {"color": GREY, "width": 1}}
    days = point_trace(
        costs["expected_cost_eur"], costs["cost_eur"], daily.index.strftime("%Y-%m-%d")
    )
    days |= {"name": "A day", "marker": {"color": BLUE, "opacity": 0.6}}
    traces = [equal | {"name": "As expected", "hoverinfo": "skip"}, days]
    return make_chart(traces, "Expected cost, EUR", "Realised cost, EUR")


def case_bars(table: pd.DataFrame) -> dict[str, Chart]:
    """The paper's comparison, and each case's cost by part, in the table's order."""
    cases = table.set_index("title")
    parts = [
        {"name": title, "marker": {"color": colour}, **bar_trace(per_dwelling(cases, part))}
        for (part, title), colour in zip(COST_PARTS.items(), cycle(_PART_COLOURS))
        if not is_zero(per_dwelling(cases, part))
    ]
    return {
        "cost": _bars(cases["cost_per_dwelling_eur"], BLUE, COST),
        "reserve": _bars(cases["reserve_per_dwelling_kw"], GREEN, RESERVE),
        "parts": bar_chart(parts, cases.index, "EUR per dwelling; income is negative"),
    }


def case_points(table: pd.DataFrame) -> Chart:
    """Cost against reserve, for more cases than bars can show."""
    points = point_trace(
        table["reserve_per_dwelling_kw"], table["cost_per_dwelling_eur"], table["title"]
    )
    return make_chart([points], RESERVE, COST)


def risk_frontier(table: pd.DataFrame) -> Chart:
    """Expected cost against CVaR as β grows, with a line for each choice of the other settings."""
    others = [name for name in varied_settings(table) if name != "beta"]
    names = [
        ", ".join(f"{name} = {row[name]}" for name in others) for row in table.to_dict("records")
    ]
    lines = table.assign(line=names).sort_values("beta").groupby("line")
    is_few = len(lines) <= len(COLOURS) and len(table) <= MOST_BARS
    traces = [
        point_trace(
            per_dwelling(rows, "cvar_cost_eur"), rows["cost_per_dwelling_eur"], rows["title"]
        )
        | {
            "name": _wrapped(name, _PHONE_LABEL_WIDTH),
            "mode": "lines+markers+text" if is_few else "lines+markers",
            "text": [f"β = {beta:g}" for beta in rows["beta"]],
            "textposition": "top right",
            "cliponaxis": False,
        }
        for name, rows in lines
    ]
    risk = "CVaR of the cost per dwelling, EUR"
    return make_chart(
        traces, risk, COST, showlegend=1 < len(lines) <= len(COLOURS), margin={"r": 60}
    )


def make_chart(traces: list[dict[str, Any]], x_title: str, y_title: str, **layout: Any) -> Chart:
    """A chart of `traces`. `layout` holds keys of Plotly's layout, which `phone` may replace."""
    titles = {"xaxis": {"title": {"text": x_title}}, "yaxis": {"title": {"text": y_title}}}
    return {"data": traces, "layout": {"height": 400, **titles, **layout}, "phone": {}}


def point_trace(x: pd.Series, y: pd.Series, names: pd.Series | pd.Index) -> dict[str, Any]:
    """Points that show their names under the mouse."""
    return {
        "x": x.tolist(),
        "y": y.tolist(),
        "mode": "markers",
        "hovertext": [_wrapped(name, 2 * _LABEL_WIDTH) for name in names],
        "hoverinfo": "x+y+text",
    }


def _bars(values: pd.Series, colour: str | list[str], title: str) -> Chart:
    # The figures stand with the names: at the end of a short bar, they would run into them.
    trace = bar_trace(values) | {"marker": {"color": colour}, "hoverinfo": "text"}
    chart = bar_chart([trace], values.index, title, [f"\u2003<b>{number(x)}</b>" for x in values])
    chart["phone"]["xaxis"] = chart["layout"]["xaxis"] | {"showticklabels": False}  # too wide
    return chart


def bar_trace(values: pd.Series) -> dict[str, Any]:
    """A horizontal bar per value, for `bar_chart`."""
    return {
        "type": "bar",
        "orientation": "h",
        "x": values.tolist(),
        "hovertext": [number(value) for value in values],
        "hoverinfo": "text+name",
    }


def bar_chart(
    traces: list[dict[str, Any]], names: pd.Index, title: str, endings: Sequence[str] = ()
) -> Chart:
    """A chart of horizontal bars, as tall as their labels need. `endings` follow the names."""

    def labelled(width: int) -> tuple[list[str], int]:
        pairs = zip_longest(names, endings, fillvalue="")
        labels = [_wrapped(name, width) + ending for name, ending in pairs]
        return labels, 16 + _LINE_PIXELS * max(label.count("<br>") + 1 for label in labels)

    rows = len(names)
    parts = sum("name" in trace for trace in traces)  # even a single part needs its legend
    look = {"barmode": "relative" if parts else "group", "showlegend": parts > 0}
    labels, row_pixels = labelled(_LABEL_WIDTH)
    height = 90 + 50 * (parts > 0) + row_pixels * rows
    chart = make_chart(traces, title, "", height=height, dragmode=False, **look)
    chart["layout"]["yaxis"] = {
        "tickvals": list(range(rows)),
        "ticktext": labels,
        "range": [rows - 0.5, -0.5],
        "ticklabelstandoff": 6,
        "showgrid": False,
        "zeroline": False,
    }
    # Labels on the left would leave a phone no room for the bars, so each stands above its own.
    labels, row_pixels = labelled(_PHONE_LABEL_WIDTH)
    row_pixels += _PHONE_BAR_PIXELS
    bar = _PHONE_BAR_PIXELS / row_pixels
    above = {"xref": "paper", "x": 0, "xanchor": "left", "yanchor": "bottom", "align": "left"}
    above |= {"showarrow": False, "bgcolor": "white"}
    chart["phone"] = {
        "height": 90 + 20 * parts + row_pixels * rows,
        "bargap": 1 - bar,
        "yaxis": {"visible": False, "range": [rows - 1 + bar, bar - 1]},
        "annotations": [above | {"y": i - bar / 2, "text": text} for i, text in enumerate(labels)],
    }
    return chart


def _wrapped(name: str, width: int) -> str:
    lines = textwrap.wrap(name.replace(" = ", "\xa0=\xa0"), width)  # a setting keeps its value
    if len(lines) > _LABEL_LINES:  # paths and lists of settings differ most at their end
        lines = [f"{lines[0]} …", *lines[1 - _LABEL_LINES :]]
    return "<br>".join(map(as_text, lines))
