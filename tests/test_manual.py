"""The code in the README, the manual and the examples runs, and the manual is complete."""

import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pypsa_tcl as tcl
from pypsa_tcl.study.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name == "studies.md"))
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_the_code_of_a_page_runs(page, cli, capsys):
    for text in blocks(page, "toml"):
        Path("study.toml").write_text(text)
    for line in "".join(blocks(page, "bash")).splitlines():
        if line.startswith("pypsa-tcl "):
            assert cli(*shlex.split(line, comments=True)[1:]).code == 0, line
    exec(compile("".join(blocks(page, "python")), page.name, "exec"), {})
    if page.name.startswith(
        ("tutorial-", "README")
    ):  # their prose quotes the output that they show
        printed = capsys.readouterr().out
        assert [text for text in blocks(page, "text") if text not in printed] == []


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_an_example_runs_and_shows_figures(example, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [example.name])
    monkeypatch.syspath_prepend(example.parent)
    runpy.run_path(str(example), run_name="__main__")
    shown = capsys.readouterr().out
    assert re.search(r"\d", shown)
    assert not re.search(r"\bnan\b", shown, re.I)


def test_every_public_name_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in tcl.__all__ if not re.search(rf"(`|tcl\.){name}\b", manual)] == []


@pytest.mark.parametrize("preset", ["paper", "today"])
def test_the_table_of_settings_gives_every_default(preset):
    page = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\|(.*?)\|", page, re.M)
    assert sorted(name for name, *_ in rows) == sorted(Settings.model_fields)
    defaults = Settings(preset=preset)
    for name, paper, today in rows:
        cell = (today.strip() if preset == "today" else "") or paper.strip()
        if cell == "unset":
            assert getattr(defaults, name) in (None, ()), name
        else:
            stated = tomllib.loads(f"{name} = {cell.strip('`')}")
            assert Settings(**{"preset": preset} | stated) == defaults, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = [text for text in blocks(ROOT / "README.md", "bash") if "pytest" in text]
    assert command.strip() in (ROOT / ".ci" / "run").read_text()


def test_the_modules_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+\.(?:pyi?|csv))`", (ROOT / "docs" / "architecture.md").read_text())
    paths = [name for name in named if "/" in name]
    assert paths
    assert [
        p for p in paths if not ((ROOT / p).exists() or (ROOT / "pypsa_tcl" / p).exists())
    ] == []
