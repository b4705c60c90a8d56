"""Work that loses its cluster or its memory ends with a message, and can be resumed."""

import errno
import logging
import os
import signal
import sys
import time
from concurrent.futures import Executor, Future

import pandas as pd
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.study import parallel
from tests.study.test_sweep import (
    BETAS,
    COMMAND,
    last_words,
    start,
    sweep_arguments,
    wait_for_a_run,
)

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="limits and signals are Linux's")


@pytest.fixture
def client(monkeypatch):
    """Of a cluster whose one worker is a thread of this process. It needs the extra `dev`."""
    from distributed import Client, LocalCluster

    monkeypatch.setenv("PYPSA_TCL_WORKER_WAIT", "0.2")
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **LOCAL
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def results(executor, *tasks):
    jobs = [parallel.Job("", [[task]], lambda parts: parts[0][0]) for task in tasks]
    with parallel.open_executor(1, executor) as pool:
        yield from parallel.run_jobs(jobs, pool, 1, lambda *_: None)


def seven(_):
    return 7, None


@pytest.mark.slow
@pytest.mark.parametrize("fate", ["gone", "paused"])
def test_a_cluster_without_a_worker_is_given_up(client, fate, caplog):
    assert list(results(client, seven)) == [7]
    if fate == "gone":
        stop_workers(client)
    else:
        client.run(
            lambda dask_worker: setattr(dask_worker.memory_manager, "memory_pause_fraction", 1e-9)
        )
        wait_until(lambda: not client.sync(client.scheduler.ncores_running))
    with pytest.raises(tcl.SolveError, match=r"no worker for 0\.2 s.*same command again"):
        list(results(client, seven))
    assert "The cluster has no worker. Waiting 0.2 s for one." in caplog.messages


def wait_until(holds):
    deadline = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stop_workers(client):
    client.cluster.scale(0)
    wait_until(lambda: not client.nthreads())


@pytest.mark.slow
def test_a_worker_that_comes_in_time_does_the_work(client, monkeypatch):
    monkeypatch.setenv("PYPSA_TCL_WORKER_WAIT", "120")
    stop_workers(client)
    monkeypatch.setattr(parallel.logger, "warning", lambda *_: client.cluster.scale(1))
    assert list(results(client, seven)) == [7]


@pytest.mark.parametrize("text", ["soon", "-1", "0", "nan"])
def test_the_time_to_wait_must_be_seconds(monkeypatch, text):
    monkeypatch.setenv("PYPSA_TCL_WORKER_WAIT", text)
    with pytest.raises(tcl.InputError, match=r"PYPSA_TCL_WORKER_WAIT.*seconds"):
        parallel.worker_wait(60)


def test_a_result_that_arrives_with_a_failure_is_kept():
    class Prompt(Executor):
        def submit(self, task, handed):
            future = Future()
            future.set_result(task(handed)) if task else future.set_exception(MemoryError())
            return future

    for _ in range(20):  # the futures come in no order
        found = results(Prompt(), None, seven)
        assert next(found) == 7
        with pytest.raises(MemoryError):
            next(found)


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize(
    ("victim", "cause"), [("worker", "no worker for 2 s"), ("scheduler", "scheduler is gone")]
)
def test_a_sweep_that_loses_its_cluster_is_resumed(
    folder, tmp_path, cli, monkeypatch, victim, cause
):
    from distributed import Client

    monkeypatch.setenv("PYPSA_TCL_WORKER_WAIT", "2")
    dask, file, out = COMMAND.with_name("dask"), tmp_path / "scheduler.json", tmp_path / "out"
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    local.append(f"--scheduler-file={file}")
    cluster = {"scheduler": start(dask, "scheduler", "--port=0", *local)}
    try:
        cluster["worker"] = start(dask, "worker", "--nthreads=1", "--no-nanny", *local)
        with Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
            address = client.scheduler.address
        arguments = sweep_arguments(folder, out)
        sweep = cluster["sweep"] = start(COMMAND, *arguments, "--scheduler", address)
        wait_for_a_run(sweep, out)
        cluster[victim].kill()
        said = last_words(sweep)
    finally:
        for process in cluster.values():
            process.kill()
            process.communicate()
    assert (sweep.returncode, "Traceback" in said) == (1, False), said
    assert cause in said.splitlines()[-1]

    kept = {file: file.stat().st_mtime_ns for file in out.glob("runs/*.nc")}
    assert cli(*arguments, "--workers=1").code == 0
    assert 0 < len(kept) < len(pd.read_csv(out / "cases.csv")) == len(BETAS)
    assert kept == {file: file.stat().st_mtime_ns for file in kept}


@pytest.mark.slow
@on_linux
def test_a_task_that_kills_every_worker_names_memory():
    from distributed import Client, LocalCluster

    once = {"allowed_failures": 0}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=once, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.raises(tcl.SolveError, match="killed, perhaps for lack of memory"),
    ):
        list(results(client, lambda _: os.kill(os.getpid(), signal.SIGKILL)))


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize(
    ("workers", "fault", "cause"),
    [
        (1, "bytearray(2**33)", "Out of memory"),
        (2, "bytearray(2**33)", "Out of memory"),
        (2, "os.kill(os.getpid(), 9)", "lack of memory"),  # as the kernel does
    ],
)
def test_a_command_without_memory_says_so_in_one_line(tmp_path, workers, fault, cause):
    code = f"""if True:
        import os, resource
        from pypsa_tcl.cli.app import main
        from pypsa_tcl.study import parallel, study

        def solve(_):
            resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
            {fault}

        def run(self, workers, executor, progress):
            job = parallel.Job("", [[solve]], list)
            list(parallel.run_jobs([job], executor, workers, lambda *_: None))

        study.Study.run = run
        main()
    """
    process = start(sys.executable, "-c", code, "run", f"--workers={workers}", f"--out={tmp_path}")
    (line,) = last_words(process).splitlines()
    assert (process.returncode, cause in line, "fewer" in line) == (1, True, True)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "No memory"),
        ImportError("libpiqp.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
    ],
)
def test_a_lack_of_memory_is_not_blamed_on_the_file(cli, tmp_path, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("zipfile.ZipFile", fail)
    (tmp_path / "a.zip").write_bytes(b"PK\x03\x04")
    result = cli("import", tmp_path / "a.zip", "--out", tmp_path / "out")
    assert result.code == 1
    assert result.err.splitlines()[-1].startswith("Error: Out of memory. Use fewer")


@pytest.mark.slow
def test_a_command_gives_up_a_cluster_that_never_has_a_worker(client, cli, tmp_path):
    stop_workers(client)
    result = cli("cases", "--scheduler", client.scheduler.address, "--out", tmp_path / "out")
    assert result.code == 2
    assert "no workers after 0.2 s. Start one" in result.err
