import numpy as np
import pandas as pd
import pytest

from pypsa_tcl.errors import InputError
from pypsa_tcl.stock.dwelling import next_temperature, thermostat
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.verification.sample import Sample, Simulation

SWEDEN = Stock.sweden()
SE3 = SWEDEN.bounds("SE3", np.array(0.0))


def like_houses(dwellings=1000, **changes):
    """Band 20 to 22 °C, time constant 50 h, lift 100 K, 2.5 kWh of electricity per K."""
    row = {
        "area": "A",
        "dwellings": dwellings,
        "resistance_k_per_kw": 10,
        "capacitance_kwh_per_k": 5,
        "rating_kw": 5,
        "efficiency": 2,
        "set_point_c": 21,
        "band_k": 2,
    }
    return Stock(pd.DataFrame([row | changes]))


def small_sample(**settings):
    return Sample(like_houses(), "A", Simulation(**{"houses": 200} | settings))


def small_fleet(outdoor=0.0, energy=None, **settings):
    return small_sample(**settings).fleet(outdoor, energy)


def mean_power(fleet, minutes):
    """MW that the houses draw when left alone."""
    before = fleet.metered.sum()
    fleet.leave_alone(minutes)
    return (fleet.metered.sum() - before) / minutes * 60


def stored(fleet):
    houses = fleet.houses.singly()
    return (houses.usable_storage() * (fleet.indoor - houses.set_point)).sum()


def history(fleet, targets):
    """Each house's temperature before, and heater during, each step at 0 °C."""
    indoor, is_on = [], []
    for target in targets:
        indoor.append(fleet.indoor.copy())
        fleet.follow(np.array([target]))
        is_on.append(fleet.is_on.copy())
    return np.array(indoor), np.array(is_on)


def tracking(target):
    """RMS error over the baseline, and the trace, of SE3 at 0 °C."""
    trace = Sample(SWEDEN, "SE3", Simulation()).fleet(0).follow(target)
    return np.sqrt(np.mean((trace.power - target) ** 2)) / SE3.baseline, trace


def swing(share):
    """A day that takes `share` of SE3's store from end to end every six hours."""
    signs = np.repeat([1, -1, -1, 1, 1, -1, -1, 1], 180)
    return SE3.baseline + signs * share * (SE3.e_max - SE3.e_min) / 6


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("area", "outdoor"), [("SE1", -20.0), ("SE3", 0.0), ("SE4", 10.0)])
def test_uncontrolled_calibrated_houses_draw_the_baseline(area, outdoor):
    stock = Stock.sweden(calibrated=True)
    fleet = Sample(stock, area, Simulation()).fleet(outdoor)
    baseline = stock.bounds(area, np.array(outdoor)).baseline
    assert mean_power(fleet, 720) == pytest.approx(baseline, rel=0.01)


def test_a_backup_heater_takes_over_as_the_cold_sets_in():
    stock = like_houses(rating_kw=1.5, backup_kw=3, gains_kw=0.1)
    sample = Sample(stock, "A", Simulation(houses=500))
    fleet = sample.fleet(0.0)
    # 2.0 kW of heat at a COP of 2; then 4.5 kW, of which the compressor gives 3.
    assert mean_power(fleet, 1440) == pytest.approx(1.0, rel=0.01)
    fleet.change_weather(sample.at(-25.0))
    before, drawn = stored(fleet), mean_power(fleet, 5760)
    assert drawn - (stored(fleet) - before) / 96 == pytest.approx(1.5 + 1.5, rel=0.01)
    shed = fleet.follow(np.zeros(600))
    assert 1.5 - 1e-9 <= shed.power.min() < 1.55
    assert shed.excursion.max() < 0.02


def test_gains_warm_a_house_to_the_top_of_its_band_and_no_further():
    sample = Sample(like_houses(gains_kw=1), "A", Simulation(houses=20))
    fleet = sample.fleet(10.0)
    fleet.change_weather(sample.at(19.0))
    fleet.leave_alone(60)
    assert mean_power(fleet, 1380) == 0
    assert fleet.indoor == pytest.approx(np.full(20, 22.0))


@pytest.mark.parametrize("outdoor", [-15.0, 0.0, 10.0])
@pytest.mark.parametrize(("seed", "area"), list(enumerate(SWEDEN.areas)))
def test_uncontrolled_houses_draw_the_baseline_from_the_first_hour(area, seed, outdoor):
    fleet = Sample(SWEDEN, area, Simulation(seed=seed)).fleet(outdoor)
    bounds = SWEDEN.bounds(area, np.array(outdoor))
    hours, energy = np.transpose([(mean_power(fleet, 60), stored(fleet)) for _ in range(12)])
    assert hours.mean() == pytest.approx(bounds.baseline, rel=0.01)
    assert hours[0] == pytest.approx(bounds.baseline, rel=0.03)
    assert np.abs(energy).max() < 0.05 * bounds.e_max


@pytest.mark.parametrize(("houses", "step_seconds"), [(200, 60), (3000, 20)])
def test_a_cycle_worked_out_by_hand(houses, step_seconds):
    # On for 50 ln(80 / 78) = 1.266 h and off for 50 ln(22 / 20) = 4.766 h, of 5 MW in all.
    fleet = small_fleet(houses=houses, step_seconds=step_seconds)
    switchings = fleet.leave_alone(round(6.032 * 3600 / step_seconds))
    assert fleet.metered.sum() == pytest.approx(5 * 1.266, rel=0.005)
    assert switchings == pytest.approx(2 * houses, rel=0.02)
    trace = fleet.follow(np.ones(1))
    assert trace.spread[-1] == pytest.approx([-0.98, -0.5, 0, 0.5, 0.98], abs=0.1)


def test_a_few_large_buildings_count_by_their_number():
    large = like_houses(15, rating_kw=500, resistance_k_per_kw=0.1, capacitance_kwh_per_k=500)
    stock = Stock(pd.concat([like_houses(985).classes, large.classes]))
    fleet = Sample(stock, "A", Simulation(houses=100)).fleet(0)
    assert fleet.houses.singly().rating.sum() == pytest.approx(985 * 0.005 + 15 * 0.5)


@pytest.mark.parametrize(("energy", "mean_indoor"), [(-1.5, 20.4), (0, 21), (2, 21.8), (9, 22)])
def test_starts_with_the_given_energy(energy, mean_indoor):
    assert small_fleet(energy=energy).indoor.mean() == pytest.approx(mean_indoor)


def test_stored_energy_is_what_was_drawn_less_what_was_lost():
    # 1 MW above the loss of 1.05 MW, for an hour, into a store that leaks 1 / 50 per hour.
    trace = small_fleet(energy=0, houses=2000).follow(np.full(60, 2.05))
    assert trace.energy[-1] == pytest.approx(50 * (1 - np.exp(-1 / 50)), rel=0.002)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("minutes", "step_seconds", "steps"), [(5, 60, 5), (2.2, 30, 5), (0, 60, 1)]
)
def test_the_controller_respects_the_lockout(minutes, step_seconds, steps):
    fleet = small_fleet(lockout_minutes=minutes, step_seconds=step_seconds)
    _, is_on = history(fleet, np.tile([0, 5], 100))
    stays = [np.diff(np.flatnonzero(np.diff(house))) for house in is_on.T]
    assert np.concatenate(stays).min() == steps


def test_houses_that_have_just_switched_start_locked_out():
    # Only those in the first 30 minutes of their cycle of 6.032 h cannot be stopped.
    fleet = small_fleet(houses=2000, lockout_minutes=30)
    assert fleet.follow(np.zeros(1)).power[0] == pytest.approx(5 * 0.5 / 6.032, rel=0.05)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("target", "edge"), [(0, 20), (5, 22)])
def test_no_target_takes_houses_out_of_their_band(target, edge):
    indoor, _ = history(small_fleet(), np.full(480, target))
    assert indoor[-1].mean() == pytest.approx(edge, abs=0.15)
    assert indoor.min() >= 20
    assert indoor.max() <= 22


def test_the_thermostat_overrides_target_and_lockout():
    indoor, is_on = history(small_fleet(noise_k=2, lockout_minutes=60), np.tile([0, 5], 100))
    assert is_on[indoor < 20].all()
    assert not is_on[indoor > 22].any()
    stays = [np.diff(np.flatnonzero(np.diff(house))) for house in is_on.T]
    assert np.concatenate(stays).min() < 60


def test_a_lockout_into_a_cold_snap_counts_as_an_excursion():
    # Houses stopped for an hour at 15 °C then cool by (20 + 40) / 50 K/h, or 0.02 K a step.
    fleet = small_fleet(outdoor=15, energy=-2, lockout_minutes=60, houses=2000)
    assert fleet.follow(np.zeros(1)).excursion[0] == 0
    fleet.change_weather(small_sample(houses=2000).at(-40))
    snap = fleet.follow(np.zeros(50))
    assert snap.excursion.max() == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize(("outdoor", "target", "power"), [(35, 5, 0), (-89, 0, 5)])
def test_weather_is_no_excursion_and_leaves_no_store(outdoor, target, power):
    fleet = small_fleet(outdoor=outdoor)
    away = fleet.follow(np.full(300, target))
    assert np.abs(fleet.indoor - 21).min() > 1.5
    assert away.power == pytest.approx(power)
    assert not away.energy.any()
    fleet.change_weather(small_sample().at(0))
    back = fleet.follow(np.full(300, target))
    assert away.excursion.max() == back.excursion.max() == 0


def test_a_band_of_no_width_is_left_to_the_thermostat():
    fleet = Sample(like_houses(band_k=0), "A", Simulation(houses=10)).fleet(0, energy=1)
    trace = fleet.follow(np.zeros(600))
    assert trace.power.mean() == pytest.approx(5 * 21 / 100, rel=0.02)


def test_noise_has_its_size_whatever_the_step():
    for step_seconds in (60, 15):
        fleet = small_fleet(outdoor=21, houses=2000, noise_k=0.1, step_seconds=step_seconds)
        fleet.leave_alone(3600 // step_seconds)
        assert fleet.indoor.std() == pytest.approx(0.1, rel=0.06)


def test_the_seed_decides_the_run_and_chunks_do_not():
    target = np.linspace(2, 0, 90)
    whole = small_fleet(noise_k=0.1).follow(target)
    fleet = small_fleet(noise_k=0.1)
    parts = fleet.follow(target[:31]), fleet.follow(target[31:])
    for expected, *chunks in zip(whole, *parts, strict=True):
        np.testing.assert_array_equal(np.concatenate(chunks), expected)
    assert (small_fleet(noise_k=0.1, seed=1).follow(target).energy != whole.energy).all()


def plain_step(houses, indoor, is_on):
    """A minute of the dwelling model in °C, with gains above the band aired out."""
    kept = np.exp(-1 / 60 / houses.time_constant)
    after = next_temperature(indoor, houses.ambient, houses.lift * is_on, kept)
    return after - (after - houses.band.upper).clip(0, houses.gains_k * (1 - kept)) * ~is_on


def plain_choice(houses, indoor, is_on, is_free, target):
    """The controller's rule as the manual gives it, with one sort of all houses."""
    (lower, upper), chosen = houses.band, thermostat(indoor, houses.band, is_on)

    def after(minutes, runs):
        kept = np.exp(-minutes / 60 / houses.time_constant)
        return next_temperature(indoor, houses.ambient, houses.lift * runs, kept)

    is_free = is_free & (lower <= indoor) & (indoor <= upper)
    is_due = is_free & np.where(is_on, after(1, True) > upper, after(1, False) < lower)
    may_stop = (after(5, False) >= lower) & houses.has_spare_heat()
    may_start = (after(5, True) <= upper) & houses.needs_heat()
    is_movable = is_free & ~is_due & np.where(is_on, may_stop, may_start)
    chosen = (chosen ^ is_due) & ~is_movable
    rank = np.trunc((indoor - lower) / (upper - lower) * 10_000 - 4000 * is_on)
    missing = target - houses.steady.sum() - houses.rating[chosen].sum()
    for house in sorted(np.flatnonzero(is_movable), key=rank.__getitem__):
        if missing <= houses.rating[house] / 2:
            break
        chosen[house], missing = True, missing - houses.rating[house]
    return chosen


WEATHER = (3.0, -25.0, -8.0, 14.0, 19.0, 19.0, 30.0, 17.0, 0.0)  # backup heaters, and airing


@pytest.mark.slow_after_first
@pytest.mark.parametrize("calibrated", [False, True])
def test_leaping_ahead_is_the_same_as_stepping_each_thermostat(calibrated):
    sample = Sample(Stock.sweden(calibrated=calibrated), "SE3", Simulation(houses=300))
    fleet = sample.fleet(WEATHER[0])
    for outdoor in WEATHER:
        fleet.change_weather(sample.at(outdoor))
        houses, indoor, is_on = fleet.houses.singly(), fleet.indoor, fleet.is_on.copy()
        metered, switchings = fleet.metered.copy(), 0
        for _ in range(240):
            is_on, was_on = thermostat(indoor, houses.band, is_on), is_on
            indoor = plain_step(houses, indoor, is_on)
            switchings += (is_on != was_on).sum()
            metered += (houses.steady + houses.rating * is_on) / 60
        assert fleet.leave_alone(240) == switchings
        np.testing.assert_allclose([fleet.indoor, fleet.metered], [indoor, metered], atol=1e-9)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("calibrated", [False, True])
def test_the_controller_is_the_same_as_sorting_all_houses(calibrated):
    stock, random = Stock.sweden(calibrated=calibrated), np.random.default_rng(1)
    sample = Sample(stock, "SE3", Simulation(houses=400))
    fleet = sample.fleet(30.0)  # no heater has switched of late, so none is locked out
    free_from, minute = np.zeros(400), 0
    for outdoor in WEATHER:
        fleet.change_weather(sample.at(outdoor))
        houses, indoor, is_on = fleet.houses.singly(), fleet.indoor, fleet.is_on.copy()
        targets = stock.bounds("SE3", np.array(outdoor)).baseline * random.uniform(0, 2, 90)
        rows = []
        for target in targets:
            is_on, was_on = plain_choice(houses, indoor, is_on, free_from <= minute, target), is_on
            free_from[is_on != was_on], minute = minute + 5, minute + 1
            indoor = plain_step(houses, indoor, is_on)
            beyond = np.where(is_on, indoor - houses.band.upper, houses.band.lower - indoor)
            power = (houses.steady + houses.rating * is_on).sum()
            energy = (houses.usable_storage() * (indoor - houses.set_point)).sum()
            rows.append((power, energy, (is_on != was_on).sum(), beyond.max(initial=0)))
        np.testing.assert_allclose(fleet.follow(targets)[:4], np.transpose(rows), atol=1e-6)


def test_a_mild_schedule_with_a_frequency_response_is_followed():
    activation = np.random.default_rng(0).normal(0, 0.35, 480).clip(-1, 1).repeat(3)
    error, trace = tracking(swing(0.3) + 0.5 * SE3.baseline * activation)
    assert error < 0.01
    assert trace.excursion.max() == 0


@pytest.mark.slow
def test_following_the_baseline_adds_few_switchings():
    error, trace = tracking(swing(0))
    left_alone = Sample(SWEDEN, "SE3", Simulation()).fleet(0).leave_alone(1440)
    assert error < 0.001
    assert trace.switchings.sum() < 3 * left_alone


@pytest.mark.slow
def test_a_full_swing_is_missed_and_comfort_is_kept():
    error, trace = tracking(swing(1))
    assert error > 0.15
    assert trace.excursion.max() == 0


@pytest.mark.parametrize(
    "setting",
    [{"houses": 0}, {"houses": 10**9}, {"step_seconds": 61}, {"step_seconds": 0}, {"noise_k": -1}],
)
def test_settings_out_of_range_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Simulation(**setting)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sample(SWEDEN, "NO1", Simulation()).fleet(0), "no area 'NO1'"),
        (lambda: small_fleet(outdoor=273.15), "273.15. Give °C"),
        (lambda: small_fleet(energy=np.nan), "energy is nan"),
        (lambda: small_sample().at(np.nan), "temperature is nan"),
        (lambda: small_fleet().follow(np.array([1, np.nan])), "needs a power"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
