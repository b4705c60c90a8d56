"""report.html for a comparison of timings."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version

import pandas as pd

from pypsa_tcl import __version__
from pypsa_tcl.report.formatting import is_zero, number, rows_of, without_zeros
from pypsa_tcl.report.html import charts, page
from pypsa_tcl.report.style import COLOURS
from pypsa_tcl.system.scoring import COST_PARTS

_LEAD = "Mean lead time, h"
_TITLES = {
    "system_cost_eur": "System cost, EUR",
    "system_cost_error_eur": "Standard error, EUR",
    "mean_lead_hours": _LEAD,
    "planned_cost_eur": "Planned cost, EUR",
    **{part: f"{title}, EUR" for part, title in COST_PARTS.items()},
    "aggregator_cost_eur": "Aggregator's cost, EUR",
    "reserve_mean_mw": "Mean reserve, MW",
}
_WORTHS = {"zero_mean_worth_eur": "Worth, EUR", "zero_mean_net_worth_eur": "Net worth, EUR"}
_ASSUMED = {
    "notice_hours": "Notice, h",
    "error": "Error 24 h ahead",
    "premium": "Premium, EUR/MWh",
}


def title_of(row: pd.Series) -> str:
    """A timing in a few words."""
    when = "before" if row["gate_closure"].endswith("h") else "the day before"
    return f"{row['gate_closure'].replace('h', ' h')} {when}, {row['contract_hours']:g} h contracts"


def verdict(table: pd.DataFrame) -> str:
    """The winner in a sentence, or else the timings that tie."""
    first, *others = (title_of(row) for _, row in table[table["is_best"]].iterrows())
    if others:
        return f"No timing wins. These tie: {'; '.join([first, *others])}."
    return f"The system's cost is least at: {first}."


def timing_report(
    table: pd.DataFrame, sources: Mapping[str, str], synthetic: Sequence[str], notices: list[str]
) -> bytes:
    """The page for a table from `compare_timing`."""
    # No line ends between a number and its unit.
    titles = [title_of(row).replace(" h con", "\xa0h\xa0con") for _, row in table.iterrows()]
    titled = table.set_axis(titles)
    least = titled.iloc[int(titled["system_cost_eur"].argmin())]
    figures = titled[list(_TITLES)].rename(columns=_TITLES)
    figures["Equilibrium gap, %"] = 100 * titled["equilibrium_gap"]
    worths = titled[list(_WORTHS)].dropna().rename(columns=_WORTHS)
    units = pd.DataFrame(table.attrs["units"])
    assumed = units[list(_ASSUMED)].map("{:g}".format).rename(columns=_ASSUMED)
    content = {
        "least": least,
        "best_titles": list(titled.index[titled["is_best"]]),
        "first": titled.iloc[0],
        "rows": rows_of("Timing", without_zeros(figures).map(number)),
        "has_gap": not is_zero(figures["Equilibrium gap, %"]),
        "worths": rows_of("Timing", worths.map(lambda eur: number(round(eur, 1)))),
        "has_reserve": table["reserve_mean_mw"].max() > 0,
        "units": rows_of(
            "Carrier", assumed.set_axis(units["carrier"] + " (" + units["component"] + ")")
        ),
        "charts": {
            "system": _against_lead(titled, "system_cost_eur"),
            "aggregator": _against_lead(titled, "aggregator_cost_eur"),
            "parts": _parts(titled, least),
        },
        "series": None,
        "settings": table.attrs["settings"],
        "sources": sources,
        "synthetic": synthetic,
        "notices": notices,
        "versions": {"pypsa_tcl": __version__}
        | {name: version(name) for name in ("pypsa", "linopy", "highspy")},
    }
    return page.render("timing.html", content).encode(errors="replace")


def _against_lead(table: pd.DataFrame, column: str) -> charts.Chart:
    """A line per contract period."""
    traces = [
        charts.point_trace(rows["mean_lead_hours"], rows[column], rows.index)
        | {"name": f"{hours:g} h contracts", "mode": "lines+markers", "marker": {"size": 9}}
        for hours, rows in table.sort_values("mean_lead_hours").groupby("contract_hours")
    ]
    return charts.make_chart(traces, _LEAD, _TITLES[column], showlegend=True)


def _parts(table: pd.DataFrame, least: pd.Series) -> charts.Chart:
    """Each part's difference from the least cost, since the parts' own sizes would hide it."""
    traces = [
        {"name": title, "marker": {"color": colour}, **charts.bar_trace(table[part] - least[part])}
        for (part, title), colour in zip(COST_PARTS.items(), COLOURS, strict=False)
        if not is_zero(table[part])
    ]
    return charts.bar_chart(traces, table.index, "EUR more than at the least cost")
