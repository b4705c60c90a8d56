"""The aggregator's side of a cleared market: its cost, and whether it could do better alone."""

import re
from typing import NamedTuple

import xarray as xr

from pypsa_tcl.plugin.host.pypsa_arrays import by_name
from pypsa_tcl.plugin.record.metadata import bus_name
from pypsa_tcl.system.clearing import Clearing, lift_rows


class Prices(NamedTuple):
    """EUR per MW in each scenario and step, with the weights of both.

    Over all scenarios they add up to the price of a bid, which is the same in all of them.
    """

    energy: xr.DataArray
    """Paid by each part of the stock, over `name`."""
    reserve: xr.DataArray | None
    """Paid to it, over `product` and `name`."""


def cleared_prices(clearing: Clearing) -> Prices:
    """The duals of the buses' balances, and any given price of reserve."""
    m, record, buses = clearing.m, clearing.record, clearing.stock_buses
    duals = xr.concat([m.constraints[name].dual for name in _balances(clearing)], "name")
    energy = duals.sel(name=list(buses)).assign_coords(name=by_name(buses)["name"])
    if not record.reserves:
        return Prices(energy, None)
    paid = []
    for key, offers in record.offers().iterrows():
        given = clearing.horizon.read(
            "Generator", "marginal_cost", offers.fillna(bus_name(str(key)))
        )
        cleared = duals.sel(name=bus_name(str(key)), drop=True)
        paid.append(cleared - given.assign_coords(name=energy["name"]) * clearing.weight)
    return Prices(energy, xr.concat(paid, "product").assign_coords(product=list(record.reserves)))


def cost_and_gap(clearing: Clearing, prices: Prices) -> tuple[float, float]:
    """The aggregator's expected cost, EUR, and the share of it that it could save alone.

    Only the balances of the other buses tie the stock to the system. With those lifted it can trade
    any amount at `prices`. That uses up the model.
    """
    m, parts = clearing.m, list(clearing.record.stocks)
    choices = (m["Link-p"].sel(name=parts) * prices.energy).sum()
    if (premium := clearing.premiums.get("Link")) is not None:
        choices = choices + (premium * premium.coords["name"].isin(parts).astype(float)).sum()
    if prices.reserve is not None:
        choices = choices - (clearing.reserve() * prices.reserve).sum()
    cleared = choices.solution.item()
    cost = cleared + (clearing.horizon.take(clearing.heating) * prices.energy).sum().item()

    for name in _balances(clearing):
        lift_rows(m, name, clearing.n.c.buses.names.difference(parts))
    m.add_objective(choices, overwrite=True)
    alone = clearing.solve_again("the aggregator alone")
    return cost, abs(cleared - alone) / max(abs(cost), 1.0)


def _balances(clearing: Clearing) -> list[str]:
    return [name for name in clearing.m.constraints if re.fullmatch("Bus-.*nodal_balance", name)]
