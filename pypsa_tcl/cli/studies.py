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
from pypsa_tcl.cli.terminal import progress_bar, say, say_doubts, say_written, show_table

if TYPE_CHECKING:
    from pypsa_tcl.results.result import Result

_PRESETS = {
    "paper": "the method and market of Herre et al. (2021)",
    "today": "today's market rules, and limits that single houses can follow",
}
_ROWS = {
    "saving_per_dwelling_eur": "Saving per dwelling, EUR",
    "cost_per_dwelling_eur": "Cost per dwelling, EUR",
    "dwellings": "Dwellings",
    "baseline_cost_eur": "Cost without control, EUR",
    "expected_cost_eur": "Expected cost, EUR",
    "realised_cost_eur": "Realised cost, EUR",
    "saving_eur": "Saving, EUR",
    "expected_saving_eur": "  as forecast",
    "perfect_foresight_saving_eur": "  with foresight",
    "monthly_peak_kw": "Monthly peak, kW each",
    "baseline_monthly_peak_kw": "  without control",
    "up_reserve_mw": "Mean reserve up, MW",
    "down_reserve_mw": "Mean reserve down, MW",
    "shortfall_share": "Steps short of reserve",
    "mfrr_ordered_mwh": "mFRR ordered, MWh",
    "mfrr_delivered_share": "  delivered",
}


@study_command
def run(
    options: StudyOptions, out: Out = RESULTS, workers: Workers = None, scheduler: Scheduler = None
) -> None:
    """Optimise a season's bids, with prices known. By default, the paper's upper bound."""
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

        check_writable(out)
        solve = getattr(options.study(), method)
        result: Result = solve(workers=workers, executor=executor, progress=progress)
    write_study(result, out)
    _show(result)
    say_written(out, result.synthetic)


def _show(result: "Result") -> None:
    from pypsa_tcl.report.formatting import area_table, heater_mix, number, source_table
    from pypsa_tcl.report.premises import upper_bound, volume_cap

    settings, summary, is_run = result.settings, result.summary, result.kind == "run"
    say_doubts(upper_bound([settings], result.kind), summary["caveats"])
    say(
        f"{'Expected saving' if is_run else 'Saving'} per dwelling: "
        f"{number(summary['saving_per_dwelling_eur']).replace('−', '-')} EUR from "
        f"{settings['start']} to {settings['end']}"
        f"{', on synthetic inputs' if result.synthetic else ''}."
    )
    knowledge = "The prices are known in advance." if is_run else "The bids come from forecasts."
    say(f"{knowledge} The cost of the control is not counted.")
    say(f"Preset {settings['preset']}: {_PRESETS[settings['preset']]}.")
    if cap := volume_cap(result):
        say(cap)
    if settings["calibrated"] and not settings["stock"]:
        say("The houses are Sweden's, calibrated to energy statistics.")
    say(heater_mix(summary["dwellings_by_heater"]))
    say("")
    # A backtest's expected cost is at forecast prices, so it does not add up with the others.
    titles = {key: title for key, title in _ROWS.items() if is_run or key != "expected_cost_eur"}
    head, *rows = area_table(result.by_area, summary, titles)
    show_table(head, rows)
    say("")
    head, *sources = source_table(summary)
    show_table(head, sources)
    say("")
    if not is_run:
        worst = summary["worst_days"][0]
        say(f"Worst day: {worst['day']}, with a saving of {worst['saving_eur']:,.0f} EUR.")
