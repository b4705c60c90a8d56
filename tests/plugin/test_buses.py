import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import host, houses, weather

LULEA, STOCKHOLM, GOTHENBURG, MALMO = (22.15, 65.58), (18.07, 59.33), (11.97, 57.71), (13.0, 55.6)
OSLO = (10.75, 59.91)


def placed(n, areas, buses=None):
    """MW installed by (area, host bus)."""
    tcl.add_stock(
        n, houses(SE1=1, SE2=1, SE3=1, SE4=1), weather(n, **dict.fromkeys(areas, 0)), buses
    )
    return {(name[:3], link.bus0): link.p_nom for name, link in n.links.iterrows()}


def located(**places):
    n = host([10], buses=places)
    n.buses[["x", "y"]] = list(places.values())
    return n


def test_exact_names_and_bidding_zones_are_found():
    n = host([10], buses=["SE01", "SE2", "other"])
    assert placed(n, ["SE1", "SE2", "SE3"], {"SE3": "other"}) == approx(
        {("SE1", "SE01"): 10, ("SE2", "SE2"): 10, ("SE3", "other"): 10}
    )


@pytest.mark.slow_after_first
@pytest.mark.parametrize("area", ["SE1", "SE2"])
def test_a_cluster_name_is_no_price_area(area):
    with pytest.raises(tcl.InputError, match=f"no bus for the area {area}"):
        placed(host([10], buses=["SE1 0", "SE2 0"]), [area])


@pytest.mark.slow
def test_coordinates_spread_an_area_by_load_whatever_the_names():
    n = located(**{"SE2 0": LULEA, "SE2 1": STOCKHOLM, "SE1 0": GOTHENBURG, "NO2 0": OSLO})
    n.loads.loc["SE2 1 load", "p_set"] = 60.0
    assert placed(n, ["SE1", "SE3"]) == approx(
        {("SE1", "SE2 0"): 10, ("SE3", "SE2 1"): 7.5, ("SE3", "SE1 0"): 2.5}
    )


@pytest.mark.slow
def test_an_area_without_a_bus_inside_goes_to_the_nearest_with_a_notice(caplog):
    assert placed(located(north=LULEA, middle=STOCKHOLM), ["SE4"]) == {("SE4", "middle"): 10}
    assert "No bus lies in SE4" in caplog.text
    with pytest.raises(tcl.InputError, match="no bus for the area SE4"):
        placed(located(norway=OSLO), ["SE4"])


@pytest.mark.slow
def test_the_only_swedish_bus_takes_all_areas():
    n = located(sweden=STOCKHOLM, denmark=MALMO, heat=LULEA)
    n.buses["country"], n.buses["carrier"] = ["SE", "DK", "SE"], ["AC", "AC", "rural heat"]
    assert placed(n, ["SE1", "SE4"]) == approx({("SE1", "sweden"): 10, ("SE4", "sweden"): 10})


def test_buses_without_load_share_equally():
    n = host([10], buses=["a", "b"], load=0.0)
    assert placed(n, ["SE1"], {"SE1": ["a", "b"]}) == approx({("SE1", "a"): 5, ("SE1", "b"): 5})
