"""What a comparison of timings assumes of a network, and of each of its units."""

import copy
import re
from collections.abc import Mapping
from typing import Any

import linopy
import pandas as pd
from pydantic import Field, field_validator
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.timing import GateClosure, TimeZone
from pypsa_tcl.plugin.host.buses import electric_buses
from pypsa_tcl.plugin.host.pypsa_arrays import check_is_network, read
from pypsa_tcl.plugin.host.timeline import ContractHours
from pypsa_tcl.plugin.host.versions import assets, model_of
from pypsa_tcl.plugin.record.metadata import Record, read_record
from pypsa_tcl.stock.chance import Uncertainty
from pypsa_tcl.system.timing_options import PREMIUM, Options

# All are our assumptions. The first pattern that is found in a carrier's name counts.
NOTICE_HOURS = {
    "nuclear": 12.0,
    "lignite|brown coal": 10.0,
    "coal": 8.0,
    "biomass|waste|chp": 6.0,
    "ccgt": 3.0,
}
FORECAST_ERRORS = {"wind": 0.05, "solar|pv": 0.03}
LOAD_ERROR = 0.015

LOAD = "load"


class Assumptions(Options):
    """The options, with the checks that need heavy libraries."""

    gate_closures: list[GateClosure] = Field(min_length=1)
    contract_hours: list[ContractHours] = Field(min_length=1)
    time_zone: TimeZone
    uncertainty: Uncertainty

    @field_validator("gate_closures", "contract_hours", mode="before")
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        return value if pd.api.types.is_list_like(value) else [value]

    @field_validator("notice_hours", "forecast_errors", "premium", mode="before")
    @classmethod
    def _series_as_dict(cls, value: object) -> object:
        return value.to_dict() if isinstance(value, pd.Series) else value

    @field_validator("solver_name")
    @classmethod
    def _installed(cls, name: str) -> str:
        if name not in linopy.available_solvers:
            raise ValueError(f"use one of {', '.join(linopy.available_solvers)}")
        return name

    @property
    def reserve(self) -> dict[str, Any]:
        """The arguments of `add_reserve`, if any."""
        names = ("reserve_demand", "reserve_price", "providers", "rules")
        given = {name.removeprefix("reserve_"): getattr(self, name) for name in names}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def solving(self) -> dict[str, Any]:
        """The arguments of linopy's `solve`."""
        quiet = {"progress": False} | (
            {"log_to_console": False} if self.solver_name == "highs" else {}
        )
        return {"solver_name": self.solver_name} | quiet | dict(self.solver_options or {})

    @property
    def scaled_uncertainty(self) -> Uncertainty:
        """`uncertainty` with its errors times `error_scale`."""
        errors = self.uncertainty.model_dump(exclude={"epsilon"})
        return self.uncertainty.model_copy(
            update={name: value * self.error_scale for name, value in errors.items()}
        )


def treatable_copy(n: Network) -> Network:
    """A copy of a linear dispatch problem without a stock, and without its last solve's model."""
    check_is_network(n)
    n = copy.deepcopy(n, {id(model_of(n)): None})  # n.copy() refuses a network just solved
    if fault := _fault(n):
        raise InputError(f"Cannot compare timings on this network: {fault}")
    return n


def _fault(n: Network) -> str | None:
    if n.has_scenarios:
        return (
            "it has scenarios, and the comparison makes its own. Give one, as n.get_scenario(...)."
        )
    if n.has_periods:
        return "it has investment periods. Give the dispatch of one period."
    if len(read_record(n).parts):
        return "it already has a stock or thermal mass. Call remove_stock first."
    if electric_buses(n).empty:
        return "it has no electricity bus. Give those the carrier AC."
    if isinstance(n.snapshots, pd.DatetimeIndex) and not n.snapshots.is_monotonic_increasing:
        return "its snapshots are not in the order of time. Sort them."
    for component in assets(n):
        table = n.c[component]
        active = table.active_assets
        if len(found := active.intersection(table.extendables)):
            return (
                f"the {component} {found[0]!r} is extendable, and a market's timing is judged for "
                "given plant. Solve the network, then call n.optimize.fix_optimal_capacities()."
            )
        if len(found := active.intersection(table.committables)):
            return (
                f"the {component} {found[0]!r} is committable, and unit commitment leaves no "
                "prices. Set committable to False, and give it notice_hours."
            )
        squared = read(n, component, "marginal_cost_quadratic", active, default=0.0)
        if len(found := active[(squared != 0).any("snapshot").to_numpy()]):
            return f"the {component} {found[0]!r} has a quadratic cost. Split it into linear steps."
        if component == "Process" and len(active):
            return f"it has the Process {active[0]!r}. Write it as a Link."
    return None


def unit_table(n: Network, record: Record, assumed: Assumptions) -> pd.DataFrame:
    """`component`, `name`, `carrier`, `notice_hours`, `error` and `premium` of units and Loads.

    A unit feeds or draws electricity. Links between electricity buses are the grid, and no units.
    One without a carrier has its name in that place.
    """
    units = _units(n, record)
    is_load, is_stock = units["component"] == "Load", units["name"].isin(list(record.stocks))
    is_generator = units["component"] == "Generator"

    errors = assumed.forecast_errors
    if errors is None:
        error = _by_pattern(units[is_generator], FORECAST_ERRORS)
    else:
        # PyPSA-Eur's load shedding has the carrier "load" too, and is not meant.
        named = {label: value for label, value in errors.items() if label != LOAD}
        error = _by_label(units[is_generator | is_load], named, "forecast_errors")
    of_loads = LOAD_ERROR if errors is None else errors.get(LOAD, 0.0)
    units["error"] = error.reindex(units.index).fillna(of_loads * is_load)

    plant = units[~is_load & ~is_stock]
    if assumed.notice_hours is None:
        hours = _by_pattern(plant[plant["error"] == 0], NOTICE_HOURS)
    else:
        hours = _by_label(plant, assumed.notice_hours, "notice_hours")
    units["notice_hours"] = hours.reindex(units.index).fillna(0.0)
    if len(both := units.query("error > 0 and notice_hours > 0")):
        raise InputError(
            f"{both['name'].iloc[0]!r} needs notice, so it cannot follow its forecast error. "
            "Leave it out of notice_hours or of forecast_errors."
        )
    if assumed.notice_hours is None and not units["notice_hours"].any():
        notice(
            "No carrier is known to need notice, so a late gate closure costs nothing here. Give "
            f"notice_hours for any slow ones among {_labels(plant)}."
        )

    # The weather's error is paid for once, by the unit that makes up for it.
    by_label = assumed.premium if isinstance(assumed.premium, dict) else {}
    usual = (PREMIUM if isinstance(assumed.premium, dict) else assumed.premium) * (
        ~is_load & (units["error"] == 0)
    )
    premium = _by_label(units[~is_load], by_label, "premium").reindex(units.index).fillna(usual)
    return units.assign(premium=premium.where(units["notice_hours"] == 0, 0.0))


def _units(n: Network, record: Record) -> pd.DataFrame:
    electric = list(electric_buses(n).index)
    found = []
    for component in ("Generator", "StorageUnit", "Store", "Link", "Load"):
        table = n.c[component].static
        is_electric = table.filter(regex=r"^bus\d*$").isin(electric)
        is_unit = is_electric.any(axis="columns") & table["active"]
        if component == "Link":
            is_unit &= ~(is_electric["bus0"] & is_electric["bus1"])
        else:
            is_unit &= ~table.index.isin(record.added.get(component, []))
        found += [
            (component, name, carrier or (LOAD if component == "Load" else name))
            for name, carrier in table.loc[is_unit, "carrier"].items()
        ]
    return pd.DataFrame(found, columns=["component", "name", "carrier"])


def _labels(units: pd.DataFrame) -> str:
    labels = list(units["carrier"].unique())
    return ", ".join(map(repr, labels[:20])) + ", ..." * (len(labels) > 20)


def _by_pattern(units: pd.DataFrame, values: Mapping[str, float]) -> pd.Series:
    def first(label: str) -> float | None:
        return next((v for key, v in values.items() if re.search(key, label, re.I)), None)

    return units["carrier"].map(first).astype(float)


def _by_label(units: pd.DataFrame, values: Mapping[str, float], what: str) -> pd.Series:
    """The value under each unit's name, else under its carrier, else NaN."""
    known = {*units["name"], *units["carrier"]}
    if unknown := [label for label in values if label not in known]:
        raise InputError(
            f"{what} has {unknown[0]!r}, which is not the name or carrier of anything that it "
            f"applies to. The network has {_labels(units)}."
        )
    by_name, by_carrier = (units[key].map(values).astype(float) for key in ("name", "carrier"))
    return by_name.fillna(by_carrier)
