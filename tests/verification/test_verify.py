import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.verification.fleet import Fleet
from pypsa_tcl.verification.frequency_signal import frequency_signal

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
    assert "passed: tracking error" in repr(check)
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


def test_a_coarse_fleet_that_ignores_the_frequency_delivers_nothing(folder, monkeypatch):
    settings = {"preset": "today", "start": "2024-01-10", "end": "2024-01-10", "areas": "SE3"}
    result, follow = tcl.Study(data=folder, **settings).run(), Fleet.run
    swinging = pd.Series(
        [49.98, 50.02] * 720, pd.date_range("2024-01-09 23:00", periods=1440, freq="min")
    )
    listening = tcl.verify(result, frequency=swinging, houses=300).summary
    assert "never activates fcr_d_up, fcr_d_down" in listening["notices"][0]

    def deaf(fleet, outdoor, target=None):
        return follow(
            fleet, outdoor, None if target is None else np.full_like(target, target.mean())
        )

    monkeypatch.setattr(Fleet, "run", deaf)
    ignoring = tcl.verify(result, frequency=swinging, houses=300).summary
    assert ignoring["reserve_delivered_share"] < 0.15 < 0.85 < listening["reserve_delivered_share"]
