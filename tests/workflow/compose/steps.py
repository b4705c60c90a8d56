"""What the stand-in's rules do."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pypsa


def compose(files, target, horizon, config):
    n, foresight = pypsa.Network(files.network), config["foresight"]
    previous = pypsa.Network(files.previous) if files.get("previous") else None
    if foresight == "perfect":
        if previous is not None and "tcl" in previous.stores:
            raise KeyError("The homes were added before the last horizon was composed.")
        n.set_investment_periods([*([] if previous is None else previous.periods), horizon])
    elif foresight == "myopic":
        n.add("Generator", f"plant-{horizon}", bus=n.buses.index[0], lifetime=30)
        for component in ("Link", "Generator", "Store") if previous is not None else ():
            table = previous.c[component].static
            kept = table[np.isfinite(table["lifetime"])]
            n.add(component, kept.index, **kept)
    prices = [
        p for year in (n.periods if n.has_periods else [horizon]) for p in config["prices"][year]
    ]
    for name in n.generators_t.marginal_cost:
        n.generators_t.marginal_cost[name] = np.array(prices, float)
    n.export_to_netcdf(target)


def solve(source, target, params, config, is_fixed=False):
    n = pypsa.Network(source)
    if is_fixed:
        n.optimize.fix_optimal_capacities()
    n.optimize.create_model(
        multi_investment_periods=n.has_periods, include_objective_constant=False
    )
    if n.has_periods:  # as PyPSA-Eur's constraint on old gas boilers needs
        assert n.loads.filter(like="heat", axis="index")["bus"].is_unique
    hook = params.custom_extra_functionality
    if hook:
        job = SimpleNamespace(params=params)
        runpy.run_path(hook)[Path(hook).stem](n, n.snapshots, job)
    assert n.optimize.solve_model(log_to_console=False) == ("ok", "optimal")
    n.meta = {"hook": Path(hook).name if hook else None, "plotting": config["plotting"]}
    n.export_to_netcdf(target)
