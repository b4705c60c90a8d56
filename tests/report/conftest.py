import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pypsa_tcl as tcl

TWO_DAYS = {"start": "2026-01-10", "end": "2026-01-11", "scenarios": 4, "dwellings": 20_000}
# Valid in a stock's table, and each part means something to HTML, Plotly, Jinja or matplotlib.
ODD_NAME = '</script><img src=x onerror="window.ran=1"><b>&amp;</b> {{7*7}} %{x} $\\no$'


@pytest.fixture(scope="session")
def run():
    return tcl.Study(**TWO_DAYS, areas="SE3,SE4", alpha=0.625).run(workers=1)


@pytest.fixture(scope="session")
def backtest():
    return tcl.Study(**TWO_DAYS, areas="SE3").backtest(workers=1)


@pytest.fixture(scope="session")
def mfrr():
    """A backtest of all five products in two areas. Its low threshold brings activations."""
    products = "fcr_n,fcr_d_up,fcr_d_down,mfrr_up,mfrr_down"
    settings = {"products": products, "mfrr_activation_price": 0, "mfrr_volume_share": 0.1}
    return tcl.Study(**TWO_DAYS, **settings, areas="SE3,SE4").backtest(workers=1)


@pytest.fixture(scope="session")
def sweep():
    return tcl.Study(**TWO_DAYS, areas="SE3").sweep({"beta": [1, 0], "band": [1, 2]}, workers=1)


@pytest.fixture(scope="session")
def odd_name():
    return ODD_NAME


@pytest.fixture(scope="session")
def odd_run(run):
    """`run` with a user's awkward text as an area, a source, a setting and a notice."""
    data = run.data.assign_coords(area=["_north", ODD_NAME])
    texts = {
        "settings": run.settings | {"areas": ["_north", ODD_NAME], "data": ODD_NAME},
        "sources": {"day_ahead": ODD_NAME},
        "notices": [ODD_NAME],
    }
    return tcl.Result(data.assign_attrs({name: json.dumps(text) for name, text in texts.items()}))


@pytest.fixture(scope="session")
def lengthen(backtest):
    """Make a result of any length and with four areas, by repeating the backtest's steps."""

    def make(days, minutes=60, start="2025-09-30 22:00"):
        times = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min")
        data = backtest.data.isel(time=np.arange(len(times)) % 48, area=[0] * 4)
        data = data.assign_coords(time=times, area=["SE1", "SE2", "SE3", "SE4"])
        settings = json.dumps(backtest.settings | {"step_minutes": minutes})
        return tcl.Result(data.assign_attrs(settings=settings))

    return make


@pytest.fixture(scope="session")
def replaced():
    """Give a result's variables simple values, so that what is shown can be worked out by hand."""

    def make(result, **values):
        new = {name: xr.zeros_like(result.data[name]) + value for name, value in values.items()}
        return tcl.Result(result.data.assign(new))

    return make
