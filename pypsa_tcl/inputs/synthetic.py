"""Made-up hourly series with the statistics of real Swedish seasons.

Each series is its monthly mean, plus a daily shape, plus a monthly standard deviation times a
residual. The residual starts as a normal process (a slow and a fast autoregression, correlated
between columns) and is mapped through the real quantiles, which gives it the real tails.
"""

import zlib

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pypsa_tcl.resources import DATA

MONTHS = range(1, 13)
SCORES = np.arange(-3.5, 3.6, 0.25)  # normal scores at which the residual's quantiles are kept
_DECIMALS = {"temperature": 1, "frequency": 4}
_LIMITS = {"frequency": (49.9, 50.1), "reserve": (0.0, None)}


def quantile_levels() -> np.ndarray:
    """The probabilities that belong to `SCORES`."""
    return ndtr(SCORES)


def daily_harmonics(times: pd.DatetimeIndex) -> pd.DataFrame:
    """Sine and cosine with periods of 24 and 12 hours."""
    angle = 2 * np.pi * times.hour.to_numpy() / 24
    waves = {f"{f.__name__}_{k}": f(k * angle) for k in (1, 2) for f in (np.cos, np.sin)}
    return pd.DataFrame(waves, index=times)


def synthetic_series(
    quantity: str, start: pd.Timestamp, end: pd.Timestamp, seed: int
) -> pd.DataFrame:
    """Hourly `day_ahead`, `spread`, `reserve`, `temperature` or `frequency` from start to end.

    Times are naive UTC. An hour's value depends on the seed alone, not on the period asked for.
    """
    table = pd.read_csv(DATA / "season_statistics.csv", index_col=["quantity", "column"])
    series = _drawn(table.loc[quantity], quantity, start, end, seed)
    return series.clip(*_LIMITS.get(quantity, (None, None))).round(_DECIMALS.get(quantity, 2))


def synthetic_mfrr(start: pd.Timestamp, end: pd.Timestamp, seed: int) -> pd.DataFrame:
    """As `synthetic_series`, the mFRR columns of SE1 to SE4. No volume means no price."""
    table = pd.read_csv(DATA / "mfrr_statistics.csv", index_col="column")
    series = np.expm1(_drawn(table, "mfrr", start, end, seed)).clip(0, table["highest"], axis=1)
    volumes = series.filter(like="_volume").round()
    prices = series[volumes.columns.str.removesuffix("_volume")].round(2)
    return prices.where(volumes.to_numpy() > 0).join(volumes)


def _drawn(
    table: pd.DataFrame, quantity: str, start: pd.Timestamp, end: pd.Timestamp, seed: int
) -> pd.DataFrame:
    years = range(start.year - (start.month < 7), end.year + (end.month >= 7))
    series = pd.concat([_one_year(table, quantity, year, seed) for year in years])
    return series.loc[start.floor("h") : end]


def _one_year(table: pd.DataFrame, quantity: str, year: int, seed: int) -> pd.DataFrame:
    """From 1 July, so that no seam falls into a heating season."""
    times = pd.date_range(f"{year}-07-01", f"{year + 1}-07-01", freq="h", inclusive="left")
    rng = np.random.default_rng([seed, year, zlib.crc32(quantity.encode())])
    correlation = table.filter(like="correlation_").to_numpy()[:, : len(table)]
    slow_noise, fast_noise = rng.multivariate_normal(
        np.zeros(len(table)), correlation, (2, len(times)), method="cholesky"
    )
    month = times.month - 0.5 + (times.day - 0.5) / times.days_in_month
    columns = {}
    for position, (column, row) in enumerate(table.iterrows()):
        slow = autoregress(slow_noise[:, position], row["slow_persistence"])
        fast = autoregress(fast_noise[:, position], row["fast_persistence"])
        score = np.sqrt(row["slow_share"]) * slow + np.sqrt(1 - row["slow_share"]) * fast
        residual = np.interp(score, SCORES, row.filter(like="score_"))
        mean, std = (
            np.interp(month, MONTHS, row.filter(like=n), period=12) for n in ("mean_", "std_")
        )
        daily = daily_harmonics(times).to_numpy() @ row.filter(like="daily_").to_numpy()
        columns[column] = mean + daily + std * residual
    return pd.DataFrame(columns, index=times.rename("time"))


def autoregress(noise: np.ndarray, persistence: float) -> np.ndarray:
    """A standard normal first-order autoregression along the first axis of standard `noise`."""
    drive = noise * np.sqrt((1 + persistence) / (1 - persistence))
    drive[0] = noise[0]
    smooth = pd.DataFrame(drive).ewm(alpha=1 - persistence, adjust=False).mean()
    return smooth.to_numpy().reshape(noise.shape)
