"""The commands `run` and `backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING

from pypsa_tcl.cli.options import (
    RESULTS,
    Out,
    Scheduler,
    StudyOptions,
    Workers,
    connect,
    study_command,
)
from pypsa_tcl.cli.terminal import progress_bar, say, say_written, show_table

if TYPE_CHECKING:
    from pypsa_tcl.results.result import Result

_PRESETS = {
    "paper": "the method and market of Herre et al. (2021); try --preset today",
    "today": "today's market rules, and limits that single houses can follow",
}
_ROWS = {
    "dwellings": "Dwellings",
    "up_reserve_mw": "Mean reserve up, MW",
    "down_reserve_mw": "Mean reserve down, MW",
    "monthly_peak_kw": "Monthly peak, kW each",
    "baseline_monthly_peak_kw": "  of the baseline",
    "baseline_cost_eur": "Baseline cost, EUR",
    "expected_cost_eur": "Expected cost, EUR",
    "realised_cost_eur": "Realised cost, EUR",
    "saving_eur": "Saving, EUR",
    "expected_saving_eur": "  as forecast",
    "perfect_foresight_saving_eur": "  with foresight",
    "cost_per_dwelling_eur": "Cost per dwelling, EUR",
    "saving_per_dwelling_eur": "Saving per dwelling, EUR",
    "shortfall_share": "Steps with a shortfall",
}


@study_command
def run(
    options: StudyOptions, out: Out = RESULTS, workers: Workers = None, scheduler: Scheduler = None
) -> None:
    """Optimise a season's bids, with prices known."""
    _solve(options, "run", out, workers, scheduler)


@study_command
def backtest(
    options: StudyOptions, out: Out = RESULTS, workers: Workers = None, scheduler: Scheduler = None
) -> None:
    """Bid from forecasts, and settle at the real prices."""
    _solve(options, "backtest", out, workers, scheduler)


def _solve(
    options: StudyOptions, method: str, out: Path, workers: int | None, scheduler: str | None
) -> None:
    # The workers come first: they then start up while this process imports and reads.
    with connect(scheduler, workers) as executor, progress_bar() as progress:
        from pypsa_tcl.cli.out_folder import write_study
        from pypsa_tcl.output import check_writable
        from pypsa_tcl.report.formatting import area_table, heater_mix, source_table

        check_writable(out)
        solve = getattr(options.study(), method)
        result: Result = solve(workers=workers, executor=executor, progress=progress)
    write_study(result, out)

    (_, *columns), *rows = area_table(result.by_area, result.summary, _ROWS)
    settings = result.settings
    for sentence in result.summary["caveats"]:
        say(f"Caveat: {sentence}")
    say(f"Preset {settings['preset']}: {_PRESETS[settings['preset']]}.")
    say(heater_mix(result.summary["dwellings_by_heater"]))
    show_table([f"{settings['start']} to {settings['end']}", *columns], rows)
    say("")
    head, *sources = source_table(result.summary)
    show_table(head, sources)
    if result.kind == "backtest":
        worst = result.summary["worst_days"][0]
        say(f"Worst day: {worst['day']}, with a saving of {worst['saving_eur']:,.0f} EUR.")
    say_written(out, result.synthetic)
