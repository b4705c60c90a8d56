"""The data of one optimisation window, as a Dataset.

Units are MW, MWh, hours and EUR. `VARIABLES` lists the variables. A window also holds the
products' needs (`market.products.needs`), and as attributes
`alpha`, `beta`, `settle_activation` (activated energy is paid at the imbalance price) and
`energy_at_start` (the reserve's energy must also be there as each step starts).
"""

from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl.errors import InputError
from pypsa_tcl.market.products import NEEDS, needs, paper_fcr_n

MAX_CELLS = 250_000  # steps × scenarios in one window


class Entry(NamedTuple):
    """One variable of a window."""

    dims: tuple[str, ...]
    """Besides `area`."""
    kind: Literal["amount", "price"] | None = None
    """Whether it scales with MW or with EUR."""
    in_tables: bool = False
    """Whether PyPSA's own tables hold it when the window is a network."""


_STEP, _BY_PRODUCT = ("snapshot",), ("product", "snapshot")
_DELIVERABLE = ("fill_rate", "drain_rate", "e_floor", "e_ceiling")
_MARGINS = ("margin_up_hours", "margin_down_hours")
_TARIFF = ("peak_price", "same_month", "peak_initial")
_REQUIRED = {
    **dict.fromkeys(("baseline", "p_min", "p_max", "e_min", "e_max"), Entry(_STEP, "amount", True)),
    **dict.fromkeys(("p_installed", "e_initial"), Entry((), "amount", True)),
    **dict.fromkeys(("imbalance_fee", "terminal_penalty"), Entry((), "price")),
    "day_ahead_price": Entry(_STEP, "price"),
    "reserve_price": Entry(_BY_PRODUCT, "price", True),
    "imbalance_price": Entry(("scenario", "snapshot"), "price"),
    "activation": Entry(("product", "scenario", "snapshot")),
    "probability": Entry(("scenario",)),
}
VARIABLES = _REQUIRED | {
    "step_hours": Entry(_STEP, None, True),  # by default the spacing of the snapshots
    "cost_hours": Entry(_STEP, None, True),  # a step's weight in money; by default its length
    "retention": Entry(_STEP, None, True),  # share of the state that a step keeps; by default all
    # Quantiles of the end target; by default zero.
    **dict.fromkeys(("target_low", "target_high"), Entry((), "amount", True)),
    # Each of these adds its rule only where it is present.
    "reserve_max": Entry(_BY_PRODUCT, "amount", True),
    "same_contract": Entry(_BY_PRODUCT),
    **dict.fromkeys(("fill_rate", "drain_rate"), Entry(_STEP)),  # the deliverable envelope
    **dict.fromkeys(("e_floor", "e_ceiling"), Entry(_STEP, "amount")),
    # MWh per MW sold by which activation may move the state, and that envelope must still hold.
    **dict.fromkeys(_MARGINS, Entry(_BY_PRODUCT)),
    "imbalance_limit": Entry((), "amount"),
    "spill_price": Entry((), "price"),
    "free_spill": Entry(_STEP, "amount"),  # how much may be spilt without that price
    # A tariff, EUR/MW, on the highest power of the month so far, charged where it is not zero.
    "peak_price": Entry(_STEP, "price"),
    "same_month": Entry(_STEP),  # whether a step goes on from the peak before it
    "peak_initial": Entry((), "amount"),  # the month's peak before the window
}


def complete_window(window: xr.Dataset, **terms: Any) -> xr.Dataset:
    """A checked window, with its defaults filled in and every variable over all its dimensions.

    `terms` (`alpha`, `beta`, `imbalance_fee`, `terminal_penalty`) replace the window's own unless
    they are None. A window without products sells FCR-N under the paper's rule.
    """
    given = {name: value for name, value in terms.items() if value is not None}
    attrs = {"settle_activation": False, "energy_at_start": False} | window.attrs | given
    window = window.reset_coords([name for name in window.coords if name not in window.dims])
    if "area" in window.data_vars:
        window = window.set_coords("area").expand_dims("area")
    for name in ("imbalance_fee", "terminal_penalty"):
        if name in given or (name in attrs and name not in window):
            window = window.assign({name: attrs.pop(name)})
    _check_present(window, attrs)

    if "step_hours" not in window:
        window = window.assign(step_hours=_spacing_hours(window.indexes.get("snapshot")))
    if "product" not in window.dims:
        window = window.assign(needs([paper_fcr_n(1.0)]))
        for need in ("energy_up_hours", "energy_down_hours"):
            window[need] = window[need] * window["step_hours"]
    defaults = {
        "cost_hours": window["step_hours"],
        "retention": 1,
        "target_low": 0,
        "target_high": 0,
    }
    window = window.assign({name: value for name, value in defaults.items() if name not in window})
    window = window.assign_coords({dim: window[dim] for dim in window.dims})
    window = window.assign(
        {
            name: _broadcast(window, name, VARIABLES[name].dims)
            for name in VARIABLES
            if name in window
        }
    )
    window.attrs = attrs
    _check_values(window)
    return window


def check_window_size(steps: int, scenarios: int) -> None:
    """Refuse a window that would take too much memory."""
    if steps * scenarios > MAX_CELLS:
        raise InputError(
            f"A window of {steps:,} steps and {scenarios:,} scenarios is past the limit of "
            f"{MAX_CELLS:,} steps × scenarios. Use fewer scenarios or a shorter window."
        )


def _check_present(window: xr.Dataset, attrs: dict[str, Any]) -> None:
    missing = [
        f"dimension {d}" for d in ("area", "scenario", "snapshot") if not window.sizes.get(d)
    ]
    missing += [n for n in _REQUIRED if n not in window]
    if "product" in window.dims or any(name in window for name in NEEDS):
        missing += [f"{name} (by product)" for name in NEEDS if name not in window]
        missing += ["dimension product"] * ("product" not in window.dims)
    for together in (_DELIVERABLE, _MARGINS, _TARIFF):
        if any(name in window for name in together):
            missing += [name for name in together if name not in window]
    missing += ["spill_price"] * ("free_spill" in window and "spill_price" not in window)
    missing += [name for name in ("alpha", "beta") if name not in attrs]
    if missing:
        raise InputError(f"The window lacks {', '.join(missing)}. Add what is missing.")
    check_window_size(window.sizes["snapshot"], window.sizes["scenario"])
    if not 0 <= attrs["alpha"] < 1:
        raise InputError(f"alpha is {attrs['alpha']}. Give a value from 0 to below 1.")
    if not 0 <= attrs["beta"] <= 1:
        raise InputError(f"beta is {attrs['beta']}. Give a value from 0 to 1.")


def _spacing_hours(snapshots: pd.Index | None) -> float:
    if isinstance(snapshots, pd.DatetimeIndex):
        hours = np.diff(snapshots.to_numpy()) / np.timedelta64(1, "h")
        if not len(hours):
            return 1.0
        if hours[0] > 0 and (hours == hours[0]).all():
            return float(hours[0])
    raise InputError(
        "The window's snapshots are not evenly rising times. Sort them, or add `step_hours`."
    )


def _broadcast(window: xr.Dataset, name: str, dims: tuple[str, ...]) -> xr.Variable:
    dims = ("area", *dims)
    extra = [dim for dim in window[name].dims if dim not in dims]
    if extra:
        raise InputError(f"The window's {name} varies by {extra[0]}. It may vary only by {dims}.")
    return window[name].variable.astype(float).set_dims({dim: window.sizes[dim] for dim in dims})


def _check_values(window: xr.Dataset) -> None:
    def refuse(is_bad: xr.DataArray, fault: str) -> None:
        if is_bad.any():
            first = zip(is_bad.dims, np.argwhere(is_bad.to_numpy())[0], strict=True)
            place = ", ".join(f"{dim} {window.indexes[dim][at]}" for dim, at in first)
            raise InputError(f"In the window at {place}: {fault}.")

    for name in (*VARIABLES, *NEEDS):
        if name in window:
            refuse(~(abs(window[name]) < np.inf), f"{name} is NaN or infinite. Give a number")
    for name in ("imbalance_fee", "terminal_penalty", "probability", "p_installed", *NEEDS):
        refuse(window[name] < 0, f"{name} is negative. Give zero or more")
    if "peak_price" in window:
        refuse(window["peak_price"] < 0, "peak_price is negative. Give zero or more")
    for low, high in (("p_min", "p_max"), ("e_min", "e_max")):
        refuse(window[low] > window[high], f"{low} is above {high}. Correct the bounds")
    refuse(window["step_hours"] <= 0, "step_hours is not positive. Give each step's length")
    total = window["probability"].sum("scenario")
    refuse(abs(total - 1) > 1e-6, "the probabilities do not add up to 1. Normalise them")
