import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.study.bid_files import load_bids, save_bids

PORTFOLIO = {"areas": "SE3", "dwellings": 20_000, "scenarios": 2}


@pytest.fixture(scope="module")
def bids():
    return tcl.Study(**PORTFOLIO, calibrated=False).bid("2024-01-14", state=np.int64(3))


def as_version_1(bids):
    return bids.drop(columns="stock").assign(format_version=1)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "change", [{"dwellings": 25_100}, {"dwellings": 15_900}, {"band": 1.5}, {"calibrated": True}]
)
def test_bids_of_another_stock_are_refused(bids, change):
    study = tcl.Study(**PORTFOLIO | {"calibrated": False} | change)
    with pytest.raises(tcl.InputError, match="SE3 were made for another stock"):
        study.bid("2024-01-15", earlier_bids=bids)


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"dwellings": 15_000}, {"dwellings": 27_000}, {"band": 1}])
def test_version_1_is_checked_by_its_limits(bids, change):
    with pytest.raises(tcl.InputError, match="another stock"):
        tcl.Study(**PORTFOLIO | change).bid("2024-01-15", earlier_bids=as_version_1(bids))


@pytest.mark.slow
def test_version_1_still_serves_the_same_settings(bids, caplog):
    assert len(tcl.Study(**PORTFOLIO).bid("2024-01-15", earlier_bids=as_version_1(bids))) == 24
    assert "do not name their stock" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("state", ["warm", [1, 2], {"SE3": None}, {"SE3": 1, "se3": 2}, np.nan])
def test_a_state_that_is_no_number_per_area_is_refused(state):
    with pytest.raises(tcl.InputError, match="state"):
        tcl.Study(**PORTFOLIO).bid("2024-01-15", state=state)


def for_area(bids, area, days_later=0):
    """The same bids for another area and day."""
    later = pd.Timedelta(days=days_later)
    local = [(pd.Timestamp(time) + later).isoformat() for time in bids["local_time"]]
    return bids.assign(area=area, time=bids["time"] + later, local_time=local)


def held(folder):
    """The areas and days of the month in each file, all of which must be whole days."""
    found = {}
    for path in folder.glob("bids*.csv"):
        table = pd.read_csv(path)
        sizes = table.groupby(["area", table["local_time"].str[8:10]]).size()
        assert set(sizes) == {24}
        found[path.stem.replace("bids-2024-01-", "")] = [" ".join(key) for key in sizes.index]
    return found


def test_other_areas_and_days_are_kept(bids, tmp_path, caplog):
    for area, days_later in (("SE4", 0), ("SE3", 0), ("SE3", 1)):
        save_bids(for_area(bids, area, days_later), tmp_path)
    both = ["SE3 14", "SE4 14"]
    assert held(tmp_path) == {"14": both, "15": ["SE3 15"], "bids": ["SE3 15", "SE4 14"]}
    assert "latest bids for SE4, which are for 2024-01-14" in caplog.text

    save_bids(for_area(bids, "se3").assign(day_ahead_mw=7.0), tmp_path)
    assert held(tmp_path)["15"] == ["SE3 15"]
    for name in ("bids.csv", "bids-2024-01-14.csv"):
        table = pd.read_csv(tmp_path / name).set_index("area")
        assert list(table.loc["se3", "day_ahead_mw"]) == [7] * 24
        assert list(table.loc["SE4", "day_ahead_mw"]) == list(bids["day_ahead_mw"])
        assert len(table) == 48
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.slow
def test_jobs_may_differ_in_products_and_name_areas_like_formulas(bids, tmp_path):
    save_bids(for_area(bids, "=1+1").assign(ffr_mw=2.0), tmp_path)
    save_bids(for_area(bids, "=1+1").assign(ffr_mw=3.0), tmp_path)
    save_bids(bids.drop(columns="synthetic"), tmp_path)
    table = pd.read_csv(tmp_path / "bids.csv")
    assert table.groupby("area")["ffr_mw"].sum().to_dict() == {"'=1+1": 72, "SE3": 0}
    assert list(table.loc[:, "day_ahead_mw":"power_mw"])[-2] == "ffr_mw"
    assert list(table.dropna(subset="synthetic")["area"].unique()) == ["'=1+1"]


@pytest.mark.slow
def test_jobs_at_the_same_moment_lose_nothing(bids, tmp_path):
    areas = ["SE1", "SE2", "SE3", "SE4"]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda area: save_bids(for_area(bids, area), tmp_path / "new"), areas))
    assert held(tmp_path / "new") == {n: [f"{a} 14" for a in areas] for n in ("14", "bids")}


@pytest.mark.slow
def test_a_job_that_is_killed_at_any_moment_loses_nothing(bids, tmp_path, monkeypatch):
    out, moments, replace = tmp_path / "out", [], Path.replace
    save_bids(pd.concat([bids, for_area(bids, "SE4")]), out)
    (out / "bids-2024-01-14.csv").unlink()  # the first release kept no copy

    def as_if_killed(path, target):
        moments.append(shutil.copytree(out, tmp_path / str(len(moments))))
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_if_killed)
        save_bids(for_area(bids, "SE3", 1), out)
    assert len(moments) == 3
    for left in moments:
        assert held(left)["bids"] == ["SE3 14", "SE4 14"]
        save_bids(for_area(bids, "SE3", 1), left)
        assert sorted(p.name for p in left.iterdir()) == sorted(p.name for p in out.iterdir())
        assert all(p.read_bytes() == (out / p.name).read_bytes() for p in left.iterdir())


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("spelling", "dialect"),
    [
        (None, {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"}),
        ("%d.%m.%Y %H:%M", {"sep": "\t", "decimal": ",", "encoding": "utf-16"}),
        ("%m/%d/%Y %I:%M %p", {"encoding": "utf-8-sig", "float_format": "%.4f"}),
    ],
)
def test_a_file_that_a_spreadsheet_saved_is_merged(bids, tmp_path, spelling, dialect):
    save_bids(for_area(bids, "SE4"), tmp_path)
    table = pd.read_csv(tmp_path / "bids.csv").assign(remark="Växjö")
    for name in ("time", "local_time") * bool(spelling):
        table[name] = pd.to_datetime(table[name]).dt.strftime(spelling)
    table.loc[0, "day_ahead_mw"] = 1.5
    table.to_csv(tmp_path / "bids.csv", index=False, **dialect)
    original = (tmp_path / "bids-2024-01-14.csv").read_bytes()

    save_bids(bids, tmp_path)
    assert held(tmp_path) == {name: ["SE3 14", "SE4 14"] for name in ("14", "bids")}
    theirs = load_bids(tmp_path / "bids-2024-01-14.csv").query("area == 'SE4'")
    assert list(theirs["day_ahead_mw"]) == [1.5, *bids["day_ahead_mw"][1:]]
    assert list(theirs["time"]) == list(bids["time"])
    assert list(theirs["local_time"]) == list(bids["local_time"])
    assert set(theirs["remark"]) == {"Växjö"}
    assert [path.read_bytes() for path in tmp_path.glob("kept-*")] == [original]


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", ["bids.csv", "bids-2024-01-14.csv"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: b"\x00\x01\xff" * 9,
        lambda content: b"time,price\n2024-01-14,3\n",
        lambda content: content[:-90],
        lambda content: content.replace(b",3\n", b",99\n"),
    ],
    ids=["empty", "binary", "another table", "cut off", "a later format"],
)
def test_a_file_that_cannot_be_read_is_kept(bids, tmp_path, caplog, name, damage):
    save_bids(for_area(bids, "SE4"), tmp_path)
    (tmp_path / name).write_bytes(content := damage((tmp_path / name).read_bytes()))
    save_bids(bids, tmp_path)
    (kept,) = tmp_path.glob("kept-*")
    assert kept.read_bytes() == content
    assert f"is kept as {kept}" in caplog.text
    assert held(tmp_path) == {name: ["SE3 14", "SE4 14"] for name in ("14", "bids")}


@pytest.mark.slow
def test_rows_that_are_missing_from_the_latest_file_come_from_the_copy(bids, tmp_path):
    save_bids(for_area(bids, "SE4"), tmp_path)
    pd.read_csv(tmp_path / "bids.csv")[:5].to_csv(tmp_path / "bids.csv", index=False)
    save_bids(for_area(bids, "SE3", 1), tmp_path)
    assert held(tmp_path) == {"14": ["SE4 14"], "15": ["SE3 15"], "bids": ["SE3 15", "SE4 14"]}
