"""Maps of Europe on the shipped borders."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pypsa_tcl import InputError, plot_map
from pypsa_tcl.stock.regions import country_table

pytestmark = pytest.mark.filterwarnings("error")
DENMARK = {"DK0 0": 30.0, "DK1 0": 10.0}


@pytest.fixture
def ax():
    return FigureCanvasAgg(Figure(figsize=(8, 8))).figure.subplots()


def labels(ax):
    return sorted(text.get_text() for text in ax.texts)


def colour_at(ax, east, north):
    point = gpd.GeoSeries.from_xy([east], [north], crs=4326).to_crs(3035).iloc[0]
    ax.figure.canvas.draw()
    x, y = ax.transData.transform((point.x, point.y)).astype(int)
    return np.asarray(ax.figure.canvas.buffer_rgba())[::-1][y, x] / 255


def test_colours_land_on_their_countries_and_the_others_are_grey(ax):
    plot_map({"ES": 1, "PL0 0": 4}, ax=ax)
    madrid, warsaw, paris = (-4.7, 41.4), (21.5, 51.5), (2.3, 48.9)
    assert colour_at(ax, *madrid) == pytest.approx(colormaps["YlGnBu"](0.25), abs=0.01)
    assert colour_at(ax, *warsaw) == pytest.approx(colormaps["YlGnBu"](1.0), abs=0.01)
    assert colour_at(ax, *paris) == pytest.approx([0.85, 0.85, 0.85, 1], abs=0.01)
    assert ax.get_ylim()[1] < 4.0e6  # Stockholm lies at 4.05 million metres north
    assert labels(ax) == ["ES\n1", "PL\n4"]


def test_every_country_with_a_stock_has_a_shape(ax):
    plot_map(pd.Series(1.0, country_table().index), ax=ax)
    assert ax.get_legend() is None
    assert len(ax.collections[0].get_paths()) >= 38


def test_names_of_nodes_and_components(ax, caplog):
    names = ["SE3 0", "ES4 0AC tcl", "FR tcl hot water", "DE0 12 low voltage", "PL0 0 rural heat"]
    plot_map(pd.Series(range(5), names), ax=ax)
    assert labels(ax) == ["DE\n3", "ES\n1", "FR\n2", "PL\n4", "SE\n0"]
    assert not caplog.text


def test_swedens_price_areas_stand_beside_countries(ax, caplog):
    plot_map({"SE3": 3, "SE4": 4, "FI": 1, "NO1": 2}, ax=ax)
    assert labels(ax) == ["FI\n1", "NO\n2", "SE3\n3", "SE4\n4"]
    assert caplog.messages == ["The map colours the whole country for NO1."]


@pytest.mark.parametrize(
    ("name", "keywords", "kind"),
    [
        ("reserve_mean_mw", {}, "sum"),
        ("marginal_price", {}, "mean"),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("dwellings", {}, "sum"),
                (None, {"label": "Saving per year", "unit": "MEUR"}, "sum"),
                (None, {"label": "Saving at the solved prices", "unit": "EUR"}, "sum"),
                (None, {"unit": "TWh/a"}, "sum"),
                (None, {"unit": "EUR/MWh"}, "mean"),
                (None, {"label": "Saving per dwelling", "unit": "EUR"}, "mean"),
                (None, {"label": "Mean price", "unit": "EUR"}, "mean"),
                ("enrolled_share", {"label": "Homes"}, "mean"),
                ("mean_indoor_offset_k", {}, "mean"),
            ]
        ),
    ],
)
def test_the_nodes_of_a_country_are_never_joined_in_silence(ax, caplog, name, keywords, kind):
    plot_map(pd.Series(DENMARK, name=name), ax=ax, **keywords)
    assert labels(ax) == ["DK\n40" if kind == "sum" else "DK\n20"]
    assert f"the {kind} over the nodes of DK." in caplog.text


def test_a_column_of_statistics_with_two_loads(ax, caplog):
    rows = pd.MultiIndex.from_product([DENMARK, ["tcl", "tcl hot water"]], names=["area", "load"])
    plot_map(pd.Series([1, 2, 4, 8], rows, name="shifted_mwh"), ax=ax)
    assert labels(ax) == ["DK\n15"]
    assert ax.figure.axes[-1].get_ylabel() == "Shifted (MWh)"
    assert "sum over the loads of each area" in caplog.text


def test_loads_that_divide_a_country_differently_are_joined_by_country(ax):
    heating, tanks = ["DK", "SE3", "SE4", "FR0 0"], ["DK0 0", "DK1 0", "SE2 0", "FR0 0"]
    rows = [*((area, "tcl") for area in heating), *((area, "tcl hot water") for area in tanks)]
    rows = pd.MultiIndex.from_tuples(rows, names=["area", "load"])
    plot_map(pd.Series(2.0 ** np.arange(8), rows), unit="EUR", ax=ax)
    assert labels(ax) == ["DK\n49", "FR\n136", "SE\n70"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (DENMARK, "whether to add up or to average the nodes of DK"),
        ({"FR": 1, "EU gas": 1, "Skåne": 1}, "no place 'EU', 'Skåne'"),
        ({"DE": 1, "DE0 1": 1}, "both DE and its part 'DE0 1'"),
        ({"SE3": 1, "SE2 0": 1}, "'SE2 0' beside Sweden's price areas"),
        ({"FR0 0": 1, "FR0 0 tcl": 1}, "a node and its components, such as 'FR0 0 tcl'"),
        (pd.Series(1, ["FR0 0", "FR0 0"], name="cost_eur"), "FR0 0 twice"),
        ({(2030, "FR"): 1}, "several index levels"),
    ],
)
def test_what_cannot_be_placed_is_refused(ax, values, message):
    with pytest.raises(InputError, match=message):
        plot_map(values, ax=ax)
    assert not ax.has_data()


@pytest.mark.slow
def test_the_nodes_of_a_real_network(ax, shared, caplog):
    people = pd.read_csv(shared / "networks" / "pop_layout_elec_s_37.csv", index_col="name")
    plot_map(people["fraction"], ax=ax)
    assert "the mean over the nodes of DK, ES, GB, IT." in caplog.text
