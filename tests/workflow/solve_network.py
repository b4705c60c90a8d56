import runpy
from pathlib import Path

import pypsa

job = globals()["snakemake"]
n = pypsa.Network(job.input.network)
n.meta = {"wildcards": dict(job.wildcards)}
n.optimize.create_model(include_objective_constant=False)
hook = Path(job.params.custom_extra_functionality)
runpy.run_path(str(hook))[hook.stem](n, n.snapshots, job)
assert n.optimize.solve_model(log_to_console=False) == ("ok", "optimal")
n.meta = {"wildcards": dict(job.wildcards)}
n.export_to_netcdf(job.output.network)
