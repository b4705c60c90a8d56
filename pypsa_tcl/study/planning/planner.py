"""Turn outlooks into optimisation windows, and their optima into plans."""

from collections.abc import Sequence
from itertools import product as pairs
from typing import NamedTuple

import numpy as np
import xarray as xr

from pypsa_tcl._types import Array
from pypsa_tcl.engines.solution import Solution
from pypsa_tcl.engines.solve_window import Engine, make_engine, solve_named
from pypsa_tcl.market.peaks import Peaks, tariff_terms
from pypsa_tcl.market.products import (
    are_manual,
    known_volume,
    needs,
    product_attribute,
    usual_activation,
)
from pypsa_tcl.market.rounding import is_too_small, manual_bid_step, round_down
from pypsa_tcl.model.window_data import VARIABLES, complete_window
from pypsa_tcl.stock.chance import tighten
from pypsa_tcl.stock.deliverable import narrowing
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.study.planning.prepare import Setup
from pypsa_tcl.study.planning.window_inputs import Outlook, outlooks
from pypsa_tcl.study.settings import share_of_volume

# Our assumptions, EUR/MWh. A penalty at or below zero would make the problem unbounded, and
# spilling must cost more than anything that the room it makes could earn.
LOWEST_PENALTY = 1.0
SPILL_PRICE = 10_000.0
_LARGEST_FACTOR = 100  # where other weather would leave nothing to shed or to add
_FACTORS = {"power_up": "shed_factor", "power_down": "add_factor"}

_DIMS = {name: entry.dims for name, entry in VARIABLES.items()} | dict.fromkeys(
    ("free_heat", *_FACTORS.values()), ("snapshot",)
)

Problem = dict[str, Array]
"""One area and window: the variables of `model.window_data` as plain arrays."""


class Plan(NamedTuple):
    """The committed steps of one area's optimum, and of the problem that it solves."""

    area: str
    outlook: Outlook
    problem: Problem
    solution: Solution

    @property
    def steps(self) -> slice:
        """Where the committed steps lie on the axis."""
        return slice(self.outlook.steps.start, self.outlook.steps.start + self.outlook.committed)

    @property
    def bounds(self) -> Bounds:
        """The bounds that the plan keeps."""
        return Bounds(*(self.problem[name] for name in Bounds._fields))


class Planner:
    """The windows of `setup` for some areas, built together and solved one by one."""

    def __init__(self, setup: Setup, areas: Sequence[str]) -> None:
        self._setup, self.outlooks = setup, outlooks(setup)
        self._problems: dict[tuple[str, int], tuple[Engine, int, Problem]] = {}
        lengths = np.array([len(outlook.lead_hours) for outlook in self.outlooks[areas[0]]])
        for length in np.unique(lengths):  # days of 23 and 25 hours need a model of their own
            numbers = np.flatnonzero(lengths == length).tolist()
            alike = {area: [self.outlooks[area][number] for number in numbers] for area in areas}
            problems = [each for area in areas for each in _problems(setup, area, alike[area])]
            engine = build_engine(setup, problems, planning_needs(setup))
            for position, key in enumerate(pairs(areas, numbers)):
                self._problems[key] = engine, position, problems[position]

    def plan(self, area: str, number: int, e_initial: float, peaks: Peaks) -> Plan:
        """Solve the `number`th window, from `e_initial` MWh and with the `peaks` so far."""
        engine, position, problem = self._problems[area, number]
        outlook = self.outlooks[area][number]
        place = f"{area} in the window from {self._setup.calendar.times[outlook.steps.start]} UTC"
        initial = {"e_initial": e_initial}
        if "peak_price" in problem:
            month = self._setup.calendar.months[outlook.steps.start]
            initial["peak_initial"] = peaks.get(month, 0.0)
        solution = solve_named(engine, position, initial, place)

        def committed(values: Array) -> Array:
            return values[..., : outlook.committed] if np.ndim(values) else values

        return Plan(
            area,
            outlook,
            {name: committed(values) for name, values in problem.items()},
            Solution(*map(committed, solution)),
        )


def planning_needs(setup: Setup) -> xr.Dataset:
    """The products' needs, with extra room in the store for unforeseen activation.

    With a `weather_margin`, bids also keep that room within the deliverable envelope.
    """
    found = needs(setup.products)
    margins = usual_activation(setup.products) * setup.margin_hours
    for way, margin in zip(("up", "down"), margins, strict=True):
        found[f"energy_{way}_hours"] = found[f"energy_{way}_hours"] + margin
        if not setup.knows.has_foresight and setup.settings.weather_margin:
            found[f"margin_{way}_hours"] = (
                "product",
                margin + np.array(found.get(f"margin_{way}_hours", 0)),
            )
    return found


def build_engine(
    setup: Setup, problems: Sequence[Problem], product_needs: xr.Dataset, **terms: float
) -> Engine:
    """An engine for problems of one shape. `terms` replace those of the settings."""
    settings = setup.settings
    window = xr.Dataset(
        {
            name: (("area", *_DIMS[name]), np.array([p[name] for p in problems]))
            for name in problems[0]
        },
        attrs={
            "alpha": settings.alpha,
            "beta": settings.beta,
            "imbalance_fee": settings.imbalance_fee,
            "settle_activation": settings.settle_activation,
            "energy_at_start": settings.reserve_rules == "today",
        },
    )
    scenarios = window.sizes["scenario"]
    window = window.assign(product_needs).assign(
        probability=("scenario", np.full(scenarios, 1 / scenarios)),
        step_hours=setup.calendar.step_hours,
        e_initial=0.0,
    )
    for need, factor in _FACTORS.items():
        if factor in window:
            # The power that FCR-N sets aside for recharging counts towards the raised need.
            raised = window[factor] * window[need].clip(max=1)
            window = window.assign({need: raised.clip(min=window[need])}).drop_vars(factor)
    if settings.deliverable:
        window = window.assign(narrowing(window)).drop_vars("free_heat")
    return make_engine(complete_window(window, **terms), settings.engine, settings.solver_name)


def make_problem(setup: Setup, area: str, outlook: Outlook, bounds: Bounds) -> Problem:
    """The problem of one area and window, apart from its end targets."""
    settings, day_ahead = setup.settings, outlook.day_ahead
    if (penalty := settings.terminal_penalty) is None:
        penalty = max(LOWEST_PENALTY, np.nan_to_num(outlook.end_price))
    outdoor = np.r_[outlook.earlier_temperature, outlook.temperature]
    problem = {
        **bounds._asdict(),
        "p_installed": setup.p_installed[area],
        "retention": setup.step_retention(area, outdoor[-len(day_ahead) - 1 :]),
        "day_ahead_price": np.nan_to_num(day_ahead),
        "reserve_price": np.nan_to_num(outlook.reserve) + outlook.premium,
        "imbalance_price": np.nan_to_num(day_ahead) + outlook.spread,
        "activation": outlook.activation,
        "same_contract": setup.real("same_contract", area, outlook.steps),
        "terminal_penalty": penalty,
    }
    if np.isnan(day_ahead).any():  # without any past prices there is nothing to go by
        problem["p_min"] = problem["p_max"] = bounds.baseline
    if settings.deliverable:
        filled = setup.stock.free_heat(area, outdoor, setup.calendar.step_hours)
        problem["free_heat"] = filled[-len(day_ahead) :]
    if settings.volume_share is not None or any(each.is_manual for each in setup.products):
        problem["reserve_max"] = _most_reserve(setup, area, outlook, bounds)
    if settings.imbalance_limit_mw is not None:
        problem["imbalance_limit"] = settings.imbalance_limit_mw
    if settings.peak_price:
        problem |= tariff_terms(setup.calendar.months[outlook.steps], settings.peak_price)
    if settings.carries_state or not setup.knows.has_foresight:
        problem["spill_price"] = max(SPILL_PRICE, 10 * np.abs(problem["imbalance_price"]).max())
    return problem


def reserve_cap(setup: Setup, area: str, price: Array, volume: Array) -> Array:
    """MW (product × step) that an area may sell. Areas share a common cap by installed power."""
    installed = setup.p_installed
    is_shared = setup.series["is_shared"].values[setup.areas.index(area), :, None]
    share = np.array([share_of_volume(setup.settings, each) for each in setup.products], float)
    share = np.where(is_shared, share[:, None] * installed[area] / installed.sum(), share[:, None])
    capped = np.nan_to_num(known_volume(setup.products, volume)) * share  # unknown, none is offered
    is_unsold = are_manual(setup.products) & (np.isnan(price) | (volume == 0))
    return np.where(is_unsold, 0, np.where(np.isnan(share), np.inf, capped))


def _most_reserve(setup: Setup, area: str, outlook: Outlook, bounds: Bounds) -> Array:
    """The cap, in whole bid steps for manual products: a plan must not count on a part of one."""
    products, cap = setup.products, reserve_cap(setup, area, outlook.reserve, outlook.volume)
    need = np.maximum(*(product_attribute(products, n) for n in ("power_up", "power_down")))
    cap = np.where(np.isinf(cap), setup.p_installed[area] / need, cap)
    return round_down(cap, manual_bid_step(products)) * ~is_too_small(bounds, products)


def _problems(setup: Setup, area: str, alike: list[Outlook]) -> list[Problem]:
    """The problems of one area in windows of one length, whose bounds are tightened together."""
    settings = setup.settings
    outdoor = np.array([outlook.temperature for outlook in alike])
    lead_hours = np.array([outlook.lead_hours for outlook in alike])
    if settings.chance_constraints:
        ensemble = None
        if "ensemble" in setup.series:
            ensemble = np.array([setup.real("ensemble", area, each.steps).T for each in alike])
        step_hours = setup.calendar.step_hours
        bounds, target = tighten(
            setup.stock, area, outdoor, lead_hours, step_hours, settings, ensemble
        )
        low, high = target
    else:
        bounds = setup.stock.bounds(area, outdoor)
        low = high = np.zeros(len(alike))
    problems = [
        make_problem(setup, area, outlook, Bounds(*(bound[number] for bound in bounds)))
        | {"target_low": low[number], "target_high": high[number]}
        for number, outlook in enumerate(alike)
    ]
    if setup.knows.has_foresight or not settings.weather_margin:
        return problems
    factors = _weather_factors(setup, area, outdoor, lead_hours, bounds)
    return [
        problem | {name: values[number] for name, values in factors.items()}
        for number, problem in enumerate(problems)
    ]


def _weather_factors(
    setup: Setup, area: str, outdoor: Array, lead_hours: Array, bounds: Bounds
) -> dict[str, Array]:
    """By how much the room to shed shrinks in warmer weather, and the room to add in colder.

    Reserve keeps the power from following the baseline, so the store would overfill or run empty.
    """
    error = setup.settings.weather_margin * setup.settings.temperature_error(lead_hours)
    warmer, colder = (setup.stock.bounds(area, outdoor + k).baseline for k in (error, -error))
    rooms = {
        "shed_factor": (bounds.baseline - bounds.p_min, warmer - bounds.p_min),
        "add_factor": (bounds.p_max - bounds.baseline, bounds.p_max - colder),
    }
    return {
        name: np.clip(room / np.maximum(left, 1e-9), 1, _LARGEST_FACTOR)
        for name, (room, left) in rooms.items()
    }
