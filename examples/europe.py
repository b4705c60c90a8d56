"""What flexible heating is worth in four countries, on a map.

The network and its weather are synthetic. Writes europe.png to the current folder.
"""

import logging

import numpy as np
import pandas as pd
import pypsa

import pypsa_tcl as tcl

logging.basicConfig(level=logging.WARNING)  # or PyPSA logs every step of each solve

# Mean load and cheap plant in MW, and mean temperature in °C.
NODES = pd.DataFrame(
    [
        (70_000, 72_000, 3),
        (62_000, 60_000, 0),
        (19_000, 22_000, -6),
        (20_000, 20_000, -5),
    ],
    index=["FR0 0", "DE0 0", "NO2 0", "SE2 0"],
    columns=["load", "plant", "degrees"],
)
nodes = NODES.index

n = pypsa.Network(name="Four synthetic countries")
n.set_snapshots(pd.date_range("2024-01-15", periods=72, freq="h"))
daytime = -np.cos(2 * np.pi * n.snapshots.hour.to_numpy() / 24)[:, None]
load = pd.DataFrame((1 + 0.15 * daytime) * NODES["load"].to_numpy(), n.snapshots, nodes)
temperature = pd.DataFrame(NODES["degrees"].to_numpy() + 2 * daytime, n.snapshots, nodes)
n.add("Carrier", ["AC", "base", "gas"])
n.add("Bus", nodes, country=nodes.str[:2])
n.add("Load", nodes, bus=nodes, p_set=load)
n.add(
    "Generator", nodes, " base", bus=nodes, carrier="base", p_nom=NODES["plant"], marginal_cost=25
)
n.add("Generator", nodes, " gas", bus=nodes, carrier="gas", p_nom=30_000, marginal_cost=120)
n.add(
    "Link", nodes[1:], bus0=list(nodes[:-1]), bus1=nodes[1:], p_nom=2_000, p_min_pu=-1, carrier="AC"
)
quiet = {"log_to_console": False, "include_objective_constant": False}
tcl.optimize(n, **quiet)
without = n.objective

tcl.add_heating(n, temperature)
tcl.optimize(n, **quiet)

figures = tcl.statistics(n)
print("On a synthetic network. The stock's store and rating are uncertain by a factor of two.")
print(figures[["baseline_energy_mwh", "shifted_mwh"]].round())
print(f"System cost: {without / 1e6:.1f} MEUR without the stock, {n.objective / 1e6:.1f} with it")
ax = tcl.plot_map(figures["shifted_mwh"], label="Load shifted in three synthetic days")
ax.figure.savefig("europe.png")
