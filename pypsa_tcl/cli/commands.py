"""The list of commands."""

from typing import Annotated

import typer

from pypsa_tcl import __version__
from pypsa_tcl.cli import bids, data, fitting, studies, sweeps, system_timing, verification
from pypsa_tcl.cli.terminal import say

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (studies.run, sweeps.cases, sweeps.sweep, studies.backtest, bids.bid):
    app.command()(command)
app.command()(verification.verify)
app.command()(system_timing.timing)
app.command("import")(data.import_files)
app.command("fetch")(data.fetch)
app.command()(fitting.fit)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        say(f"pypsa-tcl {__version__}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """The flexibility of electrically heated homes in energy and reserve markets."""
