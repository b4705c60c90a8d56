"""What a late gate closure costs: python benchmarks/market_timing.py

It gives the figures of docs/timing.md for the Sweden network without forecast errors, and for a
variant rich in thermal plant.
"""

import gc
import logging
from typing import Any

import pypsa

import pypsa_tcl as tcl


def thermal() -> pypsa.Network:
    n = tcl.sweden_network("2025-03-11", "2025-03-12")
    n.storage_units["p_max_pu"] *= 0.2
    n.remove("Generator", "SE3 nuclear")
    n.generators["p_nom"] *= n.generators["carrier"].map({"trade": 0.2, "wind": 0.5}).fillna(1)
    for carrier, size, cost in (("coal", 7000, 35), ("CCGT", 5000, 60)):
        n.add("Generator", carrier, bus="SE3", carrier=carrier, p_nom=size, marginal_cost=cost)
    return n


def show(
    title: str, n: pypsa.Network, gates: list[str], share: float = 1.0, **options: Any
) -> None:
    """The costs in EUR with hourly contracts, at the settings of `timing --deliverable`."""
    stock = tcl.Stock.sweden(zones="actual", calibrated=True)
    table = tcl.compare_timing(
        n,
        stock.scaled(share * stock.dwellings.sum()),
        n.buses_t.synthetic_temperature,
        gates,
        [1],
        reserve_demand=226.0,
        providers="hydro",
        zero_mean="none",
        scenarios=2,
        in_load=True,
        deliverable=True,
        keep_warm=True,
        load_limit="peak",
        **options,
    ).set_index("gate_closure")
    table["beyond_least_eur"] = table["system_cost_eur"] - table["system_cost_eur"].min()
    shown = ["system_cost_eur", "beyond_least_eur", "system_cost_error_eur", "shed_mwh", "is_best"]
    print(title, table[shown].round().to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    gc.set_threshold(50_000)  # building a model sets off many collections
    week = tcl.sweden_network("2025-01-13", "2025-01-19")
    show("The cold week without errors", week, ["12:00", "1h"], error_scale=0)
    for share in (1.0, 0.01):
        show(f"Thermal, {share:.0%} of the stock", thermal(), ["12:00", "8h", "4h", "1h"], share)
