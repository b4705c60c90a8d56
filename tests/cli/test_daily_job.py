"""The command `bid`, as a job that runs every day."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest


@pytest.mark.slow
def test_every_day_takes_the_same_command(cli, folder, tmp_path):
    out = tmp_path / "bids"

    def bid(day, area="SE3", earlier=("--earlier-bids", out / "bids.csv")):
        options = ["--data", folder, "--areas", area, "--dwellings", 5_000, "--state", -8]
        return cli("bid", "--day", f"2024-01-{day}", *options, *earlier, "--out", out)

    first = bid(10)
    assert "no bids for SE3 on 2024-01-09" in first.err
    bids = pd.read_csv(out / "bids.csv")
    assert re.search(rf"Forecast baseline, MW +{bids['baseline_mw'].mean():.2f}", first.out)
    assert re.search(r"Correction, MWh +0.00\s+Its cost, EUR +0.00", first.out)
    assert bid(10).out == first.out

    assert "no bids for SE4 on 2024-01-10" in bid(11, "SE4").err
    assert "no bids" not in bid(11).err
    assert "no bids for SE3 on 2024-01-12" in bid(13).err
    sizes = {path.name: len(pd.read_csv(path)) for path in out.iterdir()}
    days = {f"bids-2024-01-{day}.csv": rows for day, rows in ((10, 24), (11, 48), (13, 24))}
    assert sizes == days | {"bids.csv": 48}

    mistyped = bid(14, earlier=["--earlier-bids", tmp_path / "bdis" / "bids.csv"])
    assert mistyped.code == 2
    assert f"give --earlier-bids {out / 'bids.csv'}" in mistyped.err
    assert "bids-2024-01-13.csv is not used" in bid(14, earlier=[]).err


WEEK = """
bid() {
    pypsa-tcl bid --data "$DATA" --areas SE3,SE4 --dwellings "$2" --day "2025-01-$1" \\
        --state "SE3=$3,SE4=$4" --earlier-bids bids/bids.csv --out bids >"$5.log" 2>&1
    echo "$5 $?"
    cp -R bids "$5"
}
bid 13 5000 0 0 first
bid 14 5000 -3 1 second
bid 15 5000 6 2 warm
bid 15 5000 -6 -2 cold
bid 16 5001 2 0 grown
(export KILL=1; bid 17 5001 -1 -1 killed)
bid 17 5001 -1 -1 again
bid 18 5001 4 1 sixth
bid 19 5001 0 0 last
"""
# The real command, which is killed at the worst moment: between the day's copy and bids.csv.
COMMAND = """
import os, sys
from pypsa_tcl.cli.app import main

def kill(event, arguments):
    if event == "os.rename" and str(arguments[1]) == "bids/bids.csv":
        os.kill(os.getpid(), 9)

if "KILL" in os.environ:
    sys.addaudithook(kill)
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_shell_script_bids_a_real_week(shared, tmp_path):
    (tmp_path / "command.py").write_text(COMMAND)
    (tmp_path / "pypsa-tcl").write_text(f'#!/bin/sh\nexec "{sys.executable}" command.py "$@"\n')
    (tmp_path / "pypsa-tcl").chmod(0o755)
    environment = os.environ | {
        "DATA": str(shared / "data" / "2024-25"),
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "PYTHONPATH": str(Path(__file__).parents[2]),
    }
    done = subprocess.run(
        ["sh", "-c", WEEK], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    codes = dict(map(str.split, done.stdout.splitlines()))
    assert codes.pop("killed") == "137"
    assert list(codes.values()) == ["0"] * 8

    def latest(run):
        return (tmp_path / run / "bids.csv").read_bytes()

    runs = ["first", "second", "cold", "grown", "again", "sixth", "last"]
    days = {f"bids-2025-01-{day}.csv": latest(run) for day, run in enumerate(runs, start=13)}
    kept = {path.name: path.read_bytes() for path in (tmp_path / "bids").iterdir()}
    assert kept == days | {"bids.csv": latest("last")}
    assert latest("killed") == latest("grown")
    logs = {run: (tmp_path / f"{run}.log").read_text() for run in codes}
    assert [run for run, log in logs.items() if "no bids" in log] == ["first"]
    assert [run for run, log in logs.items() if "is carried over" in log] == ["grown"]

    tables = {run: pd.read_csv(tmp_path / run / "bids.csv").groupby("area") for run in codes}
    assert all(table.size().to_dict() == {"SE3": 24, "SE4": 24} for table in tables.values())
    energies = ["day_ahead_mw", "correction_mwh"]
    more = tables["cold"][energies].sum() - tables["warm"][energies].sum()
    assert (more["day_ahead_mw"] > 0).all()
    # The states are 12 and 4 MWh apart. A store loses 1.6 % an hour, so 56 % is left after 36.
    assert (more.sum(axis="columns") / [12, 4]).between(0.56, 1.05).all()
    for run, table in tables.items():
        for area, correction in table["correction_mwh"].sum().items():
            assert abs(correction) < 0.001 or f"assume that {area} draws" in logs[run]
