"""How a study's time and memory grow with its days, and a backtest's cost.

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
    print(f"Ten times the days: {long.seconds / short.seconds:.1f} times the time,")
    print(f"  and {long.peak_mb / short.peak_mb:.2f} times the memory")

    for preset in ("today", "paper"):
        portfolio = (f"preset={preset}", "areas=SE3", "dwellings=20000")
        plan, backtest = (run(243, *portfolio, command=name) for name in ("run", "backtest"))
        print(f"  the backtest takes {backtest.seconds / plan.seconds:.1f} times as long")


if __name__ == "__main__":
    main()
