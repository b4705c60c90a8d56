import pandas as pd
import pypsa
import pytest


@pytest.fixture
def arguments(tmp_path):
    n = pypsa.Network()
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
    assert "<b>3,000</b> EUR" in page
    assert "&lt;b&gt;old&lt;/b&gt; (Generator)" in page
    assert 'id="synthetic"' not in page
    assert "Shed load" not in page  # neither a column nor a bar of zeros
    in_table, in_chart = page.split('id="timings"')[1].split('"ticktext"', 1)
    for rows in (in_table, in_chart.replace(r"\u00a0", " ")):
        assert rows.index("1 h before") < rows.index("12:00 the day")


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


def test_files_that_cannot_be_used(cli, arguments, tmp_path):
    assert "--temperature FILE" in cli(*arguments[:2], *arguments[4:]).err
    (tmp_path / "n.nc").write_text("not a network")
    assert "PyPSA cannot read" in cli(*arguments).err
