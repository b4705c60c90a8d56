"""Backtests of a fitted stock, and with mFRR. The floors lie 3 % under what the manual reports."""

import pytest

import pypsa_tcl as tcl
from tests.study.real_seasons import EVERY_PRODUCT, fitted_stock, with_mfrr

pytestmark = pytest.mark.slow
PORTFOLIO = {"areas": "SE3", "dwellings": 20_000}


@pytest.mark.parametrize(
    ("season", "least_eur"),
    [("2016-17", 186), ("2023-24", 905), ("2024-25", 164), ("2025-autumn-se3", 54.9)],
)
def test_a_fitted_stock_keeps_its_promises(shared, season, least_eur):
    study = tcl.Study(data=shared / "data" / season, stock=fitted_stock())
    summary = study.backtest(workers=1).summary
    assert summary["saving_per_dwelling_eur"] >= least_eur
    assert summary["shortfall_share"] <= 0.01


@pytest.mark.parametrize(("season", "least_eur"), [("2024-25", 402), ("2025-autumn-se3", 67)])
def test_mfrr_earns_and_is_delivered(shared, tmp_path, season, least_eur):
    data = with_mfrr(shared, season, tmp_path)
    result = tcl.Study(data=data, **PORTFOLIO, products=EVERY_PRODUCT).backtest(workers=1)
    summary = result.summary
    assert summary["saving_per_dwelling_eur"] >= least_eur
    assert summary["saving_eur"] <= summary["perfect_foresight_saving_eur"]
    assert summary["shortfall_share"] <= 0.01
    assert summary["mfrr_ordered_mwh"] > 100 and summary["mfrr_delivered_share"] >= 0.95
    if season == "2024-25":
        frequency = shared / "data" / "frequency-3min-2021-01.csv"
        week = {"start": "2025-03-17", "end": "2025-03-23"}
        check = tcl.verify(result, **week, frequency=frequency, houses=2500)
        assert check.summary["passed"], check
        assert all(check.summary["products"][n]["activated_mwh"] > 50 for n in EVERY_PRODUCT[3:])
