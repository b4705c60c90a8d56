"""The recipe for PyPSA-Eur, run by real Snakemake."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pypsa
import pytest
import xarray as xr
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import host

HERE = Path(__file__).parent
NODES = ["SE2 0", "SE2 1", "DE0 0"]
SOLVED = "results/networks/base_s_3_elec_-tcl.nc"


@pytest.mark.slow
def test_one_rule_and_the_hook_hold_the_reserve_in_sweden(tmp_path):
    for name in ("Snakefile", "solve_network.py"):
        shutil.copy(HERE / name, tmp_path)
    shutil.copytree(HERE.parents[1] / "examples" / "pypsa_eur", tmp_path / "tcl")
    (resources := tmp_path / "resources" / "networks").mkdir(parents=True)
    n = host([20, 20, 90, 90], buses=NODES)
    n.buses["country"], n.generators["p_nom"] = ["SE", "SE", "DE"], 20_000.0
    n.loads_t.p_set = pd.DataFrame(
        {f"{node} load": [8e3, 8e3, 1e4, 1e4] for node in NODES}, n.snapshots
    )
    n.export_to_netcdf(resources / "base_s_3_elec.nc")
    axes = {"name": NODES, "time": n.snapshots.to_numpy()}
    temperature = xr.DataArray([[-2.0, -3, -1, 1]] * 3, axes)
    temperature.to_netcdf(resources.parent / "temp_air_total_base_s_3.nc")
    people = {"total": [6e3, 4e3, 8e4], "ct": ["SE", "SE", "DE"], "fraction": [0.6, 0.4, 1]}
    pd.DataFrame(people, pd.Index(NODES, name="name")).to_csv(
        resources.parent / "pop_layout_base_s_3.csv"
    )

    command = [sys.executable, "-m", "snakemake", "--cores", "1", "--scheduler", "greedy", SOLVED]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr

    solved = pypsa.Network(tmp_path / SOLVED)
    assert solved.meta == {"wildcards": {"clusters": "3", "opts": "-tcl"}}
    figures = tcl.statistics(solved)
    assert figures["reserve_mean_mw"].groupby(lambda node: node[:2]).sum().to_dict() == approx(
        {"DE": 0, "SE": 226}
    )
    energy = figures["baseline_energy_mwh"]
    assert energy["SE2 0"] / energy["SE2 1"] == approx(1.5)
    assert (figures["shifted_mwh"] > 100).all()
