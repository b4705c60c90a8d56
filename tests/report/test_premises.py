"""What the terminal and the report say before their first figure."""

import json
import shlex
from pathlib import Path

import pytest

import pypsa_tcl as tcl
from pypsa_tcl.report.premises import upper_bound, volume_cap

ROOT = Path(__file__).parents[2]
A_DAY = ["--start", "2026-01-10", "--end", "2026-01-10", "--set", "scenarios=2", "--workers", 1]
BOUND = "These figures are the paper's upper bound."


def settings(**given):
    return tcl.Settings(**given).model_dump(mode="json")


@pytest.mark.parametrize(
    ("given", "kind", "verdict", "named", "unnamed"),
    [
        ({}, "run", "paper's upper bound", "any amount", "either"),
        ({}, "backtest", "optimistic", "too much electricity", "known in advance"),
        ({"calibrated": True}, "run", "optimistic", "any amount", "too much electricity"),
        ({"stock": "mine.csv"}, "run", "optimistic", "any amount", "too much electricity"),
        ({"volume_share": 0.2}, "run", "optimistic", "too much electricity", "any amount"),
        ({"products": "none"}, "run", "optimistic", "cannot follow", "reserve"),
        ({"preset": "today", "volume_share": None}, "run", "optimistic", "any amount", "paper"),
    ],
)
def test_only_what_the_settings_assume_is_named(given, kind, verdict, named, unnamed):
    bound = upper_bound([settings(**given)], kind)
    assert verdict in bound.verdict
    assert named in bound.reasons
    assert unnamed not in bound.reasons


@pytest.mark.parametrize("given", [{"preset": "today"}, {"calibrated": True, "volume_share": 0.2}])
def test_real_houses_in_a_real_market_are_no_bound(given):
    assert upper_bound([settings(**given)], "run") is None


def test_several_runs():
    assert upper_bound([settings(products="none"), settings()], "run", [1, 2]).verdict == BOUND
    mixed = upper_bound([settings(preset="today"), settings()], "run", [7, 8])
    assert mixed.verdict == "The figures of case 8 are the paper's upper bound."
    apart = upper_bound([settings(calibrated=True), settings(volume_share=0.2)], "run", [1, 2])
    assert "either a market" in apart.reasons


def test_the_report_has_the_bound_above_its_figures(run, sweep, backtest, tmp_path):
    for result, is_bound in [(run, True), (sweep, True), (backtest, False)]:
        tcl.write_report(result, tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert ("s upper bound." in page[: page.index('<dl class="headlines">')]) == is_bound


def test_no_caveat_of_many_is_lost(sweep, tmp_path):
    doubts = [json.dumps([f"Doubt {case}a.", f"Doubt {case}b."]) for case in range(4)]
    tcl.write_report(sweep.assign(caveats=doubts), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    shown, folded = page[: page.index("</details>")].split("<details>")
    assert (shown.count(": Doubt "), folded.count(": Doubt ")) == (3, 5)


@pytest.mark.parametrize(
    "command", ["run", pytest.param("cases --only 1,2", marks=pytest.mark.slow)]
)
def test_the_terminal_begins_with_the_bound(cli, tmp_path, command):
    done = cli(*command.split(), "--areas", "SE3", *A_DAY, "--out", tmp_path)
    assert done.out.startswith(BOUND)


@pytest.mark.slow
def test_the_remedy_is_the_readmes_first_command_and_begins_with_the_saving(cli, tmp_path):
    command = upper_bound([settings()], "run").command
    assert f".venv/bin/{command}\n" in (ROOT / "README.md").read_text(encoding="utf-8")
    done = cli(*shlex.split(command)[1:], *A_DAY, "--out", tmp_path)
    first, *others = (line for line in done.out.splitlines() if not line.startswith("Caveat"))
    assert first.startswith("Saving per dwelling: ") and first.endswith("on synthetic inputs.")
    # Svenska kraftnät's requirement for 2026
    assert "Reserve is capped at 20% of the market's volume (on average FCR-N 226 MW)." in others
    result = tcl.load_result(tmp_path)
    assert 0 < result.summary["reserve_peak_mw"] <= 0.2 * 226 + 1e-6
    assert result.settings["calibrated"] and result.settings["reserve_rules"] == "today"


def test_an_unlimited_market_has_no_cap(run):
    assert volume_cap(run) is None


def test_the_readme_shows_the_lines_of_its_figure():
    script = (ROOT / "examples" / "first_figure.py").read_text(encoding="utf-8")
    lines = script[script.index("import ") :]
    assert f"```python\n{lines}```" in (ROOT / "README.md").read_text(encoding="utf-8")
