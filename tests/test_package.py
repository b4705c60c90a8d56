import ast
import os
import shutil
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("timeseries", "tables", "sweden", "stock", "inputs", "market", "model", "plugin"),
    *("engines", "results", "study", "verification", "system", "report", "cli"),
]


def imports():
    """The package's own modules that each of its modules imports."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in (ROOT / "pypsa_tcl").rglob("*.py")
    }
    return {
        module: {
            name
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom)
            for name in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
            if name in files
        }
        for module, path in files.items()
    }


def test_imports_point_one_way():
    def layer(module):
        package = module.split(".")[1]
        return LAYERS.index(package) if package in LAYERS else -1

    graph = imports()
    assert "pypsa_tcl.model.two_stage" in graph["pypsa_tcl.engines.batch_engine"]
    assert [(a, b) for a in graph for b in graph[a] if layer(b) > layer(a)] == []
    TopologicalSorter(graph).prepare()  # raises on a cycle


def test_no_two_modules_share_a_name():
    modules = [path for path in (ROOT / "pypsa_tcl").rglob("*.py") if path.stem != "__init__"]
    assert [name for name, count in Counter(p.stem for p in modules).items() if count > 1] == []


@pytest.mark.slow
def test_the_wheel_holds_all_that_a_study_needs(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    code = (
        "import pypsa_tcl as tcl\n"
        "from pypsa_tcl import resources\n"
        "result = tcl.Study(preset='today', start='2026-01-10', end='2026-01-10').run(workers=1)\n"
        "tcl.write_report(result, 'report.html')\n"
        "print(next(resources.NETWORKS.glob('sweden/buses.csv')))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.startswith(str(tmp_path / "site")), done.stderr
    assert (tmp_path / "report.html").exists()
