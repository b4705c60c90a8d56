"""Run jobs' tasks in this process, in local processes or on any executor."""

import gc
import multiprocessing
import os
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import loky

from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.feedback import Progress, logger
from pypsa_tcl.interrupts import collect_rarely, follow_parent, starting_workers

MAX_WORKERS = 1024
_MOST_BY_DEFAULT = 8  # a season has too few tasks for more, and each process takes 0.5 GB
_LONG_SOLVE = 10_000  # steps × scenarios; a second or two
WAIT_VARIABLE = "PYPSA_TCL_WORKER_WAIT"
_WAIT_SECONDS = 60  # enough for a cluster to replace a worker
_RESUME = "a sweep keeps its finished runs"
_ENGINE = ("engines.batch_engine", "study.run")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Task = Callable[[Any], tuple[Any, Any]]
"""Takes what the task before it in its chain handed on (None at first); gives (part, hand-on)."""


@dataclass(eq=False)
class Job:
    """Chains of tasks. Chains are independent; the tasks of one chain run in order."""

    name: str
    chains: Sequence[Sequence[Task]]
    finish: Callable[[list[list[Any]]], Any]
    """Makes the job's result from each chain's parts."""
    largest: int = 0
    """Steps × scenarios of its largest problem."""
    parts: list[list[Any]] = field(init=False)

    def __post_init__(self) -> None:
        self.parts = [[] for _ in self.chains]


class _InProcess(Executor):
    def submit(self, fn: Callable, /, *args: Any, **kwargs: Any) -> Future:
        future: Future = Future()
        future.set_result(fn(*args, **kwargs))
        return future


class _Cluster(Executor):
    """A Dask client as an executor. On its own, it would wait for a worker for ever."""

    def __init__(self, client: Any) -> None:
        self.client, self.executor = client, client.get_executor(pure=False)
        self.patience = worker_wait(_WAIT_SECONDS)

    def submit(self, fn: Callable, /, *args: Any, **kwargs: Any) -> Future:
        if self.client.status != "running":
            raise CancelledError
        return self.executor.submit(fn, *args, **kwargs)

    def finished(self, futures: Collection[Future]) -> set[Future]:
        """Those that end first, unless the cluster is without a worker for too long."""
        since = None
        while not (done := wait(futures, min(1, self.patience), FIRST_COMPLETED).done):
            if self._has_worker():
                since = None
            elif since is None:
                since = time.monotonic()
                logger.warning("The cluster has no worker. Waiting %g s for one.", self.patience)
            elif time.monotonic() - since >= self.patience:
                raise SolveError(
                    f"The cluster has had no worker for {self.patience:g} s. If they ran out of "
                    "memory, give each more. Start a worker and run the same command again; "
                    f"{_RESUME}. To wait longer, set {WAIT_VARIABLE} to a number of seconds."
                )
        return done

    def _has_worker(self) -> bool:
        """A worker that is short of memory pauses, perhaps for good, once its tasks have ended."""
        client = self.client
        try:
            return bool(client.sync(client.scheduler.ncores_running) or client.call_stack())
        except (OSError, RuntimeError, AttributeError):  # the scheduler is out of reach
            return False


def worker_wait(default: float) -> float:
    """The seconds to wait for a cluster's worker: `default`, unless the environment gives them."""
    text = os.environ.get(WAIT_VARIABLE) or str(default)
    if not text.replace(".", "", 1).isdecimal() or not float(text):
        raise InputError(f"{WAIT_VARIABLE} is {text!r}. Give a number of seconds, such as 600.")
    return float(text)


def count_workers(workers: int | None, executor: Any = None) -> int:
    """`workers` if given; otherwise the threads of a Dask client, or up to eight cores."""
    if workers is None:
        threads = sum(executor.nthreads().values()) if hasattr(executor, "nthreads") else 0
        return threads or min(loky.cpu_count(), _MOST_BY_DEFAULT)
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers is {workers}. Give a number from 1 to {MAX_WORKERS}.")
    return workers


@contextmanager
def open_executor(
    workers: int, executor: Any = None, preload: Sequence[str] = _ENGINE
) -> Iterator[Executor]:
    """The given executor or Dask client; otherwise `workers` local processes, or none for one.

    Those import our modules in `preload` while the caller gets ready.
    """
    if executor is not None:
        yield _Cluster(executor) if hasattr(executor, "get_executor") else executor
    elif workers == 1:
        yield _InProcess()
    else:
        with _local_pool(workers, preload) as pool:
            yield pool


def run_jobs(
    jobs: Iterable[Job], executor: Executor, workers: int, progress: Progress
) -> Iterator[Any]:
    """Each job's result, as it is finished. A job is only taken when workers would run idle."""
    fresh = ((job, chain, None) for job in jobs for chain in range(len(job.chains)))
    ready: deque[tuple[Job, int, Any]] = deque()
    running: dict[Future, tuple[Job, int]] = {}
    width = 1 if isinstance(executor, _InProcess) else 2 * workers
    stack, aside = ExitStack(), None
    try:
        while True:
            while len(running) < width and (
                item := ready.popleft() if ready else next(fresh, None)
            ):
                job, chain, handed = item
                if chain == 0 and not any(job.parts):
                    progress(job.name, 0, sum(map(len, job.chains)))
                task = job.chains[chain][len(job.parts[chain])]
                pool = executor
                if _would_block_interrupts(job, executor):
                    pool = aside = aside or stack.enter_context(_local_pool(1, _ENGINE))
                running[pool.submit(task, handed)] = job, chain
            if not running:
                return
            for future in _finished(running, executor):
                job, chain = running.pop(future)
                part, handed = _result(future)
                job.parts[chain].append(part)
                if len(job.parts[chain]) < len(job.chains[chain]):
                    ready.append((job, chain, handed))
                done, total = sum(map(len, job.parts)), sum(map(len, job.chains))
                progress(job.name, done, total)
                if done == total:
                    yield job.finish(job.parts)
    except BrokenExecutor as error:
        raise SolveError(
            "A worker process was killed, perhaps for lack of memory. Run the same command again, "
            f"with fewer workers or more memory if it recurs; {_RESUME}."
        ) from error
    except CancelledError as error:
        raise SolveError(
            "The work was cancelled, or the cluster's scheduler is gone. Check that it is running, "
            f"and run the same command again; {_RESUME}."
        ) from error
    finally:
        for future in running:
            future.cancel()
        stack.close()


def _finished(futures: Collection[Future], executor: Executor) -> list[Future]:
    """Those that end first. Failures come last, so that they cost no finished work."""
    if isinstance(executor, _Cluster):
        done = executor.finished(futures)
    else:
        done = wait(futures, return_when=FIRST_COMPLETED).done
    return sorted(done, key=lambda future: future.cancelled() or future.exception() is not None)


def _result(future: Future) -> Any:
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ == "KilledWorker":  # Dask's, which may not be installed
            raise BrokenExecutor from error
        raise


def _would_block_interrupts(job: Job, executor: Executor) -> bool:
    """Python sees Ctrl-C only between solves, so a long one needs a process that can be ended."""
    may_have_children = not multiprocessing.current_process().daemon
    return isinstance(executor, _InProcess) and job.largest > _LONG_SOLVE and may_have_children


@contextmanager
def _local_pool(workers: int, preload: Sequence[str]) -> Iterator[Executor]:
    # loky needs no `if __name__ == "__main__"` in users' scripts, and unlike a fork it is safe
    # after HiGHS has started threads.
    theirs, ours = multiprocessing.Pipe(duplex=False)
    with theirs, ours:
        pool = loky.ProcessPoolExecutor(
            workers, initializer=follow_parent, initargs=(theirs,), env=_ONE_THREAD
        )
        try:
            with starting_workers():
                for _ in range(workers):
                    pool.submit(_load, preload)
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def _load(modules: Sequence[str]) -> None:
    collect_rarely()
    for module in modules:
        import_module(f"pypsa_tcl.{module}")
    gc.freeze()  # or every collection walks through all that was imported
