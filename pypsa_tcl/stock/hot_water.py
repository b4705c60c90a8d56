"""Electric water heaters. A tank is a dwelling in a warm room, whose gains are minus its draw."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from pypsa_tcl._types import Array
from pypsa_tcl.stock.dwelling import steady_bounds
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.stock.national import Electricity, by_country, national_figures, note_assumed
from pypsa_tcl.stock.typical_day import SLOT_HOURS, Steps, daily_profile

# Our assumptions: 200 litres, kept at 60 to 70 °C in a room at 20 °C. Norway advises 60 °C.
RATING_KW, CAPACITANCE_KWH_PER_K, SET_POINT_C, BAND_K, ROOM_C = 2.0, 0.233, 65.0, 10.0, 20.0
RESISTANCE_K_PER_KW = 523.0  # the limit of class C in Regulation 812/2013
LOSS_KW = (SET_POINT_C - ROOM_C) / RESISTANCE_K_PER_KW
# Our assumption: a tariff is low for eight hours, and its night ends between 06:00 and 08:00.
TARIFF_HOURS, NIGHT_ENDS = 8.0, np.arange(6, 8, SLOT_HOURS)
# Of France's 11 million tanks on a timer, 4.3 million have two of those hours from noon (Enedis).
MIDDAY_SHARE, MIDDAY_HOURS = 4.3 / 11, 2.0
_USES = (0.25, 1.0, 1.75)  # our assumption: equally common days' draws, over the mean
# Of all room for power and energy; and further of the room to heat before a timer would, because a
# tank that is full all day loses more. benchmarks/other_loads.py repeats the fit.
TANK_DERATING, EARLY_DERATING = 0.8, 0.5


def tanks_by_area(
    shares: pd.Series,
    electricity_gwh: Electricity,
    night_share: float | Mapping[str, float] | pd.Series | None,
) -> pd.DataFrame:
    """`dwellings`, `rating_kw`, `tank_kwh`, `night_share` and `time_zone` of these shares."""
    table = national_figures(shares.index, "hot_water_gwh", electricity_gwh)
    given = by_country("night_share", night_share, table.index, 0, 1, "a share from 0 to 1")
    note_assumed(table, "hot_water", "the electricity for hot water is missing")
    table["night_share"] = given.fillna(table["night_share"])
    rows = table.loc[shares.index.str[:2]].set_axis(shares.index)
    tanks = shares * rows["electricity_gwh"] * 1e6 / rows["tank_kwh"]
    return rows.assign(dwellings=tanks, rating_kw=RATING_KW)


def tank_bounds(steps: Steps, tank: pd.Series) -> Bounds:
    """Of one of `tanks_by_area`, in kW and in kWh from its state without control."""
    draw_kw, night_share = tank["tank_kwh"] / 8760 - LOSS_KW, tank["night_share"]
    timed = _on_night_tariff(draw_kw) * np.array([1, 1, 1, 1, EARLY_DERATING])[:, None]
    day = (1 - night_share) * _on_thermostat(draw_kw) + night_share * timed
    return Bounds(*map(steps.mean, day[:3]), *map(steps.at_end, day[3:]))


@cache
def _need_kw(draw_kw: float) -> Array:
    return LOSS_KW + draw_kw * daily_profile("hot_water")


def _on_thermostat(draw_kw: float) -> Array:
    """The `Bounds` over a day. A heater makes up for a draw while it crosses the band."""
    slots = round(CAPACITANCE_KWH_PER_K * BAND_K / RATING_KW / SLOT_HOURS)
    need = uniform_filter1d(_need_kw(draw_kw), slots, mode="wrap", origin=(slots - 1) // 2)
    return np.array(
        steady_bounds(need, RESISTANCE_K_PER_KW, CAPACITANCE_KWH_PER_K, RATING_KW, BAND_K)
    )


@cache
def _on_night_tariff(draw_kw: float) -> Array:
    """The `Bounds` over a day, of the mean tank that heats only while its tariff is low."""
    plain, split = (
        np.mean(
            [_on_timer(end, midday_hours, use * draw_kw) for end in NIGHT_ENDS for use in _USES],
            axis=0,
        )
        for midday_hours in (0, MIDDAY_HOURS)
    )
    return (1 - MIDDAY_SHARE) * plain + MIDDAY_SHARE * split


def _on_timer(night_end: float, midday_hours: float, draw_kw: float) -> Array:
    """The `Bounds` of a tank that holds a day's water, and heats as soon as its timer lets it.

    Under control it may heat at any time until it is full, or wait in the night. It is still full
    as the night ends.
    """
    shift = round(night_end / SLOT_HOURS)
    left = np.arange(24 - SLOT_HOURS, -SLOT_HOURS, -SLOT_HOURS)  # hours until the night ends
    is_night = left < TARIFF_HOURS - midday_hours
    since_noon = (night_end - left - 12) % 24
    is_on = is_night | ((since_noon > 0) & (since_noon <= midday_hours))
    used, offered = SLOT_HOURS * np.cumsum(
        [np.roll(_need_kw(draw_kw), -shift), RATING_KW * is_on], axis=1
    )
    heated = offered + np.minimum.accumulate(used - offered).clip(max=0)
    latest = np.maximum(used[-1] - RATING_KW * left, np.minimum(heated, heated[~is_night][-1]))
    power = np.diff(heated, prepend=0) / SLOT_HOURS
    day = [power, 0 * power, np.full_like(power, RATING_KW), latest - heated, used - heated]
    return np.roll(day, shift, axis=1)
