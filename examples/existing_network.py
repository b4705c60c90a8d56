"""A few lines put the heating of price area SE3 into a network that you already have."""

import logging

import numpy as np
import pandas as pd
import pypsa

import pypsa_tcl as tcl

logging.basicConfig(level=logging.WARNING)  # or PyPSA logs every step of each solve

# In place of your network, a synthetic one: two cold days, in which gas covers the peaks.
n = pypsa.Network()
n.set_snapshots(pd.date_range("2024-01-15", periods=48, freq="h"))
daytime = pd.Series(-np.cos(2 * np.pi * n.snapshots.hour / 24), n.snapshots)
n.add("Carrier", ["AC", "hydro", "gas"])
n.add("Bus", "SE3")
n.add("Load", "demand", bus="SE3", p_set=12_000 + 2_500 * daytime)
n.add("Generator", "hydro", bus="SE3", carrier="hydro", p_nom=13_000, marginal_cost=20)
n.add("Generator", "gas", bus="SE3", carrier="gas", p_nom=5_000, marginal_cost=120)
temperature = pd.DataFrame({"SE3": -8 + 3 * daytime})
quiet = {"log_to_console": False, "include_objective_constant": False}

n.optimize(**quiet)
without = n.statistics.opex().sum()

tcl.add_heating(n, temperature)
tcl.add_reserve(n, "fcr_n", price=20.0, limit=100.0, rules="today")
tcl.optimize(n, **quiet)

print("On a synthetic network:")
print(tcl.statistics(n).round(2).T.dropna())
print(f"System cost: {without:,.0f} EUR without the stock, {n.objective:,.0f} EUR with it")
