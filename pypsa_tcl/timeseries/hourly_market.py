"""Day-ahead prices from when the market was hourly, which eSett gives in four rows an hour."""

import pandas as pd

QUARTER_HOURS_FROM = pd.Timestamp("2025-09-30 22:00")
"""UTC. The first quarter-hour that Europe's day-ahead market traded."""

_ROUNDING = 0.05  # EUR/MWh; an implied price is the difference of two rounded ones
_FAULTY_SHARE = 0.05  # of hours; our assumption


def as_traded(prices: pd.DataFrame) -> pd.DataFrame:
    """European day-ahead prices, with one row for each hour that was traded whole."""
    times = prices.index.where(prices.index >= QUARTER_HOURS_FROM, prices.index.floor("h"))
    return prices.groupby(times).median().round(6)


def repeats_hours(prices: pd.DataFrame) -> bool:
    """Whether the rows within an hour only repeat the price of an hourly market."""
    hours = prices.groupby(prices.index.floor("h"))
    varies = (hours.max() - hours.min() > _ROUNDING).any(axis="columns")[hours.size() > 1]
    return prices.index[-1] < QUARTER_HOURS_FROM and varies.mean() <= _FAULTY_SHARE
