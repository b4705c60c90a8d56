"""`Study`: what the command line does, from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import Progress, log_progress, notice
from pypsa_tcl.results.result import Result
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.study.backtest import backtest_job
from pypsa_tcl.study.bid import bid_job
from pypsa_tcl.study.parallel import Job, count_workers, open_executor, run_jobs
from pypsa_tcl.study.planning.knowledge import Purpose
from pypsa_tcl.study.planning.prepare import Setup, prepare
from pypsa_tcl.study.run import rolling_job
from pypsa_tcl.study.settings import Settings
from pypsa_tcl.study.study_file import read_study_file
from pypsa_tcl.study.sweep import CASES, Run, grid, run_all
from pypsa_tcl.timeseries.days import Day

_STOCK_SETTINGS = ("set_points", "band", "zones")
_ONLY_IN_SWEEP = "The study file's [sweep] table has no effect here. Use `sweep` for it."


class Study:
    """A stock, a season and market rules: what the command line does, from Python.

    Parameters
    ----------
    file
        A study file in TOML.
    **settings
        Settings, which replace the file's. Without `data`, the season is synthetic.
        `help(pypsa_tcl.Settings)` explains each of them.

        - Data and period: `preset`, `seed`, `data`, `forecasts`, `start`, `end`, `step_minutes`,
          `time_zone`, `nominal_hz`, `max_gap_hours`.
        - The stock: `stock`, `areas`, `heaters`, `dwellings`, `zones`, `calibrated`,
          `usable_mass`, `set_points`, `band`, `deliverable`, `standing_loss`.
        - Chance constraints: `chance_constraints`, `epsilon`, `temperature_error_k`,
          `temperature_error_k_per_hour`, `response_error`, `ensemble`.
        - Timing: `gate_closure`, `contract_hours`, `look_ahead_hours`, `carry_state`,
          `terminal_penalty`, `publication_delay_hours`.
        - Market rules: `reserve_rules`, `products`, `product_table`, `volume_share`,
          `imbalance_fee`, `imbalance_limit_mw`, `peak_price`, `settle_activation`,
          `energy_bid_step_mw`, `mfrr_endurance_hours`, `mfrr_volume_share`,
          `mfrr_activation_price`.
        - Scenarios, risk and solver: `scenarios`, `history_days`, `alpha`, `beta`, `deterministic`,
          `zero_mean_activation`, `activation_margin`, `weather_margin`, `engine`, `solver_name`.

    Attributes
    ----------
    settings
        The checked `Settings`.

    Raises
    ------
    InputError
        For an unknown setting, a value out of range, or a file that cannot be read. The methods
        raise it for bad data before they solve anything, and a `SolveError` if a solve fails.

    Examples
    --------
    >>> import pypsa_tcl as tcl
    >>> study = tcl.Study(areas="SE3", dwellings=20_000, start="2026-01-15", end="2026-01-15")
    >>> result = study.run(workers=1)
    >>> result.schedule.shape[0], result.summary["saving_eur"] > 0
    (24, True)
    """

    def __init__(self, file: str | Path | None = None, /, **settings: Any) -> None:
        from_file, self._sweep = read_study_file(file) if file else ({}, {})
        self._given = from_file | settings
        self._stock = stock if isinstance(stock := settings.get("stock"), Stock) else None
        try:
            self.settings = self._settings()
        except InputError as error:
            if file and any(name in str(error) for name in from_file.keys() - settings.keys()):
                raise InputError(f"{file}: {error}") from None
            raise

    def run(
        self, *, workers: int | None = None, executor: Any = None, progress: Progress = log_progress
    ) -> Result:
        """Plan every window with its prices known, and give the expected outcome.

        Parameters
        ----------
        workers
            Local processes; by default one per core, up to 8.
        executor
            A Dask client or a `concurrent.futures.Executor` to use instead.
        progress
            Called with what is being done, the tasks done and the tasks in all.

        Returns
        -------
        Result
            Schedules and costs, as means over the scenarios.
        """
        setup = self._prepare("run", self.settings)
        return _run(rolling_job(setup), setup, workers, executor, progress)

    def backtest(
        self, *, workers: int | None = None, executor: Any = None, progress: Progress = log_progress
    ) -> Result:
        """Bid from forecasts, and give what was realised. The default preset is `today`.

        Parameters
        ----------
        workers, executor, progress
            As for `run`.

        Returns
        -------
        Result
            Schedules and costs at the real prices, temperatures and frequency.
        """
        setup = self._prepare("backtest", self._settings("today"))
        return _run(backtest_job(setup), setup, workers, executor, progress)

    def bid(
        self,
        day: date | str,
        *,
        state: Mapping[str, float] | float | None = None,
        earlier_bids: pd.DataFrame | str | Path | None = None,
        peak: Mapping[str, float] | float | None = None,
    ) -> pd.DataFrame:
        """The energy and reserve bids for one day. The default preset is `today`.

        Parameters
        ----------
        day
            The local day of delivery.
        state
            The energy stored at gate closure, MWh from the middle of the band, by area.
            By default it is the state that the earlier bids planned, or else zero.
        earlier_bids
            The table or file for the day before, which says what is planned until midnight. An
            area without bids draws its baseline, as do all while bids.csv does not exist yet.
        peak
            The highest power of the month so far, MW by area, which a `peak_price` needs.

        Returns
        -------
        pandas.DataFrame
            A row per step and area, as in bids.csv. An area's first row has the `correction_mwh`
            and `correction_eur` that its limits force before midnight.
        """
        day = checked("day", day, Day)
        period = [name for name in ("start", "end") if getattr(self.settings, name)]
        unused = [f"A bid covers its own day, so {' and '.join(period)} had no effect."]
        settings = self._settings("today", start=day, end=day)
        setup = self._prepare("bid", settings, *(unused if period else []))
        return _run(bid_job(setup, state, earlier_bids, peak), setup, 1, None, log_progress)

    def cases(
        self,
        numbers: Sequence[int] = tuple(CASES),
        *,
        keep: str | Path | None = None,
        workers: int | None = None,
        executor: Any = None,
        progress: Progress = log_progress,
    ) -> pd.DataFrame:
        """Run the paper's nine cases, or some of them.

        Parameters
        ----------
        numbers
            The cases, from 1 to 9.
        keep
            A folder in which finished runs are saved, so that they are not solved again.
        workers, executor, progress
            As for `run`.

        Returns
        -------
        pandas.DataFrame
            A row of figures for each case, as in cases.csv.
        """
        if not numbers or not set(numbers) <= set(CASES):
            raise InputError(f"There are no cases {list(numbers)}. Choose from 1 to {len(CASES)}.")
        if self._sweep:
            notice(_ONLY_IN_SWEEP)
        runs = [
            Run(number, {"description": title}, self._settings(**changes))
            for number, (title, changes) in CASES.items()
            if number in numbers
        ]
        return run_all(runs, self._stock, keep, workers, executor, progress)

    def sweep(
        self,
        vary: Mapping[str, Sequence[Any]] | None = None,
        *,
        keep: str | Path | None = None,
        workers: int | None = None,
        executor: Any = None,
        progress: Progress = log_progress,
    ) -> pd.DataFrame:
        """Run every combination of some settings' values.

        Parameters
        ----------
        vary
            A list of values for each setting, besides those in the study file's `[sweep]`.
        keep
            A folder in which finished runs are saved, so that they are not solved again.
        workers, executor, progress
            As for `run`.

        Returns
        -------
        pandas.DataFrame
            A row of figures for each run, as in cases.csv.
        """
        runs, vary = [], self._sweep | dict(vary or {})
        for name in vary:
            if name in self._given:
                notice(f"The sweep varies {name}, so the single value given for it is not used.")
        for number, changes in enumerate(grid(vary), start=1):
            settings = self._settings(**changes)
            runs.append(Run.labelled(number, changes, settings))
        return run_all(runs, self._stock, keep, workers, executor, progress)

    def __repr__(self) -> str:
        given = self.settings.model_dump(mode="json", include=set(self._given))
        shown = {"data": "synthetic"} | given | ({"stock": self._stock} if self._stock else {})
        return f"Study({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def _prepare(self, purpose: Purpose, settings: Settings, *unused: str) -> Setup:
        unused += (_ONLY_IN_SWEEP,) if self._sweep else ()
        for message in unused:
            notice(message)
        setup = prepare(settings, self._stock, purpose)
        return replace(setup, notices=(*unused, *setup.notices))

    def _settings(self, default_preset: str = "paper", /, **changes: Any) -> Settings:
        values: dict[str, Any] = {"preset": default_preset} | self._given | changes
        fixed = [*(name for name in _STOCK_SETTINGS if name in values), *changes.keys() & {"stock"}]
        if self._stock and fixed:
            raise InputError(
                f"{fixed[0]} cannot change a given Stock. Make the Stock with it instead."
            )
        return Settings(**values)


def _run(job: Job, setup: Setup, workers: int | None, executor: Any, progress: Progress) -> Any:
    job = replace(job, largest=setup.largest_problem)
    workers = min(count_workers(workers, executor), len(job.chains))
    with open_executor(workers, executor) as pool:
        (result,) = run_jobs([job], pool, workers, progress)
    return result
