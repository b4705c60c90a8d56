"""One timing as one linear programme: a schedule, and the deviations from it by scenario."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model
from pypsa import Network

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.market.timing import contract_starts
from pypsa_tcl.model.linopy_rows import Linear, Term, add_rows
from pypsa_tcl.plugin.add_reserve import add_reserve
from pypsa_tcl.plugin.add_stock import add_stock
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import electric_buses
from pypsa_tcl.plugin.host.pypsa_arrays import (
    Horizon,
    as_frame,
    by_name,
    hours,
    read,
    static,
    sum_by,
)
from pypsa_tcl.plugin.host.versions import change_rows, rows_of
from pypsa_tcl.plugin.host.weather import Weather, outdoor_temperature
from pypsa_tcl.plugin.optimize import solve
from pypsa_tcl.plugin.providers import efficiency_at, electric_ports
from pypsa_tcl.plugin.record.metadata import bus_name, read_record
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.system.assumptions import Assumptions
from pypsa_tcl.system.forecast_errors import FORECAST, Errors

_UNLIMITED_MW = 1e7
_BUILDING = {"include_objective_constant": False}

Timing = tuple[str, float]
"""A gate closure, and the hours of a contract."""
Schedule = dict[str, xr.DataArray]
"""MW by component, over `name` and `snapshot`. The Generators include the offers of reserve."""


@dataclass(frozen=True)
class System:
    """All that the timings share. The network has no stock yet, and is never changed."""

    network: Network
    stock: Stock
    temperature: Weather
    stock_options: dict[str, Any]
    assumed: Assumptions

    def with_stock(self, gate_closure: str, contract_hours: float) -> Network:
        """A copy with the reserve and the stock, within its chance bounds at this timing."""
        n, assumed = self.network.copy(), self.assumed
        chance: dict[str, Any] = {
            "uncertainty": assumed.scaled_uncertainty,
            "gate_closure": gate_closure,
            "contract_hours": contract_hours,
            "time_zone": assumed.time_zone,
        }
        options = self.stock_options | (chance if assumed.error_scale else {})
        add_stock(n, self.stock, self.temperature, **options)
        if assumed.reserve:
            add_reserve(n, "fcr_n", **assumed.reserve, time_zone=assumed.time_zone)
        return n


class Clearing:
    """The market of one timing, cleared. Its linopy model is `m`.

    The scenarios differ by the forecast errors, or with `is_activated` by the reserve's activation.
    Both at once would let the bids trade on their chance correlation in a small sample.

    With a `fixed` schedule, only the deviations from it are chosen, in the `fresh` pairs of draws.
    """

    def __init__(
        self,
        system: System,
        units: pd.DataFrame,
        timing: Timing,
        is_activated: bool = False,
        fixed: Schedule | None = None,
        fresh: range | None = None,
    ) -> None:
        self.system, self.units, self.is_activated = system, units, is_activated
        self.fixed = fixed
        self.n = n = system.with_stock(*timing)
        self.record = record = read_record(n)
        self.lead = timeline.lead_hours(n, timing[0], system.assumed.time_zone, timing[1])
        self.stock_buses = record.stock_parts["bus"]
        self.premiums: dict[str, LinearExpression] = {}
        """The expected premium by component, EUR over `name`."""
        errors = Errors(n, system.assumed, self.lead, fresh, has_extremes=not is_activated)
        self.outcomes = {"scenario": [name for name in errors.weights if name != FORECAST]}
        if is_activated:
            self._add_activation(errors)
        series = [] if is_activated else self._add_forecast_errors(errors)
        buses, price = electric_buses(n).index, system.assumed.shedding_price
        self.last_resorts = [
            *_add(n, "Generator", "shedding", buses, marginal_cost=price),
            *_add(n, "Generator", "surplus", buses, marginal_cost=price, sign=-1.0),
        ]
        try:
            n.set_scenarios(errors.weights)
            for attribute, values in series:
                _set_generators(n, attribute, values)
            solve(n, record, None, self._define, None, system.assumed.solving | _BUILDING)
        except NotImplementedError as error:
            raise InputError(
                f"Comparing timings needs PyPSA's scenarios, and PyPSA says: {error} Take that out "
                "of the network."
            ) from error

    @property
    def cost(self) -> float:
        """The optimum of the last solve, EUR."""
        return float(self.m.objective.value or 0.0)

    def cost_by_scenario(self) -> Array:
        """What each scenario costs if it comes true, EUR. None may be without weight."""
        terms = self.m.objective.expression
        labels, factors = (array.to_numpy().ravel() for array in (terms.vars, terms.coeffs))
        price = pd.Series(factors).groupby(labels).sum().drop(-1, errors="ignore")
        total = np.zeros(len(self.n.scenarios))
        for _, variable in self.m.variables.items():
            own = price.reindex(variable.labels.to_numpy().ravel()).to_numpy()
            cost = variable.solution * variable.labels.copy(data=own.reshape(variable.shape))
            total += cost.sum([dim for dim in cost.dims if dim != "scenario"]).to_numpy()
        return total / self.n.scenario_weightings["weight"].to_numpy()

    def schedule(self) -> Schedule:
        """The forecast's dispatch in the last solve."""
        components = {"Generator", *self.units["component"]} - {"Load"}
        return {c: self._power(c).solution.sel(scenario=FORECAST, drop=True) for c in components}

    def solve_again(self, what: str) -> float:
        """The optimum of the model as it now stands."""
        _, condition = self.m.solve(**self.system.assumed.solving)
        if condition != "optimal":
            raise SolveError(f"No optimum for {what}: the solver ended with {condition!r}.")
        return self.cost

    def _add_forecast_errors(self, errors: Errors) -> list[tuple[str, xr.DataArray]]:
        """Generators for the errors of load. Returns the Generators' series by scenario."""
        n, system = self.n, self.system
        outdoor = outdoor_temperature(n, system.temperature)
        self.heating = errors.heating(self.record, system.stock, outdoor)
        extra = sum_by(self.heating, self.stock_buses)
        if len(loads := self.units.query("component == 'Load' and error > 0")):
            of_loads = sum_by(errors.load(loads), static(n, "Load")["bus"][loads["name"]])
            extra, of_loads = xr.align(extra, of_loads, join="outer", fill_value=0.0)
            extra = extra + of_loads
        # Not as Loads, or a load_limit of "peak" would move with the errors.
        extra["name"] = _add(n, "Generator", "error", extra.indexes["name"], p_nom=1.0)
        series = [("p_min_pu", -extra), ("p_max_pu", -extra)]
        if len(weather := self.units.query("component == 'Generator' and error > 0")):
            series += errors.availability(weather).items()
        return series

    def _add_activation(self, errors: Errors) -> None:
        """The paths of the activated energy: into the stock's bus, and on into its store."""
        self.activation = errors.activation(self.record)
        parts, hosts = self.stock_buses.index, list(self.stock_buses)
        most = self.record.stock_parts["p_installed"].to_numpy()
        size = {"p_nom": most, "p_min_pu": -1.0}
        _add(self.n, "Generator", "offset", parts, bus=hosts, **size)
        _add(self.n, "Link", "response", parts, bus0=hosts, bus1=list(parts), **size)

    def _define(self, n: Network, snapshots: pd.Index) -> None:
        self.horizon = horizon = Horizon(n, snapshots)
        self.m = m = horizon.m
        probability = by_name(n.scenario_weightings["weight"]).rename(name="scenario")
        self.weight = horizon.take(hours(n, "objective")) * probability
        for component, own in self.units.groupby("component"):
            own = own.set_index("name")
            if len(slow := own.query("notice_hours > 0")):
                self._define_notice(str(component), slow["notice_hours"])
            if len(fast := own.query("premium > 0")):
                self._define_deviation(str(component), fast["premium"])
        # The forecast has no weight, so what it sheds must stay shed to have a price.
        self._deviate("Generator", self.last_resorts, ">=", "tcl-last-resort")
        if self.fixed and self.record.reserves:
            buses = static(n, "Generator")["bus"]
            bids = buses.index[buses.isin([bus_name(key) for key in self.record.reserves])]
            self._deviate("Generator", list(bids), "=", "tcl-reserve-sold")
        if self.is_activated:
            self.define_activation(has_offset=True, is_followed=True)
        _lift_idle_limits(n)
        m.add_objective(m.objective.expression + self.premium(), overwrite=True)

    def _power(self, component: str) -> Linear:
        if component == "StorageUnit":
            return self.m["StorageUnit-p_dispatch"] - self.m["StorageUnit-p_store"]
        return self.m[f"{component}-p"]

    def _deviate(
        self, component: str, names: list[str], sign: str, name: str, *others: Term
    ) -> None:
        """Power - schedule + `others` against zero, in each scenario but the forecast."""
        power = self._power(component).sel(name=names)
        terms = [(power.sel(self.outcomes), 1.0), *others]
        if self.fixed:
            add_rows(self.m, terms, sign, self.fixed[component].sel(name=names), name)
        else:
            add_rows(
                self.m, [*terms, (power.sel(scenario=FORECAST, drop=True), -1.0)], sign, 0, name
            )

    def _define_notice(self, component: str, notice_hours: pd.Series) -> None:
        """Slow units keep their schedule, and one level a day where they get too little notice.

        The level is a share of the unit's range, so that it fits any change in availability.
        """
        m, horizon, names = self.m, self.horizon, list(notice_hours.index)
        self._deviate(component, names, "=", f"tcl-slow-{component}")
        is_held = horizon.take(xr.DataArray(self.lead, dims="snapshot")) < by_name(notice_hours)

        def forecast(attribute: str) -> xr.DataArray:
            return horizon.read(component, attribute, names).sel(scenario=FORECAST, drop=True)

        if self.fixed or not is_held.any():
            return
        least, most = xr.zeros_like(is_held, float), xr.ones_like(is_held, float)
        if component != "Store":  # which has no rating
            rating = forecast("p_nom").where(np.isfinite, _UNLIMITED_MW)
            least, most = (forecast(f"p_{x}_pu") * rating for x in ("min", "max"))
        is_held &= ~_has_set_point(horizon, component, names)
        days = contract_starts(timeline.start_times(self.n), 24, self.system.assumed.time_zone)
        day = horizon.take(xr.DataArray(days.cumsum() - 1, dims="snapshot"))
        coords = [pd.RangeIndex(days.sum(), name="day"), is_held.indexes["name"]]
        level = m.add_variables(coords=coords, name=f"tcl-level-{component}")
        # In MW at the unit's widest, which keeps the coefficients near one.
        share = (most - least) / (most - least).max("snapshot").clip(min=1e-9)
        schedule = self._power(component).sel(name=names).sel(scenario=FORECAST, drop=True)
        terms: list[Term] = [(schedule, 1.0), (level.isel(day=day), -share)]
        add_rows(m, terms, "=", least, f"tcl-held-{component}", mask=is_held)

    def _define_deviation(self, component: str, premium: pd.Series) -> None:
        """power - schedule = up - down, each at the premium per MWh of electricity."""
        m, names = self.m, list(premium.index)
        power = self._power(component).sel(self.outcomes | {"name": names})
        coords = [power.indexes[dim] for dim in ("scenario", "name", "snapshot")]
        up, down = (
            m.add_variables(0, coords=coords, name=f"tcl-{way}-{component}")
            for way in ("up", "down")
        )
        self._deviate(component, names, "=", f"tcl-deviation-{component}", (up, -1.0), (down, 1.0))
        if component == "Link":
            premium = premium * _electricity_per_mw(self.n, names)
        else:  # a `sign` of 0.001 counts in kW, as PyPSA-Eur's load shedding may
            premium = premium * static(self.n, component)["sign"][names].abs()
        price = self.weight.sel(self.outcomes) * by_name(premium)
        self.premiums[component] = ((up + down) * price).sum(["scenario", "snapshot"])

    def define_activation(self, has_offset: bool, is_followed: bool) -> None:
        """The energy behind the mean activation of the stock's reserve, in place of any earlier.

        A frequency above its nominal value is a surplus, the offset, which enters at the stock's
        bus. If the stock follows the signal, it takes that energy into its store.
        """
        m, parts = self.m, list(self.record.stocks)
        reserve, response = self.reserve(), self.horizon.take(self.activation)
        for component, role, is_on in (
            ("Generator", "offset", has_offset),
            ("Link", "response", is_followed),
        ):
            if (name := f"tcl-activation-{role}") in m.constraints:
                m.remove_constraints(name)
            flow = m[f"{component}-p"].sel(name=_names(role, parts)).assign_coords(name=parts)
            add_rows(m, [(flow, 1.0), (reserve, -response * is_on)], "=", 0, name)

    def reserve(self) -> Linear:
        """MW that the stock sells, over `product`, `scenario`, `name` and `snapshot`."""
        return self.horizon.reserve(self.record.offers())

    def premium(self) -> LinearExpression | float:
        """All units' expected premium, EUR."""
        return sum((own.sum() for own in self.premiums.values()), 0.0)


def _set_generators(n: Network, attribute: str, values: xr.DataArray) -> None:
    tables = n.c.generators.dynamic
    frame = as_frame(n, values, values.indexes["name"])
    others = tables[attribute].drop(columns=frame.columns, errors="ignore")
    tables[attribute] = pd.concat([others, frame], axis=1)


def _names(role: str, owners: Any) -> list[str]:
    return [f"{owner} timing {role}" for owner in owners]


def _add(n: Network, component: str, role: str, owners: pd.Index, **attributes: Any) -> list[str]:
    """A component for each of `owners`, by default without a limit and at the bus of that name."""
    names = _names(role, owners)
    if taken := sorted(set(names) & set(n.c[component].names)):
        raise InputError(f"The network already has a {component} {taken[0]!r}. Rename it.")
    place: dict[str, Any] = {"bus": list(owners)} if component == "Generator" else {}
    attributes = place | {"p_nom": _UNLIMITED_MW} | attributes
    n.add(component, names, **attributes)
    return names


def _lift_idle_limits(n: Network) -> None:
    """Drop the limits of reservoirs that cannot come near them, which only slow the solver.

    Near is within another week at full power, which leaves room for any reserve.
    """
    units = static(n, "StorageUnit")
    units = units[units["active"] & ~units["cyclic_state_of_charge"]]
    if units.empty:
        return

    def most(attribute: str) -> pd.Series:
        values = abs(read(n, "StorageUnit", attribute, units.index))
        return values.max(["snapshot", "scenario"]).to_series()

    length, level = hours(n).sum().item() + 168, units["state_of_charge_initial"]
    worst = read(n, "StorageUnit", "efficiency_dispatch", units.index).min(["snapshot", "scenario"])
    out = units["p_nom"] * most("p_max_pu") / worst.to_series() + level * most("standing_loss")
    into = units["p_nom"] * most("p_min_pu") * most("efficiency_store")
    reach = (out + into + most("inflow")) * length
    idle = units.index[(level > reach) & (level + reach < units["p_nom"] * units["max_hours"])]
    for name in list(n.model.constraints):
        if len(idle) and re.fullmatch(
            r"(tcl-)?StorageUnit-fix-state_of_charge-(lower|upper)", name
        ):
            lift_rows(n.model, name, idle)


def lift_rows(m: Model, name: str, names: Sequence[str] | pd.Index) -> None:
    """Make the rows of a constraint hold always, for the components of these names."""
    rows = rows_of(m, name)
    is_kept = ~rows.labels["name"].isin(list(names))
    sign, rhs = (side.broadcast_like(rows.labels) for side in (rows.sign, rows.rhs))
    change_rows(m, name, sign=sign.where(is_kept, "<="), rhs=rhs.where(is_kept, np.inf))


def _has_set_point(horizon: Horizon, component: str, names: list[str]) -> xr.DataArray:
    fixed = horizon.take(read(horizon.n, component, "p_set", names))
    return fixed.sel(scenario=FORECAST, drop=True).notnull()


def _electricity_per_mw(n: Network, names: list[str]) -> Array:
    """A Link's flow counts what it takes in, which for a power plant is fuel."""
    links = static(n, "Link").loc[names]
    ports = electric_ports(n, links).where(~links["bus0"].isin(electric_buses(n).index)).dropna()
    factor = pd.Series(1.0, names)
    for name, port in ports.items():
        efficiency = read(n, "Link", efficiency_at(port), [str(name)])
        factor[name] = abs(efficiency).mean().item()
    return factor.to_numpy()
