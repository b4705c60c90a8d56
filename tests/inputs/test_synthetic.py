import pandas as pd
import pytest

from pypsa_tcl.inputs.calibration import season_statistics
from pypsa_tcl.inputs.synthetic import synthetic_series
from pypsa_tcl.resources import DATA

START, END = pd.Timestamp("2020-07-01"), pd.Timestamp("2030-06-30")


def test_an_hour_depends_on_the_seed_but_not_on_the_period():
    day = pd.Timestamp("2026-01-10")
    short = synthetic_series("day_ahead", day, day + pd.Timedelta(hours=23), seed=1)
    assert len(short) == 24
    assert short.equals(synthetic_series("day_ahead", START, END, seed=1).loc[short.index])
    assert not short.equals(synthetic_series("day_ahead", START, END, seed=2).loc[short.index])


@pytest.mark.slow
def test_the_shipped_statistics_are_those_of_the_real_seasons(shared):
    table = season_statistics([shared / "data" / name for name in ("2016-17", "2023-24")])
    shipped = pd.read_csv(DATA / "season_statistics.csv", index_col=[0, 1])
    pd.testing.assert_frame_equal(table, shipped, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("quantity", ["day_ahead", "temperature", "spread"])
def test_synthetic_seasons_resemble_the_real_ones(shared, quantity):
    def read(name):
        files = (shared / "data" / season / f"{name}.csv" for season in ("2016-17", "2023-24"))
        return pd.concat(pd.read_csv(file, index_col=0, parse_dates=True) for file in files)

    real = read("imbalance") - read("day_ahead") if quantity == "spread" else read(quantity)
    made = synthetic_series(quantity, START, END, seed=0)
    real, made = (frame[~frame.index.month.isin([6, 7, 8, 9])] for frame in (real, made))
    ours, theirs = made["SE3"], real["SE3"]
    assert ours.mean() == pytest.approx(theirs.mean(), abs=0.15 * theirs.std())
    assert ours.std() == pytest.approx(theirs.std(), rel=0.25)
    assert ours.autocorr() == pytest.approx(theirs.autocorr(), abs=0.15)
    assert ours.corr(made["SE4"]) == pytest.approx(theirs.corr(real["SE4"]), abs=0.15)
    if quantity == "spread":
        assert ours.kurt() > 20
    else:
        by_hour = [series.groupby(series.index.hour).mean() for series in (ours, theirs)]
        assert by_hour[0].corr(by_hour[1]) > 0.9
