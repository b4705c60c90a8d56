"""`Study`: what the command line does, from Python."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import Progress, log_progress
from pypsa_tcl.results.result import Result
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.study.backtest import backtest_job
from pypsa_tcl.study.bid import bid_day
from pypsa_tcl.study.parallel import Job, count_workers, open_executor, run_jobs
from pypsa_tcl.study.planning.prepare import prepare
from pypsa_tcl.study.run import rolling_job
from pypsa_tcl.study.settings import Settings
from pypsa_tcl.study.study_file import read_study_file
from pypsa_tcl.study.sweep import CASES, Run, grid, run_all
from pypsa_tcl.timeseries.days import Day

_STOCK_SETTINGS = ("set_points", "band", "zones")


class Study:
    """A stock, a season and market rules.

    Parameters
    ----------
    file
        A study file in TOML.
    **settings
        Settings, which replace the file's. `stock` may be a `Stock` or a table's path. Without
        `data`, the season is synthetic.

    The methods that solve take `workers` (processes; by default one per core, up to 8), `executor`
    (a Dask client or a `concurrent.futures.Executor`, to use instead) and `progress` (called with a
    title, the tasks done and the tasks in all).
    """

    def __init__(self, file: str | Path | None = None, /, **settings: Any) -> None:
        from_file, self._sweep = read_study_file(file) if file else ({}, {})
        self._given = from_file | settings
        self._stock = self._given.pop("stock") if isinstance(settings.get("stock"), Stock) else None
        try:
            self.settings = self._settings()
        except InputError as error:
            if file and any(name in str(error) for name in from_file.keys() - settings.keys()):
                raise InputError(f"{file}: {error}") from None
            raise

    def run(
        self, *, workers: int | None = None, executor: Any = None, progress: Progress = log_progress
    ) -> Result:
        """Plan every window with its prices known, and give the expected outcome."""
        job = rolling_job(prepare(self.settings, self._stock, "run"))
        return _run(job, workers, executor, progress)

    def backtest(
        self, *, workers: int | None = None, executor: Any = None, progress: Progress = log_progress
    ) -> Result:
        """Bid from forecasts, and give what was realised. The default preset is `today`."""
        job = backtest_job(prepare(self._settings("today"), self._stock, "backtest"))
        return _run(job, workers, executor, progress)

    def bid(
        self,
        day: date | str,
        *,
        state: Mapping[str, float] | float | None = None,
        earlier_bids: pd.DataFrame | str | Path | None = None,
    ) -> pd.DataFrame:
        """The bids for a local `day`, as in bids.csv. The default preset is `today`.

        `state` is the energy stored at gate closure, MWh from the middle of the band, by area.
        `earlier_bids` (the table or file for the day before) say what is planned until midnight.
        """
        day = checked("day", day, Day)
        setup = prepare(self._settings("today", start=day, end=day), self._stock, "bid")
        return bid_day(setup, state, earlier_bids)

    def cases(
        self,
        numbers: Sequence[int] = tuple(CASES),
        *,
        keep: str | Path | None = None,
        workers: int | None = None,
        executor: Any = None,
        progress: Progress = log_progress,
    ) -> pd.DataFrame:
        """The paper's nine cases, or some of them: a row of figures each, as in cases.csv.

        Finished runs are saved in the folder `keep`, and are not solved again.
        """
        if not numbers or not set(numbers) <= set(CASES):
            raise InputError(f"There are no cases {list(numbers)}. Choose from 1 to {len(CASES)}.")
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
        """As `cases`, for every combination of the values in `vary` and the file's `[sweep]`."""
        runs = []
        for number, changes in enumerate(grid(self._sweep | dict(vary or {})), start=1):
            settings = self._settings(**changes)
            runs.append(Run.labelled(number, changes, settings))
        return run_all(runs, self._stock, keep, workers, executor, progress)

    def __repr__(self) -> str:
        given = self.settings.model_dump(mode="json", include=set(self._given))
        shown = {"data": "synthetic"} | given | ({"stock": self._stock} if self._stock else {})
        return f"Study({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def _settings(self, default_preset: str = "paper", /, **changes: Any) -> Settings:
        values: dict[str, Any] = {"preset": default_preset} | self._given | changes
        if self._stock and (
            clash := [name for name in (*_STOCK_SETTINGS, "stock") if name in values]
        ):
            raise InputError(
                f"{clash[0]} cannot change a given Stock. Make the Stock with it instead."
            )
        if self._stock:
            values.setdefault("calibrated", False)
        return Settings(**values)


def _run(job: Job, workers: int | None, executor: Any, progress: Progress) -> Result:
    workers = min(count_workers(workers, executor), len(job.chains))
    with open_executor(workers, executor) as pool:
        (result,) = run_jobs([job], pool, workers, progress)
    return result
