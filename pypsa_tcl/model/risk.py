"""Conditional value at risk, after Rockafellar and Uryasev (2000)."""

import xarray as xr
from linopy import LinearExpression, Model

from pypsa_tcl.model.linopy_rows import add_rows


def define_cvar(
    m: Model, cost: LinearExpression, probability: xr.DataArray, alpha: float, name: str
) -> LinearExpression:
    """An expression that, when minimised, is the mean of the worst 1 - α of `cost` by scenario."""
    coords = {dim: cost.indexes[dim] for dim in cost.coord_dims}
    excess = m.add_variables(lower=0, coords=coords, name=f"{name}-excess")
    del coords["scenario"]
    threshold = m.add_variables(coords=coords, name=f"{name}-threshold")
    add_rows(m, [(cost, 1), (threshold, -1), (excess, -1)], "<=", 0, f"{name}-cvar")
    return threshold + (excess * (probability / (1 - alpha))).sum("scenario")
