from pathlib import Path

import pandas as pd
import pypsa
import pytest

import pypsa_tcl as tcl
from tests.plugin.cases import empty_network


@pytest.fixture
def arguments(tmp_path):
    n = empty_network()
    n.set_snapshots(pd.date_range("2024-01-15 21:00", periods=5, freq="h"))
    n.add("Bus", "grid")
    n.add("Load", "demand", bus="grid", p_set=[900, 900, 900, 400, 500])
    n.add("Generator", "slow", bus="grid", carrier="<b>old</b>", p_nom=1000, marginal_cost=20)
    n.add("Generator", "fast", bus="grid", carrier="gas", p_nom=1000, marginal_cost=50)
    n.export_to_netcdf(tmp_path / "n.nc")
    warm = pd.DataFrame({"SE3": 30.0}, n.snapshots.tz_localize("UTC").rename("time"))
    warm.to_csv(tmp_path / "temperature.csv")
    return [
        "timing",
        tmp_path / "n.nc",
        "--temperature",
        tmp_path / "temperature.csv",
        "--bus",
        "grid",
        "--workers",
        1,
        "--out",
        tmp_path / "out",
    ]


@pytest.mark.slow
def test_the_table_and_the_report_of_a_network_file(cli, arguments, tmp_path):
    timings = ["--gate-closures", "1h,12:00", "--contract-hours", "1", "--start", "2024-01-16"]
    done = cli(*arguments, *timings, "--error-scale", 0, "--notice-hours", "<b>old</b>=4")
    assert done.code == 0, done.err
    assert "Timings: 2 of 2" in done.err
    assert "least at: 12:00 the day before" in done.out
    table = pd.read_csv(tmp_path / "out" / "timing.csv")
    assert list(table["system_cost_eur"]) == pytest.approx([20 * 800 + 50 * 100, 20 * 900])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<b>3,000</b> EUR" in page and "Best timing" in page
    assert "&lt;b&gt;old&lt;/b&gt; (Generator)" in page
    assert 'id="synthetic"' not in page
    assert "Shed load" not in page  # neither a column nor a bar of zeros
    in_table, in_chart = page.split('id="timings"')[1].split('"ticktext"', 1)
    for rows in (in_table, in_chart.replace(r"\u00a0", " ")):
        assert rows.index("1 h before") < rows.index("12:00 the day")


def test_a_tie_has_no_winner_and_the_columns_of_version_1_stay(cli, arguments, tmp_path):
    # A gate closure by the clock closes contracts of any length at once.
    done = cli(*arguments, "--gate-closures", "12:00", "--error-scale", 0)
    assert "No timing wins" in done.out and "least at" not in done.out
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "No timing wins" in page and "Best timing" not in page
    assert "single houses may be unable" in page
    new = pd.read_csv(tmp_path / "out" / "timing.csv")
    assert new[["is_best", "format_version"]].to_numpy().tolist() == [[True, 2]] * 2
    old = pd.read_csv(Path(__file__).with_name("timing-version-1.csv"))
    assert [column for column in new if column in old] == list(old)


@pytest.mark.slow
def test_deliverable_gives_the_optimum_of_a_stock_that_houses_can_follow(cli, arguments, tmp_path):
    n = pypsa.Network(tmp_path / "n.nc")
    n.generators["p_nom"] = [800, 1000]
    n.export_to_netcdf(tmp_path / "n.nc")
    cold = pd.DataFrame({"SE3": -5.0}, n.snapshots.tz_localize("UTC").rename("time"))
    cold.to_csv(tmp_path / "temperature.csv")
    stock, costs = tcl.Stock.sweden(zones="actual", calibrated=True).scaled(100_000), []
    plain = ["--error-scale", 0, "--gate-closures", "12:00", "--dwellings", 100_000]
    for flags in ([], ["--deliverable"]):
        assert cli(*arguments, *plain, "--no-peak-limit", *flags).code == 0
        costs.append(pd.read_csv(tmp_path / "out" / "timing.csv")["system_cost_eur"][0])
    tcl.add_stock(n, stock, cold, "grid", deliverable=True, keep_warm=True)
    tcl.optimize(n, include_objective_constant=False)
    assert costs[0] + 1 < costs[1] == pytest.approx(n.objective)
    assert "single houses may" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_sweden_network_is_said_to_have_no_cost_of_late_changes(cli, tmp_path):
    day = ["--start", "2025-01-15", "--end", "2025-01-15", "--error-scale", 0, "--workers", 1]
    done = cli(
        "timing", *day, "--gate-closures", "12:00,1h", "--contract-hours", 1, "--out", tmp_path
    )
    for text in (done.err, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "no real cost of late changes" in text
    early, late = pd.read_csv(tmp_path / "timing.csv")["system_cost_eur"]
    assert late == pytest.approx(early, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("command", "kind"), [(["run"], "run"), (["cases", "--only=9"], "cases")])
def test_timings_and_another_study_move_each_other_aside(cli, arguments, tmp_path, command, kind):
    def files(folder):
        return {path.name: path.read_bytes() for path in folder.glob("*.*")}

    out = tmp_path / "out"
    timing = [*arguments, "--gate-closures", "1h", "--contract-hours", 1, "--start", "2024-01-16"]
    day = ["--start", "2024-01-10", "--end", "2024-01-10", "--areas", "SE3", "--workers", 1]
    cli(*timing)
    of_timing = files(out)
    assert set(of_timing) == {"timing.csv", "report.html"}
    assert "moved to" in cli(*command, *day, "--set", "scenarios=2", "--out", out).err
    assert files(out / "earlier-timing-1") == of_timing
    of_other = files(out)
    assert "timing.csv" not in of_other
    assert "moved to" in cli(*timing).err
    assert files(out / f"earlier-{kind}-1") == of_other
    assert set(files(out)) == set(of_timing)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--start", "2030-01-01"], "runs from 2024-01-15 to 2024-01-16"),
        (["--end", "Monday"], "give a date"),
        (["--notice-hours", "8"], "give pairs"),
        (["--contract-hours", "day"], "contract_hours"),
    ],
)
def test_bad_options_write_nothing(cli, arguments, tmp_path, more, message):
    done = cli(*arguments, *more)
    assert (done.code, message in done.err) == (2, True), done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_files_that_cannot_be_used(cli, arguments, tmp_path):
    assert "--temperature FILE" in cli(*arguments[:2], *arguments[4:]).err
    (tmp_path / "n.nc").write_text("not a network")
    assert "PyPSA cannot read" in cli(*arguments).err
