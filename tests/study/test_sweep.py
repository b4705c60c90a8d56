import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.study.sweep import worth_checking

SMALL = {"start": "2024-01-10", "end": "2024-01-10", "areas": "SE3", "scenarios": 4}
BETAS = [0.0, 0.2, 0.4, 0.6, 0.8, 1.0]
COMMAND = Path(sys.executable).with_name("pypsa-tcl")


def solved_by(study, vary, keep):
    """The table, and the cases that had to be solved for it."""
    titles = set()
    table = study.sweep(vary, keep=keep, workers=1, progress=lambda title, *_: titles.add(title))
    return table, titles - {"Checking inputs"}


def sweep_arguments(folder, out):
    settings = [f"--set={name}={value}" for name, value in SMALL.items()]
    vary = f"--vary=beta={','.join(map(str, BETAS))}"
    return ["sweep", "--data", str(folder), *settings, vary, "--out", str(out)]


def wait_for_a_run(process, out):
    deadline = time.monotonic() + 120
    while not list(out.glob("runs/*.nc")):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
def test_the_nine_cases(folder):
    study = tcl.Study(data=folder, **SMALL)
    table = study.cases(workers=1).set_index("case")
    assert list(table.index) == list(range(1, 10))
    reference = json.loads(table.at[2, "settings"])
    changed = {
        case: {name for name, value in json.loads(text).items() if value != reference[name]}
        for case, text in table["settings"].items()
    }
    assert changed == {
        1: {"products"},
        2: set(),
        3: {"gate_closure"},
        4: {"terminal_penalty"},
        5: {"terminal_penalty"},
        6: {"beta"},
        7: {"gate_closure", "contract_hours", "look_ahead_hours"},
        8: {"zero_mean_activation"},
        9: {"deterministic"},
    }
    assert table.at[1, "reserve_peak_mw"] == table.at[1, "fcr_n_mean_mw"] == 0
    assert table["cost_per_dwelling_eur"].idxmax() == 1
    assert table.at[2, "expected_cost_eur"] == study.run().summary["expected_cost_eur"]


@pytest.mark.slow
def test_a_risk_frontier(folder):
    table = tcl.Study(data=folder, **SMALL).sweep({"beta": [0, 0.5, 1]}, workers=1)
    assert table["expected_cost_eur"].diff().min() > 0
    assert table["cvar_cost_eur"].diff().max() < 0


@pytest.mark.slow
def test_finished_runs_are_kept_by_settings_data_and_version(
    folder, rewrite, tmp_path, monkeypatch
):
    study, keep = tcl.Study(data=folder, **SMALL), tmp_path / "runs"
    first, _ = solved_by(study, {"band": [1]}, keep)
    both, solved = solved_by(study, {"band": [1, 2]}, keep)
    assert solved == {"Case 2"}
    pd.testing.assert_frame_equal(both.iloc[:1], first)

    (keep / first.at[0, "file"]).write_bytes(b"damaged")
    assert solved_by(study, {"band": [1, 2]}, keep)[1] == {"Case 1"}
    rewrite(folder, "imbalance", lambda prices: prices + 0.01)
    assert solved_by(study, {"band": [1]}, keep)[1] == {"Case 1"}
    monkeypatch.setattr("pypsa_tcl.study.sweep.__version__", "99")
    assert solved_by(study, {"band": [1]}, keep)[1] == {"Case 1"}


@pytest.mark.slow
def test_the_files_sweep_table_and_an_executor(folder, tmp_path):
    (tmp_path / "study.toml").write_text("[sweep]\ngate_closure = ['12:00', '1h']\n")
    study = tcl.Study(tmp_path / "study.toml", data=folder, **SMALL)
    with ThreadPoolExecutor(1) as executor:
        table = study.sweep({"contract_hours": [12, 24]}, executor=executor)
    assert list(zip(table["gate_closure"], table["contract_hours"], strict=True)) == [
        ("12:00", 12),
        ("12:00", 24),
        ("1h", 12),
        ("1h", 24),
    ]


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "Nothing to sweep"),
        ({"beta": []}, "one or more values"),
        ({"seed": range(40), "beta": range(40)}, "1,600 runs, past the limit"),
        ({"beta": [0, 7]}, "beta = 7"),
        ({"areas": ["SE3", "SE1"]}, "no column SE1"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_solved(folder, tmp_path, vary, message):
    with pytest.raises(tcl.InputError, match=message):
        tcl.Study(data=folder, **SMALL).sweep(vary, keep=tmp_path / "runs")
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow
def test_notices_name_their_cases(folder, caplog):
    study = tcl.Study(data=folder, **SMALL, chance_constraints=False)
    table = study.sweep({"history_days": [3, 9], "epsilon": [0.1, 0.2]}, workers=1)
    assert all(message.startswith("Case") for message in caplog.messages)
    assert "Cases 1, 2: 1 of 1 windows had fewer days of history" in caplog.text
    same = "Cases 3, 4 are identical: changing epsilon has no effect."
    assert same in caplog.messages
    assert [same in notices for notices in table["notices"]] == [False, False, True, True]


def start(*command):
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def last_words(process):
    """Its standard error, which stays open until it and all that it started have ended."""
    try:
        return process.communicate(timeout=60)[1]
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise


@pytest.mark.slow_after_first
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a worker ends its solve first")
@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_endless_solve_ends_with_the_main_process(blow):
    code = """if True:
        from pypsa_tcl.study import parallel

        def solve(_):
            print("solving", flush=True)
            sum(range(10**15))  # like PIQP, this holds the GIL and sees no signal

        parallel._ENGINE = ()
        job = parallel.Job("", [[solve]], list, largest=10**6)
        with parallel.open_executor(1) as pool:
            list(parallel.run_jobs([job], pool, 1, lambda *_: None))
    """
    process = start(sys.executable, "-c", code)
    assert process.stdout.readline() == "solving\n"
    process.send_signal(blow)
    last_words(process)
    assert process.returncode == -blow


def test_ctrl_c_during_start_up_is_quiet():
    code = """if True:
        import signal, sys
        from pypsa_tcl.cli.app import main

        def interrupt(event, details):
            if event == "import" and details[0] == "typer":
                signal.raise_signal(signal.SIGINT)

        sys.addaudithook(interrupt)
        main()
    """
    process = start(sys.executable, "-c", code, "run")
    assert (last_words(process), process.returncode) == ("", 130)


@pytest.mark.slow
@pytest.mark.parametrize("blow", ["interrupt", "killed worker"])
def test_the_same_command_completes_the_rest(folder, tmp_path, cli, blow):
    import psutil

    out = tmp_path / "out"
    arguments = sweep_arguments(folder, out)
    process = start(COMMAND, *arguments, "--workers=2")
    wait_for_a_run(process, out)
    if blow == "interrupt":
        os.killpg(process.pid, signal.SIGINT)
    else:
        max(
            psutil.Process(process.pid).children(), key=lambda child: child.memory_info().rss
        ).kill()
    assert "Traceback" not in last_words(process)
    assert process.returncode == (130 if blow == "interrupt" else 1)
    assert not (out / "cases.csv").exists()

    kept = {file: file.stat().st_mtime_ns for file in out.glob("runs/*.nc")}
    assert cli(*arguments, "--workers=1").code == 0
    assert 0 < len(kept) < len(pd.read_csv(out / "cases.csv")) == len(BETAS)
    assert kept == {file: file.stat().st_mtime_ns for file in kept}


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_result(folder, tmp_path, cli):
    dask, file = Path(sys.executable).with_name("dask"), tmp_path / "scheduler.json"
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    shared_options = [*local, f"--scheduler-file={file}"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    worker = [dask, "worker", "--nthreads=1", "--no-nanny", *shared_options]
    cluster = [subprocess.Popen([dask, "scheduler", "--port=0", *shared_options], **quiet)]
    try:
        cluster += [subprocess.Popen(worker, **quiet) for _ in range(2)]
        from distributed import Client

        with Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        arguments = sweep_arguments(folder, tmp_path / "remote")
        cluster.append(subprocess.Popen([COMMAND, *arguments, "--scheduler", address], **quiet))
        wait_for_a_run(cluster[-1], tmp_path / "remote")
        cluster[1].kill()
        assert len(list(tmp_path.glob("remote/runs/*.nc"))) < len(BETAS)
        assert cluster[-1].wait(timeout=120) == 0
    finally:
        for process in cluster:
            process.kill()
            process.wait()

    assert cli(*sweep_arguments(folder, tmp_path / "local"), "--workers=1").code == 0
    remote, here = ((tmp_path / name / "cases.csv").read_text() for name in ("remote", "local"))
    assert remote == here


BANDS = [band / 10 for band in range(1, 41)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vary", "fault"),
    [
        ({"contract_hours": [1, 2, 2.5, 4, 24]}, "no whole number of steps"),
        ({"areas": ["SE1", "SE9", "SE3"]}, "no area 'SE9'"),
        ({"step_minutes": [15, 60], "contract_hours": [24, 0.5]}, "no whole number of steps"),
    ],
)
def test_a_large_sweep_refuses_a_bad_setting_before_it_solves(vary, fault):
    tasks = []
    study = tcl.Study(start="2026-01-10", end="2026-01-10")
    with pytest.raises(tcl.InputError, match=fault):
        study.sweep({"band": BANDS} | vary, workers=1, progress=lambda task, *_: tasks.append(task))
    assert set(tasks) == {"Checking inputs"}


def test_a_large_sweep_checks_the_extremes_of_its_numbers():
    runs = [tcl.Settings(band=band, usable_mass=mass) for band in BANDS for mass in (0.2, 0.5, 1)]
    checked = {(runs[first].band, runs[first].usable_mass) for first, *_ in worth_checking(runs)}
    assert checked == {(0.1, 0.2), (0.1, 1), (4, 0.2), (4, 1)}
