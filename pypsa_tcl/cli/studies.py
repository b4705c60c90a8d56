"""The commands `run`, `backtest` and `bid`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
from pypsa_tcl.cli.terminal import progress_bar, say, say_written, show_table
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice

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


@study_command
def bid(
    options: StudyOptions,
    day: Annotated[str, Option(metavar="DATE", help="The day of delivery.")],
    state: Annotated[
        list[str] | None,
        Option(metavar="AREA=MWH", help="Energy stored now, from the middle of the band."),
    ] = None,
    earlier_bids: Annotated[
        Path | None, Option(metavar="FILE", help="The bids.csv for the day before.")
    ] = None,
    peak: Annotated[
        list[str] | None,
        Option(metavar="AREA=MW", help="The month's highest power so far, for a peak_price."),
    ] = None,
    out: Out = RESULTS,
    workers: Annotated[int | None, Option(help="No effect: a day needs one process.")] = None,
) -> None:
    """Make one day's energy and reserve bids."""
    from pypsa_tcl.output import check_writable
    from pypsa_tcl.study.bid_files import save_bids

    if options.start or options.end:
        raise InputError("`bid` covers the one day of --day. Leave out --start and --end.")
    if workers is not None:
        notice("--workers has no effect on `bid`: one day needs only one process.")
    check_writable(out)
    bids = options.study().bid(
        day,
        state=_by_area("--state", "MWH", state),
        earlier_bids=earlier_bids,
        peak=_by_area("--peak", "MW", peak),
    )
    save_bids(bids, out)
    means = bids.groupby("area")[list(bids.loc[:, "day_ahead_mw":"power_mw"])[:-1]].mean()
    rows = ([name, *(f"{mean:,.1f}" for mean in means[name])] for name in means)
    show_table(["Mean bid", *means.index], rows)
    say_written(out, bids["synthetic"].iloc[0].split() if "synthetic" in bids else [])


def _solve(
    options: StudyOptions, method: str, out: Path, workers: int | None, scheduler: str | None
) -> None:
    # The workers come first: they then start up while this process imports and reads.
    with connect(scheduler, workers) as executor, progress_bar() as progress:
        from pypsa_tcl.cli.out_folder import write_study
        from pypsa_tcl.output import check_writable
        from pypsa_tcl.report.formatting import area_table, source_table

        check_writable(out)
        solve = getattr(options.study(), method)
        result: Result = solve(workers=workers, executor=executor, progress=progress)
    write_study(result, out)

    (_, *columns), *rows = area_table(result.by_area, result.summary, _ROWS)
    settings = result.settings
    say(f"Preset {settings['preset']}: {_PRESETS[settings['preset']]}.")
    show_table([f"{settings['start']} to {settings['end']}", *columns], rows)
    say("")
    head, *sources = source_table(result.summary)
    show_table(head, sources)
    for sentence in result.summary["caveats"]:
        say(sentence)
    if result.kind == "backtest":
        worst = result.summary["worst_days"][0]
        say(f"Worst day: {worst['day']}, with a saving of {worst['saving_eur']:,.0f} EUR.")
    say_written(out, result.synthetic)


def _by_area(option: str, unit: str, texts: list[str] | None) -> dict[str, float] | float | None:
    if not texts:
        return None
    parts = [part for text in texts for part in text.split(",")]
    try:
        if len(parts) == 1 and "=" not in parts[0]:
            return float(parts[0])
        values = {area.strip(): float(value) for area, value in (part.split("=") for part in parts)}
    except ValueError:
        raise InputError(
            f"{option} {' '.join(texts)}: write AREA={unit}, such as SE3=12.5."
        ) from None
    if len(values) < len(parts):
        raise InputError(f"{option} {' '.join(texts)} names an area twice. Keep one.")
    return values
