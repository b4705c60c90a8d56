import numpy as np
import pandas as pd
import pytest

from pypsa_tcl.errors import InputError
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.verification.fleet import Fleet, Simulation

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


def small_fleet(outdoor=0.0, energy=None, **settings):
    simulation = Simulation(**{"houses": 200} | settings)
    return Fleet(like_houses(), "A", simulation, outdoor=outdoor, energy=energy)


def history(fleet, targets):
    """Each house's temperature before, and heater during, each step at 0 °C."""
    indoor, is_on = [], []
    for target in targets:
        indoor.append(fleet.indoor.copy())
        fleet.run([0.0], [target])
        is_on.append(fleet.is_on.copy())
    return np.array(indoor), np.array(is_on)


def tracking(target):
    """RMS error over the baseline, and the trace, of SE3 at 0 °C."""
    trace = Fleet(SWEDEN, "SE3", Simulation(), outdoor=0).run(np.zeros(len(target)), target)
    return np.sqrt(np.mean((trace.power - target) ** 2)) / SE3.baseline, trace


def swing(share):
    """A day that takes `share` of SE3's store from end to end every six hours."""
    signs = np.repeat([1, -1, -1, 1, 1, -1, -1, 1], 180)
    return SE3.baseline + signs * share * (SE3.e_max - SE3.e_min) / 6


@pytest.mark.parametrize(("area", "outdoor"), [("SE1", -20.0), ("SE3", 0.0), ("SE4", 10.0)])
def test_uncontrolled_calibrated_houses_draw_the_baseline(area, outdoor):
    stock = Stock.sweden(calibrated=True)
    trace = Fleet(stock, area, Simulation(), outdoor=outdoor).run(np.full(720, outdoor))
    baseline = stock.bounds(area, np.array(outdoor)).baseline
    assert trace.power.mean() == pytest.approx(baseline, rel=0.01)


def test_a_backup_heater_takes_over_as_the_cold_sets_in():
    stock = like_houses(rating_kw=1.5, backup_kw=3, gains_kw=0.1)
    fleet = Fleet(stock, "A", Simulation(houses=500), outdoor=0.0)
    mild, cold = fleet.run(np.zeros(1440)), fleet.run(np.full(5760, -25.0))
    # 2.0 kW of heat at a COP of 2; then 4.5 kW, of which the compressor gives 3.
    assert mild.power.mean() == pytest.approx(1.0, rel=0.01)
    stored = (cold.energy[-1] - cold.energy[0]) / 96
    assert cold.power.mean() - stored == pytest.approx(1.5 + 1.5, rel=0.01)
    assert cold.power.min() >= 1.5 - 1e-9
    assert cold.excursion.max() < 0.02


def test_gains_warm_a_house_to_the_top_of_its_band_and_no_further():
    fleet = Fleet(like_houses(gains_kw=1), "A", Simulation(houses=20), outdoor=10.0)
    assert not fleet.run(np.full(1440, 19.0)).power[60:].any()
    assert fleet.indoor == pytest.approx(np.full(20, 22.0))


@pytest.mark.parametrize("outdoor", [-15.0, 0.0, 10.0])
@pytest.mark.parametrize(("seed", "area"), list(enumerate(SWEDEN.areas)))
def test_uncontrolled_houses_draw_the_baseline_from_the_first_hour(area, seed, outdoor):
    fleet = Fleet(SWEDEN, area, Simulation(seed=seed), outdoor=outdoor)
    trace = fleet.run(np.full(720, outdoor))
    bounds = SWEDEN.bounds(area, np.array(outdoor))
    assert trace.power.mean() == pytest.approx(bounds.baseline, rel=0.01)
    assert trace.power[:60].mean() == pytest.approx(bounds.baseline, rel=0.03)
    assert np.abs(trace.energy).max() < 0.05 * bounds.e_max


@pytest.mark.parametrize(("houses", "step_seconds"), [(200, 60), (3000, 20)])
def test_a_cycle_worked_out_by_hand(houses, step_seconds):
    # On for 50 ln(80 / 78) = 1.266 h and off for 50 ln(22 / 20) = 4.766 h, of 5 MW in all.
    fleet = small_fleet(houses=houses, step_seconds=step_seconds)
    trace = fleet.run(np.zeros(round(6.032 * 3600 / step_seconds)))
    assert trace.power.mean() == pytest.approx(5 * 1.266 / 6.032, rel=0.005)
    assert trace.switchings.sum() == pytest.approx(2 * houses, rel=0.02)
    assert trace.spread[-1] == pytest.approx([-0.98, -0.5, 0, 0.5, 0.98], abs=0.1)


def test_a_few_large_buildings_count_by_their_number():
    large = like_houses(15, rating_kw=500, resistance_k_per_kw=0.1, capacitance_kwh_per_k=500)
    stock = Stock(pd.concat([like_houses(985).classes, large.classes]))
    fleet = Fleet(stock, "A", Simulation(houses=100), outdoor=0)
    assert fleet.houses.rating.sum() == pytest.approx(985 * 0.005 + 15 * 0.5)


@pytest.mark.parametrize(("energy", "mean_indoor"), [(-1.5, 20.4), (0, 21), (2, 21.8), (9, 22)])
def test_starts_with_the_given_energy(energy, mean_indoor):
    assert small_fleet(energy=energy).indoor.mean() == pytest.approx(mean_indoor)


def test_stored_energy_is_what_was_drawn_less_what_was_lost():
    # 1 MW above the loss of 1.05 MW, for an hour, into a store that leaks 1 / 50 per hour.
    trace = small_fleet(energy=0, houses=2000).run(np.zeros(60), np.full(60, 2.05))
    assert trace.energy[-1] == pytest.approx(50 * (1 - np.exp(-1 / 50)), rel=0.002)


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
    assert fleet.run([0], [0]).power[0] == pytest.approx(5 * 0.5 / 6.032, rel=0.05)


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
    assert fleet.run([15], [0]).excursion[0] == 0
    snap = fleet.run(np.full(50, -40), np.zeros(50))
    assert snap.excursion.max() == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize(("outdoor", "target", "power"), [(35, 5, 0), (-89, 0, 5)])
def test_weather_is_no_excursion_and_leaves_no_store(outdoor, target, power):
    fleet = small_fleet(outdoor=outdoor)
    away = fleet.run(np.full(300, outdoor), np.full(300, target))
    assert np.abs(fleet.indoor - 21).min() > 1.5
    assert away.power == pytest.approx(power)
    assert not away.energy.any()
    back = fleet.run(np.zeros(300), np.full(300, target))
    assert away.excursion.max() == back.excursion.max() == 0


def test_a_band_of_no_width_is_left_to_the_thermostat():
    fleet = Fleet(like_houses(band_k=0), "A", Simulation(houses=10), outdoor=0, energy=1)
    trace = fleet.run(np.zeros(600), np.zeros(600))
    assert trace.power.mean() == pytest.approx(5 * 21 / 100, rel=0.02)


def test_noise_has_its_size_whatever_the_step():
    for step_seconds in (60, 15):
        fleet = small_fleet(outdoor=21, houses=2000, noise_k=0.1, step_seconds=step_seconds)
        fleet.run(np.full(3600 // step_seconds, 21))
        assert fleet.indoor.std() == pytest.approx(0.1, rel=0.06)


def test_the_seed_decides_the_run_and_chunks_do_not():
    outdoor, target = np.linspace(-5, 5, 90), np.linspace(2, 0, 90)
    whole = small_fleet(noise_k=0.1).run(outdoor, target)
    fleet = small_fleet(noise_k=0.1)
    parts = fleet.run(outdoor[:31], target[:31]), fleet.run(outdoor[31:], target[31:])
    for expected, *chunks in zip(whole, *parts, strict=True):
        np.testing.assert_array_equal(np.concatenate(chunks), expected)
    assert (small_fleet(noise_k=0.1, seed=1).run(outdoor, target).energy != whole.energy).all()


def test_a_mild_schedule_with_a_frequency_response_is_followed():
    activation = np.random.default_rng(0).normal(0, 0.35, 480).clip(-1, 1).repeat(3)
    error, trace = tracking(swing(0.3) + 0.5 * SE3.baseline * activation)
    assert error < 0.01
    assert trace.excursion.max() == 0


def test_following_the_baseline_adds_few_switchings():
    error, trace = tracking(swing(0))
    left_alone = Fleet(SWEDEN, "SE3", Simulation(), outdoor=0).run(np.zeros(1440))
    assert error < 0.001
    assert trace.switchings.sum() < 3 * left_alone.switchings.sum()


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
        (lambda: Fleet(SWEDEN, "NO1", Simulation(), outdoor=0), "no area 'NO1'"),
        (lambda: small_fleet(outdoor=273.15), "273.15. Give °C"),
        (lambda: small_fleet(energy=np.nan), "energy is nan"),
        (lambda: small_fleet().run([0, np.nan]), "temperature is nan"),
        (lambda: small_fleet().run(0), "per step"),
        (lambda: small_fleet().run([0, 0], [1]), "2 numbers"),
        (lambda: small_fleet().run([0, 0], [1, np.nan]), "2 numbers"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
