"""The entry point: turns errors and signals into messages and exit codes."""

import sys
from contextlib import suppress
from typing import Any

from pypsa_tcl.errors import InputError, SolveError, is_out_of_memory
from pypsa_tcl.interrupts import collect_rarely, exit_on_signals

_OUT_OF_MEMORY = (
    "Error: Out of memory. Use fewer --workers, scenarios, areas, houses or days, smaller files, "
    "or a machine with more memory; a sweep keeps its finished runs.\n"
)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exits with 2 on bad input, 1 if the work fails, and 130 on Ctrl-C."""
    if arguments is None:  # otherwise the process is our caller's
        exit_on_signals()
        collect_rarely()
    try:
        _run(arguments)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        sys.stderr.write(_OUT_OF_MEMORY)  # the terminal's module may be what could not be loaded
        sys.exit(1)


def _run(arguments: list[str] | None) -> None:
    # Only now, so that Ctrl-C during these imports is quiet too.
    from pypsa_tcl.cli.commands import app
    from pypsa_tcl.cli.terminal import showing_notices, warn

    try:
        with showing_notices():
            app(arguments, prog_name="pypsa-tcl")
    except (InputError, SolveError, OSError) as error:
        if is_out_of_memory(error):
            raise
        with suppress(OSError):  # the log may be on the disk that is full
            warn(f"Error: {error}")
        sys.exit(1 if isinstance(error, SolveError) else 2)


def __getattr__(name: str) -> Any:
    """Programs written against version 0.1 import `app` from here."""
    if name != "app":
        raise AttributeError(name)
    from pypsa_tcl.cli.commands import app

    return app
