"""Constraints put together from arrays. linopy's arithmetic takes three times as long for them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from linopy import Constraint, LinearExpression, Model, Variable
from linopy.constants import TERM_DIM

Linear = Variable | LinearExpression
Term = tuple[Linear, xr.DataArray | float]


def add_rows(
    m: Model,
    terms: Sequence[Term],
    sign: str,
    bound: xr.DataArray | float,
    name: str,
    mask: xr.DataArray | None = None,
) -> None:
    """Σ linear × factor over `terms`, and over `product` where they have it, against `bound`.

    The first term has all the rows' dimensions. The rest broadcast, and need the same labels.
    """
    bound = xr.DataArray(bound)
    factors = [xr.DataArray(factor) for _, factor in terms]
    first, *others = (linear.data for linear, _ in terms)
    xr.align(first, *others, *factors, bound, join="exact", copy=False, exclude=[TERM_DIM])
    # linopy 0.8 reads the duals back in the order of the coordinates.
    order = [dim for dim in (*first.coords, *first.dims) if dim in first.dims and dim != TERM_DIM]
    sizes = {dim: first.sizes[dim] for dim in order}

    def flat(values: xr.Variable) -> np.ndarray:
        """`values` over the rows, with the terms of a row on one last axis."""
        summed = {dim: values.sizes[dim] for dim in ("product", TERM_DIM) if dim in values.dims}
        return values.set_dims(sizes | summed).to_numpy().reshape(*sizes.values(), -1)

    labels, coefficients, rhs = [], [], flat(bound.variable)[..., 0]
    for (linear, _), factor in zip(terms, factors, strict=True):
        if isinstance(linear, Variable):
            own, scaled = linear.labels.variable, factor.variable
        else:
            own, scaled = linear.vars.variable, linear.coeffs.variable * factor.variable
            rhs = rhs - flat(linear.const.variable * factor.variable).sum(axis=-1)
        shape = dict(own.sizes) | dict(scaled.sizes)
        labels.append(flat(own.set_dims(shape)))
        coefficients.append(flat(scaled.set_dims(shape)))

    dims = tuple(sizes)
    rows = xr.Dataset(
        {
            "vars": ((*dims, TERM_DIM), np.concatenate(labels, axis=-1)),
            "coeffs": ((*dims, TERM_DIM), np.concatenate(coefficients, axis=-1, dtype=float)),
            "sign": (dims, np.full(rhs.shape, sign)),
            "rhs": (dims, rhs.astype(float)),
        },
        first.coords,
    )
    m.add_constraints(Constraint(rows, m), name=name, mask=mask)
