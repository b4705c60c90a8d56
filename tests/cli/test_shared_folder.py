"""Commands and `Result.save` that write to one folder."""

import json

import pytest

import pypsa_tcl as tcl

SETTINGS = {"start": "2024-01-10", "end": "2024-01-10", "areas": "SE3", "scenarios": 2}
OPTIONS = [*(f"--set={name}={value}" for name, value in SETTINGS.items()), "--workers=1"]
RESULT = {"summary.json", "schedule.csv", "results.nc"}
CHECK = {"verify.json", "verify.png"}


@pytest.fixture(scope="module")
def backtest():
    return tcl.Study(**SETTINGS).backtest(workers=1)


@pytest.fixture(scope="module")
def run():
    return tcl.Study(**SETTINGS).run(workers=1)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def save_checked(result, folder):
    result.save(folder)
    for name in (*CHECK, "report.html"):
        (folder / name).write_text(f"of the {result.kind}")
    return files(folder)


@pytest.mark.slow
def test_a_run_moves_a_backtest_aside_with_its_check(cli, backtest, tmp_path):
    before = save_checked(backtest, tmp_path)
    (tmp_path / "bids.csv").write_text("bids")
    done = cli("run", *OPTIONS, "--out", tmp_path)
    assert "held the files of `backtest`" in done.err
    assert files(tmp_path / "earlier-run-1") == before
    assert set(files(tmp_path)) == RESULT | {"report.html", "bids.csv"}
    assert tcl.load_result(tmp_path).kind == "run"


@pytest.mark.slow
def test_a_repeated_command_leaves_no_stale_file(cli, run, tmp_path):
    save_checked(run, tmp_path)
    assert "verify.json checked the result" in cli("run", *OPTIONS, "--out", tmp_path).err
    assert {path.name for path in tmp_path.iterdir()} == RESULT | {"report.html"}


@pytest.mark.slow
def test_saving_from_python_moves_another_kind_aside(backtest, run, tmp_path):
    of_backtest, of_run = (save_checked(result, tmp_path) for result in (backtest, run))
    backtest.save(tmp_path)
    assert [files(tmp_path / f"earlier-run-{n}") for n in (1, 2)] == [of_backtest, of_run]
    assert set(files(tmp_path)) == RESULT


@pytest.mark.slow
def test_saving_from_python_removes_only_the_check_of_another_result(run, tmp_path, caplog):
    before = save_checked(run, tmp_path)
    run.save(tmp_path)
    assert set(files(tmp_path)) == set(before)
    tcl.Study(**SETTINGS, seed=5).run(workers=1).save(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == RESULT | {"report.html"}
    assert "report.html may show the result that was replaced" in caplog.text


@pytest.mark.slow
def test_a_result_of_unknown_kind_is_kept(run, tmp_path):
    save_checked(run, tmp_path)
    (tmp_path / "summary.json").write_text("[")
    before = files(tmp_path)
    run.save(tmp_path)
    assert files(tmp_path / "earlier-run-1") == before


@pytest.mark.slow
def test_cases_and_a_sweep_are_kept_apart(cli, tmp_path):
    cases, sweep = ["cases", "--only=9"], ["sweep", "--vary=deterministic=true"]
    for number, command in enumerate((cases, sweep, cases)):
        before = files(tmp_path)
        assert ("moved to" in cli(*command, *OPTIONS, "--out", tmp_path).err) == bool(number)
        assert not number or files(tmp_path / f"earlier-cases-{number}") == before
        assert "moved to" not in cli(*command, *OPTIONS, "--out", tmp_path).err


@pytest.mark.slow
def test_a_check_stays_with_its_result(cli, backtest, run, tmp_path):
    out, other = tmp_path / "out", tmp_path / "other"
    run.save(out)
    cli("cases", "--only=9", *OPTIONS, "--out", out)
    cli("verify", out, "--houses=50", "--workers=1")
    assert set(files(out / "earlier-run-1")) == RESULT | CHECK
    assert not set(files(out)) & CHECK

    save_checked(backtest, other)
    done = cli("verify", out, "--houses=50", "--workers=1", "--out", other)
    assert "not of the result beside it" in done.err
    assert files(other / "earlier-verify-1") == dict.fromkeys(CHECK, b"of the backtest")
    assert json.loads((other / "verify.json").read_text())["houses"] == 50


def test_a_check_without_its_result_moves_aside(cli, tmp_path):
    (tmp_path / "verify.json").write_text("{}")
    cli("run", *OPTIONS, "--out", tmp_path)
    assert files(tmp_path / "earlier-verify-1") == {"verify.json": b"{}"}
