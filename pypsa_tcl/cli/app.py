"""The entry point: gathers the commands, and turns errors into messages and exit codes."""

import logging
import sys

import typer

from pypsa_tcl.cli import data, studies, sweeps, verification
from pypsa_tcl.cli.terminal import stderr
from pypsa_tcl.errors import InputError, SolveError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (studies.run, sweeps.cases, sweeps.sweep, studies.backtest, studies.bid):
    app.command()(command)
app.command()(verification.verify)
app.command("import")(data.import_files)
app.command("fetch")(data.fetch)


@app.callback()
def overview() -> None:
    """The flexibility of electrically heated homes in energy and reserve markets."""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        stderr.print(f"Notice: {record.getMessage()}", soft_wrap=True)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exits with 2 on bad input and with 1 on a failed solve."""
    logger, handler = logging.getLogger("pypsa_tcl"), _Notices(logging.WARNING)
    logger.addHandler(handler)
    try:
        app(arguments, prog_name="pypsa-tcl")
    except (InputError, SolveError) as error:
        stderr.print(f"Error: {error}", soft_wrap=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        logger.removeHandler(handler)
