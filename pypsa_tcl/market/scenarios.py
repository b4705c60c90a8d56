"""Scenarios: whole stretches of history, conditioned on what is known at gate closure."""

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.market.timing import Calendar


def draw_scenarios(
    history: Array,
    calendar: Calendar,
    steps: range,
    known: int,
    scenarios: int,
    history_days: int,
    rng: np.random.Generator,
) -> tuple[Array, int]:
    """Scenarios (scenario × step × column) for `steps`, and how many stretches there were.

    `history` (time × column) holds deviations from a neutral value, of which only the first
    `known` rows are read. All columns are drawn together, from stretches that start at the same
    clock time on one of the last `history_days` days. Too few stretches are repeated; with none,
    every scenario is neutral.
    """
    first = max(steps.start - int((history_days + 1) * 24 / calendar.step_hours), 0)
    past = history[first : max(known, first)]
    # One order of days serves every gate closure, so that cases share their random draws.
    days = rng.permutation(history_days) + 1
    starts = calendar.days_earlier(steps.start, days) - first
    starts = starts[(starts >= 0) & (starts + len(steps) <= len(past))]
    gaps_before = np.r_[0, np.isnan(past).any(axis=1).cumsum()]
    starts = starts[gaps_before[starts + len(steps)] == gaps_before[starts]]
    if not len(starts):
        return np.zeros((scenarios, len(steps), history.shape[1])), 0

    chosen = np.resize(starts, scenarios)
    stretches = past[chosen[:, None] + np.arange(len(steps))]
    # Each stretch is moved by how today's last value differs from its own at that point.
    lead = steps.start - known + 1
    then = np.where((chosen >= lead)[:, None], past[np.maximum(chosen - lead, 0)], 0.0)
    surprise = np.nan_to_num(past[-1] - then)
    fading = _persistence(past) ** (lead + np.arange(len(steps)))[:, None]
    return stretches + surprise[:, None] * fading, len(starts)


def _persistence(past: Array) -> Array:
    """Each column's autocorrelation from one step to the next, from 0 to 1."""
    centred = np.nan_to_num(past - np.nanmean(past, axis=0))
    variance = np.maximum((centred**2).sum(axis=0), 1e-30)
    return np.clip((centred[1:] * centred[:-1]).sum(axis=0) / variance, 0, 1)
