"""The figures on the manual's validation page, apart from the nine cases.

Run as `python benchmarks/validation.py DATA [paper] [backtest] [houses]`. DATA holds the input
folders 2016-17, 2023-24 and 2025-autumn-se3, and frequency-3min-2021-01.csv.
"""

import logging
import sys
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pypsa_tcl as tcl

PORTFOLIO = {"areas": "SE3", "dwellings": 20_000}
PHYSICAL = {"standing_loss": True, "carry_state": True}


def paper(data: Path) -> None:
    for settings in ({"chance_constraints": False}, PHYSICAL, PHYSICAL | {"deliverable": True}):
        found = tcl.Study(data=data / "2016-17", **settings).run().summary
        keys = ("reserve_mean_mw", "reserve_peak_mw", "cost_per_dwelling_eur", "saving_eur")
        print(settings, {key: round(found[key], 1) for key in keys}, flush=True)


def backtest(data: Path) -> None:
    variants = ({}, {"deterministic": False}, {"preset": "paper"})
    for season in ("2016-17", "2023-24", "2025-autumn-se3"):
        for settings in variants[:1] if season.startswith("2025") else variants:
            found = tcl.Study(data=data / season, **PORTFOLIO, **settings).backtest().summary
            print(
                f"{season} {settings}: saves {found['saving_eur'] / 20_000:.0f} EUR a dwelling, "
                f"{found['saving_eur'] / found['perfect_foresight_saving_eur']:.1%} of foresight; "
                f"short {found['shortfall_share']:.2%}, {found['headroom_shortfall_share']:.2%}",
                flush=True,
            )


def houses(data: Path) -> None:
    def check(start: date, **settings: Any) -> float:
        week = {"start": start, "end": start + timedelta(days=6)}
        result = tcl.Study(**{"data": data / "2023-24", "preset": "today"} | week | settings).run()
        found = tcl.verify(result, frequency=data / "frequency-3min-2021-01.csv")
        switchings = [found.summary[f"{kind}switchings_per_day"] for kind in ("", "uncontrolled_")]
        print(start, settings, found, [round(count) for count in switchings], flush=True)
        return result.summary["saving_eur"]

    january, april, may = date(2024, 1, 15), date(2024, 4, 8), date(2024, 5, 13)
    for stock in (PORTFOLIO, {}):
        for start in (january, april, may):
            kept = check(start, **stock) / check(start, **stock, deliverable=False)
            print(f"  keeps {kept:.1%} of the saving")
    for settings in ({}, PHYSICAL | {"deliverable": True}):
        check(january, preset="paper", **settings)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in (paper, backtest, houses):
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            part(Path(sys.argv[1]))
