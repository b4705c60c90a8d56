"""`optimize`: PyPSA's solve with the plug-in's constraints, failing loudly."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.plugin import constraints
from pypsa_tcl.plugin.diagnosis import advice
from pypsa_tcl.plugin.metadata import intact_record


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
