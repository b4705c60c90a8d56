"""Chance constraints: each random bound of the envelope is replaced by a quantile.

Two things are random: the outdoor temperature, and the share of the stock that responds. The
envelope is not monotone in temperature, so we take quantiles of the bounds themselves. Given a
temperature, a bound is normal, as the share is; over all temperatures it is a mixture of normals.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, field_validator
from scipy.special import ndtr, ndtri

from pypsa_tcl._types import Array
from pypsa_tcl.schema import Schema
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.stock.tabulate import lowest_around

Probability = Annotated[float, Field(ge=1e-5, le=0.5)]

# The normal error is cut into cells of 0.2 σ, each of which counts as its worse edge.
_EDGES = np.linspace(-4.8, 4.8, 49)
_CELL_WEIGHTS = np.diff(ndtr(np.r_[-np.inf, _EDGES[1:-1], np.inf]))
_GRID_POINTS_PER_K = 20
_BISECTIONS = 9  # the answer errs to the safe side, by 0.2 % of the bound's range at most


class Uncertainty(Schema):
    """What the chance constraints guard against. All defaults are our assumptions.

    Parameters
    ----------
    epsilon
        Allowed probability of breaking p_max, p_min, e_max, e_min, and the end target from above
        and from below (the paper's ε1 to ε6): six values, or one for all.
    temperature_error_k, temperature_error_k_per_hour
        Standard deviation of the forecast error at gate closure, K, and its growth per hour ahead.
    response_error
        Standard deviation of the share of the stock that responds; its mean is one.

    Raises
    ------
    InputError
        For an unknown name or a value out of range.

    Examples
    --------
    >>> import pypsa_tcl as tcl
    >>> tcl.Uncertainty(temperature_error_k=1.0).temperature_error(lead_hours=10)
    1.3
    """

    epsilon: Annotated[tuple[Probability, ...], Field(min_length=6, max_length=6)] = (0.05,) * 6
    temperature_error_k: float = Field(default=0.5, ge=0, le=10)
    temperature_error_k_per_hour: float = Field(default=0.03, ge=0, le=1)
    response_error: float = Field(default=0.02, ge=0, le=0.3)

    @field_validator("epsilon", mode="before")
    @classmethod
    def _one_for_all(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else (value,) * 6

    def temperature_error(self, lead_hours: Array) -> Array:
        """The standard deviation, K, of a temperature forecast that looks `lead_hours` ahead."""
        return self.temperature_error_k + self.temperature_error_k_per_hour * lead_hours


class EndTarget(NamedTuple):
    """Quantiles, MWh, of the middle of the band after the last step."""

    target_low: Array
    target_high: Array


def tighten(
    stock: Stock,
    area: str,
    outdoor: Array,
    lead_hours: Array,
    step_hours: Array | float,
    uncertainty: Uncertainty,
    ensemble: Array | None = None,
    nominal: Bounds | None = None,
) -> tuple[Bounds, EndTarget]:
    """Bounds of one area that each hold with probability 1 - ε, and the end target.

    `outdoor` is the forecast, °C, with the steps on its last axis; `lead_hours` (since gate
    closure) and `step_hours` broadcast against it. An `ensemble` of equally likely temperatures,
    with its members on one further axis, replaces the normal error. The tightened ranges lie
    inside the envelope, and always hold the baseline and the middle of the band. A caller that
    has the envelope at `outdoor` may give it as `nominal`.
    """
    nominal, hours = nominal or stock.bounds(area, outdoor), np.asarray(step_hours)
    per_k = _GRID_POINTS_PER_K // (2 if stock.is_large(outdoor) else 1)
    error = uncertainty.temperature_error(np.asarray(lead_hours))

    def with_normal_error(
        outdoor: Array, baseline: Array, error: Array, hours: Array
    ) -> list[Array]:
        edges = outdoor[..., None] + error[..., None] * _EDGES
        real = _interpolated_bounds(stock, area, edges, per_k)
        return _quantiles(real, baseline, hours, uncertainty, is_cells=True)

    def each_alone(*flat: Array) -> Array:
        outdoor, error, hours = (values[:, None] for values in flat)
        found = with_normal_error(outdoor, stock.bounds(area, outdoor).baseline, error, hours)
        return np.array(found)[..., 0]

    if ensemble is not None:
        real = stock.bounds(area, ensemble)
        found = _quantiles(real, nominal.baseline, hours, uncertainty, is_cells=False)
    elif stock.is_large(outdoor):
        points = np.broadcast_arrays(outdoor, error, hours)
        found = list(
            lowest_around(each_alone, *map(np.ravel, points)).reshape(-1, *points[0].shape)
        )
    else:
        found = with_normal_error(outdoor, nominal.baseline, error, hours)
    p_max, minus_p_min, e_max, minus_e_min, target_low, minus_target_high = found
    bounds = Bounds(
        nominal.baseline,
        np.clip(-minus_p_min, nominal.p_min, nominal.baseline),
        np.clip(p_max, nominal.baseline, nominal.p_max),
        np.clip(-minus_e_min, nominal.e_min, 0),
        np.clip(e_max, 0, nominal.e_max),
    )
    return bounds, EndTarget(
        np.minimum(target_low[..., -1], 0), np.maximum(-minus_target_high[..., -1], 0)
    )


def _quantiles(
    real: Bounds, baseline: Array, hours: Array, uncertainty: Uncertainty, is_cells: bool
) -> list[Array]:
    """The ε-quantiles of p_max, -p_min, e_max and -e_min, and of ± the last step's missed heat."""
    # Heat that the forecast missed comes out of the store for one step.
    missed = (real.baseline - baseline[..., None]) * hours[..., None]
    last = missed[..., -1:, :]
    # Each is a centre + the responding share × a room.
    terms = (
        (real.baseline, real.p_max - real.baseline),
        (-real.baseline, real.baseline - real.p_min),
        (missed, real.e_max),
        (-missed, -real.e_min),
        (last, 0 * last),
        (-last, 0 * last),
    )
    return [
        _mixture_quantile(
            centre + room, uncertainty.response_error * np.abs(room), epsilon, is_cells
        )
        for (centre, room), epsilon in zip(terms, uncertainty.epsilon, strict=True)
    ]


def _interpolated_bounds(stock: Stock, area: str, outdoor: Array, per_k: int) -> Bounds:
    """`stock.bounds` through a fine grid, for the many distinct temperatures of the cells."""
    position = outdoor * per_k
    below = np.floor(position).astype(int)
    first = below.min()
    table = stock.bounds(area, np.arange(first, below.max() + 2) / per_k)
    row, part = below - first, position - below
    return Bounds(*(values[row] + part * np.diff(values)[row] for values in table))


def _mixture_quantile(mean: Array, spread: Array, epsilon: float, is_cells: bool) -> Array:
    """A value that a mixture of normals (last axis) falls below with probability at most ε."""
    own_quantile = mean + ndtri(epsilon) * spread
    if is_cells:
        left_is_worse = own_quantile[..., :-1] < own_quantile[..., 1:]
        mean, spread, own_quantile = (
            np.where(left_is_worse, values[..., :-1], values[..., 1:])
            for values in (mean, spread, own_quantile)
        )
    weights = _CELL_WEIGHTS if is_cells else np.full(mean.shape[-1], 1 / mean.shape[-1])
    precision, is_normal = 1 / np.maximum(spread, 1e-12), spread.any()
    low, high = own_quantile.min(axis=-1), own_quantile.max(axis=-1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        gap = middle[..., None] - mean
        below = ndtr(gap * precision) if is_normal else np.heaviside(gap, 0.5)
        is_safe = (below * weights).sum(axis=-1) <= epsilon
        low, high = np.where(is_safe, middle, low), np.where(is_safe, high, middle)
    return low
