"""The report in headless Chromium. Every page opened must log nothing and request nothing."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from pypsa_tcl.report.html.page import write_report
from pypsa_tcl.report.html.timing_page import timing_report
from pypsa_tcl.system.scoring import COST_PARTS

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PHONE = {"width": 375, "height": 800}
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")]

# Every text of a chart that is cut off, slanted, or lies on another text or on a bar.
MISPLACED = """chart => {
    const frame = chart.getBoundingClientRect(), box = (each) => each.getBoundingClientRect();
    const texts = [...chart.querySelectorAll("text")].filter((text) => box(text).width);
    const bars = [...chart.querySelectorAll(".barlayer path")].map(box);
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
    return texts.filter((text) => {
        const own = box(text);
        return own.left < frame.left - 1 || own.right > frame.right + 1
            || own.top < frame.top - 1 || own.bottom > frame.bottom + 1
            || (text.closest(".xtick") && /rotate\\([^0]/.test(text.getAttribute("transform")))
            || texts.some((other) => other !== text && meet(own, box(other)))
            || bars.some((bar) => meet(own, bar));
    }).map((text) => text.textContent);
}"""


def expect(locator):
    from playwright import sync_api

    sync_api.expect.set_options(timeout=30_000)  # for a busy machine
    return sync_api.expect(locator)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def show(browser, tmp_path):
    page = browser.new_page(offline=True, timezone_id="Asia/Tokyo")  # times must stay UTC
    path, events = tmp_path / "report.html", []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("request", lambda request: events.append(request.url))

    def open_report(result, size=None):
        if isinstance(result, bytes):
            path.write_bytes(result)
        else:
            write_report(result, path)
        if size:
            page.set_viewport_size(size)
        page.goto(path.as_uri())
        page.wait_for_selector("body.drawn")
        return page

    yield open_report
    page.close()
    assert {event for event in events if not event.startswith("blob:")} == {path.as_uri()}


def traces(page, chart):
    script = "chart => chart.data.map(({name, x, y, text}) => ({name, x, y, text}))"
    return page.eval_on_selector(f"#chart-{chart}", script)


def line(page, name):
    """A time series as drawn, without the point that closes its last step."""
    (trace,) = (trace for trace in traces(page, "series") if trace["name"] == name)
    return pd.Series(trace["y"], pd.to_datetime(trace["x"])).iloc[:-1]


def drawn(page):
    """The charts with lines, bars or points on the screen."""
    marks = page.locator(".js-line[d*=L], .js-line[d*=H], .point")
    charts = page.locator(".chart", has=marks).all()
    return {chart.get_attribute("id").removeprefix("chart-") for chart in charts}


def test_a_run(show, replaced, run):
    # 96 area-steps of 1,000 EUR for 20,000 dwellings; 3 MW of reserve in each of two areas
    page = show(replaced(run, baseline_cost_eur=1000, reserve_mw=3))
    assert drawn(page) == {"parts", "series"}
    headlines = " ".join(page.inner_text(".headlines").split())
    assert "Baseline cost 96,000 EUR 4.80 EUR per dwelling" in headlines
    assert "Mean reserve 6.00 MW 0.300 kW per dwelling" in headlines
    assert page.locator("#synthetic").bounding_box()["y"] < 200
    assert "each scenario were known in advance" in page.inner_text("#optimism")
    assert "alpha 0.625" in " ".join(page.inner_text("#settings").split())

    power = run.schedule.pivot(index="time", columns="area", values="power_mw")
    assert list(line(page, "Power").index) == list(power.index)
    np.testing.assert_allclose(line(page, "Power"), power["SE3"] + power["SE4"], atol=0.006)
    page.select_option("#area", "SE4")
    expect(page.locator("#chart-series")).to_contain_text("SE4 imbalance")
    np.testing.assert_allclose(line(page, "Power"), power["SE4"], atol=0.006)

    with page.expect_download() as picture:
        page.locator("#chart-parts .modebar-btn").last.click()
    assert picture.value.path().read_bytes().startswith(b"\x89PNG")


def test_large_numbers_are_written_out_and_zeros_are_left_out(show, replaced, run):
    # 96 area-steps of 250,000 EUR
    costs = {"baseline_cost_eur": 250_000, "day_ahead_cost_eur": 250_000}
    nothing = {"reserve_mw": 1e-9, "reserve_paid_mw": 0, "reserve_cost_eur": 0, "spill_mwh": 0}
    page = show(replaced(run, **costs, **nothing))
    for place in (".headlines", "#areas", "#chart-parts .yaxislayer-above"):
        assert "24,000,000" in page.text_content(place)
    assert "20,000,000" in page.locator("#chart-parts .xtick").all_text_contents()
    assert not re.search(r"\d ?(k|M|million)\b", page.inner_text("main"))

    assert "spilt" not in page.inner_text("#areas")
    assert "FCR-N" not in page.inner_text("#by-source")
    assert "Reserve sold" not in page.text_content("#chart-series")
    bars = page.locator("#chart-parts .ytick").all_text_contents()
    assert bars[0] == "Day-ahead energy\u200324,000,000"
    assert not [bar for bar in bars if bar.startswith(("Reserve", "Peak tariff"))]


def test_a_backtest(show, replaced, backtest):
    parts = dict.fromkeys(
        ["imbalance_cost_eur", "imbalance_fee_eur", "activation_cost_eur", "reserve_cost_eur"], 0
    )
    costs = {"expected_cost_eur": 5, "perfect_foresight_cost_eur": 2, "baseline_cost_eur": 10}
    costs["expected_baseline_cost_eur"] = 9
    daily = np.repeat([6, 8], 24)[:, None]
    page = show(replaced(backtest, **parts, **costs, day_ahead_cost_eur=daily))
    assert drawn(page) == {"saving", "days", "parts", "series"}
    assert {trace["name"]: trace["y"] for trace in traces(page, "saving")} == {
        "Perfect foresight": [0, 192, 384],
        "Expected": [0, 96, 192],
        "Realised": [0, 96, 144],
    }
    assert "38% of it was realised" in page.inner_text(".headlines")
    worst = page.locator("#worst tbody tr").first.inner_text().split()
    assert worst == ["2026-01-11", "48.00", "192.0", "120.0"]
    assert not page.locator("#optimism").count()
    first = page.locator(".headlines > div").first.inner_text()
    assert first.split()[:5] == ["Saving", "per", "dwelling", "0.007", "EUR"]  # 144 / 20,000


@pytest.fixture(scope="module")
def timing():
    """The page of eight made-up timings that all tie."""
    closures = np.repeat(["12:00", "8h", "4h", "1h"], 2)
    extra = np.linspace(190_000, 0, 8)
    table = pd.DataFrame({"gate_closure": closures, "contract_hours": [24, 1] * 4}).assign(
        **dict.fromkeys(COST_PARTS, 2_400_000 + extra / len(COST_PARTS)),
        **dict.fromkeys(["system_cost_eur", "planned_cost_eur"], 4_900_000 + extra),
        **dict.fromkeys(["zero_mean_worth_eur", "zero_mean_net_worth_eur"], -9_672.0),
        mean_lead_hours=[23.5, 23.5, 19.5, 8, 15.5, 4, 12.5, 1],
        aggregator_cost_eur=34_000_000 - extra,
        system_cost_error_eur=extra / 5,
        reserve_mean_mw=226.0,
        equilibrium_gap=0.0,
        is_best=True,
    )
    unit = {"carrier": "wind", "component": "Generator", "notice_hours": 0, "error": 0.05}
    table.attrs = {"units": [unit | {"premium": 10}], "settings": {"scenarios": 2}}
    table.attrs["settings"] |= {"error_scale": 0, "deliverable": False}
    return timing_report(table, {"snapshots": "a made-up day"}, ["network"], [])


@pytest.fixture(scope="module")
def large_run(run, replaced):
    """Costs of both signs with nine digits, as a season of all Sweden has."""
    costs = {"day_ahead_cost_eur": 6e6, "imbalance_cost_eur": -4e6, "reserve_cost_eur": -7e6}
    return replaced(run, **costs, baseline_cost_eur=5e6)


@pytest.fixture(scope="module")
def season(lengthen):
    return lengthen(243)


@pytest.fixture(scope="module")
def cases(sweep):
    names = ["Energy arbitrage only", "Later gate closure, shorter contract", "Reference", "Other"]
    table = sweep.drop(columns=["beta", "band"])
    return table.assign(description=names, cost_per_dwelling_eur=[0.75, -2.9, -2.7, -3.3])


@pytest.mark.parametrize("kind", ["large_run", "season", "mfrr", "cases", "sweep", "timing"])
def test_every_label_can_be_read_on_a_phone_and_on_a_desk(show, request, kind):
    for size in (PHONE, {"width": 1280, "height": 800}):
        page = show(request.getfixturevalue(kind), size)
        assert page.evaluate("document.documentElement.scrollWidth") == size["width"]
        charts = page.locator(".chart").all()
        assert len(charts) > 1
        assert [text for chart in charts for text in chart.evaluate(MISPLACED)] == []
        for plot in page.locator(".chart:has(.barlayer) .nsewdrag").all():
            assert plot.bounding_box()["width"] > 280


def test_the_timings_on_a_phone(show, timing):
    page = show(timing, PHONE)
    ties = page.locator(".headlines .remark").first
    assert len(ties.inner_text().splitlines()) == 8
    assert ties.bounding_box()["height"] < 9 * 21  # a line each
    cost = page.locator("#timings td", has_text="5,090,000").first.bounding_box()
    assert cost["x"] + cost["width"] < 375  # without scrolling


def test_turning_a_phone_moves_the_labels(show, run):
    page = show(run, PHONE)
    expect(page.locator("#chart-parts .annotation").first).to_contain_text("Day-ahead energy")
    page.set_viewport_size({"width": 800, "height": 375})
    expect(page.locator("#chart-parts .ytick").first).to_contain_text("Day-ahead energy")
    assert not page.locator("#chart-parts .annotation").count()


def test_the_map_follows_the_zones(show, replaced, run, backtest):
    # Falun, at 15.63 E 60.61 N, is in SE3; the paper counts its county to SE2.
    falun = {"x": 100 * (4 - 1.37 * np.cos(np.radians(60.61))), "y": 100 * (69.2 - 60.61)}
    script = """(svg, point) => [...svg.querySelectorAll('[data-area]')]
        .filter(path => path.isPointInFill(new DOMPoint(point.x, point.y)))
        .map(path => path.dataset.area)"""
    assert show(backtest).eval_on_selector(".map svg", script, falun) == ["SE3"]
    page = show(replaced(run, reserve_mw=np.array([7, 2])[:, None]))
    assert page.eval_on_selector(".map svg", script, falun) == ["SE2"]
    labels = page.locator(".map").first.locator("text").all_text_contents()
    assert labels == ["SE3 7.00", "SE4 2.00"]


def test_zooming_in_turns_daily_means_into_steps(show, replaced, lengthen):
    page = show(replaced(lengthen(60), power_mw=np.arange(1440)[:, None] % 24))
    assert list(line(page, "Power")) == [4 * 11.5] * 60

    panel = page.locator("#chart-series .nsewdrag").nth(2)
    panel.scroll_into_view_if_needed()
    box = panel.bounding_box()
    left, middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(left, middle)
    page.mouse.down()
    page.mouse.move(left + box["width"] / 10, middle, steps=3)
    page.mouse.up()
    expect(page.locator("#resolution")).to_be_empty()
    shown = page.eval_on_selector("#chart-series", "chart => chart.layout.xaxis.range")
    assert [time[:10] for time in shown] == ["2025-10-30", "2025-11-05"]
    power = line(page, "Power")
    assert 140 < len(power) < 150
    assert list(power) == list(4 * ((power.index.hour + 2) % 24))  # it starts at 22:00 UTC

    page.mouse.dblclick(left, middle)
    expect(page.locator("#resolution")).to_contain_text("Means over 24 hours")


def test_a_result_too_long_for_the_file_is_shown_as_means(show, replaced, run, monkeypatch):
    monkeypatch.setattr(
        "pypsa_tcl.report.html.packed_series.MOST_VALUES", 350
    )  # 10 for each of 34 lines
    page = show(replaced(run, power_mw=np.arange(48)[:, None] / 2))
    assert "means over 5 hours" in page.inner_text("#averaged")
    assert list(line(page, "Power")) == [*range(2, 45, 5), 46]  # the last has three steps


def test_a_sweep_over_beta_has_a_frontier(show, sweep):
    table = sweep.assign(cost_per_dwelling_eur=[4, 2, 3, 1], cvar_cost_eur=[1e5, 6e4, 2e5, 8e4])
    page = show(table)
    assert drawn(page) == {"frontier", "cost", "reserve", "parts"}
    narrow, wide = traces(page, "frontier")
    assert (narrow["name"], narrow["text"]) == ("band\xa0=\xa01.0", ["β = 0", "β = 1"])
    assert (narrow["x"], narrow["y"]) == (pytest.approx([10, 5]), [3, 4])
    assert (wide["x"], wide["y"]) == (pytest.approx([4, 3]), [1, 2])
    rows = page.locator("#chart-cost .ytick").all_text_contents()
    assert [row[0] for row in rows] == ["1", "3", "2", "4"]
    rows = page.locator("#cases tbody th").all_text_contents()
    assert [row[0] for row in rows] == ["1", "3", "2", "4"]
    assert "Peak tariff" not in page.inner_text("main")  # neither a column nor a bar of zeros
    assert "band 1.0 | 2.0" in " ".join(page.inner_text("#settings").split())


def test_a_thousand_runs(show, sweep):
    page = show(sweep.iloc[np.arange(1000) % 4].assign(case=range(1000)))
    assert page.locator("#chart-points .point").count() == 1000
    assert page.locator("#cases tbody tr").count() == 1000


def test_names_stay_text(show, odd_run, sweep, odd_name):
    page = show(odd_run)
    for place in ("#areas", "#area", "#sources", "#settings", "#notices", "#chart-series"):
        assert odd_name in page.text_content(place)
    assert not page.locator("img, .map").count()  # nor is there a map of areas outside Sweden

    page = show(sweep.assign(description=odd_name))
    assert odd_name in page.text_content("#cases")
    label = page.locator("#chart-cost .ytick").first.text_content()
    assert "<b>&amp;</b>{{7*7}}%{x}$\\no$" in label.replace(" ", "")  # it wraps at spaces
    assert not page.locator("img").count()
