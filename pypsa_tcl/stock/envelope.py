"""Many dwellings as one store: the bounds on their power and energy."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.stock.dwelling import Band, Cycle, cycle
from pypsa_tcl.stock.heaters import HEATERS, efficiencies
from pypsa_tcl.stock.tabulate import interpolated

# Our choice, from simulating Swedish houses; see `_usable_hours`.
BUSY_DUTY, BACKUP_HOURS = 0.5, 3.0
_STORAGE_GRID_K = 0.1
_CELLS_AT_ONCE = 15_000  # temperatures × classes; small enough to stay in the processor's cache


class Bounds(NamedTuple):
    """The envelope of one area as plain arrays, as `Stock.bounds` gives it.

    Attributes
    ----------
    baseline
        Electric power without control, MW.
    p_min, p_max
        The least and the most electric power, MW.
    e_min, e_max
        The least and the most stored energy, MWh from the middle of the band.
    """

    baseline: Array
    p_min: Array
    p_max: Array
    e_min: Array
    e_max: Array


class Stage(NamedTuple):
    """The heater that the thermostat switches at one outdoor temperature, and what it adds to.

    It is the main heater. Where that cannot hold the bottom of the band and there is a backup,
    the main heater runs all the time, and the thermostat switches the backup.
    """

    ambient: Array
    """Where the indoor temperature would settle with this heater off, °C."""
    lift: Array
    """How much higher it would settle with this heater on, K."""
    rating: Array
    """Electric, kW."""
    efficiency: Array
    steady: Array
    """Electric power that is drawn all the time, kW."""
    main_efficiency: Array


class Physics(NamedTuple):
    """What the dwelling model needs of each class, in the units of `Stock.classes`."""

    time_constant: Array
    band: Band
    resistance: Array
    capacitance: Array
    rating: Array
    efficiency: Array
    gains_k: Array
    backup: Array
    heater: NDArray[np.intp]
    """Position in `HEATERS`."""

    def stage(self, outdoor: Array) -> Stage:
        """The switched heaters at `outdoor` (°C), with the classes on a further, last axis."""
        cop = efficiencies(self.heater, self.efficiency, outdoor)
        ambient, lift = outdoor[..., None] + self.gains_k, self.resistance * self.rating * cop
        if not self.backup.any():
            return Stage(ambient, lift, self.rating, cop, np.zeros(()), cop)
        is_helped = (self.backup > 0) & (ambient + lift < self.band.lower)
        return Stage(
            ambient + lift * is_helped,
            np.where(is_helped, self.resistance * self.backup, lift),
            np.where(is_helped, self.backup, self.rating),
            np.where(is_helped, 1.0, cop),
            self.rating * is_helped,
            cop,
        )

    def cycle(self, stage: Stage) -> Cycle:
        """How the switched heaters run when left to their thermostats."""
        return cycle(self.time_constant, self.band, stage.ambient, stage.lift)


def physics(classes: pd.DataFrame) -> Physics:
    """The physics of each row of `Stock.classes`."""

    def column(name: str) -> Array:
        return classes[name].to_numpy() if name in classes else np.zeros(len(classes))

    resistance, capacitance = column("resistance_k_per_kw"), column("capacitance_kwh_per_k")
    set_point, half_band = column("set_point_c"), column("band_k") / 2
    heater = np.zeros(len(classes), dtype=np.intp)
    if "heater" in classes:
        heater = pd.Index(HEATERS).get_indexer(classes["heater"])
    return Physics(
        resistance * capacitance,
        Band(set_point - half_band, set_point + half_band),
        resistance,
        capacitance,
        column("rating_kw"),
        column("efficiency"),
        resistance * column("gains_kw"),
        column("backup_kw"),
        heater,
    )


def aggregate(classes: pd.DataFrame, outdoor: Array, is_tabulated: bool = False) -> Bounds:
    """The bounds of all `classes` together, at outdoor temperatures (°C) of any shape."""

    def terms(houses: Physics, stage: Stage) -> list[Array]:
        run = houses.cycle(stage)
        shares = (run.duty, run.is_flat_out, run.is_heated)
        powers = [stage.steady + share * stage.rating for share in shares]
        return [*powers, _usable_hours(houses, stage, run) * stage.rating]

    distinct, position = np.unique(outdoor, return_inverse=True)
    exact = _totals(classes, terms)
    totals = (
        interpolated(exact, distinct) if is_tabulated and len(distinct) > 1 else exact(distinct)
    )
    baseline, p_min, p_max, capacity = totals[:, position.reshape(np.shape(outdoor))]
    return Bounds(baseline, p_min, p_max, -capacity / 2, capacity / 2)


def _usable_hours(houses: Physics, stage: Stage, run: Cycle) -> Array:
    """`run.storage_hours`, less what a house with a backup would take days to fill or to empty.

    Its main heater is sized to reach its limit. Just short of that, the house warms very slowly;
    just past it, the house cools very slowly.
    """
    if not houses.backup.any():
        return run.storage_hours
    share = np.where(houses.backup > 0, np.minimum((1 - run.duty) / (1 - BUSY_DUTY), 1), 1)
    on_backup = np.minimum(run.storage_hours, BACKUP_HOURS * run.duty)
    return np.where(stage.steady > 0, on_backup, share * run.storage_hours)


def total_heat(classes: pd.DataFrame, outdoor: Array) -> Array:
    """The heat, MW, that the baseline of all `classes` gives at `outdoor`, °C."""

    def terms(houses: Physics, stage: Stage) -> list[Array]:
        switched = houses.cycle(stage).duty * stage.rating * stage.efficiency
        return [stage.steady * stage.main_efficiency + switched]

    distinct, position = np.unique(outdoor, return_inverse=True)
    return _totals(classes, terms)(distinct)[0, position.reshape(np.shape(outdoor))]


def total_storage(classes: pd.DataFrame, outdoor: Array, is_tabulated: bool = False) -> Array:
    """MWh that one kelvin in all `classes` is worth at `outdoor`, °C."""
    houses = physics(classes)
    if houses.backup.any() and houses.stage(np.min(outdoor, keepdims=True)).steady.any():
        distinct, position = np.unique(outdoor, return_inverse=True)
        nodes = distinct
        if is_tabulated:
            nodes = np.arange(distinct[0], distinct[-1] + _STORAGE_GRID_K, _STORAGE_GRID_K)
        found = np.interp(distinct, nodes, _storage_with_backups(classes, nodes))
        return found[position.reshape(np.shape(outdoor))]
    # One number for each pair of heater and efficiency, which is at most 10.
    _, first, kind = np.unique(
        houses.heater * 100 + houses.efficiency, return_index=True, return_inverse=True
    )
    heat = np.bincount(kind, houses.capacitance * classes["dwellings"].to_numpy() / 1000)
    storage = heat / efficiencies(houses.heater[first], houses.efficiency[first], outdoor)
    return storage.sum(axis=-1) + np.zeros(outdoor.shape)


def _storage_with_backups(classes: pd.DataFrame, outdoor: Array) -> Array:
    """`total_storage` at flat temperatures, where heat is worth more in houses on their backup.

    That holds only for the heat that the store counts in those houses, which is little just past
    the limit of their main heaters. The heat in all other houses must keep its worth.
    """

    def terms(houses: Physics, stage: Stage) -> list[Array]:
        is_helped, switched = stage.steady > 0, houses.capacitance / stage.efficiency
        capacity = _usable_hours(houses, stage, houses.cycle(stage)) * stage.rating
        main = np.broadcast_to(houses.capacitance / stage.main_efficiency, switched.shape)
        return [main, switched, switched * is_helped, capacity, capacity * is_helped]

    main, switched, helped, capacity, helped_capacity = _totals(classes, terms)(outdoor)
    due = capacity * helped / switched
    counted = np.divide(helped_capacity, due, out=np.ones_like(due), where=due > helped_capacity)
    return 1 / ((1 - counted) / main + counted / switched)


def _totals(
    classes: pd.DataFrame, terms: Callable[[Physics, Stage], Sequence[Array]]
) -> Callable[[Array], Array]:
    """From flat temperatures to each of `terms` (kW or kWh each) over all dwellings, MW or MWh."""
    houses, thousands = physics(classes), classes["dwellings"].to_numpy() / 1000

    def sums(outdoor: Array) -> Array:
        found = terms(houses, houses.stage(outdoor))
        return np.array([np.einsum("tc,c->t", term, thousands) for term in found])

    def in_parts(outdoor: Array) -> Array:
        parts = np.array_split(outdoor, 1 + len(outdoor) * len(classes) // _CELLS_AT_ONCE)
        return np.hstack([sums(part) for part in parts])

    return in_parts
