"""A rolling horizon over a host network that carries the state of its storage from step to step."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.feedback import Progress, log_progress, notice
from pypsa_tcl.plugin.add_reserve import product_terms
from pypsa_tcl.plugin.host.pypsa_arrays import read
from pypsa_tcl.plugin.host.versions import assets
from pypsa_tcl.plugin.optimize import Hook, solve
from pypsa_tcl.plugin.record.metadata import Record, read_record
from pypsa_tcl.plugin.retention import table_retention
from pypsa_tcl.plugin.warmth_and_peaks import note_side_effects

# The attributes of each kind of storage: its state, its starting state and its cyclic flag.
_STORAGE = {
    "Store": ("e", "e_initial", "e_cyclic"),
    "StorageUnit": ("state_of_charge", "state_of_charge_initial", "cyclic_state_of_charge"),
}


def optimize_with_rolling_horizon(
    n: Network,
    snapshots: Sequence | None = None,
    *,
    horizon: int,
    overlap: int = 0,
    extra_functionality: Hook | None = None,
    progress: Progress = log_progress,
    **keywords: Any,
) -> None:
    """Solve the network window by window, each starting from the state that the last one left.

    Unlike PyPSA's own loop, it applies the standing loss between windows, stops at the first
    window that fails, and leaves the inputs as they were. A stock with a cyclic Store starts
    from its `e_initial` and plans to end each window in the middle of its band.

    `n.objective` is the last window's; `n.statistics.opex()` has the cost of all steps.

    Parameters
    ----------
    n
        The network, whose tables receive the results.
    snapshots
        The snapshots to solve, without gaps; by default all.
    horizon, overlap
        Snapshots in a window, and how many of them the next window solves again.
    extra_functionality
        Your own constraints, which are added to each window after ours.
    progress
        Called after each window with a text, the windows done and the windows in all.
    **keywords
        Passed to `optimize`.

    Raises
    ------
    InputError
        For bad input, and for a network that cannot be solved in windows.
    SolveError
        If a window has no optimum. The message names it.
    """
    record = read_record(n)
    _check_network(n, record)
    windows = _windows(n, record, snapshots, horizon, overlap)
    _note_totals(n)
    stores = n.c.stores.static
    returning = [name for name in record.parts.index if stores.at[name, "e_cyclic"]]

    def end_in_the_middle(n: Network, snapshots: pd.Index) -> None:
        # From there doing nothing is always possible, so the next window has a solution too.
        if returning:
            last = n.model["Store-e"].sel(name=returning).isel(snapshot=-1, drop=True)
            n.model.add_constraints(last == 0, name="tcl-end")
        if extra_functionality is not None:
            extra_functionality(n, snapshots)

    with _starting_states_restored(n):
        stores.loc[returning, "e_cyclic"] = False
        for done, window in enumerate(windows):
            if done:
                _carry_state(n, window[0])
            try:
                solve(n, record, n.snapshots[window], end_in_the_middle, windows[0][0], keywords)
            except SolveError as error:
                raise SolveError(
                    f"Window {done + 1} of {len(windows)} failed, and the results from there on "
                    f"are not valid. {error}"
                ) from error
            progress("Rolling horizon", done + 1, len(windows))
    note_side_effects(n, record, np.arange(windows[0][0], windows[-1][-1] + 1))


def _windows(
    n: Network, record: Record, snapshots: Sequence | None, horizon: int, overlap: int
) -> list[np.ndarray]:
    """The positions of each window's snapshots."""
    if (
        not all(isinstance(v, int | np.integer) for v in (horizon, overlap))
        or not 0 <= overlap < horizon
    ):
        raise InputError(
            f"horizon is {horizon!r} and overlap {overlap!r}. Give whole numbers of snapshots, "
            "with the overlap from 0 to below the horizon."
        )
    positions = n.snapshots.get_indexer(n.snapshots if snapshots is None else snapshots)
    if not len(positions) or positions[0] < 0 or (np.diff(positions) != 1).any():
        raise InputError("snapshots has gaps or unknown entries. Give a slice of n.snapshots.")
    starts = range(0, max(len(positions) - overlap, 1), horizon - overlap)
    seams = positions[list(starts[1:])]
    is_cut = product_terms(n, record.reserves)["same_contract"].any("product").to_numpy()[seams]
    if is_cut.any():
        raise InputError(
            f"A window would start at {n.snapshots[seams[is_cut][0]]}, inside a reserve contract. "
            "Choose horizon and overlap so that windows start with a contract."
        )
    return [positions[start : start + horizon] for start in starts]


def _check_network(n: Network, record: Record) -> None:
    if n.has_scenarios or record.market:
        raise InputError(
            "With scenarios there is no one state to carry to the next window. Use optimize, or "
            "Study for a season of market bids."
        )
    if n.has_periods:
        raise InputError("A rolling horizon cannot span investment periods. Use one at a time.")
    for component, (_, initial, cyclic) in _STORAGE.items():
        table = n.c[component].static
        is_cyclic = table[cyclic] & table["active"] & ~table.index.isin(record.parts.index)
        if is_cyclic.any():
            raise InputError(
                f"The {component} {is_cyclic.idxmax()!r} is cyclic, so each window would start "
                f"from a level of its own choice. Set its {cyclic} to False and give {initial}."
            )
    for component in assets(n):
        table = n.c[component]
        if len(growing := table.extendables.intersection(table.active_assets)):
            raise InputError(
                f"The {component} {growing[0]!r} is extendable, so each window would build its "
                "own. Fix the capacities first, as with n.optimize.fix_optimal_capacities()."
            )
        if (is_late := table.static.filter(regex=r"^delay\d*$").gt(0).any(axis=1)).any():
            raise InputError(
                f"The {component} {is_late.idxmax()!r} has a delay, and what is under way would "
                "be lost between windows. Remove the delay, or use optimize."
            )


def _note_totals(n: Network) -> None:
    generators = n.c.generators.static
    limits = [f"the GlobalConstraint {name!r}" for name in n.c.global_constraints.names]
    for limit in ("e_sum_min", "e_sum_max"):
        limits += [
            f"{limit} of {name!r}" for name in generators.index[np.isfinite(generators[limit])]
        ]
    if limits:
        notice(
            f"These limits apply to each window and not to all together: {', '.join(limits)}. "
            "Scale them to one window, or replace them by prices."
        )


@contextmanager
def _starting_states_restored(n: Network) -> Iterator[None]:
    saved = {c: n.c[c].static[list(attributes[1:])].copy() for c, attributes in _STORAGE.items()}
    try:
        yield
    finally:
        for component, columns in saved.items():
            n.c[component].static[columns.columns] = columns


def _carry_state(n: Network, first: int) -> None:
    """Start from the state before the step at `first`, less the loss that PyPSA skips there."""
    for component, (state, initial, _) in _STORAGE.items():
        names = list(n.c[component].names)
        retention = table_retention(n, names, component)[first]
        level = read(n, component, state, names, default=0.0)[first - 1]
        n.c[component].static[initial] = (level * retention).to_numpy()
