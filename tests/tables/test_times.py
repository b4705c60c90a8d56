"""Times in every spelling and across the clock changes, through the reader that users reach."""

import datetime as dt
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.read_export import read_export
from pypsa_tcl.tables.grid import parse_grid

SWEDEN = ZoneInfo("Europe/Stockholm")


def read(text, encoding="utf-8", **options):
    grid = parse_grid(text.encode(encoding), "day_ahead.csv")
    return read_export(grid, Options(**options)).series["day_ahead"]["SE3"]


def utc_times(*cells, header="time", **options):
    text = f"{header};SE3\n" + "".join(f"{cell};{n + 1}\n" for n, cell in enumerate(cells))
    return [f"{time:%m-%d %H:%M}" for time in read(text, **options).sort_values().index]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-07-31T12:00:00Z",
        "2024-07-31 14:00",
        "2024-07-31T14:00:00.000+0200",
        "2024-07-31T07:00-05:00",
        "2024-07-31 17:30:00 +05:30",
        "2024/07/31 12:00 UTC",
        "20240731T1400",
        "31.07.2024/14:00",
        "31.7.2024 kl. 14.00",
        "7/31/2024 2:00 PM",
        "31-Jul-24 14:00",
        "onsdag 31 juli 2024 14:00",
        "July 31, 2024 2:00 pm",
        "2024-07-31 14:00-15:00",
        "31/07/2024 14:00:00 (CEST) - 31/07/2024 14:15:00 (CEST)",
        "45504,58333",
        "1722427200",
        "1722427200000",
    ],
)
def test_spellings_of_noon_utc(cell):
    assert utc_times(cell) == ["07-31 12:00"]


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        (
            "Date;Hours",
            ["2024-01-31;23 - 00", "2024-02-01;00 - 01"],
            ["01-31 22:00", "01-31 23:00"],
        ),
        ("Date;Hour", ["2024-01-31;1", "2024-01-31;24"], ["01-30 23:00", "01-31 22:00"]),
        ("Date;Time", ["2024-01-31;05:00", ";06:00"], ["01-31 04:00", "01-31 05:00"]),
        ("time", ["2024-01-31 23:00", "2024-01-31 24:00"], ["01-31 22:00", "01-31 23:00"]),
        ("time", ["2024-01-31", "2024-01-31 01:00"], ["01-30 23:00", "01-31 00:00"]),
        ("End;Start", ["2024-01-31 02:00;2024-01-31 01:00"], ["01-31 00:00"]),
        ("Local;HourUTC", ["2024-01-31 09:00;2024-01-31 01:00"], ["01-31 01:00"]),
        ("År;Månad;Dag;Timme;Minut", ["2024.0;1.0;31.0;5.0;45.0"], ["01-31 04:45"]),
        ("Day;Month;Year;Time (UTC)", ["31;januari;2024;05:45"], ["01-31 05:45"]),
        ("YYYY;MM;DD;HH;MM", ["2024;01;02;05;30"], ["01-02 04:30"]),
        ("Minute;Hour UTC;Datum", ["15;5;2024-01-31"], ["01-31 05:15"]),
        (
            "time;Minute",
            ["2024-01-31 05:00;0", "2024-01-31 05:00;15"],
            ["01-31 04:00", "01-31 04:15"],
        ),
        ("time;Year;Month;Day;Minute", ["2024-01-31 05:15;2024;1;31;15"], ["01-31 04:15"]),
        ("Datum;Tim;Kvart", ["2024-01-31;0;1", "2024-01-31;0;4"], ["01-30 23:00", "01-30 23:45"]),
        ("time;Quarter", ["2024-07-31 14:00;3"], ["07-31 12:00"]),
        ("# Timestamps are UTC\nDatum", ["2024-07-31 14:00"], ["07-31 14:00"]),
        ("# local time in CET, time in UTC\ntime", ["2024-07-31 14:00"], ["07-31 14:00"]),
        (
            "# time in UTC, local_time in Europe/Helsinki\nlocal_time",
            ["2024-07-31 14:00"],
            ["07-31 11:00"],
        ),
        ("Tider i svensk normaltid\nTid", ["2024-07-31 14:00"], ["07-31 13:00"]),
        ("# Exported 2024-08-01 10:00, time in UTC\ntime", ["2024-07-31 14:00"], ["07-31 14:00"]),
        ("Downloaded 2024-08-01 (UTC)\ntime", ["2024-07-31 14:00"], ["07-31 12:00"]),
        ("Time (CET)", ["2024-07-31 14:00"], ["07-31 12:00"]),
        ("Time (UTC+1)", ["2024-07-31 14:00"], ["07-31 13:00"]),
        ("All times in UTC\ntime", ["2024-07-31 14:00"], ["07-31 14:00"]),
        ("Exported 2024-08-01 10:00 UTC\ntime", ["2024-07-31 14:00"], ["07-31 12:00"]),
        ("From date;To date\n2024-07-01;2024-08-01\ntime", ["2024-07-31 14:00"], ["07-31 12:00"]),
        ("time", ["01/02/2024 23:00", "02/02/2024 00:00"], ["02-01 22:00", "02-01 23:00"]),
        ("time", ["02/01/2024 23:00", "02/02/2024 00:00"], ["02-01 22:00", "02-01 23:00"]),
    ],
)
def test_layouts_and_zones(header, cells, expected):
    assert utc_times(*cells, header=header) == expected


@pytest.mark.parametrize(
    ("clocks", "expected"),
    [
        ("01:00 02:00 02:00 03:00", "23:00 00:00 01:00 02:00"),
        ("01:00 02:00 02:01 03:00", "23:00 00:00 01:00 02:00"),
        ("03:00 02:00 02:00 01:00", "02:00 01:00 00:00 23:00"),
        ("01:30 02:00 02:00 02:30 02:30 03:00", "23:30 00:00 01:00 00:30 01:30 02:00"),
        ("02:00 02:15 02:45 02:00 02:30 03:00", "00:00 00:15 00:45 01:00 01:30 02:00"),
        ("01:00 02:00 02:00 02:30 03:00", "23:00 00:00 01:00 01:30 02:00"),
        ("02:00 03:00", "01:00 02:00"),
    ],
)
def test_autumn_hour(clocks, expected):
    times = utc_times(*(f"2024-10-27 {clock}" for clock in clocks.split()))
    assert [time[-5:] for time in times] == expected.split()


@pytest.mark.parametrize(
    ("cells", "cause", "option", "first"),
    [
        (
            ["01/02/2024 05:00"],
            "2024-02-01 or 2024-01-02.*--date-order dmy",
            {"date_order": "mdy"},
            "01-02 04:00",
        ),
        (
            ["2024-03-31 01:00", "2024-03-31 02:00"],
            "line 3.*does not exist.*--timezone",
            {"timezone": "UTC"},
            "03-31 01:00",
        ),
        (
            [f"2024-10-27 0{h}:00" for h in (1, 2, 3)],
            "comes once.*--timezone",
            {"timezone": "+01:00"},
            "10-27 00:00",
        ),
        (
            ["2024-01-31 01:00", "2024-01-31T02:00Z"],
            "has no offset.*--timezone",
            {"timezone": "UTC"},
            "01-31 01:00",
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(cells, cause, option, first):
    with pytest.raises(InputError, match=cause):
        utc_times(*cells)
    assert utc_times(*cells, **option)[0] == first


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["2024-01-31 01:00", "2024-02-30 01:00"], "line 3: '2024-02-30' is not a valid date"),
        (["2024-01-31 01:00", "2024-01-31 25:00"], "line 3: '2024-01-31 25:00' is not a valid"),
        (["2024-01-31 01:00", "soon", "2024-01-31 03:00"], "line 3: 'soon' is not a time"),
        (["soon", "2024-01-31 03:00"], "begins 'soon' has no valid date"),
        (["2024-01-31 01:00", "2024-01-31 01:00"], "lines 2 and 3.*comes twice"),
        (["2017-02-01 01:00", "13-01-2017 01:00", "2017-03-01 01:00"], "swaps day and month"),
        ([f"2024-10-27 0{h}:00" for h in (3, 2, 2, 4, 1)], "not in order of time"),
    ],
)
def test_bad_times_are_placed(cells, cause):
    with pytest.raises(InputError, match=cause):
        utc_times(*cells)


def test_a_stated_zone_outranks_the_option():
    with collect_notices() as notices:
        assert utc_times("2024-07-31 14:00", header="Tid (UTC)", timezone="+01:00") == [
            "07-31 14:00"
        ]
    assert "--timezone was not used" in notices[0]


def test_only_assumed_clock_time_gives_a_notice():
    with collect_notices() as notices:
        utc_times("2024-07-31 14:00+02:00")
        assert notices == []
        utc_times("2024-07-31 14:00")
    assert notices == ["day_ahead.csv: times without an offset were read as Swedish clock time."]


SPELLINGS = {
    "time": ["%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"],
    "Delivery Start (CET)": ["%d.%m.%Y %H:%M:%S", "%d %b %Y %H:%M", "%d/%m/%Y %H:%M:%S (%Z)"],
    "Datum{separator}Tid": ["%Y-%m-%d{separator}%H:%M", "%d-%m-%Y{separator}%H.%M"],
}


@st.composite
def series_over_a_clock_change(draw):
    """Hours, then quarters, from the evening before the last Sunday of March or October."""
    last = dt.datetime(
        draw(st.integers(2001, 2037)), draw(st.sampled_from([3, 10])), 31, tzinfo=dt.UTC
    )
    time = last - dt.timedelta(days=last.isoweekday() % 7, hours=draw(st.integers(1, 9)))
    end, hours = time + dt.timedelta(hours=14), draw(st.integers(0, 14))
    series = {}
    while time < end:
        series[time] = draw(st.integers(-50_000, 500_000)) / 100
        time += dt.timedelta(minutes=60 if len(series) <= hours else 15)
    return series


@pytest.mark.slow
@settings(max_examples=120)
@given(
    series=series_over_a_clock_change(),
    spelling=st.sampled_from([(h, s) for h, spellings in SPELLINGS.items() for s in spellings]),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    grouping=st.sampled_from(["", "\xa0"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    title=st.sampled_from(["", "Priser för elområdet, per timme\n\n"]),
    footer=st.sampled_from(["", "\nSumma{separator}12"]),
    newest_first=st.booleans(),
)
def test_written_series_are_read_back(
    series, spelling, separator, decimal, grouping, encoding, line_end, title, footer, newest_first
):
    rows = []
    for time, price in sorted(series.items(), reverse=newest_first):
        number = f"{price:_.2f}".replace(".", decimal).replace("_", grouping)
        number = f'"{number}"' if separator == decimal else number
        rows.append(f"{time.astimezone(SWEDEN):{spelling[1]}}{separator}{number}\n")
    text = f"{title}{spelling[0]}{separator}se3\n{''.join(rows)}{footer}".format(
        separator=separator
    )
    found = read(text.replace("\n", line_end), encoding)
    assert list(found.items()) == [(pd.Timestamp(t).tz_convert(None), p) for t, p in series.items()]


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(
        st.lists(
            st.sampled_from(
                [
                    *["time", "Hours", "SE3", "SE3 Price (EUR)", "Area", "Currency", "Total", "Up"],
                    *[
                        "2024-10-27 02:00",
                        "2024-03-31 02:00",
                        "2024-01-31T01:00Z",
                        "1/2/24",
                        "45504",
                    ],
                    *["00 - 01", "24", "1,234", "1.5", "0", "", "", "-", '"', "#", "1e400", "EUR"],
                ]
            ),
            max_size=4,
        ),
        max_size=5,
    ),
    st.sampled_from(
        ["", "time;SE3\n2024-01-31 01:00;1\n", "Date;Hour;Area;Price (EUR)\n2024-01-31;1;SE3;1\n"]
    ),
)
def test_jumbled_cells_give_series_or_a_message(rows, start):
    text = start + "\n".join(";".join(row) for row in rows)
    try:
        series = read_export(parse_grid(text.encode(), "day_ahead.csv"), Options()).series
    except InputError as error:
        assert "day_ahead.csv" in str(error)
    else:
        assert all(f.index.is_unique and f.index.is_monotonic_increasing for f in series.values())


@pytest.mark.parametrize(("first", "count"), [(60, 24), (15, 96)])
def test_times_that_run_to_24_are_the_ends_of_their_intervals(first, count):
    minutes = range(first, 1441, first)
    times = utc_times(*(f"2024-01-31 {m // 60:02}:{m % 60:02}" for m in minutes))
    assert (times[0], len(times)) == ("01-30 23:00", count)


def test_eastern_winter_time_in_summer_is_refused():
    with pytest.raises(InputError, match="Europe/Helsinki"):
        utc_times("2024-07-31 12:00 EET")


def test_a_files_own_decimal_mark_wins_over_the_option():
    text = "time;SE3\n2024-01-31 00:00;45.12\n2024-01-31 01:00;45.123\n"
    assert read(text, decimal=",").tolist() == [45.12, 45.123]
