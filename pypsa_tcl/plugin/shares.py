"""The share of the homes that can be controlled, by place and by investment period."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, TypeAlias

import pandas as pd
import xarray as xr
from pydantic import Field
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import countries
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.regions import country_of

Share: TypeAlias = float | Mapping[Any, Any] | pd.Series | pd.DataFrame
"""A number, or one for each country, area or investment period, or for each period and place."""

SHARE = 0.27  # PyPSA-Eur's for 2030


def home_countries(n: Network, parts: pd.DataFrame) -> pd.Series:
    """The country that each part's `area` names, or else that of its `bus`; empty without one."""
    return parts["area"].map(country_of).fillna(parts["bus"].map(countries(n)))


def shares(n: Network, share: Share, parts: pd.DataFrame) -> xr.DataArray:
    """`share` over the snapshots and the names of `parts`, which have an `area` and a `bus`."""
    places = {"country": home_countries(n, parts), "area": parts["area"]}
    periods = list(map(str, n.periods)) if n.has_periods else []
    known = {"period": periods} | {kind: list(own.unique()) for kind, own in places.items()}

    @cache
    def fraction(value: Any) -> float:
        return checked("share", value, Annotated[float, Field(ge=0, le=1)])

    def pick(given: Any, labels: dict[str, str]) -> float:
        if not isinstance(given, Mapping | pd.Series | pd.DataFrame):
            return fraction(given if pd.api.types.is_scalar(given) else str(given))
        by_label = {str(label): value for label, value in given.items()}
        return pick(by_label[labels[_kind(list(by_label), known)]], labels)

    rows = pd.DataFrame(places).to_dict("records")
    table = pd.DataFrame(
        [[pick(share, row | {"period": period}) for row in rows] for period in periods or [""]]
    )
    if len(falls := table.diff().stack().loc[lambda change: change < 0]):
        later, part = falls.index[0]
        raise InputError(
            f"The share of {parts['area'].iloc[part]} falls in {periods[later]}, but homes that "
            "were enrolled stay enrolled. Give at least the share of the period before."
        )
    values = table.to_numpy()[timeline.periods(n).to_numpy() - 1]
    return xr.DataArray(values, {"name": parts.index.astype(object)}, ("snapshot", "name"))


def _kind(labels: list[str], known: dict[str, list[str]]) -> str:
    """Whether the labels are the periods, the countries or the areas; they must be all of those."""
    kind = max(known, key=lambda kind: len(set(labels) & set(known[kind])))
    if unknown := [label for label in labels if label not in known[kind]]:
        choices = "; ".join(
            f"by {kind}: {', '.join(filter(None, own)) or 'none'}" for kind, own in known.items()
        )
        raise InputError(
            f"share names {unknown[0]!r}, which is unknown here or of another kind than the rest. "
            f"Give a number, or name all of one kind. The choices are, {choices}."
        )
    if not labels or "" in known[kind]:
        raise InputError(
            "share is empty, or is by country where some homes have none. Give a number or a share "
            "for each area, or set the buses' country."
        )
    if lacking := [label for label in known[kind] if label not in labels]:
        raise InputError(f"share has no value for the {kind} {lacking[0]}. Add one, if only 0.")
    return kind
