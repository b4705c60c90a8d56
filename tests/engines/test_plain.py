"""The engines against a formulation that shares no constraint with them."""

import numpy as np
import pytest
from pytest import approx

import pypsa_tcl as tcl
from tests.engines.plain import best_profit
from tests.engines.test_solve_window import OPTIMA, reference
from tests.plugin.cases import full_window

WITHOUT = {
    "standing loss": lambda w: w.drop_vars("retention"),
    "weights in money": lambda w: w.drop_vars("cost_hours"),
    "end targets": lambda w: w.drop_vars(["target_low", "target_high"]),
    "volume cap": lambda w: w.drop_vars("reserve_max"),
    "contracts": lambda w: w.drop_vars("same_contract"),
    "narrowing": lambda w: w.drop_vars(["fill_rate", "drain_rate", "e_floor", "e_ceiling"]),
    "margins": lambda w: w.drop_vars(["margin_up_hours", "margin_down_hours"]),
    "peak tariff": lambda w: w.drop_vars(["peak_price", "same_month", "peak_initial"]),
    "the peak so far": lambda w: w.assign(peak_initial=0 * w["peak_initial"]),
    "a new month": lambda w: w.assign(same_month=0 * w["same_month"] + 1),
    "imbalance limit": lambda w: w.drop_vars("imbalance_limit"),
    "spill": lambda w: w.drop_vars(["spill_price", "free_spill"]).assign(
        e_initial=0 * w["e_initial"]
    ),
    "free spill": lambda w: w.drop_vars("free_spill"),
    "paid activation": lambda w: w.assign_attrs(settle_activation=False),
    "energy at the start": lambda w: w.assign_attrs(energy_at_start=False),
    "risk": lambda w: w.assign_attrs(beta=0.0),
}


def by_area(window):
    return [best_profit(window.sel(area=area)) for area in window.indexes["area"]]


@pytest.fixture(scope="module")
def with_all_rules():
    return by_area(full_window())


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIMA.index.unique("file"))
def test_the_plain_formulation_reaches_the_reference_optima(name):
    window = reference(name)
    hours = np.diff(window["snapshot"])[0] / np.timedelta64(1, "h")
    window = window.assign_coords(product=[0]).assign(step_hours=hours, power_up=1, power_down=1)
    window = window.assign(energy_up_hours=hours / 2, energy_down_hours=hours / 2)
    assert by_area(window) == approx(list(OPTIMA[name][window.indexes["area"]]), rel=1e-6)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("engine", ["batch", "pypsa"])
def test_all_optional_rules_together(engine, with_all_rules):
    solved = tcl.solve_window(full_window(), engine=engine)
    assert list(solved["objective"]) == approx(with_all_rules, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("rule", WITHOUT)
def test_each_optional_rule_matters_and_is_kept_rightly(rule, with_all_rules):
    window = WITHOUT[rule](full_window())
    expected = by_area(window)
    assert expected != approx(with_all_rules, rel=1e-4)
    assert list(tcl.solve_window(window)["objective"]) == approx(expected, rel=1e-6)
