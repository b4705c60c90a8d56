"""`optimize`: PyPSA's solve with the plug-in's constraints, failing loudly."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.plugin import constraints
from pypsa_tcl.plugin.host.pypsa_arrays import hours, read, static
from pypsa_tcl.plugin.record.metadata import Record, intact_record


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
        positions = np.arange(len(n.snapshots))
        if snapshots is not None:
            positions = n.snapshots.get_indexer(snapshots)
        first, last = n.snapshots[positions[[0, -1]]]
        raise SolveError(
            f"No optimum for the snapshots {first} to {last}: the solver ended with "
            f"{condition!r}. {advice(n, record, positions)}"
        )
    n.model.solver_model = None  # PyPSA cannot copy a network that still holds it
    return status, condition


def advice(n: Network, record: Record, positions: np.ndarray) -> str:
    """A sentence on what to check after a solve over these snapshots has failed."""
    stores = static(n, "Store").loc[list(record["stocks"])]
    if stranded := _stranded(n, stores.index[~stores["e_cyclic"]], positions):
        return stranded
    if demands := [product for product, entry in record["reserves"].items() if entry["has_demand"]]:
        return f"If the demand for {' and '.join(demands)} is too high, lower it or add providers."
    return "Check that the network can supply all its load."


def _stranded(n: Network, names: pd.Index, positions: np.ndarray) -> str | None:
    """The first stock that cannot get from its starting state into its band, and when."""

    def values(component: str, attribute: str) -> np.ndarray:
        array = read(n, component, attribute, names).isel(scenario=0, missing_dims="ignore")
        return array.to_numpy()[positions]

    length = hours(n).to_numpy()[positions, None]
    retention = (1 - values("Store", "standing_loss")) ** length
    retention[0] = 1.0
    baseline = values("Load", "p_set")
    least, most = (values("Link", f"p_{x}_pu") * values("Link", "p_nom") for x in ("min", "max"))
    e_min, e_max = (values("Store", f"e_{x}_pu") * values("Store", "e_nom") for x in ("min", "max"))
    low = high = start = values("Store", "e_initial")[0]
    for t, position in enumerate(positions):
        low = np.maximum(retention[t] * low + length[t] * (least[t] - baseline[t]), e_min[t])
        high = np.minimum(retention[t] * high + length[t] * (most[t] - baseline[t]), e_max[t])
        if (low > high + 1e-9).any():
            k = (low - high).argmax()
            return (
                f"The stock {names[k]!r} cannot get from {start[k]:.6g} MWh into its band of "
                f"{e_min[t, k]:.6g} to {e_max[t, k]:.6g} MWh by {n.snapshots[position]}. Start it "
                "nearer to zero, or let the windows overlap more."
            )
    return None
