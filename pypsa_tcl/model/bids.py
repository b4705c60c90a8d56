"""Bids in a model that has every variable once per scenario, as PyPSA's has."""

from linopy import Model

from pypsa_tcl.model.linopy_rows import Linear


def define_equal_bids(m: Model, bid: Linear, name: str) -> None:
    """A bid is made before the scenario is known, so it is the same in all of them."""
    if bid.sizes["scenario"] > 1:
        first, others = bid.isel(scenario=0, drop=True), bid.isel(scenario=slice(1, None))
        m.add_constraints(others - first == 0, name=name)
