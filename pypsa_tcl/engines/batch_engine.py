"""The batch engine: one linopy model over many problems, solved block by block."""

import gc
from collections.abc import Mapping

import linopy
import numpy as np
import xarray as xr

from pypsa_tcl._types import Array
from pypsa_tcl.engines.lp_solvers import InteriorPoint, solve_with_highs
from pypsa_tcl.engines.solution import Solution
from pypsa_tcl.engines.split_model import Blocks
from pypsa_tcl.model.two_stage import define_market
from pypsa_tcl.model.window_data import VARIABLES

_WORTH_COLLECTING = 20_000  # steps × scenarios, some 15 MB
_SPILL = ("tcl-lost", "tcl-made_up")


class BatchEngine:
    """Builds all problems at once, scaled so that powers and prices are about one."""

    def __init__(self, window: xr.Dataset) -> None:
        mw = window["p_max"].clip(min=abs(window["baseline"])).max("snapshot")
        mw = mw.where(mw > 0, window["p_installed"]).where(lambda size: size > 0, 1.0)
        eur = abs(window["day_ahead_price"]).mean("snapshot").clip(min=10.0)
        self._mw, self._eur = mw.to_numpy(), eur.to_numpy()
        units = {"amount": mw.variable, "price": eur.variable}
        scaled = {
            name: window[name].variable / units[kind]
            for name, (_, kind, _) in VARIABLES.items()
            if kind and name in window
        }
        self._blocks = Blocks(_build(window.assign(scaled)), "area")
        if window["imbalance_price"].size > _WORTH_COLLECTING:
            gc.collect()  # a linopy model refers to itself, so several would pile up
        self._can_spill = "spill_price" in window
        self._spills_rarely = self._can_spill and "free_spill" not in window
        self._solver = InteriorPoint()

    def solve(self, position: int, initial: Mapping[str, float]) -> Solution:
        """The optimum of the problem at `position`, with new `initial` values of the window."""
        mw, eur = self._mw[position], self._eur[position]
        scaled = {f"tcl-{name}": value / mw for name, value in initial.items()}
        programme = self._blocks.programme(position, scaled)
        x = None
        if self._spills_rarely:  # leaving the spill out nearly halves the time
            x = self._solver.solve(self._blocks.without(programme, _SPILL))
        if x is None:
            x = self._solver.solve(programme)
        if x is None:
            x = solve_with_highs(programme)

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
