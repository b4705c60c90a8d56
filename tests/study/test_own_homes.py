"""A user's own heaters and names of areas, from the stock to the report."""

import html
import re

import pandas as pd
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.study.planning.prepare import prepare

DAY = {"start": "2024-01-10", "end": "2024-01-10", "scenarios": 2}
OPTIONS = ["--start", "2024-01-10", "--end", "2024-01-10", "--set", "scenarios=2", "--workers", 1]
HOUSE = {"resistance_k_per_kw": 5, "capacitance_kwh_per_k": 10, "rating_kw": 8, "efficiency": 1}


def table(**columns):
    return pd.DataFrame(HOUSE | {"set_point_c": 21, "band_k": 2} | columns)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize(
    ("heaters", "efficiencies"),
    [
        ("ground_source", {3.0}),
        (["Air source", "ground_source"], {2.3, 2.5, 3.0}),
        (["resistive"], {0.98}),
        (["constant"], {2.4}),
    ],
)
def test_swedens_heaters_are_those_of_the_papers_table(calibrated, heaters, efficiencies):
    stock = tcl.Stock.sweden(calibrated=calibrated, zones="actual")
    expected = stock.classes[stock.classes["efficiency"].isin(efficiencies)]
    assert stock.select(heaters=heaters).classes.equals(expected.reset_index(drop=True))
    chosen = stock.scaled(1000).with_usable_mass(0.5).select("SE3", heaters=heaters)
    assert (chosen.areas, set(chosen.classes["efficiency"])) == (["SE3"], efficiencies)


def test_heaters_that_a_stock_lacks_are_named():
    stock = tcl.Stock(table(area=["A", "B"], dwellings=[1, 2], heater=["resistive", "air_source"]))
    with collect_notices() as notices:
        assert stock.select(heaters=["air_source", "ground_source"]).areas == ["B"]
    assert "heaters in A" in notices[0] and "no ground_source heaters" in notices[1]
    with pytest.raises(tcl.InputError, match="no air_source heaters in A, only resistive"):
        stock.select(["A", "B"], heaters="air_source")
    with pytest.raises(tcl.InputError, match=r"only constant\. .* column `heater`"):
        tcl.Stock(table(area=["A"], dwellings=1)).select(heaters="resistive")
    for make in (stock.select, tcl.Settings):
        with pytest.raises(tcl.InputError, match="one or more of: constant, resistive"):
            make(heaters=["heat pump"])


def test_words_from_a_fixed_list_may_have_any_case():
    given = {"preset": "TODAY", "zones": "Paper", "engine": "PyPSA", "products": "FCR_N"}
    assert tcl.Settings(**given, reserve_rules="Today", heaters="[AIR-SOURCE]") == tcl.Settings(
        preset="today", zones="paper", engine="pypsa", products=["fcr_n"], heaters=["air_source"]
    )


@pytest.mark.slow
def test_the_chosen_heaters_are_scaled_and_shown_after_the_caveats(cli, folder, tmp_path):
    homes = table(
        area="SE3", dwellings=[30, 10, 60], heater=["resistive", "constant", "air_source"]
    )
    homes.to_csv(tmp_path / "stock.csv", index=False)
    options = ["--data", folder, "--stock", tmp_path / "stock.csv", "--dwellings", 2000, *OPTIONS]
    options += ["--set", "heaters=resistive,constant", "--set", "usable_mass=0.01"]
    options += ["--preset", "paper", "--set", "products=none"]
    done = cli("run", *options, "--out", tmp_path / "out")
    summary = tcl.load_result(tmp_path / "out").summary
    assert summary["dwellings_by_heater"] == {"resistive": 1500, "constant": 500}
    assert done.out.startswith(f"Caveat: {summary['caveats'][0]}")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.index(summary["caveats"][0]) < page.index('<dl class="headlines">')
    assert all("Heaters: 75% resistive, 25% constant." in text for text in (done.out, page))


@pytest.mark.slow
def test_a_sweep_over_the_papers_heaters(cli, folder, tmp_path):
    options = ["--data", folder, "--areas", "SE3", "--dwellings", 100, *OPTIONS, "--out", tmp_path]
    done = cli("sweep", *options, "--vary", "heaters=resistive,ground_source")
    assert "Case 2: Heaters: 100% ground_source." in done.out
    assert "Case 1: Heaters: 100% resistive." in (tmp_path / "report.html").read_text("utf-8")
    resistive, pumps = pd.read_csv(tmp_path / "cases.csv")["baseline_energy_mwh"]
    assert resistive / pumps == approx(3 / 0.98, rel=0.1)


@pytest.fixture
def named(folder, rewrite, tmp_path):
    """Settings of a study whose stock's file and input folder have these areas."""

    def settings(names):
        for quantity in ("day_ahead", "imbalance", "temperature"):
            rewrite(folder, quantity, lambda t: pd.DataFrame(dict.fromkeys(names, t["SE3"])))
        homes = table(dwellings=range(100, 100 + len(names)))
        homes.set_axis(pd.Index(names, name="area")).to_csv(tmp_path / "stock.csv")
        return DAY | {"data": folder, "stock": tmp_path / "stock.csv"}

    return settings


@pytest.mark.slow
def test_odd_names_reach_the_stored_result_and_the_report(named, tmp_path):
    names = ["#1", "Up town", "Town (north)", "Town (south)", "007", "NA", "Total"]
    tcl.Study(**named(names)).run(workers=1).save(tmp_path / "out")
    result = tcl.load_result(tmp_path / "out")
    assert result.stock.dwellings.to_dict() == dict(zip(names, range(100, 107), strict=True))
    tcl.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert set(names) <= set(map(html.unescape, re.findall(r'scope="col">(.*?)<', page)))


@pytest.mark.slow
def test_an_area_may_be_named_as_a_quantity_a_unit_or_a_time(named, read, folder):
    names = ["Spot", "Temp", "Price hill", "Öre", "Hour", "Minute", "Elområde 3", "Ned", "1"]
    expected = read(folder, "temperature").at["2024-01-10 12:00", "SE3"]
    setup = prepare(tcl.Settings(**named(names)), None, "run")
    found = setup.series["temperature"].sel(time="2024-01-10 12:00").to_series()
    assert found.to_dict() == dict.fromkeys(names, approx(expected))


def test_an_input_folder_keeps_total_and_up_town_without_a_stock(named, folder):
    named(["Total", "Up town"])
    coverage = tcl.import_files([folder / "day_ahead.csv"], folder.with_name("copy"))
    assert {"Total", "Up town"} <= set(coverage["column"])
