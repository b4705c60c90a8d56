"""Does an import take time and memory in proportion to its size?

Imports made-up 15-minute prices for four areas, in Swedish clock time with decimal commas, which
takes none of the reader's short cuts. Exits with 1 if a row costs over twice as much in ten years
as in one.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import pypsa_tcl as tcl


def write_prices(path: Path, years: int) -> int:
    times = pd.date_range(
        "2015", str(2015 + years), freq="15min", tz="Europe/Stockholm", inclusive="left"
    )
    prices = np.random.default_rng(0).gamma(2, 25, (len(times), 4)).round(2)
    names = [f"SE{number} day-ahead (EUR/MWh)" for number in range(1, 5)]
    table = pd.DataFrame(prices, times.strftime("%d.%m.%Y %H:%M").rename("Start (CET)"), names)
    table.to_csv(path, sep=";", decimal=",", encoding="utf-8-sig")
    path.write_bytes(b"Prices\n" + path.read_bytes())
    return len(times)


def measure(path: Path) -> tuple[float, float]:
    """CPU seconds, and peak MB in a second run, since tracing slows it."""
    start = time.process_time()
    tcl.import_files(path, path.with_suffix(".timed"))
    seconds = time.process_time() - start
    tracemalloc.start()
    tcl.import_files(path, path.with_suffix(".traced"))
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak


def main() -> None:
    tcl.import_files  # noqa: B018  (loads the modules before the clock starts)
    per_row = {}
    print("years     rows  file MB  CPU s  peak MB")
    with tempfile.TemporaryDirectory() as scratch:
        for years in (1, 3, 10):
            path = Path(scratch, f"prices-{years}.csv")
            rows = write_prices(path, years)
            seconds, peak = measure(path)
            per_row[years] = np.array([seconds, peak]) / rows
            size = path.stat().st_size / 1e6
            print(f"{years:5} {rows:8,} {size:8.1f} {seconds:6.2f} {peak:8.0f}")
    ratios = per_row[10] / per_row[1]
    print(f"Per row, ten years against one: time {ratios[0]:.2f}, memory {ratios[1]:.2f}")
    sys.exit(int(ratios.max() > 2))


if __name__ == "__main__":
    main()
