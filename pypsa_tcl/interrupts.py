"""Our own processes: stopping at once, with none left behind and no file half written."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_PR_SET_PDEATHSIG = 1
_cleanups: list[Callable[[], object]] = []


def exit_on_signals() -> None:
    """Make Ctrl-C and SIGTERM end this process, which must be our own command.

    An exception would not do: imports and finalisers swallow it, or turn it into a traceback.
    """
    for number in _SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _exit)
    # Helper processes inherit this. They free our semaphores, and need not warn that they did.
    sys.warnoptions.append("ignore:resource_tracker")


def collect_rarely() -> None:
    """In a process of our own, save the quarter of its start and end that goes to collecting."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


@contextmanager
def finally_call(cleanup: Callable[[], object]) -> Iterator[None]:
    """Call `cleanup` after the block, also if a signal ends our command within it."""
    _cleanups.append(cleanup)
    try:
        yield
    finally:
        cleanup()
        _cleanups.remove(cleanup)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Let Ctrl-C and SIGTERM wait until a short block has ended."""
    caught: list[int] = []
    try:
        with ExitStack() as restore:
            for number in _SIGNALS:
                if threading.current_thread() is threading.main_thread() and (
                    (handler := signal.getsignal(number)) is not None
                ):
                    signal.signal(number, lambda number, _: caught.append(number))
                    restore.callback(signal.signal, number, handler)
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def starting_workers() -> Iterator[None]:
    """Processes started in the block never see Ctrl-C, not even while Python starts up."""
    with uninterrupted(), ExitStack() as restore:
        if sys.platform != "win32":
            from multiprocessing import resource_tracker

            resource_tracker.ensure_running()  # starting it would lift the block below
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def follow_parent(lifeline: Any) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when its end of the pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # PIQP holds the GIL, so the thread below waits for each solve
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _exit(number: int, _: object) -> None:
    try:
        # Not imported here, which would delay the moment from which Ctrl-C is quiet.
        children = getattr(sys.modules.get("multiprocessing"), "active_children", list)
        workers = [child.terminate for child in children()]
        for cleanup in (*_cleanups[::-1], *workers):
            with suppress(Exception):
                cleanup()
    finally:
        os._exit(128 + number)
