"""Compute the statistics behind the synthetic season from real input folders.

Run as `python -m pypsa_tcl.inputs.calibration FOLDER... > data/season_statistics.csv`, and with
`--mfrr FILE... > data/mfrr_statistics.csv` for tables of mFRR.
"""

import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pypsa_tcl.inputs.folder import read_folder, read_series
from pypsa_tcl.inputs.synthetic import MONTHS, SCORES, daily_harmonics, quantile_levels


def season_statistics(folders: Sequence[str]) -> pd.DataFrame:
    """A row per quantity and column; `inputs.synthetic` explains the statistics."""
    seasons = [read_folder(folder) for folder in folders]
    real = {name: pd.concat([season[name] for season in seasons]) for name in seasons[0]}
    real["spread"] = real.pop("imbalance") - real["day_ahead"]
    real["reserve"] = real["reserve"].filter(regex="(?<!_volume)$")
    tables = {name: _describe(frame.asfreq("h")) for name, frame in real.items()}
    return pd.concat(tables, names=["quantity", "column"])


def mfrr_statistics(files: Sequence[str]) -> pd.DataFrame:
    """A row per column, for log(1 + value), from one file for each real period.

    The market is young, so its months show its history and not the seasons. Each is scaled to the
    mean of the period in which that column was lowest, and the highest 1 % of the hours are capped.
    """
    periods = [read_series(file, "reserve").dropna(how="all") for file in files]
    level = pd.DataFrame([period.fillna(0).mean() for period in periods]).min()
    real = pd.concat(periods)
    scaled = real / real.groupby(real.index.to_period("M")).transform("mean") * level
    highest = scaled.quantile(0.99)
    logs = np.log1p(scaled.clip(upper=highest, axis="columns")).asfreq("h")
    return _describe(logs, by_month=False).assign(highest=highest).rename_axis("column")


def _describe(frame: pd.DataFrame, by_month: bool = True) -> pd.DataFrame:
    month = frame.index.month if by_month else np.ones(len(frame), int)
    rows, scores = {}, {}
    for column, series in frame.items():
        rows[column], scores[column] = _describe_series(series, month)
    correlation = pd.DataFrame(scores).corr()
    correlation.columns = [f"correlation_{position}" for position in range(len(correlation))]
    return pd.DataFrame(rows).T.join(correlation)


def _describe_series(series: pd.Series, month: np.ndarray) -> tuple[pd.Series, pd.Series]:
    is_known = series.notna()
    centred = series - series.groupby(month).transform("mean")
    harmonics = daily_harmonics(series.index)
    daily = np.linalg.lstsq(harmonics[is_known], centred[is_known])[0]
    residual = centred - harmonics @ daily
    standard = residual / residual.groupby(month).transform("std")
    score = ndtri(standard.rank() / (is_known.sum() + 1))

    # Two autoregressions, a slow and a fast one, that match the autocorrelation at three lags.
    hour, day, three_days = (max(score.autocorr(lag), 1e-3) for lag in (1, 24, 72))
    slow = min((three_days / day) ** (1 / 48), 0.998)
    slow_share = min(day / slow**24, 0.95)
    fast = np.clip((hour - slow_share * slow) / (1 - slow_share), 0, slow)

    monthly = {"mean": series.groupby(month).mean(), "std": residual.groupby(month).std()}
    statistics = {
        **{
            f"{name}_{m}": values[m if len(values) > 1 else 1]
            for name, values in monthly.items()
            for m in MONTHS
        },
        **dict(zip([f"daily_{name}" for name in harmonics], daily, strict=True)),
        **dict(
            zip([f"score_{s:g}" for s in SCORES], standard.quantile(quantile_levels()), strict=True)
        ),
        "slow_share": slow_share,
        "slow_persistence": slow,
        "fast_persistence": fast,
    }
    return pd.Series(statistics), score


if __name__ == "__main__":
    is_mfrr = sys.argv[1:2] == ["--mfrr"]
    table = mfrr_statistics(sys.argv[2:]) if is_mfrr else season_statistics(sys.argv[1:])
    table.round(4).to_csv(sys.stdout)
