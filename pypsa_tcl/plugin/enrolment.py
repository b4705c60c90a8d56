"""Enrolment as an investment: an extendable Store whose size counts the homes that take part.

That Store starts full, and only an idle Generator can empty it. So a solve without our constraints,
in which all the homes are flexible, also pays for all of them.
"""

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Variable
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.model.linopy_rows import Linear, add_rows
from pypsa_tcl.plugin.add_reserve import IDLE
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import whereabouts
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon, by_name, hours, static
from pypsa_tcl.plugin.record.metadata import REDO, Addition, Entry
from pypsa_tcl.stock.mean_year import YEAR_HOURS

FIX_THE_SHARE = (
    "Call remove_stock, and then add_heating without enrolment_cost. Its share may be the column "
    "enrolled_share of an earlier solve's statistics."
)

_CARRIER = "tcl enrolment"
_UNIT = 1000  # dwellings, so that the solver sees numbers like those of MW


def enrolment(
    n: Network, parts: pd.DataFrame, share: xr.DataArray, cost: float | None
) -> tuple[list[Addition], dict[str, Entry]]:
    """Components and settings by which up to `share` of each part's `dwellings` can be enrolled.

    `cost` is in EUR per dwelling and year. Without one, the share is fixed.
    """
    names = list(parts.index)
    by_period = share.to_numpy()[timeline.starts_period(n)]
    settings: dict[str, Entry] = {
        name: {"share": last} for name, last in zip(names, by_period[-1].tolist(), strict=True)
    }
    if cost is None:
        return [], settings

    buses = [_store_name(name) for name in names]
    ours = {"carrier": _CARRIER}
    additions = [
        Addition("Bus", buses, ours | whereabouts(n, parts["bus"]), names),
        Addition("Generator", buses, ours | {"bus": buses} | IDLE, names),
    ]
    years = hours(n, "objective").groupby(timeline.periods(n)).sum().to_numpy() / YEAR_HOURS
    sizes = by_period * parts["dwellings"].to_numpy() / _UNIT
    for period, size, length in zip(_periods(n), sizes, years, strict=True):
        stores = [_store_name(name, period) for name in names]
        store = {
            "bus": buses,
            "e_nom_extendable": True,
            "e_nom_max": size,
            "e_initial": size,
            "e_min_pu": 1.0,
            "capital_cost": cost * _UNIT * length,
        }
        if period is not None:
            store |= {"build_year": period, "lifetime": 1, "e_initial_per_period": True}
        additions.append(Addition("Store", stores, ours | store, names))
        for name, label, most in zip(names, stores, size.tolist(), strict=True):
            settings[name].setdefault("enrolment", {})[label] = most
    return additions, settings


def enrolment_stores(parts: pd.DataFrame) -> list[str]:
    """The names of the Stores that count the enrolled homes of these parts."""
    return [store for own in parts["enrolment"].dropna() for store in own]


def define_enrolled(horizon: Horizon, parts: pd.DataFrame, name: str) -> Linear:
    """The enrolled fraction of each part's controllable homes. Those that join, stay."""
    n, m, level = horizon.n, horizon.m, horizon.m["Store-e"]
    stores, most = _by_period(n, parts)
    period = timeline.periods(n).to_numpy()[horizon.positions] - 1
    position = level.indexes["name"].get_indexer(stores.ravel()).reshape(stores.shape)
    chosen = level.data.drop_vars("name").isel(
        name=xr.Variable(("snapshot", "part"), position[period])
    )
    labels = by_name(parts["area"]).coords
    homes = Variable(chosen.rename(part="name").assign_coords(labels), m, level.name)
    if (is_later := np.diff(period, prepend=period[0]) > 0).any():
        mask = horizon.label(xr.DataArray(is_later, dims="snapshot"))
        add_rows(m, [(homes, 1.0), (homes.roll(snapshot=1), -1.0)], ">=", 0.0, f"{name}-stay", mask)
    per_unit = 1 / np.where(most > 0, most, np.inf)
    return homes * horizon.label(xr.DataArray(per_unit[period], labels, ("snapshot", "name")))


def solved_enrolment(n: Network, parts: pd.DataFrame) -> tuple[xr.DataArray, xr.DataArray]:
    """Each part's enrolled fraction in each snapshot, and its EUR as the objective counts them."""
    is_first, is_chosen = timeline.starts_period(n), parts["enrolment"].notna().to_numpy()
    fraction, cost = np.ones((is_first.sum(), len(parts))), np.zeros(len(parts))
    if is_chosen.any():
        stores, most = _by_period(n, parts[is_chosen])
        built, price = (
            static(n, "Store").loc[stores.ravel(), key].to_numpy().reshape(stores.shape)
            for key in ("e_nom_opt", "capital_cost")
        )
        fraction[:, is_chosen] = (built / np.where(most > 0, most, np.inf)).clip(0, 1)
        weights = timeline.period_weights(n, "objective").to_numpy()[is_first]
        cost[is_chosen] = weights @ (built * price)
    spent = by_name(pd.Series(cost, parts.index))
    over_time = fraction[timeline.periods(n).to_numpy() - 1]
    return xr.DataArray(over_time, spent.coords, ("snapshot", "name")), spent


def _periods(n: Network) -> list[int | None]:
    return list(n.periods) if n.has_periods else [None]


def _store_name(part: str, period: int | None = None) -> str:
    return f"{part} enrolment" if period is None else f"{part} enrolment {period}"


def _by_period(n: Network, parts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The Stores' names and full sizes, with a row per period and a column per part."""
    own = parts["enrolment"]
    if any(list(own[name]) != [_store_name(name, p) for p in _periods(n)] for name in own.index):
        raise InputError(f"The investment periods have changed since enrolment was added. {REDO}")
    return np.array([list(x) for x in own], object).T, np.array([list(x.values()) for x in own]).T
