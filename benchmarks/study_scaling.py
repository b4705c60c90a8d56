"""How a study's time and memory grow with days, scenarios and steps, and a backtest's cost.

Run as `python benchmarks/study_scaling.py`. All inputs are synthetic.
"""

from datetime import date, timedelta

from processes import Usage, measure


def run(days: int, *settings: str, command: str = "run") -> Usage:
    """One worker, so that the memory of the one process is all there is."""
    start = date(2025, 10, 1)
    period = ["--start", start, "--end", start + timedelta(days=days - 1)]
    usage = measure(command, *period, "--workers", 1, *(f"--set={text}" for text in settings))
    title = ", ".join([f"{command}, {days} days", *settings])
    print(f"{title:72}{usage.seconds:7.1f} s{usage.peak_mb:7.0f} MB", flush=True)
    return usage


def main() -> None:
    short, long = run(73), run(730)
    print(f"Ten times the days: {long.seconds / short.seconds:.1f} times the time (limit: 11),")
    print(f"  and {long.peak_mb / short.peak_mb:.2f} times the memory")

    base = run(3, "history_days=300")
    for scenarios, minutes in ((250, 60), (25, 15), (250, 15)):
        usage = run(3, "history_days=300", f"scenarios={scenarios}", f"step_minutes={minutes}")
        print(f"  {usage.seconds / base.seconds:.1f} times the time")

    for preset in ("today", "paper"):
        portfolio = (f"preset={preset}", "areas=SE3", "dwellings=20000")
        plan, backtest = (run(243, *portfolio, command=name) for name in ("run", "backtest"))
        print(
            f"  the backtest takes {backtest.seconds / plan.seconds:.1f} times as long (limit: 3)"
        )


if __name__ == "__main__":
    main()
