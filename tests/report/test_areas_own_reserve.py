"""Results with mFRR, whose prices differ by area."""

import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pypsa_tcl as tcl
from pypsa_tcl.report.formatting import area_table
from pypsa_tcl.report.html.packed_series import time_series
from pypsa_tcl.report.premises import volume_cap

TITLES = ["FCR-N", "FCR-D up", "FCR-D down", "mFRR up", "mFRR down"]


@pytest.fixture(scope="module")
def priced(mfrr, replaced):
    prices = [[1, 1], [2, 2], [3, 3], [4, 40], [5, 50]]
    by_area = xr.DataArray(prices, dims=["product", "area"])
    return replaced(mfrr, reserve_price=by_area, reserve_mw=1, volume_mw=100)


def test_a_price_by_area(run, replaced):
    result = replaced(run, reserve_price=xr.DataArray([4, 40], dims="area"))
    lines = tcl.plot_prices(result, ax=Figure().subplots()).lines[2:]
    shown = {line.get_label(): set(line.get_ydata()) for line in lines}
    assert shown == {"FCR-N, SE3": {4}, "FCR-N, SE4": {40}}


@pytest.mark.slow
def test_the_plot_has_a_line_for_each_price(priced):
    lines = tcl.plot_prices(priced, ax=Figure().subplots()).lines
    assert {line.get_label(): set(line.get_ydata()) for line in lines[2:]} == {
        **{"FCR-N": {1}, "FCR-D up": {2}, "FCR-D down": {3}},
        **{
            "mFRR up, SE3": {4},
            "mFRR up, SE4": {40},
            "mFRR down, SE3": {5},
            "mFRR down, SE4": {50},
        },
    }
    assert len({line.get_color() for line in lines}) == 2 + 5
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == len(lines)
    lines = tcl.plot_prices(priced, area="SE4", ax=Figure().subplots()).lines
    assert (lines[-1].get_label(), set(lines[-1].get_ydata())) == ("mFRR down", {50})


@pytest.mark.slow
def test_each_view_of_the_report_has_its_areas_prices(priced):
    series = time_series(priced)

    def shown(view, panel):
        lines = (series["lines"][index] for index in series["views"][view]["lines"])
        return {line["name"]: line for line in lines if line["panel"].startswith(panel)}

    def prices(view):
        return [x["lowest"] / 10 ** x["decimals"] for x in shown(view, "Reserve price").values()]

    assert [prices(view) for view in range(3)] == [[1, 2, 3], [1, 2, 3, 4, 5], [1, 2, 3, 40, 50]]
    sold = shown(0, "Reserve sold")
    assert list(sold) == TITLES
    assert len({line["line"]["color"] for line in sold.values()}) == 5


@pytest.mark.slow
def test_the_report_gives_the_orders(mfrr, replaced, tmp_path):
    # Two products in 96 area-steps are ordered to 2 MW, and deliver 1.5 MW.
    result = replaced(mfrr, activation=1, reserve_mw=2, reserve_responding_mw=1.5)
    tcl.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>75.0%</b>" in page and "of 384.0 MWh that was ordered" in page


def test_nothing_delivered_is_shown_and_nothing_ordered_has_no_share():
    figures = {"mfrr_ordered_mwh": [2.0, 0.0], "mfrr_delivered_share": [0.0, None]}
    total = {"mfrr_ordered_mwh": 2.0, "mfrr_delivered_share": 0.0}
    *_, share = area_table(pd.DataFrame(figures, ["SE3", "SE4"]), total)
    assert share == ["Share of it delivered", "0.00%", "none", "0.00%"]


@pytest.mark.slow
def test_mfrr_has_its_own_cap(priced):
    assert volume_cap(priced).endswith(
        "at 10% of the market's volume (on average mFRR up 100 MW, mFRR down 100 MW)."
    )
