import numpy as np
import pandas as pd
import pytest

from pypsa_tcl.inputs.synthetic import autoregress
from pypsa_tcl.market.forecasts import forecast_prices, forecast_temperature, published
from pypsa_tcl.market.scenarios import draw_scenarios
from pypsa_tcl.market.timing import Calendar, make_windows

HOUR = pd.Timedelta(hours=1)
TIMES = pd.date_range("2024-01-01", periods=24 * 61, freq="h")  # from a Monday
CALENDAR = Calendar(TIMES, HOUR, "UTC")
LAST_DAY = range(24 * 60, 24 * 61)


def draw(history, lead=12, scenarios=10, steps=LAST_DAY):
    """Scenarios (scenario × step × column) of `history` (time × column), a series per column."""
    rng, series = np.random.default_rng(3), dict(enumerate(history.T))
    drawn, count = draw_scenarios(series, CALENDAR, steps, steps.start - lead, scenarios, 50, rng)
    return np.dstack(list(drawn.values())), count


def noise(columns=1):
    return np.random.default_rng(0).normal(size=(len(TIMES), columns))


def days_of(scenarios, history):
    days = history[:, 0].reshape(-1, 24)
    return [abs(days - scenario[:, 0]).max(axis=1).argmin() for scenario in scenarios]


def test_scenarios_are_whole_past_days_drawn_jointly():
    history = noise(2)
    scenarios, stretches = draw(history)
    days = days_of(scenarios, history)
    assert stretches == 49  # yesterday is not over at noon
    assert len(set(days)) == 10
    assert max(days) <= 58
    np.testing.assert_allclose(scenarios, history.reshape(-1, 24, 2)[days], atol=1e-9)


def test_nothing_after_gate_closure_is_read():
    history = autoregress(noise(), 0.9)
    spoilt = history.copy()
    spoilt[LAST_DAY.start - 12 :] = 1e9
    np.testing.assert_array_equal(draw(history)[0], draw(spoilt)[0])


def test_a_later_gate_closure_knows_more():
    history = autoregress(noise(), 0.9)
    days = [range(24 * day, 24 * day + 24) for day in range(30, 61)]

    def error(lead):
        means = [draw(history, lead, 25, day)[0][:, 0, 0].mean() for day in days]
        return np.std(means - history[[day.start for day in days], 0])

    # The best possible errors of such a process are 0.59 and 0.97.
    assert error(1) < 0.75 < error(12)


def test_gate_closures_share_their_draws():
    history = noise()
    assert days_of(draw(history, 12)[0], history) == days_of(draw(history, 1)[0], history)


def test_gaps_are_skipped_and_no_history_is_neutral():
    history = noise()
    history[: 24 * 57 - 1] = np.nan
    scenarios, stretches = draw(history)
    assert stretches == 2
    assert np.isfinite(scenarios).all()
    scenarios, stretches = draw(history * np.nan)
    assert stretches == 0
    assert not scenarios.any()


@pytest.mark.parametrize(
    ("gate_closure", "contract_hours", "quantity", "known_days"),
    [
        ("12:00", 24, "day_ahead", 10),
        ("36h", 24, "day_ahead", 9),
        ("33h", 24, "day_ahead", 10),
        ("33h", 24, "reserve", 9),
        ("1h", 1, "day_ahead", 10),
    ],
)
def test_published_prices(gate_closure, contract_hours, quantity, known_days):
    windows = make_windows(TIMES[240:264], HOUR, gate_closure, contract_hours, 0, "UTC")
    assert published(CALENDAR, windows, quantity)[0] == 24 * known_days


def test_price_forecast_by_hand():
    prices = np.full(len(TIMES), np.nan)
    prices[24 * 6], prices[24 * 7], prices[24 * 8] = 100.0, 10.0, 1e9  # Sunday, Monday, Tuesday
    forecast = forecast_prices(prices, CALENDAR, np.array([24 * 8, 24 * 8 + 1]), known=24 * 8)
    assert forecast[0] == pytest.approx((10 + 100 * 0.25 / 2) / (1 + 0.25 / 2))
    assert np.isnan(forecast[1])


def test_temperature_forecast_has_the_stated_error():
    error_k = np.array([0.5, 1.0, 2.0])
    forecast = forecast_temperature(np.zeros((4000, 3)), error_k, 1.0, np.random.default_rng(0)).T
    assert forecast.std(axis=1) == pytest.approx(error_k, rel=0.05)
    assert np.corrcoef(forecast)[0, 1] == pytest.approx(0.9, abs=0.02)
