"""Room that sold reserve needs, in power and in energy.

`reserve` has a dimension `product`, as has `needs` (see `market.products.needs`); the needs of
stacked products add up. All other dimensions broadcast.
"""

import xarray as xr
from linopy import LinearExpression, Model, Variable

Linear = Variable | LinearExpression


def define_power_headroom(
    m: Model, power: Linear, reserve: Linear, bounds: xr.Dataset, needs: xr.Dataset, name: str
) -> None:
    """p_min + Σ power_up · r ≤ power ≤ p_max - Σ power_down · r, in MW."""
    shed, added = _total(reserve, needs["power_up"]), _total(reserve, needs["power_down"])
    m.add_constraints(power - shed >= bounds["p_min"], name=f"{name}-lower")
    m.add_constraints(power + added <= bounds["p_max"], name=f"{name}-upper")


def define_energy_headroom(
    m: Model, energy: Linear, reserve: Linear, bounds: xr.Dataset, needs: xr.Dataset, name: str
) -> None:
    """e_min + Σ energy_up_hours · r ≤ energy ≤ e_max - Σ energy_down_hours · r, in MWh."""
    given = _total(reserve, needs["energy_up_hours"])
    taken = _total(reserve, needs["energy_down_hours"])
    m.add_constraints(energy - given >= bounds["e_min"], name=f"{name}-lower")
    m.add_constraints(energy + taken <= bounds["e_max"], name=f"{name}-upper")


def define_narrowing(
    m: Model,
    power: Linear,
    energy: Linear,
    reserve: Linear | None,
    bounds: xr.Dataset,
    needs: xr.Dataset,
    name: str,
) -> None:
    """Power limits that narrow to the baseline as the store fills or empties.

    See `stock.envelope.narrowing`. Any reserve needs its power within them too.
    """
    fill, drain, baseline = bounds["fill_rate"], bounds["drain_rate"], bounds["baseline"]
    lowest, highest = power + energy * drain, power + energy * fill
    if reserve is not None:
        lowest = lowest - _total(reserve, needs["power_up"])
        highest = highest + _total(reserve, needs["power_down"])
    m.add_constraints(lowest >= baseline + drain * bounds["e_floor"], name=f"{name}-lower")
    m.add_constraints(highest <= baseline + fill * bounds["e_max"], name=f"{name}-upper")


def define_contracts(m: Model, reserve: Linear, same_contract: xr.DataArray, name: str) -> None:
    """Reserve equals that of the step before wherever `same_contract` is true."""
    change = reserve - reserve.roll(snapshot=1)
    m.add_constraints(change * same_contract.astype(float) == 0, name=name)


def _total(reserve: Linear, need: xr.DataArray) -> LinearExpression:
    return (reserve * need).sum("product")
