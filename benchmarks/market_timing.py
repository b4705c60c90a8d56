"""The best timing on two March days, by seed and by notice time: python benchmarks/market_timing.py

It gives the tables of docs/timing.md, for the Sweden network and a variant rich in thermal plant.
"""

import gc
import logging
import sys

import pandas as pd
import pypsa

import pypsa_tcl as tcl

GATE_CLOSURES = ["12:00", "8h", "4h", "1h"]
NOTICE_HOURS = {"nuclear": 12, "coal": 8, "biomass": 6, "CCGT": 3}  # the defaults
VARIANTS = [(0, 1.0), (1, 1.0), (2, 1.0), (0, 0.5), (0, 2.0)]  # seed, factor on notice times


def network(name: str) -> pypsa.Network:
    n = tcl.sweden_network("2025-03-11", "2025-03-12")
    if name == "thermal":
        n.storage_units["p_max_pu"] *= 0.2
        n.remove("Generator", "SE3 nuclear")
        n.generators["p_nom"] *= n.generators["carrier"].map({"trade": 0.2, "wind": 0.5}).fillna(1)
        for carrier, size, cost in (("coal", 7000, 35), ("CCGT", 5000, 60)):
            n.add("Generator", carrier, bus="SE3", carrier=carrier, p_nom=size, marginal_cost=cost)
    return n


def costs(n: pypsa.Network, seed: int, factor: float, share: float = 1.0) -> pd.Series:
    """Thousand EUR: the system's cost at the first gate closure, and the change at the others."""
    carriers = set(n.generators["carrier"])
    stock = tcl.Stock.sweden(zones="actual", calibrated=True)
    table = tcl.compare_timing(
        n,
        stock.scaled(share * stock.dwellings.sum()),
        n.buses_t.synthetic_temperature,
        GATE_CLOSURES,
        [1],
        notice_hours={c: factor * hours for c, hours in NOTICE_HOURS.items() if c in carriers},
        reserve_demand=226.0,
        providers="hydro",
        zero_mean="none",
        scenarios=2,
        seed=seed,
        in_load=True,
        keep_warm=True,
        load_limit="peak",
    )
    cost = table.set_index("gate_closure")["system_cost_eur"] / 1e3
    change = (cost - cost.iloc[0]).where(cost.index != cost.index[0], cost).round(1)
    others = {"best": cost.idxmin(), "shed_mwh": round(table["shed_mwh"].max(), 1)}
    return pd.Series({**change, **others, "gap": f"{table['equilibrium_gap'].max():.0e}"})


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    gc.set_threshold(50_000)  # building a model sets off many collections
    for name in sys.argv[1:] or ["sweden", "thermal"]:
        n = network(name)
        for seed, factor in VARIANTS:
            print(
                name,
                f"seed {seed}, notice × {factor:g}:",
                costs(n, seed, factor).to_dict(),
                flush=True,
            )
        if name == "thermal":
            print(name, "1 % of the stock:", costs(n, 0, 1.0, share=0.01).to_dict())
