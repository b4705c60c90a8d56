"""Which kind of heater each class of a stock has, and the classes with some kinds."""

from collections.abc import Iterable

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.stock.heaters import HEATERS, heater_name
from pypsa_tcl.stock.swedish_calibration import paper_heaters


def heater_kinds(classes: pd.DataFrame) -> pd.Series:
    """The name in `HEATERS` for each row of `Stock.classes`."""
    return classes["heater"] if "heater" in classes else paper_heaters(classes).fillna("constant")


def dwellings_by_heater(classes: pd.DataFrame) -> dict[str, float]:
    """The number of dwellings with each kind that there is, the commonest first."""
    counts = classes["dwellings"].groupby(heater_kinds(classes).to_numpy()).sum()
    return counts.sort_values(ascending=False, kind="stable").round(6).to_dict()


def with_heaters(
    classes: pd.DataFrame, heaters: str | Iterable[str], needs_all_areas: bool
) -> pd.DataFrame:
    """The rows of `Stock.classes` that have one of `heaters`."""
    wanted = list(map(heater_name, [heaters] if isinstance(heaters, str) else heaters))
    if not wanted or not set(wanted) <= set(HEATERS):
        raise InputError(f"heaters is {wanted}. Give one or more of: {', '.join(HEATERS)}.")
    kinds = heater_kinds(classes)
    chosen = classes[kinds.isin(wanted)]
    if lost := sorted(set(classes["area"]) - set(chosen["area"])):
        lack = f"The stock has no {' or '.join(wanted)} heaters in {', '.join(lost)}"
        if chosen.empty or needs_all_areas:
            others = ", ".join(sorted(set(kinds[classes["area"].isin(lost)])))
            raise InputError(
                f"{lack}, only {others}. Choose other heaters or areas, or name each class's kind "
                "in the stock's column `heater`."
            )
        notice(f"{lack}, so no dwellings there are selected.")
    if absent := sorted(set(wanted) - set(kinds)):
        notice(f"The stock has no {' or '.join(absent)} heaters to select.")
    return chosen
