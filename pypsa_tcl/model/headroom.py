"""Room that sold reserve needs, in power and in energy.

`reserve` has a dimension `product`, as has `needs` (see `market.products.needs`); the needs of
stacked products add up. All other dimensions broadcast.
"""

from collections.abc import Sequence

import xarray as xr
from linopy import Constraint, Model

from pypsa_tcl.model.linopy_rows import Linear, Term, add_rows


def define_power_headroom(
    m: Model, power: Linear, reserve: Linear, bounds: xr.Dataset, needs: xr.Dataset, name: str
) -> None:
    """p_min + Σ power_up · r ≤ power ≤ p_max - Σ power_down · r, in MW."""
    shed, added = (reserve, -needs["power_up"]), (reserve, needs["power_down"])
    add_rows(m, [(power, 1.0), shed], ">=", bounds["p_min"], f"{name}-lower")
    add_rows(m, [(power, 1.0), added], "<=", bounds["p_max"], f"{name}-upper")


def define_energy_headroom(
    m: Model, energy: Linear, reserve: Linear, bounds: xr.Dataset, needs: xr.Dataset, name: str
) -> None:
    """e_min + Σ energy_up_hours · r ≤ energy ≤ e_max - Σ energy_down_hours · r, in MWh."""
    given, taken = (reserve, -needs["energy_up_hours"]), (reserve, needs["energy_down_hours"])
    add_rows(m, [(energy, 1.0), given], ">=", bounds["e_min"], f"{name}-lower")
    add_rows(m, [(energy, 1.0), taken], "<=", bounds["e_max"], f"{name}-upper")


def define_narrowing(
    m: Model,
    power: Linear,
    energy: Linear,
    reserve: Linear,
    bounds: xr.Dataset,
    needs: xr.Dataset,
    name: str,
) -> None:
    """Power limits that narrow to the baseline as the store fills or empties.

    See `stock.deliverable.narrowing`. The reserve's response must fit within them too, but not what
    the rules ask beyond 1 MW per MW, which is there for recharging.
    """
    fill, drain, baseline = bounds["fill_rate"], bounds["drain_rate"], bounds["baseline"]
    shed, added = needs["power_up"].clip(max=1), needs["power_down"].clip(max=1)
    lowest: list[Term] = [(power, 1.0), (energy, drain), (reserve, -shed)]
    highest: list[Term] = [(power, 1.0), (energy, fill), (reserve, added)]
    add_rows(m, lowest, ">=", baseline + drain * bounds["e_floor"], f"{name}-lower")
    add_rows(m, highest, "<=", baseline + fill * bounds["e_ceiling"], f"{name}-upper")


def define_contracts(m: Model, reserve: Linear, same_contract: xr.DataArray, name: str) -> None:
    """Reserve equals that of the step before wherever `same_contract` is true."""
    change = reserve - reserve.roll(snapshot=1)
    m.add_constraints(change * same_contract.astype(float) == 0, name=name)


def define_margin(m: Model, limit: Constraint, margin: Sequence[Term], name: str) -> None:
    """A copy of the rows of `limit`, all upper or all lower, that holds with `margin` to spare."""
    sign, direction = ("<=", 1) if (limit.sign.to_numpy() == "<=").any() else (">=", -1)
    own = {"name": list(limit.indexes["name"])}
    terms: list[Term] = [(limit.lhs, 1.0)]
    for linear, factor in margin:
        factor = factor.sel(own) if isinstance(factor, xr.DataArray) else factor
        terms.append((linear.sel(own), direction * factor))
    add_rows(m, terms, sign, limit.rhs, name, mask=limit.labels >= 0)


def define_equal_bids(m: Model, bid: Linear, name: str) -> None:
    """A bid is made before the scenario is known, so it is the same in all of them."""
    if bid.sizes["scenario"] > 1:
        first, others = bid.isel(scenario=0, drop=True), bid.isel(scenario=slice(1, None))
        m.add_constraints(others - first == 0, name=name)
