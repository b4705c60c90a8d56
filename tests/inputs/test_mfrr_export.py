"""Mimer's export of the mFRR capacity market, in made-up files and from a loopback server."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest

import pypsa_tcl as tcl

NAN = np.nan
SWEDISH = (
    "Period;Elområde;mFRR Upp Pris (EUR/MW);mFRR Upp Volym (MW);mFRR Ned Pris (EUR/MW);"
    "mFRR Ned Volym (MW);Publiceringstidpunkt;"
)
ENGLISH = (
    "Period;Region;mFRR Up Price (EUR/MW);mFRR Up Volume (MW);mFRR Down Price (EUR/MW);"
    "mFRR Down Volume (MW);Published;"
)
AUTUMN = [
    "2025-10-26 01:00;SN3;11,250;500;0;40",
    "2025-10-26 01:00;SN1;2;100;30;300",
    "2025-10-26 02:00;SN1;0;0;31;300",
    "2025-10-26 02:00;SN3;22,500;510;2;50",
    "2025-10-26 02:01;SN3;22,500;520;3;60",
    "2025-10-26 02:01;SN1;4;120;32;300",
    "2025-10-26 03:00;SN1;5;130;33;300",
    "2025-10-26 03:00;SN3;12,125;530;0;0",
]
FCR = "\ufeffDatum;FCR-N Pris (EUR/MW);Total;\r\n2025-10-26 05:00:00;20,5;230\r\nSumma;20,5;230"


def export(rows, header=SWEDISH):
    lines = [f"\ufeff{header}", *(f"{row};2025-10-25 08:30" for row in rows), "Summa;1,500;2;3;4;"]
    return "\r\n".join(lines).encode()


@pytest.fixture
def imported(tmp_path, read):
    def run(content, name="export.csv", quantity="reserve", **options):
        (tmp_path / name).write_bytes(content)
        tcl.import_files(tmp_path / name, tmp_path / "in", **options)
        return read(tmp_path / "in", quantity)

    return run


def check_autumn(found):
    expected = {
        "mfrr_up_SE3": [11.25, 22.5, 22.5, 12.125],
        "mfrr_up_SE3_volume": [500, 510, 520, 530],
        "mfrr_down_SE3": [0, 2, 3, NAN],  # a price of zero with a volume is a price
        "mfrr_down_SE3_volume": [40, 50, 60, 0],
        "mfrr_up_SE1": [2, NAN, 4, 5],
        "mfrr_up_SE1_volume": [100, 0, 120, 130],
    }
    hours = pd.date_range("2025-10-25 23:00", periods=4, freq="h")
    np.testing.assert_array_equal(found.loc[hours, list(expected)].T, list(expected.values()))


@pytest.mark.parametrize("header", [SWEDISH, ENGLISH])
@pytest.mark.parametrize("second_hour", ["02:01", "02:00"])
def test_each_area_keeps_its_prices_and_volumes(imported, caplog, header, second_hour):
    check_autumn(imported(export([row.replace("02:01", second_hour) for row in AUTUMN], header)))
    assert all("were not used" in message for message in caplog.messages)


def test_a_workbook(imported, tmp_path):
    rows = [row.replace(",", ".").split(";") for row in AUTUMN]
    cells = [[pd.Timestamp(time), area, *map(float, values)] for time, area, *values in rows]
    table = pd.DataFrame([*cells, ["Summa", None, 1, 2, 3, 4]], columns=SWEDISH.split(";")[:6])
    table.to_excel(tmp_path / "made.xlsx", index=False)
    check_autumn(imported((tmp_path / "made.xlsx").read_bytes(), "export.xlsx"))


@pytest.mark.parametrize("order", [1, -1])
def test_fcr_and_mfrr_keep_each_other(imported, order):
    for content in [FCR.encode(), export(AUTUMN)][::order]:
        found = imported(content)
    check_autumn(found)
    assert found["fcr_n"].dropna().to_dict() == {pd.Timestamp("2025-10-26 04:00"): 20.5}


def test_an_hour_that_an_area_lacks_stays_empty(imported):
    rows = [f"2025-01-10 {h:02}:00;SN3;9;1;9;1" for h in range(1, 10)]
    rows += [f"2025-01-10 {h:02}:00;SN4;{h};1;9;1" for h in range(1, 10, 2)]
    found = imported(export(rows))["mfrr_up_SE4"]
    np.testing.assert_array_equal(found, [1, NAN, 3, NAN, 5, NAN, 7, NAN, 9])


def test_a_day_of_zeros_was_not_published(imported):
    times = pd.date_range("2025-01-10", periods=72, freq="h")
    found = imported(export(f"{t};SN3;{'0;0;0;0' if t.day == 11 else '0;0;7;9'}" for t in times))
    np.testing.assert_array_equal(found["mfrr_up_SE3_volume"], np.repeat([0, NAN, 0], 24))
    assert found["mfrr_up_SE3"].isna().all()


@pytest.mark.parametrize("hours", [[0, 1, *range(3, 24)], range(23)])
def test_the_short_day_of_spring_by_the_clock_or_counted(imported, hours):
    times = [*(f"2026-03-29 {hour:02}:00" for hour in hours), "2026-03-30 00:00"]
    found = imported(export(f"{time};SN3;{i + 1};1;1;1" for i, time in enumerate(times)))
    expected = pd.date_range("2026-03-28 23:00", periods=24, freq="h")
    assert found["mfrr_up_SE3"].to_dict() == dict(zip(expected, range(1, 25), strict=True))


def test_areas_side_by_side(imported):
    found = imported(
        b"time,SE3 mFRR up price (EUR/MW),SE4 mFRR up price (EUR/MW)\n2025-01-10T00:00Z,3,4"
    )
    assert found.iloc[0].to_dict() == {"mfrr_up_SE3": 3, "mfrr_up_SE4": 4}


def test_afrr_is_not_taken_for_mfrr(imported, caplog):
    found = imported(export(AUTUMN, SWEDISH.replace("mFRR", "aFRR")), "mfrr.csv")
    assert all(column.startswith("afrr") for column in found)
    assert "aFRR, and not mFRR" in caplog.text


@pytest.mark.parametrize(
    ("header", "options"),
    [
        (SWEDISH.replace("EUR/MW", "EUR/MWh").replace("(MW)", "(MW)h"), {}),
        (SWEDISH.replace(" (EUR/MW)", "").replace("Volym", "Volym SA"), {"unit": "EUR/MW"}),
    ],
)
def test_activated_energy_is_not_taken_for_capacity(imported, tmp_path, caplog, header, options):
    rows = ["2025-01-10 01:00;SN3;90,500;4;20;0", "2025-01-11 01:00;SN3;0;0;0;0"]
    found = imported(export(rows, header), "mfrr_capacity.csv", "regulating", **options)
    assert found["SE3_up"].dropna().tolist() == [90.5]
    assert not (tmp_path / "in" / "reserve.csv").exists()
    assert "activated energy, and not of mFRR capacity" in caplog.text


def test_regulating_prices_keep_their_quarters_beside_hourly_ones(imported):
    imported(
        b"time,SE3_up\n2025-03-09T23:00Z,1\n2025-03-10T00:00Z,2\n", "regulating.csv", "regulating"
    )
    head = "Date/Time UTC;MBA;Up Regulation Price [EUR/MWh];Down Regulation Price [EUR/MWh]"
    rows = [f"10.03.2025/01:{m:02};SE3;{100 + m},5;7" for m in (0, 15, 30, 45)]
    found = imported("\n".join([head, *rows]).encode(), quantity="regulating")
    assert found.loc["2025-03-10 01:00":, "SE3_up"].tolist() == [100.5, 115.5, 130.5, 145.5]


class Mimer(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        self.server.seen[address.path] = dict(parse_qsl(address.query))
        status, body = self.server.mfrr if "ReserveCM" in address.path else (200, FCR.encode())
        self.send_response(status)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def fetched(tmp_path, monkeypatch, read):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Mimer)
    server.seen = {}
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def run(reply):
        server.mfrr, urls = reply, {"mimer": f"http://127.0.0.1:{server.server_port}"}
        options = {"sources": "mimer", "areas": "SE1,SE3", "cache": tmp_path / "cache"}
        tcl.fetch("2025-10-26", "2025-10-26", tmp_path / "in", urls=urls, **options)
        return read(tmp_path / "in", "reserve"), server.seen

    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield run
    server.shutdown()
    server.server_close()


def test_fetch_gets_the_mfrr_of_the_chosen_areas(fetched):
    found, seen = fetched((200, export([*AUTUMN, "2025-10-26 03:00;SN4;1;1;1;1"])))
    check_autumn(found)
    assert found.shape[1] == 2 + 2 * 4
    assert seen["/ManualFrequencyRestorationReserveCM/DownloadText"] == {
        "periodFrom": "10/01/2025 00:00:00",
        "periodTo": "11/01/2025 00:00:00",
        "ConstraintAreaId": "0",
    }


@pytest.mark.parametrize(
    "reply", [(400, b""), (404, b""), (200, b"<html>"), (200, FCR.encode()), (200, export([]))]
)
def test_a_failure_of_mfrr_does_not_cost_the_rest(fetched, caplog, reply):
    found, _ = fetched(reply)
    assert found.to_numpy().tolist() == [[20.5, 230]]
    assert "Mimer mFRR 2025-10" in caplog.text
