"""The prices at which `market.settlement` values a plan, and those of the real period."""

import numpy as np

from pypsa_tcl._types import Array
from pypsa_tcl.market.settlement import Prices, baseline_cost, peak_cost
from pypsa_tcl.study.planning.area_arrays import Columns
from pypsa_tcl.study.planning.planner import Plan
from pypsa_tcl.study.planning.prepare import Setup


def expected_prices(setup: Setup, plan: Plan) -> Prices:
    """Those of a plan's committed steps, by scenario."""
    problem, premium = plan.problem, plan.outlook.premium[:, : plan.outlook.committed]
    energy = problem["day_ahead_price"], problem["imbalance_price"]
    return _prices(
        setup, *energy, problem["reserve_price"] - premium, problem["activation"], premium
    )


def real_prices(setup: Setup, area: str) -> Prices:
    """Those of the whole period."""
    names = ("day_ahead", "imbalance", "reserve", "activation", "premium")
    # Only a manual product that was not bought lacks a price.
    return _prices(setup, *(np.nan_to_num(setup.real(name, area, setup.steps)) for name in names))


def tariff(setup: Setup, drawn: Array) -> Array:
    """EUR per step for the monthly peaks of the MW `drawn` in the whole period."""
    return peak_cost(drawn, setup.calendar.months[setup.steps], setup.settings.peak_price)


def period_costs(setup: Setup, area: str, columns: Columns) -> Columns:
    """The costs that no single window can tell: the peak tariff, and all of the baseline's."""
    baseline = columns["baseline_mw"]
    peaks = tariff(setup, baseline)
    return {
        "peak_cost_eur": tariff(setup, columns["power_mw"] + columns["activation_mw"]),
        "baseline_peak_cost_eur": peaks,
        "baseline_cost_eur": baseline_cost(baseline, real_prices(setup, area)) + peaks,
    }


def _prices(setup: Setup, *series: Array) -> Prices:
    settings = setup.settings
    return Prices._make(
        (*series, settings.imbalance_fee, settings.settle_activation, setup.calendar.step_hours)
    )
