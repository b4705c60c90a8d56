"""Readings of one house that loses 0.1 kW/K, in the forms that meters give them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices

HOURS = pd.date_range("2025-01-01", periods=8760, freq="h", tz="UTC")
SMOOTH = pd.Series(7 - 12 * np.cos(2 * np.pi * np.arange(8760) / 8760), HOURS)
RANDOM = np.random.default_rng(0)
SPELLS = np.interp(np.arange(8760), np.arange(0, 8760, 72), RANDOM.normal(0, 4, 122))
LOST = RANDOM.random(8760) < 0.2
NOW_AND_THEN = HOURS[np.cumsum(RANDOM.integers(5 * 24, 12 * 24, 38))]
CHANCE, DAYS = RANDOM.random(8760), np.arange(8760) // 24
RESTLESS = RANDOM.lognormal(-0.18, 0.6, 8760)  # with a mean of 1
BY_DAY = (HOURS.hour >= 7) & (HOURS.hour < 22)
ON_PEAK = BY_DAY & (HOURS.day_of_week < 5) & HOURS.month.isin([11, 12, 1, 2, 3])


def house(outdoor):
    return 0.6 + 0.1 * (15 - outdoor).clip(lower=0)


def quarters(kw):
    return kw.resample("15min").ffill()


def on_the_clock(series):
    return series.tz_convert("Europe/Stockholm").tz_localize(None)


def then(early, late):
    return pd.concat([early[:"2025-04-30"], late["2025-05-01":]])


def catching_up(kwh, is_lost, filler=None, onto="after"):
    """Each stretch of lost readings is added to the reading next to it."""
    kept = kwh.index.to_series().mask(is_lost)
    sums = kwh.groupby(kept.bfill() if onto == "after" else kept.ffill()).sum()
    return sums if filler is None else sums.reindex(kwh.index, fill_value=filler)


def weekends(kw):
    return kw.index.day_of_week >= 5


def outages(kw):
    return (kw.index.day > 24) & (kw.index.month < 4)


def daily(kw):
    return kw.resample("D").sum()


FORMS = {
    "power": (lambda kw: kw, "kW"),
    "energy by day": (daily, "kWh"),
    "energy by quarter-hour": (lambda kw: quarters(kw) / 4, "kWh"),
    "a finer step from May": (lambda kw: then(kw, quarters(kw)), "kW"),
    "finer energy from May": (lambda kw: then(kw, quarters(kw) / 4), "kWh"),
    "coarser energy from May": (lambda kw: then(quarters(kw) / 4, daily(kw)), "kWh"),
    "months, then hours": (lambda kw: then(kw.resample("MS").sum(), kw), "kWh"),
    "local days": (lambda kw: daily(kw.tz_convert("Europe/Stockholm"))[:-1] / 1000, "mwh"),
    "days stamped at noon": (lambda kw: daily(kw).shift(freq="12h"), "kWh"),
    "days stamped at their end": (lambda kw: daily(kw).shift(freq="24h"), "kWh"),
    "weeks": (lambda kw: kw["2025-01-06":"2025-12-28"].resample("W").sum(), "kWh"),
    "months": (lambda kw: kw.resample("MS").sum(), "kWh"),
    "months stamped at their end": (lambda kw: kw.resample("ME").sum(), "kWh"),
    "newest first": (lambda kw: kw[::-1] * 1000, "Wh"),
    "exports that overlap": (lambda kw: pd.concat([kw[:5000], kw[4000:]]), "kWh"),
    "a fifth of the rows lost": (lambda kw: kw[~LOST], "kWh"),
    "a catch-up after a gap": (lambda kw: catching_up(kw, outages(kw)), "kWh"),
    "a catch-up before a gap": (lambda kw: catching_up(kw, outages(kw), onto="before"), "kWh"),
    "a catch-up after NaN": (lambda kw: catching_up(kw, outages(kw), np.nan), "kW"),
    "a catch-up after zeros": (lambda kw: catching_up(kw, outages(kw), 0.0), "kWh"),
    "a catch-up each Monday": (lambda kw: catching_up(daily(kw), weekends(daily(kw))), "kWh"),
    "zeros at weekends": (lambda kw: catching_up(daily(kw), weekends(daily(kw)), 0.0), "kWh"),
    "a dead meter": (lambda kw: kw.mask(outages(kw), 0), "kWh"),
    "fillers": (lambda kw: kw.mask(np.arange(8760) % 500 == 7, -9999), "kWh"),
    "five days of a filler": (lambda kw: kw.mask(DAYS // 5 == 4, -9999), "kWh"),
    "five days of nines": (lambda kw: kw.mask(DAYS // 5 == 4, 999.9), "kWh"),
    "five days of an overflow": (lambda kw: kw.mask(DAYS // 5 == 4, 65535), "kWh"),
    "a small filler": (lambda kw: kw.mask(DAYS // 10 == 2, -1), "kWh"),
    "half the rows lost": (lambda kw: kw[CHANCE > 0.5], "kWh"),
    "most rows lost": (lambda kw: kw[CHANCE > 0.7], "kWh"),
    "nearly all rows lost": (lambda kw: kw[CHANCE > 0.9], "kWh"),
    "most rows lost in winter": (lambda kw: kw[(CHANCE > 0.7) | (DAYS > 60)], "kWh"),
    "energy since the last of a few rows": (lambda kw: catching_up(kw, CHANCE < 0.7), "kWh"),
    "a register": (lambda kw: 54_321 + kw.cumsum(), "kWh"),
    "a register with gaps": (lambda kw: kw.cumsum()[~outages(kw) & ~LOST], "kWh"),
    "a register that rolls over": (lambda kw: kw.cumsum() % 5000, "kWh"),
    "a register in whole kWh": (lambda kw: (quarters(kw) / 4).cumsum().round(), "kWh"),
    "a register read now and then": (lambda kw: kw.cumsum()[NOW_AND_THEN], "kWh"),
    "energy read now and then": (lambda kw: kw.cumsum()[NOW_AND_THEN].diff().dropna(), "kWh"),
}


def heat_loss(load, outdoor, dwellings=1, **options):
    return (
        tcl.Stock.fit(load, outdoor, dwellings, **options).fit_report["heat_loss_kw_per_k"].item()
    )


@pytest.mark.slow_after_first
@pytest.mark.parametrize("outdoor", [SMOOTH, SMOOTH + SPELLS], ids=["smooth", "with spells"])
@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_heat_loss(name, outdoor):
    form, unit = FORMS[name]
    assert heat_loss(form(house(outdoor)), outdoor, unit=unit) == approx(0.1, rel=0.02)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "form",
    [
        lambda outdoor: outdoor.mask(outdoor.index == HOURS[100]),
        lambda outdoor: outdoor[~outages(outdoor)],
        lambda outdoor: then(outdoor[::3], outdoor),
        lambda outdoor: outdoor.resample("D").mean(),
    ],
)
def test_temperatures_may_have_gaps_and_any_step(form):
    assert heat_loss(house(SMOOTH), form(SMOOTH), unit="kW") == approx(0.1, rel=0.02)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("unit", ["kW", "kWh"])
def test_clock_time_has_its_autumn_hour_twice(unit):
    load, outdoor = on_the_clock(house(SMOOTH)), on_the_clock(SMOOTH)
    assert heat_loss(load, outdoor, unit=unit) == approx(0.1, rel=0.02)
    load = on_the_clock(quarters(house(SMOOTH)) / (4 if unit == "kWh" else 1))
    assert heat_loss(load, SMOOTH, unit=unit) == approx(0.1, rel=0.02)


def test_a_load_that_rises_all_autumn_is_no_register():
    load = house(SMOOTH)["2025-07-03":]
    assert load.is_monotonic_increasing
    assert heat_loss(load, SMOOTH, unit="kWh") == approx(0.1, rel=0.02)


def test_a_summer_without_heating_is_no_gap():
    stock = tcl.Stock.fit(house(SMOOTH + SPELLS) - 0.6, SMOOTH + SPELLS, 1, unit="kWh")
    assert stock.fit_report["days"].item() == 365


def test_meters_with_other_steps_and_gaps_add_up():
    kw = house(SMOOTH + SPELLS)
    meters = {"a": quarters(kw) / 4, "b": 2 * kw[~outages(kw)], "c": 3 * kw.cumsum()}
    load = pd.concat({("town", name): each for name, each in meters.items()}, axis=1, sort=True)
    stock = tcl.Stock.fit(load, SMOOTH + SPELLS, 3, unit="kWh")
    assert stock.fit_report.loc["town", "heat_loss_kw_per_k"] == approx(0.2, rel=0.02)
    outage = stock.fit_points.loc["town"].loc["2025-01-27"]
    assert outage["load_mw"].item() == approx(6 * kw["2025-01-27"].mean() / 1000, rel=0.01)


def town(*meters):
    return pd.concat({("town", str(i)): each for i, each in enumerate(meters)}, axis=1, sort=True)


def tariffs(kw, is_high):
    return kw[is_high], kw[~is_high]


def shared_hours(kw):
    share = pd.Series(BY_DAY * 1.0, HOURS).rolling(2, min_periods=1).mean()
    return (kw * share)[share > 0], (kw * (1 - share))[share < 1]


def by_day_and_tariff(kw):
    return daily(kw * ON_PEAK), daily(kw * ~ON_PEAK)


def weekday_mornings(kw):
    high = daily(kw[~weekends(kw) & (HOURS.hour < 8)])
    return high[high > 0], daily(kw).sub(high, fill_value=0)


SERIES = {  # and the number of houses
    "day and night": (lambda kw: tariffs(kw, BY_DAY), 1),
    "winter weekdays": (lambda kw: tariffs(kw, ON_PEAK), 1),
    "a single hour": (lambda kw: tariffs(kw, HOURS.hour == 17), 1),
    "blanks in one and zeros in the other": (lambda kw: (kw[ON_PEAK], kw * ~ON_PEAK), 1),
    "a change within the hour": (shared_hours, 1),
    "daily tariffs with zeros": (by_day_and_tariff, 1),
    "daily tariffs with blanks": (lambda kw: [d[d > 0] for d in by_day_and_tariff(kw)], 1),
    "a small daily tariff with blanks": (weekday_mornings, 1),
    "two houses with tariffs": (lambda kw: (*tariffs(kw, BY_DAY), *tariffs(kw, ON_PEAK)), 2),
    "meters half an hour apart": (lambda kw: (kw, kw.shift(freq="30min")), 2),
    "meters that both lose rows": (lambda kw: (kw[CHANCE > 0.6], kw[CHANCE[::-1] > 0.6]), 2),
    "one of three is dead": (lambda kw: (kw, kw, kw.mask(DAYS < 60, 0)), 3),
    "one of three dies in spring": (lambda kw: (kw, kw, kw.mask(DAYS > 70, 0)), 3),
    "one of three comes late": (lambda kw: (kw, kw, kw[DAYS > 150]), 3),
    "heating beside the rest": (lambda kw: (kw - 0.6, kw * 0 + 0.6), 1),
}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", SERIES)
def test_several_series_give_the_heat_loss(name):
    form, houses = SERIES[name]
    load = town(*form(house(SMOOTH + SPELLS)))
    assert heat_loss(load, SMOOTH + SPELLS, houses, unit="kWh") == approx(0.1, rel=0.02)


def test_a_restless_load_keeps_its_peaks_among_many_gaps():
    load = (house(SMOOTH) * RESTLESS)[CHANCE > 0.7]
    assert heat_loss(load, SMOOTH, unit="kWh") == approx(0.1, rel=0.05)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("form", "text"),
    [
        (lambda kw: tariffs(kw, BY_DAY), "2 series take turns, and were read as 1"),
        (lambda kw: [kw[BY_DAY]], "cover only 62%"),
        (lambda kw: (kw, kw, kw.mask(DAYS < 60, 0)), "60 days of zeros"),
        (weekday_mornings, "blank days count as 0"),
        (lambda kw: (kw, kw * 0), "town, 1 is always zero"),
        (lambda kw: [kw.mask(DAYS < 5, -9999)], "-9999 in 120 readings"),
    ],
)
def test_a_notice_says_how_odd_readings_were_taken(form, text):
    with collect_notices() as notices:
        heat_loss(town(*form(house(SMOOTH))), SMOOTH, unit="kWh")
    assert any(text in each for each in notices), notices


def test_a_meter_that_replaces_another_is_no_further_dwelling():
    kw = house(SMOOTH)
    meters = {"a": kw, "old": kw[:"2025-04-30"], "new": kw["2025-05-01":]}
    load = pd.concat({("town", name): each for name, each in meters.items()}, axis=1, sort=True)
    assert heat_loss(load, SMOOTH, 2, unit="kWh") == approx(0.1, rel=0.02)


@pytest.mark.parametrize(
    ("load", "unit", "message"),
    [
        (daily(house(SMOOTH)) / 1000, None, r"likely unit is MWh \(0.(1|09[89])"),
        (daily(house(SMOOTH)), None, r"likely unit is kWh \(0.(1|09[89])"),
        (quarters(house(SMOOTH)) / 4, None, r"likely unit is kWh \(0.(1|09[89])"),
        (house(SMOOTH), None, r"likely unit is kW \(0.(1|09[89])"),
        (house(SMOOTH) * 1000, "kWh", r"likely unit is W \(0.(1|09[89])"),
        (house(SMOOTH).cumsum() / 1000, None, "as a meter's register does"),
        (house(SMOOTH).cumsum(), "kW", "as a meter's register does"),
        (house(SMOOTH), "kVA", "unit is 'kVA'. Give one of MW, MWh"),
        (pd.concat([house(SMOOTH), 2 * house(SMOOTH)]), "kW", "00:00:00.00:00 twice"),
        (house(SMOOTH).shift(freq="400D"), "kW", "cover the same dates"),
        (house(SMOOTH) * np.nan, "kW", "has no readings"),
        (house(SMOOTH)[:1], "kWh", "too few cold days"),
    ],
)
def test_a_misreading_is_refused_with_its_cause(load, unit, message):
    with pytest.raises(tcl.InputError, match=message):
        heat_loss(load, SMOOTH, unit=unit)


@pytest.mark.slow
def test_without_a_unit_a_plausible_load_is_power_and_a_notice_says_so():
    with collect_notices() as notices:
        assert heat_loss(quarters(house(SMOOTH)) / 1000, SMOOTH) == approx(0.1, rel=0.02)
    assert any("If it is energy, give `unit`" in text for text in notices)
    # A block of flats, as one dwelling.
    blocks = house(SMOOTH).resample("D").mean() * 24 / 1000
    assert heat_loss(blocks, SMOOTH, unit="MW") == approx(2.4, rel=0.02)


def test_a_weekly_sample_of_daily_means_is_still_read_as_days():
    outdoor = (SMOOTH + SPELLS).resample("D").mean()
    assert heat_loss(house(outdoor)[::7] / 1000, outdoor) == approx(0.1, rel=0.02)
