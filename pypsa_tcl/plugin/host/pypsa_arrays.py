"""Between PyPSA's tables and arrays over `name`, `snapshot` and any `scenario`.

The arrays have no snapshot labels: they run over all of `n.snapshots`, in order. That spares the
rest of the plug-in the three forms that these labels take.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Variable
from pypsa import Network

from pypsa_tcl.errors import InputError

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def check_is_network(n: object) -> None:
    """Refuse anything but a network."""
    if not isinstance(n, Network):
        raise InputError(f"n is a {type(n).__name__}. Give a pypsa.Network as the first argument.")


def static(n: Network, component: str) -> pd.DataFrame:
    """A component's table by name; with scenarios, that of the first."""
    table = n.c[component].static
    if not n.has_scenarios:
        return table
    return table[table.index.get_level_values(0) == n.scenarios[0]].droplevel(0)


def read(
    n: Network, component: str, attribute: str, names: Sequence[str], default: float = np.nan
) -> xr.DataArray:
    """An attribute's series, else its static value, else `default`."""
    table, columns = n.c[component], _columns(n, names)
    values = np.full((len(n.snapshots), len(columns)), default, dtype=float)
    if attribute in table.static:
        values[:] = table.static[attribute].reindex(columns).to_numpy(float)
    series = table.dynamic.get(attribute)
    if series is not None and not series.empty:
        has_series = columns.isin(series.columns)
        values[:, has_series] = series[columns[has_series]].to_numpy(float)
    coords = _coords(n, names)
    shape = (len(n.snapshots), *map(len, coords.values()))
    return xr.DataArray(values.reshape(shape), coords, ("snapshot", *coords))


def as_frame(n: Network, values: xr.DataArray, names: Sequence[str]) -> pd.DataFrame:
    """`values` as a series of PyPSA's, with `names` in place of any that they have."""
    coords = _coords(n, names)
    sizes = {"snapshot": len(n.snapshots)} | {dim: len(coords[dim]) for dim in coords}
    full = values.variable.set_dims(sizes).to_numpy().reshape(len(n.snapshots), -1)
    return pd.DataFrame(full, n.snapshots, _columns(n, names), dtype=float)


def by_name(values: pd.Series) -> xr.DataArray:
    """A column of a table as an array over `name`."""
    return xr.DataArray(values.to_numpy(), {"name": _labels(values.index, "name")}, "name")


def sum_by(values: xr.DataArray, groups: pd.Series) -> xr.DataArray:
    """`values` added up within `groups`, which are given by `name` and become the new names."""
    if groups.is_unique:  # grouping takes a millisecond for each group
        return values.assign_coords(name=_labels(list(groups), "name")).sortby("name")
    return values.groupby(by_name(groups).rename("group")).sum(skipna=False).rename(group="name")


def hours(n: Network, weighting: str = "stores") -> xr.DataArray:
    """A snapshot weighting: `stores` is the length of a step, `objective` its weight in money."""
    return xr.DataArray(n.snapshot_weightings[weighting].to_numpy(float), dims="snapshot")


def _labels(labels: Sequence[str] | pd.Index, dim: str) -> pd.Index:
    return pd.Index(list(labels), dtype=object, name=dim)


def _coords(n: Network, names: Sequence[str]) -> dict[str, pd.Index]:
    scenarios = {"scenario": _labels(n.scenarios, "scenario")} if n.has_scenarios else {}
    return scenarios | {"name": _labels(names, "name")}


def _columns(n: Network, names: Sequence[str]) -> pd.Index:
    levels = list(_coords(n, names).values())
    return pd.MultiIndex.from_product(levels) if n.has_scenarios else levels[0]


class Horizon:
    """The snapshots of the model that is being built, and the network's data over them."""

    def __init__(self, n: Network, snapshots: pd.Index) -> None:
        self.n, self.m = n, n.model
        self.positions = n.snapshots.get_indexer(snapshots)
        variable = next(v for _, v in self.m.variables.items() if "snapshot" in v.dims)
        self._coords = variable.labels["snapshot"].coords

    def take(self, values: Labelled) -> Labelled:
        """Values over all snapshots, cut to the model's and labelled as its variables are."""
        if "snapshot" not in values.dims:
            return values
        return self.label(values.isel(snapshot=self.positions))

    def label(self, values: Labelled) -> Labelled:
        """Values over the model's snapshots, labelled as its variables are."""
        return values.assign_coords(self._coords)

    def reserve(self, offers: pd.DataFrame) -> Variable | LinearExpression:
        """The output of the Generators that `offers` names, over its `product` rows and `name`s.

        It is zero where `offers` is empty.
        """
        power, sells = self.m["Generator-p"], offers.notna().to_numpy()
        position = power.indexes["name"].get_indexer(offers.to_numpy().ravel())
        # A missing offer borrows a variable that exists in all steps, and is zeroed below.
        position = np.where(sells.ravel(), position, position.max() if sells.any() else -1)
        chosen = xr.Variable(("product", "seller"), position.reshape(offers.shape))
        data = power.data.drop_vars("name").isel(name=chosen).rename(seller="name")
        labels = {"product": list(offers.index), "name": _labels(offers.columns, "name")}
        reserve = Variable(data.assign_coords(labels), self.m, power.name)
        return reserve if sells.all() else reserve * xr.DataArray(1.0 * sells, labels)

    def read(
        self, component: str, attribute: str, names: Sequence[str], default: float = np.nan
    ) -> xr.DataArray:
        """`read` over the model's snapshots. Refuses NaN, which would silently drop a bound."""
        values = self.take(read(self.n, component, attribute, names, default))
        if np.isnan(values.to_numpy()).any():
            step, *_, name = np.argwhere(np.isnan(values.to_numpy()))[0]
            raise InputError(
                f"{attribute} of the {component} {names[name]!r} is NaN at "
                f"{self.n.snapshots[self.positions[step]]}. Give a number, or call remove_stock "
                "and add the stock again for these snapshots."
            )
        return values
