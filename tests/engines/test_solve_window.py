from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import pypsa_tcl as tcl
from pypsa_tcl.engines import lp_solvers
from pypsa_tcl.market.products import NEEDS

REFERENCE = Path(__file__).parents[1] / "reference"
OPTIMA = pd.read_csv(REFERENCE / "window-optima.csv", index_col=["file", "area"])["objective_eur"]
TERMS = ("alpha", "beta", "imbalance_fee", "terminal_penalty")


def reference(name="window-winter.nc"):
    return xr.load_dataset(REFERENCE / name)


def needs_of(value):
    return xr.Dataset(dict.fromkeys(NEEDS, ("product", [value])), {"product": ["a"]})


def assert_optimal(result, name="window-winter.nc"):
    objective = result["objective"].to_series()
    np.testing.assert_allclose(objective, OPTIMA[name][objective.index], rtol=1e-5)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("engine", ["batch", "pypsa"])
@pytest.mark.parametrize("name", OPTIMA.index.unique("file"))
def test_engines_reach_the_reference_optima(name, engine):
    window = reference(name)
    terms = {term: window.attrs[term] for term in TERMS}
    assert_optimal(tcl.solve_window(window.drop_attrs(), **terms, engine=engine), name)


def drawn_window(steps, scenarios, size, seed, mean_price, freq, **terms):
    rng = np.random.default_rng(seed)
    # Some steps are warm, with no room at all.
    p_max = size * rng.uniform(0.5, 1, steps) * np.r_[1, rng.random(steps - 1) > 0.2]
    baseline, e_max = p_max * rng.uniform(0.2, 0.8, steps), p_max * rng.uniform(0.1, 2, steps)
    price = rng.normal(mean_price, 30, steps)
    by_step = {"baseline": baseline, "p_min": baseline * rng.uniform(0, 0.5, steps), "p_max": p_max}
    by_step |= {"e_min": -e_max, "e_max": e_max, "day_ahead_price": price}
    shape = (scenarios, steps)
    return xr.Dataset(
        {
            **{name: (("area", "snapshot"), values[None]) for name, values in by_step.items()},
            "p_installed": ("area", [size]),
            "e_initial": ("area", [e_max.min() * rng.uniform(-1, 1)]),
            "reserve_price": ("snapshot", rng.uniform(0, 80, steps)),
            "imbalance_price": (("scenario", "snapshot"), price + 20 * rng.standard_t(3, shape)),
            "activation": (("scenario", "snapshot"), rng.normal(0, 0.5, shape).clip(-1, 1)),
            "probability": ("scenario", rng.dirichlet(np.ones(scenarios))),
        },
        {"area": ["A"], "snapshot": pd.date_range("2024", periods=steps, freq=freq)},
        terms,
    )


WINDOWS = st.builds(
    drawn_window,
    steps=st.integers(1, 8),
    scenarios=st.integers(1, 5),
    size=st.sampled_from([0.01, 1.0, 5000.0]),
    seed=st.integers(0, 2**32),
    mean_price=st.sampled_from([-20, 40, 400]),
    freq=st.sampled_from(["15min", "h"]),
    alpha=st.sampled_from([0.0, 0.5, 0.95]),
    beta=st.sampled_from([0.0, 0.3, 1.0]),
    imbalance_fee=st.sampled_from([0.0, 1.15]),
    terminal_penalty=st.sampled_from([0.0, 40.0]),
)


def assert_engines_agree(window):
    batch, network = (tcl.solve_window(window, engine=name) for name in ("batch", "pypsa"))
    noise = 1e-6 * window["p_installed"].item()
    assert batch["objective"].item() == pytest.approx(network["objective"].item(), 1e-5, noise)


@pytest.mark.slow
@given(WINDOWS)
@settings(max_examples=8, phases=[Phase.generate])  # shrinking would take minutes
def test_engines_agree(window):
    assert_engines_agree(window)


def test_engines_agree_on_one_window():
    terms = {"alpha": 0.5, "beta": 0.3, "imbalance_fee": 1.15, "terminal_penalty": 40.0}
    assert_engines_agree(drawn_window(6, 4, size=1.0, seed=0, mean_price=40, freq="15min", **terms))


@pytest.mark.slow
def test_the_solution_keeps_the_models_equations():
    window = reference("window-quarter-hours.nc")
    found = tcl.solve_window(window)
    inflow = 0.25 * (found["power"] - window["baseline"] + window["activation"] * found["reserve"])
    assert abs(window["e_initial"] + inflow.cumsum("snapshot") - found["energy"]).max() < 1e-3
    assert (found["power"] - found["reserve"] >= window["p_min"] - 1e-3).all()
    assert (found["energy"] + 0.125 * found["reserve"] <= window["e_max"] + 1e-3).all()


@pytest.mark.slow
def test_the_order_of_labels_and_dimensions_does_not_matter():
    shuffled = reference().isel(area=[2, 0], scenario=np.random.default_rng(0).permutation(25))
    assert_optimal(tcl.solve_window(shuffled.transpose("snapshot", "scenario", "area")))


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("limit", "value"), [("_MAX_ITERATIONS", 2), ("_TOLERANCE", -1.0)])
def test_highs_takes_over_when_piqp_stalls_or_fails_the_check(monkeypatch, limit, value):
    monkeypatch.setattr(lp_solvers, limit, value)
    result = tcl.solve_window(reference().sel(area=["SE2"]))
    assert_optimal(result)
    assert (result["day_ahead"] == 0).any()  # a vertex, which an interior point never is


@pytest.mark.slow_after_first
@pytest.mark.parametrize("engine", ["batch", "pypsa"])
def test_an_infeasible_window_names_its_place(engine):
    window = reference("window-one-scenario.nc").sel(area=["SE2"])
    with pytest.raises(tcl.SolveError, match="SE2 in the window from 2024-01-15"):
        tcl.solve_window(window.assign(e_initial=window["e_initial"] + 1e6), engine=engine)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda w: w.assign(e_max=w.e_max.where(w.area != "SE3")), {}, "SE3, snapshot 2024.*e_max"),
        (lambda w: w.drop_vars("activation"), {}, "lacks activation"),
        (lambda w: w.assign(probability=w.probability * 2), {}, "add up to 1"),
        (lambda w: w.assign(p_min=w.p_max + 1), {}, "p_min is above p_max"),
        (lambda w: w.isel(snapshot=[0, 2, 1]), {}, "evenly rising"),
        (lambda w: w.expand_dims(product=["a"]), {}, "lacks power_up .*energy_down_hours"),
        (lambda w: w.assign(power_up=2), {}, "lacks power_down .*dimension product"),
        (lambda w: w.assign(fill_rate=1), {}, "lacks drain_rate, e_floor, e_ceiling"),
        (lambda w: w.assign(needs_of(np.nan)), {}, "product a: power_up is NaN"),
        (lambda w: w.assign(needs_of(-1)), {}, "product a: power_up is negative"),
        (lambda w: w, {"alpha": 1}, "alpha"),
        (lambda w: w, {"terminal_penalty": -1}, "terminal_penalty is negative"),
        (lambda w: w, {"engine": "fast"}, "'batch' or 'pypsa'"),
    ],
)
def test_bad_windows_are_refused(change, options, message):
    with pytest.raises(tcl.InputError, match=message):
        tcl.solve_window(change(reference()), **options)


@pytest.mark.slow
def test_a_variable_without_a_use_is_named(caplog):
    tcl.solve_window(reference("window-small.nc").assign(reserve_cap=0))
    assert "no use for reserve_cap" in caplog.text
