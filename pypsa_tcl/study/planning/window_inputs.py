"""What is known, forecast and feared for one window at its gate closure."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.market import forecasts
from pypsa_tcl.market.products import activation
from pypsa_tcl.market.scenarios import draw_scenarios
from pypsa_tcl.study.planning.prepare import REMEMBERED_HOURS, Setup

_SCENARIO_STREAM, _WEATHER_STREAM = 1, 2


class Outlook(NamedTuple):
    """One window's inputs. Steps are on the last axis; prices are NaN if nothing is known."""

    steps: slice
    committed: int
    lead_hours: Array
    earlier_temperature: Array
    """area × step, over the week before the window"""
    temperature: Array
    """area × step"""
    day_ahead: Array
    """area × step"""
    reserve_price: Array
    """product × step"""
    volume: Array
    """product × step"""
    spread: Array
    """area × scenario × step"""
    activation: Array
    """product × scenario × step"""
    premium: Array
    """area × product × step; see `Prices`"""
    stretches: int
    """How many stretches of history the scenarios could be drawn from."""


def outlooks(setup: Setup) -> list[Outlook]:
    """An outlook per window. A run knows prices and temperatures; backtests and bids forecast."""
    settings, calendar, windows = setup.settings, setup.calendar, setup.windows
    series = {name: frame.to_numpy() for name, frame in setup.series.items()}
    spread = series["imbalance"] - series["day_ahead"]
    # The frequency's gaps rule out the same stretches, whichever products are sold.
    history = [spread, series["activation"], series["premium"], series["frequency"]]
    deviations, edges = np.hstack(history), np.cumsum([part.shape[1] for part in history])
    extremes = activation(setup.products, np.array([-np.inf, np.inf]), settings.nominal_hz)
    delay = pd.Timedelta(hours=settings.publication_delay_hours)
    positions = pd.DataFrame(
        {
            **{name: calendar.position(windows[name]) for name in ("start", "contract_end", "end")},
            "known": calendar.position(windows["gate_closure"] - delay),
            **{q: forecasts.published(calendar, windows, q) for q in forecasts.PUBLISHED_AT},
            "lead_hours": (
                (windows["start"] - windows["gate_closure"]) / pd.Timedelta("1h")
            ).values,
            "day": [day.toordinal() for day in windows["day"]],
        }
    )

    def outlook(at: Any) -> Outlook:
        steps = np.arange(at.start, at.end)
        lead_hours = at.lead_hours + (np.arange(len(steps)) + 0.5) * calendar.step_hours
        drawn, stretches = draw_scenarios(
            deviations,
            calendar,
            range(at.start, at.end),
            at.known,
            settings.scenarios,
            settings.history_days,
            np.random.default_rng([settings.seed, _SCENARIO_STREAM, at.day]),
        )
        spread, response, premium, *_ = np.split(np.moveaxis(drawn, -1, 0), edges)
        response = response.clip(*extremes.T[..., None, None])
        if settings.deterministic:
            response, spread = (x.mean(axis=1, keepdims=True) for x in (response, spread))
        known = {q: series[q][steps] for q in ("temperature", "day_ahead", "reserve", "volume")}
        if setup.purpose != "run":
            known = _forecast(setup, series, at, steps, lead_hours)
        # From gate closure until the window, our forecast is off as it is in the first step.
        earlier = earlier_temperature(setup, at.start)
        before = np.arange(at.start - earlier.shape[1], at.start)
        ahead = earlier + (known["temperature"][0] - series["temperature"][at.start])[:, None]
        if "forecast_temperature" in series and setup.purpose == "backtest":
            ahead = series["forecast_temperature"][before].T
        return Outlook(
            slice(at.start, at.end),
            at.contract_end - at.start,
            lead_hours,
            np.where(before >= at.known, ahead, earlier),
            known["temperature"].T,
            known["day_ahead"].T,
            known["reserve"].T,
            known["volume"].T,
            spread,
            response,
            premium.mean(axis=1).reshape(len(spread), len(response), len(steps)),
            stretches,
        )

    return [outlook(at) for at in positions.itertuples()]


def earlier_temperature(setup: Setup, start: int) -> Array:
    """°C (area × step) in the week before a position on the axis; NaN where there is no data."""
    steps = int(REMEMBERED_HOURS / setup.calendar.step_hours)
    return setup.series["temperature"].to_numpy()[start - steps : start].T


def _forecast(
    setup: Setup, series: dict[str, Array], at: Any, steps: NDArray[np.int64], lead_hours: Array
) -> dict[str, Array]:
    """Forecasts (step × column): the user's own where given, otherwise ours."""
    settings, calendar = setup.settings, setup.calendar
    second = calendar.times[at.start].value // 10**9 % 86_400
    rng = np.random.default_rng([settings.seed, _WEATHER_STREAM, at.day, second])
    ours = {
        "temperature": forecasts.forecast_temperature(
            series["temperature"][steps],
            settings.temperature_error(lead_hours),
            calendar.step_hours,
            rng,
        ),
        "day_ahead": forecasts.forecast_prices(series["day_ahead"], calendar, steps, at.day_ahead),
        "reserve": forecasts.forecast_prices(series["reserve"], calendar, steps, at.reserve),
        "volume": forecasts.forecast_volumes(series["volume"], calendar, steps, at.reserve),
    }
    # In a backtest, the user's values for later contracts were issued at later gate closures.
    issued = steps if setup.purpose == "bid" else steps[: at.contract_end - at.start]
    for quantity, values in ours.items():
        if f"forecast_{quantity}" in series:
            theirs = np.resize(series[f"forecast_{quantity}"][issued], values.shape)
            is_theirs = (steps <= issued[-1])[:, None] | np.isnan(values)
            ours[quantity] = np.where(is_theirs, theirs, values)
    return ours
