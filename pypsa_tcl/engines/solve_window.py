"""The two ways to solve windows: as blocks of one linopy model, or as PyPSA networks.

An engine takes a complete window (`model.window_data`) whose `area` dimension numbers independent
problems, which may be any mix of areas and days, and solves one of them per call.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Literal, Protocol

import numpy as np
import xarray as xr

from pypsa_tcl.engines.solution import SOLUTION_DIMS, Solution
from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.products import NEEDS
from pypsa_tcl.model.window_data import VARIABLES, complete_window


class Engine(Protocol):
    def solve(self, position: int, initial: Mapping[str, float]) -> Solution:
        """The optimum of the problem at `position`, with a new `e_initial` or `peak_initial`."""


class NetworkEngine:
    """Builds and solves a PyPSA network for each problem."""

    def __init__(self, window: xr.Dataset, solver: str) -> None:
        self._window, self._solver = window, solver

    def solve(self, position: int, initial: Mapping[str, float]) -> Solution:
        """The optimum of the problem at `position`, with new `initial` values of the window."""
        window = self._window.isel(area=[position])
        window = window.assign({name: ("area", [value]) for name, value in initial.items()})
        return self._solve(window)[0]

    def solve_together(self) -> list[Solution]:
        """The optima of all problems from one network, which is quicker than one for each."""
        return self._solve(self._window)

    def _solve(self, window: xr.Dataset) -> list[Solution]:
        from pypsa_tcl.engines.pypsa_engine import solve_as_network  # PyPSA takes seconds to import

        solved = solve_as_network(window, self._solver)
        parts = (solved[n].transpose("area", *dims).to_numpy() for n, dims in SOLUTION_DIMS.items())
        return [Solution(*values) for values in zip(*parts, strict=True)]


def make_engine(window: xr.Dataset, engine: str, solver: str | None) -> Engine:
    """The engine of that name, ready to solve the problems in `window`."""
    if engine == "pypsa":
        return NetworkEngine(window, solver or "highs")
    if engine != "batch":
        raise InputError(f"engine is {engine!r}. Use 'batch' or 'pypsa'.")
    if solver is not None:
        raise InputError("The batch engine has its own solvers. Use engine 'pypsa' to choose one.")
    from pypsa_tcl.engines.batch_engine import BatchEngine  # only the workers need linopy

    return BatchEngine(window)


def solve_named(
    engine: Engine, position: int, initial: Mapping[str, float], place: str
) -> Solution:
    """`engine.solve`, with `place` in the message of a failure."""
    try:
        return engine.solve(position, initial)
    except SolveError as error:
        raise SolveError(
            f"No optimum for {place}: {str(error).rstrip('.')}. "
            "Check the starting state, bounds and prices there."
        ) from error


def solve_window(
    window: xr.Dataset,
    alpha: float | None = None,
    beta: float | None = None,
    imbalance_fee: float | None = None,
    terminal_penalty: float | None = None,
    engine: Literal["batch", "pypsa"] = "batch",
    solver_name: str | None = None,
) -> xr.Dataset:
    """Maximise (1 - β) E[profit] + β CVaR_α[profit] in one window, for each of its areas.

    Parameters
    ----------
    window
        `baseline`, `p_min`, `p_max`, `e_min`, `e_max`, `day_ahead_price` (area, snapshot),
        `p_installed`, `e_initial` (area), `reserve_price` (snapshot), `imbalance_price` (area,
        scenario, snapshot), `activation` (scenario, snapshot) and `probability` (scenario).
        It sells FCR-N under the paper's rule, unless it has the dimension `product`. Then it also
        needs `power_up`, `power_down` (MW per MW sold), `energy_up_hours` and `energy_down_hours`.
    alpha, beta
        CVaR is the mean of the worst 1 - `alpha` of the scenarios, and `beta` is its weight. By
        default they are the window's attributes of these names, as are the next two.
    imbalance_fee
        EUR/MWh on imbalance either way.
    terminal_penalty
        EUR/MWh on the last state's distance from its target.
    engine
        `"batch"` is the fast engine. `"pypsa"` solves a PyPSA network.
    solver_name
        The linopy solver for the engine `"pypsa"`; by default HiGHS.

    Returns
    -------
    xarray.Dataset
        By area: `objective` (EUR); the bids `day_ahead` and `reserve` (MW); `power` (MW) and
        `energy` (MWh) by scenario; and `spill` (MWh).

    Raises
    ------
    InputError
        If the window lacks a variable, has a NaN, or is too large.
    SolveError
        If an area has no optimum.
    """
    full = complete_window(
        window,
        alpha=alpha,
        beta=beta,
        imbalance_fee=imbalance_fee,
        terminal_penalty=terminal_penalty,
    )
    if unknown := [str(name) for name in window.data_vars if name not in (*VARIABLES, *NEEDS)]:
        notice(f"A window has no use for {', '.join(unknown)}. Check the spelling.")
    solver = make_engine(full, engine, solver_name)
    start = full.indexes["snapshot"][0]
    solutions = []
    if isinstance(solver, NetworkEngine):
        with suppress(SolveError):  # one by one, below, finds the area that fails
            solutions = solver.solve_together()
    solutions = solutions or [
        solve_named(solver, position, {}, f"{area} in the window from {start}")
        for position, area in enumerate(full.indexes["area"])
    ]
    result = xr.Dataset(
        {
            name: (("area", *dims), np.array([getattr(solution, name) for solution in solutions]))
            for name, dims in SOLUTION_DIMS.items()
        },
        coords={dim: full[dim] for dim in ("area", "product", "scenario", "snapshot")},
    )
    return result if "product" in window.dims else result.squeeze("product", drop=True)
