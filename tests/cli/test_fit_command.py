"""`pypsa-tcl fit` on made-up exports of a house that loses 0.1 kW/K."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.inputs.meter_files import read_meters, read_outdoor
from pypsa_tcl.tables.dialect import Dialect

TIMES = pd.date_range("2024-08-01", "2024-12-15 23:00", freq="h", tz="Europe/Stockholm")
STEPS = np.arange(len(TIMES))
OUTDOOR = pd.Series(20 - 25 * STEPS / len(STEPS) + 3 * np.sin(STEPS / 30), TIMES).round(1)
KWH = (0.6 + 0.1 * (15 - OUTDOOR).clip(lower=0)).round(2)


def lines(header, *rows, times=TIMES):
    """A table whose `rows` are formats of the start, the end, the kWh and the temperature."""
    body = (
        row.format(t=t, end=t + pd.Timedelta(hours=1), kwh=kwh, twice=2 * kwh, c=c, total=total)
        for row in rows
        for t, kwh, c, total in zip(times, KWH, OUTDOOR, 9000 + KWH.cumsum(), strict=True)
    )
    text = "\n".join(body)
    return f"{header}\n{text.replace('.', ',') if ';' in header else text}\n"


CLOCK, ISO = "{t:%Y-%m-%d %H:%M}", "{t:%Y-%m-%dT%H:%M%z}"
EXPORT = lines("Tid;Förbrukning (kWh)", ISO + ";{kwh}")
WEATHER = lines("time,temperature", ISO + ",{c}")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("meter.csv").write_text(EXPORT, encoding="utf-8")
    Path("weather.csv").write_text(WEATHER)


def read(text, chosen=(), area=None, encoding="utf-8"):
    Path("other.csv").write_text(text, encoding=encoding)
    return read_meters("other.csv", chosen, area, Dialect())


def fit(cli, *options):
    return cli("fit", "meter.csv", "weather.csv", "--dwellings", 1, *options)


def test_an_export_becomes_a_stock_that_a_study_reads(cli):
    done = fit(cli, "--area", "se3", "--out", "homes")
    assert done.code == 0 and "Heat loss" in done.out
    (house,) = tcl.Stock.from_csv("homes/stock.csv").classes.itertuples()
    assert (house.area, 1 / house.resistance_k_per_kw) == ("SE3", approx(0.1, rel=0.02))
    assert Path("homes/stock.png").read_bytes().startswith(b"\x89PNG")
    day = ["--start", "2026-01-10", "--end", "2026-01-10", "--set", "scenarios=2", "--workers", 1]
    assert cli("run", "--stock", "homes/stock.csv", *day).code == 0
    assert tcl.load_result("results").stock.dwellings.to_dict() == {"SE3": 1}


@pytest.mark.slow
def test_no_file_is_lost(cli):
    Path("stock.csv").write_text("my own")
    assert "moved to stock-earlier-1.csv" in fit(cli, "--area", "-north").err
    assert tcl.Stock.from_csv("stock.csv").areas == ["-north"]
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert before[Path("stock-earlier-1.csv")] == b"my own"
    assert fit(cli, "--area", "-north").code == 0
    assert "is an input" in fit(cli, "--out", "meter.csv").err
    assert "likely unit is kW" in fit(cli, "--unit", "MWh").err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


LAYOUTS = {  # the text, and the number of houses that its load adds up to
    "from and to": (
        lines("Fra;Til;KWH 60 Forbruk;Kvalitet", CLOCK + ";{end:%Y-%m-%d %H:%M};{kwh};Målt"),
        1,
    ),
    "only the end": (lines("Sluttid;kWh", "{end:%Y-%m-%d %H:%M};{kwh}"), 1),
    "a title with the unit": (
        "Anläggning;735999100000000001\nEnhet;kWh\n\n"
        + lines("Datum;Timme;Värde", "{t:%Y-%m-%d};{t:%H:%M};{kwh}"),
        1,
    ),
    "a column of units": (
        lines(
            "Mittauspisteen tunnus;Resoluutio;Yksikkötyyppi;Alkuaika;Määrä;Laatu",
            "643000000000000001;PT1H;kWh;" + ISO + ";{kwh};OK",
        ),
        1,
    ),
    "the unit in each cell": (lines("Tid;Förbrukning", CLOCK + ";{kwh} kWh"), 1),
    "prices and production beside it": (
        lines(
            "Tid;Uttag kWh;Inmatning kWh;Spotpris öre/kWh;Kostnad kr;Temp °C;Status",
            CLOCK + ";{kwh};0.2;55.5;1.2;{c};21",
        ),
        1,
    ),
    "a register beside it": (
        lines("Tid;Mätarställning (kWh);Förbrukning (kWh)", CLOCK + ";{total:.2f};{kwh}"),
        1,
    ),
    "a column for each meter": (
        lines("time,House B (kWh),House C (kWh)", ISO + ",{kwh},{twice}"),
        3,
    ),
    "meters and their total": (
        lines("time,A kWh,B kWh,Total kWh", ISO + ",{kwh},{kwh},{twice}"),
        2,
    ),
    "rows for each meter": (
        lines("Målepunkt ID;Fra dato;Mængde kWh", f"11;{CLOCK};{{kwh}}", f"12;{CLOCK};{{twice}}"),
        3,
    ),
    "rows for each direction": (
        lines("time,type,value,unit", ISO + ",Import,{kwh},kWh", ISO + ",Export,0.3,kWh"),
        1,
    ),
    "meters called M": (lines("time,M1 (kWh),M2 (kWh),M3 (kWh)", ISO + ",{kwh}" * 3), 3),
    "a unit that outranks a word": (
        lines("time,Current year (kWh),Current (A),CO2 (g/kWh)", ISO + ",{kwh},{twice},{twice}"),
        1,
    ),
    "a status without errors": (lines("Zeit;kWh;Status", CLOCK + ";{kwh};fehlerfrei"), 1),
    "a status that nobody set": (lines("time,kWh,Status", ISO + ",{kwh},Unknown"), 1),
    "checked readings": (lines("Tid;Kvalitetssäkrad förbrukning (kWh)", CLOCK + ";{kwh}"), 1),
    "numbered meters in rows": (
        lines("dataid,time,use_kwh", f"26,{ISO},{{kwh}}", f"2024,{ISO},{{twice}}"),
        3,
    ),
    "a code and its tariffs": (
        lines("time,1.29.0 kWh,1.29.1 kWh,1.29.2 kWh", ISO + ",{twice},{kwh},{kwh}"),
        2,
    ),
    "a title with dates": (
        "PRM;Date de debut;Date de fin;Unite\n12345678901234;01/08/2024;16/12/2024;kWh\n"
        + lines("Horodate;Valeur", ISO + ";{kwh}"),
        1,
    ),
    "a column called UNITS": (lines("TYPE,DATE,USAGE,UNITS", f"Electric,{ISO},{{kwh}},kWh"), 1),
    "UTC without saying so": (lines("time,kWh", CLOCK + ",{kwh}", times=TIMES.tz_convert(None)), 1),
}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_of_meter_exports(name):
    text, houses = LAYOUTS[name]
    found = read(text)
    assert (found.unit, len(found.meters)) == ("kWh", len(TIMES))
    np.testing.assert_allclose(found.meters.sum(axis="columns"), houses * KWH)
    assert (found.meters.index == TIMES).all() or "UTC" in name


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_encodings_and_day_first_dates(encoding):
    text = lines("Tid\tFörbrukning k Wh/h", "{t:%d.%m.%Y %H.%M}\t{kwh}")
    found = read(text, encoding=encoding)
    assert found.unit == "kW"
    assert found.meters.iloc[:, 0].to_dict() == KWH.to_dict()


def test_rows_that_are_marked_as_missing_are_gaps():
    text = lines("Tid;kWh;Status", CLOCK + ";{kwh};OK").replace(";0,6;OK", ";0;Saknas", 5)
    assert len(read(text.replace(";0,6;OK", ";unavailable;", 2)).meters) == len(TIMES) - 7


def heat_loss(cli, table, *options):
    table.to_csv("meter.csv")
    done = fit(cli, *options)
    assert done.code == 0, done.err
    return 1 / tcl.Stock.from_csv("stock.csv").classes["resistance_k_per_kw"].item()


@pytest.mark.slow
def test_tariffs_are_one_meter(cli):
    table = pd.DataFrame(
        {"Höglast (kWh)": KWH[TIMES.hour > 6], "Låglast (kWh)": KWH[TIMES.hour < 7]}
    )
    assert heat_loss(cli, table.rename_axis("Tid"), "--column", "all") == approx(0.1, rel=0.02)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("header", ["Hour {} (kW)", "H{}", "{}", "{:02}:00 kW", "Timme {} kWh"])
def test_a_column_for_each_hour_is_one_meter(header):
    wide = KWH.round().astype(int).groupby([TIMES.date, TIMES.hour + 1]).first().unstack()
    text = wide.rename(columns=header.format).assign(Total=wide.sum(axis="columns"))
    (found,) = read(text.to_csv(index_label="Date")).meters.to_numpy().T
    np.testing.assert_array_equal(found, wide.to_numpy().ravel())


@pytest.mark.slow
def test_numbered_meters_with_hourly_rows_are_not_hours():
    header = "time," + ",".join(f"H{i}" for i in range(1, 25))
    assert read(lines(header, ISO + ",{kwh}" * 24)).meters.shape == (len(TIMES), 24)


@pytest.mark.parametrize("spelling", ["%Y-%m", "%m/%Y", "%b %Y", "%YM%m"])
def test_months_start_on_their_first_day(spelling):
    months = KWH.resample("MS").sum().round()
    found = read(months.rename("kWh").to_csv(index_label="Month", date_format=spelling))
    assert found.meters["kWh"].to_dict() == months.to_dict()


@pytest.mark.slow
def test_a_register_may_be_named_by_its_code(cli):
    table = KWH.cumsum().rename("1.8.0 kWh").rename_axis("time")
    assert heat_loss(cli, table) == approx(0.1, rel=0.02)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("names", ["Current year (kWh),Last year (kWh)", "2024 kWh,2023 kWh"])
def test_years_side_by_side_are_not_added_up(names):
    with pytest.raises(tcl.InputError, match=r"may be the load\. Name it with --column"):
        read(lines(f"time,{names}", ISO + ",{kwh},{twice}"))


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("text", "warmer"),
    [
        (lines("time,TA_PT1H_AVG,WS_PT1H_AVG", ISO + ",{c},5"), 0),
        (lines("time,Max temp,TAVG", ISO + ",30,{c}"), 0),
        (lines("Stasjon,time,Lufttemperatur", f"A,{ISO},{{c}}", f"B,{ISO},{{c}}"), 0),
        (lines("station,time,temperature", f"11,{ISO},{{c}}", f"12,{ISO},{{kwh}}"), KWH - OUTDOOR),
    ],
    ids=["a code", "the highest beside it", "stations", "numbered stations"],
)
def test_temperatures_are_found_as_the_importer_finds_them(text, warmer):
    Path("other.csv").write_text(text)
    found = read_outdoor("other.csv", None, None, Dialect())
    pd.testing.assert_series_equal(
        found.reset_index(drop=True),
        (OUTDOOR + warmer / 2).reset_index(drop=True),
        check_names=False,
    )


@pytest.mark.slow
def test_sensors_in_rows_are_not_taken_for_stations():
    text = lines("sensor,time,temperature", f"Garden,{ISO},{{c}}", f"Hall,{ISO},21")
    Path("other.csv").write_text(text)
    with pytest.raises(tcl.InputError, match="--temperature-column"):
        read_outdoor("other.csv", None, None, Dialect())


@pytest.mark.slow
def test_the_options_settle_what_is_ambiguous():
    text = lines("time,pump kW,rest kW", ISO + ",{kwh},{twice}")
    with pytest.raises(tcl.InputError, match="any of 'pump kW', 'rest kW' may be the load"):
        read(text)
    assert list(read(text, ["Pump"]).meters) == ["pump kW"]
    assert list(read(text, ["all"]).meters) == ["pump kW", "rest kW"]
    text = lines("time,SE3,SE4", ISO + ",{c},{kwh}")
    assert list(read(text, area="SE4").meters) == ["SE4"]
    assert read_outdoor("other.csv", None, "SE3", Dialect()).to_dict() == OUTDOOR.to_dict()


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("meter", "time,kWh\n01/02/2024,1\n03/02/2024,2\n", "`pypsa-tcl fit` and --date-order"),
        ("meter", "time,kWh\n2024-01-01,1\n2024-01-02,x\n2024-01-03,2\n", "line 3, column 'kWh'"),
        ("meter", "time,kWh\n2024-01-01,1\n2024-01-01,2\n", "twice, with different values"),
        ("meter", "time,kWh\n2024-01-01,\n2024-01-02,\n", "no column of numbers"),
        ("meter", WEATHER, "none of 'temperature' looks like consumption"),
        ("weather", EXPORT, "which of 'Förbrukning (kWh)' is the outdoor temperature"),
        ("weather", "time,temp (°F)\n2024-01-01,30\n", "not in °C"),
        ("weather", "time,temp\n2024-01-01,275.5\n", "line 2, column 'temp': 275.5 is no temp"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_with_its_cause(cli, file, text, cause):
    Path(f"{file}.csv").write_text(text, encoding="utf-8")
    done = fit(cli)
    assert (done.code, cause in done.err) == (2, True), done.err
    assert not Path("stock.csv").exists()


def test_the_load_is_not_taken_for_a_missing_temperature(cli):
    Path("meter.csv").write_text(lines("time,value", ISO + ",{kwh}"))
    assert "Give a file that has it" in cli("fit", "meter.csv", "--dwellings", 1).err


@pytest.mark.slow
def test_hamelins_heat_pumps_from_one_file(cli, shared):
    table = (shared / "measured" / "hamelin_hourly.csv").read_text().splitlines()
    Path("both.csv").write_text("\n".join(row for row in table if row >= "2019-03"))
    assert cli("fit", "both.csv", "--dwellings", 22, "--column", "heat_pumps_kw").code == 0
    # A plain hinge through the daily means has 0.072 kW/K.
    resistance = tcl.Stock.from_csv("stock.csv").classes["resistance_k_per_kw"].item()
    assert 1 / resistance == approx(0.072, rel=0.1)
