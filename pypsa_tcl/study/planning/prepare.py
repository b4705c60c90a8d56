"""From settings to everything that a study needs: stock, products, series and windows."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import collect_notices, hold_notices, notice
from pypsa_tcl.inputs.parsing.labels import area_name
from pypsa_tcl.inputs.study_inputs import HOUR, Axis, Inputs
from pypsa_tcl.market.forecasts import FORECAST_DAYS
from pypsa_tcl.market.products import Product
from pypsa_tcl.market.rounding import is_too_small
from pypsa_tcl.market.timing import MAX_LEAD_HOURS, Calendar, make_windows
from pypsa_tcl.model.window_data import check_window_size
from pypsa_tcl.results.packed_stock import PackedStock
from pypsa_tcl.stock.balance import retention
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.study.planning.choose_products import (
    choose_products,
    close_early,
    known_products,
    same_contract,
)
from pypsa_tcl.study.planning.gather_series import gather_series
from pypsa_tcl.study.planning.knowledge import KNOWLEDGE, Knowledge, Purpose
from pypsa_tcl.study.settings import Settings
from pypsa_tcl.timeseries.days import DAY, SEASON_DAYS, choose_period, midnight

MAX_STEPS = 200_000
MAX_WINDOW_SCENARIOS = 10_000_000
_MOST_STEPS = 0.5  # in the warm rest of a season, any portfolio is too small to shed
REMEMBERED_HOURS = 168  # a Swedish house keeps 7 % of its free heat for that long


@dataclass(frozen=True)
class Setup:
    """A study, ready to solve."""

    knows: Knowledge
    settings: Settings
    """With the period, step, areas and products filled in."""
    stock: Stock
    products: tuple[Product, ...]
    series: xr.Dataset
    """See `gather_series`."""
    windows: pd.DataFrame
    sources: dict[str, str]
    notices: tuple[str, ...]

    @cached_property
    def calendar(self) -> Calendar:
        """The series' time axis."""
        times = self.series.indexes["time"]
        return Calendar(times, times[1] - times[0], self.settings.time_zone)

    @property
    def steps(self) -> slice:
        """Where the committed steps of all windows lie on the axis."""
        edges = [self.windows["start"].iloc[0], self.windows["contract_end"].iloc[-1]]
        return slice(*self.calendar.position(pd.DatetimeIndex(edges)))

    @property
    def largest_problem(self) -> int:
        """Steps × scenarios of the largest problem to solve."""
        steps = (self.windows["end"] - self.windows["start"]).max() // self.calendar.step
        foresight = self.steps.stop - self.steps.start if self.knows.is_replayed else 0
        return max(
            foresight, steps * (1 if self.settings.deterministic else self.settings.scenarios)
        )

    @property
    def margin_hours(self) -> float:
        """Hours of full activation that plan and controller keep room for, beyond the rules.

        A real controller needs hours to give back what activation moved, however short the steps.
        """
        hours = self.calendar.step_hours if self.knows.has_foresight else 1.0
        return self.settings.activation_margin * hours

    @property
    def synthetic(self) -> list[str]:
        """Names of the inputs that are made up."""
        return [name for name, source in self.sources.items() if source == "synthetic"]

    @cached_property
    def areas(self) -> list[str]:
        """The stock's areas, in the order of the series."""
        return self.stock.areas

    @cached_property
    def p_installed(self) -> pd.Series:
        """Installed power by area, MW."""
        return self.stock.p_installed

    @cached_property
    def standing_loss(self) -> pd.Series:
        """Share of the stored energy that is lost per hour, by area."""
        return self.stock.standing_loss * self.settings.standing_loss

    def step_retention(self, area: str, outdoor: Array) -> Array:
        """The retention in each step but the first of `outdoor`, °C.

        Steps without a temperature count as their neighbours.
        """
        worth = np.ones(len(outdoor))
        if self.stock.has_varying_efficiency:
            known = pd.Series(outdoor).ffill().bfill().fillna(0)
            worth = self.stock.storage(area, known.to_numpy())
        return retention(self.standing_loss[area], self.calendar.step_hours, worth[1:], worth[:-1])

    def real_retention(self, area: str, steps: slice) -> Array:
        """`step_retention` in some steps of the axis, at the real temperatures."""
        outdoor = self.real("temperature", area, slice(steps.start - 1, steps.stop))
        return self.step_retention(area, outdoor)

    def real_free_heat(self, area: str, steps: slice) -> Array | None:
        """`Stock.free_heat` in some steps of the axis, if the envelope is the deliverable one."""
        if not self.settings.deliverable:
            return None
        first = steps.start - int(REMEMBERED_HOURS / self.calendar.step_hours)
        outdoor = self.real("temperature", area, slice(first, steps.stop))
        return self.stock.free_heat(area, outdoor, self.calendar.step_hours)[steps.start - first :]

    def real(self, name: str, area: str, steps: slice) -> Array:
        """One area's values of a series in some steps of the axis, which come last."""
        series = self.series.variables[name]
        return (series.data[self.areas.index(area)] if "area" in series.dims else series.data)[
            ..., steps
        ]

    def part(self, rows: slice) -> Self:
        """Some of the windows, with only the series that they need; small enough to send."""
        windows = self.windows.iloc[rows]
        first = windows["start"].iloc[0] - _history(self.settings)
        series = self.series.sel(time=slice(first, windows["end"].max()))
        return replace(self, windows=windows, series=series)


def prepare(settings: Settings, stock: Stock | None, purpose: Purpose) -> Setup:
    """Read and check all inputs."""
    knows = KNOWLEDGE[purpose]
    with collect_notices() as notices:
        for reason in settings.idle(purpose):
            notice(reason)
        stock, required = stock or _make_stock(settings), _required(settings, knows)
        inputs = Inputs.read(settings.data, required, stock.areas) if settings.data else None
        stock = choose_stock(settings, stock, inputs)
        start, end = _choose_days(settings, inputs, knows)
        axis = _make_axis(settings, inputs, start, end)
        windows = _make_windows(settings, axis)
        table = known_products(settings, axis)
        if inputs is None:
            notice("No data folder was given, so all inputs are synthetic.")
            with_mfrr = any(table[name].is_manual for name in settings.products or ())
            inputs = Inputs.synthetic(axis, stock.areas, settings.seed, with_mfrr)
        step_minutes = axis.step // pd.Timedelta(minutes=1)
        chosen = {"start": start, "end": end, "step_minutes": step_minutes}
        settings = settings.model_copy(update=chosen | {"areas": tuple(stock.areas)})
        products = choose_products(settings, table, inputs, axis, knows)
        windows, gate_closure = close_early(settings, products, windows)
        names = tuple(product.product for product in products)
        settings = settings.model_copy(update={"products": names, "gate_closure": gate_closure})
        series, sources = gather_series(settings, inputs, products, axis, knows)
        series["same_contract"] = same_contract(products, axis, windows, settings.time_zone)
        setup = Setup(knows, settings, stock, products, series, windows, sources, ())
        if any(product.is_manual for product in products):
            _name_small_areas(setup)
    return replace(setup, notices=tuple(notices))


def _required(settings: Settings, knows: Knowledge) -> list[str]:
    temperature = ["temperature"] if knows.has_outcome else []
    return ["day_ahead", *temperature, *([] if settings.products == () else ["reserve"])]


def _history(settings: Settings) -> pd.Timedelta:
    days = max(settings.history_days, FORECAST_DAYS) + 2
    return pd.Timedelta(days=days, hours=MAX_LEAD_HOURS)


def choose_stock(
    settings: Settings, stock: Stock | None = None, inputs: Inputs | None = None
) -> Stock:
    """The dwellings to study, with their areas spelt as in the data."""
    stock = stock or _make_stock(settings)
    names = inputs.areas() if inputs else set(map(area_name, stock.areas))
    others = set(stock.areas) - names
    if renamed := {a: name for a in others for name in names if a.casefold() == name.casefold()}:
        stock = Stock(stock.classes.replace({"area": renamed}))
    if settings.areas:
        known = {area.casefold(): area for area in stock.areas}
        stock = stock.select(known.get(area.casefold(), area) for area in settings.areas)
    elif inputs and (absent := sorted(set(stock.areas) - inputs.areas())):
        if absent == stock.areas:
            raise InputError(
                f"{settings.data} has the areas {', '.join(sorted(inputs.areas()))}, but the stock "
                f"has {', '.join(absent)}. Give them the same names."
            )
        notice(
            f"{settings.data} has no data for {', '.join(absent)}, so the study leaves them out."
        )
        stock = stock.select(set(stock.areas) - set(absent))
    if settings.heaters:
        stock = stock.select(stock.areas if settings.areas else None, settings.heaters)
    stock = stock.with_usable_mass(settings.usable_mass)
    return stock.scaled(settings.dwellings) if settings.dwellings else stock


def _make_stock(settings: Settings) -> Stock:
    comfort: dict[str, Any] = {"set_points": settings.set_points, "band": settings.band}
    if settings.stock is None:
        return Stock.sweden(**comfort, zones=settings.zones, calibrated=settings.calibrated)
    if isinstance(settings.stock, PackedStock):
        return settings.stock.unpack()
    stock = Stock.from_csv(settings.stock, **comfort)
    for name in sorted(settings.chosen & comfort.keys()):
        if comfort[name] != Settings.model_fields[name].default:
            continue  # `from_csv` has named it, but cannot tell that a default was given
        with hold_notices():
            changed = {name: 0.0 if np.any(comfort[name]) else 1.0}
            other = Stock.from_csv(settings.stock, **comfort | changed)
        if other.classes.equals(stock.classes):
            notice(f"{name} has no effect: every row of {settings.stock} gives its own.")
    return stock


def _choose_days(settings: Settings, inputs: Inputs | None, knows: Knowledge) -> tuple[date, date]:
    covered = None
    if inputs and knows.has_outcome:
        covered = inputs.covered_days(settings.time_zone, settings.products or ())
    try:
        start, end = choose_period(settings.start, settings.end, covered)
    except InputError as error:
        raise InputError(f"{settings.data}: {error}") from None
    if not (settings.start or settings.end) and (end - start).days < SEASON_DAYS:
        notice(f"{settings.data} holds no whole heating season; the study covers {start} to {end}.")
    return start, end


def _make_axis(settings: Settings, inputs: Inputs | None, first: date, last: date) -> Axis:
    start, end = (midnight(day, settings.time_zone) for day in (first, last + DAY))
    if settings.step_minutes:
        step = pd.Timedelta(minutes=settings.step_minutes)
    else:
        step = inputs.market_step(start, end) if inputs else HOUR
    if (end - start) // step > MAX_STEPS:
        raise InputError(
            f"{first} to {last} has {(end - start) // step:,} steps, past the limit of "
            f"{MAX_STEPS:,}. Choose a shorter period."
        )
    ahead = pd.Timedelta(hours=settings.look_ahead_hours).ceil(step)
    return Axis(start - _history(settings), start, end, end + ahead, step)


def _make_windows(settings: Settings, axis: Axis) -> pd.DataFrame:
    if pd.Timedelta(hours=settings.contract_hours) % axis.step:
        raise InputError(
            f"contract_hours = {settings.contract_hours:g} is no whole number of steps of "
            f"{axis.step / HOUR * 60:g} minutes. Change it, or step_minutes."
        )
    windows = make_windows(
        axis.between(axis.start, axis.end),
        axis.step,
        settings.gate_closure,
        settings.contract_hours,
        settings.look_ahead_hours,
        settings.time_zone,
    )
    check_window_size((windows["end"] - windows["start"]).max() // axis.step, settings.scenarios)
    if len(windows) * settings.scenarios > MAX_WINDOW_SCENARIOS:
        raise InputError(
            f"{len(windows):,} contracts with {settings.scenarios} scenarios each are past the "
            f"limit of {MAX_WINDOW_SCENARIOS:,}. Use fewer scenarios or a shorter period."
        )
    return windows


def _name_small_areas(setup: Setup) -> None:
    for area in setup.areas:
        bounds = setup.stock.bounds(area, setup.real("temperature", area, setup.steps))
        shares = is_too_small(bounds, setup.products).mean(axis=1)
        for product, share in zip(setup.products, shares, strict=True):
            if share > _MOST_STEPS:
                notice(
                    f"The dwellings in {area} are too few for {product.bid_step_mw:g} MW of "
                    f"{product.product} in {share:.0%} of the steps, and offer none then. "
                    "Pool more dwellings."
                )
