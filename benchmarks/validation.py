"""The figures of the manual's validation page that come from whole backtests and the paper's run.

Run as `python -m benchmarks.validation DATA [PART ...]`, with parts among paper, backtest,
mass, causes, peaks and activation. DATA holds the input folders in `SEASONS`.
"""

import logging
import shutil
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pypsa_tcl as tcl
from tests.study.real_seasons import fitted_stock

SEASONS = ("2016-17", "2023-24", "2024-25", "2025-autumn-se3")
PORTFOLIO = {"areas": "SE3", "dwellings": 20_000}
PHYSICAL = {"standing_loss": True, "carry_state": True}


def paper(data: Path) -> None:
    for settings in ({"chance_constraints": False}, PHYSICAL, PHYSICAL | {"deliverable": True}):
        found = tcl.Study(data=data / "2016-17", **settings).run().summary
        keys = ("reserve_mean_mw", "reserve_peak_mw", "cost_per_dwelling_eur", "saving_eur")
        print(settings, {key: round(found[key], 1) for key in keys}, flush=True)


def _backtest(folder: Path, label: str, **settings: Any) -> tcl.Result:
    result = tcl.Study(data=folder, **PORTFOLIO | settings).backtest(workers=1)
    found = result.summary
    named = ("saving_eur", "imbalance_luck_eur", "unpaid_reserve_eur")
    eur = {name: found[name] for name in named} | found["saving_by_source"]
    print(
        f"{folder.name}, {label}: {found['saving_eur'] / found['perfect_foresight_saving_eur']:.1%}"
        f" of foresight, {found['shortfall_share']:.2%} short; EUR per dwelling:",
        {name: round(value / found["dwellings"], 1) for name, value in eur.items()},
        flush=True,
    )
    return result


def backtest(data: Path) -> None:
    for season in SEASONS:
        _backtest(data / season, "all products")
        _backtest(data / season, "without FCR-D", products=["fcr_n"])
        _backtest(data / season, "a fitted stock", stock=fitted_stock(), dwellings=None)


def mass(data: Path) -> None:
    for season in SEASONS[:3]:
        _backtest(data / season, "half the mass", usable_mass=0.5)


def causes(data: Path) -> None:
    """The backtest, told the truth about one more thing each time."""
    for season in SEASONS:
        with tempfile.TemporaryDirectory() as known:
            for name in ("reserve", "day_ahead"):
                shutil.copyfile(data / season / f"{name}.csv", Path(known) / f"{name}.csv")
                _backtest(data / season, f"also knowing {name}", forecasts=known)
            exact = {"temperature_error_k": 0, "temperature_error_k_per_hour": 0}
            _backtest(data / season, "also the weather", forecasts=known, **exact)


def peaks(data: Path) -> None:
    for price in (0, 10):
        result = _backtest(data / "2023-24", f"peak_price {price}", products=[], peak_price=price)
        found = result.summary
        print(
            f"  mean monthly peak {found['monthly_peak_kw']:.2f} kW against "
            f"{found['baseline_monthly_peak_kw']:.2f}; by month",
            [round(row["peak_mw"] / row["baseline_peak_mw"], 2) for row in found["monthly_peaks"]],
        )
        check = tcl.verify(result, start="2024-01-01", end="2024-01-31", houses=1000).summary
        own = check["house_peak_kw"], check["uncontrolled_house_peak_kw"]
        print("  January:", found["monthly_peaks"][3], "single houses, kW:", own, flush=True)


def activation(data: Path) -> None:
    for start in (date(2024, 1, 15), date(2024, 4, 8)):
        week = {"start": start, "end": start + timedelta(days=6)}
        result = tcl.Study(data=data / "2023-24", **PORTFOLIO, **week).backtest(workers=1)
        tests = tcl.verify(result, houses=2000, test_activation=True).summary["activation_test"]
        for name, test in tests.items():
            print(start, name, test | {"trials": len(test["trials"])}, flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in (paper, backtest, mass, causes, peaks, activation):
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            part(Path(sys.argv[1]))
