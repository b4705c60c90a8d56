"""From the measured state and the earlier bids to midnight, by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.study.bid_files import save_bids

DAY = "2024-01-15"
# Without losses, a distance from the plan stays as it is.
PLAIN = {"areas": "SE3", "dwellings": 5_000, "standing_loss": False, "deliverable": False}


@pytest.fixture(scope="module")
def flat():
    """Bids for the day before that draw a baseline of 10 MW, in a band of ± 30 MWh."""
    bids = tcl.Study(**PLAIN).bid("2024-01-14", state=0)
    return bids.assign(
        **dict.fromkeys(["day_ahead_mw", "power_mw", "baseline_mw"], 10.0),
        **dict.fromkeys(["fcr_n_mw", "fcr_d_up_mw", "fcr_d_down_mw", "p_min_mw"], 0.0),
        **dict.fromkeys(["energy_mwh", "start_energy_mwh"], 0.0),
        **{"p_max_mw": 30.0, "e_min_mwh": -30.0, "e_max_mwh": 30.0},
    )


@pytest.fixture
def bid(folder, rewrite):
    """Bids from an input folder in which energy costs 100 EUR/MWh, and the COP is steady."""
    rewrite(folder, "day_ahead", lambda table: table * 0 + 100)
    rewrite(folder, "temperature", lambda table: table * 0)

    def make(state, earlier, **settings):
        study = tcl.Study(data=folder, **PLAIN | settings)
        return study.bid(DAY, state=state, earlier_bids=earlier)

    return make


def night(bids):
    """The state at midnight, the correction and its cost."""
    return bids.at[0, "start_energy_mwh"], *bids[["correction_mwh", "correction_eur"]].sum()


@pytest.mark.slow
def test_a_cold_state_is_bought_back_day_ahead(bid, flat):
    cold, warm = (bid(state, flat, products=[]) for state in (-8, 8))
    assert (night(cold), night(warm)) == (approx((-8, 0, 0)), approx((8, 0, 0)))
    # Both end where they like, so the energy left in the store counts too.
    gained = [b["day_ahead_mw"].sum() - b["energy_mwh"].iloc[-1] for b in (cold, warm)]
    assert gained[0] - gained[1] == approx(16, abs=0.11)
    assert cold["day_ahead_mw"].sum() > warm["day_ahead_mw"].sum() + 5


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("state", "expected"),
    # 5 MW of FCR-N need 5 MWh either way. The fee of 1.15 EUR/MWh is paid in both directions.
    [(-28, (-25, 3, 303.45)), (28, (25, -3, -296.55)), (-25, (-25, 0, 0))],
)
def test_sold_reserve_forces_a_correction_that_is_shown(bid, flat, caplog, state, expected):
    earlier = flat.assign(fcr_n_mw=5.0 * (flat.index == 18))
    assert night(bid(state, earlier)) == approx(expected)
    assert ("3.000 MWh" in caplog.text) == bool(expected[1])
    assert (f"{abs(expected[2]):.2f} EUR" in caplog.text) == bool(expected[1])


@pytest.mark.slow
def test_only_reserve_that_the_study_no_longer_knows_is_named(bid, flat, caplog):
    bid(0, flat, products=[])
    assert "headroom" not in caplog.text
    bid(0, flat.assign(fcr_n_mw=1.0), products=[])
    assert "sell fcr_n_mw, whose headroom is not kept" in caplog.text


@pytest.mark.slow
def test_a_state_outside_the_band_is_corrected(bid, flat):
    assert night(bid(-34, flat)) == approx((-30, 4, 404.6))


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["paper", "today"])
@pytest.mark.parametrize("gate_closure", ["12:00", "00:00", "1h"])
def test_a_state_on_the_plan_needs_no_correction(folder, preset, gate_closure):
    settings = {"preset": preset, "gate_closure": gate_closure, "scenarios": 3}
    study = tcl.Study(data=folder, areas="SE3", dwellings=5_000, **settings)
    earlier = study.bid("2024-01-14", state=5)
    planned = earlier["energy_mwh"].iloc[-1]
    assert night(study.bid(DAY, earlier_bids=earlier)) == approx((planned, 0, 0), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("dwellings", "more"), [(5_001, 0.024), (6_000, 24), (4_000, -24)])
def test_a_changed_portfolio_carries_its_state(bid, flat, caplog, dwellings, more):
    # Each dwelling draws 2 kW for twelve hours, which the earlier bids did not buy for new ones.
    cost = 100 * more + 1.15 * abs(more)
    assert night(bid(-8, flat, dwellings=dwellings)) == approx((-8, more, cost), abs=0.005)
    assert f"from 5,000 to {dwellings:,} dwellings" in caplog.text


@pytest.mark.slow
def test_a_narrower_band_is_carried_over_too(bid, flat, caplog):
    assert night(bid(-8, flat, band=1.9))[0] == approx(-8)
    assert "and -5.0" in caplog.text


@pytest.mark.slow
def test_version_2_carries_over_a_small_change_only(caplog):
    settings = {"areas": "SE3", "dwellings": 5_000}
    earlier = tcl.Study(**settings).bid("2024-01-14", state=0)
    added = earlier.loc[:, "start_energy_mwh":"stock_mwh"].columns
    earlier = earlier.drop(columns=added).assign(format_version=2)
    tcl.Study(**settings | {"dwellings": 5_001}).bid(DAY, earlier_bids=earlier)
    assert "state is carried over" in caplog.text
    with pytest.raises(tcl.InputError, match=r"another stock.*leave the earlier bids out"):
        tcl.Study(**settings | {"dwellings": 10_000}).bid(DAY, earlier_bids=earlier)


@pytest.mark.slow
def test_the_markets_step_may_change_between_days(bid, flat):
    rising = flat.assign(day_ahead_mw=11.0, power_mw=11.0, energy_mwh=np.arange(1.0, 25))
    # It planned 12 MWh at noon, and 24 at midnight.
    assert night(bid(4, rising, step_minutes=15)) == approx((16, 0, 0))
    quarters = flat.loc[flat.index.repeat(4)].assign(
        time=pd.date_range(flat.at[0, "time"], periods=96, freq="15min"),
        day_ahead_mw=11.0,
        power_mw=11.0,
        energy_mwh=np.arange(1, 97) / 4,
    )
    assert night(bid(4, quarters)) == approx((16, 0, 0))


@pytest.mark.slow
def test_a_new_area_draws_its_baseline(bid, flat, caplog):
    bids = bid({"SE3": 0, "SE4": -2}, flat, areas="SE3,SE4", dwellings=6_500)
    assert bids.groupby("area")["start_energy_mwh"].first()["SE4"] == approx(-2)
    assert "no bids for SE4 on 2024-01-14" in caplog.text


@pytest.mark.slow
def test_the_days_copy_stands_in_for_a_damaged_file(bid, flat, tmp_path, caplog):
    out = tmp_path / "out"
    save_bids(flat.assign(energy_mwh=np.arange(1.0, 25), day_ahead_mw=11.0, power_mw=11.0), out)
    (out / "bids.csv").write_text("")
    assert night(bid(4, out / "bids.csv")) == approx((16, 0, 0))
    assert "bids.csv was not used" in caplog.text
    (out / "bids-2024-01-14.csv").unlink()
    with pytest.raises(tcl.InputError, match=r"bids\.csv.*leave the earlier bids out"):
        bid(4, out / "bids.csv")


@pytest.mark.slow
def test_a_mistyped_file_and_half_a_day_are_refused(bid, flat, tmp_path):
    with pytest.raises(tcl.InputError, match=r"Cannot read .*bdis\.csv"):
        bid(0, tmp_path / "bdis.csv")
    with pytest.raises(tcl.InputError, match="lack SE3 at 2024-01-14 19:00"):
        bid(0, flat[:20])


@pytest.mark.slow
def test_an_energy_bid_that_was_cut_shows_as_a_correction(bid, flat):
    # The last three hours buy 4 MW of the 10 that are planned.
    cut = flat.assign(day_ahead_mw=[10.1] * 21 + [4.0] * 3)
    assert night(bid(0, cut, products=[])) == approx((0, 18, 18 * 101.15))


@pytest.mark.slow
def test_synthetic_bids_neither_erase_real_ones_nor_pass_for_them(bid, flat, tmp_path, caplog):
    save_bids(flat.drop(columns="synthetic"), tmp_path)
    real = (tmp_path / "bids.csv").read_bytes()
    save_bids(flat, tmp_path)
    assert [file.read_bytes() for file in tmp_path.glob("kept-*")] == [real]
    bid(0, tmp_path / "bids.csv", products=[])
    assert "SE3 on 2024-01-14 rest on synthetic inputs" in caplog.text


@pytest.mark.slow
def test_the_terminal_names_the_heaters_that_are_bid(cli, tmp_path):
    options = ["--areas", "SE3", "--set", "heaters=ground_source", "--out", tmp_path]
    assert "Heaters: 100% ground_source." in cli("bid", "--day", DAY, *options).out
