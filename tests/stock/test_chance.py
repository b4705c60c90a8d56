import numpy as np
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.stock.chance import tighten

STOCK = tcl.Stock.sweden()
DRAWS = 100_000


def violations(outdoor, lead_hours, uncertainty):
    """How often each of the six tightened values is broken, by plain sampling."""
    # Several alike, as a single temperature would not be worth tabulating.
    alike = np.full((8, 1), outdoor)
    bounds, target = tighten(STOCK, "SE4", alike, lead_hours, 1.0, uncertainty)
    bounds, target = (type(each)(*(values[0] for values in each)) for each in (bounds, target))
    rng = np.random.default_rng(1)
    error = rng.normal(0, 0.5 + 0.03 * lead_hours, DRAWS).round(2)
    real, share = STOCK.bounds("SE4", outdoor + error), rng.normal(1, 0.02, DRAWS)
    missed = real.baseline - bounds.baseline
    broken = [
        bounds.p_max > real.baseline + share * (real.p_max - real.baseline),
        bounds.p_min < real.baseline + share * (real.p_min - real.baseline),
        bounds.e_max - missed > share * real.e_max,
        bounds.e_min - missed < share * real.e_min,
        target.target_low > missed,
        target.target_high < missed,
    ]
    return np.mean(broken, axis=1)


@pytest.mark.parametrize("lead_hours", [1, 36])
@pytest.mark.parametrize("outdoor", [-27.0, -19.3, 0.0, 15.5, 17.4])
@pytest.mark.parametrize("epsilon", [(0.05,) * 6, (0.01, 0.02, 0.1, 0.2, 0.03, 0.3)])
def test_sampled_violations_stay_within_epsilon(outdoor, lead_hours, epsilon):
    epsilon = np.array(epsilon)
    shares = violations(outdoor, lead_hours, tcl.Uncertainty(epsilon=tuple(epsilon)))
    assert (shares <= epsilon + 3 * np.sqrt(epsilon / DRAWS)).all()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("outdoor", [-19.3, 0.1, 16.9, 17.4, 19.2])
def test_tabulated_bounds_keep_their_epsilon(outdoor, monkeypatch):
    exact = violations(outdoor, 17, tcl.Uncertainty())
    monkeypatch.setattr(tcl.Stock, "is_large", lambda _, outdoor: outdoor.size == 8)
    shares = violations(outdoor, 17, tcl.Uncertainty())
    assert (shares <= 0.05).all()
    assert 0.3 * exact.sum() < shares.sum() < exact.sum()


def test_the_bounds_are_not_needlessly_tight():
    assert (violations(0.0, 24, tcl.Uncertainty()) > 0.03).all()


def test_energy_bounds_narrow_with_lead_time():
    bounds, _ = tighten(STOCK, "SE3", np.zeros(3), np.array([1, 12, 36]), 1.0, tcl.Uncertainty())
    assert (np.diff(bounds.e_max) < 0).all()
    assert (np.diff(bounds.e_min) > 0).all()


def test_doing_nothing_stays_feasible():
    outdoor = np.arange(-45.0, 30.0, 0.7)
    bounds, _ = tighten(STOCK, "SE4", outdoor, 100, 1.0, tcl.Uncertainty(epsilon=0.001))
    assert ((bounds.p_min <= bounds.baseline) & (bounds.baseline <= bounds.p_max)).all()
    assert ((bounds.e_min <= 0) & (bounds.e_max >= 0)).all()


@pytest.mark.parametrize(("warm_members", "share"), [(1, 1.0), (3, 0.8)])
def test_an_ensemble_replaces_the_normal_error(warm_members, share):
    # At 18.5 °C the fifth of the dwellings that are set to 19 °C is off.
    ensemble = np.array([[18.5] * warm_members + [15.0] * (40 - warm_members)])
    certain = tcl.Uncertainty(response_error=0)
    bounds, _ = tighten(STOCK, "SE3", np.array([15.0]), 0, 1.0, certain, ensemble)
    assert bounds.p_max.item() == pytest.approx(6791.067 * share, rel=1e-3)
