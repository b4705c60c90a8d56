import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.timeseries.resample import finest_step, on_steps, span

START = pd.Timestamp("2024-01-31")
NAN = np.nan


def frame(minutes, values):
    return pd.DataFrame({"SE3": values}, START + pd.to_timedelta(list(minutes), "min"), dtype=float)


def hourly(*values):
    return frame(range(0, 60 * len(values), 60), values)


def stepped(data, steps, minutes=60, first=0, quantity="day_ahead", **settings):
    step = pd.Timedelta(minutes=minutes)
    index = pd.date_range(START + first * step, periods=steps, freq=step)
    return on_steps(data, index, step, quantity=quantity, place="a.csv", **settings)["SE3"].tolist()


def test_hours_turning_into_quarters():
    data = frame([0, 60, 120, 135, 150, 165], [1, 2, 3, 4, 5, 8])
    with collect_notices() as notices:
        assert stepped(data, 3) == [1, 2, 5]
        assert stepped(data, 12, minutes=15) == [1, 1, 1, 1, 2, 2, 2, 2, 3, 4, 5, 8]
    assert notices == []
    assert span(data) == (START, START + pd.Timedelta(hours=3))
    assert finest_step(data) == pd.Timedelta(minutes=15)


def test_samples_off_the_grid_are_weighted_by_time():
    data = frame(range(1, 30, 3), [10, 0, 0, 0, 30, 0, 0, 0, 0, 0])
    # 10 from minute 0 to 4, and 30 from 13 to 16.
    assert stepped(data, 2, minutes=15) == pytest.approx([(40 + 60) / 15, 30 / 15])


@pytest.mark.parametrize("absent", [False, True])
@pytest.mark.parametrize(
    ("quantity", "filled"), [("temperature", [4, 6, 8]), ("imbalance", [2, 2, 2])]
)
def test_three_hours_are_filled_with_a_notice(quantity, filled, absent):
    data = hourly(0, 1, 2, NAN, NAN, NAN, 10)
    with collect_notices() as notices:
        result = stepped(data.dropna() if absent else data, 7, quantity=quantity)
    assert result == [0, 1, 2, *filled, 10]
    assert "2024-01-31 03:00 to 2024-01-31 06:00 UTC" in notices[0]


def test_gaps_at_the_ends_take_the_nearest_value():
    assert stepped(hourly(NAN, NAN, 3, 4, NAN), 5, quantity="temperature") == [3, 3, 3, 4, 4]


def test_longer_gap_is_an_error_unless_allowed_or_not_needed():
    data = hourly(0, 1, 2, NAN, NAN, NAN, NAN, 7).dropna()
    cause = "a.csv, column 'SE3' has no values from 2024-01-31 03:00 to 2024-01-31 07:00 UTC"
    with pytest.raises(InputError, match=f"{cause}.*`max_gap_hours` setting to 4"):
        stepped(data, 4)
    assert stepped(data, 3) == [0, 1, 2]
    assert stepped(data, 8, max_gap_hours=4) == [0, 1, 2, 2, 2, 2, 2, 7]


def test_one_reading_a_day_in_an_hourly_file_is_gaps():
    data = frame([60 * hour for hour in (0, 1, 2, 3, 27, 51, 75, 99, 100)], range(9))
    with pytest.raises(InputError, match="and 1 more"):
        stepped(data, 100)


def test_three_hourly_data_are_held():
    with collect_notices() as notices:
        assert stepped(frame([0, 180, 360, 540], [1, 2, 3, 4]), 4, first=8) == [3, 4, 4, 4]
    assert notices == []


@pytest.mark.parametrize("first", [-1, 1])
def test_steps_outside_the_data(first):
    with pytest.raises(InputError, match="covers 2024-01-31 00:00 to 2024-01-31 03:00 UTC"):
        stepped(hourly(1, 2, 3), 3, first=first, max_gap_hours=99)


def test_not_strict_leaves_nan_and_is_silent():
    with collect_notices() as notices:
        result = stepped(hourly(1, NAN, 3, NAN, NAN, NAN, NAN, 8), 10, first=-1, strict=False)
    np.testing.assert_array_equal(result, [NAN, 1, 1, 3, NAN, NAN, NAN, NAN, 8, NAN])
    assert notices == []


@given(
    hours=st.lists(st.integers(-99, 99), min_size=2, max_size=6),
    quarters=st.lists(st.integers(-99, 99), min_size=4, max_size=24),
    minutes=st.sampled_from([5, 15, 20, 30, 60, 120]),
)
def test_agrees_with_a_minute_by_minute_mean(hours, quarters, minutes):
    lengths = [60] * len(hours) + [15] * len(quarters)
    by_minute = np.repeat(hours + quarters, lengths)
    steps = len(by_minute) // minutes
    expected = by_minute[: steps * minutes].reshape(steps, minutes).mean(axis=1)
    data = frame(np.cumsum([0, *lengths[:-1]]), hours + quarters)
    assert stepped(data, steps, minutes) == pytest.approx(expected)
