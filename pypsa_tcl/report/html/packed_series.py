"""A result's time series, packed small enough for the report."""

import base64
from itertools import cycle
from math import ceil, floor, log10
from typing import Any

import numpy as np
import xarray as xr

from pypsa_tcl.report.formatting import is_national, is_zero, product_title
from pypsa_tcl.report.html.charts import as_text
from pypsa_tcl.report.style import BLACK, BLUE, COLOURS, GREEN, LIGHT_BLUE, ORANGE, PINK, RED
from pypsa_tcl.results.result import Result

# 4.5 MB beside Plotly's 4.8 MB, and enough for a season of quarter hours in four areas.
MOST_VALUES = 1_700_000
_PRODUCT_COLOURS = (GREEN, ORANGE, PINK, BLUE, BLACK, RED)
_LEVELS = 2**16 - 2

# A line: its panel, its title, its values over time, and how Plotly draws it.
Line = tuple[str, str, xr.DataArray, dict[str, Any]]
_POWER, _RESERVE, _ENERGY = "Power, MW", "Reserve sold, MW", "Stored energy, MWh"
_PRICE, _RESERVE_PRICE = "Energy price, EUR/MWh", "Reserve price, EUR/MW/h"
_TEMPERATURE = "Outdoor temperature, °C"


def time_series(result: Result) -> dict[str, Any]:
    """What the page's script draws: packed `lines`, and `views` that list those of an area."""
    data = result.data
    areas = list(data.indexes["area"])
    lines: list[Line] = []

    def add(more: list[Line]) -> list[int]:
        lines.extend(more)
        return list(range(len(lines) - len(more), len(lines)))

    paid = data["reserve_price"].fillna(0)  # without a price, nothing is bought
    local = [name for name in data.indexes["product"] if not is_national(paid.sel(product=name))]
    national = _by_product(_RESERVE_PRICE, paid.isel(area=0, missing_dims="ignore"))
    prices = add([line for name, line in national.items() if name not in local])
    views, outdoors = [], []
    for area, colour in zip(areas, cycle(COLOURS)):
        own = data.sel(area=area)
        schedule = add(_schedule(own))
        inputs = add(
            [
                (_PRICE, f"{area} day-ahead", own["day_ahead_price"], {"color": colour}),
                (_TEMPERATURE, area, own["temperature_c"], {"color": colour}),
            ]
        )
        dotted = {"color": RED if colour == BLUE else BLUE, "dash": "dot"}
        imbalance = add([(_PRICE, f"{area} imbalance", own["imbalance_price"], dotted)])
        here = _by_product(_RESERVE_PRICE, paid.sel(area=area)) if local else {}
        own_prices = [*prices, *add([here[name] for name in local])]
        views.append({"name": area, "lines": [*schedule, *inputs, *imbalance, *own_prices]})
        outdoors += inputs
    if len(areas) > 1:
        total = add(_schedule(data.drop_dims(["window", "dwelling_class"]).sum("area")))
        inputs = outdoors if len(areas) <= len(COLOURS) else []
        views.insert(0, {"name": "All areas", "lines": [*total, *inputs, *prices]})

    steps = data.sizes["time"]
    averaged = ceil(steps / max(MOST_VALUES // len(lines), 1))
    return {
        "start": data.indexes["time"][0].isoformat(),
        "hours": steps * result.step_hours,
        "step_hours": averaged * result.step_hours,
        "is_averaged": averaged > 1,
        "panels": [_POWER, _RESERVE, _ENERGY, _PRICE, _RESERVE_PRICE, _TEMPERATURE],
        "views": views,
        "lines": [
            {"panel": panel, "name": as_text(name), "line": line, **_pack(values, averaged)}
            for panel, name, values, line in lines
        ],
    }


def _schedule(data: xr.Dataset) -> list[Line]:
    limit = {"color": "#b0b0b0"}
    return [
        (_POWER, "Upper limit", data["p_max_mw"], limit),
        (_POWER, "Lower limit", data["p_min_mw"], limit),
        (_POWER, "Baseline", data["baseline_mw"], {"color": LIGHT_BLUE}),
        (_POWER, "Day-ahead bid", data["day_ahead_mw"], {"color": RED, "dash": "dot"}),
        (_POWER, "Power", data["power_mw"], {"color": BLUE}),
        *(line for line in _by_product(_RESERVE, data["reserve_mw"]).values() if _is_sold(line)),
        (_ENERGY, "Upper limit", data["e_max_mwh"], limit),
        (_ENERGY, "Lower limit", data["e_min_mwh"], limit),
        (_ENERGY, "Stored", data["energy_mwh"], {"color": BLUE}),
    ]


def _is_sold(line: Line) -> bool:
    return not is_zero([float(line[2].max())])


def _by_product(panel: str, values: xr.DataArray) -> dict[str, Line]:
    return {
        name: (panel, product_title(name), values.sel(product=name), {"color": colour})
        for name, colour in zip(values.indexes["product"], cycle(_PRODUCT_COLOURS))
    }


def _pack(series: xr.DataArray, averaged: int) -> dict[str, Any]:
    """Means of `averaged` steps, two bytes each: a value is (lowest + count) / 10 ** decimals."""
    starts = np.arange(0, series.size, averaged)
    values = np.add.reduceat(series.to_numpy(), starts) / np.diff(starts, append=series.size)
    # Whole decimals, so that every digit that the page shows is right.
    decimals = floor(log10(_LEVELS / max(np.ptp(values), 1e-3)))
    counts = np.rint(values * 10.0**decimals)
    packed = (counts - counts.min()).astype("<u2").tobytes()
    return {
        "decimals": decimals,
        "lowest": counts.min(),
        "counts": base64.b64encode(packed).decode(),
    }
