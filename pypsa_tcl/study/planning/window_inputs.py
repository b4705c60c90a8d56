"""What is known, forecast and feared for one window at its gate closure."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.market import forecasts
from pypsa_tcl.market.products import activation, are_manual
from pypsa_tcl.market.scenarios import draw_scenarios
from pypsa_tcl.study.planning.prepare import REMEMBERED_HOURS, Setup

_SCENARIO_STREAM, _WEATHER_STREAM = 1, 2
_FORECAST = ("temperature", "day_ahead", "reserve", "volume")

Series = Mapping[Any, Array]
"""Variables of `Setup.series` as plain arrays, with the areas first and the steps last."""


class Outlook(NamedTuple):
    """One area's inputs for one window. Steps are last; prices are NaN if nothing is known."""

    steps: slice
    committed: int
    lead_hours: Array
    stretches: int
    """How many stretches of history the scenarios could be drawn from."""
    end_price: float
    """The day-ahead price of the last step, as a mean over all areas."""
    earlier_temperature: Array
    """Over the week before the window."""
    temperature: Array
    day_ahead: Array
    reserve: Array
    """The price, by product."""
    volume: Array
    """By product."""
    spread: Array
    """The imbalance price less the day-ahead price, by scenario."""
    activation: Array
    """By product and scenario."""
    premium: Array
    """By product; see `Prices`."""


def outlooks(setup: Setup) -> dict[str, list[Outlook]]:
    """By area, an outlook for each window."""
    settings, calendar, windows = setup.settings, setup.calendar, setup.windows
    series = {name: values.to_numpy() for name, values in setup.series.items()}
    # The frequency's gaps rule out the same stretches, whichever products are sold.
    history = {name: series[name] for name in ("activation", "premium", "frequency")}
    history["spread"] = series["imbalance"] - series["day_ahead"]
    history["premium"] = history["premium"] - _spread_cost(setup, history)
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

    def window(at: Any) -> list[Outlook]:
        steps = np.arange(at.start, at.end)
        lead_hours = at.lead_hours + (np.arange(len(steps)) + 0.5) * calendar.step_hours
        drawn, stretches = _scenarios(setup, history, at)
        known = {name: series[name][..., steps] for name in _FORECAST}
        if not setup.knows.has_foresight:
            known = _forecast(setup, series, at, steps, lead_hours)
        known["earlier_temperature"] = _earlier_weather(setup, series, at, known["temperature"])
        shared = slice(at.start, at.end), at.contract_end - at.start, lead_hours, stretches
        return _by_area(shared, known | drawn)

    found = zip(*map(window, positions.itertuples()), strict=True)
    return dict(zip(setup.areas, map(list, found), strict=True))


def hindsight(setup: Setup, area: str) -> Outlook:
    """The whole period as one window, with all that happened known."""
    real = {name: values.to_numpy() for name, values in setup.series.isel(time=setup.steps).items()}
    known = {name: real[name] for name in (*_FORECAST, "premium")} | {
        "earlier_temperature": setup.series["temperature"].values[
            :, _week(setup, setup.steps.start)
        ],
        "spread": (real["imbalance"] - real["day_ahead"])[:, None],
        "activation": real["activation"][:, :, None],
    }
    steps = len(real["frequency"])
    return _by_area((setup.steps, steps, np.zeros(steps), 1), known)[setup.areas.index(area)]


def _by_area(shared: tuple[slice, int, Array, int], known: Series) -> list[Outlook]:
    end_price = known["day_ahead"][:, -1].mean()
    return [
        Outlook(*shared, end_price, **{name: values[row] for name, values in known.items()})
        for row in range(len(known["day_ahead"]))
    ]


def _scenarios(setup: Setup, history: Series, at: Any) -> tuple[dict[str, Array], int]:
    """The `spread` and `activation` by scenario, the expected `premium`, and the stretches."""
    settings = setup.settings
    drawn, stretches = draw_scenarios(
        history,
        setup.calendar,
        range(at.start, at.end),
        at.known,
        settings.scenarios,
        settings.history_days,
        np.random.default_rng([settings.seed, _SCENARIO_STREAM, at.day]),
    )
    extremes = activation(setup.products, np.array([-np.inf, np.inf]), settings.nominal_hz)
    response, spread = drawn["activation"].clip(*extremes.T[..., None, None]), drawn["spread"]
    mean = {name: values.mean(axis=-2) for name, values in drawn.items()}
    for row, product in enumerate(setup.products):
        # All scenarios get the expected order. With its own, each would recover while it lasts.
        if product.is_manual:
            expected = mean["activation"][:, row]
            expected[:] = expected.clip(-product.response_up, product.response_down)
            response[:, row] = expected[:, None]
    if settings.deterministic:
        response, spread = (x.mean(axis=-2, keepdims=True) for x in (response, spread))
    premium = mean["premium"] + _spread_cost(setup, mean)
    return {"spread": spread, "activation": response, "premium": premium}, stretches


def _spread_cost(setup: Setup, series: Series) -> Array:
    """What the imbalance spread adds to the cost of manual activation, per MW sold and hour.

    Orders come when the spread is extreme, so the means of the two would miss most of it.
    """
    is_settled = are_manual(setup.products) * setup.settings.settle_activation
    return np.nan_to_num(is_settled * series["activation"] * series["spread"][:, None])


def _week(setup: Setup, start: int) -> NDArray[np.int64]:
    """The steps of the week before a position on the axis."""
    return np.arange(start - int(REMEMBERED_HOURS / setup.calendar.step_hours), start)


def _earlier_weather(setup: Setup, series: Series, at: Any, expected: Array) -> Array:
    """°C in the week before a window, as seen from its gate closure; NaN without data."""
    before, real = _week(setup, at.start), series["temperature"]
    if "forecast_temperature" in series and setup.knows.is_replayed:
        ahead = series["forecast_temperature"][:, before]
    else:  # until the window, our forecast is off as it is in the first step
        ahead = real[:, before] + (expected[:, 0] - real[:, at.start])[:, None]
    return np.where(before >= at.known, ahead, real[:, before])


def _forecast(
    setup: Setup, series: Series, at: Any, steps: NDArray[np.int64], lead_hours: Array
) -> dict[str, Array]:
    """The user's own forecasts where given, otherwise ours."""
    settings, calendar = setup.settings, setup.calendar
    second = calendar.times[at.start].value // 10**9 % 86_400
    rng = np.random.default_rng([settings.seed, _WEATHER_STREAM, at.day, second])
    ours = {
        "temperature": forecasts.forecast_temperature(
            series["temperature"][:, steps],
            settings.temperature_error(lead_hours),
            calendar.step_hours,
            rng,
        ),
        "day_ahead": forecasts.forecast_prices(series["day_ahead"], calendar, steps, at.day_ahead),
        "reserve": forecasts.forecast_prices(series["reserve"], calendar, steps, at.reserve),
        "volume": forecasts.forecast_volumes(series["volume"], calendar, steps, at.reserve),
    }
    # In a backtest, the user's values for later contracts were issued at later gate closures.
    issued = steps[: at.contract_end - at.start] if setup.knows.has_outcome else steps
    for quantity, values in ours.items():
        if f"forecast_{quantity}" in series:
            theirs = series[f"forecast_{quantity}"][..., np.resize(issued, len(steps))]
            is_theirs = ((steps <= issued[-1]) | np.isnan(values)) & ~np.isnan(theirs)
            ours[quantity] = np.where(is_theirs, theirs, values)
    return ours
