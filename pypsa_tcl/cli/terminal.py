"""What commands show: messages, a progress bar and tables."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich import progress
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from pypsa_tcl.feedback import Progress, logger
from pypsa_tcl.interrupts import finally_call

if TYPE_CHECKING:
    from pypsa_tcl.report.premises import Bound

# Markup is off so that names from users' files are shown as they are.
stdout = Console(markup=False, highlight=False, emoji=False)
stderr = Console(markup=False, highlight=False, emoji=False, stderr=True)
_NARROWEST = 14  # characters left for the first column of a table


def say(message: str) -> None:
    """Show a line on standard output, unwrapped so that paths can be copied."""
    stdout.print(message, soft_wrap=True)


def warn(message: str) -> None:
    """As `say`, on standard error."""
    stderr.print(message, soft_wrap=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(f"Notice: {record.getMessage()}")


@contextmanager
def showing_notices() -> Iterator[None]:
    """Show the library's notices on standard error."""
    logger.addHandler(handler := _Notices(logging.WARNING))
    try:
        yield
    finally:
        logger.removeHandler(handler)


def say_doubts(bound: "Bound | None", caveats: Sequence[str]) -> None:
    """Begin a study's output with what a reader must know before quoting it."""
    if bound:
        say(f"{bound.verdict} {bound.reasons}\n{bound.remedy}\n  {bound.command}\n")
    for sentence in caveats:
        say(f"Caveat: {sentence}")


def say_written(folder: Path, synthetic: Sequence[str]) -> None:
    """End a command: which inputs were made up, and where the results are."""
    from pypsa_tcl.report.formatting import input_titles

    if synthetic:
        say(f"These figures rest on synthetic inputs: {input_titles(synthetic)}.")
    say(f"Wrote {folder}")


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Show rows of text, the first column to the left and the others to the right.

    Only the first column wraps. A number is never broken, even if the table gets too wide.
    """
    # A plain hyphen can be pasted into a program, and is in every terminal's encoding.
    cells = [[cell.replace("−", "-") for cell in row] for row in rows]
    first, *others = (max(map(cell_len, column)) for column in zip(header, *cells, strict=True))
    figures = sum(others) + 2 * len(others)
    first = min(first, max(stdout.width - figures, _NARROWEST))
    table = Table(box=None, pad_edge=False, width=first + figures)
    table.add_column(header[0], overflow="fold")
    for title in header[1:]:
        table.add_column(title, justify="right", no_wrap=True)
    for row in cells:
        table.add_row(*row)
    stdout.print(table, crop=False)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a `Progress` that draws a bar per task, or writes a line per tenth into a log."""
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    bars = progress.Progress(*columns, console=stderr, disable=not stderr.is_terminal)
    tasks: dict[str, progress.TaskID] = {}
    tenths: dict[str, int] = {}

    def update(task: str, done: int, total: int) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(task)
        bars.update(tasks[task], completed=done, total=total)
        tenth = 10 * done // max(total, 1)
        if not stderr.is_terminal and tenths.get(task) != tenth:
            tenths[task] = tenth
            warn(f"{task}: {done} of {total}")

    with finally_call(bars.stop):  # which shows the cursor again
        bars.start()
        yield update
