"""Scenario copies of a store's power and state."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model, Variable

from pypsa_tcl.model.linopy_rows import Linear, add_rows


class Copies(NamedTuple):
    """The second stage, per scenario and step."""

    power: LinearExpression
    """MW drawn, apart from the reserve's response."""
    activated: LinearExpression
    """MW drawn in response to frequency."""
    start: LinearExpression
    """MWh stored as the step starts, after its standing loss and spill."""
    energy: Variable
    """MWh stored as the step ends."""
    spill: tuple[Variable, Variable] | None
    """MWh thrown away and MWh made up, the same in all scenarios."""


def define_scenario_copies(m: Model, window: xr.Dataset, reserve: Linear, name: str) -> Copies:
    """e_t = retention · e_(t-1) - spill_t + Δt (p_t - baseline_t + Σ activation · r_t).

    The equation is solved for power, which thus needs neither a variable nor a row.
    """
    energy = m.add_variables(coords=window["imbalance_price"].coords, name=f"{name}-energy")
    # A row of its own lets an engine change the starting state of a model that is built.
    initial = m.add_variables(coords=window["e_initial"].coords, name=f"{name}-initial")
    add_rows(m, [(initial, 1)], "=", window["e_initial"], f"{name}-initial")

    is_first = xr.DataArray(np.arange(window.sizes["snapshot"]) == 0, [window["snapshot"]])
    retention = window["retention"]
    start = energy.roll(snapshot=1) * (retention * ~is_first) + initial * (retention * is_first)
    spill = None
    if "spill_price" in window:
        lost, made_up = (
            m.add_variables(lower=xr.zeros_like(window["baseline"]), name=f"{name}-{part}")
            for part in ("lost", "made_up")
        )
        start, spill = start - lost + made_up, (lost, made_up)

    activated = (reserve * window["activation"]).sum("product")
    power = (energy - start) / window["step_hours"] - activated + window["baseline"]
    return Copies(power, activated, start, energy, spill)
