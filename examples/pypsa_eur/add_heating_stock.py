"""Add Europe's electrically heated homes to a prepared electricity network. Snakemake runs it."""

import logging

import pypsa

import pypsa_tcl as tcl

logging.basicConfig(level=logging.WARNING)
files = globals()["snakemake"]

n = pypsa.Network(files.input.network)
# All the homes are controlled, which is an upper bound. PyPSA-Eur assumes 0.27 for 2030.
tcl.add_heating(n, files.input.temperature, share=1.0, population=files.input.population)

if "SE" in set(n.buses["country"]):
    # Svenska kraftnät's requirement for 2026.
    providers = "hydro" if "hydro" in set(n.storage_units["carrier"]) else None
    tcl.add_reserve(n, "fcr_n", demand=226.0, providers=providers, within=["SE"], rules="today")

n.export_to_netcdf(files.output[0])
