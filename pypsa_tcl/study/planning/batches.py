"""Cut a study into batches of windows, and put their outcomes together."""

from collections.abc import Callable
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from pypsa_tcl.study.parallel import Task
from pypsa_tcl.study.planning.area_arrays import Columns, join
from pypsa_tcl.study.planning.prepare import Setup

# In steps × scenarios. Building a model takes about as long as solving 20,000 of them, whatever
# its size; the upper limit keeps the memory of a worker flat.
_SMALLEST_BATCH, _LARGEST_BATCH = 40_000, 200_000
_FIXED_COST_STEPS = 100  # what each window costs besides


def make_chains(setup: Setup, work: Callable[..., Any], is_carried: bool) -> list[list[Task]]:
    """Tasks `work(part of setup, areas, hand-on)` over batches of windows.

    A carried state makes a chain of each area's batches; otherwise each batch stands alone. The
    cut never depends on the number of workers, and so neither does any digit of the result.
    """
    windows, settings = setup.windows, setup.settings
    groups = [[area] for area in setup.areas] if is_carried else [setup.areas]
    steps = ((windows["end"] - windows["start"]) // setup.calendar.step).sum()
    scenarios = 1 if settings.deterministic else settings.scenarios
    size = (steps * scenarios + _FIXED_COST_STEPS * len(windows)) * len(groups[0])
    count = ceil(size / _LARGEST_BATCH)
    if not is_carried:
        # A multiple of four batches keeps 2 or 4 cores equally busy.
        count = max(count, min(ceil(count / 4) * 4, size // _SMALLEST_BATCH))
    batches = np.array_split(np.arange(len(windows)), min(count, len(windows)))
    parts = [setup.part(slice(rows[0], rows[-1] + 1)) for rows in batches]
    chains: list[list[Task]] = [[partial(work, part, group) for part in parts] for group in groups]
    return chains if is_carried else [[task] for task in chains[0]]


def by_area(parts: list[list[dict[str, Columns]]]) -> dict[str, Columns]:
    """Join the batches of all chains."""
    batches = [batch for chain in parts for batch in chain]
    areas = {area for batch in batches for area in batch}
    return {area: join([batch[area] for batch in batches if area in batch]) for area in areas}
