"""Areas' own columns in reserve.csv, and the synthetic mFRR."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.inputs.calibration import mfrr_statistics
from pypsa_tcl.inputs.study_inputs import Axis, Inputs
from pypsa_tcl.inputs.synthetic import synthetic_mfrr
from pypsa_tcl.resources import DATA

NAN = np.nan
DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
START = pd.Timestamp("2025-01-10")
PERIODS = ("2024-25", "2025-autumn-se3")


def table(columns, start=START, step="h"):
    frame = pd.DataFrame(columns, dtype=float)
    return frame.set_axis(pd.date_range(start, periods=len(frame), freq=step, name="time"))


def save(frame, path):
    path.parent.mkdir(exist_ok=True)
    frame.tz_localize("UTC").to_csv(path)
    return path


def axis(hours, step=HOUR):
    return Axis(START, START, START + hours * HOUR, START + hours * HOUR, step)


def test_any_product_and_area_pass_whole(tmp_path, read):
    areas = ["SE3", "DE-LU", "Västra Götaland", "north", "SA"]
    names = [f"{p}_{a}{v}" for p in ("mfrr_up", "slow") for a in areas for v in ("", "_volume")]
    given = table({name: [i, NAN, i + 0.5] for i, name in enumerate(names)})
    save(given, tmp_path / "in" / "reserve.csv")
    save(table({area: [50] * 3 for area in areas}), tmp_path / "in" / "day_ahead.csv")
    found = Inputs.read(tmp_path / "in", areas=areas).frames["reserve"]
    pd.testing.assert_frame_equal(found, given, check_freq=False)

    fcr = save(table({"FCR-N price (EUR/MW)": [7, 8, 9]}), tmp_path / "fcr.csv")
    tcl.import_files(fcr, tmp_path / "in")
    joined = read(tmp_path / "in", "reserve")
    pd.testing.assert_frame_equal(joined, given.assign(fcr_n=[7.0, 8, 9]), check_freq=False)


@pytest.mark.parametrize("label", ["mfrr_up_se3", "mFRR upp SN3", "MFRR_UP_SE3 (EUR/MW)"])
def test_a_swedish_area_gets_its_usual_spelling(tmp_path, label):
    save(table({label: [1, 2]}), tmp_path / "reserve.csv")
    assert list(Inputs.read(tmp_path).frames["reserve"]) == ["mfrr_up_SE3"]


def test_a_product_is_found_whatever_the_case_of_its_column(tmp_path):
    save(table({"my_Product": [1, 2]}), tmp_path / "reserve.csv")
    found = Inputs.read(tmp_path).aligned("reserve", ["my_product"], axis(2), 0, True)
    assert found["my_product"].tolist() == [1, 2]


@pytest.mark.parametrize("how", ["empty cells", "absent rows", "beside quarters", "imported"])
def test_a_price_covers_its_own_hour_and_no_other(tmp_path, how):
    prices = [1, 2, NAN, 3, NAN, 4, NAN, 5, NAN, 6]
    mfrr, fcr = table({"mfrr_up_SE3": prices}), table({"fcr_n": range(48)}, step="15min")
    if how == "imported":
        files = [save(fcr, tmp_path / "reserve.csv"), save(mfrr.dropna(), tmp_path / "mfrr.csv")]
        tcl.import_files(files, tmp_path / "in")
    else:
        frames = {"empty cells": mfrr, "absent rows": mfrr.dropna()}
        save(frames.get(how, fcr.join(mfrr)), tmp_path / "in" / "reserve.csv")
    inputs = Inputs.read(tmp_path / "in")
    found = inputs.aligned("reserve", list(inputs.frames["reserve"]), axis(12, HOUR / 4), 0, False)
    np.testing.assert_array_equal(found["mfrr_up_SE3"], np.repeat([*prices, NAN, NAN], 4))


@pytest.mark.parametrize("step", ["h", "4h"])
@pytest.mark.parametrize("is_imported", [False, True])
def test_mfrr_changes_nothing_for_the_other_products(tmp_path, caplog, step, is_imported):
    fcr = table({"fcr_n": range(72 if step == "h" else 18)}, step=step)
    if step == "h":
        fcr.iloc[5:7] = NAN
    mfrr = table({"mfrr_up_SE3": [3, NAN, 4] * 80}, START - 3 * DAY)
    save(fcr, tmp_path / "before" / "reserve.csv")
    after = fcr if is_imported else fcr.join(mfrr, how="outer")
    save(after, tmp_path / "after" / "reserve.csv")
    if is_imported:
        tcl.import_files(save(mfrr, tmp_path / "mfrr.csv"), tmp_path / "after")

    def seen(name):
        caplog.clear()
        inputs = Inputs.read(tmp_path / name)
        ahead = Axis(START - DAY, START, START + 3 * DAY, START + 4 * DAY, HOUR)
        prices = inputs.aligned("reserve", ["fcr_n"], ahead, 3, True)
        told = [text.replace(str(tmp_path / name), "") for text in caplog.messages]
        return inputs.covered_days("UTC"), prices.to_csv(), told

    assert seen("after") == seen("before")
    assert seen("after")[0] == (date(2025, 1, 10), date(2025, 1, 12))
    days = Inputs.read(tmp_path / "after").covered_days("UTC", ["mfrr_up"])
    assert days == (date(2025, 1, 7), date(2025, 1, 16))


def test_only_a_day_without_any_value_is_a_gap(tmp_path, read):
    prices = [1, NAN, NAN, 2, *[NAN] * 24, 3]
    given = table({"mfrr_up_SE3": prices, "mfrr_up_SE4": [NAN] * 29})
    found = tcl.import_files(save(given, tmp_path / "mfrr.csv"), tmp_path / "in")
    row = found.set_index("column").loc["mfrr_up_SE3"]
    assert (row["gaps"], row["missing_hours"]) == (1, 24)
    pd.testing.assert_frame_equal(read(tmp_path / "in", "reserve"), given, check_freq=False)


def test_such_columns_are_energy_if_the_unit_says_so(tmp_path, read):
    file = save(table({"mfrr_up_SE3": [70, 80]}), tmp_path / "mfrr.csv")
    tcl.import_files(file, tmp_path / "in", unit="EUR/MWh")
    assert read(tmp_path / "in", "regulating")["SE3_up"].tolist() == [70, 80]


@pytest.mark.slow
@pytest.mark.parametrize("period", PERIODS)
def test_the_real_tables_join_fcr_of_another_year(shared, tmp_path, read, period):
    fcr, mfrr = shared / "data" / "2023-24", shared / "mfrr" / period
    tcl.import_files([fcr / "reserve.csv", mfrr / "mfrr.csv", mfrr / "regulating.csv"], tmp_path)
    for folder, name, into in [
        (fcr, "reserve", "reserve"),
        (mfrr, "mfrr", "reserve"),
        (mfrr, "regulating", "regulating"),
    ]:
        real, found = read(folder, name), read(tmp_path, into)
        pd.testing.assert_frame_equal(found[real.columns].dropna(how="all"), real.dropna(how="all"))


def test_synthetic_mfrr_is_only_added():
    areas = ["SE1", "SE3", "Town"]
    plain, more = (Inputs.synthetic(axis(48), areas, 3, mfrr).frames for mfrr in (False, True))
    for name, frame in plain.items():
        assert more[name][frame.columns].equals(frame)
    reserve = more["reserve"]
    assert reserve.shape[1] == plain["reserve"].shape[1] + 4 * len(areas)
    assert reserve["mfrr_down_Town_volume"].equals(reserve["mfrr_down_SE3_volume"])
    assert not reserve["mfrr_up_SE1"].equals(reserve["mfrr_up_SE3"])


@pytest.mark.slow
def test_synthetic_mfrr_is_near_the_lower_real_period_and_not_above(shared, read):
    real = [read(shared / "mfrr" / period, "mfrr").dropna(how="all") for period in PERIODS]
    lowest = pd.DataFrame([frame.fillna(0).mean() for frame in real]).min()
    made = synthetic_mfrr(pd.Timestamp("2020-07-01"), pd.Timestamp("2030-06-30"), seed=0)
    ratio = made.fillna(0).mean() / lowest
    is_volume = ratio.index.str.endswith("_volume")
    assert ratio[~is_volume].between(0.8, 1.0).all()
    assert ratio[is_volume].between(0.95, 1.05).all()
    assert (made["mfrr_up_SE1"].isna() == (made["mfrr_up_SE1_volume"] == 0)).all()
    assert made["mfrr_up_SE1"].isna().any()


@pytest.mark.slow
def test_the_shipped_mfrr_statistics_are_those_of_the_real_periods(shared):
    found = mfrr_statistics([shared / "mfrr" / period / "mfrr.csv" for period in PERIODS])
    shipped = pd.read_csv(DATA / "mfrr_statistics.csv", index_col=0)
    pd.testing.assert_frame_equal(found, shipped, atol=1e-3)
