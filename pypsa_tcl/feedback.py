"""What the library tells its caller while it works: notices and progress."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("pypsa_tcl")

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the units done and the units in all."""

_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def log_progress(task: str, done: int, total: int) -> None:
    """The default `Progress`: one log line at level INFO."""
    logger.info("%s: %d of %d", task, done, total)


def notice(message: str) -> None:
    """Log something that was assumed or repaired, and keep it for the result."""
    collected = _collected.get()
    if collected is not None:
        if message in collected:
            return
        collected.append(message)
    logger.warning(message)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Yield a list that receives every notice given inside the block."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
