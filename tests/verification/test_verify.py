import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.market.products import read_products
from pypsa_tcl.verification import ticks
from pypsa_tcl.verification.fleet import Fleet
from pypsa_tcl.verification.frequency_signal import frequency_signal
from pypsa_tcl.verification.full_activation import Sale, judge, try_product
from pypsa_tcl.verification.replay import Meters
from pypsa_tcl.verification.sample import Sample, Simulation
from tests.plugin.cases import empty_network

STOCK = tcl.Stock.sweden()
PRICES = np.repeat([10.0, 200.0, 10.0, 200.0], [4, 8, 4, 8])  # they swing the store end to end


def solved(reserve_price=None, **options):
    n = empty_network()
    n.set_snapshots(pd.date_range("2024-01-15", periods=24, freq="h"))
    n.add("Bus", "SE3")
    n.add("Generator", "spot", bus="SE3", p_nom=20_000, marginal_cost=PRICES)
    temperature = pd.DataFrame({"SE3": 0.0}, n.snapshots)
    tcl.add_stock(n, STOCK, temperature, **options)
    if reserve_price:
        tcl.add_reserve(n, "fcr_n", price=reserve_price, limit=300)
    tcl.optimize(n)
    return n, STOCK, temperature


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_backtest_is_replayed_as_it_was_realised(folder):
    study = tcl.Study(data=folder, start="2024-01-10", end="2024-01-12", dwellings=20_000)
    result = study.backtest(workers=1)
    check = tcl.verify(result, start="2024-01-11", end="2024-01-11", houses=600, workers=1)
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
        ({"workers": 0}, "workers is 0"),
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
    fleet = Sample(STOCK, "SE3", Simulation(houses=500)).fleet(0.0, energy)
    product, indoor = read_products()["fcr_d_down"], fleet.indoor.copy()
    trials = list(try_product(fleet, Sale(product, 3000, "SE3", pd.Timestamp("2024-01-15")), 1850))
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_coarse_fleet_that_ignores_the_frequency_delivers_nothing(folder, monkeypatch):
    settings = {"preset": "today", "start": "2024-01-10", "end": "2024-01-10", "areas": "SE3"}
    result, follow = tcl.Study(data=folder, **settings).run(), Fleet.follow
    swinging = pd.Series(
        [49.98, 50.02] * 720, pd.date_range("2024-01-09 23:00", periods=1440, freq="min")
    )
    listening = tcl.verify(result, frequency=swinging, houses=300).summary
    assert "never activates fcr_d_up, fcr_d_down" in listening["notices"][0]
    untested = {"status": "not tested", "activated_mwh": 0, "delivered_share": None}
    assert listening["products"]["fcr_d_down"] == untested
    share = listening["products"]["fcr_n"]["delivered_share"]
    assert share == pytest.approx(listening["reserve_delivered_share"])

    def deaf(fleet, target):
        return follow(fleet, np.full_like(target, target.mean()))

    monkeypatch.setattr(Fleet, "follow", deaf)
    ignoring = tcl.verify(result, frequency=swinging, houses=300).summary
    assert ignoring["reserve_delivered_share"] < 0.15 < 0.75 < listening["reserve_delivered_share"]


@pytest.fixture(scope="module")
def two_areas():
    days = {"start": "2026-01-13", "end": "2026-01-14"}
    return tcl.Study(preset="today", areas="SE3,SE4", products=["fcr_d_up"], **days).run(workers=1)


@pytest.mark.slow
def test_workers_change_nothing_and_report_each_day(two_areas):
    told = []
    options = {"houses": 200, "noise_k": 0.05, "test_activation": True}
    one = tcl.verify(two_areas, workers=1, **options)
    two = tcl.verify(two_areas, workers=2, progress=lambda _, *n: told.append(n), **options)
    assert one.summary["activation_test"] and one.summary == two.summary
    pd.testing.assert_frame_equal(one.trace, two.trace, check_exact=True)
    assert told == [(done, 4) for done in range(5)]


@pytest.mark.slow
def test_a_long_trace_is_averaged_evenly_across_days(two_areas, monkeypatch):
    whole = tcl.verify(two_areas, houses=100, workers=1).trace.loc["SE4"]
    monkeypatch.setattr(ticks, "_TRACE_ROWS", 420)  # seven minutes, which do not divide a day
    short = tcl.verify(two_areas, houses=100, workers=1).trace.loc["SE4"]
    expected = whole.resample("7min", origin="start").mean()
    pd.testing.assert_frame_equal(short, expected, check_freq=False, atol=1e-9)


@pytest.mark.slow
def test_workers_need_only_numpy():
    code = "import sys, pypsa_tcl.verification.replay; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_leaves_no_process(two_areas, tmp_path):
    two_areas.save(tmp_path)
    command = [sys.executable, "-c", "from pypsa_tcl.cli.app import main; main()", "verify"]
    with subprocess.Popen(
        [*command, tmp_path, "--houses=100000", "--workers=2"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any("1 of 4" in line for line in process.stderr)
        os.killpg(process.pid, signal.SIGINT)
        # Standard error stays open until all that the command started has ended.
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert not (tmp_path / "verify.json").exists()


@pytest.mark.parametrize(("fine_quarters", "is_lenient"), [(1, True), (3, False)])
def test_the_lenient_notice_weighs_rows_by_their_length(fine_quarters, is_lenient):
    # Either way, nearly all rows last a second.
    seconds = pd.date_range("2024-01-15", "2024-01-15 06:00", freq="s", inclusive="left")
    is_quarter = (seconds.minute % 15 == 0) & (seconds.second == 0)
    times = seconds[is_quarter | (seconds.minute < 15 * fine_quarters)]
    with collect_notices() as notices:
        frequency_signal(pd.Series(50.0, times), None, times[0], times[-1], 50.0)
    assert ["15-minute means" in text for text in notices] == [True] * is_lenient


@pytest.mark.slow
def test_one_product_in_two_zones_is_counted_as_one():
    n = empty_network()
    n.set_snapshots(pd.date_range("2024-01-15", periods=4, freq="h"))
    areas = ["SE3", "SE4"]
    n.add("Bus", areas)
    n.add("Generator", areas, bus=areas, p_nom=20_000, marginal_cost=50)
    temperature = pd.DataFrame(0.0, n.snapshots, areas)
    tcl.add_stock(n, STOCK, temperature)
    for area, limit in zip(areas, (100, 40), strict=True):
        tcl.add_reserve(n, "fcr_n", price=500, limit=limit, within=[area], name=area)
    tcl.optimize(n)
    low = pd.Series(49.95, pd.date_range("2024-01-15", periods=240, freq="min"))
    idle, called = (
        tcl.verify(n, STOCK, temperature, frequency=hz, houses=200, workers=1).summary
        for hz in (low + 0.05, low)
    )
    assert "never activates fcr_n, whose" in idle["notices"][-1]
    # Half of what is sold, for four hours.
    assert called["products"]["fcr_n"]["activated_mwh"] == pytest.approx(280)
    assert called["areas"]["SE3"]["products"]["fcr_n"]["activated_mwh"] == pytest.approx(200)


@pytest.mark.slow
def test_a_result_names_the_stock_that_it_does_not_use(caplog):
    result = tcl.Study(areas="SE1", start="2026-01-10", end="2026-01-10").run(workers=1)
    tcl.verify(result, STOCK, houses=50)
    assert "the given ones are not used" in caplog.text
