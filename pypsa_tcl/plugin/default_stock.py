"""The homes that `add_heating` takes for the places that a temperature names."""

import re
from collections.abc import Sequence

import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import hold_notices, notice
from pypsa_tcl.plugin.host.buses import electric_buses, mean_load, nodes
from pypsa_tcl.stock.regions import Population, country_of
from pypsa_tcl.stock.stock import Stock

_PRICE_AREA = re.compile(r"^SE0?([1-4])$")
_WHOLE_OR_CLUSTER = r"..(\d+ \d+.*)?"  # PyPSA-Eur's clusters together cover their country


def area_of(column: str) -> str:
    """The stock's area for a column, which is the same but for PyPSA-Eur's SE01 to SE04."""
    return _PRICE_AREA.sub(r"SE\1", column)


def default_stock(
    n: Network, weathers: Sequence[pd.DataFrame], population: Population
) -> tuple[Stock, str]:
    """The homes of the columns that each scenario's weather has, and where they come from."""
    swedish = [column for column in weathers[0] if _PRICE_AREA.match(column)]
    others = [column for column in weathers[0] if column not in swedish]
    _check_names(swedish, others)
    stocks = {}
    if swedish:
        calibrated = Stock.sweden(zones="actual", calibrated=True)
        stocks["the calibrated Swedish stock"] = calibrated.select(map(area_of, swedish))
    if others:
        loads = _load_by_node(n, others) if population is None else None
        source = "Stock.europe" + (", divided by load" if loads is not None else "")
        weights = population if loads is None else loads
        stocks[source] = _european([weather[others] for weather in weathers], weights)
        parts = [column for column in others if not re.fullmatch(_WHOLE_OR_CLUSTER, column)]
        if parts and population is None:
            notice(
                f"We assume that the network covers the whole country of {', '.join(parts)}. If "
                "it does not, give a population that also lists the other regions."
            )
    elif population is not None:
        notice("population is not used, because the Swedish stock has its own dwellings by area.")
    return Stock(pd.concat([each.classes for each in stocks.values()])), " and ".join(stocks)


def _check_names(swedish: list[str], others: list[str]) -> None:
    if unknown := [column for column in others if country_of(column) is None]:
        raise InputError(
            f"The temperature's column {unknown[0]!r} is no Swedish price area, and names no "
            "country that we have figures for. Name it as in 'SE3', 'FR' or 'DE0 1', with "
            "buses={name: 'my bus'} if need be, or give a stock of your own."
        )
    areas, covered = list(map(area_of, swedish)), {*others, *(["SE"] if swedish else [])}
    twice = [area for area in areas if areas.count(area) > 1]
    twice += [c for c in others if c[:2] in covered and (len(c) > 2 or (swedish and c == "SE"))]
    if twice:
        raise InputError(
            f"The temperature's columns count the homes of {twice[0]!r} twice. Give each country "
            "once: as a whole, by price area or by node."
        )


def _european(weathers: Sequence[pd.DataFrame], population: Population) -> Stock:
    """Homes for the mean weather of all scenarios and periods, with heaters for the coldest."""
    periods = [
        own.set_axis(own.index.get_level_values(-1))
        for weather in weathers
        for _, own in weather.groupby(lambda row: row[0] if isinstance(row, tuple) else 0)
    ]
    classes = Stock.europe(pd.concat(periods).groupby(level=0).mean(), population).classes
    for weather in periods if len(periods) > 1 else []:
        with hold_notices():
            own = Stock.europe(weather, population).classes
        # The same lift above the outdoor temperature, at our heat loss.
        lift = (
            (own["rating_kw"] * own["efficiency"] * own["resistance_k_per_kw"])
            .groupby(own["area"])
            .max()
        )
        needed = classes["area"].map(lift) / classes["efficiency"] / classes["resistance_k_per_kw"]
        classes = classes.assign(rating_kw=classes["rating_kw"].clip(lower=needed))
    return Stock(classes)


def _load_by_node(n: Network, columns: list[str]) -> pd.Series | None:
    """Mean MW at all nodes of the columns' countries; None if a node is no bus of the network."""
    electric = electric_buses(n).index
    named = [column for column in columns if len(column) > 2]
    if not named or not set(named) <= set(electric):
        return None
    load = mean_load(n, leave_out="^tcl ").reindex(electric, fill_value=0.0)
    load = load.groupby(nodes(n, electric, named).fillna(electric.to_series())).sum()
    if len(idle := load.index.intersection(named)) and not load[idle].any():
        raise InputError(f"The bus {idle[0]!r} has no load that could hold its heating. Add one.")
    is_kept = load.index.map(country_of).isin(set(map(country_of, named))) & (load > 0)
    whole = pd.Series(1.0, [column for column in columns if column not in named])
    return pd.concat([load[is_kept | load.index.isin(named)], whole])
