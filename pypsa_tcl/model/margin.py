"""Headroom against limits that are decisions themselves: built capacity, commitment, outages."""

from collections.abc import Sequence

import xarray as xr
from linopy import Constraint, Model

from pypsa_tcl.model.linopy_rows import Term, add_rows


def define_margin(m: Model, limit: Constraint, margin: Sequence[Term], name: str) -> None:
    """A copy of the rows of `limit`, all upper or all lower, that holds with `margin` to spare."""
    sign, direction = ("<=", 1) if (limit.sign.to_numpy() == "<=").any() else (">=", -1)
    own = {"name": list(limit.indexes["name"])}
    terms: list[Term] = [(limit.lhs, 1.0)]
    for linear, factor in margin:
        factor = factor.sel(own) if isinstance(factor, xr.DataArray) else factor
        terms.append((linear.sel(own), direction * factor))
    add_rows(m, terms, sign, limit.rhs, name, mask=limit.labels >= 0)
