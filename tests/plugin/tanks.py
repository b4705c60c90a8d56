"""A thousand single tanks with random draws, simulated without any of the package's equations."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pypsa

import pypsa_tcl as tcl
from pypsa_tcl.resources import DATA

TANKS, STEP_H = 1000, 1 / 12
HEATER_KW, KWH_PER_K, LOSS_KW_PER_K, ROOM_C, MAINS_C = 2.0, 200 * 4.19 / 3600, 0.086 / 45, 20, 10
DAILY_KWH = 2280 / 365 - 24 * 0.086
# Our assumption: a tap, the dishes, a shower and a bath, by their kWh and share of the energy.
DRAW_KWH, DRAW_SHARES = np.array([0.105, 0.735, 1.4, 3.6]), np.array([0.3, 0.15, 0.45, 0.1])
TAP_C = 45.0


class Outcome(NamedTuple):
    planned_eur: float
    realised_eur: float
    colder: dict[float, float]
    """The share of the draws that control makes colder, by the temperature wanted at the tap."""
    hot_days: tuple[float, float]
    """The share of days on which a tank reaches 60 °C, without control and with it."""
    uncontrolled_kw: np.ndarray
    baseline_kw: np.ndarray


def plan(price, night_share):
    """The solved network of 1,000 tanks in Sweden, whose peak never binds."""
    n = pypsa.Network(snapshots=price.index)
    n.add("Bus", "SE")
    n.add("Load", "demand", bus="SE", p_set=np.r_[20.0, np.full(len(price) - 1, 10.0)])
    n.add("Generator", "market", bus="SE", p_nom=100, marginal_cost=price)
    tcl.add_hot_water(n, share=1.0, electricity_gwh=2.28, night_share=night_share)
    n.optimize(log_to_console=False, include_objective_constant=False, progress=False)
    return n


def follow(price, on_timer=False, seed=0):
    """Plan on hourly `price`, and let the same tanks with the same draws run with and without it.

    A tank on its thermostat is fully mixed, which is the worst case for the next draw. One on a
    timer must hold a day's water, so it is layered and gives hot water until it is nearly empty.
    """
    n, name, per_hour = plan(price, float(on_timer)), "SE tcl hot water", round(1 / STEP_H)
    power, baseline = (1000 * t[name].to_numpy() for t in (n.links_t.p0, n.loads_t.p_set))
    stored = 1000 * n.stores_t.e[name].to_numpy()
    hours = np.arange(len(price) * per_hour) * STEP_H
    ahead = np.interp(hours, np.arange(len(price) + 1), np.r_[stored[-1], stored])
    local = price.index.tz_localize("UTC").tz_convert("Europe/Stockholm").hour.to_numpy()
    clock = local.repeat(per_hour) + hours % 1

    free = _run(clock, on_timer, seed, 0.0)
    # The controller knows only the usual heat in the tanks at each time of the day.
    usual = pd.Series(free.heat).groupby(np.round(clock / STEP_H)).transform("mean").to_numpy()
    led = _run(clock, on_timer, seed, ahead[0], (power.repeat(per_hour), usual + ahead))
    less = (free.power - led.power).reshape(-1, per_hour).mean(axis=1)
    left = (led.heat[-1] - led.heat[0]) - (free.heat[-1] - free.heat[0])
    return Outcome(
        (baseline - power) @ price / 1000,
        (less @ price + left * price.mean()) / 1000,
        {c: np.mean(led.taps < np.minimum(free.taps, c) - 1e-9) for c in (40.0, TAP_C, 50.0, 60.0)},
        (free.hot_days, led.hot_days),
        free.power.reshape(-1, per_hour).mean(axis=1),
        baseline,
    )


class _Run(NamedTuple):
    power: np.ndarray
    heat: np.ndarray
    taps: np.ndarray
    hot_days: float


def _run(clock, on_timer, seed, ahead_kwh, orders=None):
    random = np.random.default_rng(seed)
    use = random.gamma(9, 1, TANKS)
    profile = pd.read_csv(DATA / "europe" / "daily_profiles.csv")["hot_water"].to_numpy()
    per_day = DAILY_KWH * DRAW_SHARES / DRAW_KWH
    night_end, has_noon = random.uniform(6, 8, TANKS), random.random(TANKS) < 4.3 / 11
    top = 65.0 if on_timer else 70.0
    water = np.full(TANKS, 50.0) if on_timer else random.uniform(60, 70, TANKS)
    water, is_on = water + ahead_kwh / TANKS / KWH_PER_K, np.zeros(TANKS, bool)
    power, heat, taps = np.zeros(len(clock)), np.zeros(len(clock)), []
    was_hot = np.zeros((len(clock) // 288 + 1, TANKS), bool)
    for t, hour in enumerate(clock):
        heat[t], left = KWH_PER_K * water.sum(), (night_end - hour) % 24
        room_kw = ((top - water) * KWH_PER_K / STEP_H).clip(0, HEATER_KW)
        if orders is not None:
            is_due = (left < 8) & ((top - water) * KWH_PER_K >= HEATER_KW * (left - STEP_H))
            is_on = is_due if on_timer else water < 60
            wanted = orders[0][t] + (orders[1][t] - heat[t]) / 1.0  # errors are made up in an hour
            order = np.argsort(water)
            spare = np.cumsum((room_kw * ~is_on)[order])
            is_on[order[spare <= wanted - room_kw @ is_on]] = True
        elif on_timer:
            is_on = (left <= 8 - 2 * has_noon) | (has_noon & (12 <= hour < 14))
        else:
            is_on = (water < 60) | (is_on & (room_kw == HEATER_KW))
        count = random.poisson(TANKS * per_day * profile[int(hour)] * STEP_H)
        at = np.searchsorted(use.cumsum(), random.uniform(0, use.sum(), count.sum()))
        drawn = np.bincount(at, DRAW_KWH.repeat(count), TANKS)
        power[t] = room_kw @ is_on
        gain = (room_kw * is_on - LOSS_KW_PER_K * (water - ROOM_C)) * STEP_H - drawn
        water = (water + gain / KWH_PER_K).clip(min=MAINS_C)
        # As the draw ends, when it is coldest.
        taps.append(
            np.interp(water[at], [MAINS_C, ROOM_C], [MAINS_C, top]) if on_timer else water[at]
        )
        was_hot[t // 288] |= water >= 60
    return _Run(power, heat, np.concatenate(taps), was_hot[:-1].mean())
