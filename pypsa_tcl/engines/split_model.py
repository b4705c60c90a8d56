"""Cut a linopy model into its independent blocks.

linopy's cost is per call, not per element, so one model over many windows is built almost as fast
as one window. Every variable and constraint has a dimension that numbers the blocks.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from linopy import Model
from numpy.typing import NDArray
from scipy import sparse

from pypsa_tcl._types import Array
from pypsa_tcl.engines.lp_solvers import Programme


class Blocks:
    """The linear programmes that `m` holds along `dim`. All have the same columns and rows."""

    def __init__(self, m: Model, dim: str) -> None:
        self._dim = dim
        variables = {name: m.variables[name] for name in m.variables}
        labels = {name: self._by_block(var.labels) for name, var in variables.items()}
        self._columns = _slices(labels)
        self._shapes = {n: self._ordered(v.labels).shape[1:] for n, v in variables.items()}
        self._lower = np.hstack([self._by_block(var.lower) for var in variables.values()])
        self._upper = np.hstack([self._by_block(var.upper) for var in variables.values()])

        all_labels = np.hstack(list(labels.values()))
        objective = m.objective.expression
        cost = np.bincount(objective.vars.values, objective.coeffs.values, all_labels.size)
        self._cost = cost[all_labels]
        column_of_label = np.empty(all_labels.size, dtype=np.int32)
        column_of_label[all_labels] = np.arange(all_labels.shape[1])
        self._read_constraints(m, column_of_label)

    def programme(self, block: int, right_sides: dict[str, float]) -> Programme:
        """One block, with new values for the equality constraints named in `right_sides`."""
        row_lower, row_upper = self._row_lower[block].copy(), self._row_upper[block].copy()
        for name, value in right_sides.items():
            row_lower[self._rows[name]] = row_upper[self._rows[name]] = value
        entries = self._coefficients[block], self._indices, self._row_starts
        matrix = sparse.csr_array(entries, (len(row_lower), self._cost.shape[1]))
        return Programme(
            self._cost[block], matrix, row_lower, row_upper, self._lower[block], self._upper[block]
        )

    def without(self, programme: Programme, variables: Iterable[str]) -> Programme:
        """`programme` with some variables, which cannot be negative, held at zero."""
        upper = programme.upper.copy()
        for variable in variables:
            upper[self._columns[variable]] = 0
        return programme._replace(upper=upper)

    def values(self, x: Array, variable: str) -> Array:
        """The part of a block's solution that is `variable`, its dimensions in name order."""
        return x[self._columns[variable]].reshape(self._shapes[variable])

    def _read_constraints(self, m: Model, column_of_label: NDArray[np.int32]) -> None:
        coefficients, indices, terms, signs, right_sides = [], [], [], [], {}
        for name in m.constraints:
            constraint = m.constraints[name]
            rows = self._ordered(constraint.labels)
            data = constraint.data.transpose(*rows.dims, constraint.term_dim)
            right_sides[name] = self._by_block(data["rhs"].variable.set_dims(rows.sizes))
            signs.append(data["sign"].variable.set_dims(rows.sizes).values[0].ravel())
            values = data["coeffs"].values.reshape(rows.shape[0], len(signs[-1]), -1)
            is_used = (values != 0).any(axis=0)
            coefficients.append(
                values.reshape(len(values), -1).take(np.flatnonzero(is_used), axis=1)
            )
            indices.append(column_of_label[data["vars"].values[0].reshape(is_used.shape)[is_used]])
            terms.append(is_used.sum(axis=1))
        self._rows = _slices(right_sides)
        self._merge_terms(np.hstack(coefficients), np.concatenate(indices), np.concatenate(terms))
        sign, right_side = np.concatenate(signs), np.hstack(list(right_sides.values()))
        self._row_lower = np.where(sign == "<=", -np.inf, right_side)
        self._row_upper = np.where(sign == ">=", np.inf, right_side)

    def _merge_terms(self, coefficients: Array, columns: NDArray, terms_per_row: NDArray) -> None:
        """Keep the matrices by rows, adding up the terms that a row has of the same variable."""
        rows, width = np.arange(len(terms_per_row) + 1), self._cost.shape[1]
        places = np.repeat(rows[:-1], terms_per_row) * width + columns
        order = places.argsort(kind="stable")
        places, firsts = np.unique(places[order], return_index=True)
        self._coefficients = np.add.reduceat(coefficients.take(order, axis=1), firsts, axis=1)
        self._indices = (places % width).astype(np.int32)
        self._row_starts = np.searchsorted(places // width, rows).astype(np.int32)

    def _ordered(self, array: xr.DataArray | xr.Variable) -> xr.DataArray | xr.Variable:
        return array.transpose(self._dim, *sorted(set(array.dims) - {self._dim}, key=str))

    def _by_block(self, array: xr.DataArray | xr.Variable) -> NDArray:
        return self._ordered(array).values.reshape(array.sizes[self._dim], -1)


def _slices(parts: dict[str, NDArray]) -> dict[str, slice]:
    """Where each part lies when all are laid side by side."""
    ends = np.cumsum([part.shape[1] for part in parts.values()])
    return {
        name: slice(end - part.shape[1], end)
        for (name, part), end in zip(parts.items(), ends, strict=True)
    }
