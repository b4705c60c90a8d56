"""The commands `cases` and `sweep`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pypsa_tcl.cli.options import (
    RESULTS,
    Out,
    Scheduler,
    StudyOptions,
    Workers,
    connect,
    study_command,
)
from pypsa_tcl.cli.terminal import progress_bar, say, say_doubts, say_written, show_table
from pypsa_tcl.errors import InputError


@study_command
def cases(
    options: StudyOptions,
    only: Annotated[str | None, Option(metavar="1,2,8", help="Run only these cases.")] = None,
    out: Out = RESULTS,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the paper's nine cases. Run it again to resume."""
    try:
        chosen = [[int(number) for number in only.split(",")]] if only else []
    except ValueError:
        raise InputError(f"--only {only}: give case numbers, such as 1,2,8.") from None
    _solve(partial(options.study().cases, *chosen), out, workers, scheduler)


@study_command
def sweep(
    options: StudyOptions,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="A setting's values; repeatable.")
    ] = None,
    out: Out = RESULTS,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run every combination of settings and --data folders. Run it again to resume."""
    from pypsa_tcl.study.study_file import parse_variation

    values: dict[str, list[Any]] = {}
    if options.data and len(options.data) > 1:
        values["data"], options = options.data, replace(options, data=None)
    for name, more in map(parse_variation, vary or []):
        values[name] = values.get(name, []) + more
    _solve(partial(options.study().sweep, values), out, workers, scheduler)


def _solve(
    solve: Callable[..., Any], out: Path, workers: int | None, scheduler: str | None
) -> None:
    with connect(scheduler, workers) as executor, progress_bar() as progress:
        from pypsa_tcl.cli.out_folder import write_study
        from pypsa_tcl.report.case_table import bound, caveats, heater_mixes, synthetic_inputs

        table = solve(keep=out / "runs", workers=workers, executor=executor, progress=progress)
    write_study(table, out)
    say_doubts(bound(table), caveats(table))
    for sentence in heater_mixes(table):
        say(sentence)
    rows = (
        [
            f"{row.case} {row.description}",
            f"{row.reserve_per_dwelling_kw:.2f}",
            f"{row.cost_per_dwelling_eur:,.2f}",
        ]
        for row in table.itertuples()
    )
    show_table(["Per dwelling", "Reserve, kW", "Cost, EUR"], rows)
    say_written(out, synthetic_inputs(table))
