import json

import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.market.products import read_products
from pypsa_tcl.verification.fleet import Fleet, Simulation
from pypsa_tcl.verification.frequency_signal import frequency_signal
from pypsa_tcl.verification.full_activation import judge, try_product
from pypsa_tcl.verification.scores import Meters

STOCK = tcl.Stock.sweden()
PRICES = np.repeat([10.0, 200.0, 10.0, 200.0], [4, 8, 4, 8])  # they swing the store end to end


def solved(reserve_price=None, **options):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2024-01-15", periods=24, freq="h"))
    n.add("Bus", "SE3")
    n.add("Generator", "spot", bus="SE3", p_nom=20_000, marginal_cost=PRICES)
    temperature = pd.DataFrame({"SE3": 0.0}, n.snapshots)
    tcl.add_stock(n, STOCK, temperature, **options)
    if reserve_price:
        tcl.add_reserve(n, "fcr_n", price=reserve_price, limit=300)
    tcl.optimize(n)
    return n, STOCK, temperature


def test_a_full_swing_schedule_is_rejected():
    n, *given = solved(reserve_price=500)
    assert np.ptp(n.stores_t.e["SE3 tcl"]) > 0.95 * 11_313
    swinging = pd.Series(
        [49.95, 50.05] * 240, pd.date_range("2024-01-15", periods=480, freq="3min")
    )
    check = tcl.verify(n, *given, frequency=swinging, houses=2000)
    assert not check.summary["passed"]
    assert check.summary["tracking_error"] > 0.15
    assert check.summary["reserve_delivered_share"] < 0.95
    assert check.summary["reserve_activated_mwh"] == pytest.approx(0.5 * 300 * 24)
    miss = check.trace["delivered_mw"] - check.trace["target_mw"]
    assert check.summary["tracking_error"] == pytest.approx(
        (miss**2).mean() ** 0.5 / 1853.562, 1e-4
    )


def test_the_deliverable_envelope_is_followed():
    n, *given = solved(deliverable=True)
    power, energy = n.links_t.p0["SE3 tcl"], n.stores_t.e["SE3 tcl"]
    full = energy / 11_313.176 + 0.5
    to_add, to_shed = (6791.067 - 1853.562) * (1 - full) / 0.7, 1853.562 * (full - 0.08) / 0.35
    assert (power - 1853.562 - to_add).max() == pytest.approx(0, abs=0.01)
    assert (1853.562 - power - to_shed).max() == pytest.approx(0, abs=0.01)
    check = tcl.verify(n, *given, houses=2000)
    assert check.summary["passed"]
    assert check.summary["schedule_correction"] < 1e-6
    assert "no reserve is activated" in check.summary["notices"][0]
    assert check.summary["reserve_delivered_share"] is None
    assert "passed: tracking error" in repr(check) and "reserve not tested" in repr(check)
    with pytest.raises(tcl.InputError, match="not the network's"):
        tcl.verify(n, STOCK.scaled(10), given[1])
    with pytest.raises(tcl.InputError, match="give the stock and temperature"):
        tcl.verify(n)


@pytest.mark.parametrize(
    ("start", "end"), [("2024-01-15", "2024-01-21"), ("2024-05-13", "2024-05-19")]
)
def test_todays_schedules_are_deliverable(shared, start, end):
    settings = {"data": shared / "data" / "2023-24", "areas": "SE3", "dwellings": 20_000}
    settings["calibrated"] = False
    result, full = (
        tcl.Study(preset="today", start=start, end=end, deliverable=deliverable, **settings).run()
        for deliverable in (True, False)
    )
    assert result.summary["saving_eur"] >= 0.85 * full.summary["saving_eur"]
    summary = tcl.verify(result, frequency=shared / "data" / "frequency-3min-2021-01.csv").summary
    assert summary["tracking_error"] <= 0.03
    assert summary["largest_excursion_k"] <= 0.1
    assert summary["reserve_delivered_share"] >= 0.99
    assert summary["switchings_per_day"] > summary["uncontrolled_switchings_per_day"] > 1


def test_a_backtest_is_replayed_as_it_was_realised(folder):
    study = tcl.Study(data=folder, start="2024-01-10", end="2024-01-12", dwellings=20_000)
    result = study.backtest(workers=1)
    check = tcl.verify(result, start="2024-01-11", end="2024-01-11", houses=600)
    target = check.trace.loc["SE4", "target_mw"].resample("h").mean()
    rows = result.schedule.query("area == 'SE4'").set_index("time").loc[target.index]
    assert len(target) == 24
    np.testing.assert_allclose(target, rows["power_mw"] + rows["activation_mw"], atol=1e-6)
    assert "only as hourly means" in check.summary["notices"][0]
    assert tcl.plot_tracking(check, area="SE4").lines[0].get_ydata().mean() == pytest.approx(
        target.mean()
    )
    assert tcl.plot_indoor(check).get_title("left") == "Houses in SE3"
    for options, message in [
        ({"start": "2024-02-01"}, "covers 2024-01-10 to 2024-01-12"),
        ({"houses": 10**9}, "houses"),
        ({"step_seconds": 7}, "divisor"),
    ]:
        with pytest.raises(tcl.InputError, match=message):
            tcl.verify(result, **options)


@pytest.mark.parametrize(
    ("start", "minutes_in", "told"),
    [
        ("2021-01-12", 1440, []),
        ("2024-01-12", 1440, ["dates in 2021"]),
        ("2024-04-01", 0, ["replayed"]),
    ],
)
def test_fine_frequency_of_other_days(start, minutes_in, told):
    times = pd.date_range("2021-01-11", periods=3 * 1440, freq="min")
    samples = pd.Series(50 + 1e-5 * np.arange(len(times)), times)
    asked = pd.date_range(start, periods=60, freq="min")
    with collect_notices() as notices:
        signal = frequency_signal(samples, None, asked[0], asked[-1], 50.0)
    np.testing.assert_array_equal(signal(asked), samples.iloc[minutes_in : minutes_in + 60])
    assert len(notices) == len(told)
    assert all(words in notices[0] for words in told)


@pytest.mark.parametrize(("energy", "held"), [(0, (0.99, 1)), (5400, (0, 0.5))])
def test_full_activation_is_held_only_with_room_in_the_store(energy, held):
    # 3 GW for 20 minutes is 1,000 MWh, and the store ends at 5,657.
    fleet = Fleet(STOCK, "SE3", Simulation(houses=500), outdoor=0.0, energy=energy)
    product, indoor = read_products()["fcr_d_down"], fleet.indoor.copy()
    trials = list(try_product(fleet, product, 3000, 1850, 0.0, "SE3", pd.Timestamp("2024-01-15")))
    test = judge(trials, [product])["fcr_d_down"]
    assert [trial["direction"] for trial in test["trials"]] == ["down"]
    assert (test["deadline_seconds"], test["required_share"], test["hold_minutes"]) == (
        7.5,
        0.86,
        20,
    )
    assert held[0] <= test["held_share"] <= held[1]
    assert test["passed"] == (energy == 0)
    np.testing.assert_array_equal(fleet.indoor, indoor)


def test_the_command_steps_fcr_d_and_meters_single_houses(folder, cli, tmp_path):
    day = {"start": "2024-01-10", "end": "2024-01-10", "areas": "SE3", "dwellings": 20_000}
    result = tcl.Study(data=folder, **day, products=["fcr_d_up"]).backtest(workers=1)
    result.save(tmp_path)
    # Heaters that have just come on may not stop, so only without a lock-out can all be shed.
    command = "verify", tmp_path, "--houses", 300, "--test-activation"
    locked = cli(*command).out
    assert "FCR-D up fails" in locked and "cannot follow" in locked and "not tested" in locked
    shown = cli(*command, "--lockout-minutes", 0).out
    found = json.loads((tmp_path / "verify.json").read_text())
    assert "FCR-D up passes 4 full activations" in shown
    sizes = [trial["sold_mw"] for trial in found["activation_test"]["fcr_d_up"]["trials"]]
    assert max(sizes) == result.summary["reserve_peak_mw"]
    # Houses peak at different times, and none above its rating.
    installed_kw = result.stock.p_installed.sum() / 20
    assert result.summary["monthly_peak_kw"] < found["house_peak_kw"] <= installed_kw
    assert found["uncontrolled_house_peak_kw"] > result.summary["baseline_monthly_peak_kw"]


def test_meters_keep_each_houses_highest_hour_of_each_month():
    meters, total = Meters(), np.zeros((2, 2))
    halves = [(1, [4, 0]), (1, [0, 0]), (1, [1, 3]), (1, [0, 3]), (2, [1, 1]), (2, [1, 1])]
    for month, powers in halves:
        total = total + 0.5 * np.array([powers, [1, 1]])
        meters.read(total, 0.5, month)
    assert meters.totals() == {"peak_mw": (2 + 3 + 2) / 2, "uncontrolled_peak_mw": 2}


def test_a_coarse_fleet_that_ignores_the_frequency_delivers_nothing(folder, monkeypatch):
    settings = {"preset": "today", "start": "2024-01-10", "end": "2024-01-10", "areas": "SE3"}
    result, follow = tcl.Study(data=folder, **settings).run(), Fleet.run
    swinging = pd.Series(
        [49.98, 50.02] * 720, pd.date_range("2024-01-09 23:00", periods=1440, freq="min")
    )
    listening = tcl.verify(result, frequency=swinging, houses=300).summary
    assert "never activates fcr_d_up, fcr_d_down" in listening["notices"][0]
    untested = {"status": "not tested", "activated_mwh": 0, "delivered_share": None}
    assert listening["products"]["fcr_d_down"] == untested
    share = listening["products"]["fcr_n"]["delivered_share"]
    assert share == pytest.approx(listening["reserve_delivered_share"])

    def deaf(fleet, outdoor, target=None):
        return follow(
            fleet, outdoor, None if target is None else np.full_like(target, target.mean())
        )

    monkeypatch.setattr(Fleet, "run", deaf)
    ignoring = tcl.verify(result, frequency=swinging, houses=300).summary
    assert ignoring["reserve_delivered_share"] < 0.15 < 0.75 < listening["reserve_delivered_share"]
