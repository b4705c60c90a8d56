"""What mFRR adds to a backtest, what that costs in time, and whether single houses follow it.

Run as `python -m benchmarks.mfrr FOLDER`, where FOLDER holds the seasons in `data/` and their
mFRR in `mfrr/`. Times are processor seconds in one process.
"""

import logging
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from time import process_time
from typing import Any

import pypsa_tcl as tcl
from tests.study.real_seasons import EVERY_PRODUCT, fitted_stock, with_mfrr

VARIANTS: dict[str, dict[str, Any]] = {
    "as it is": {},
    "four hours of endurance": {"mfrr_endurance_hours": 4},
    "5 % of the volume": {"mfrr_volume_share": 0.05},
}


def backtest(data: Path, **settings: Any) -> tuple[tcl.Result, float]:
    started = process_time()
    study = tcl.Study(data=data, dwellings=20_000, **{"areas": "SE3"} | settings)
    result = study.backtest(workers=1)
    return result, process_time() - started


def compare(label: str, data: Path, alone: tuple[tcl.Result, float], **settings: Any) -> tcl.Result:
    result, seconds = backtest(data, products=EVERY_PRODUCT, **settings)
    gain = (result.daily["saving_eur"] - alone[0].daily["saving_eur"]) / 20_000
    months, found = gain.resample("MS").sum(), result.summary
    print(
        f"  {label}: {found['saving_per_dwelling_eur']:.1f} EUR per dwelling, a gain of "
        f"{gain.sum():.1f}, with {months.max() / gain.sum():.0%} in {months.idxmax():%B}; "
        f"{found['shortfall_share']:.2%} short; {found.get('mfrr_delivered_share', 1):.1%} of "
        f"{found['mfrr_ordered_mwh']:.0f} MWh delivered; {seconds / alone[1]:.2f} times as long",
        flush=True,
    )
    return result


def march(result: tcl.Result, frequency: Path) -> None:
    for start in (date(2025, 3, day) for day in (3, 10, 17, 24)):
        check = tcl.verify(result, start=start, end=start + timedelta(days=6), frequency=frequency)
        ordered = [check.summary["products"][name]["activated_mwh"] for name in EVERY_PRODUCT[3:]]
        print(f"  From {start}: {check}, with {sum(ordered):.0f} MWh of mFRR", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    shared = Path(sys.argv[1])
    backtest(shared / "data" / "2024-25", start="2025-01-15", end="2025-01-15")  # warms up
    for season in ("2024-25", "2025-autumn-se3"):
        with tempfile.TemporaryDirectory() as folder:
            data = with_mfrr(shared, season, Path(folder))
            alone, stock = backtest(data), fitted_stock()
            print(f"{season}: {alone[0].summary['saving_per_dwelling_eur']:.1f} EUR without mFRR")
            usual, *_ = (compare(name, data, alone, **terms) for name, terms in VARIANTS.items())
            compare("a fitted stock", data, backtest(data, stock=stock), stock=stock)
            for area in ("SE1", "SE2", "SE4") if season == "2024-25" else ():
                compare(f"in {area}", data, backtest(data, areas=area), areas=area)
        if season == "2024-25":
            march(usual, shared / "data" / "frequency-3min-2021-01.csv")
