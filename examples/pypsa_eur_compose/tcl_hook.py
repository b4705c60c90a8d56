"""The hook that `tcl.smk` gives to PyPSA-Eur's solving rules, in the runs that need it."""

import runpy
import sys
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

import pypsa_tcl as tcl


def tcl_hook(n: pypsa.Network, snapshots: pd.Index, snakemake: Any) -> None:
    """Call the hook that the configuration names, and then add the plug-in's constraints."""
    own = snakemake.params.get("tcl_own_hook")
    if own and not (path := Path(own)).samefile(__file__):
        sys.path.append(str(path.parent))
        runpy.run_path(str(path))[path.stem](n, snapshots, snakemake)
    tcl.extra_functionality(n, snapshots)
