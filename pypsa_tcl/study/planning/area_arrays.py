"""One area's results as plain arrays, with time or the windows on the last axis."""

from collections.abc import Sequence

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.stock.envelope import Bounds

Columns = dict[str, Array]
BOUND_NAMES = ("baseline_mw", "p_min_mw", "p_max_mw", "e_min_mwh", "e_max_mwh")


def join(parts: Sequence[Columns]) -> Columns:
    """Consecutive parts as one."""
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def cut(columns: Columns, steps: slice) -> Columns:
    """Some steps of columns that all run over time."""
    return {name: values[..., steps] for name, values in columns.items()}


def bound_columns(bounds: Bounds) -> Columns:
    """Bounds under their names in results."""
    return dict(zip(BOUND_NAMES, bounds, strict=True))


def column_bounds(columns: Columns) -> Bounds:
    """The bounds among `columns`."""
    return Bounds(*(columns[name] for name in BOUND_NAMES))
