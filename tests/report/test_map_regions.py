"""Maps of countries and clusters, from a regions file or a network."""

import geopandas as gpd
import matplotlib.pyplot as plt
import pypsa
import pytest
from shapely import box

import pypsa_tcl as tcl

CLUSTERS = {"DE0 0": box(6, 48, 9, 52), "DE0 1": box(9, 48, 12, 52), "FR0 0": box(0, 44, 6, 50)}
COUNTRIES = {"DE": box(6, 48, 12, 52), "FR": box(0, 44, 6, 50)}


@pytest.fixture(autouse=True)
def _closing():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def labels(values, shapes):
    return sorted(text.get_text() for text in tcl.plot_map(values, shapes=shapes).texts)


def network(**kinds):
    n = pypsa.Network()
    for kind, shapes in kinds.items():
        names = [f"{kind} {number}" for number in range(len(shapes))]
        n.add("Shape", names, geometry=list(shapes.values()), idx=list(shapes), type=kind)
    return n


def test_clusters_and_countries_from_a_regions_file(tmp_path):
    file = tmp_path / "regions_onshore_base_s_3.geojson"
    gpd.GeoDataFrame({"name": list(CLUSTERS)}, geometry=[*CLUSTERS.values()], crs=4326).to_file(
        file
    )
    assert labels({"DE0 1": 2, "FR0 0": 3}, file) == ["DE0 0", "DE0 1\n2", "FR0 0\n3"]
    assert labels({"DE": 2}, str(file)) == ["DE\n2", "FR0 0"]
    with pytest.raises(tcl.InputError, match="no place 'ES'"):
        labels({"ES": 1}, file)
    with pytest.raises(tcl.InputError, match=r"Cannot read .*none"):
        labels({"DE": 1}, tmp_path / "none.geojson")


def test_a_network_gives_the_kind_of_shape_that_fits():
    n = network(country=COUNTRIES, onshore=CLUSTERS, offshore={"DE": box(6, 52, 9, 55)})
    assert labels({"DE": 1, "FR": 2}, n) == ["DE\n1", "FR\n2"]
    assert labels({"DE0 0": 1}, n) == ["DE0 0\n1", "DE0 1", "FR0 0"]
    only_countries = network(country=COUNTRIES)
    assert labels({"FR0 0": 4}, only_countries) == ["DE", "FR0 0\n4"]
    with pytest.raises(tcl.InputError, match="no place 'DE0 0'"):
        labels({"DE0 0": 1, "DE0 1": 2}, only_countries)
    with pytest.raises(tcl.InputError, match="no place 'DE3'"):  # a price area is no cluster
        labels({"DE3": 1}, only_countries)
    with pytest.raises(tcl.InputError, match="no shapes"):
        labels({"DE": 1}, pypsa.Network())
