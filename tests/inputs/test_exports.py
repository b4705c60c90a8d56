"""Each publisher's layout, with made-up values."""

import pandas as pd
import pytest

from pypsa_tcl.errors import InputError
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.read_export import read_export
from pypsa_tcl.tables.grid import parse_grid


def read(text, name="export.csv", **options):
    """{"quantity column": {"day hour:minute" in UTC: value}}"""
    export = read_export(parse_grid(text.encode(), name), Options(**options), condense=True)
    return {
        f"{quantity} {column}": {
            f"{time:%d %H:%M}": value for time, value in series.dropna().items()
        }
        for quantity, frame in export.series.items()
        for column, series in frame.items()
    }


MIMER = "Datum;FCR-N Pris (EUR/MW);Total;SE3 FCRN;FCR-D ned Pris (EUR/MW);Total FCRD ned;\n"

EXPORTS = {
    "Nord Pool, yearly": (
        "Elspot Prices in EUR/MWh,,,,,,\nData was last updated 31-12-2019,,,,,,\n"
        ",Hours,SYS,SE3,Kr.sand,NL,NL\n"
        '1/3/2019,00\xa0-\xa001,"1,0","10,50","3,0","4,0","5,0"\n'
        "31-03-2019,02\xa0-\xa003,,,,,\n"
        '31-03-2019,03\xa0-\xa004,"1,0","11,50","3,0","4,0","5,0"\n',
        {"day_ahead SE3": {"28 23:00": 10.5, "31 01:00": 11.5}},
    ),
    "Nord Pool, HTML called xls": (
        '<html><table><tr><td colspan="6">Regulating prices in EUR/MWh</td></tr>'
        '<tr><td colspan="2"></td><td colspan="2">FI</td><td colspan="2">SE1</td></tr>'
        "<tr><td></td><td>Hours</td><td>Up</td><td>Down</td><td>Up</td><td>Down</td></tr>"
        "<tr><td>20-01-2016</td><td>05&nbsp;-&nbsp;06</td><td>1</td><td>2</td><td>30,5</td>"
        "<td>20,5</td></tr></table></html>",
        {"regulating SE1_up": {"20 04:00": 30.5}, "regulating SE1_down": {"20 04:00": 20.5}},
    ),
    "Nord Pool, portal": (
        "Delivery Start (CET);Delivery End (CET);SE2 Accepted Up Volume (MW);"
        "SE2 Imbalance Price (EUR)\n"
        "26.10.2025 02:45:00;26.10.2025 02:00:00;900;-1.5\n"
        "26.10.2025 02:00:00;26.10.2025 02:15:00;900;7\n",
        {"imbalance SE2": {"26 00:45": -1.5, "26 01:00": 7}},
    ),
    "Nord Pool, portal, auction": (
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);System Price (EUR)\n"
        "01.07.2025 02:00:00;01.07.2025 03:00:00;12.5;9\n",
        {"day_ahead SE3": {"01 00:00": 12.5}},
    ),
    "ENTSO-E, older": (
        '"MTU (UTC)","Day-ahead Price [EUR/MWh]","Currency","BZN|SE1"\n'
        '"01.02.2018 00:00 - 01.02.2018 01:00","12.25","EUR"\n'
        '"01.02.2018 01:00 - 01.02.2018 02:00","n/e",""\n',
        {"day_ahead SE1": {"01 00:00": 12.25}},
    ),
    "ENTSO-E, newer": (
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),"
        "Intraday Period (CET/CEST),Intraday Price (EUR/MWh)\n"
        "26/10/2025 01:45:00 - 26/10/2025 02:00:00 (CEST),BZN|SE4,Without Sequence,1,,50\n"
        "26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET),BZN|SE4,Without Sequence,2,,\n"
        "26/10/2025 02:45:00 (CET) - 26/10/2025 03:00:00,BZN|SE4,Without Sequence,3,,\n",
        {"day_ahead SE4": {"25 23:45": 1, "26 00:45": 2, "26 01:45": 3}},
    ),
    "ENTSO-E, zone and area in the title": (
        "Energy prices\n01/02/2025 00:00 - 02/02/2025 00:00 (UTC)\nMTU;BZN|SE2\n"
        "MTU;Day-ahead (EUR/MWh)\n01/02/2025 05:00:00 - 01/02/2025 06:00:00;8\n",
        {"day_ahead SE2": {"01 05:00": 8}},
    ),
    "ENTSO-E, imbalance": (
        "Imbalance settlement period (CET/CEST),Generation / - Imbalance price [EUR/MWh] - MBA|SE3,"
        "+ Imbalance Price [EUR/MWh] - MBA|SE3,- Imbalance Price [EUR/MWh] - MBA|SE3,"
        "Total Imbalance [MWh] - MBA|SE3,Status\n"
        "05.01.2022 01:00 - 05.01.2022 02:00,1,2,3,400,Final\n",
        {"imbalance SE3": {"05 00:00": 3}},
    ),
    "eSett": (
        "Date/Time CET/CEST;Date/Time UTC;MBA;Imbalance Purchase Price [EUR/MWh];"
        "Imbalance Sales Price [EUR/MWh];Imbalance and Spot Price Difference [EUR/MWh];"
        "Value of Avoided Activation;Dominating Direction of Regulation Power per MBA\n"
        "03.06.2026/00:00;02.06.2026/22:00;SE4;50,5;50,5;10,25;;1\n"
        "03.06.2026/00:00;02.06.2026/22:00;NO1;1;1;0;;0\n",
        {"imbalance SE4": {"02 22:00": 50.5}, "day_ahead SE4": {"02 22:00": 40.25}},
    ),
    "Mimer, zeros for missing and a footer": (
        MIMER + "2024-10-27 02:00:00;20,3333333333333333333333333333;240;100;0;0\n"
        "2024-10-27 02:01:00;21;250;100;0;400\nSumma;41,3;490;200;0;400\n",
        {
            "reserve fcr_n": {"27 00:00": 61 / 3, "27 01:00": 21},
            "reserve fcr_n_volume": {"27 00:00": 240, "27 01:00": 250},
            "reserve fcr_d_down": {"27 01:00": 0},
            "reserve fcr_d_down_volume": {"27 01:00": 400},
        },
    ),
    "Mimer, before and after it took up summer time": (
        "Datum;FCR-D Pris (EUR/MW)\n2019-03-31 02:00:00;1\n2019-05-07 12:00:00;2\n"
        "2019-05-08 12:00:00;3\n",
        {"reserve fcr_d_up": {"31 01:00": 1, "07 11:00": 2, "08 10:00": 3}},
    ),
    "Mimer, autumn hours summed": (
        "Datum;FCR-N Pris (EUR/MW)\n2021-10-31 01:00;30\n2021-10-31 02:00;64\n"
        "2021-10-31 02:01;64\n2021-10-31 03:00;33\n",
        {"reserve fcr_n": {"30 23:00": 30, "31 00:00": 32, "31 01:00": 32, "31 02:00": 33}},
    ),
    "Mimer, mFRR capacity by area": (
        "Period;Elområde;mFRR Upp Pris (EUR/MW);mFRR Upp Volym (MW);Publiceringstidpunkt\n"
        "2025-01-20 01:00;SN3;10;100;2025-01-19 09:10:00\n"
        "2025-01-20 01:00;SN1;2;300;2025-01-19 09:10:00\n",
        {
            "reserve mfrr_up": {"20 00:00": 4},
            "reserve mfrr_up_volume": {"20 00:00": 400},
            "reserve mfrr_up_SE1": {"20 00:00": 2},
            "reserve mfrr_up_SE1_volume": {"20 00:00": 300},
            "reserve mfrr_up_SE3": {"20 00:00": 10},
            "reserve mfrr_up_SE3_volume": {"20 00:00": 100},
        },
    ),
    "Mimer, mFRR energy": (
        "Period;Elområde;mFRR Upp Pris (EUR/MWh);mFRR Upp Volym SA (MW);mFRR Upp Volym DA (MW)\n"
        "2025-01-20 01:00;SN3;90,5;4;2\n",
        {"regulating SE3_up": {"20 00:00": 90.5}},
    ),
    "Svenska kraftnät, day-ahead": (
        "_id,start_time_sweden,start_time_utc,bidding_zone,price,price_unit\n"
        "9,2026-06-24T02:15:00,2026-06-24T00:15:00,SE4,6.5,EUR-MWh\n"
        "8,2026-06-24T02:00:00,2026-06-24T00:00:00,SE4,7.5,EUR-MWh\n",
        {"day_ahead SE4": {"24 00:00": 7.5, "24 00:15": 6.5}},
    ),
    "Svenska kraftnät, FCR auctions": (
        "start_time_utc,bidding_zone,reserve_product,reserve_direction,auction_round,price,price_unit,volume,volume_unit\n"
        "2025-01-20T00:00:00,SE3,FCRD,down,fcrAuction1,10,EUR-MW,90,MW\n"
        "2025-01-20T00:00:00,SE3,FCRD,down,fcrAuction2,50,EUR-MW,10,MW\n",
        {"reserve fcr_d_down": {"20 00:00": 14}, "reserve fcr_d_down_volume": {"20 00:00": 100}},
    ),
    "Energinet, day-ahead": (
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n"
        "2022-01-20 00:00;2022-01-20 01:00;SE3;745,000000;100,000000\n"
        "2022-01-20 00:00;2022-01-20 01:00;SYSTEM;7,450000;1,000000\n",
        {"day_ahead SE3": {"20 00:00": 100}},
    ),
    "Energinet, FCR with its autumn fault": (
        "HourUTC,PriceArea,ProductName,AuctionType,PurchasedVolumeLocal,PurchasedVolumeTotal,PriceTotalEUR\n"
        "2024-10-27T01:01:00,SE3,FCR-N,Total,50,230,21\n"
        "2024-10-27T01:01:00,DK2,FCR-N,Total,5,230,21\n"
        "2024-10-27T01:00:00,SE3,FCR-N,D-1 late,5,30,99\n"
        "2024-10-27T01:00:00,SE3,FCR-N,Total,50,240,20\n"
        "2024-10-27T01:00:00,DK2,FCR-N,Total,5,240,20\n",
        {
            "reserve fcr_n": {"27 00:00": 20, "27 01:00": 21},
            "reserve fcr_n_volume": {"27 00:00": 240, "27 01:00": 230},
        },
    ),
    "Open-Meteo, at a fixed offset": (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "65.6,22.1,9.0,7200,Europe/Stockholm,GMT+2\n\n"
        "time,temperature_2m (°C),dew_point_2m (°C)\n2024-01-20T02:00,-12.5,-15\n",
        {"temperature SE1": {"20 00:00": -12.5}},
    ),
    "Fingrid, ten a second in Finnish time": (
        "Time,Value\n2024-01-20 02:14:59.700,49.9\n2024-01-20 02:14:59.800,50.04\n"
        "2024-01-20 02:15:00.000,50.02\n2024-01-20 02:15:00.000,50.04\n",
        {"frequency frequency": {"20 00:00": 49.97, "20 00:15": 50.03}},
    ),
    "Fingrid, three minutes": (
        '"startTime";"endTime";"Frequency - real time data"\n'
        '"2024-01-20T00:01:00.000Z";"2024-01-20T00:01:00.000Z";49.981\n'
        '"2024-01-20T00:04:00.000Z";"2024-01-20T00:04:00.000Z";50.011\n',
        {"frequency frequency": {"20 00:00": 49.996}},
    ),
}


@pytest.mark.parametrize(("text", "expected"), EXPORTS.values(), ids=EXPORTS)
def test_layouts(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("header", "options", "price"),
    [
        ("SE3 spot (SEK/MWh)", {"rate": 10}, 5),
        ("SE3 Price (SEK)", {"rate": 10}, 5),
        ("Spotpris SE3 öre/kWh", {"rate": 10}, 50),
        ("SE3 kr/kWh", {"rate": 10}, 5000),
        ("SE3 €/kWh", {}, 50_000),
        ("SE3 (c/kWh)", {}, 500),
        ("SpotPriceDKK", {"rate": 8, "area": "se3"}, 6.25),
        ("SE3", {"quantity": "day_ahead", "unit": "SEK/kWh", "rate": 10}, 5000),
        ("SE3 (EUR/MWh)", {"unit": "SEK/kWh", "rate": 10, "area": "SE1"}, 50),
    ],
)
def test_units(header, options, price):
    assert read(f"time,{header}\n2024-01-20T00:00Z,50\n", **options) == {
        "day_ahead SE3": {"20 00:00": price}
    }


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ("time,SE3", {}, "cannot tell which quantity.*--quantity"),
        ("time,SE3 spot", {}, "currency is not stated.*--unit"),
        ("time,SE3 pris (kr)", {"rate": 11}, "per MWh or per kWh.*--unit"),
        ("time,SE3 (öre/kWh)", {}, "in SEK.*--rate"),
        ("time,SE3 (SEK/MWh)", {"rate": 0.09}, "SEK that one euro costs"),
        ("time,Spot (EUR/MWh)", {}, "no area is named.*--area"),
        ("Elspot volumes in MWh\ntime,SE3", {}, "cannot tell"),
        ("Intraday auction\ntime,SE3 Price (EUR)", {}, "cannot tell"),
        ("time,SE3 Up Price (EUR/MW)", {}, "cannot tell"),
        ("latitude,longitude\n48.9,2.3\ntime,temperature", {}, "abroad.*--area"),
        (
            "Parameternamn,Beskrivning\nx,1 gång per dygn\ntime,Lufttemperatur",
            {},
            "daily or monthly",
        ),
        ("time,SE3", {"unit": "apples"}, "--unit is 'apples'"),
        ("time,SE3", {"timezone": "Mars/Olympus"}, "not a time zone"),
    ],
)
def test_what_is_unclear_is_asked_for(header, options, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{header}\n2024-01-20T00:00Z,5\n", **options)


def test_decimal_option():
    text = "time;SE3 (EUR/MWh)\n2024-01-20T00:00Z;950\n2024-01-20T01:00Z;1,200\n"
    with pytest.raises(InputError, match=r"line 3.*--decimal"):
        read(text)
    assert read(text, decimal=".")["day_ahead SE3"]["20 01:00"] == 1200
    assert read(text, decimal=",")["day_ahead SE3"]["20 01:00"] == 1.2


@pytest.mark.slow
def test_real_exports_give_the_expected_values(shared, cli, tmp_path):
    expected = pd.read_csv(shared / "exports" / "expected.csv")
    for name, rows in expected.groupby("file"):
        assert cli("import", shared / "exports" / name, "--out", tmp_path / name).code == 0
        for row in rows.itertuples():
            written = pd.read_csv(tmp_path / name / f"{row.quantity}.csv", index_col="time")
            assert written.at[row.time, row.column] == pytest.approx(row.value, abs=5e-5), row
