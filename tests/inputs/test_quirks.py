"""Made-up files with the quirks of real ones, as they are and with their headers spoiled."""

import random
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.read_export import read_export
from pypsa_tcl.tables.grid import parse_grid, read_grid
from pypsa_tcl.tables.numbers import is_number
from tests.inputs.test_exports import EXPORTS, read

FILES = Path(__file__).parent / "files"
EXPECTED = pd.read_csv(FILES / "expected.csv", keep_default_na=False)
CASES = list(EXPECTED.groupby(["file", "options"]))


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("case", "rows"), CASES, ids=[case[0] for case, _ in CASES])
def test_files_give_the_expected_values(cli, tmp_path, case, rows):
    names, options = (text.split() for text in case)
    result = cli("import", *(FILES / name for name in names), *options, "--out", tmp_path)
    assert result.code == 0, result.err
    assert {path.stem for path in tmp_path.glob("*.csv")} == set(rows["quantity"])
    for row in rows.itertuples():
        written = pd.read_csv(tmp_path / f"{row.quantity}.csv", index_col="time")
        assert written.at[row.time, row.column] == pytest.approx(row.value), row


NOON = "2024-01-20T12:00Z"


@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [
        ("FCR-D Ner Pris (EUR/MW)", {}, {"reserve fcr_d_down": 1}),
        (
            "FCR_D_DownPriceEUR,FCR_D_UpPriceEUR",
            {},
            {"reserve fcr_d_down": 1, "reserve fcr_d_up": 2},
        ),
        (
            "aFRR nedåt,FCR-D upp",
            {"quantity": "reserve", "unit": "EUR/MW"},
            {"reserve afrr_down": 1, "reserve fcr_d_up": 2},
        ),
        ("SE3 Ner", {"quantity": "regulating", "unit": "EUR/MWh"}, {"regulating SE3_down": 1}),
        ("SE3 mFRR Upp Pris", {"unit": "EUR/MW"}, {"reserve mfrr_up": 1}),
        ("SE3 mFRR down energy price (EUR)", {}, {"regulating SE3_down": 1}),
        ("SE3 mFRR up capacity price (EUR/MWh)", {}, {"reserve mfrr_up": 1}),
        (
            "mFRR_UpExpected,mFRR_UpPurchased,mFRR_UpPriceXtraEUR,mFRR_UpPriceEUR",
            {},
            {"reserve mfrr_up_volume": 2, "reserve mfrr_up": 4},
        ),
        (
            "UpDemandMW,UpProcuredMW,UpPriceEUR",
            {"name": "AfrrReservesNordic.csv"},
            {"reserve afrr_up_volume": 2, "reserve afrr_up": 3},
        ),
        ("aFRRUpMW,aFRRVWAUpEUR,mFRRMarginalPriceUpEUR", {"area": "DK2"}, {"regulating DK2_up": 3}),
        ("Long,Short", {"name": "imbalance.csv", "area": "SE3"}, {"imbalance SE3": 2}),
        (
            "0",
            {"name": "SE1/a.csv", "quantity": "day_ahead", "unit": "EUR/MWh"},
            {"day_ahead SE1": 1},
        ),
        ("SE3 (EUR/MWh),SE4 grid tariff (EUR/MWh)", {}, {"day_ahead SE3": 1}),
        (
            "afrr_ned,mfrr_energy",
            {"name": "reserve.csv"},
            {"reserve afrr_ned": 1, "reserve mfrr_energy": 2},
        ),
        ("SE3 Up Price (EUR)", {"name": "fcr-n study.csv"}, {"regulating SE3_up": 1}),
        ("North", {"name": "day_ahead.csv", "area": "SE3"}, {"day_ahead North": 1}),
        ("0", {"name": "day_ahead.csv", "area": "SE3"}, {"day_ahead SE3": 1}),
        ("HR,MO", {"name": "day_ahead.csv"}, {"day_ahead HR": 1, "day_ahead MO": 2}),
    ],
)
def test_what_a_column_holds(header, options, expected):
    values = ",".join(str(n + 1) for n in range(header.count(",") + 1))
    found = read(f"time,{header}\n{NOON},{values}\n", **options)
    assert found == {name: {"20 12:00": value} for name, value in expected.items()}


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("mFRR Pris (EUR/MW)", "a.csv"),
        ("aFRR Up/Down Price (EUR/MW)", "a.csv"),
        ("FCR-D alas Pris (EUR/MW)", "a.csv"),
        ("FCR-D Pris (EUR/MW)", "fcr-d ned.csv"),
        ("SE3 mFRR Upp Pris (EUR)", "a.csv"),
        ("SE3 aFRR Upp Pris (EUR/MWh)", "a.csv"),
        ("SE3 Up Price (EUR)", "aFRR activation.csv"),
        ("SE3 Up Price (EUR)", "fcr-d.csv"),
        ("SE3 Imbalnce Price (EUR)", "a.csv"),
        ("SE3 spot (EUR/kHw)", "a.csv"),
    ],
)
def test_what_is_not_understood_falls_to_no_default(label, name):
    with pytest.raises(InputError, match=re.escape(label)):
        read(f"time,{label}\n{NOON},5\n", name)


@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ({"area": "se3", "quantity": "day_ahead", "unit": "EUR/MWh"}, []),
        ({"area": "SE1", "rate": 11}, ["--area", "--rate"]),
        ({"quantity": "imbalance", "unit": "SEK/kWh"}, ["--quantity", "--unit"]),
        ({"timezone": "+01:00", "date_order": "mdy"}, ["--date-order", "--timezone"]),
    ],
)
def test_options_without_effect_are_named(tmp_path, options, unused):
    (tmp_path / "a.csv").write_text(f"time,SE3 spot (EUR/MWh)\n{NOON},5\n")
    with collect_notices() as notices:
        tcl.import_files(tmp_path / "a.csv", tmp_path / "out", **options)
    assert [text.split()[0] for text in notices] == unused


def test_a_folder_for_each_area(tmp_path):
    for area in ("SE1", "SE2"):
        (tmp_path / "prices" / area).mkdir(parents=True)
        (tmp_path / "prices" / area / "2024.csv").write_text(f"time,spot EUR\n{NOON},{area[2]}\n")
    (tmp_path / "prices" / "older.zip").touch()
    with collect_notices() as notices:
        tcl.import_files(tmp_path / "prices", tmp_path / "out")
    assert (tmp_path / "out" / "day_ahead.csv").read_text().split() == [
        "time,SE1,SE2",
        "2024-01-20T12:00:00Z,1.0,2.0",
    ]
    assert "not read: older.zip" in notices[0]


def test_weather_with_its_zone_position_and_filler_in_the_title():
    text = (
        "-BEGIN HEADER-\nDates (month/day/year): 01/20/2024 through 01/20/2024 in UTC\n"
        "Location: Latitude  65.6   Longitude 22.1\nMissing data that cannot be computed: -999\n"
        "YEAR,MO,DY,HR,T2M,RH2M\n2024,1,20,0,-5.5,80\n2024,1,20,1,-999,80\n"
    )
    assert read(text) == {"temperature SE1": {"20 00:00": -5.5}}
    with pytest.raises(InputError, match=r"local solar time.*--timezone"):
        read(text.replace("UTC", "LST"))


def test_blocks_that_each_have_their_date_and_header():
    block = (
        "{}\nMTU;BZN|SE3;;BZN|SE4\n;Day-ahead Price;Currency;Day-ahead Price\n"
        ";[EUR/MWh];;[EUR/MWh]\n"
    )
    text = block.format("30.10.2021") + "23:00 - 00:00;1;EUR;5\n" + block.format("31.10.2021")
    found = read(text + "02:00 - 03:00;2;EUR;6\n02:00 - 03:00;3;EUR;7\n")
    assert found == {
        "day_ahead SE3": {"30 21:00": 1, "31 00:00": 2, "31 01:00": 3},
        "day_ahead SE4": {"30 21:00": 5, "31 00:00": 6, "31 01:00": 7},
    }


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("case", "_"), CASES, ids=[case[0] for case, _ in CASES])
def test_files_saved_anew_read_the_same(case, _):
    grid, options = layout(*case)
    for separator, spell, encoding in [(";", str.upper, "utf-16"), ("\t", str.lower, "cp1252")]:
        text = grid.cells.to_csv(sep=separator, header=False, index=False, lineterminator="\r\n")
        saved = parse_grid(f"Our data\r\n\r\n{spell(text)}".encode(encoding), grid.place)
        assert outcome(saved, options)[0] == outcome(grid, options)[0]


def test_three_decimals_are_not_taken_for_thousands_on_thin_evidence():
    text = f"time;SE3 spot EUR\n{NOON};11,740\n2024-01-20T13:00Z;5.0\n"
    with pytest.raises(InputError, match="may be 11740 or 11"):
        read(text)
    assert read(text, decimal=",") == {"day_ahead SE3": {"20 12:00": 11.74, "20 13:00": 5}}


def test_stray_cells_are_named():
    text = f"time;SE3 spot EUR;;;2024-05-05\n{NOON};1\n;;;4;5\n2024-01-20T13:00Z;2;;6\n"
    with collect_notices() as notices:
        assert read(text) == {"day_ahead SE3": {"20 12:00": 1, "20 13:00": 2}}
    assert any("column 4 from line 4" in text for text in notices)


def test_frequency_with_an_unknown_part_of_its_times_is_refused():
    with pytest.raises(InputError, match="comes twice"):
        read("Date,Hour,Minuutti,Hz\n2024-01-20,1,0,50.01\n2024-01-20,1,30,49.99\n")
    with pytest.raises(InputError, match="no hours among Date, Tunti"):
        read("Date,Tunti,Minute,Hz\n2024-01-20,1,30,50.01\n2024-01-20,2,30,49.99\n")


def layout(names, flags):
    given = dict(zip(*[iter(flags.replace("--", "").split())] * 2, strict=True))
    return read_grid(FILES / names.split()[0]), Options(**given)


def known_layouts():
    for name, (text, _) in EXPORTS.items():
        yield pytest.param(parse_grid(text.encode(), "export.csv"), Options(), id=name)
    for (names, flags), _ in CASES:
        yield pytest.param(*layout(names, flags), id=names)


def outcome(grid, options):
    """The series, if there are any, and all that was said about them."""
    with collect_notices() as said:
        try:
            series = read_export(grid, options, condense=True).series
        except InputError as error:
            return None, " ".join([*said, str(error)])
    return {name: frame.to_csv() for name, frame in series.items()}, " ".join(said)


ADDED = [
    *["Kommentar", "Week", "Max price", "SE3 Load", "SE4 Grid tariff (EUR/MWh)"],
    *["Indoor temperature", "mFRR Sideways Pris (EUR/MW)", "FCR-N bids"],
]


def changes(cells, rng):
    """Copies with one header word spoiled or one column added, each with the new label."""
    is_data = cells.map(lambda cell: is_number(cell) and cell != "0").any(axis="columns")
    names = cells[~is_data].map(lambda cell: cell[:1].isalpha()).sum(axis="columns")
    line = names.index[names >= min(2, names.max())][-1]
    for column, label in cells.loc[line].items():
        for word in re.finditer(r"[A-ZÅÄÖ]?[a-zåäö]+|[A-Z]+\d?(?![a-z])", label):
            at = rng.randrange(*word.span())
            start, end = rng.choice([word.span(), (at, at + 1)])
            spoiled = cells.copy()
            spoiled.at[line, column] = f"{label[:start]}{'zq'[: end - start]}{label[end:]}"
            yield spoiled, spoiled.at[line, column]
    for label in ADDED:
        new = pd.Series("", cells.index, object).mask(is_data & (cells.index > line), "7")
        added = cells.copy()
        added.insert(rng.randint(1, cells.shape[1]), "new", new.mask(cells.index == line, label))
        yield added.set_axis(range(added.shape[1]), axis="columns"), label


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("grid", "options"), list(known_layouts()))
def test_a_changed_header_gives_the_same_values_or_is_named(grid, options):
    original, _ = outcome(grid, options)
    assert original
    rng = random.Random(grid.cells.size)
    for cells, label in rng.sample(list(changes(grid.cells, rng)), 8):
        series, said = outcome(replace(grid, cells=cells), options)
        assert series == original or label in said, label
