"""The stock's rules: the room that its reserve needs, and the limits that single houses need.

`reserve` has a dimension `product`, as have the needs in `data` (see `market.products.needs`); the
needs of stacked products add up. All other dimensions broadcast.
"""

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr
from linopy import Constraint, Model

from pypsa_tcl.model.linopy_rows import Linear, Term, add_rows


class Decisions(NamedTuple):
    """What the rules constrain: MW drawn, MWh stored as a step ends and starts, and MW sold."""

    power: Linear
    energy: Linear
    start: Linear
    reserve: Linear


def define_stock_rules(m: Model, stock: Decisions, data: xr.Dataset, name: str) -> None:
    """Every rule in `STOCK_RULES`. `data` has the variables of `model.window_data`."""
    for title, define in STOCK_RULES.items():
        define(m, stock, data, f"{name}-{title}")


def define_power_headroom(m: Model, stock: Decisions, data: xr.Dataset, name: str) -> None:
    """p_min + Σ power_up · r ≤ power ≤ p_max - Σ power_down · r, in MW."""
    _within(m, stock.power, stock.reserve, data, "p", "power_{}", name)


def define_energy_headroom(m: Model, stock: Decisions, data: xr.Dataset, name: str) -> None:
    """e_min + Σ energy_up_hours · r ≤ energy ≤ e_max - Σ energy_down_hours · r, in MWh."""
    _within(m, stock.energy, stock.reserve, data, "e", "energy_{}_hours", name)
    if data.attrs["energy_at_start"]:
        _within(m, stock.start, stock.reserve, data, "e", "energy_{}_hours", f"{name}-start")


def define_narrowing(m: Model, stock: Decisions, data: xr.Dataset, name: str) -> None:
    """Power limits that narrow to the baseline as the store fills or empties.

    See `stock.deliverable.narrowing`. Up to 1 MW per MW of the reserve's needs must fit within them
    too. That counts FCR-D's need against its own direction, which errs to the safe side.
    """
    if "fill_rate" not in data:
        return
    fill, drain, baseline = data["fill_rate"], data["drain_rate"], data["baseline"]
    shed, added = data["power_up"].clip(max=1), data["power_down"].clip(max=1)
    if "margin_up_hours" in data:
        shed = shed + drain * data["margin_up_hours"]
        added = added + fill * data["margin_down_hours"]
    lowest: list[Term] = [(stock.power, 1.0), (stock.energy, drain), (stock.reserve, -shed)]
    highest: list[Term] = [(stock.power, 1.0), (stock.energy, fill), (stock.reserve, added)]
    mask = data.get("is_narrowed")
    add_rows(m, lowest, ">=", baseline + drain * data["e_floor"], f"{name}-lower", mask)
    add_rows(m, highest, "<=", baseline + fill * data["e_ceiling"], f"{name}-upper", mask)


def define_stock_contracts(m: Model, stock: Decisions, data: xr.Dataset, name: str) -> None:
    """Reserve is constant over its contract."""
    if "same_contract" in data:
        define_contracts(m, stock.reserve, data["same_contract"], name)


STOCK_RULES = {
    "power": define_power_headroom,
    "energy": define_energy_headroom,
    "narrow": define_narrowing,
    "contract": define_stock_contracts,
}
"""The one list of rules. Both engines and the plug-in, with or without a market, apply it."""


def define_contracts(m: Model, reserve: Linear, same_contract: xr.DataArray, name: str) -> None:
    """Reserve equals that of the step before wherever `same_contract` is true."""
    if same_contract.any():
        change = reserve - reserve.roll(snapshot=1)
        m.add_constraints(change * same_contract.astype(float) == 0, name=name)


def _within(
    m: Model, level: Linear, reserve: Linear, data: xr.Dataset, x: str, need: str, name: str
) -> None:
    if not data.attrs.get("is_bounded"):  # or these rows would only repeat PyPSA's own
        up, down = (reserve, -data[need.format("up")]), (reserve, data[need.format("down")])
        add_rows(m, [(level, 1.0), up], ">=", data[f"{x}_min"], f"{name}-lower")
        add_rows(m, [(level, 1.0), down], "<=", data[f"{x}_max"], f"{name}-upper")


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
