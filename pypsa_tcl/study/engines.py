"""The two ways to solve windows: as blocks of one linopy model, or as PyPSA networks.

An engine takes a complete window (`model.window`) whose `area` dimension numbers independent
problems, which may be any mix of areas and days, and solves one of them per call.
"""

from typing import Literal, NamedTuple

import linopy
import numpy as np
import xarray as xr

from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.model.market import define_market
from pypsa_tcl.model.window import complete_window
from pypsa_tcl.stock.dwelling import Array
from pypsa_tcl.study import blocks

_AMOUNTS = (
    *("baseline", "p_min", "p_max", "e_min", "e_max", "p_installed", "e_initial"),
    *("target_low", "target_high", "e_floor", "reserve_max", "imbalance_limit"),
)
_PRICES = (
    *("day_ahead_price", "reserve_price", "imbalance_price"),
    *("imbalance_fee", "terminal_penalty", "spill_price"),
)


class Solution(NamedTuple):
    """The optimum of one area and window, in EUR, MW and MWh; `SOLUTION_DIMS` has the axes."""

    objective: Array
    day_ahead: Array
    reserve: Array
    power: Array
    energy: Array
    spill: Array


SOLUTION_DIMS = {
    "objective": (),
    "day_ahead": ("snapshot",),
    "reserve": ("product", "snapshot"),
    "power": ("scenario", "snapshot"),
    "energy": ("scenario", "snapshot"),
    "spill": ("snapshot",),
}


class BatchEngine:
    """Builds all problems at once, scaled so that powers and prices are about one."""

    def __init__(self, window: xr.Dataset) -> None:
        mw = np.maximum(window["p_max"], abs(window["baseline"])).max("snapshot")
        mw = mw.where(mw > 0, window["p_installed"]).where(lambda size: size > 0, 1.0)
        eur = abs(window["day_ahead_price"]).mean("snapshot").clip(min=10.0)
        self._mw, self._eur = mw.to_numpy(), eur.to_numpy()
        units = dict.fromkeys(_AMOUNTS, mw.variable) | dict.fromkeys(_PRICES, eur.variable)
        scaled = {name: window[name].variable / units[name] for name in units if name in window}
        self._blocks = blocks.Blocks(_build(window.assign(scaled)), "area")
        self._can_spill = "spill_price" in window

    def solve(self, position: int, e_initial: float) -> Solution:
        """The optimum of the problem at `position`, starting from `e_initial` MWh."""
        mw, eur = self._mw[position], self._eur[position]
        programme = self._blocks.programme(position, {"tcl-initial": e_initial / mw})
        x = blocks.solve(programme)

        def value(variable: str) -> Array:
            return self._blocks.values(x, f"tcl-{variable}") * mw

        bid = value("bid")
        return Solution(
            objective=-(programme.cost * x).sum() * mw * eur,
            day_ahead=bid,
            reserve=value("reserve"),
            power=bid + value("over") - value("under"),
            energy=value("energy"),
            spill=value("lost") - value("made_up") if self._can_spill else np.zeros_like(bid),
        )


class NetworkEngine:
    """Builds and solves a PyPSA network for each problem."""

    def __init__(self, window: xr.Dataset, solver: str) -> None:
        self._window, self._solver = window, solver

    def solve(self, position: int, e_initial: float) -> Solution:
        """The optimum of the problem at `position`, starting from `e_initial` MWh."""
        from pypsa_tcl.network.window import solve_as_network  # PyPSA takes seconds to import

        window = self._window.isel(area=[position]).assign(e_initial=("area", [e_initial]))
        solved = solve_as_network(window, self._solver).isel(area=0)
        return Solution(*(solved[n].transpose(*d).to_numpy() for n, d in SOLUTION_DIMS.items()))


Engine = BatchEngine | NetworkEngine


def make_engine(window: xr.Dataset, engine: str, solver: str | None) -> Engine:
    """The engine of that name, ready to solve the problems in `window`."""
    if engine == "pypsa":
        return NetworkEngine(window, solver or "highs")
    if engine != "batch":
        raise InputError(f"engine is {engine!r}. Use 'batch' or 'pypsa'.")
    if solver is not None:
        raise InputError("The batch engine has its own solvers. Use engine 'pypsa' to choose one.")
    return BatchEngine(window)


def solve_named(engine: Engine, position: int, e_initial: float, place: str) -> Solution:
    """`engine.solve`, with `place` in the message of a failure."""
    try:
        return engine.solve(position, e_initial)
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
    alpha, beta, imbalance_fee, terminal_penalty
        The last two in EUR/MWh. By default the window's attributes of these names.
    engine, solver_name
        `"pypsa"` solves a PyPSA network, with HiGHS or the linopy solver `solver_name`.

    Returns
    -------
    By area: `objective` (EUR); the bids `day_ahead` and `reserve` (MW); `power` (MW) and `energy`
    (MWh) by scenario; and `spill` (MWh).
    """
    full = complete_window(
        window,
        alpha=alpha,
        beta=beta,
        imbalance_fee=imbalance_fee,
        terminal_penalty=terminal_penalty,
    )
    solver = make_engine(full, engine, solver_name)
    start = full.indexes["snapshot"][0]
    solutions = [
        solve_named(solver, position, e_initial, f"{area} in the window from {start}")
        for position, (area, e_initial) in enumerate(full["e_initial"].to_series().items())
    ]
    result = xr.Dataset(
        {
            name: (("area", *dims), np.array([getattr(solution, name) for solution in solutions]))
            for name, dims in SOLUTION_DIMS.items()
        },
        coords={dim: full[dim] for dim in ("area", "product", "scenario", "snapshot")},
    )
    return result if "product" in window.dims else result.squeeze("product", drop=True)


def _build(window: xr.Dataset) -> linopy.Model:
    m = linopy.Model()
    no_power = xr.zeros_like(window["baseline"])
    bid = m.add_variables(no_power, no_power + window["p_installed"], name="tcl-bid")
    reserve = m.add_variables(
        xr.zeros_like(window["reserve_price"]),
        window.get("reserve_max", np.inf),
        name="tcl-reserve",
    )
    _, second_stage = define_market(m, window, bid, reserve, "tcl")
    hours = window["cost_hours"]
    bought = (bid * (window["day_ahead_price"] * hours)).sum()
    sold = (reserve * (window["reserve_price"] * hours)).sum()
    m.add_objective(bought - sold + second_stage.sum())
    return m
