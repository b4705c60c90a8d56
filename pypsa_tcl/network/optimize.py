"""`optimize`: PyPSA's solve with the plug-in's constraints, failing loudly."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.network import constraints
from pypsa_tcl.network.arrays import read
from pypsa_tcl.network.record import Record, intact_record


def optimize(
    n: Network,
    snapshots: Sequence | None = None,
    *,
    extra_functionality: Callable[[Network, pd.Index], None] | None = None,
    **keywords: Any,
) -> tuple[str, str]:
    """Solve the network with the stock's reserve, market and chance constraints.

    Takes the arguments of `n.optimize`; your own `extra_functionality` runs after ours.

    Returns
    -------
    PyPSA's status and termination condition.

    Raises
    ------
    SolveError
        If there is no solution. The network's tables are then as before.
    """
    record = intact_record(n)
    if record["stocks"] and n.has_periods and not keywords.get("multi_investment_periods"):
        raise InputError(
            "The network has investment periods, and heat must not pass from one to the next. "
            "Give multi_investment_periods=True."
        )
    if record["risk"] and not n.has_risk_preference:
        n.set_risk_preference(**record["risk"])

    def both(n: Network, snapshots: pd.Index) -> None:
        constraints.extra_functionality(n, snapshots)
        if extra_functionality is not None:
            extra_functionality(n, snapshots)

    status, condition = n.optimize(snapshots, extra_functionality=both, **keywords)
    if status != "ok":
        solved = n.snapshots[n.snapshots.get_indexer(n.model.parameters["snapshots"].to_index())]
        raise SolveError(
            f"No optimum for the snapshots {solved[0]} to {solved[-1]}: the solver ended with "
            f"{condition!r}. {_advice(n, record, solved)}"
        )
    n.model.solver_model = None  # PyPSA cannot copy a network that still holds it
    return status, condition


def _advice(n: Network, record: Record, snapshots: pd.Index) -> str:
    names, first = list(record["stocks"]), {"snapshot": n.snapshots.get_loc(snapshots[0])}

    def at_start(component: str, attribute: str) -> pd.Series:
        values = read(n, component, attribute, names).isel(first)
        return values.isel(scenario=0, missing_dims="ignore").to_series()

    start, capacity = at_start("Store", "e_initial"), at_start("Store", "e_nom")
    low, high = at_start("Store", "e_min_pu") * capacity, at_start("Store", "e_max_pu") * capacity
    if (is_outside := ~start.between(low, high)).any():
        name = is_outside.idxmax()
        return (
            f"The stock {name!r} starts at {start[name]:.6g} MWh, outside its band of "
            f"{low[name]:.6g} to {high[name]:.6g} MWh at {snapshots[0]}. Start it nearer to zero."
        )
    if demands := [product for product, entry in record["reserves"].items() if entry["has_demand"]]:
        return f"If the demand for {' and '.join(demands)} is too high, lower it or add providers."
    return "Check that the network can supply its load and the stock's baseline."
