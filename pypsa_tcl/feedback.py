"""What the library tells its caller while it works: notices and progress."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("pypsa_tcl")

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the units done and the units in all."""

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("notices", default=())
_is_held: ContextVar[bool] = ContextVar("held", default=False)


def log_progress(task: str, done: int, total: int) -> None:
    """The default `Progress`: one log line at level INFO."""
    logger.info("%s: %d of %d", task, done, total)


def notice(message: str) -> None:
    """Log something that was assumed or repaired, and keep it for the result."""
    collectors = _collectors.get()
    if not _is_held.get() and not any(message in collected for collected in collectors):
        logger.warning(message)
    for collected in collectors:
        if message not in collected:
            collected.append(message)


def some(names: list[str], most: int = 8) -> str:
    """The first names of a list that may be long, for a message."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Yield a list that receives the notices given inside the block. Each is logged only once."""
    collected: list[str] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


@contextmanager
def hold_notices() -> Iterator[None]:
    """Notices inside the block are neither logged nor passed out, so the caller must give them."""
    collectors, is_held = _collectors.set(()), _is_held.set(True)
    try:
        yield
    finally:
        _collectors.reset(collectors)
        _is_held.reset(is_held)
