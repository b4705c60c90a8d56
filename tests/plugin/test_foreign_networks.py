"""Networks that others made, against the optima that plain PyPSA finds for them."""

import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl


@pytest.mark.parametrize(
    ("file", "steps", "optimum", "buses", "dwellings"),
    [
        ("ac-dc-meshed.nc", 10, 18441021.48, ["Bremen", "Frankfurt"], 1e5),
        ("scigrid-de.nc", 2, 606148.40, ["64", "354"], 2e5),
        ("model-energy.nc", 24, 1092397380, "electricity", 5e5),
        ("stochastic-network.nc", 24, 69239.51, "DE", 100),
        ("eur-35-sweden.nc", 48, 469263126.08, None, 1e6),
    ],
)
def test_flexibility_within_the_load_never_costs(shared, file, steps, optimum, buses, dwellings):
    n = pypsa.Network(shared / "networks" / file)
    n.set_snapshots(n.snapshots[:steps])
    temperature = pd.DataFrame({"SE3": -3.0 + n.snapshots.hour / 4}, n.snapshots)
    objectives = []
    for band in (0.0, 2.0):
        stock = tcl.Stock.sweden(band=band).select("SE3").scaled(dwellings)
        tcl.add_stock(n, stock, temperature, buses and {"SE3": buses}, in_load=True)
        tcl.optimize(n)
        objectives.append(n.objective)
        tcl.remove_stock(n)
    assert objectives[0] == approx(optimum, rel=1e-6)
    assert objectives[1] < objectives[0]
