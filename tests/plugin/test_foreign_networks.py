"""Networks that others made, against the optima that plain PyPSA finds for them."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl


@pytest.mark.slow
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


@pytest.mark.slow
def test_europe_in_three_calls(shared):
    """The temperatures are made up: a cold spell that deepens towards the north."""
    base = pypsa.Network(shared / "networks" / "eur-35-sweden.nc")
    base.set_snapshots(base.snapshots[:24])
    degrees = 12 - 0.4 * (base.buses["y"] - 35)
    temperature = pd.DataFrame(dict(degrees), base.snapshots).add(np.sin(range(24)), axis="index")
    rigid, flexible = base.copy(), base.copy()
    for n, band in ((rigid, 0), (flexible, 2)):
        tcl.add_stock(n, tcl.Stock.europe(temperature, band=band), temperature, in_load=True)
    for n in (base, rigid, flexible):
        tcl.optimize(n)
    assert set(flexible.links["bus0"][flexible.stores.index]) == set(base.loads["bus"])
    assert rigid.objective == approx(base.objective, rel=1e-6)
    assert flexible.objective < 0.9999 * base.objective
