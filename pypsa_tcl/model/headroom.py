"""The stock's rules: the room that its reserve needs, and the limits that single houses need.

`reserve` has a dimension `product`, as have the needs in `data` (see `market.products.needs`); the
needs of stacked products add up. All other dimensions broadcast.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from linopy import Constraint, Model

from pypsa_tcl.model.linopy_rows import Linear, Term, add_rows
from pypsa_tcl.stock.linear_limits import Limit, stock_limits


class Decisions(NamedTuple):
    """What the rules constrain: MW drawn, MWh stored as a step ends and starts, and MW sold."""

    power: Linear
    energy: Linear
    start: Linear
    reserve: Linear
    enrolled: Linear | None = None
    """The fraction of the dwellings that take part; the others draw their baseline."""


def define_stock_rules(m: Model, stock: Decisions, data: xr.Dataset, name: str) -> None:
    """Every rule in `STOCK_RULES`. `data` has the variables of `model.window_data`."""
    for title, define in STOCK_RULES.items():
        define(m, stock, data, f"{name}-{title}")


def define_limits(m: Model, stock: Decisions, data: xr.Dataset, name: str) -> None:
    """The rows of `stock.linear_limits.stock_limits`."""
    limits = stock_limits(data)
    if data.attrs.get("is_bounded"):  # these rows would only repeat PyPSA's own
        del limits["power"], limits["energy"]
    for title, pair in limits.items():
        mask = data.get("is_narrowed") if title == "narrow" else None
        _define_pair(m, stock, pair, data, f"{name}-{title}", mask)
        if title == "energy" and data.attrs["energy_at_start"]:
            _define_pair(m, stock._replace(energy=stock.start), pair, data, f"{name}-start")


def define_stock_contracts(m: Model, stock: Decisions, data: xr.Dataset, name: str) -> None:
    """Reserve is constant over its contract."""
    if "same_contract" in data:
        define_contracts(m, stock.reserve, data["same_contract"], name)


STOCK_RULES = {"limit": define_limits, "contract": define_stock_contracts}
"""The one list of rules. Both engines and the plug-in, with or without a market, apply it."""


def define_contracts(m: Model, reserve: Linear, same_contract: xr.DataArray, name: str) -> None:
    """Reserve equals that of the step before wherever `same_contract` is true."""
    if same_contract.any():
        change = reserve - reserve.roll(snapshot=1)
        m.add_constraints(change * same_contract.astype(float) == 0, name=name)


def _define_pair(
    m: Model,
    stock: Decisions,
    pair: Sequence[Limit],
    data: xr.Dataset,
    name: str,
    mask: xr.DataArray | None = None,
) -> None:
    for limit, side, sign in zip(pair, ("lower", "upper"), (">=", "<="), strict=True):
        levels = [(stock.power, limit.power), (stock.energy, limit.energy)]
        terms: list[Term] = [term for term in levels if np.ndim(term[1]) or term[1]]
        terms.append((stock.reserve, limit.side * limit.need))
        bound = limit.bound
        if stock.enrolled is not None:
            bound = limit.power * data["baseline"]
            terms.append((stock.enrolled, bound - limit.bound))
        add_rows(m, terms, sign, bound, f"{name}-{side}", mask)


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
