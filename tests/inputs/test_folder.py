import pandas as pd
import pytest

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.inputs.folder import read_folder

TIME = "2024-01-31T00:00:00Z"


@pytest.fixture
def folder(tmp_path):
    def read(**files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return read_folder(tmp_path)

    return read


def test_names_are_tidied_and_own_ones_kept(folder):
    series = folder(
        day_ahead=f",time,se3,SE04 [EUR/MWh],North Bay,SE1 flats,note\n0,{TIME},1,2,3,4,ok\n",
        reserve=f"time,FCR-N,FCRD up,My Product,my_product_volume\n{TIME},0,2,3,4\n",
        frequency=f"time,Hz\n{TIME},49.5\n",
        temperature=f"time,SE3\n,°C\n{TIME},\n2024-01-31T01:00:00Z,-3\n",
        notes="not a table",
    )
    assert {name: list(frame) for name, frame in series.items()} == {
        "day_ahead": ["SE3", "SE4", "North Bay", "SE1 flats"],
        "reserve": ["fcr_n", "fcr_d_up", "my_product", "my_product_volume"],
        "temperature": ["SE3"],
        "frequency": ["frequency"],
    }
    assert series["temperature"]["SE3"].fillna(99).tolist() == [99, -3]
    assert series["frequency"].iat[0, 0] == 49.5


def test_workbook_with_a_loose_name(tmp_path):
    times = pd.to_datetime(["2024-07-01 02:00", "2024-07-01 01:00"])
    pd.DataFrame({"SE3": [1.234, 5]}, times).to_excel(tmp_path / "Day-Ahead.xlsx")
    prices = read_folder(tmp_path)["day_ahead"]["SE3"]
    assert list(prices.items()) == [
        (pd.Timestamp("2024-06-30 23:00"), 5),
        (pd.Timestamp("2024-07-01"), 1.234),
    ]


def test_repeated_row_is_read_once(folder):
    assert len(folder(day_ahead=f"time,SE3\n{TIME},5\n{TIME},5\n")["day_ahead"]) == 1


@pytest.mark.parametrize(
    ("quantity", "text", "cause"),
    [
        ("temperature", f"time,SE3\n{TIME},271.2\n", "line 2, column 'SE3'.*kelvin"),
        ("temperature", f"time,SE3 (°F)\n{TIME},30\n", "not in °C"),
        ("temperature", f"time,SE3\n{TIME},-999\n", "-999 is no temperature"),
        ("frequency", f"time,frequency\n{TIME},-0.02\n", "not its deviation"),
        ("imbalance", f"time,SE3\n{TIME},-inf\n", "line 2, column 'SE3': '-inf'"),
        ("day_ahead", f"time,SE3,SE03\n{TIME},1,2\n", "both give SE3"),
        ("day_ahead", f"time,SE3 (SEK/MWh)\n{TIME},1\n", "in SEK.*pypsa-tcl import.*--rate"),
        ("day_ahead", f"SEK/MWh, from EUR\ntime,SE3\n{TIME},1\n", "currency is not stated"),
        ("day_ahead", f"time,SE3 imbalance price (EUR)\n{TIME},1\n", "holds no day_ahead"),
        ("day_ahead", f"time,SE3\n{TIME},1\ntime,SE4\n{TIME},1\n", "line 3: a second table"),
        ("day_ahead", f"{TIME},1\n{TIME},1\n", "found no header"),
        ("day_ahead", f",,SE3,,SE4\ntime,Down,Up,Down,Up\n{TIME},1,2,3,4\n", "no name above"),
        ("day_ahead", f"time_end,SE3\n{TIME},1\n", "not give the start"),
    ],
)
def test_refusals(folder, quantity, text, cause):
    with pytest.raises(InputError, match=cause):
        folder(**{quantity: text})


def test_prices_that_look_per_kwh_are_flagged(folder):
    rows = "".join(f"2024-01-31T{hour:02}:00Z,0.05\n" for hour in range(24))
    with collect_notices() as notices:
        folder(day_ahead=f"time,SE3\n{rows}")
    assert "per kWh" in notices[0]


@pytest.mark.parametrize(("marker", "cause"), [("format_version = 2", "Upgrade"), ("[", "damaged")])
def test_newer_or_damaged_format_is_refused(tmp_path, marker, cause):
    (tmp_path / "folder.toml").write_text(marker)
    with pytest.raises(InputError, match=cause):
        read_folder(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("season", ["2016-17", "2023-24", "2025-autumn-se3"])
def test_real_seasons_read_as_with_pandas(shared, season):
    series = read_folder(shared / "data" / season)
    assert len(series) == 5
    for name, frame in series.items():
        plain = pd.read_csv(shared / "data" / season / f"{name}.csv", index_col=0, parse_dates=True)
        pd.testing.assert_frame_equal(
            frame, plain.set_axis(plain.index.tz_convert(None).as_unit("us"))
        )
