"""The downloaders against a loopback server that answers as the services are documented to."""

import datetime as dt
import io
import json
import logging
import os
import threading
import traceback
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import py7zr
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.inputs.folder import read_folder
from pypsa_tcl.inputs.services import download, smhi
from pypsa_tcl.inputs.services.fetch import SERVICES

KEY = "made-up-key-1234"
SE3 = "10Y1001A1001A46L"
STATIONS = {  # key: latitude, longitude, hours between readings, °C
    "1": (59.34, 18.06, 6, 40.0),  # Stockholm, read by hand
    "2": (59.35, 17.95, 1, 5.5),  # Bromma
    "3": (65.54, 22.11, 1, -9.0),  # Luleå
}

needs_entsoe = pytest.mark.slow  # the extra `test` has no entsoe-py


def hours(start, end, step="h"):
    return pd.date_range(start, end, freq=step, inclusive="left")


def esett(path, query):
    """The imbalance price is the UTC hour plus 100, and 30 above day-ahead; null at 12:00."""
    if not (query["start"].endswith(".000Z") and query["end"].endswith(".000Z")):
        return 400, {}, b'{"violations": [{"field": "start", "message": "bad format"}]}'
    rows = []
    for time in hours(query["start"], query["end"], "h" if "EXP08" in path else "15min"):
        price = None if time.hour == 12 else 100.0 + time.hour
        row = {"imblSalesPrice": price, "imblSpotDifferencePrice": price and 30.0}
        row = {"consumptionImbalancePrice": price} if "EXP08" in path else row
        rows.append({"timestampUTC": f"{time:%Y-%m-%dT%H:%M:%S}Z", **row})
    return 200, {}, json.dumps(rows).encode()


def mimer(path, query):
    """The price is the UTC hour and a half; zeros at 12:00."""
    bounds = (
        pd.Timestamp(query[name], tz="Europe/Stockholm") for name in ("periodFrom", "periodTo")
    )
    lines = ["\ufeffDatum;FCR-N Pris (EUR/MW);Total;SE3 FCRN;"]
    for time in hours(*bounds):
        hour = time.tz_convert("UTC").hour
        values = "0;0;0" if hour == 12 else f"{hour},5;230;90"
        lines.append(f"{time:%Y-%m-%d %H}:0{time.fold}:00;{values}")
    return 200, {}, "\r\n".join([*lines, "Summa;1;2;3"]).encode()


def smhi_reply(path, query):
    if path.endswith("/parameter/1.json"):
        listed = [
            {"key": key, "latitude": at[0], "longitude": at[1], "active": True, "from": 0, "to": 0}
            for key, at in STATIONS.items()
        ]
        return 200, {}, json.dumps({"station": listed}).encode()
    *_, key, _, period, _ = path.split("/")
    latitude, longitude, step, value = STATIONS[key]
    span = {"corrected-archive": ("10-20", "10-28"), "latest-months": ("10-27", "11-03")}[period]
    times = hours(*(f"2024-{day}" for day in span), f"{step}h")
    text = (
        "\ufeffTidsperiod (fr.o.m);Latitud (decimalgrader);Longitud (decimalgrader)\n"
        f"1990-01-01 00:00:00;{latitude};{longitude}\n\n"
        "Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:\n"
    ) + "".join(f"{time:%Y-%m-%d;%H:%M:%S};{value};G\n" for time in times)
    return 200, {}, text.encode()


def fingrid(path, query):
    """49.8 Hz in the hour from 01:00 UTC, and otherwise 50."""
    if not path.endswith("/files/339/2024/2024-10.7z"):
        return 404, {}, b""
    times = hours("2024-10-26 21:00Z", "2024-10-27 22:00Z", "min")
    local = times.tz_convert("Europe/Helsinki").strftime("%Y-%m-%d %H:%M:%S.000")
    rows = (f"{text},{49.8 if t.hour == 1 else 50}\n" for t, text in zip(times, local, strict=True))
    content = io.BytesIO()
    with py7zr.SevenZipFile(content, "w") as archive:
        archive.writestr("Time,Value\n" + "".join(rows), "2024-10/Taajuusdata2024-10-27.csv")
    return 200, {}, content.getvalue()


def entsoe(path, query):
    """7 EUR/MWh throughout, as one point of a curve that leaves out repeats."""
    if query["securityToken"] != KEY:
        return 401, {}, f"Unknown token {query['securityToken']}".encode()
    if query["offset"] != "0" or query["in_Domain"] != SE3:
        return 400, {}, b"<Reason><text>No matching data found</text></Reason>"
    start, end = (f"{pd.Timestamp(query[n]):%Y-%m-%dT%H:%M}Z" for n in ("periodStart", "periodEnd"))
    document = (
        "<Publication_MarketDocument><TimeSeries><curveType>A03</curveType><Period>"
        f"<timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
        "<resolution>PT60M</resolution><Point><position>1</position><price.amount>7</price.amount>"
        "</Point></Period></TimeSeries></Publication_MarketDocument>"
    )
    return 200, {}, document.encode()


ANSWERS = {"esett": esett, "mimer": mimer, "smhi": smhi_reply, "fingrid": fingrid, "entsoe": entsoe}


class Handler(BaseHTTPRequestHandler):
    """Plays the server's `faults` first: a reply, "cut", "silence", or None for no fault."""

    def do_GET(self):
        address = urlsplit(self.path)
        self.server.seen.append((address.path, self.headers["Range"]))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "silence":
            self.rfile.read(1)  # until the client hangs up
            return
        answer = ANSWERS[address.path.split("/")[1]]
        is_reply = isinstance(fault, tuple)
        query = dict(parse_qsl(address.query))
        status, headers, body = fault if is_reply else answer(address.path, query)
        if self.headers["Range"] and self.headers["If-Range"] == self.server.version:
            first = int(self.headers["Range"][6:-1])
            headers = {"Content-Range": f"bytes {first}-{len(body) - 1}/{len(body)}"}
            status, body = 206, body[first:]
        self.send_response(status)
        for name, value in (
            {"Content-Length": len(body), "ETag": self.server.version} | headers
        ).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[:1000] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def web(tmp_path, monkeypatch):
    """The server, in place of every real address, with a `fetch` that reads the folder back."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.seen, server.faults, server.waits, server.version = [], [], [], '"one"'
    server.base = f"http://127.0.0.1:{server.server_port}"
    for name, service in SERVICES.items():
        monkeypatch.setattr(service, "URL", f"{server.base}/{name}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("ENTSOE_API_KEY", KEY)
    clock = SimpleNamespace(sleep=server.waits.append, time=download.time.time)
    monkeypatch.setattr(download, "time", clock)
    monkeypatch.setattr(smhi, "now", lambda: pd.Timestamp("2025-02-10"))  # both periods are needed

    def fetch(sources="esett", start="2024-10-27", end="2024-10-27", areas="SE3", **options):
        tcl.fetch(start, end, tmp_path / "out", sources=sources, areas=areas, **options)
        return read_folder(tmp_path / "out")

    server.fetch = fetch
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_season_over_the_autumn_change(web, cli, tmp_path):
    days = ("--start", "2024-10-26", "--end", "2024-11-01")
    result = cli("fetch", *days, "--areas", "SE1,se3", "--out", tmp_path / "out")
    assert result.code == 0
    assert "eSett: 4 of 4" in result.err
    assert result.out.endswith("Missing: frequency.\n")
    series = read_folder(tmp_path / "out")
    every = hours("2024-10-25 22:00", "2024-11-01 23:00")
    published = every[every.hour != 12]
    assert series["imbalance"]["SE3"].dropna()[::4].to_dict() == {
        t: 100 + t.hour for t in published
    }
    assert series["day_ahead"]["SE1"].dropna().to_dict() == {t: 70 + t.hour for t in published}
    assert series["reserve"]["fcr_n"].dropna().to_dict() == {t: t.hour + 0.5 for t in published}
    assert series["temperature"].to_dict() == {
        "SE1": dict.fromkeys(every, -9.0),
        "SE3": dict.fromkeys(every, 5.5),
    }


@pytest.mark.slow
def test_a_fetched_folder_feeds_a_study(web, cli, tmp_path):
    web.fetch("esett,mimer,smhi", "2024-10-20", "2024-10-28")
    day = ("--start", "2024-10-27", "--end", "2024-10-27", "--workers", 1)
    result = cli("run", "--data", tmp_path / "out", *day, "--out", tmp_path / "result")
    assert result.code == 0, result.err
    assert json.loads((tmp_path / "result" / "summary.json").read_text())["hours"] == 25


@pytest.mark.slow
def test_frequency_in_finnish_time_and_a_month_not_yet_there(web):
    with collect_notices() as notices:
        frequency = web.fetch("fingrid", end="2024-11-02")["frequency"]["frequency"]
    assert frequency.index[0] == pd.Timestamp("2024-10-26 22:00")
    low = dict.fromkeys(hours("2024-10-27 01:00", "2024-10-27 02:00", "15min"), 49.8)
    assert frequency[frequency != 50].to_dict() == low
    assert any("Fingrid 2024-11 was not found" in text for text in notices)


@needs_entsoe
def test_earlier_years_come_from_entsoe_and_esett(web, caplog, tmp_path):
    web.faults = [(503, {}, b"")]
    with caplog.at_level(logging.DEBUG):
        series = web.fetch("esett,entsoe", "2019-12-31", "2020-01-01", areas="SE3,SE4")
    assert series["day_ahead"].to_dict() == {
        "SE3": dict.fromkeys(hours("2019-12-30 23:00", "2020-01-01 23:00"), 7.0)
    }
    assert series["imbalance"]["SE4"].iloc[0] == 123
    assert "securityToken=***" in caplog.text
    assert KEY not in caplog.text
    assert not any(KEY in f"{p} {p.read_text()}" for p in tmp_path.rglob("*") if p.is_file())


@pytest.mark.parametrize(
    "faults", [[(401, {}, KEY.encode())], [(400, {}, f"bad {KEY}".encode())], ["silence"] * 5]
)
@needs_entsoe
def test_the_key_stays_out_of_errors(web, faults):
    web.faults = faults
    with pytest.raises(tcl.InputError, match="ENTSO-E SE3 2024-10") as caught:
        web.fetch("entsoe", timeout=0.1 if "silence" in faults else 60)
    assert KEY not in "".join(traceback.format_exception(caught.value))


@pytest.mark.slow
def test_retries_honour_retry_after(web):
    later = format_datetime(dt.datetime.now(dt.UTC) + dt.timedelta(seconds=500), usegmt=True)
    web.faults = [
        (429, {"Retry-After": 17}, b""),
        (500, {}, b""),
        (503, {"Retry-After": later}, b""),
    ]
    assert len(web.fetch()["day_ahead"]) == 24  # of 25 hours, one is null
    assert web.waits == [17, 2, pytest.approx(470, abs=30)]


@pytest.mark.slow
def test_a_cut_download_goes_on_where_it_stopped(web):
    web.faults = ["cut"]
    assert len(web.fetch()["day_ahead"]) == 24
    assert [asked for _, asked in web.seen] == [None, "bytes=1000-"]


@pytest.mark.slow
def test_a_cut_download_starts_again_if_the_file_has_changed(web):
    old = (200, {"Content-Length": 9999, "ETag": '"old"'}, b"[old")
    web.faults = [old, (429, {"Retry-After": 9999}, b"")]
    with pytest.raises(tcl.InputError, match="asks us to wait 167 minutes"):
        web.fetch()
    assert len(web.fetch()["day_ahead"]) == 24


@pytest.mark.slow
def test_a_failed_fetch_writes_nothing_and_resumes_from_the_cache(web, tmp_path):
    web.faults = [None, *[(500, {}, b"")] * 5]
    with pytest.raises(tcl.InputError, match="Cannot fetch eSett SE3 2024-11: HTTP 500"):
        web.fetch(end="2024-11-01")
    assert not (tmp_path / "out").exists()
    assert web.waits == [1, 2, 4, 8]
    web.seen.clear()
    assert len(web.fetch(end="2024-11-01")["day_ahead"]) == 6 * 23 + 1
    assert len(web.seen) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("fetched", "requests"), [("2024-11-02", 2), ("2024-12-01", 1)])
def test_only_settled_data_stay_in_the_cache(web, tmp_path, fetched, requests):
    web.fetch()
    for path in (tmp_path / "cache" / "pypsa-tcl").iterdir():
        os.utime(path, (pd.Timestamp(fetched).timestamp(),) * 2)
    web.fetch()
    assert len(web.seen) == requests


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("source", "reply", "cause"),
    [
        ("esett", (204, {}, b""), "Found no values"),
        ("esett", (200, {}, b"[]"), "Found no values"),
        ("mimer", (200, {}, b"Datum;FCR-N Pris (EUR/MW);\r\nSumma;0"), "Found no values"),
        ("esett", (200, {}, b"<html>Down for repairs</html>"), "not as documented"),
        ("esett", (200, {}, b'[{"price": 1}]'), "not as documented.*timestampUTC"),
        ("mimer", (200, {}, b"<html>Down for repairs</html>"), "not as documented"),
        ("smhi", (200, {}, b"[]"), "not as documented"),
        ("esett", (400, {}, b'{"violations": "too many rows"}'), "HTTP 400.*too many rows"),
        ("esett", (200, {"Content-Length": 10**10}, b""), "over the limit of 200 MB"),
    ],
)
def test_a_useless_reply_is_named_and_not_cached(web, tmp_path, source, reply, cause):
    web.faults = [reply]
    with pytest.raises(tcl.InputError, match=cause):
        web.fetch(source)
    assert not (tmp_path / "out").exists()
    assert web.fetch(source)


def test_another_address(web, cli, tmp_path):
    days = ("--start", "2024-10-27", "--end", "2024-10-27", "--sources", "mimer")
    assert (
        cli("fetch", *days, "--url", f"mimer={web.base}/mimer/mirror/", "--out", tmp_path).code == 0
    )
    assert web.seen == [
        ("/mimer/mirror/PrimaryRegulation/DownloadText", None),
        ("/mimer/mirror/ManualFrequencyRestorationReserveCM/DownloadText", None),
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"start": "01/10/2024"}, "--start is '01/10/2024'"),
        ({"end": "2024-01-01"}, "is before --start"),
        ({"start": "1999-01-01"}, "from 2015-01-01 to today"),
        ({"sources": "esett,nordpool"}, "Choose among entsoe, esett"),
        ({"areas": "NO1"}, "Choose among SE1"),
        pytest.param({"sources": "esett,entsoe"}, "ENTSOE_API_KEY", marks=needs_entsoe),
        ({"urls": {"esett": "nowhere"}}, "is not a web address"),
    ],
)
def test_bad_arguments_are_refused_before_any_request(web, monkeypatch, arguments, cause):
    monkeypatch.delenv("ENTSOE_API_KEY")
    with pytest.raises(tcl.InputError, match=cause):
        web.fetch(**arguments)
    assert web.seen == []
