import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.inputs.folder import read_folder
from pypsa_tcl.inputs.study_inputs import Inputs
from pypsa_tcl.sweden.counties import counties
from pypsa_tcl.timeseries.resample import on_steps


@pytest.fixture
def out(tmp_path):
    return tmp_path / "folder"


@pytest.fixture
def export(tmp_path):
    """Write a file of `header` and one row per value, from `start` o'clock UTC."""

    def write(header, values, start=0, step="h", day="2024-01-20"):
        times = pd.date_range(f"{day} {start}:00", periods=len(values), freq=step)
        rows = "".join(f"{t:%Y-%m-%dT%H:%M:%S}Z,{v}\n" for t, v in zip(times, values, strict=True))
        path = tmp_path / f"export-{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(f"{header}\n{rows}", encoding="utf-8")
        return path

    return write


def held(out, quantity="day_ahead"):
    return read_folder(out)[quantity].fillna(-1).to_dict("list")


SE3, SE4 = "time,SE3 spot (EUR/MWh)", "time,SE4 spot (EUR/MWh)"


def test_later_imports_add_times_areas_and_steps(export, out):
    tcl.import_files(export(SE3, [10, 20, 30]), out)
    (out / "notes.txt").write_text("mine")
    tcl.import_files([export(SE3, [4, 5, 6, 7], 3, "15min"), export(SE4, [8, 9], 2)], out)
    assert held(out) == {"SE3": [10, 20, 30, 4, 5, 6, 7], "SE4": [-1, -1, 8, 9, 9, 9, 9]}
    assert (out / "notes.txt").read_text() == "mine"
    assert (out / "folder.toml").read_text() == "format_version = 1\n"


@pytest.mark.parametrize(("replace", "winner"), [(False, 20), (True, 25)])
def test_conflicts_are_reported(export, out, replace, winner):
    tcl.import_files(export(SE3, [10, 20, ""]), out)
    with collect_notices() as notices:
        tcl.import_files(export(SE3, [10, 25, 30]), out, replace=replace)
    assert held(out) == {"SE3": [10, winner, 30]}
    assert "in 1 values, first SE3 at 2024-01-20 01:00 UTC: 25 against 20" in notices[0]


def test_a_bad_file_leaves_the_folder_as_it_was(export, out):
    tcl.import_files(export(SE3, [10]), out)
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    with pytest.raises(tcl.InputError, match="line 3"):
        tcl.import_files([export(SE4, [1]), export(SE3, [1, "x"], 5)], out)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_the_empty_rest_of_a_year_is_left_out(export, out):
    tcl.import_files(export(SE3, [1, 2, *["-"] * 50]), out)
    assert held(out) == {"SE3": [1, 2]}


def test_imbalance_follows_once_day_ahead_is_there(export, out):
    header = "time,SE3 Up Price (EUR),SE3 Down Price (EUR)"
    tcl.import_files(export(header, ["45,30", "30,12", "30,30", "45,12", "45,30"]), out)
    assert not (out / "imbalance.csv").exists()
    published = export("time,SE3 Imbalance Price (EUR)", [99], 4)
    tcl.import_files([export(SE3, [30] * 5), published], out)
    assert held(out, "imbalance") == {"SE3": [45, 12, 30, 30, 99]}


@pytest.mark.slow
def test_derived_imbalance_matches_a_real_season(shared, out):
    season = shared / "data" / "2016-17"
    regulating = next((shared / "exports").glob("nordpool_regulating_2016*"))
    tcl.import_files([regulating, season / "day_ahead.csv"], out)
    derived = read_folder(out)["imbalance"]
    assert len(derived) == 8 * 24 + 1
    assert derived.equals(read_folder(season)["imbalance"].loc[derived.index])


def station(latitude, longitude):
    return (
        "Stationsnamn,Stationsnummer\nMade-up,1\n\n"
        "Tidsperiod (fr.o.m),Tidsperiod (t.o.m),Latitud (decimalgrader),Longitud (decimalgrader)\n"
        f"2010-03-01 00:00:00,2025-10-01 06:00:00,{latitude},{longitude}\n\nDatum,Lufttemperatur"
    )


@pytest.mark.slow
def test_stations_are_placed_and_weighted_by_county(export, out):
    skane, kronoberg = counties()["dwelling_share_percent"][["Skåne", "Kronoberg"]]
    files = [
        export(station(55.7, 13.2), [1, "", 3]),  # Lund; the gap is bridged
        export(station(56.0, 14.1), [3, 4, 5]),  # Kristianstad
        export(station(56.9, 14.8), [-6, -6, -6]),  # Växjö
        export(station(65.6, 22.1), [-20, -21, -22]),  # Luleå
    ]
    tcl.import_files(files, out)
    south = [(skane * mean - 6 * kronoberg) / (skane + kronoberg) for mean in (2, 3, 4)]
    assert held(out, "temperature") == {
        "SE1": [-20, -21, -22],
        "SE4": pytest.approx(south, abs=1e-3),
    }


def test_area_option_outranks_a_station_position(export, out):
    tcl.import_files(export(station(59.4, 13.5), [1]), out, area="SE2")
    assert held(out, "temperature") == {"SE2": [1]}


@pytest.mark.parametrize(("mean", "is_flagged"), [(49.983, True), (49.998, False)])
def test_frequency_far_from_50_is_flagged(export, out, mean, is_flagged):
    with collect_notices() as notices:
        tcl.import_files(export("time,frequency", [mean] * 480, step="3min"), out)
    assert any("far from 50 Hz" in text for text in notices) == is_flagged
    assert held(out, "frequency") == {"frequency": [mean] * 96}


def test_an_ambiguous_folder_file_is_mended_in_place(cli, out):
    out.mkdir()
    (out / "day_ahead.csv").write_text("time,North\n01/02/2024 05:00,7\n")
    with pytest.raises(tcl.InputError, match=r"`pypsa-tcl import` and --date-order dmy"):
        read_folder(out)
    assert cli("import", out / "day_ahead.csv", "--out", out, "--date-order", "dmy").code == 0
    assert (out / "day_ahead.csv").read_text() == "time,North\n2024-02-01T04:00:00Z,7.0\n"


def test_command_ends_with_what_is_covered_and_missing(cli, export, out):
    result = cli("import", export(SE3, [1, 2, 3, "", "", "", "", 8]), "--out", out)
    assert result.code == 0
    assert " ".join(result.out.split()).endswith(
        "day_ahead SE3 2024-01-20 00:00 2024-01-20 08:00 60 4 "
        "Gaps in day_ahead SE3: 1, the longest from 2024-01-20 03:00 to 2024-01-20 07:00. "
        "Missing: imbalance SE3; reserve fcr_n; temperature SE3; frequency."
    )


def test_command_refuses_with_a_message(cli, out, tmp_path):
    result = cli("import", tmp_path / "nothing.csv", "--out", out)
    assert (result.code, "Error: Cannot read" in result.err, out.exists()) == (2, True, False)


def test_commands_load_without_pandas():
    check = "import sys, pypsa_tcl.cli.data; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


@pytest.mark.parametrize("hours", [["00 - 01", "01 - 02"], [dt.time(0), dt.time(1)]])
def test_a_workbook_with_dates_and_hours_in_two_columns(tmp_path, out, hours):
    table = pd.DataFrame({"Date": pd.Timestamp("2024-01-20"), "Hours": hours, "SE3": [1.5, 2.5]})
    table.to_excel(tmp_path / "elspot-prices_eur.xlsx", index=False)
    tcl.import_files(tmp_path / "elspot-prices_eur.xlsx", out, unit="EUR/MWh")
    assert read_folder(out)["day_ahead"]["SE3"].to_dict() == {
        pd.Timestamp("2024-01-19 23:00"): 1.5,
        pd.Timestamp("2024-01-20 00:00"): 2.5,
    }


def test_mending_a_folders_frequency_keeps_its_samples(export, out):
    out.mkdir()
    samples = [50.2, 49.8] * 5
    file = export("time,frequency", samples, step="3min").rename(out / "frequency.csv")
    tcl.import_files(file, out)
    assert read_folder(out)["frequency"]["frequency"].tolist() == samples


@pytest.mark.slow_after_first
@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize(("step", "per_quarter"), [("s", 900), ("3min", 5)])
def test_imported_frequency_gives_the_activation_of_its_samples(
    export, out, nominal, step, per_quarter
):
    phase = np.linspace(0, 2 * np.pi, 16 * per_quarter)
    swing = (0.7 * np.sin(37 * phase) * np.sin(phase) ** 8).round(3)
    first, second = np.split(nominal + swing, 2)
    files = [export("time,frequency", first, 0, step), export("time,frequency", second, 2, step)]
    quarters = pd.date_range("2024-01-20", periods=16, freq="15min")
    with collect_notices() as notices:
        tcl.import_files(files, out)
        kept = read_folder(out)["frequency"] - nominal
        for low, high in [(-0.1, 0.1), (-0.5, -0.1), (0.1, 0.5), (-0.2, 0.2)]:
            terms = {"quantity": "frequency", "place": ""}
            found = on_steps(kept.clip(low, high), quarters, quarters[1] - quarters[0], **terms)
            expected = swing.clip(low, high).reshape(16, -1).mean(axis=1)
            assert found["frequency"].tolist() == pytest.approx(expected, abs=1e-6)
    assert notices == []
    assert len(kept) < min(len(swing), 1000)


def test_a_quarter_hour_without_samples_is_a_gap(export, out):
    samples = [50, 50.3, 50, 50, 50] * 2 + [""] * 5 + [50] * 5
    coverage = tcl.import_files(export("time,frequency", samples, step="3min"), out)
    row = coverage.set_index("quantity").loc["frequency"]
    assert (row["missing_hours"], row["end"]) == (0.25, pd.Timestamp("2024-01-20 01:00"))


@pytest.mark.slow_after_first
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0), (0, 2, 1)])
def test_a_lone_hour_among_quarters_leaves_no_gap(export, out, order):
    files = [
        export(SE3, [1] * 4, 0, "15min"),
        export(SE3, [2], 1),
        export(SE3, [3] * 4, 2, "15min"),
    ]
    for position in order:
        tcl.import_files(files[position], out)
    assert held(out) == {"SE3": [1] * 4 + [2] * 4 + [3] * 4}


def test_implied_day_ahead_prices_are_hourly_while_the_market_was(export, out):
    header = "time,SE3 Imbalance Price (EUR),SE3 Imbalance and Spot Price Difference (EUR)"
    rows = ["50,10", "60,20.01", "70,", "80,40"] * 2 + ["50,1", "50,2", "50,3", "50,4"]
    tcl.import_files(export(header, rows, 20, "15min", "2025-09-30"), out)
    assert held(out) == {"SE3": [40, 40, 49, 48, 47, 46]}
    assert len(held(out, "imbalance")["SE3"]) == 12


@pytest.mark.parametrize(
    ("day", "hour", "minutes"),
    [
        ("2025-09-29", [40, 40.01, "", 39.99], 60),
        ("2025-09-29", [40, 41, 42, 43], 15),
        ("2025-10-01", [40, 40, 40, 40], 15),
    ],
)
def test_repeated_hourly_prices_make_no_quarter_hour_market(export, out, day, hour, minutes):
    out.mkdir()
    export("time,SE3", hour * 24, step="15min", day=day).rename(out / "day_ahead.csv")
    start = pd.Timestamp(day)
    step = Inputs.read(out).market_step(start, start + pd.Timedelta(days=1))
    assert step == pd.Timedelta(minutes=minutes)
