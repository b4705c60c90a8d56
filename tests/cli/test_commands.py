import errno
import json
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import netCDF4
import pandas as pd
import pytest
import xarray as xr

import pypsa_tcl as tcl
from pypsa_tcl.output import staged, write_csv

DAY = ["--start", "2024-01-10", "--end", "2024-01-10", "--areas", "SE3", "--workers", 1]
FILES = {"summary.json", "schedule.csv", "results.nc", "report.html"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_help_loads_no_heavy_library():
    code = (
        "import atexit, sys\n"
        "atexit.register(lambda: print({'pypsa', 'linopy', 'pandas'} & set(sys.modules)))\n"
        "from pypsa_tcl.cli.app import main\n"
        "main(['--help'])"
    )
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "backtest" in shown
    assert shown.endswith("set()\n")


def test_run_writes_results_that_load_again(cli, folder, tmp_path):
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text("beta = 0.1\nalpha = 0.5\nseed = 1\ndata = 'data'\n")
    done = cli(
        "run", study, *DAY, "--set", "beta=0.3", "--seed", 7, "--dwellings", 500, "--out", out
    )
    assert done.code == 0
    assert "Mean reserve" in done.out
    assert "Solving: 1 of 1" in done.err
    assert set(contents(out)) == FILES

    summary = json.loads((out / "summary.json").read_text())
    settings = summary["settings"]
    assert (settings["alpha"], settings["beta"], settings["seed"]) == (0.5, 0.3, 7)
    assert (summary["dwellings"], summary["hours"]) == pytest.approx((500, 24))
    assert summary["versions"]["pypsa_tcl"] == tcl.__version__
    schedule = pd.read_csv(out / "schedule.csv")
    assert list(schedule)[:9] == [
        *("time", "area", "baseline_mw", "day_ahead_mw", "fcr_n_mw"),
        *("power_mw", "energy_mwh", "p_min_mw", "p_max_mw"),
    ]
    assert schedule.at[0, "time"] == "2024-01-09T23:00:00Z"
    loaded = tcl.load_result(out)
    assert loaded.summary == summary
    assert loaded.stock.dwellings["SE3"] == pytest.approx(500)
    assert tcl.Study(**settings).run().summary["expected_cost_eur"] == summary["expected_cost_eur"]


def test_backtest_then_verify(cli, folder, tmp_path):
    out = tmp_path / "out"
    assert cli("backtest", "--data", folder, *DAY, "--dwellings", 20_000, "--out", out).code == 0
    assert json.loads((out / "summary.json").read_text())["settings"]["preset"] == "today"
    done = cli("verify", out, "--houses", 500)
    assert "The houses can follow" in done.out
    assert "hourly means" in done.err
    assert set(contents(out)) == FILES | {"verify.json", "verify.png"}
    assert json.loads((out / "verify.json").read_text())["houses"] == 500


@pytest.mark.slow
def test_bid_reads_its_own_file_the_next_day_and_keeps_it(cli, folder, tmp_path):
    options = ["--data", folder, "--areas", "SE3", "--dwellings", 20_000, "--out", tmp_path]
    assert "--workers has no effect" in cli("bid", "--day=2024-01-10", "--workers=2", *options).err
    before = (tmp_path / "bids.csv").read_bytes()
    (tmp_path / "bids-2024-01-10.csv").unlink()  # as in a folder of format version 1
    options += ["--earlier-bids", tmp_path / "bids.csv", "--state", "SE3=-12.5"]
    done = cli("bid", "--day", "2024-01-11", *options)
    assert done.code == 0
    assert "bids.csv" not in done.err
    latest = (tmp_path / "bids.csv").read_bytes()
    assert cli("bid", "--day", "2024-01-11", *options).code == 0
    assert {path.name: path.read_bytes() for path in tmp_path.glob("*.csv")} == {
        "bids-2024-01-10.csv": before,
        "bids-2024-01-11.csv": latest,
        "bids.csv": latest,
    }
    first = pd.read_csv(tmp_path / "bids.csv").iloc[0]
    assert first["time"] == "2024-01-10T23:00:00Z"
    assert first["local_time"] == "2024-01-11T00:00:00+01:00"


@pytest.mark.slow
def test_cases_on_synthetic_inputs_say_so(cli, tmp_path):
    done = cli("cases", *DAY, "--only", "1,9", "--set", "scenarios=2", "--out", tmp_path)
    assert "These figures rest on synthetic inputs" in done.out
    assert done.err.count("all inputs are synthetic") == 1
    table = pd.read_csv(tmp_path / "cases.csv")
    assert list(table["case"]) == [1, 9]
    assert "day_ahead" in table.at[0, "synthetic"]
    assert tcl.load_result(tmp_path / "runs" / table.at[1, "file"]).settings["deterministic"]


@pytest.mark.slow
def test_a_sweep_over_seasons(cli, folder, tmp_path):
    other = folder.with_name("other")
    other.symlink_to(folder)
    options = ["--data", folder, "--data", other, "--vary", "dwellings=100,none"]
    assert cli("sweep", *DAY, *options, "--set", "scenarios=2", "--out", tmp_path).code == 0
    table = pd.read_csv(tmp_path / "cases.csv")
    assert [Path(path).name for path in table["data"]] == ["data", "data", "other", "other"]
    assert list(table["dwellings"].round()) == [100, 838_211] * 2


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--set", "gamma=1"], "no setting gamma"),
        (["run", "--set", "beta"], "KEY=VALUE"),
        (["run", "--preset", "tomorrow"], "'paper' or 'today'"),
        (["run", "--workers", 0], "workers is 0"),
        (["run", "missing.toml"], "Cannot read missing.toml"),
        (["run", "--data", "a", "--data", "b"], "Only `sweep`"),
        (["cases", "--only", "10"], "no cases [10]"),
        (["bid", "--day", "2024-01-10", "--state", "warm"], "AREA=MWH"),
        (["verify", "nowhere"], "Cannot read nowhere"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, tmp_path, arguments, message):
    done = cli(*arguments, "--out", tmp_path / "out")
    assert done.code == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("failure", ["solve", "write"])
def test_a_failure_leaves_earlier_results_as_they_were(cli, folder, tmp_path, monkeypatch, failure):
    def fail(*_):
        raise tcl.SolveError("it diverged") if failure == "solve" else OSError(28, "Disk full")

    out = tmp_path / "out"
    out.mkdir()
    for name in FILES:
        (out / name).write_text("earlier")
    target = (
        "engines.batch_engine.BatchEngine.solve"
        if failure == "solve"
        else "report.html.page.write_report"
    )
    monkeypatch.setattr(f"pypsa_tcl.{target}", fail)
    done = cli("run", "--data", folder, *DAY, "--out", out)
    assert done.code != 0
    assert (
        "SE3 in the window from 2024-01-09 23:00" if failure == "solve" else "Disk full"
    ) in done.err
    assert contents(out) == dict.fromkeys(FILES, b"earlier")


def test_a_swap_that_is_interrupted_is_undone(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("earlier")
    replace = Path.replace

    def interrupted(path, target):
        if path.name == "c":
            raise KeyboardInterrupt
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt), staged(tmp_path) as scratch:
        for name in "abc":
            (scratch / name).write_text("new")
    assert contents(tmp_path) == {"a": b"earlier"}


def test_an_output_that_is_a_file_is_refused(cli, tmp_path):
    (tmp_path / "out").write_text("mine")
    assert "Cannot write to" in cli("run", *DAY, "--out", tmp_path / "out").err


def test_text_cannot_run_in_a_spreadsheet(tmp_path):
    table = pd.DataFrame({"area": ["=1+1", "@x", "SE3"], "-x": [-1.5, 0, 1]})
    write_csv(table, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == "area,'-x\n'=1+1,-1.5\n'@x,0.0\nSE3,1.0\n"


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({}, "no result of pypsa_tcl"),
        (
            dict.fromkeys(
                ["format_version", "settings", "products", "sources", "notices", "versions"], 99
            ),
            "format version 99.*Upgrade",
        ),
    ],
)
def test_other_files_are_not_taken_for_results(tmp_path, attrs, message):
    xr.Dataset(attrs=attrs).to_netcdf(tmp_path / "results.nc")
    with pytest.raises(tcl.InputError, match=message):
        tcl.load_result(tmp_path)


def test_the_version(cli):
    assert cli("--version").out == f"pypsa-tcl {tcl.__version__}\n"


@pytest.mark.parametrize("setting", ["epsilon=0", "epsilon=[0.1,0.1,0.1,0.1,0.1,2]", "areas=[1]"])
def test_one_fault_gives_one_error(cli, setting):
    assert cli("run", "--set", setting, "--workers", 1).err.count("Setting") == 1


def test_an_interrupted_write_leaves_what_another_command_finished(tmp_path):
    out = tmp_path / "new" / "out"
    with pytest.raises(KeyboardInterrupt), staged(out):
        raise KeyboardInterrupt
    assert not out.parent.exists()
    with pytest.raises(KeyboardInterrupt), staged(out):
        with staged(out) as theirs:
            (theirs / "a").write_text("finished")
        raise KeyboardInterrupt
    assert contents(out) == {"a": b"finished"}


@pytest.mark.slow
def test_a_run_and_cases_in_one_folder_are_kept_apart(cli, tmp_path):
    out, options = tmp_path, [*DAY, "--set", "scenarios=2", "--out", tmp_path]
    cli("run", *options)
    of_run = contents(out)
    assert "moved to" in cli("cases", "--only", "9", *options).err
    assert contents(out / "earlier-run-1") == of_run
    of_cases = {path.name: path.read_bytes() for path in out.glob("*.*")}
    assert set(of_cases) == {"cases.csv", "report.html"}
    assert tcl.load_result(out).summary == json.loads(of_run["summary.json"])
    cli("run", *options)
    assert contents(out / "earlier-cases-1") == of_cases
    assert {path.name for path in out.glob("*.*")} == FILES


@pytest.mark.slow
@pytest.mark.parametrize("command", [["run"], ["cases", "--only", "9"]])
def test_a_full_disk_is_named(cli, tmp_path, monkeypatch, command):
    vague, full = RuntimeError("NetCDF: HDF error"), OSError(errno.ENOSPC, "No space left")
    dump = xr.Dataset.dump_to_store

    def only_in_memory(data, store):
        if store.ds.filepath().startswith(str(tmp_path)):
            raise vague
        dump(data, store)

    monkeypatch.setattr(xr.Dataset, "dump_to_store", only_in_memory)
    monkeypatch.setattr(Path, "write_bytes", Mock(side_effect=full))
    done = cli(*command, *DAY, "--set", "scenarios=2", "--out", tmp_path / "out")
    assert done.code == 2
    assert f"Cannot write to {tmp_path / 'out'}" in done.err
    assert "No space left" in done.err
    assert ".writing" not in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_netcdf4_never_gets_a_swedish_path(tmp_path, monkeypatch):
    real = netCDF4.Dataset

    class AsOnWindows(type):  # a plain subclass of Dataset crashes when it is collected
        def __call__(cls, name, *arguments, **keywords):
            assert str(name).isascii()
            return real(name, *arguments, **keywords)

        def __instancecheck__(cls, value):
            return isinstance(value, real)

    study = tcl.Study(start="2024-01-10", end="2024-01-10", areas="SE3", scenarios=2)
    result = study.run(workers=1)
    (tmp_path / "Växjö").mkdir()
    monkeypatch.chdir(tmp_path / "Växjö")
    monkeypatch.setattr(netCDF4, "Dataset", AsOnWindows("Dataset", (), {}))
    result.save("out")
    xr.testing.assert_identical(tcl.load_result("out").data, result.data)
    kept = study.cases([2], keep="år", workers=1).at[0, "file"]
    assert tcl.load_result(Path("år", kept)).summary == result.summary
