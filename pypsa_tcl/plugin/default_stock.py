"""The homes of the places that a temperature or a network names, and their part of a country."""

import re
from collections.abc import Sequence
from itertools import accumulate

import pandas as pd
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import hold_notices, notice, some
from pypsa_tcl.plugin.host.buses import OURS, check_bus, countries, electric_buses, mean_load, nodes
from pypsa_tcl.plugin.host.weather import by_period
from pypsa_tcl.stock.regions import Population, country_of, country_shares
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
    swedish, others = _swedish_and_others(list(weathers[0]), "The temperature's column")
    stocks = {}
    if swedish:
        calibrated = Stock.sweden(zones="actual", calibrated=True)
        stocks["the calibrated Swedish stock"] = calibrated.select(map(area_of, swedish))
    if others:
        weights = _weights(n, others, population)
        source = "Stock.europe" + (", divided by load" if weights is not population else "")
        stocks[source] = _european([weather[others] for weather in weathers], weights)
    elif population is not None:
        notice("population is not used, because the Swedish stock has its own dwellings by area.")
    return Stock(pd.concat([each.classes for each in stocks.values()])), " and ".join(stocks)


def national_shares(
    n: Network, table: pd.DataFrame, population: Population, what: str
) -> pd.Series:
    """Each column's share of its country, without the columns that have no people.

    `table` has their temperatures, or no rows. `what` is a column, in a message.
    """
    swedish, others = _swedish_and_others(list(table), what)
    if population is not None:
        return country_shares(table, population)
    shares = [country_shares(table[others], _weights(n, others, None))] if others else []
    if swedish:  # our assumption: as the electrically heated houses are spread
        houses = Stock.sweden(zones="actual").dwellings
        shares.append((houses / houses.sum())[list(map(area_of, swedish))].set_axis(swedish))
    return pd.concat(shares)


def check_once(areas: list[str], what: str) -> None:
    """Refuse a country beside its regions, and regions of two kinds."""
    if twice := _twice(areas):
        raise InputError(
            f"{what} count the homes of {twice[0]!r} twice. Give each country once: as a whole, "
            "by price area or by node."
        )


def loaded_areas(n: Network, buses: Sequence[str] | None) -> dict[str, list[str]]:
    """The areas of `buses`, or of all electricity buses with a load, and the buses of each.

    They are nodes where all of a country's buses are named after it, and else countries.
    """
    for bus in buses or []:
        check_bus(n, bus, "the load")
    load = mean_load(n, OURS).reindex(electric_buses(n).index, fill_value=0.0)
    loaded = load.index[load > 0]
    chosen = pd.Index(loaded if buses is None else buses, dtype=object).unique().to_series()
    bare = chosen.str.removesuffix(" low voltage")
    names = set(bare)

    def node_of(bus: str) -> str:  # "FR industry" lies at the node "FR"
        return next(start for start in accumulate(bus.split(" "), "{} {}".format) if start in names)

    node = bare.map(node_of)
    named, stated = node.map(country_of), countries(n)[chosen]
    country = stated.map(country_of).where(stated != "", named)
    if len(lost := chosen[country.isna()]):
        fault = f"The buses {some(list(lost))} lie in no country that we have figures for"
        if buses is not None or len(lost) == len(chosen):
            raise InputError(
                f"{fault}. Set their `country`, or name one as in buses={{'FR': {lost.iloc[0]!r}}}."
            )
        notice(f"{fault}, and are left out.")
    if chosen.empty:
        raise InputError("Found no electricity bus with a load. Add the loads first.")
    is_apart = (named == country) & ~node.isin(_twice(list(node[named.notna()].unique())))
    is_named = is_apart.groupby(country).transform("all")
    area = node.where(is_named.eq(True), country).dropna()
    if partly := sorted(set(area) & set(countries(n)[loaded.difference(chosen.index)])):
        notice(f"All the homes of {', '.join(partly)} go to the named buses, and none to others.")
    return {name: list(own.index) for name, own in area.groupby(area, sort=False)}


def _weights(n: Network, columns: list[str], population: Population) -> Population:
    """The `population`, or else the nodes' load if they are buses."""
    if population is not None:
        return population
    if parts := [column for column in columns if not re.fullmatch(_WHOLE_OR_CLUSTER, column)]:
        notice(
            f"We assume that the network covers the whole country of {some(parts)}. If "
            "it does not, give a population that also lists the other regions."
        )
    return _load_by_node(n, columns)


def _swedish_and_others(columns: list[str], what: str) -> tuple[list[str], list[str]]:
    """Sweden's price areas and the other columns, which must name each place once."""
    swedish = [column for column in columns if _PRICE_AREA.match(column)]
    others = [column for column in columns if column not in swedish]
    if unknown := [column for column in others if country_of(column) is None]:
        raise InputError(
            f"{what} {unknown[0]!r} is no Swedish price area, and names no country that we have "
            "figures for. Name it as in 'SE3', 'FR' or 'DE0 1', with buses={name: 'my bus'} if "
            "need be. Or give a stock of your own to add_heating, or a load to add_envelope."
        )
    check_once(columns, f"{what}s")
    return swedish, others


def _twice(columns: list[str]) -> list[str]:
    """The places whose homes others among `columns` have too."""
    swedish = [area_of(column) for column in columns if _PRICE_AREA.match(column)]
    others = [column for column in columns if not _PRICE_AREA.match(column)]
    covered = {*others, *(["SE"] if swedish else [])}
    twice = [area for area in swedish if swedish.count(area) > 1]
    return twice + [
        c for c in others if c[:2] in covered and (len(c) > 2 or (swedish and c == "SE"))
    ]


def _european(weathers: Sequence[pd.DataFrame], population: Population) -> Stock:
    """Homes for the mean weather of all scenarios and periods, with heaters for the coldest."""
    periods = by_period(weathers)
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
    load = mean_load(n, OURS).reindex(electric, fill_value=0.0)
    load = load.groupby(nodes(n, electric, named).fillna(electric.to_series())).sum()
    if len(idle := load.index.intersection(named)) and not load[idle].any():
        raise InputError(f"The bus {idle[0]!r} has no load that could hold its homes. Add one.")
    is_kept = load.index.map(country_of).isin(set(map(country_of, named))) & (load > 0)
    whole = pd.Series(1.0, [column for column in columns if column not in named])
    return pd.concat([load[is_kept | load.index.isin(named)], whole])
