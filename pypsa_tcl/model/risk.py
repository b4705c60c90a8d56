"""Conditional value at risk, after Rockafellar and Uryasev (2000)."""

import xarray as xr
from linopy import LinearExpression, Model


def define_cvar(
    m: Model, cost: LinearExpression, probability: xr.DataArray, alpha: float, name: str
) -> LinearExpression:
    """An expression that, when minimised, is the mean of the worst 1 - α of `cost` by scenario."""
    coords = {dim: cost.indexes[dim] for dim in cost.coord_dims}
    excess = m.add_variables(lower=0, coords=coords, name=f"{name}-excess")
    del coords["scenario"]
    threshold = m.add_variables(coords=coords, name=f"{name}-threshold")
    m.add_constraints(cost - threshold - excess <= 0, name=f"{name}-cvar")
    return threshold + (excess * (probability / (1 - alpha))).sum("scenario")
