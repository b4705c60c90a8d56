"""The entry point: turns errors and signals into messages and exit codes."""

import sys
from contextlib import suppress
from typing import Any

from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.interrupts import collect_rarely, exit_on_signals


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exits with 2 on bad input, 1 on a failed solve and 130 on Ctrl-C."""
    if arguments is None:  # otherwise the process is our caller's
        exit_on_signals()
        collect_rarely()
    # Only now, so that Ctrl-C during these imports is quiet too.
    from pypsa_tcl.cli.commands import app
    from pypsa_tcl.cli.terminal import showing_notices, warn

    try:
        with showing_notices():
            app(arguments, prog_name="pypsa-tcl")
    except (InputError, SolveError, OSError) as error:
        with suppress(OSError):  # the log may be on the disk that is full
            warn(f"Error: {error}")
        sys.exit(1 if isinstance(error, SolveError) else 2)


def __getattr__(name: str) -> Any:
    """Programs written against version 0.1 import `app` from here."""
    if name != "app":
        raise AttributeError(name)
    from pypsa_tcl.cli.commands import app

    return app
