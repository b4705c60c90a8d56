"""Which runs of a sweep have their inputs read and checked before anything is solved."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import combinations, compress
from typing import Any

from pypsa_tcl.study.settings import Settings

_ENOUGH = 25  # checks, which take a few seconds
# Settings that play no part in reading and checking a run's inputs.
_OF_SOLVING = {
    *("seed", "alpha", "beta", "terminal_penalty", "imbalance_fee", "dwellings", "gate_closure"),
    *("epsilon", "response_error", "temperature_error_k", "temperature_error_k_per_hour"),
}
# Other numbers and days can only be too large or too small.
_MUST_DIVIDE = {"contract_hours", "step_minutes"}


def worth_checking(runs: Sequence[Settings]) -> list[list[int]]:
    """Groups of positions in `runs` that share their inputs, so that one check serves each.

    Of many groups, those are given that bring a new value of a setting, and then new pairs of
    values. The rest are checked when their turn comes.
    """
    alike = defaultdict(list)
    for position, run in enumerate(runs):
        alike[repr((run.model_dump(exclude=_OF_SOLVING), run.idle("run")))].append(position)
    groups = list(alike.values())
    if len(groups) <= _ENOUGH:
        return groups
    telling = _telling_values([runs[group[0]] for group in groups])
    chosen: dict[int, None] = {}
    for size in (1, 2):
        seen = {each for number in chosen for each in combinations(telling[number], size)}
        for number, values in enumerate(telling):
            if (new := set(combinations(values, size)) - seen) and (
                size == 1 or len(chosen) < _ENOUGH
            ):
                chosen[number] = None
                seen |= new
    return [groups[number] for number in chosen or [0]]


def _telling_values(runs: Sequence[Settings]) -> list[list[str]]:
    """For each run, those of its varied settings that might make it fail where others do not."""
    telling: list[list[str]] = [[] for _ in runs]
    for name in [name for name in Settings.model_fields if name not in _OF_SOLVING]:
        values = [_unwrapped(getattr(run, name)) for run in runs]
        if all(value == values[0] for value in values):
            continue
        is_ordered = [isinstance(value, int | float | date) for value in values]
        ordered = set() if name in _MUST_DIVIDE else set(compress(values, is_ordered))
        between = set(sorted(ordered)[1:-1])
        for own, value, may_lie_between in zip(telling, values, is_ordered, strict=True):
            if not (may_lie_between and value in between):
                own.append(f"{name} = {value!r}")
    return telling


def _unwrapped(value: Any) -> Any:
    return value[0] if isinstance(value, tuple) and len(value) == 1 else value
