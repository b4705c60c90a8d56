"""The command `verify`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pypsa_tcl.cli.options import End, Start, Workers
from pypsa_tcl.cli.terminal import progress_bar, say, say_written, show_table

_ROWS = {
    "tracking_error": ("Tracking error", ".2%"),
    "largest_excursion_k": ("Largest excursion, K", ".3f"),
    "reserve_delivered_share": ("Reserve delivered", ".2%"),
    "switchings_per_day": ("Switchings a day", ".1f"),
    "uncontrolled_switchings_per_day": ("  uncontrolled", ".1f"),
    "house_peak_kw": ("A house's monthly peak, kW", ".2f"),
    "uncontrolled_house_peak_kw": ("  uncontrolled", ".2f"),
}


def verify(
    result_dir: Annotated[Path, Argument(help="What `run` or `backtest` wrote.")],
    start: Start = None,
    end: End = None,
    houses: Annotated[int, Option(help="Houses to simulate, in all areas.")] = 10_000,
    frequency: Annotated[
        Path | None, Option(metavar="FILE", help="Frequency samples, finer than the result's.")
    ] = None,
    step_seconds: Annotated[float, Option(help="Step of the simulation.")] = 60,
    lockout_minutes: Annotated[float, Option(help="Minimum on and off time.")] = 5,
    noise_k: Annotated[float, Option(help="Random change of indoor temperature per hour.")] = 0,
    seed: Annotated[int, Option(help="Seed of the sample and the noise.")] = 0,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder to write to. Default: the result's.")
    ] = None,
    test_activation: Annotated[
        bool, Option("--test-activation", help="Also step each product to its full response.")
    ] = False,
    workers: Workers = None,
) -> None:
    """Check that single houses can follow a result's schedule."""
    from pypsa_tcl.output import check_writable
    from pypsa_tcl.report.formatting import product_title
    from pypsa_tcl.report.plots.tracking import verification_figure
    from pypsa_tcl.results.study_folder import checking, find_result
    from pypsa_tcl.verification import verify

    file = find_result(result_dir)
    out = out or file.parent
    check_writable(out)
    with progress_bar() as progress:
        check = verify.verify(
            file,
            start=start,
            end=end,
            frequency=frequency,
            test_activation=test_activation,
            workers=workers,
            progress=progress,
            houses=houses,
            step_seconds=step_seconds,
            lockout_minutes=lockout_minutes,
            noise_k=noise_k,
            seed=seed,
        )
    with checking(file, out) as scratch:
        check.save(scratch)
        verification_figure(check).savefig(scratch / "verify.png", dpi=120)

    summary = check.summary
    columns = summary["areas"] | ({"All areas": summary} if len(summary["areas"]) > 1 else {})
    rows = [
        [title, *(_cell(figures[key], form) for figures in columns.values())]
        for key, (title, form) in _ROWS.items()
    ]
    for name in summary["products"]:
        shares = (figures["products"][name]["delivered_share"] for figures in columns.values())
        rows.append([f"{product_title(name)} delivered", *(_cell(x, ".2%") for x in shares)])
    show_table([f"{summary['start']} to {summary['end']}", *columns], rows)
    for name, test in (summary["activation_test"] or {}).items():
        say(
            f"{product_title(name)} {'passes' if test['passed'] else 'fails'} "
            f"{len(test['trials'])} full activations. At worst it reached "
            f"{test['reached_share']:.0%} in {test['deadline_seconds']:g} s, where "
            f"{test['required_share']:.0%} is due, and held {test['held_share']:.0%} for "
            f"{test['hold_minutes']:g} minutes."
        )
    if summary["activation_test"]:
        say("Simulated heaters switch at once, so this does not show that real ones qualify.")
    say(f"The houses {'can' if summary['passed'] else 'cannot'} follow this schedule.")
    say_written(out, summary["synthetic"])


def _cell(value: float | None, form: str) -> str:
    return "not tested" if value is None else format(value, form)
