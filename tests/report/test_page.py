"""The report as a file; test_browser.py opens it."""

import json
import re
import subprocess
import sys

import pandas as pd
import pytest

from pypsa_tcl import InputError, Result, Study
from pypsa_tcl.report.formatting import area_table, number
from pypsa_tcl.report.html.page import write_report


@pytest.mark.slow
@pytest.mark.parametrize(("days", "is_averaged"), [(244, False), (1000, True)])
def test_quarter_hours_in_four_areas_stay_under_10_mb(lengthen, tmp_path, days, is_averaged):
    write_report(lengthen(days, minutes=15), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_bytes()
    assert len(page) < 10_000_000
    assert (b"To keep this file small, it holds means" in page) == is_averaged


@pytest.mark.slow
def test_writing_loads_no_slow_library(run, tmp_path):
    run.save(tmp_path)
    code = (
        "import sys, pypsa_tcl; from pypsa_tcl.report.html.page import write_report;"
        "write_report(pypsa_tcl.load_result('.'), 'report.html');"
        "print({'pypsa', 'matplotlib', 'geopandas', 'plotly.graph_objs'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr


def test_only_synthetic_inputs_bring_the_notice(run, sweep, tmp_path):
    path = tmp_path / "report.html"
    real = Result(run.data.assign_attrs(synthetic="")), sweep.assign(synthetic="")
    partly = sweep.assign(synthetic=["", "", "frequency", ""])
    for result, expected in [(run, True), (partly, True), (real[0], False), (real[1], False)]:
        write_report(result, path)
        assert (b"<b>Synthetic inputs.</b>" in path.read_bytes()) == expected


def test_a_path_that_is_no_valid_unicode_is_still_reported(run, tmp_path):
    sources = json.dumps({"day_ahead": "pris\udce5r.csv"})
    write_report(Result(run.data.assign_attrs(sources=sources)), tmp_path / "report.html")
    assert b"pris?r.csv" in (tmp_path / "report.html").read_bytes()


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (25_550_737.4, "25,550,737"),
        (999.97, "1,000"),
        (-180.64, "−180.6"),
        (4.8, "4.80"),
        (0.9999, "1.00"),
        (0.0123, "0.012"),
        (-1e-4, "0"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_a_rare_shortfall_is_not_taken_for_zero():
    by_area = pd.DataFrame({"shortfall_share": 1 / 5000, "spilt_energy_mwh": 1e-7}, ["SE3"])
    assert area_table(by_area, {}) == [["", "SE3"], ["Steps with a shortfall", "0.02%"]]


@pytest.mark.slow
def test_a_packed_stock_is_described_in_a_few_words(run, tmp_path):
    homes = run.stock.select(["SE3"]).scaled(1234)
    study = Study(stock=homes, start="2026-01-10", end="2026-01-10", scenarios=2)
    result = study.run(workers=1)
    for shown in (result, study.sweep({"beta": [0, 1]}, workers=1)):
        write_report(shown, tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        (stock,) = re.findall(r"<dt>stock</dt><dd>(.*)</dd>", page[page.index('id="settings"') :])
        assert "1,234 dwellings" in stock
        assert len(stock) < 100
        assert result.settings["stock"]["classes"][:40] not in page


def test_a_wrong_table_is_refused_and_the_old_report_stays(sweep, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(InputError, match=r"lacks the columns settings\. Give the table"):
        write_report(sweep.drop(columns="settings"), path)
    with pytest.raises(InputError, match="no cases"):
        write_report(pd.DataFrame(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_unwritable_place_is_named(sweep, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"Cannot write to .*file"):
        write_report(sweep, tmp_path / "file" / "report.html")
