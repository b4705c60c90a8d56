"""The gap between the power drawn and the day-ahead bid, and what it costs."""

import xarray as xr
from linopy import LinearExpression, Model

from pypsa_tcl.model.linopy_rows import Linear, add_rows


def define_imbalance(
    m: Model, window: xr.Dataset, power: Linear, bid: Linear, name: str
) -> LinearExpression:
    """power - bid = over - under, both ≥ 0. Returns their cost with the fee, EUR per hour.

    With an `imbalance_limit`, the expected imbalance stays within it, and only that position meets
    the scenarios' imbalance prices. What a scenario draws besides is valued at the day-ahead price,
    so that it corrects activation but cannot trade on prices that nobody knows in advance.
    """
    zero = xr.zeros_like(window["imbalance_price"])
    over = m.add_variables(lower=zero, name=f"{name}-over")
    under = m.add_variables(lower=zero, name=f"{name}-under")
    add_rows(m, [(power, 1), (bid, -1), (over, -1), (under, 1)], "=", 0, f"{name}-imbalance")

    fee = window["imbalance_fee"]
    if "imbalance_limit" not in window:
        price = window["imbalance_price"]
        return over * (price + fee) + under * (fee - price)

    price = window["day_ahead_price"]
    limit = window["imbalance_limit"] + xr.zeros_like(price)
    position = m.add_variables(lower=-limit, upper=limit, name=f"{name}-position")
    expected = ((over - under) * window["probability"]).sum("scenario")
    m.add_constraints(expected - position == 0, name=f"{name}-position")
    spread = window["imbalance_price"] - price
    return over * (price + fee) + under * (fee - price) + position * spread
