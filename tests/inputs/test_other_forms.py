"""Other forms of the quirks in `files/`: each is read right, or refused with its cause."""

import openpyxl
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.inputs.parsing.labels import areas_in
from tests.inputs.test_exports import read
from tests.inputs.test_quirks import FILES, NOON

SPOT = "SE3 spot (EUR/MWh)"


def at_noon(**values):
    return {name.replace("__", " "): {"20 12:00": value} for name, value in values.items()}


def numbered(header, **options):
    """What is read from one row, whose columns hold 1, 2 and so on."""
    values = ";".join(str(n + 1) for n in range(header.count(";") + 1))
    found = read(f"time;{header}\n{NOON};{values}\n", **options)
    return {name: series["20 12:00"] for name, series in found.items()}


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *[
            ("Interval", cell)
            for cell in (
                "20.07.2024 12:00 - 20.07.2024 13:00 (UTC)",
                "20.07.2024 12:00 - 20.07.2024 13:00 utc",
                "20.07.2024 12:00-13:00 (UTC)",
                "20.07.2024 12:00–13:00 GMT",
                "2024-07-20 12:00 to 2024-07-20 13:00Z",
                "2024-07-20T12:00Z/2024-07-20T13:00Z",
                "20.07.2024 15:00 - 20.07.2024 16:00 (EET/EEST)",
                "20.07.2024 15:00 - 20.07.2024 16:00 [EEST]",
                "20.07.2024 14:00 - 20.07.2024 15:00 (CET/CEST)",
                "20.07.2024 13:00 - 20.07.2024 14:00 (WET/WEST)",
                "20.07.2024 13:00 - 20.07.2024 14:00 (GMT/BST)",
                "20.07.2024 15:00 - 20.07.2024 16:00 (UTC+3)",
                "20.07.2024 15:00 - 20.07.2024 16:00 (UTC+03:00)",
                "20.07.2024 15:00 - 20.07.2024 16:00+03:00",
                "20.07.2024 14:00 - 20.07.2024 15:00 (local time)",
                "7/20/2024 12:00 PM - 7/20/2024 1:00 p.m. (UTC)",
                "20.07.2024 15:00 (EET/EEST)",
                "20.07.2024 15:00 (EET/EEST) - 20.07.2024 16:00 (EET/EEST)",
                "20.07.2024 15:00 - 16:00 (Eastern European Time)",
                "20.07.2024 14:00 MESZ",
                "20. Juli 2024 14:00 Uhr",
                "2024-07-20 15:00 Europe/Helsinki",
                "2024-07-20T15:00[Europe/Helsinki]",
                "2024-07-20T15:00+03:00[Europe/Helsinki]",
            )
        ],
        ("Date;Time", "20.07.2024;12:00 - 13:00 (UTC)"),
        ("Date;Hour", "20.07.2024;15 - 16 (EET/EEST)"),
        ("Date;Time", "20.07.2024 (UTC);12:00"),
        ("Time;Time zone", "2024-07-20 12:00;UTC"),
        ("Time;Zone", "2024-07-20 12:00;UTC"),
        ("Time;Zone", "2024-07-20 15:00;UTC+3"),
        ("Time;Region", "2024-07-20 14:00;Europe/Nordic"),
        ("Time (MTU)", "2024-07-20 14:00"),
        ("Time (ISO)", "2024-07-20 14:00"),
        ("Interval", "20.07.2024 14:00 - 20.07.2024 15:00 (MTU)"),
        ("Time;tz", "2024-07-20 15:00;Europe/Helsinki"),
        ("Time;UTC offset", "2024-07-20 15:00;+03:00"),
        ("Time (UTC);Time zone", "2024-07-20 12:00;Europe/Helsinki"),
        ("Vuosi;Kk;Pv;Klo;Aikavyöhyke", "2024;7;20;12:00;UTC"),
        ("Vuosi;Kuukausi;Päivä;Aika [UTC]", "2024;7;20;12:00"),
        ("Vuosi;Kuukausi;Päivä;Aika [Paikallinen aika]", "2024;7;20;15:00"),
        ("Jahr;Monat;Tag;Stunde (UTC)", "2024;7;20;12"),
        ("År;Måned;Dag;Time", "2024;7;20;14"),
        ("Jaar;Maand;Dag;Uur", "2024;7;20;14"),
        ("Jour;Mois;Année;Heure", "20;7;2024;14"),
        ("Datum bis;Datum von", "20.07.2024 15:00;20.07.2024 14:00"),
        ("Datum;Ende;Anfang", "20.07.2024;15:00;14:00"),
        ("Til;Fra", "20.07.2024 15:00;20.07.2024 14:00"),
        ("Loppuaika UTC;Aloitusaika UTC", "2024-07-20 13:00;2024-07-20 12:00"),
    ],
)
def test_noon_utc_in_summer(header, cells):
    assert read(f"{header};{SPOT}\n{cells};1\n") == at_noon(day_ahead__SE3=1)


def test_a_zone_in_the_cells_follows_its_own_clock_change():
    hours = [(2, 3), (3, 3), (3, 4), (4, 5)]
    rows = [f"27.10.2024 0{a}:00 - 27.10.2024 0{b}:00 (EET/EEST);{a + b}" for a, b in hours]
    expected = {"26 23:00": 5, "27 00:00": 6, "27 01:00": 7, "27 02:00": 9}
    assert read("\n".join([f"Interval;{SPOT}", *rows])) == {"day_ahead SE3": expected}


def test_each_area_may_have_its_own_zone():
    text = "Time;Area;Spot EUR\n20.01.2024 14:00 (EET/EEST);FI;1\n20.01.2024 13:00 (CET/CEST);EE;2"
    assert read(text) == at_noon(day_ahead__FI=1, day_ahead__EE=2)


@pytest.mark.parametrize("marks", [["MSK"], ["UTC+2/UTC+3"], ["UTC", "EET/EEST"]])
def test_an_unknown_or_changing_zone_needs_the_option(marks):
    rows = [f"2{n}.01.2024 15:00 - 16:00 ({mark});1" for n, mark in enumerate(marks)]
    text = "\n".join([f"Interval;{SPOT}", *rows])
    with pytest.raises(InputError, match=r"said to be in.*--timezone"):
        read(text)
    assert read(text, timezone="+03:00")["day_ahead SE3"]["20 12:00"] == 1


@pytest.mark.parametrize(
    "header",
    [
        ";NO1;;NO2;\n;Price [EUR/MWh];;Price [EUR/MWh];\nTime;Up;Down;Up;Down",
        "Time;NO1;;NO2;\n;Price [EUR/MWh];;Price [EUR/MWh];\n;Up;Down;Up;Down",
        "ISP;10YNO-1--------2;;10YNO-2--------T;\n;Up;Down;Up;Down\n;EUR;EUR;EUR;EUR",
        "Time;Price [EUR/MWh];;;\n;NO1;;NO2;\n;Up;Down;Up;Down",
        ";Price [EUR/MWh];;;\n;NO1;;NO2;\nTime;Up;Down;Up;Down",
        "Time;NO1;;NO2;\n;mFRR;;mFRR;\n;Up;Down;Up;Down\n;EUR/MWh;EUR/MWh;EUR/MWh;EUR/MWh",
        "Prices in EUR/MWh\nTime;NO1;;NO2;\n;Up;Down;Up;Down",
        "Time;NO1;NO1;NO2;NO2\nTime;EUR;EUR;EUR;EUR\nTime;Up;Down;Up;Down",
        "area;NO1;NO1;NO2;NO2\nunit;EUR;EUR;EUR;EUR\nside;Up;Down;Up;Down\ntime;;;;",
        "Our title\narea;NO1;NO1;NO2;NO2\nside;Up EUR;Down EUR;Up EUR;Down EUR\ntime;;;;",
    ],
)
@pytest.mark.parametrize("times", [NOON, "20.01.2024\n13:00 - 14:00"])
def test_headers_of_several_rows(header, times):
    *heading, time = times.split("\n")
    found = read("\n".join([*heading, header, f"{time};1;2;3;4"]))
    names = [f"regulating {area}_{way}" for area in ("NO1", "NO2") for way in ("up", "down")]
    assert found == {name: {"20 12:00": n + 1} for n, name in enumerate(names)}


def test_day_numbers_below_a_header_of_several_rows():
    found = read("Time (UTC);FI;\n;Price [EUR/MWh];\n;Up;Down\n45311.5;1;2\n")
    assert found == at_noon(regulating__FI_up=1, regulating__FI_down=2)


def test_the_product_may_stand_in_any_column():
    head = "ISP;10YFI-1--------U;;\n;Reserve Type;Price [EUR/MWh];\n;;Up;Down\n"
    found = read(f"{head}{NOON};aFRR;1;2\n{NOON};mFRR;n/e;4\n")
    assert found == {"regulating FI_up": {}, "regulating FI_down": {"20 12:00": 4}}
    with pytest.raises(InputError, match="aFRR"):
        read(f"{head}{NOON};aFRR;1;2\n")


@pytest.mark.parametrize(
    "text",
    [
        f'"time;{SPOT}"\n"{NOON};1,5"\n',
        f'"time\t{SPOT}"\n"{NOON}\t1.5"\n',
        f'"time,""{SPOT}""";;\n"{NOON},""1,5""";;\n',
        f'time,{SPOT}\n"{NOON},""1,5"""\n',
        f'"""time"",""{SPOT}"""\n"""{NOON}"",""1.5"""\n',
        f'Prices\n\n"time,{SPOT}"\n"{NOON},1.5"\n',
        f'"Prices, hourly"\n"time","{SPOT}",""\n"{NOON}","1,5",""\n',
    ],
)
def test_whole_lines_in_quotes(text):
    assert read(text) == at_noon(day_ahead__SE3=1.5)


def test_whole_lines_in_the_cells_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ([f"time,{SPOT}"], [], [f"{NOON},1.5"], ["2024-01-20T13:00Z,x"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="line 4"):
        tcl.import_files(tmp_path / "a.xlsx", tmp_path / "out")
    book.active.delete_rows(4)
    book.save(tmp_path / "a.xlsx")
    tcl.import_files(tmp_path / "a.xlsx", tmp_path / "out")
    assert (tmp_path / "out" / "day_ahead.csv").read_text().endswith("12:00:00Z,1.5\n")


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Station;Temperature", "Avik", "Bdal"),
        ("Havaintoasema;Ilman lämpötila [°C]", "Aala", "Bola"),
        ("STATIONS_ID;TT_TU", "44", "73"),
        ("Stationsnamn;Lufttemperatur", "Avik", "Bdal"),
        ("Direction;stationId;temp_dry", "N;06180", "SW;06181"),
    ],
)
def test_stations_in_rows_count_equally(header, first, second):
    rows = [(first, 12, 1), (first, 13, 2), (first, 14, 3), (first, 15, 4)]
    rows += [(second, 12, 5), (second, 14, 9), (second, 15, 8)]
    text = "".join(f"2024-01-20T{hour}:00Z;{station};{value}\n" for station, hour, value in rows)
    with collect_notices() as notices:
        found = read(f"time;{header}\n{text}", area="DK1")
    # The second station's gap is bridged with 7.
    means = {"20 12:00": 3, "20 13:00": 4.5, "20 14:00": 6, "20 15:00": 6}
    assert found == {"temperature DK1": means}
    assert "mean of 2 stations" in notices[-1]


def test_stations_are_averaged_within_their_areas():
    rows = ["NO1;a;1", "NO1;b;2", "NO2;c;7", "NO2;d;", "NO3;e;"]
    found = read("time;Area;Station;Temperature\n" + "".join(f"{NOON};{row}\n" for row in rows))
    assert found == at_noon(temperature__NO1=1.5, temperature__NO2=7) | {"temperature NO3": {}}


def test_an_area_may_be_called_as_a_column_of_stations_is():
    text = "time;City\n2024-10-27 02:00;1.5\n2024-10-27 02:00;2.5\n"
    assert read(text, "temperature.csv") == {"temperature City": {"27 00:00": 1.5, "27 01:00": 2.5}}


def test_areas_that_are_spelled_out_in_rows():
    text = f"time;Area;Spot EUR\n{NOON};Sweden 3;1\n{NOON};Sweden 4;2\n"
    assert read(text) == at_noon(day_ahead__SE3=1, day_ahead__SE4=2)


@pytest.mark.parametrize("name", ["Parameter", "Sensor", "Name"])
def test_other_rows_of_one_time_are_not_averaged(name):
    with pytest.raises(InputError, match=f"Column '{name}' tells the rows apart.*`station`"):
        read(f"time;{name};Temperature\n{NOON};in;21.5\n{NOON};out;-3.5\n", area="SE3")


DAY_AHEAD = {"quantity": "day_ahead", "unit": "EUR/MWh"}


@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [
        ("Dänemark 1 [€/MWh];Norwegen 2 [€/MWh]", {}, {"DK1": 1, "NO2": 2}),
        (
            "Frankreich [€/MWh] Originalauflösungen;Österreich [€/MWh] Originalauflösungen",
            {"quantity": "day_ahead"},
            {"FR": 1, "AT": 2},
        ),
        (
            "Price Germany/Luxembourg;Price France",
            DAY_AHEAD | {"area": "FR"},
            {"DE_LU": 1, "FR": 2},
        ),
        ("Estonia;Finland", DAY_AHEAD | {"area": "FI"}, {"EE": 1, "FI": 2}),
        ("Ruotsi 3 hinta (snt/kWh)", {}, {"SE3": 10}),
        ("Deutschland/Luxemburg;Schweden 4", DAY_AHEAD, {"DE_LU": 1, "SE4": 2}),
        ("Sweden 4", DAY_AHEAD | {"area": "SE3"}, {"SE4": 1}),
        ("Price North Italy;Price Sicily", DAY_AHEAD | {"area": "North Italy"}, {"North Italy": 1}),
        ("Spot price Germany (EUR/MWh)", {"area": "DE"}, {"DE": 1}),
        ("Estonia;Finland", DAY_AHEAD, {"Estonia": 1, "Finland": 2}),
        ("Estonia;Finland", DAY_AHEAD | {"area": "Finland"}, {"Estonia": 1, "Finland": 2}),
        ("Sweden 4", {"name": "day_ahead.csv"}, {"Sweden 4": 1}),
        ("Spot price № 1 (EUR/MWh)", {"area": "SE3"}, {"SE3": 1}),
        ("Price incl. VAT;Price excl. VAT", DAY_AHEAD | {"area": "FI"}, {"FI": 2}),
    ],
)
def test_areas_that_are_spelled_out(header, options, expected):
    assert numbered(header, **options) == {f"day_ahead {a}": x for a, x in expected.items()}


@pytest.mark.parametrize("text", ["№ 1", "№1", "No. 1", "Meter No 1", "Nº 1", "NO. 1", "no 1.csv"])
def test_a_number_is_not_norway(text):
    assert areas_in(text) == []


@pytest.mark.parametrize("text", ["NO1", "no1", "NO 1", "NO_1", "no_1_up", "10YNO-1--------2"])
def test_norway(text):
    assert areas_in(text) == ["NO1"]


@pytest.mark.parametrize(
    "header",
    [
        "WS_PT1H_AVG;TA_PT1H_AVG;TA_PT1H_MAX;TD_PT1H_AVG",
        "RF_TU;TT_TU",
        "u10;t2m",
        "Ylin lämpötila [°C];Lämpötila keskiarvo [°C];Kastepistelämpötila [°C]",
        "Maksimumstemperatur (1 t);Lufttemperatur;Duggpunktstemperatur",
        "Wind speed Finland;Temperature Finland",
        "Wind FI;Temp",
        "Load FI;Temp",
        "Wind FI;Air temp Kumpula",
        "Wind EE;Temp FI",
    ],
)
def test_temperature_among_other_weather(header):
    assert numbered(header, quantity="temperature", area="FI") == {"temperature FI": 2}


def test_a_thermometers_height_is_no_area():
    found = numbered("Wind;Temperature Sweden 2 m", quantity="temperature", area="SE3")
    assert found == {"temperature SE3": 2}


SWEDEN, NORWAY = "Price Sweden (EUR/MWh)", "Price Norway (EUR/MWh)"


@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [
        (f"{SWEDEN};{NORWAY}", {"area": "NO1"}, {"NO1": 2}),
        (f"{SWEDEN};{NORWAY}", {"area": "SE3"}, {"SE3": 1}),
        (f"{SWEDEN};{NORWAY}", {"name": "NO1.csv"}, {"NO1": 2}),
        (f"{SWEDEN};Price Hungary", DAY_AHEAD | {"area": "HU"}, {"HU": 2}),
        (f"{SWEDEN};Price Finland", DAY_AHEAD | {"name": "SE3.csv"}, {"SE3": 1, "FI": 2}),
        (f"{SWEDEN};Price SE3", DAY_AHEAD | {"area": "SE3"}, {"SE3": 2}),
        ("Price;Price Germany", DAY_AHEAD | {"area": "SE3"}, {"SE3": 1, "DE_LU": 2}),
        ("Price;Consumption Finland", DAY_AHEAD | {"area": "FI"}, {"FI": 1}),
        ("Price Finland", DAY_AHEAD | {"area": "SE3"}, {"FI": 1}),
        ("SE3;SE4;Total", DAY_AHEAD, {"SE3": 1, "SE4": 2}),
        ("Total (EUR/MWh)", DAY_AHEAD | {"name": "SE3.csv"}, {"SE3": 1}),
        ("Spot (sahko.fi)", DAY_AHEAD | {"area": "SE1"}, {"SE1": 1}),
        ("Spot", DAY_AHEAD | {"name": "spot_fi.csv"}, {"FI": 1}),
        ("Spot", DAY_AHEAD | {"name": "SE3_fi.csv"}, {"SE3": 1}),
    ],
)
def test_each_price_goes_to_its_own_area(header, options, expected):
    assert numbered(header, **options) == {f"day_ahead {a}": x for a, x in expected.items()}


@pytest.mark.parametrize(
    ("header", "area", "cause"),
    [
        (SWEDEN, "NO1", "another country"),
        (f"{SWEDEN};{NORWAY}", "DK1", "another country"),
        ("Finland", "SE3", "another country"),
        ("Price Spain", "SE3", "another country"),
        (f"{SWEDEN};{NORWAY}", "Oslo", "both give Oslo"),
    ],
)
def test_another_country_never_becomes_the_area(header, area, cause):
    with pytest.raises(InputError, match=cause):
        numbered(header, area=area, **DAY_AHEAD)


def test_a_reserve_of_several_countries_is_swedens():
    header = "FCR-N price Denmark (EUR/MW);FCR-N price Sweden (EUR/MW)"
    assert numbered(header) == {"reserve fcr_n": 2}


@pytest.mark.parametrize("name", ["export.csv", "imbalance.csv"])
def test_up_and_down_are_no_areas(name):
    found = numbered("Up;Down", name=name, quantity="imbalance", area="SE3", unit="EUR/MWh")
    assert found == {"regulating SE3_up": 1, "regulating SE3_down": 2}


def test_an_area_called_total_gets_a_notice():
    with collect_notices() as notices:
        found = numbered("SE3;Total", name="day_ahead.csv")
    assert found == {"day_ahead SE3": 1, "day_ahead Total": 2}
    assert "'Total' was taken as the name of an area" in notices[0]


@pytest.mark.parametrize("name", ["time (MSK)", "time_msk", "Time [AEST]", "Time (Moscow time)"])
def test_an_unknown_zone_in_the_header_needs_the_option(name):
    text = f"{name};{SPOT}\n2024-01-20 15:00;1\n"
    with pytest.raises(InputError, match=r"not a known zone.*--timezone"):
        read(text)
    assert read(text, timezone="+03:00") == at_noon(day_ahead__SE3=1)


@pytest.mark.parametrize("options", [DAY_AHEAD, {"quantity": "temperature"}])
def test_names_of_areas_are_kept_if_the_asked_area_is_not_among_them(tmp_path, options):
    (tmp_path / "a.csv").write_text(f"time,North,South\n{NOON},1,2\n")
    with collect_notices() as notices:
        tcl.import_files(tmp_path / "a.csv", tmp_path / "out", area="SE3", **options)
    written = (tmp_path / "out" / f"{options['quantity']}.csv").read_text()
    assert written == "time,North,South\n2024-01-20T12:00:00Z,1.0,2.0\n"
    assert any("--area SE3 was not used" in text for text in notices)


def test_unknown_codes_are_not_taken_for_areas_if_one_area_is_asked_for(tmp_path):
    codes, own, out = tmp_path / "a.csv", tmp_path / "b.csv", tmp_path / "out"
    codes.write_text(f"time,TL,FF\n{NOON},-3,6\n")
    with pytest.raises(InputError, match=r"which column is AT's: 'TL', 'FF'. Rename"):
        tcl.import_files(codes, out, quantity="temperature", area="AT")
    assert not out.exists()
    own.write_text(f"time,temperature\n{NOON},-3\n")  # the option may be meant for this one
    tcl.import_files([codes, own], out, quantity="temperature", area="AT")
    assert (out / "temperature.csv").read_text().startswith("time,TL,FF,AT\n")


RESERVE = {"quantity": "reserve", "unit": "EUR/MW"}


@pytest.mark.parametrize(
    ("name", "label", "options", "expected"),
    [
        ("FCR-N 2024.csv", "Price (EUR/MW)", {"unit": "EUR/MW"}, "reserve fcr_n"),
        ("FCR-N 2024.csv", "Price (EUR/MW)", {}, "reserve fcr_n"),
        ("ffr.csv", "Arvo", RESERVE, "reserve ffr"),
        ("fcr_d_down.csv", "value", RESERVE, "reserve fcr_d_down"),
        ("FCR-D upp.csv", "Värde", RESERVE, "reserve fcr_d_up"),
        ("afrr_up_capacity.csv", "value", RESERVE, "reserve afrr_up"),
        ("mfrr_down_FI.csv", "value", {"unit": "EUR/MWh"}, "regulating FI_down"),
        ("up-regulation FI.csv", "Price (EUR/MWh)", {}, "regulating FI_up"),
    ],
)
def test_a_product_in_the_files_name(name, label, options, expected):
    assert numbered(label, name=name, **options) == {expected: 1}


@pytest.mark.parametrize(
    "name", ["fcr_n_volume.csv", "afrr.csv", "fcr_n and ffr.csv", "mfrr up to 2024.csv", "317.csv"]
)
def test_a_value_that_the_files_name_leaves_open_is_refused(name):
    with pytest.raises(InputError, match="its product there or in the file's name"):
        numbered("value", name=name, **RESERVE)


@pytest.mark.parametrize(
    ("name", "title", "label", "is_taxed"),
    [
        ("spotpris inkl moms.csv", "", "Pris", True),
        ("a.csv", "Hinnat sis. ALV 24 %", "Hinta", True),
        ("a.csv", "", "Preis inkl. MwSt.", True),
        ("a.csv", "", "Price (VAT included)", True),
        ("spot_brutto.csv", "", "Preis", True),
        ("spot_without_vat.csv", "", "Price", False),
        ("spot_alv_0.csv", "", "Hinta", False),
        ("spot_with_vat.csv", "", "Pris exkl. moms", False),
        ("private.csv", "", "Price", False),
    ],
)
def test_prices_with_tax_get_a_notice(name, title, label, is_taxed):
    with collect_notices() as notices:
        found = read(f"{title}\ntime;{label}\n{NOON};1\n", name, area="FI", **DAY_AHEAD)
    assert found == at_noon(day_ahead__FI=1)
    assert ["include VAT" in text for text in notices] == [True] * is_taxed


def test_the_file_with_vat(cli, tmp_path):
    options = ("--area", "FI", "--unit", "cent/kWh", "--out", tmp_path)
    assert "include VAT" in cli("import", FILES / "spot_price_with_vat.csv", *options).err
    assert "2024-01-15T00:00:00Z,62.0\n" in (tmp_path / "day_ahead.csv").read_text()


def test_the_file_with_blocks(tmp_path):
    with pytest.raises(InputError, match=r"hours are part of a name, 'NEGPOS_00_04'.*`time`"):
        tcl.import_files(FILES / "fcr_four_hour_blocks.csv", tmp_path)


@pytest.mark.parametrize(
    "names", ["POS_00_04 POS_04_08", "Block_1 Block_2", "NEG_001 NEG_002", "H01 H02", "0_4 4_8"]
)
def test_hours_in_a_name_are_not_averaged_over_the_day(names):
    rows = "".join(f"2024-01-20;{name};{n}\n" for n, name in enumerate(names.split()))
    with pytest.raises(InputError, match="hours are part of a name"):
        read(f"Date;Product;FCR-N price (EUR/MW)\n{rows}")


def test_blocks_with_a_column_of_times_leave_no_gaps(tmp_path):
    rows = "".join(f"2024-01-20;{hour:02}:00;{hour + 1}\n" for hour in range(0, 24, 4))
    (tmp_path / "a.csv").write_text(f"Date;time;FCR-N price (EUR/MW)\n{rows}")
    found = tcl.import_files(tmp_path / "a.csv", tmp_path / "out").dropna(subset="start").iloc[0]
    assert (str(found["end"]), found["steps"], found["gaps"]) == ("2024-01-20 23:00:00", "240", 0)


@pytest.mark.parametrize(
    ("label", "cell", "series"),
    [
        (SPOT, "1,5 EUR/MWh", "day_ahead SE3"),
        (SPOT, "1.5€", "day_ahead SE3"),
        (SPOT, "€ 1.5", "day_ahead SE3"),
        ("SE3 temperature (°C)", "1,5 °C", "temperature SE3"),
    ],
)
def test_the_columns_own_unit_beside_a_number(label, cell, series):
    assert read(f"time;{label}\n{NOON};{cell}\n") == {series: {"20 12:00": 1.5}}


@pytest.mark.parametrize("unit", ["EUR/kWh", "SEK", "k", "cent"])
def test_another_unit_beside_a_number_is_refused(unit):
    with pytest.raises(InputError, match=f"line 2.*'{unit}' is not the unit"):
        read(f"time;{SPOT}\n{NOON};1,5 {unit}\n")
