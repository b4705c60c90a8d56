"""Which networks a comparison of timings can treat."""

import copy

import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.plugin.host.buses import electric_buses
from pypsa_tcl.plugin.host.pypsa_arrays import check_is_network, read
from pypsa_tcl.plugin.host.versions import assets, model_of
from pypsa_tcl.plugin.record.metadata import read_record


def treatable_copy(n: Network) -> Network:
    """A copy of a linear dispatch problem without a stock, and without its last solve's model."""
    check_is_network(n)
    n = copy.deepcopy(n, {id(model_of(n)): None})  # n.copy() refuses a network just solved
    if fault := _fault(n):
        raise InputError(f"Cannot compare timings on this network: {fault}")
    return n


def _fault(n: Network) -> str | None:
    if n.has_scenarios:
        return (
            "it has scenarios, and the comparison makes its own. Give one, as n.get_scenario(...)."
        )
    if n.has_periods:
        return "it has investment periods. Give the dispatch of one period."
    if len(read_record(n).parts):
        return "it already has a stock or thermal mass. Call remove_stock first."
    if electric_buses(n).empty:
        return "it has no electricity bus. Give those the carrier AC."
    if isinstance(n.snapshots, pd.DatetimeIndex) and not n.snapshots.is_monotonic_increasing:
        return "its snapshots are not in the order of time. Sort them."
    for component in assets(n):
        table = n.c[component]
        active = table.active_assets
        if len(found := active.intersection(table.extendables)):
            return (
                f"the {component} {found[0]!r} is extendable, and a market's timing is judged for "
                "given plant. Solve the network, then call n.optimize.fix_optimal_capacities()."
            )
        if len(found := active.intersection(table.committables)):
            return (
                f"the {component} {found[0]!r} is committable, and unit commitment leaves no "
                "prices. Set committable to False, and give it notice_hours."
            )
        squared = read(n, component, "marginal_cost_quadratic", active, default=0.0)
        if len(found := active[(squared != 0).any("snapshot").to_numpy()]):
            return f"the {component} {found[0]!r} has a quadratic cost. Split it into linear steps."
        if component == "Process" and len(active):
            return f"it has the Process {active[0]!r}. Write it as a Link."
    return None
