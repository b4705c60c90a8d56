"""What an engine answers."""

from typing import NamedTuple

from pypsa_tcl._types import Array


class Solution(NamedTuple):
    """The optimum of one area and window, in EUR, MW and MWh; `SOLUTION_DIMS` has the axes."""

    objective: Array
    day_ahead: Array
    reserve: Array
    power: Array
    energy: Array
    spill: Array


SOLUTION_DIMS = {
    "objective": (),
    "day_ahead": ("snapshot",),
    "reserve": ("product", "snapshot"),
    "power": ("scenario", "snapshot"),
    "energy": ("scenario", "snapshot"),
    "spill": ("snapshot",),
}
