"""report.html: one file that needs no network."""

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pypsa_tcl.market.settlement import COST_PARTS
from pypsa_tcl.output import staged
from pypsa_tcl.report import case_table, formatting
from pypsa_tcl.report.html import charts
from pypsa_tcl.report.html.packed_series import time_series
from pypsa_tcl.report.html.svg_map import area_map
from pypsa_tcl.report.premises import upper_bound, volume_cap
from pypsa_tcl.report.style import COLOURS
from pypsa_tcl.results.result import Result

_TEMPLATES = Path(__file__).parent / "templates"
_RECORDS = ("settings", "sources", "versions")


def write_report(result: Result | pd.DataFrame, path: str | Path) -> None:
    """Write a report as one HTML file, which opens in a browser without a network.

    Parameters
    ----------
    result
        The result of `Study.run`, `Study.backtest` or `load_result`, or the table that
        `Study.cases` or `Study.sweep` returns.
    path
        The file to write. Missing folders are made, and an existing file is replaced only once
        the new one is complete.
    """
    if isinstance(result, Result):
        page = render(f"{result.kind}.html", _of_result(result))
    else:
        page = render("cases.html", _of_cases(result))
    path = Path(path)
    with staged(path.parent) as scratch:
        # A file name that is not valid Unicode must not cost the report.
        (scratch / path.name).write_bytes(page.encode(errors="replace"))


def _of_result(result: Result) -> dict[str, Any]:
    summary, by_area, zones = result.summary, result.by_area, result.settings["zones"]
    drawn = {"parts": charts.cost_parts(summary)}
    if result.kind == "backtest":
        daily = result.daily
        drawn["saving"] = charts.cumulative_saving(daily)
        drawn["days"] = charts.realised_against_expected(daily)
    mapped = {
        "Mean reserve, MW": by_area["reserve_mean_mw"],
        "Saving per dwelling, EUR": by_area["saving_per_dwelling_eur"],
    }
    return {
        **{name: summary[name] for name in (*_RECORDS, "synthetic", "notices", "caveats")},
        "heaters": [formatting.heater_mix(summary["dwellings_by_heater"])],
        "bound": upper_bound([result.settings], result.kind),
        "cap": volume_cap(result),
        "summary": summary,
        "areas": formatting.area_table(by_area, summary),
        "by_source": formatting.source_table(summary),
        "peaks": formatting.peak_table(summary),
        "sells_fcr_d": any(
            product.is_for_disturbances and summary[f"{product.product}_mean_mw"] > 0
            for product in result.products
        ),
        "maps": {title: area_map(values, zones) for title, values in mapped.items()},
        "charts": drawn,
        "series": time_series(result),
    }


def _of_cases(table: pd.DataFrame) -> dict[str, Any]:
    totals = ("dwellings", "expected_cost_eur", "saving_eur", *COST_PARTS)
    if isinstance(table, pd.DataFrame) and "peak_cost_eur" not in table:  # of format version 1
        table = table.assign(peak_cost_eur=0.0)
    case_table.check_cases(table, also=("format_version", "notices", *_RECORDS, *totals))
    table = table.reset_index(drop=True)
    ranked, varied = case_table.by_cost(table), case_table.varied_settings(table)
    is_few = len(table) <= case_table.MOST_BARS
    drawn = charts.case_bars(ranked) if is_few else {"points": charts.case_points(ranked)}
    if "beta" in varied and "cvar_cost_eur" in table:
        drawn["frontier"] = charts.risk_frontier(ranked)
    columns = {"Reserve, kW": ranked["reserve_per_dwelling_kw"]} | {
        title: case_table.per_dwelling(ranked, name)
        for name, title in (
            {"expected_cost_eur": "Expected cost", "cvar_cost_eur": "CVaR", "saving_eur": "Saving"}
            | COST_PARTS
        ).items()
        if name in table
    }
    figures = formatting.without_zeros(pd.DataFrame(columns)).set_axis(ranked["title"])
    return {
        **{name: _merged(table[name]) for name in _RECORDS},
        "synthetic": case_table.synthetic_inputs(table),
        "notices": list(dict.fromkeys(n for text in table["notices"] for n in json.loads(text))),
        "varied": varied,
        "bound": case_table.bound(table),
        "caveats": case_table.caveats(table),
        "heaters": case_table.heater_mixes(table),
        "ranked": ranked.to_dict("records"),
        "rows": formatting.rows_of("Case", figures.map(formatting.number)),
        "charts": drawn,
        "series": None,
    }


def _merged(records: pd.Series) -> dict[str, str]:
    """JSON objects as one, with all the values that each key takes."""
    values: dict[str, dict[str, None]] = {}
    for text in records.unique():
        for name, value in json.loads(text).items():
            values.setdefault(name, {})[formatting.setting(value)] = None
    return {name: " | ".join(taken) for name, taken in values.items()}


def render(template: str, content: dict[str, Any]) -> str:
    """The page that a template makes of `content`, with its scripts inside it."""
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": formatting.number,
        "input_titles": formatting.input_titles,
        "setting": formatting.setting,
    }
    scripts = [
        file.read_text(encoding="utf-8")
        for file in (files("plotly") / "package_data" / "plotly.min.js", _TEMPLATES / "page.js")
    ]
    # The page's security policy lets these two scripts run, and no other.
    hashes = [base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts]
    return environment.get_template(template).render(
        content, scripts=scripts, hashes=hashes, colours=COLOURS
    )
