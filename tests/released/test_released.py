"""What users stored with a release still opens whole, and their programs still run."""

import json
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pypsa
import pytest
import xarray as xr
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.study.planning import planner
from tests.released import store, store_0_2

HERE = Path(__file__).parent
PROGRAMS = {"0.1.0": store, "0.2.0": store_0_2}
NETWORKS = {
    "0.1.0": ["reserve.nc", "reserve", "market.nc", "market", "risk.nc"],
    "0.2.0": ["stock.nc", "thermal_mass.nc", "zones.nc", "zones"],
}
QUIET = {"include_objective_constant": False, "log_to_console": False}


def stored(name):
    return json.loads(Path(name).read_text(encoding="utf-8"))


def only(release):
    return pytest.mark.parametrize("release", [release], indirect=True)


def assert_holds(new, old, rel=1e-6):
    """`new` has all that `old` has; it may have gained keys."""
    if isinstance(old, dict):
        assert set(old) <= set(new)
        for key in old.keys() - {"format_version", "versions"}:
            assert_holds(new[key], old[key], rel)
    elif isinstance(old, list):
        assert len(new) == len(old)
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, rel)
    else:
        assert new == (approx(old, rel=rel, abs=rel) if isinstance(old, float) else old)


def figures(summary):
    return {key: value for key, value in summary.items() if isinstance(value, float)}


def assert_opens_whole(folder, summary, dwellings):
    tcl.load_result(folder).save("again")
    for result in map(tcl.load_result, (folder, "again")):
        assert_holds(result.summary, summary)
        for name, values in xr.load_dataset(f"{folder}/results.nc").items():
            assert result.data[name].equals(values), name
        old = pd.read_csv(f"{folder}/schedule.csv").drop(columns=["time", "area"])
        np.testing.assert_allclose(result.schedule[old.columns], old, atol=1e-8)
        assert result.stock.dwellings.to_dict() == approx(dwellings)
    assert result.network("2024-01-11").objective == approx(result.daily["cost_eur"].iloc[1])
    tcl.write_report(result, "report.html")


def assert_is_cleared(n):
    tcl.remove_stock(n)
    assert [name for c in n.components for name in c.names if "tcl" in name] == []


@pytest.fixture(autouse=True, params=PROGRAMS)
def release(request, tmp_path, monkeypatch):
    """Each test runs in a copy of what a release stored."""
    monkeypatch.chdir(shutil.copytree(HERE / request.param, tmp_path / "kept"))
    return request.param


@pytest.mark.slow_after_first
@pytest.mark.parametrize("kind", ["run", "backtest"])
def test_a_result_opens_whole_and_can_be_saved_again(kind):
    assert_opens_whole(kind, stored(f"{kind}/summary.json"), {"SE3": 15_000, "SE4": 5_000})


@pytest.mark.slow
@only("0.2.0")
def test_a_result_of_the_calibrated_stock_opens_whole():
    old = stored("corrected/backtest/summary.json")
    # The release counted the gains from a better COP as less heat.
    on_energy = {n: old["saving_by_source"].pop(n) for n in ("less_heat", "load_shifting")}
    assert_opens_whole("corrected/backtest", old, {"SE3": 20_000})
    sources = tcl.load_result("corrected/backtest").summary["saving_by_source"]
    assert sum(sources[name] for name in on_energy) == approx(sum(on_energy.values()))


@pytest.mark.slow
def test_the_study_file_and_input_folder_give_the_old_run():
    old = stored("run/summary.json")
    for study in (tcl.Study("study.toml"), tcl.Study(**old["settings"])):
        assert_holds(study.run(workers=1, executor=None).summary, figures(old))


@only("0.2.0")
@pytest.mark.slow
def test_the_study_file_and_input_folder_give_the_old_backtest(monkeypatch):
    old, both_ways = stored("backtest/summary.json"), planner._weather_factors
    # The margin for colder weather is a correction. Without it, every figure is as it was.
    warmer_only = lambda *terms: {"shed_factor": both_ways(*terms)["shed_factor"]}  # noqa: E731
    monkeypatch.setattr(planner, "_weather_factors", warmer_only)
    assert_holds(tcl.Study("study.toml").backtest(workers=1).summary, figures(old))


@only("0.1.0")
def test_the_settings_of_an_old_result_keep_the_papers_stock():
    result = tcl.load_result("backtest")
    assert (result.data["step_retention"] == result.data["retention"]).all()
    swedish = tcl.Study(**result.settings | {"stock": None}).settings
    assert swedish.preset == "today" and not swedish.calibrated and swedish.usable_mass == 1
    recorded = tcl.Study(**stored("backtest/summary.json")["settings"]).settings
    assert (recorded.calibrated, recorded.weather_margin) == (False, 0)


@pytest.mark.slow
def test_kept_runs_open_and_a_sweep_beside_them_gives_the_old_rows():
    old = pd.read_csv("sweep/cases.csv")
    for row in old.itertuples():
        assert tcl.load_result(f"sweep/runs/{row.file}").summary["saving_eur"] == approx(
            row.saving_eur
        )
    tcl.write_report(old, "report.html")
    new = tcl.Study("study.toml").sweep(keep="sweep/runs", workers=1)
    numbers = old.select_dtypes("float").dropna(axis="columns").columns
    np.testing.assert_allclose(new[numbers], old[numbers], rtol=1e-6, atol=1e-6)


@pytest.mark.slow
def test_old_bids_are_repeated_and_serve_as_earlier_bids(release):
    # 0.1.0 kept no margin for the weather, and its bids often left the deliverable envelope.
    margin = {"weather_margin": 0} if release == "0.1.0" else {}
    study, old = tcl.Study("study.toml", **margin), pd.read_csv("bids/bids.csv")
    again = study.bid("2024-01-11", state={"SE3": -3, "SE4": 1})
    numbers = old.select_dtypes("float").columns
    np.testing.assert_allclose(again[numbers], old[numbers], atol=1e-4)
    with_old, with_new = (
        study.bid("2024-01-12", state=0, earlier_bids=bids) for bids in ("bids/bids.csv", again)
    )
    np.testing.assert_allclose(with_old[numbers], with_new[numbers], atol=1e-4)


@pytest.mark.slow
def test_old_bids_stay_whole_beside_new_ones(cli):
    old = pd.read_csv("bids/bids.csv")
    command = ["bid", "study.toml", "--earlier-bids", "bids/bids.csv", "--out", "bids"]
    # Its one area keeps the dwellings that it had.
    assert cli(*command, "--areas=SE3", "--dwellings=15000", "--day=2024-01-12").code == 0
    pd.testing.assert_frame_equal(pd.read_csv("bids/bids-2024-01-11.csv"), old)
    kept = pd.read_csv("bids/bids.csv").query("area == 'SE4'")[old.columns]
    assert kept.to_numpy().tolist() == old.query("area == 'SE4'").to_numpy().tolist()
    assert cli(*command, "--day=2024-01-12").code == 0


@pytest.mark.slow
def test_an_old_backtest_gets_its_old_verdict():
    old = stored("backtest/verify.json")
    new = tcl.verify("backtest", houses=200, start="2024-01-11").summary
    assert_holds(new, figures(old) | {"passed": old["passed"]})
    assert set(old) <= set(new)


@pytest.mark.parametrize(
    ("release", "file"),
    [
        pytest.param(release, file, marks=() if file == files[0] else pytest.mark.slow)
        for release, files in NETWORKS.items()
        for file in files
    ],
    indirect=["release"],
)
def test_a_network_has_its_old_results_and_optimum(file):
    old, n = stored("optima.json")[Path(file).stem], pypsa.Network(f"networks/{file}")
    assert_holds(tcl.statistics(n).to_dict(), old["statistics"])
    tcl.optimize(n, **QUIET)
    assert n.objective == approx(old["objective"])
    assert_is_cleared(n)


@pytest.mark.slow
def test_the_program_that_made_the_networks_gives_the_old_optima(release):
    for name, n in PROGRAMS[release].networks(tcl.Stock.from_csv("stock.csv")).items():
        tcl.optimize(n, **QUIET)
        assert n.objective == approx(stored("optima.json")[name]["objective"])


@only("0.2.0")
@pytest.mark.slow
@pytest.mark.parametrize("name", ["calibrated", "periods"])
def test_a_network_with_corrected_results_opens_whole_and_solves(name):
    old = stored("corrected/optima.json")[name]
    kept = pypsa.Network(f"corrected/networks/{name}.nc")
    assert kept.objective == approx(old["objective"])
    # These follow from the stored solution alone.
    unchanged = {c: old["statistics"][c] for c in ("peak_mw", "baseline_peak_mw", "cost_eur")}
    assert_holds(tcl.statistics(kept).to_dict(), unchanged)
    for n in (kept, store_0_2.corrected_networks(tcl.Stock.from_csv("stock.csv"))[name]):
        store.solve(n)
        assert np.isfinite(tcl.statistics(n)[list(old["statistics"])]).all(axis=None)
        assert_is_cleared(n)


@only("0.2.0")
def test_the_defaults_are_the_old_ones():
    assert_holds(store_0_2.defaults(), stored("interface.json")["defaults"])


def test_every_old_parameter_and_option_is_still_taken(release):
    old, new = stored("interface.json"), PROGRAMS[release].interface()
    old["calls"]["Stock.select"][1] = "areas POSITIONAL_OR_KEYWORD optional"  # it gained a default
    for name, parameters in old["calls"].items():
        now = new["calls"][name]
        assert set(parameters) <= set(now), name
        by_position = [parameter for parameter in parameters if " POSITIONAL" in parameter]
        assert now[: len(by_position)] == by_position, name
        assert not [p for p in set(now) - set(parameters) if p.endswith("required")], name
    for name, options in old["commands"].items():
        assert set(options) <= set(new["commands"][name]), name


@pytest.mark.slow
def test_the_old_commands_write_their_old_files(cli, release):
    program = PROGRAMS[release]
    program.write_inputs()
    folders = [c.split("--out ")[1].split()[0] for c in program.COMMANDS if "--out" in c]
    for folder in folders:
        shutil.rmtree(folder)
    for command in (*program.COMMANDS, "cases study.toml --only 1,2 --workers 1 --out cases"):
        assert cli(*command.split()).code == 0, command
    for old in (path for folder in folders for path in (HERE / release / folder).glob("*.*")):
        new = old.relative_to(HERE / release)
        assert new.exists()
        if old.suffix == ".csv":
            assert set(pd.read_csv(old)) <= set(pd.read_csv(new))
    assert list(pd.read_csv("cases/cases.csv")["case"]) == [1, 2]


@only("0.2.0")
@pytest.mark.slow
def test_the_calls_that_were_new_in_0_2_take_their_old_arguments():
    n, temperature = store_0_2.host()
    stock, old = tcl.Stock.from_csv("stock.csv"), pd.read_csv("corrected/timing/timing.csv")
    options = {"reserve_demand": 5.0, "providers": "hydro", "zero_mean": "none", "scenarios": 2}
    new = tcl.compare_timing(n, stock, temperature, ["12:00", "1h"], [24, 1], **options)
    assert set(old) - set(new) == {"synthetic", "format_version"}
    timings = ["gate_closure", "contract_hours", "mean_lead_hours"]
    assert_holds(new[timings].to_dict(), old[timings].to_dict())

    days = pd.date_range("2023-01-01", periods=365)
    outdoor = pd.Series(8 - 12 * np.cos(2 * np.pi * np.arange(365) / 365), days)
    europe = tcl.Stock.europe(outdoor.to_frame("DE0 0"), {"DE0 0": 1}, {"DE": 1000}, 2.0)
    baseline = europe.by_area()["DE0 0"].bounds("DE0 0", outdoor.to_numpy()).baseline
    assert 24 * baseline.sum() == approx(1e6)
    fitted = tcl.Stock.fit(0.2 * (16 - outdoor).clip(lower=0), outdoor, 1000, efficiency=1.0)
    assert fitted.fit_report["heat_loss_kw_per_k"].item() == approx(0.2, abs=0.005)
    # 5,000 dwellings of 10.2 kWh/K, with resistive heaters.
    assert stock.with_usable_mass(0.5).storage("SE4", np.zeros(1)) == approx([25.5])

    check = tcl.verify("backtest", houses=20, end="2024-01-10")
    check.save("checked")
    assert isinstance(check, tcl.Verification) and len(check.trace)
    assert set(stored("backtest/verify.json")) <= set(stored("checked/verify.json"))


@only("0.1.0")
@pytest.mark.slow
def test_the_other_public_calls_take_their_old_arguments():
    """`fetch` needs a server, and is called in `tests/inputs/test_fetch.py`."""
    stock = tcl.Stock.sweden(set_points=[20, 22], band=1.0, zones="actual")
    stock = tcl.Stock(stock.select(["SE3"]).scaled(1000).classes)
    n = tcl.sweden_network(start="2025-01-15", end="2025-01-15")
    outdoor = n.buses_t.synthetic_temperature[["SE3"]]
    baseline = stock.envelope(outdoor, deliverable=True)["baseline"].sel(area="SE3")
    assert stock.bounds("SE3", outdoor["SE3"].to_numpy()).baseline == approx(baseline.to_numpy())
    assert not stock.free_heat("SE3", np.zeros(2), 1.0).any()
    tcl.add_stock(n, stock, outdoor, "SE3", False, standing_loss=False, ensemble=[outdoor - 1])
    n.optimize(extra_functionality=tcl.extra_functionality, **QUIET)
    tcl.optimize_with_rolling_horizon(n, horizon=16, overlap=4, **QUIET)
    assert tcl.statistics(n).at["SE3", "energy_mwh"] == approx(baseline.sum().item())

    window = xr.load_dataset(Path(__file__).parents[1] / "reference" / "window-small.nc")
    batch, network = (tcl.solve_window(window, 0.9, 0.5, 0.5, 30, e) for e in ("batch", "pypsa"))
    assert batch["objective"].to_numpy() == approx(network["objective"].to_numpy(), rel=1e-5)

    assert tcl.area_temperature(pd.DataFrame({"Stockholm": [3.0]}), "actual").at[0, "SE3"] == 3
    assert len(tcl.design_heat_load(efficiency=1.0, set_point=21.0)) == len(tcl.county_shapes())
    coverage = tcl.import_files(
        ["inputs/day_ahead.csv"], "more", quantity="day_ahead", replace=True
    )
    assert {"SE3", "SE4"} <= set(coverage["column"])

    plt.switch_backend("agg")
    result, check = tcl.load_result("backtest"), tcl.verify("run", houses=20, end="2024-01-10")
    over_time = (tcl.plot_temperature, tcl.plot_prices, tcl.plot_energy, tcl.plot_power)
    plots = [
        *(plot(result, area="SE3", daily=False, ax=None) for plot in over_time),
        *(plot(check, area="SE3") for plot in (tcl.plot_tracking, tcl.plot_indoor)),
        tcl.plot_envelope(stock, quantity="energy", area="SE3"),
        tcl.plot_heating_shares(),
        tcl.plot_frequency(result),
        tcl.plot_profit(result, area="SE3", day="2024-01-11"),
        tcl.plot_saving(result, area="SE3"),
        tcl.plot_cases(pd.read_csv("sweep/cases.csv")),
        tcl.plot_map(
            {"SE3": 1}, label="A", unit="MW", shapes=tcl.area_shapes("paper"), cmap="gray"
        ),
    ]
    assert all(ax.has_data() for ax in plots)
    plt.close("all")
