"""In PyPSA-Eur's configuration, set solving: options: custom_extra_functionality to this file."""

import pandas as pd
import pypsa

import pypsa_tcl as tcl


def tcl_hook(n: pypsa.Network, snapshots: pd.Index, snakemake: object) -> None:
    tcl.extra_functionality(n, snapshots)
