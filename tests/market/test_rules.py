import numpy as np
import pandas as pd
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.market.operation import operate
from pypsa_tcl.market.products import read_products
from pypsa_tcl.market.rounding import fit_reserve, round_energy_bids
from pypsa_tcl.market.timing import make_windows
from pypsa_tcl.stock.envelope import Bounds

PRODUCTS = read_products()
FCR_N = [PRODUCTS["fcr_n"]]
HOUR = pd.Timedelta(hours=1)
COLUMNS = "product,power_up,power_down,energy_up_hours,energy_down_hours"


def bounds(steps):
    """Baseline 4 MW of 10, and a store of ± 6 MWh."""
    return Bounds(*(np.full(steps, value) for value in (4.0, 0.0, 10.0, -6.0, 6.0)))


def windows(start, hours, gate_closure="12:00", contract_hours=24, look_ahead_hours=0):
    times = pd.date_range(start, periods=hours, freq="h")
    return make_windows(
        times, HOUR, gate_closure, contract_hours, look_ahead_hours, "Europe/Stockholm"
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("fcr_n", [-1, -1, -0.5, 0, 1, 1]),
        ("fcr_d_up", [-1, -0.5, 0, 0, 0, 0]),
        ("fcr_d_down", [0, 0, 0, 0, 0, 0.25]),
    ],
)
def test_activation(name, expected):
    frequency = np.array([49.4, 49.7, 49.95, 50.0, 50.1, 50.2])
    assert PRODUCTS[name].activation(frequency) == pytest.approx(expected)


def test_users_extend_and_replace_products(tmp_path):
    (tmp_path / "p.csv").write_text(f"{COLUMNS}\nFFR,1,0,0.01,0\nfcr_n,1,1,2,2\n")
    products = read_products(tmp_path / "p.csv")
    assert list(products) == ["fcr_n", "fcr_d_up", "fcr_d_down", "mfrr_up", "mfrr_down", "ffr"]
    assert products["fcr_n"].energy_up_hours == 2


@pytest.mark.parametrize("row", ["ffr,-1,0,0,0", "ffr,0,0,1,1", "power,1,1,1,1", "=cmd,1,1,1,1"])
def test_a_bad_product_is_named(tmp_path, row):
    (tmp_path / "p.csv").write_text(f"{COLUMNS}\n{row}\n")
    with pytest.raises(tcl.InputError, match=r"p\.csv, line 2"):
        read_products(tmp_path / "p.csv")


@pytest.mark.parametrize(
    ("start", "lengths", "gates"),
    [
        ("2024-03-29 23:00", [24, 23, 24], ["03-29 11", "03-30 11", "03-31 10"]),
        ("2023-10-27 22:00", [24, 25, 24], ["10-27 10", "10-28 10", "10-29 11"]),
    ],
)
def test_days_and_gate_closures_follow_the_clock(start, lengths, gates):
    table = windows(start, sum(lengths))
    assert list((table["contract_end"] - table["start"]) / HOUR) == lengths
    assert list(table["gate_closure"].dt.strftime("%m-%d %H")) == gates


@pytest.mark.parametrize(
    ("start", "hours", "contract_hours", "lengths"),
    [
        ("2023-10-28 22:00", 25, 1, [1] * 25),
        ("2023-10-28 22:00", 25, 6, [7, 6, 6, 6]),
        ("2024-03-30 23:00", 23, 2, [2, 1] + [2] * 10),
        ("2024-01-01 23:00", 72, 48, [48, 24]),
    ],
)
def test_other_contract_periods(start, hours, contract_hours, lengths):
    table = windows(start, hours, "1.5h", contract_hours, 5)
    assert list((table["contract_end"] - table["start"]) / HOUR) == lengths
    assert (table["start"] - table["gate_closure"] == 1.5 * HOUR).all()
    assert (table["end"] - table["contract_end"] == 5 * HOUR).all()


def test_rounded_energy_bids_never_fall_a_whole_step_behind():
    rounded = round_energy_bids(np.full(4, 0.26), 0.1, bounds(4))
    assert list(rounded) == [0.2, 0.3, 0.2, 0.3]


def test_reserve_is_lowered_to_its_headroom_its_contract_and_its_step():
    offer, power = np.full((1, 4), 2.99), np.array([5.0, 2.0, 5.0, 5.0])
    state, same_contract = np.array([0, 0, 4.75, 0]), np.array([[False, True, False, False]])
    fitted = fit_reserve(offer, power, [state], bounds(4), FCR_N, same_contract)
    assert fitted.tolist() == [[1.4, 1.4, 1.2, 2.9]]  # 2 / 1.34 = 1.49; 6 - 4.75 = 1.25


def test_the_controller_makes_up_for_activation_one_step_late():
    activated, reserve = np.array([1.5, 0, 0]), np.full((1, 3), 3.0)
    done = operate(0.0, np.zeros(3), reserve, activated, bounds(3), FCR_N, np.ones(3), 1.0)
    assert list(done.power) == [4, 3, 3.5]  # it may not go below the 3 MW of reserve
    assert list(done.energy) == [1.5, 0.5, 0]


def test_thermostats_override_at_the_bands_edge_and_a_shrinking_band_spills():
    shrinking = bounds(2)._replace(e_max=np.array([6.0, 2.0]))
    planned, activated = np.array([6.0, 2.0]), np.array([2.0, 0])
    done = operate(5.0, planned, np.full((1, 2), 2.0), activated, shrinking, FCR_N, np.ones(2), 1.0)
    assert list(done.override) == [-2, 0]
    assert list(done.spill) == [0, 4]
    assert list(done.energy) == [6, 2]
