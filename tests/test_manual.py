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


def all_blocks(page):
    """The language and the text of each block of code, in the page's order."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def blocks(page, language):
    return [text for found, text in all_blocks(page) if found == language]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name != "README.md"))
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_the_code_of_a_page_runs(page, cli, capsys):
    names = {}
    for language, text in all_blocks(page):
        if language == "toml":
            Path("study.toml").write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "bash":
            for line in re.findall(r"^pypsa-tcl (.*)", text, re.M):
                assert cli(*shlex.split(line, comments=True)).code == 0, line
    if page.name.startswith(("tutorial-", "README")):  # they show their output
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
