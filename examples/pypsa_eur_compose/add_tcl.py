"""Add flexible loads to a composed network, as the `tcl:` block says. Snakemake runs it."""

import logging
from typing import Any

import pypsa

import pypsa_tcl as tcl


def share_for(n: pypsa.Network, share: Any, horizon: int) -> Any:
    """Of shares by year, those of the network's investment periods, or else that of the horizon."""
    if not isinstance(share, dict) or horizon not in share:
        return share
    return {int(year): share[year] for year in n.periods} if n.has_periods else share[horizon]


def keep_enrolled(n: pypsa.Network, previous: pypsa.Network) -> None:
    """Enrol at least the dwellings of the horizon before, as far as there still are so many."""
    names = n.stores.index[n.stores["carrier"] == "tcl enrolment"]
    enrolled = previous.stores["e_nom_opt"].reindex(names, fill_value=0.0)
    n.stores.loc[names, "e_nom_min"] = enrolled.clip(0.0, n.stores.loc[names, "e_nom_max"])


def given(**arguments: Any) -> dict[str, Any]:
    """The arguments that are set, so that the others keep the plug-in's defaults."""
    return {name: value for name, value in arguments.items() if value is not None}


job = globals()["snakemake"]
settings, files = job.params.settings, job.input
handlers = [logging.FileHandler(job.log[0], "w", "utf-8"), logging.StreamHandler()]
logging.basicConfig(level=logging.INFO, handlers=handlers)

n = pypsa.Network(files.network)
for load, own in job.params.loads.items():
    arguments = given(**own | {"share": share_for(n, own["share"], int(job.wildcards.horizon))})
    if load != "heating" or job.params.sizes_heating:
        arguments["population"] = files.population
    if load == "heating":
        stock = tcl.Stock.from_csv(files.stock) if settings["stock"] else None
        arguments |= {"limits": settings["limits"], "buses": settings["buses"]}
        tcl.add_heating(n, files.temperature, stock, **arguments)
    elif load == "hot_water":
        tcl.add_hot_water(n, **arguments)
    else:
        tcl.add_cooling(n, files.temperature, **arguments)
if files.get("previous"):
    keep_enrolled(n, pypsa.Network(files.previous))
for name, terms in settings["reserve"].items():
    tcl.add_reserve(n, **{"product": name} | given(name=name, **terms))
n.export_to_netcdf(job.output.network)
