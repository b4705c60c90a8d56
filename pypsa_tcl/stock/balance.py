"""The store's balance from step to step: e = retention · e_before - spill + hours · charge."""

from typing import Any

import numpy as np

from pypsa_tcl._types import Array


def retention(loss: Any, hours: Any, worth: Any = 1.0, worth_before: Any = 1.0) -> Any:
    """The share of the stored energy that a step takes over, at a standing `loss` per hour.

    The store counts electricity, so the same heat is worth more as the efficiency falls. `worth`
    is `Stock.storage`, in this step and in the one before.
    """
    return (1 - loss) ** hours * worth / worth_before


def hourly_loss(kept: Any, hours: Any) -> Any:
    """The `standing_loss` at which PyPSA's Store has the retention `kept`."""
    return 1 - kept ** (1 / hours)


def start_state(
    energy: Array, kept: Array | float = 1.0, initial: float = 0.0, spill: Array | float = 0.0
) -> Array:
    """MWh as each step (last axis) starts, from the `energy` as each ends and the retention."""
    return kept * np.insert(energy[..., :-1], 0, initial, axis=-1) - spill


def start_from_flow(energy: Any, discharge: Any, hours: Any) -> Any:
    """The same from a Store's own `e` and `p`, which may be arrays or linopy's variables."""
    return energy + discharge * hours
