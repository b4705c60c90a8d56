"""`verify` with 10,000 houses against the release 41de311, in one run.

Run as `python benchmarks/verify_speed.py [--data DIR --start DATE] [--frequency FILE]` in a git
clone, on a Unix system. The release makes the schedules, so that both versions can read them.
"""

import argparse
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from typing import Any

from releases import ROOT, call, unpack

RELEASE = "41de311"
STOCKS = {"four areas": {}, "20,000 in SE3": {"areas": "SE3", "dwellings": 20_000}}
FIGURES = ("tracking_error", "largest_excursion_k", "reserve_delivered_share", "switchings_per_day")

SOLVE = """
import json, sys, pypsa_tcl as tcl
tcl.Study(**json.loads(sys.argv[2])).run(workers=1).save(sys.argv[1])
print("{}")
"""
VERIFY = """
import json, os, sys, time, psutil
from pypsa_tcl import load_result, verify

def processor():  # with the children that have ended, and those that still run
    running = psutil.Process().children(recursive=True)
    return sum(os.times()[:4]) + sum(sum(child.cpu_times()[:2]) for child in running)

result = load_result(sys.argv[1])  # xarray imports more on its first read
imports, started = processor(), time.perf_counter()
summary = verify(result, **json.loads(sys.argv[2])).summary
times = {"wall": time.perf_counter() - started, "cpu": processor() - imports, "imports": imports}
print(json.dumps(summary | times))
"""


def compare(
    release: Path, scratch: Path, study: dict[str, Any], options: dict[str, Any], repeats: int
) -> None:
    paper, calibrated = scratch / "paper", scratch / "calibrated"
    call(release, SOLVE, paper, study)
    call(ROOT, SOLVE, calibrated, study | {"calibrated": True})
    cases = {
        "the release": (release, paper, options),
        "now": (ROOT, paper, options),
        "now, one worker": (ROOT, paper, options | {"workers": 1}),
        "now, calibrated": (ROOT, calibrated, options),
    }
    # In turns, so that a change in the machine's load meets all cases.
    rounds = [
        {name: call(version, VERIFY, *rest) for name, (version, *rest) in cases.items()}
        for _ in range(repeats)
    ]
    times = {
        name: [median(one[name][key] for one in rounds) for key in ("cpu", "wall", "imports")]
        for name in cases
    }
    for name, (cpu, wall, imports) in times.items():
        print(f"  {name}: {cpu:.1f} s processor, {wall:.1f} s wall, after {imports:.1f} s to load")
    for name in ("now", "now, one worker"):
        ratios = [one["the release"]["cpu"] / one[name]["cpu"] for one in rounds]
        spread = f"{min(ratios):.1f} to {max(ratios):.1f}"
        print(f"  {name}: {median(ratios):.1f} times as fast ({spread} by round)")
    whole = {name: cpu + imports for name, (cpu, _, imports) in times.items()}
    print(f"  with loading: {whole['the release'] / whole['now']:.1f} times as fast")

    old, new = rounds[0]["the release"], rounds[0]["now"]
    gap = max(abs(old[key] - new[key]) for key in FIGURES if new[key] is not None)
    print(f"  passed: {old['passed']} and {new['passed']}; largest gap between figures: {gap:.0e}")
    if old["passed"] != new["passed"]:
        sys.exit("The verdicts differ.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="input folder; by default a synthetic season")
    parser.add_argument("--frequency", type=Path, help="samples; by default the result's means")
    parser.add_argument("--start", type=date.fromisoformat, default=date(2024, 1, 15))
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    end = given.start + timedelta(days=given.days - 1)
    study = {"preset": "today", "start": given.start, "end": end}
    study |= {"data": given.data.resolve()} if given.data else {}
    options = {"frequency": given.frequency.resolve()} if given.frequency else {}

    with tempfile.TemporaryDirectory() as scratch:
        release = unpack(RELEASE, Path(scratch) / "release")
        for name, stock in STOCKS.items():
            print(f"{name}, {given.days} {'real' if given.data else 'synthetic'} days", flush=True)
            compare(release, Path(scratch), study | stock, options, given.repeats)


if __name__ == "__main__":
    main()
