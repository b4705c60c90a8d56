"""What the tests and the benchmarks of the real seasons share."""

import shutil

import numpy as np
import pandas as pd

import pypsa_tcl as tcl

EVERY_PRODUCT = ["fcr_n", "fcr_d_up", "fcr_d_down", "mfrr_up", "mfrr_down"]


def with_mfrr(shared, season, folder):
    """Fill `folder` with a season, its mFRR and its regulating prices by the quarter-hour."""
    for file in (shared / "data" / season).iterdir():
        shutil.copyfile(file, folder / file.name)
    own = shared / "mfrr" / season
    shutil.copyfile(own / "regulating.csv", folder / "regulating.csv")
    fcr, mfrr = (
        pd.read_csv(file, index_col=0) for file in (folder / "reserve.csv", own / "mfrr.csv")
    )
    fcr.join(mfrr).to_csv(folder / "reserve.csv")
    return folder


def fitted_stock():
    """The 5,000 dwellings of the portfolio tutorial, from its synthetic year of readings."""
    random, days = np.random.default_rng(1), pd.date_range("2025-01-01", periods=365)
    season = 7 - 10 * np.cos(2 * np.pi * (np.arange(365) - 20) / 365)
    outdoor = pd.Series(season + random.normal(0, 3.5, 365), days)
    kw_each = 0.5 + 0.15 * (16 - outdoor).clip(lower=0) + random.normal(0, 0.1, 365)
    return tcl.Stock.fit((5 * kw_each).rename("SE3"), outdoor, dwellings=5_000, unit="MW")
