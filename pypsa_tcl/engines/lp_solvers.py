"""Linear programmes on plain arrays: PIQP for speed, with a check, and HiGHS for certainty."""

from typing import NamedTuple

import highspy
import numpy as np
import piqp
from scipy import sparse

from pypsa_tcl._types import Array
from pypsa_tcl.errors import SolveError

_TOLERANCE = 1e-7  # on rows and bounds, in the programme's own scale
_MAX_ITERATIONS = 250  # a day takes about 25, and one of 250 scenarios in quarter-hours 80
# Past this many rows, PIQP can stall on rounding errors, and simplex takes minutes.
_LARGE = 20_000


class Programme(NamedTuple):
    """Minimise cost · x subject to row_lower ≤ matrix · x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Array
    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array


class InteriorPoint:
    """PIQP, for programmes whose matrices have their entries in the same places.

    Its ordering and scaling of the matrix are kept from one programme to the next.
    """

    def __init__(self) -> None:
        self._is_open = np.zeros(0, dtype=bool)

    def solve(self, programme: Programme) -> Array | None:
        """The optimum, checked and cleaned; None if PIQP finds none or the check fails."""
        cost, matrix, row_lower, row_upper, lower, upper = programme
        # Columns held at zero leave the method no interior, and each dense one costs time.
        is_open, is_equality = (lower != 0) | (upper != 0), row_lower == row_upper
        is_new = not np.array_equal(is_open, self._is_open)
        if is_new:
            self._start(matrix, is_open, is_equality)
        for part, entries in self._parts:
            part.data = matrix.data[entries]
        (equalities, _), (inequalities, _) = self._parts
        (self._solver.setup if is_new else self._solver.update)(
            self._no_squares,
            cost[is_open],
            equalities,
            row_upper[is_equality],
            inequalities,
            row_lower[~is_equality],
            row_upper[~is_equality],
            lower[is_open],
            upper[is_open],
        )
        if self._solver.solve() != piqp.PIQP_SOLVED:
            return None
        x = np.zeros_like(cost)
        x[is_open] = self._solver.result.x
        return np.clip(x, lower, upper) if is_feasible(programme, x) else None

    def _start(
        self, matrix: sparse.csr_array, is_open: np.ndarray, is_equality: np.ndarray
    ) -> None:
        """A new solver, and where each entry of `matrix` goes among its equalities and the rest."""
        self._is_open, self._solver = is_open, piqp.SparseSolver()
        settings = self._solver.settings
        settings.max_iter, settings.preconditioner_reuse_on_update = _MAX_ITERATIONS, True
        if matrix.shape[0] > _LARGE:
            settings.iterative_refinement_always_enabled = True
            settings.eps_abs = settings.eps_duality_gap_abs = _TOLERANCE
        self._no_squares = sparse.csc_matrix((is_open.sum(), is_open.sum()))
        places = np.arange(1, matrix.nnz + 1), matrix.indices, matrix.indptr
        numbered = sparse.csr_matrix(places, matrix.shape)[:, is_open]
        parts = (numbered[rows].tocsc() for rows in (is_equality, ~is_equality))
        self._parts = [(part, part.data - 1) for part in parts]


def is_feasible(programme: Programme, x: Array) -> bool:
    """Whether `x` keeps all rows and bounds, within the tolerance."""
    values = np.concatenate([programme.matrix @ x, x])
    lower = np.concatenate([programme.row_lower, programme.lower]) - _TOLERANCE
    upper = np.concatenate([programme.row_upper, programme.upper]) + _TOLERANCE
    return bool(np.all((lower <= values) & (values <= upper)))


def solve_with_highs(programme: Programme) -> Array:
    """The optimum by HiGHS."""
    cost, matrix, row_lower, row_upper, lower, upper = programme
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    highs.setOptionValue("solver", "ipm" if len(row_lower) > _LARGE else "simplex")
    highs.addVars(len(cost), lower, upper)
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    highs.addRows(
        len(row_lower), row_lower, row_upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    highs.run()
    status = highs.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise SolveError(f"HiGHS ended with '{highs.modelStatusToString(status)}'")
    return np.clip(highs.getSolution().col_value, lower, upper)
