"""A cold week in the Sweden network, with and without flexible heating.

Writes sweden_week.png and sweden_maps.png to the current folder. The weather is synthetic.
"""

import logging

import matplotlib.pyplot as plt
import pandas as pd
import pypsa

import pypsa_tcl as tcl

AREAS = ["SE1", "SE2", "SE3", "SE4"]
CUTS = ["SE1-SE2", "SE2-SE3", "SE3-SE4"]
TITLE = "A cold week in a stylised Sweden (synthetic weather, load and foreign prices)"


def solve(with_stock: bool) -> pypsa.Network:
    n = tcl.sweden_network("2025-01-13", "2025-01-19")
    if with_stock:
        tcl.add_heating(n, n.buses_t.synthetic_temperature, share=1.0, limits="deliverable")
    # Svenska kraftnät's requirement for 2026.
    tcl.add_reserve(n, "fcr_n", demand=226.0, providers="hydro", rules="today")
    tcl.optimize(n, include_objective_constant=False, log_to_console=False, progress=False)
    return n


def hourly(n: pypsa.Network) -> pd.DataFrame:
    # The stock's Stores are the only ones, and what they give is load put off.
    load = n.loads_t.p[AREAS].sum(axis="columns") - n.stores_t.p.sum(axis="columns")
    price = n.buses_t.marginal_price
    return pd.DataFrame(
        {
            "Swedish load (MW)": load,
            "Price in SE3 (EUR/MWh)": price["SE3"],
            "Net export (MW)": -n.generators_t.p.filter(like="trade").sum(axis="columns"),
            "FCR-N price (EUR/MW/h)": price["tcl fcr_n"],
        }
    )


def summary(n: pypsa.Network) -> dict[str, float]:
    price, series = n.buses_t.marginal_price, hourly(n)
    gaps = {cut: price[n.links.bus1[cut]] - price[n.links.bus0[cut]] for cut in CUTS}
    rent = sum(gap @ n.links_t.p0[cut] for cut, gap in gaps.items())
    return {
        "System cost, net of exports (MEUR)": n.statistics.opex().sum() / 1e6,
        "Energy used (GWh)": series["Swedish load (MW)"].sum() / 1e3,
        "Peak load (MW)": series["Swedish load (MW)"].max(),
        "Load at SE3's highest price (MW)": series["Swedish load (MW)"][price["SE3"].idxmax()],
        **{f"Mean price in {area} (EUR/MWh)": price[area].mean() for area in AREAS},
        "Highest price in SE3 (EUR/MWh)": price["SE3"].max(),
        **{f"Congested hours, {cut}": (gap.abs() > 0.01).sum() for cut, gap in gaps.items()},
        "Congestion rent within Sweden (MEUR)": rent / 1e6,
        "Mean FCR-N price (EUR/MW/h)": series["FCR-N price (EUR/MW/h)"].mean(),
    }


logging.basicConfig(level=logging.WARNING)
before, after = solve(with_stock=False), solve(with_stock=True)
table = pd.DataFrame({"without": summary(before), "with": summary(after)})
print(
    table.assign(change=table["with"] - table["without"]).to_string(float_format="{:z,.2f}".format)
)

figure, axes = plt.subplots(4, figsize=(9, 9), sharex=True, layout="constrained")
for ax, (name, values) in zip(axes, hourly(after).items(), strict=True):
    values.plot(ax=ax, label="With the stock", title=name)
    hourly(before)[name].plot(
        ax=ax, label="Without", color="black", linewidth=1, xlabel="Time (UTC)"
    )
    ax.yaxis.set_major_formatter("{x:,.0f}")
axes[0].legend()
figure.suptitle(TITLE)
figure.savefig("sweden_week.png")

change = (after.buses_t.marginal_price[AREAS] - before.buses_t.marginal_price[AREAS]).mean()
figure, axes = plt.subplots(ncols=3, figsize=(11, 6), layout="constrained")
tcl.plot_map(change, label="Change in mean price", unit="EUR/MWh", ax=axes[0])
tcl.plot_map(tcl.statistics(after)["shifted_mwh"], label="Load shifted", ax=axes[1])
tcl.plot_map(tcl.statistics(after)["reserve_mean_mw"], label="Mean FCR-N sold", ax=axes[2])
figure.suptitle(TITLE)
figure.savefig("sweden_maps.png")
