"""Values at very many temperatures from a few, for stocks the size of a continent's."""

from collections.abc import Callable

import numpy as np

from pypsa_tcl._types import Array

LARGE = 200_000_000  # classes × temperatures; Sweden over a year has a tenth of it

_FIRST_SPACING_K = 0.5
_TOLERANCE = 4e-4  # of each bound's largest value
_ERROR_GRID_RATIO, _FINEST_GRID_K, _WIDEST_GRID_K = 1.15, 0.25, 0.5


def interpolated(exact: Callable[[Array], Array], outdoor: Array) -> Array:
    """`exact(outdoor)`, whose rows are baseline, p_min, p_max and capacity, to 0.1 %.

    `outdoor` must rise. A span of temperatures is halved until the bounds are straight in it, or
    it holds so few that they may as well be computed.
    """
    nodes = np.linspace(outdoor[0], outdoor[-1], int(np.ptp(outdoor) / _FIRST_SPACING_K) + 2)
    values = exact(nodes)
    scale = values.max(axis=1, keepdims=True)[[2, 2, 2, 3]] * _TOLERANCE
    is_open = np.ones(len(nodes), dtype=bool)  # of the span that starts at each node
    while len(span := np.flatnonzero(is_open[:-1])):
        first = np.searchsorted(outdoor, nodes[span], side="right")
        inside = np.searchsorted(outdoor, nodes[span + 1]) - first
        is_open[:] = False
        span, first, inside = (each[inside > 0] for each in (span, first, inside))
        added = np.where(inside == 1, outdoor[first], (nodes[span] + nodes[span + 1]) / 2)
        low, middle, high = values[:, span], exact(added), values[:, span + 1]
        is_bent = (np.abs(middle - (low + high) / 2) > scale).any(axis=0)
        # The power limits step where a class changes its regime, and steps may look straight.
        has_step = (np.abs(high - low) > scale)[1:3].any(axis=0)
        is_open[span] = (is_bent | has_step) & (inside > 1)
        is_open = np.insert(is_open, span + 1, is_open[span])
        nodes, values = np.insert(nodes, span + 1, added), np.insert(values, span + 1, middle, 1)
    return np.array([np.interp(outdoor, nodes, row) for row in values])


def lowest_around(
    exact: Callable[[Array, Array, Array], Array], outdoor: Array, error: Array, hours: Array
) -> Array:
    """The least of `exact(outdoor, error, hours)` at the corners of each point's cell of a grid.

    The arguments are flat, and `exact` gives rows of such values. Its normal `error` (K) smooths
    them over more than a cell, so the result errs to the low side.
    """
    if (spacing := min(error.min() / 2, _WIDEST_GRID_K)) < _FINEST_GRID_K:
        return exact(outdoor, error, hours)
    lengths, length = np.unique(hours, return_inverse=True)
    column = np.floor(outdoor / spacing).astype(int)
    level = np.floor(np.log(error / error.min()) / np.log(_ERROR_GRID_RATIO)).astype(int)
    cell = np.array([column - column.min(), level, length])
    shape = cell.max(axis=1) + 2
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1], [0, 0, 0, 0]])
    keys = np.ravel_multi_index(tuple(cell[:, None] + corners[..., None]), shape)
    needed, position = np.unique(keys, return_inverse=True)
    if len(needed) >= len(outdoor):
        return exact(outdoor, error, hours)
    at = np.unravel_index(needed, shape)
    table = exact(
        (at[0] + column.min()) * spacing,
        error.min() * _ERROR_GRID_RATIO ** at[1],
        lengths[at[2]],
    )
    return table[:, position.reshape(keys.shape)].min(axis=1)
