import numpy as np
import pytest

import pypsa_tcl as tcl

PORTFOLIO = {"areas": "SE3", "dwellings": 20_000, "scenarios": 2}


@pytest.fixture(scope="module")
def bids():
    return tcl.Study(**PORTFOLIO, calibrated=False).bid("2024-01-14", state=np.int64(3))


def as_version_1(bids):
    return bids.drop(columns="stock").assign(format_version=1)


@pytest.mark.parametrize("change", [{"dwellings": 20_100}, {"band": 1.9}, {"calibrated": True}])
def test_bids_of_another_stock_are_refused(bids, change):
    study = tcl.Study(**PORTFOLIO | {"calibrated": False} | change)
    with pytest.raises(tcl.InputError, match="SE3 were made for another stock"):
        study.bid("2024-01-15", earlier_bids=bids)


@pytest.mark.parametrize("change", [{"dwellings": 15_000}, {"dwellings": 27_000}, {"band": 1}])
def test_version_1_is_checked_by_its_limits(bids, change):
    with pytest.raises(tcl.InputError, match="another stock"):
        tcl.Study(**PORTFOLIO | change).bid("2024-01-15", earlier_bids=as_version_1(bids))


def test_version_1_still_serves_the_same_settings(bids, caplog):
    assert len(tcl.Study(**PORTFOLIO).bid("2024-01-15", earlier_bids=as_version_1(bids))) == 24
    assert "do not name their stock" in caplog.text


@pytest.mark.parametrize("state", ["warm", [1, 2], {"SE3": None}, {"SE3": 1, "se3": 2}, np.nan])
def test_a_state_that_is_no_number_per_area_is_refused(state):
    with pytest.raises(tcl.InputError, match="state"):
        tcl.Study(**PORTFOLIO).bid("2024-01-15", state=state)
