"""`optimize`: PyPSA's solve with the plug-in's constraints, failing loudly."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.plugin.constraints import define_constraints, idle_generators
from pypsa_tcl.plugin.host.pypsa_arrays import hours, read, static
from pypsa_tcl.plugin.host.versions import solve_if_optimal
from pypsa_tcl.plugin.idle_generators import exempt_from_host_rules
from pypsa_tcl.plugin.method import solve_model
from pypsa_tcl.plugin.record.metadata import Record, read_record
from pypsa_tcl.plugin.warmth_and_peaks import note_side_effects
from pypsa_tcl.stock.balance import retention

Hook = Callable[[Network, pd.Index], None]


def optimize(
    n: Network,
    snapshots: Sequence | None = None,
    *,
    extra_functionality: Hook | None = None,
    **keywords: Any,
) -> tuple[str, str]:
    """Solve the network with the stock's reserve, market and chance constraints.

    With deliverable limits or enrolment it chooses HiGHS's method, unless your options do.

    Parameters
    ----------
    n
        The network, whose tables receive the results.
    snapshots
        The snapshots to solve; by default all.
    extra_functionality
        Your own constraints, which are added after ours.
    **keywords
        Any other argument of `n.optimize`, such as `solver_name`.

    Returns
    -------
    tuple of str
        PyPSA's status and termination condition, which are "ok" and "optimal".

    Raises
    ------
    InputError
        If the plug-in's components were damaged, for example by clustering.
    SolveError
        If the solver ends without an optimum, also at a limit on time or iterations. The
        network's tables are then as before.

    Examples
    --------
    >>> import pypsa_tcl as tcl
    >>> n = tcl.sweden_network("2025-01-15", "2025-01-15")
    >>> tcl.add_heating(n, n.buses_t.synthetic_temperature, enrolment_cost=20)
    >>> tcl.optimize(n, log_to_console=False)
    ('ok', 'optimal')
    """
    record = read_record(n)
    positions = solve(n, record, snapshots, extra_functionality, None, keywords)
    note_side_effects(n, record, positions)
    return "ok", "optimal"


def solve(
    n: Network,
    record: Record,
    snapshots: Sequence | None,
    extra_functionality: Hook | None,
    since: int | None,
    keywords: dict[str, Any],
) -> np.ndarray:
    """`optimize` without its notices; gives the positions of the snapshots that were solved."""
    if len(record.parts) and n.has_periods and not keywords.get("multi_investment_periods"):
        raise InputError(
            "The network has investment periods, and heat must not pass from one to the next. "
            "Give multi_investment_periods=True."
        )
    if record.risk and n.has_scenarios and not n.has_risk_preference:
        n.set_risk_preference(**record.risk)

    def both(n: Network, snapshots: pd.Index) -> None:
        define_constraints(n, snapshots, record, since)
        if extra_functionality is not None:
            extra_functionality(n, snapshots)
        exempt_from_host_rules(n.model, idle_generators(n, record))

    by_method = partial(solve_model, buses=len(n.c.buses.names) - len(record.added["Bus"]))
    condition = solve_if_optimal(n, snapshots, both, by_method, **keywords)
    positions = n.snapshots.get_indexer(n.snapshots if snapshots is None else snapshots)
    if condition != "optimal":
        first, last = n.snapshots[positions[[0, -1]]]
        raise SolveError(
            f"No optimum for the snapshots {first} to {last}: the solver ended with "
            f"{condition!r}. {_advice(n, record, positions, condition)}"
        )
    return positions


def _advice(n: Network, record: Record, positions: np.ndarray, condition: str) -> str:
    """A sentence on what to check after a solve over these snapshots has failed."""
    if "infeasible" not in condition and "unbounded" not in condition:
        return "Raise the solver's limits on time and iterations, or try other solver_options."
    parts = record.parts
    stores = static(n, "Store").loc[parts.index]
    if stranded := _stranded(n, stores.index[~stores["e_cyclic"]], positions):
        return stranded
    hints = []
    if demands := [key for key, entry in record.reserves.items() if entry["has_demand"]]:
        hints += [
            f"If the demand for {' and '.join(demands)} is too high, lower it or add providers."
        ]
    if parts["load_limit"].notna().any():
        hints += ["If load_limit leaves too little room for the heating or the reserve, raise it."]
    return " ".join(hints) or "Check that the network can supply all its load."


def _stranded(n: Network, names: pd.Index, positions: np.ndarray) -> str | None:
    """The first stock that cannot get from its starting state into its band, and when."""

    def values(component: str, attribute: str) -> np.ndarray:
        array = read(n, component, attribute, names).isel(scenario=0, missing_dims="ignore")
        return array.to_numpy()[positions]

    length = hours(n).to_numpy()[positions, None]
    kept = retention(values("Store", "standing_loss"), length)
    kept[0] = 1.0
    baseline = values("Load", "p_set")
    least, most = (values("Link", f"p_{x}_pu") * values("Link", "p_nom") for x in ("min", "max"))
    e_min, e_max = (values("Store", f"e_{x}_pu") * values("Store", "e_nom") for x in ("min", "max"))
    low = high = start = values("Store", "e_initial")[0]
    for t, position in enumerate(positions):
        low = np.maximum(kept[t] * low + length[t] * (least[t] - baseline[t]), e_min[t])
        high = np.minimum(kept[t] * high + length[t] * (most[t] - baseline[t]), e_max[t])
        if (low > high + 1e-9).any():
            k = (low - high).argmax()
            return (
                f"The stock {names[k]!r} cannot get from {start[k]:.6g} MWh into its band of "
                f"{e_min[t, k]:.6g} to {e_max[t, k]:.6g} MWh by {n.snapshots[position]}. Start it "
                "nearer to zero, or let the windows overlap more."
            )
    return None
