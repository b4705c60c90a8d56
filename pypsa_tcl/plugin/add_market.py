"""`add_market`: the stock bids day-ahead, and settles the rest at uncertain imbalance prices."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.model.window_data import check_window_size
from pypsa_tcl.plugin.add_reserve import IDLE, area_shares, offer_names, product_of, product_terms
from pypsa_tcl.plugin.enrolment import FIX_THE_SHARE
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.pypsa_arrays import hours
from pypsa_tcl.plugin.record.market_series import FLOWS, pack_market
from pypsa_tcl.plugin.record.metadata import Addition, Record, extend, read_record, record_to_extend
from pypsa_tcl.schema import Schema

Scenarios: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]
"""A DataFrame of time × scenario, or one for each area or product."""


class _Terms(Schema):
    alpha: float = Field(ge=0, lt=1)
    beta: float = Field(ge=0, le=1)
    imbalance_fee: float = Field(ge=0)
    terminal_penalty: float | None = Field(ge=0)
    imbalance_limit: float | None = Field(ge=0)
    spill_price: float | None = Field(gt=0)
    settle_activation: bool


def add_market(
    n: Network,
    imbalance_price: Scenarios | None = None,
    *,
    activation: Scenarios | None = None,
    probability: Sequence[float] | pd.Series | None = None,
    alpha: float = 0.95,
    beta: float = 0.5,
    imbalance_fee: float = 0.5,
    terminal_penalty: float | None = None,
    imbalance_limit: float | None = None,
    day_ahead_price: timeline.Values | None = None,
    spill_price: float | None = None,
    settle_activation: bool = False,
) -> None:
    """Make the stock's purchase a day-ahead bid, fixed before the scenario is known.

    The host network supplies the bid. The stock's power and state get a copy per scenario, and
    `optimize` minimises (1 - β) E[cost] + β CVaR_α[cost]. The Store then starts from its
    `e_initial`, and Link and Store show the expected power and state.

    On a network with PyPSA's own scenarios, call it with no further argument: the stock then
    draws the same power in all of them, and the risk preference is the network's.

    Parameters
    ----------
    n
        The network, which is changed in place.
    imbalance_price
        EUR/MWh, with a row per time and a column per scenario; or such a table by area.
    activation
        Response per MW of reserve, from -1 to 1, where positive means more load: a table like
        `imbalance_price`, or one by product. By default none.
    probability
        Of each scenario. By default all are equally likely.
    alpha, beta
        CVaR is the mean of the worst 1 - α (our assumption); β is from Herre et al. (2021).
    imbalance_fee
        EUR/MWh on imbalance either way. The default is Sweden's in 2020.
    terminal_penalty
        EUR/MWh on the last state's distance from the middle of the band. By default the largest
        price given plus the fee, so that ending cold never pays (our assumption).
    imbalance_limit, day_ahead_price
        Most MW of expected imbalance per area, and the price (EUR/MWh) at which the scenarios'
        deviations from it are valued. Give both or neither.
    spill_price
        EUR/MWh at which a state that cannot get back into its band is given up.
    settle_activation
        Pay for activated energy at the imbalance price.

    Raises
    ------
    InputError
        For any bad input, or if the network has no stock. The network is then unchanged.

    Examples
    --------
    >>> import pandas as pd, pypsa_tcl as tcl
    >>> n = tcl.sweden_network("2025-01-15", "2025-01-15")  # synthetic
    >>> tcl.add_stock(n, tcl.Stock.sweden().scaled(20_000), n.buses_t.synthetic_temperature)
    >>> imbalance = pd.DataFrame({"long": 120.0, "short": 260.0}, n.snapshots)
    >>> tcl.add_market(n, imbalance, alpha=0.5, beta=0.5)
    >>> tcl.optimize(n, log_to_console=False)
    ('ok', 'optimal')
    """
    given, record = dict(locals()), record_to_extend(n)
    _check_network(n, record, imbalance_price)
    terms = _Terms(**{name: given[name] for name in _Terms.model_fields})
    if imbalance_price is None:
        defaults = add_market.__kwdefaults__ or {}
        if not all(np.array_equal(given[name], default) for name, default in defaults.items()):
            raise InputError(
                "With PyPSA's scenarios add_market takes no terms. Use n.set_risk_preference."
            )
        extend(n, [], {name: {"market": {"terms": None}} for name in record.stocks})
        return
    if (imbalance_limit is None) != (day_ahead_price is None):
        raise InputError("imbalance_limit and day_ahead_price go together. Give both or neither.")

    parts = record.stock_parts
    products = {key: product_of(record, key) for key in record.reserves}
    window = _scenarios(n, parts, products, imbalance_price, activation, probability)
    _note_directions(record, window)
    if terms.imbalance_limit is not None:
        share = area_shares(parts)
        window["imbalance_limit"] = ("name", terms.imbalance_limit * share.to_numpy())
        window["day_ahead_price"] = timeline.per_area(
            n, day_ahead_price, parts["area"], "The price"
        )
    window = window.assign(_prices(n, window, terms))
    rules = product_terms(n, record.reserves)
    if record.reserves:
        window = window.assign(rules.drop_vars("at_start"))
    window.attrs = terms.model_dump(include={"alpha", "beta", "settle_activation"})
    window.attrs["energy_at_start"] = bool(rules["at_start"].any())
    attach_market(n, window)


def attach_market(n: Network, window: xr.Dataset) -> None:
    """Store the part of a window (see `model.window_data`) that PyPSA's tables have no place for.

    It runs over the stocks' `name` in place of `area`, and has no snapshot labels.
    """
    stocks = read_record(n).stocks
    names = list(stocks)
    additions = []
    for flow in FLOWS:
        attributes: dict[str, Any] = {"bus": names, "carrier": f"tcl {flow}", **IDLE}
        if flow == "imbalance":
            attributes["bus"] = [part["bus"] for part in stocks.values()]
        if flow == "settlement":
            # Its output is EUR per hour and enters no balance, so that n.statistics has the cost.
            attributes |= {"sign": 0.0, "marginal_cost": 1.0}
        additions.append(Addition("Generator", offer_names(flow, names), attributes, names))
    settings, series = pack_market(n, window)
    extend(n, additions, settings, series)
    n.c.stores.static.loc[names, ["e_cyclic", "e_cyclic_per_period"]] = False


def _check_network(n: Network, record: Record, imbalance_price: Scenarios | None) -> None:
    if not record.stocks:
        raise InputError("The network has no stock to bid for. Call add_stock first.")
    if len(others := record.parts.dropna(subset="load")):
        raise InputError(
            f"Markets are for space heating only, and the network also has {others.index[0]!r}. "
            "Leave that load out, or let it sell reserve with add_reserve and no market."
        )
    if record.market:
        raise InputError("The network already has a market. Call remove_stock and start again.")
    if record.stock_parts["enrolment"].notna().any():
        raise InputError(f"A market needs a fixed share of the homes. {FIX_THE_SHARE}")
    if imbalance_price is None and not n.has_scenarios:
        raise InputError("The market has no scenarios. Give imbalance_price, a column for each.")
    if imbalance_price is not None and n.has_scenarios:
        raise InputError(
            "The network has scenarios of its own. Leave out imbalance_price to bid across those."
        )
    if imbalance_price is not None and n.has_periods:
        raise InputError(
            "A market with imbalance prices cannot span investment periods. Use one period."
        )


def _note_directions(record: Record, window: xr.Dataset) -> None:
    for product, response in zip(record.products, window.get("activation", ()), strict=False):
        against = {"up": response > 0, "down": response < 0}.get(product.direction, False)
        if np.any(against):
            notice(
                f"The activation of {product.product} goes against its direction. Positive values "
                "add load, so regulating up is negative. It is used as you gave it."
            )


def _scenarios(
    n: Network,
    parts: pd.DataFrame,
    products: dict[str, str],
    imbalance_price: Scenarios,
    activation: Scenarios | None,
    probability: Sequence[float] | pd.Series | None,
) -> xr.Dataset:
    price, columns = _stacked(n, imbalance_price, list(parts["area"]), "imbalance_price")
    window = xr.Dataset(
        {"imbalance_price": (("name", "snapshot", "scenario"), price)},
        {"name": list(parts.index), "scenario": np.arange(len(columns))},
    )
    if activation is not None:
        if not products:
            raise InputError("There is no reserve to activate. Call add_reserve before add_market.")
        if len(set(products.values())) > 1 and isinstance(activation, pd.DataFrame):
            raise InputError(
                f"Give activation as a dict, with a table for each of {list(products)}."
            )
        is_keyed = isinstance(activation, Mapping)
        keys = [key if is_keyed and key in activation else kind for key, kind in products.items()]
        response, _ = _stacked(n, activation, keys, "activation", columns)
        if abs(response).max() > 1 + 1e-9:
            raise InputError(
                f"activation reaches {abs(response).max():g}. Give the response per MW of "
                "reserve, from -1 to 1, and not the frequency."
            )
        window["activation"] = (("product", "snapshot", "scenario"), response)

    if isinstance(probability, pd.Series):
        probability = probability.reindex(columns)
    weights = np.full(len(columns), 1 / len(columns)) if probability is None else probability
    weights = pd.to_numeric(np.ravel(weights), errors="coerce")
    if len(weights) != len(columns) or not ((weights >= 0).all() and abs(weights.sum() - 1) < 1e-6):
        raise InputError(
            f"probability is {weights}. Give {len(columns)} values, one per scenario, that are "
            "not negative and add up to 1."
        )
    return window.assign(probability=("scenario", weights))


def _stacked(
    n: Network, tables: Scenarios, keys: list[str], what: str, columns: pd.Index | None = None
) -> tuple[np.ndarray, pd.Index]:
    """The tables over key, snapshot and scenario, and the scenarios' labels."""
    stacked = []
    for key in keys:
        table = tables.get(key) if isinstance(tables, Mapping) else tables
        if not isinstance(table, pd.DataFrame) or table.empty or table.columns.has_duplicates:
            raise InputError(f"Give {what} for {key} as a DataFrame with one column per scenario.")
        columns = table.columns if columns is None else columns
        check_window_size(len(n.snapshots), len(columns))
        if set(table.columns) != set(columns):
            raise InputError(
                f"{what} for {key} has the scenarios {list(table.columns)}, not {list(columns)}. "
                "Give all tables the same columns."
            )
        stacked.append(timeline.on_snapshots(n, table[columns], what).to_numpy())
    return np.array(stacked), columns


def _prices(n: Network, window: xr.Dataset, terms: _Terms) -> dict[str, float]:
    """The fee, and the prices on the state, which scale with the objective as other costs do."""
    penalty = terms.terminal_penalty
    if penalty is None:
        prices = [window[name] for name in ("imbalance_price", "day_ahead_price") if name in window]
        penalty = max(abs(price).max().item() for price in prices) + terms.imbalance_fee
    scale = (hours(n, "objective").sum() / hours(n).sum()).item()
    fixed = {"imbalance_fee": terms.imbalance_fee, "terminal_penalty": penalty * scale}
    return (
        fixed if terms.spill_price is None else fixed | {"spill_price": terms.spill_price * scale}
    )
