"""The README's figure: what flexible heating and hot water do in three cold days.

The network and its weather are synthetic. Writes first-figure.png to the current folder.
"""

import matplotlib.pyplot as plt

import pypsa_tcl as tcl

n = tcl.sweden_network("2025-01-15", "2025-01-17")  # or your own pypsa.Network
tcl.add_heating(n, n.buses_t.synthetic_temperature)  # °C, a column per area, country or node
tcl.add_hot_water(n)
n.optimize(log_to_console=False, include_objective_constant=False)

homes = tcl.statistics(n)  # a row for each area and load
saving = homes["baseline_cost_eur"] - homes["cost_eur"]
print(f"At the solved prices, the homes save {saving.sum() / 1e6:.1f} million EUR.")

hours, shift = range(72), -n.stores_t.p.sum(axis=1)  # the homes are the only Stores here
figure, ax = plt.subplot_mosaic("PPM;SSM;SSM", figsize=(10, 5), layout="constrained")
figure.suptitle("Flexible homes heat when power is cheap (synthetic data)", weight="bold")
ax["P"].plot(hours, n.buses_t.marginal_price["SE3"], color="black")
ax["P"].set(title="Price in SE3 (EUR/MWh)", xlim=(-1, 72), xticks=[])
ax["S"].bar(hours, shift, color=["#e69f00" if mw > 0 else "#0072b2" for mw in shift])
ax["S"].set(title="Change in Sweden's load (MW)", xlim=(-1, 72), xlabel="Hour")
tcl.plot_map(saving / 1000, label="Saving in three cold days", unit="1,000 EUR", ax=ax["M"])
figure.savefig("first-figure.png", dpi=150)
