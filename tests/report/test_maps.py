import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import colormaps
from matplotlib import pyplot as plt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pypsa_tcl import InputError, area_shapes, county_shapes, plot_map

pytestmark = pytest.mark.filterwarnings("error")

# Inland places, in the metres of the Swedish grid.
GALLIVARE, FALUN, VAXJO = (745_000, 7_455_000), (535_000, 6_719_000), (488_000, 6_304_000)
SQUARES = gpd.GeoSeries({name: shapely.box(x, 0, x + 1, 1) for x, name in enumerate("abc")})
CENTRES = [(0.5, 0.2), (1.5, 0.2), (2.5, 0.2)]  # below the labels


@pytest.fixture
def ax():
    return FigureCanvasAgg(Figure()).figure.subplots()


def shows(ax, points, cmap, positions):
    """Whether the rendered map has, at each point, the colour at that position of the scale."""
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1] / 255
    x, y = ax.transData.transform(points).astype(int).T
    return np.allclose(image[y, x], colormaps[cmap](np.array(positions, float)), atol=0.01)


def legend_text(ax):
    return ax.figure.axes[-1].get_ylabel()


def test_a_new_figure_has_names_values_and_units():
    values = pd.Series({"SE4": 1234.6, "SE1": 0.12345, "SE2": np.nan}, name="reserve_mean_mw")
    ax = plot_map(values)
    plt.close(ax.figure)
    assert [text.get_text() for text in ax.texts] == ["SE1\n0.123", "SE2", "SE3", "SE4\n1,235"]
    assert legend_text(ax) == "Reserve mean (MW)"
    assert [text.get_text() for text in ax.get_legend().texts] == ["No data"]


@pytest.mark.parametrize(("zones", "falun"), [("actual", 0.75), ("paper", 0.5)])
def test_colours_land_on_their_areas(ax, zones, falun):
    shapes = area_shapes(zones).to_crs("EPSG:3006")
    values = {"SE4": 4, "SE2": 2, "SE1": 1, "SE3": 3}
    assert plot_map(values, shapes=shapes, ax=ax) is ax
    for text in ax.texts:
        text.set_visible(False)
    assert shows(ax, [GALLIVARE, FALUN, VAXJO], "YlGnBu", [0.25, falun, 1])
    assert ax.get_legend() is None


def test_counties_by_code_and_by_name_give_the_same_picture():
    def picture(values, **keywords):
        canvas = FigureCanvasAgg(Figure())
        plot_map(values, ax=canvas.figure.subplots(), **keywords)
        canvas.draw()
        return bytes(canvas.buffer_rgba())

    by_name = picture({"Stockholm": 1, "Uppsala": 2, "Skåne": 3}, shapes=county_shapes())
    assert picture({1: 1, "03": 2, "Skåne": 3}) == by_name
    assert picture({3: 1, "01": 2, "Skåne": 3}) != by_name


@pytest.mark.parametrize(
    ("values", "limits", "cmap", "positions"),
    [
        pytest.param([-1, 0, 4], None, "RdBu_r", [0.375, 0.5, 1], id="signed"),
        pytest.param([-1, 0, 2], (-1, 4), "RdBu_r", [0, 0.5, 0.75], id="unequal limits"),
        pytest.param([-4, -2, -1], None, "Blues_r", [0, 0.5, 0.75], id="negative"),
        pytest.param([7, 7, 7], None, "YlGnBu", [1, 1, 1], id="equal"),
        pytest.param([0, 0, 0], None, "YlGnBu", [0, 0, 0], id="zero"),
        pytest.param([-1e-12, 1, 2], None, "YlGnBu", [0, 0.5, 1], id="solver noise"),
        pytest.param([10, 15, 99], (10, 20), "YlGnBu", [0, 0.5, 1], id="limits"),
    ],
)
def test_scales(ax, values, limits, cmap, positions):
    plot_map(pd.Series(values, list("abc")), shapes=SQUARES, limits=limits, ax=ax)
    assert shows(ax, CENTRES, cmap, positions)


def test_no_value_at_all_gives_no_scale(ax):
    plot_map({"SE1": None}, ax=ax)
    assert ax.figure.axes == [ax]
    assert ax.get_legend() is not None


@pytest.mark.parametrize(
    ("name", "keywords", "text"),
    [
        ("price_eur_per_mwh", {}, "Price (EUR/MWh)"),
        ("cost_per_dwelling_eur", {}, "Cost per dwelling (EUR)"),
        ("fee_sek_per_kwh", {}, "Fee sek per kwh"),
        ("dwellings", {}, "Dwellings"),
        ("p_installed", {"unit": "MW"}, "P installed (MW)"),
        ("energy_mwh", {"label": "Heat"}, "Heat (MWh)"),
        (None, {"unit": "K"}, "K"),
        (pd.Timestamp("2025"), {}, ""),
    ],
)
def test_legend(ax, name, keywords, text):
    plot_map(pd.Series({"a": 1.0}, name=name), shapes=SQUARES, ax=ax, **keywords)
    assert legend_text(ax) == text


def test_dollars_are_not_mathematics(ax):
    name = r"$\nonsense^$"
    plot_map({name: 1}, shapes=SQUARES.rename({"a": name}), label=name, ax=ax)
    ax.figure.canvas.draw()  # raises if the name is parsed
    assert legend_text(ax) == name


@pytest.mark.parametrize(
    ("values", "keywords", "message"),
    [
        ({"SE1": 1, "SE5": 1}, {}, "no place 'SE5'.*SE1, SE2"),
        ({"SE1": 1, "Skåne": 1}, {}, "no place 'Skåne'"),
        ({"Skåne": 1, "Skane": 1}, {}, "no place 'Skane'.*Skåne"),
        ({"Texas": 1}, {}, "no place 'Texas'.*shapes="),
        ({"Skåne": 1, 12: 2}, {}, "Skåne twice"),
        ({"SE1": "much"}, {}, "SE1 is much"),
        ({"SE1": np.inf}, {}, "SE1 is inf"),
        ({}, {}, "Series or dict"),
        (pd.DataFrame({"SE1": [1]}), {}, "one column"),
        ({"SE1": 1}, {"limits": (2, 2)}, "lower and a higher"),
        ({"SE1": 1}, {"cmap": "rosy"}, "'rosy'"),
        ({"SE1": 1}, {"shapes": "paper"}, "GeoDataFrame"),
        ({"a": 1}, {"shapes": SQUARES.centroid}, "a is no polygon"),
        ({"a": 1}, {"shapes": SQUARES.rename({"b": "a"})}, "a twice"),
    ],
)
def test_bad_input_draws_nothing(ax, values, keywords, message):
    with pytest.raises(InputError, match=message):
        plot_map(values, ax=ax, **keywords)
    assert not ax.has_data()
