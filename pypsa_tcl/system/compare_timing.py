"""`compare_timing`: the system's cost under each gate closure and contract period."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError, SolveError
from pypsa_tcl.feedback import Progress, collect_notices, hold_notices, log_progress, notice
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.pypsa_arrays import read
from pypsa_tcl.plugin.host.versions import quiet_libraries
from pypsa_tcl.plugin.host.weather import Weather
from pypsa_tcl.plugin.record.metadata import Record, read_record
from pypsa_tcl.stock.chance import Uncertainty
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.study.parallel import Job, count_workers, open_executor, run_jobs
from pypsa_tcl.system import scoring
from pypsa_tcl.system.assumptions import Assumptions, treatable_copy, unit_table
from pypsa_tcl.system.clearing import Schedule, System, Timing
from pypsa_tcl.system.forecast_errors import headroom
from pypsa_tcl.system.timing_options import PREMIUM, Options

FORMAT_VERSION = 2
"""Of timing.csv. Version 1 lacks the last three columns, and has the costs of the plan."""
_COLUMNS = [
    *("gate_closure", "contract_hours", "system_cost_eur", "aggregator_cost_eur"),
    *("reserve_mean_mw", "equilibrium_gap", "mean_lead_hours", *scoring.COST_PARTS, "shed_mwh"),
    *("zero_mean_worth_eur", "zero_mean_net_worth_eur"),
    *("planned_cost_eur", "system_cost_error_eur", "is_best"),
]
_STOCK_OPTIONS = (
    *("buses", "in_load", "heat_buses", "standing_loss"),
    *("deliverable", "keep_warm", "load_limit"),
)
_LEAST_SHEDDING_PRICE = 10_000.0
_LARGE, _BATCH = 100_000, 80_000  # steps × scenarios × units


def compare_timing(
    n: Network,
    stock: Stock,
    temperature: Weather,
    gate_closures: Sequence[str] = ("12:00", "8h", "4h", "1h"),
    contract_hours: Sequence[float] = (24, 1),
    *,
    notice_hours: Mapping[str, float] | None = None,
    forecast_errors: Mapping[str, float] | None = None,
    uncertainty: Uncertainty | None = None,
    error_scale: float = 1.0,
    premium: float | Mapping[str, float] = PREMIUM,
    shedding_price: float | None = None,
    reserve_demand: float | pd.Series | None = None,
    reserve_price: timeline.Values | None = None,
    providers: str | list[str] | None = None,
    rules: str | Path | None = None,
    zero_mean: Literal["all", "first", "none"] = "all",
    frequency_error_hz: float = 0.025,
    scenarios: int = 4,
    fresh_draws: int = 20,
    seed: int = 0,
    time_zone: str = TIME_ZONE,
    solver_name: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    workers: int | None = 1,
    executor: Any = None,
    progress: Progress = log_progress,
    **stock_options: Any,
) -> pd.DataFrame:
    """The system's expected cost under each market timing, and which of them is best.

    An early gate closure leaves large forecast errors, and a late one leaves slow units too little
    notice. One linear programme makes each timing's schedule, which meets the forecast, for a few
    scenarios in which fast units and the stock deviate from it. All schedules are then scored on
    the same fresh draws. With `error_scale=0, notice_hours={}` every timing costs what `add_stock`,
    any `add_reserve` and `optimize` give. The defaults for notice, errors and prices are our
    assumptions; docs/timing.md has the equations.

    Parameters
    ----------
    n
        A dispatch problem without a stock, which is not changed. The stock joins any demand for
        reserve that `add_reserve` has put there. Scenarios, investment periods, extendable or
        committable components and quadratic costs are refused.
    stock, temperature
        As for `add_stock`. The temperature, °C, is the forecast.
    gate_closures
        Each a clock time on the day before, as `"12:00"`, or hours before the contract, as `"1h"`.
    contract_hours
        Hours that one market trades, counted from local midnight. Each goes with each gate closure.
    notice_hours
        Hours that a Generator, storage or converting Link needs, by carrier or name; those left out
        need none. A unit that needs notice never deviates from its schedule, and runs at one level
        a day in the steps that lie less than its notice after their gate closure. By default, by
        words in the carrier (or the name, without one): nuclear 12, lignite 10, coal 8, biomass,
        waste and CHP 6, CCGT 3.
    forecast_errors
        Standard deviation 24 hours ahead, by carrier or name: a share of a Generator's `p_nom`, or
        of a Load. `"load"` stands for all electric Loads, and those left out have none. It grows
        with the root of the lead time. By default wind 0.05, solar 0.03 and load 0.015.
    uncertainty
        The error of the temperature, and the stock's chance bounds. By default `Uncertainty()`.
    error_scale
        Multiplies all errors: the two above and `frequency_error_hz`. Zero turns them off.
    premium
        EUR/MWh that a deviation from the schedule costs either way, besides its energy: a number,
        or a dict by carrier or name, in which the stock is `"tcl"` and those left out pay 10.
        Generators with a forecast error pay none unless they are named.
    shedding_price
        EUR/MWh of the last resort: load that is shed, or a surplus that nothing can take. By
        default 10,000, or twice the dearest Generator's cost if that is more.
    reserve_demand, reserve_price, providers, rules
        FCR-N, as `demand` (MW), `price` (EUR per MW and hour), `providers` and `rules` of
        `add_reserve`. By default there is no reserve.
    zero_mean
        The timings for which a zero-mean guarantee is valued, at three more solves each.
    frequency_error_hz
        Standard deviation of a step's mean frequency. The default is that of Nordic hours.
    scenarios
        The draws that each schedule is made for, besides two extremes. More make it better.
    fresh_draws
        The draws that each schedule is scored on. More make `system_cost_error_eur` smaller.
    seed
        Of both kinds of draws, which all timings share. They come in pairs of opposite errors, so
        their numbers are even.
    time_zone
        The clock of gate closures, contracts and days. Snapshots count as UTC.
    solver_name, solver_options
        As for `n.optimize`.
    workers, executor
        Local processes, with None for one per core; or a Dask client or any other executor.
    progress
        Called with what is being done, the units done and the units in all.
    **stock_options
        For `add_stock`: `buses`, `in_load`, `heat_buses`, `standing_loss`, `deliverable`,
        `keep_warm` and `load_limit`, with its defaults. Single houses can follow the schedule only
        with `deliverable=True`.

    Returns
    -------
    pandas.DataFrame
        A row per timing, in the order given, with these columns. Its `attrs` hold the `settings`,
        `units` and `notices`.

        - `gate_closure`, `contract_hours`, and `mean_lead_hours` from gate closure to delivery.
        - `system_cost_eur` is the mean over the fresh draws, and the sum of `dispatch_cost_eur`,
          `deviation_cost_eur` (the premium), `shedding_cost_eur` (for `shed_mwh`) and
          `reserve_cost_eur` (minus the income at a price). `planned_cost_eur` is the mean over the
          scenarios that the schedule was made for.
        - `system_cost_error_eur` is the standard error of the difference from the least cost.
        - `is_best` marks the least cost and all that tie with it: those within chance of it (at
          99 % confidence), and those whose planned cost is no higher than its planned cost.
        - `aggregator_cost_eur` is the stock's energy and premium less its reserve, in the plan and
          at its prices. `equilibrium_gap` is the share of it that the aggregator could save alone,
          which checks the solver's prices and proves nothing about a market.
        - `reserve_mean_mw` is the reserve that the stock sells.
        - `zero_mean_worth_eur` is what the system saves if activation has no mean within a step.
          `zero_mean_net_worth_eur` is the same after other units have balanced that mean, and can
          be negative. Both are zero without reserve, and NaN where `zero_mean` leaves them out.

    Raises
    ------
    InputError
        For bad input, or a network that cannot be treated.
    SolveError
        If a timing has no optimum.
    """
    given: dict[str, Any] = locals() | {
        "uncertainty": uncertainty or Uncertainty.model_validate({})
    }
    assumed = Assumptions(**{name: given[name] for name in Options.model_fields})
    if unknown := [name for name in stock_options if name not in _STOCK_OPTIONS]:
        raise InputError(
            f"compare_timing has no argument {unknown[0]}. Use one of its own, or of add_stock's "
            f"{', '.join(_STOCK_OPTIONS)}."
        )
    timings = list(dict.fromkeys(product(assumed.gate_closures, assumed.contract_hours)))
    workers = count_workers(workers, executor)

    with collect_notices() as notices, quiet_libraries():
        host = treatable_copy(n)
        assumed = assumed.model_copy(
            update={"shedding_price": assumed.shedding_price or _shedding_price(host)}
        )
        system = System(host, stock, temperature, stock_options, assumed)
        trial = system.with_stock(*timings[0])
        record = read_record(trial)
        units = unit_table(trial, record, assumed)
        _note_limits(trial, record, units, assumed)
        rows = _rows(system, units, timings, record, workers, executor, progress)
        table = scoring.ranked(rows).reindex(columns=_COLUMNS)
        if (table["shed_mwh"] > 1e-3).any():
            notice(
                f"Some timings shed load or leave a surplus, up to {table['shed_mwh'].max():,.4g} "
                f"MWh. Their cost rests on the shedding_price of {assumed.shedding_price:,g} "
                "EUR/MWh."
            )
    table.attrs = {
        "settings": _settings(system),
        "units": units.drop(columns="name").drop_duplicates().to_dict("records"),
        "notices": notices,
    }
    return table


def _settings(system: System) -> dict[str, Any]:
    """The options as plain values, without those that the table of units shows."""
    assumed = system.assumed
    apart = {"notice_hours", "forecast_errors", "premium", "solver_options"}
    apart |= {"reserve_demand", "reserve_price", "providers", "rules"}
    settings = assumed.model_dump(mode="json", exclude=apart)
    settings |= settings.pop("uncertainty")
    others = system.stock_options | {f"reserve_{k}": value for k, value in assumed.reserve.items()}
    return settings | {
        name: "a series" if isinstance(value, pd.Series | pd.DataFrame | np.ndarray) else value
        for name, value in others.items()
    }


def _rows(
    system: System,
    units: pd.DataFrame,
    timings: list[Timing],
    record: Record,
    workers: int,
    executor: Any,
    progress: Progress,
) -> list[scoring.Figures]:
    """Solve the timings; those with the same lead times only once."""
    n, assumed = system.network, system.assumed
    firsts: dict[bytes, Timing] = {}
    solved_as = {
        timing: firsts.setdefault(
            timeline.lead_hours(n, timing[0], assumed.time_zone, timing[1]).tobytes(), timing
        )
        for timing in timings
    }
    distinct = list(firsts.values())
    valued = {"all": distinct, "first": distinct[:1], "none": []}[assumed.zero_mean]
    figures: dict[Timing, scoring.Figures] = {timing: {} for timing in distinct}
    if not (
        record.offers().notna().any(axis=None) and assumed.frequency_error_hz * assumed.error_scale
    ):
        nothing = {"zero_mean_worth_eur": 0.0, "zero_mean_net_worth_eur": 0.0}
        figures |= {timing: dict(nothing) for timing in valued}
        valued = []
    per_scenario = len(n.snapshots) * len(units)
    pairs = range(assumed.fresh_draws // 2 if assumed.error_scale else 0)
    batch = max(_BATCH // (2 * per_scenario), 1)
    works: list[Callable[..., scoring.Step]] = [scoring.plan]
    works += [partial(scoring.score, pairs=pairs[k : k + batch]) for k in pairs[::batch]]
    tasks = [(timing, works) for timing in distinct]
    tasks += [(timing, [scoring.value_guarantee]) for timing in valued]
    chains = [[partial(_run, work, system, units, t) for work in chain] for t, chain in tasks]
    size = per_scenario * (assumed.scenarios + 3)
    if size > _LARGE:
        notice("Each timing may take many minutes. Fewer snapshots or scenarios are much quicker.")
    workers = min(workers, len(tasks))
    job = Job("Timings", chains, list, size // 10)  # a study's step is about as large as ten units
    with open_executor(workers, executor) as pool:
        (parts,) = run_jobs([job], pool, workers, progress)
    for (timing, _), chain in zip(tasks, parts, strict=True):
        figures[timing] |= scoring.pooled(*(found for found, _ in chain))
        for message in (message for _, told in chain for message in told):
            notice(message)
    return [
        {"gate_closure": gate, "contract_hours": length} | figures[solved_as[gate, length]]
        for gate, length in timings
    ]


def _run(
    work: Callable[..., scoring.Step],
    system: System,
    units: pd.DataFrame,
    timing: Timing,
    schedule: Schedule | None,
) -> tuple[tuple[scoring.Figures, list[str]], Schedule | None]:
    with hold_notices(), collect_notices() as told, quiet_libraries():
        try:
            found, schedule = work(system, units, timing, schedule)
            return (found, told), schedule
        except SolveError as error:
            name = f"Gate closure {timing[0]} with contracts of {timing[1]:g} h"
            raise SolveError(f"{name}: {error}") from None


def _shedding_price(n: Network) -> float:
    cost, sign = (
        read(n, "Generator", key, n.c.generators.names) for key in ("marginal_cost", "sign")
    )
    costs = abs(cost / sign.where(sign != 0, np.inf)).to_numpy()
    return max(_LEAST_SHEDDING_PRICE, 2 * float(costs.max(initial=0.0)))


def _note_limits(n: Network, record: Record, units: pd.DataFrame, assumed: Assumptions) -> None:
    weather = units.query("component == 'Generator' and error > 0")["name"]
    room = headroom(read(n, "Generator", "p_max_pu", list(weather))).any("snapshot").to_numpy()
    if assumed.error_scale and not room.all():
        notice(
            f"The p_max_pu of {weather[~room].iloc[0]!r} is always 0 or 1, which leaves no room "
            "for a forecast error with a mean of zero. It has none."
        )
    for key, entry in record.reserves.items():
        if (block := entry["rule"]["contract_hours"]) > min(assumed.contract_hours):
            notice(f"Bids for {key} stay constant over {block:g} h, also under shorter contracts.")
