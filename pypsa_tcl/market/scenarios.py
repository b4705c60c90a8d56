"""Scenarios: whole stretches of history, conditioned on what is known at gate closure."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.market.timing import Calendar


def draw_scenarios(
    history: Mapping[str, Array],
    calendar: Calendar,
    steps: range,
    known: int,
    scenarios: int,
    history_days: int,
    rng: np.random.Generator,
) -> tuple[dict[str, Array], int]:
    """Scenarios (... × scenario × step) of each series, and how many stretches there were.

    `history` (... × time) holds deviations from a neutral value, of which only the first `known`
    steps are read. All series are drawn together, from stretches that start at the same clock time
    on one of the last `history_days` days. Too few stretches are repeated; with none, every
    scenario is neutral.
    """
    first = max(steps.start - int((history_days + 1) * 24 / calendar.step_hours), 0)
    past = {name: values[..., first : max(known, first)] for name, values in history.items()}
    is_gap = np.any([np.isnan(x).any(axis=tuple(range(x.ndim - 1))) for x in past.values()], axis=0)
    # One order of days serves every gate closure, so that cases share their random draws.
    days = rng.permutation(history_days) + 1
    starts = calendar.days_earlier(steps.start, days) - first
    starts = starts[(starts >= 0) & (starts + len(steps) <= len(is_gap))]
    gaps_before = np.r_[0, is_gap.cumsum()]
    starts = starts[gaps_before[starts + len(steps)] == gaps_before[starts]]
    if not len(starts):
        return {n: np.zeros((*x.shape[:-1], scenarios, len(steps))) for n, x in past.items()}, 0
    chosen, lead = np.resize(starts, scenarios), steps.start - known + 1
    return {n: _stretches(x, chosen, lead, len(steps)) for n, x in past.items()}, len(starts)


def _stretches(past: Array, starts: NDArray[np.int64], lead: int, steps: int) -> Array:
    """Each stretch, moved by how today's last value differs from its own `lead` steps before it."""
    then = np.where(starts >= lead, past[..., np.maximum(starts - lead, 0)], 0.0)
    surprise = np.nan_to_num(past[..., -1:] - then)
    fading = _persistence(past)[..., None, None] ** (lead + np.arange(steps))
    return past[..., starts[:, None] + np.arange(steps)] + surprise[..., None] * fading


def _persistence(past: Array) -> Array:
    """The autocorrelation from one step to the next, from 0 to 1."""
    by_step = np.ascontiguousarray(np.moveaxis(past, -1, 0))
    centred = np.nan_to_num(by_step - np.nanmean(by_step, axis=0))
    variance = np.maximum((centred**2).sum(axis=0), 1e-30)
    return np.clip((centred[1:] * centred[:-1]).sum(axis=0) / variance, 0, 1)
