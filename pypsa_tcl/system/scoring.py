"""What a timing costs: its schedule on fresh draws, and whether it can be told from the best."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pypsa_tcl.plugin.host.pypsa_arrays import hours
from pypsa_tcl.system import equilibrium
from pypsa_tcl.system.clearing import Clearing, Schedule, System, Timing

COST_PARTS = {
    "dispatch_cost_eur": "Dispatch",
    "deviation_cost_eur": "Premium on deviations",
    "shedding_cost_eur": "Shed load and surplus",
    "reserve_cost_eur": "Reserve at a given price",
}
_CONFIDENCE = 0.99  # that a timing which is ruled out costs more than the best; our choice
_RESOLUTION = 1e-7  # relative; about what the solver can tell apart

Figures = dict[str, Any]
Step = tuple[Figures, Schedule | None]
"""What one solve found, and the schedule for the next."""


def plan(system: System, units: pd.DataFrame, timing: Timing, _: None) -> Step:
    """Clear the market. Without errors there is nothing to draw, and this is the score too."""
    clearing = Clearing(system, units, timing)
    length = hours(clearing.n, "objective").to_numpy()
    schedule, figures = clearing.schedule(), _costs(clearing)
    figures |= {
        "planned_cost_eur": clearing.cost,
        "mean_lead_hours": clearing.lead @ length / length.sum(),
    }
    cost, gap = equilibrium.cost_and_gap(clearing, equilibrium.cleared_prices(clearing))
    return figures | {"aggregator_cost_eur": cost, "equilibrium_gap": gap}, schedule


def score(
    system: System, units: pd.DataFrame, timing: Timing, schedule: Schedule, pairs: range
) -> Step:
    """The mean costs of a schedule over these pairs of fresh draws, and each pair's own cost."""
    clearing = Clearing(system, units, timing, fixed=schedule, fresh=pairs)
    by_pair = clearing.cost_by_scenario().reshape(2, -1).mean(axis=0)
    return _costs(clearing) | {"by_pair": by_pair}, schedule


def value_guarantee(system: System, units: pd.DataFrame, timing: Timing, _: None) -> Step:
    """What a zero-mean guarantee is worth."""
    clearing = Clearing(system, units, timing, is_activated=True)
    followed, worths = clearing.cost, {}
    for column, has_offset in (("zero_mean_worth_eur", False), ("zero_mean_net_worth_eur", True)):
        clearing.define_activation(has_offset, is_followed=False)
        worths[column] = followed - clearing.solve_again("the zero-mean guarantee")
    return worths, None


def pooled(planned: Figures, *batches: Figures) -> Figures:
    """The figures of `plan`, with the costs of any batches of `score` in place of its own."""
    if not batches:
        return planned
    scored = pd.DataFrame(batches)
    by_pair = scored.pop("by_pair")
    means = dict(zip(scored, np.average(scored, axis=0, weights=by_pair.map(len)), strict=True))
    return planned | means | {"by_pair": np.concatenate(list(by_pair))}


def ranked(rows: Sequence[Figures]) -> pd.DataFrame:
    """The rows, with `system_cost_error_eur` and `is_best`.

    A timing is ruled out if it costs more than the best on the fresh draws, beyond chance, and also
    on its own scenarios. Few scenarios flatter large errors in the plan and punish them in the
    score, so where the two disagree, more scenarios could change the winner.
    """
    table = pd.DataFrame(rows)
    best = int(table["system_cost_eur"].argmin())
    costs = table[["system_cost_eur", "planned_cost_eur"]]
    excess = costs - costs.iloc[best] - _RESOLUTION * abs(costs.iloc[best])
    error, chance = np.zeros(len(table)), 0.0
    if "by_pair" in table:  # the two draws of a pair are not independent, but the pairs are
        by_pair = np.stack(list(table.pop("by_pair")))
        count = by_pair.shape[1]
        error = (by_pair - by_pair[best]).std(axis=1, ddof=1) / np.sqrt(count)
        chance = stdtrit(count - 1, _CONFIDENCE)  # Student's t
    is_best = (excess["system_cost_eur"] <= chance * error) | (excess["planned_cost_eur"] <= 0)
    return table.assign(system_cost_error_eur=error, is_best=is_best)


def _costs(clearing: Clearing) -> Figures:
    power = clearing.m["Generator-p"].solution * clearing.weight
    offers = list(clearing.record.offers().stack().dropna())
    sold, shed = power.sel(name=offers), power.sel(name=clearing.last_resorts).sum().item()
    price = clearing.horizon.read("Generator", "marginal_cost", offers)
    parts = {
        "deviation_cost_eur": sum(own.solution.sum().item() for own in clearing.premiums.values()),
        "shedding_cost_eur": shed * clearing.system.assumed.shedding_price,
        "reserve_cost_eur": (sold * price).sum().item(),
    }
    return parts | {
        "system_cost_eur": clearing.cost,
        "dispatch_cost_eur": clearing.cost - sum(parts.values()),
        "shed_mwh": shed,
        "reserve_mean_mw": sold.sum().item() / hours(clearing.n, "objective").sum().item(),
    }
