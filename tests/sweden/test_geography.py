import numpy as np
import pytest

from pypsa_tcl import InputError, area_shapes, county_shapes
from pypsa_tcl.sweden.counties import counties
from pypsa_tcl.sweden.geography import locate


@pytest.mark.parametrize("shapes", [area_shapes(), area_shapes("paper"), county_shapes()])
def test_shapes_cover_sweden_once(shapes):
    equal_area = shapes.to_crs("EPSG:3035")
    assert shapes.is_valid.all()
    # Sweden has 447,000 km² with its lakes; the shapes leave out the largest of them.
    assert equal_area.area.sum() / 1e6 == pytest.approx(447_000, rel=0.03)
    assert equal_area.union_all().area == pytest.approx(equal_area.area.sum(), rel=1e-5)


def test_every_county_seat_is_found_in_its_county_and_area():
    table = counties()
    assert list(locate(table["longitude"], table["latitude"], "county")) == list(table.index)
    assert list(locate(table["longitude"], table["latitude"])) == list(table["seat_area"])


@pytest.mark.parametrize(
    ("longitude", "latitude", "area"),
    [
        pytest.param(20.95, 64.75, "SE1", id="Skellefteå"),
        pytest.param(17.10, 61.73, "SE2", id="Hudiksvall"),
        pytest.param(16.64, 57.76, "SE3", id="Västervik"),
        pytest.param(12.25, 57.11, "SE3", id="Varberg"),
        pytest.param(14.04, 57.19, "SE4", id="Värnamo"),
        pytest.param(12.69, 56.05, "SE4", id="Helsingborg"),
        pytest.param(13.50, 59.00, "SE3", id="on Vänern"),
        pytest.param(14.55, 58.30, "SE3", id="on Vättern"),
        pytest.param(12.57, 55.68, None, id="Copenhagen"),
        pytest.param(12.61, 56.04, None, id="Helsingør"),
        pytest.param(10.75, 59.91, None, id="Oslo"),
    ],
)
def test_places_near_borders(longitude, latitude, area):
    assert list(locate(longitude, latitude)) == [area]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_unusable_points_keep_their_place_in_the_answer():
    longitude, latitude = [np.nan, 0, 18.07, 105, 674_000], [59, 0, 59.33, 0, 6_580_000]
    assert list(locate(longitude, latitude)) == [None, None, "SE3", None, None]
    assert list(locate([0], [0])) == [None]
    assert list(locate([], [])) == []


def test_the_papers_areas_follow_county_borders():
    dalarna = county_shapes().geometry["Dalarna"].representative_point()
    assert area_shapes("paper").geometry["SE2"].contains(dalarna)
    assert area_shapes().geometry["SE3"].contains(dalarna)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: locate([18, 17], [59]), "as many"),
        (lambda: locate(["east"], [59]), "numbers"),
        (lambda: locate(18, 59, "town"), "'area' or 'county'"),
        (lambda: area_shapes("real"), "'paper' or 'actual'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
