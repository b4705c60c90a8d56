"""A study's inputs, real or synthetic, on one regular time axis."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.folder import folder_files, read_folder
from pypsa_tcl.inputs.mfrr_columns import by_kind, own_rows
from pypsa_tcl.inputs.parsing.labels import BY_AREA, plain_name
from pypsa_tcl.inputs.synthetic import synthetic_mfrr, synthetic_series
from pypsa_tcl.timeseries.days import whole_days
from pypsa_tcl.timeseries.hourly_market import repeats_hours
from pypsa_tcl.timeseries.resample import finest_step, on_steps, span

HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Axis:
    """Regular steps in naive UTC: history from `first`, the study from `start` to `end`, and
    its look-ahead until `last`."""

    first: pd.Timestamp
    start: pd.Timestamp
    end: pd.Timestamp
    last: pd.Timestamp
    step: pd.Timedelta

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
        """The steps from `start` until `end`."""
        steps = -((start - end) // self.step)
        return pd.date_range(start, periods=steps, freq=self.step, name="time", unit="us")

    @property
    def times(self) -> pd.DatetimeIndex:
        """All steps."""
        return self.between(self.first, self.last)

    @property
    def is_studied(self) -> np.ndarray:
        """Which steps are neither history nor look-ahead."""
        return (self.times >= self.start) & (self.times < self.end)


@dataclass(frozen=True)
class Inputs:
    """Series as their files have them, and where each came from."""

    frames: dict[str, pd.DataFrame]
    places: dict[str, str]

    @classmethod
    def read(
        cls, folder: Path, required: Collection[str] = (), areas: Collection[str] = ()
    ) -> Self:
        """The files of an input folder, which must hold the `required` quantities."""
        frames = read_folder(folder, areas)
        for quantity in required:
            if quantity not in frames:
                raise InputError(f"{folder} has no {quantity}.csv. Add it with `pypsa-tcl import`.")
        return cls(frames, {quantity: str(file) for quantity, file in folder_files(folder).items()})

    @classmethod
    def synthetic(
        cls, axis: Axis, areas: Sequence[str], seed: int, with_mfrr: bool = False
    ) -> Self:
        """Made-up series of every quantity, and if asked each area's mFRR prices and volumes."""
        drawn = ("day_ahead", "spread", "temperature", "reserve", "frequency")
        frames = {quantity: _made_up(quantity, axis, areas, seed) for quantity in drawn}
        frames["imbalance"] = frames["day_ahead"] + frames.pop("spread")
        if with_mfrr:
            frames["reserve"] = frames["reserve"].join(_made_up_mfrr(axis, areas, seed))
        return cls(frames, dict.fromkeys(frames, "synthetic"))

    def areas(self) -> set[str]:
        """The areas that any file has."""
        return {area for q in BY_AREA if q in self.frames for area in self.frames[q]}

    def covered_days(self, time_zone: str, products: Collection[str] = ()) -> tuple[date, date]:
        """The first and last local day that all files cover, but for the optional prices.

        Beside other reserves, mFRR counts only if the `products` to be sold are all mFRR.
        """
        needed = [self._rows(name, products) for name in self.frames if name != "regulating"]
        starts, ends = zip(*map(span, needed), strict=True)
        return whole_days(max(starts), min(ends), time_zone)

    def market_step(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.Timedelta:
        """The day-ahead market's step in a period, or else just before it: 15, 30 or 60 minutes."""
        prices = self.frames["day_ahead"].loc[: end - pd.Timedelta(seconds=1)]
        prices = prices.iloc[min(prices.index.searchsorted(start), max(len(prices) - 24, 0)) :]
        finest = finest_step(prices) if len(prices) else HOUR
        if finest < HOUR and repeats_hours(prices):
            notice(
                f"{self.places['day_ahead']} repeats each hour's price, as the market was hourly "
                "until 2025-09-30, so the study is hourly. Set `step_minutes` for finer steps."
            )
            return HOUR
        return next(step for step in (HOUR, HOUR / 2, HOUR / 4) if step <= max(finest, HOUR / 4))

    def aligned(
        self, quantity: str, columns: Sequence[str], axis: Axis, max_gap_hours: float, strict: bool
    ) -> pd.DataFrame:
        """`columns` on the axis. If `strict`, the study's own steps must have values.

        History may have gaps, which stay NaN. Where the look-ahead has no data, the day before is
        repeated.
        """
        if quantity == "reserve" and len(kinds := by_kind(columns)) > 1:
            parts = [self.aligned(quantity, kind, axis, max_gap_hours, strict) for kind in kinds]
            return pd.concat(parts, axis="columns", sort=False)[list(columns)]
        frame, place = self._rows(quantity, columns), self.places[quantity]
        if quantity == "reserve":
            spelt = {plain_name(column): column for column in frame}
            found = {c: spelt.get(plain_name(c)) for c in columns if c not in frame}
            frame = frame.assign(**{c: frame[own] for c, own in found.items() if own})
        missing = [column for column in columns if column not in frame]
        if missing:
            raise InputError(
                f"{place} has no column {missing[0]}, only {', '.join(map(str, frame.columns))}. "
                "Add it, or leave it out with the setting `areas` or `products`."
            )

        def on(times: pd.DatetimeIndex, strict: bool) -> pd.DataFrame:
            terms: dict[str, Any] = {
                "quantity": quantity,
                "place": place,
                "max_gap_hours": max_gap_hours,
            }
            return on_steps(frame[list(columns)], times, axis.step, strict=strict, **terms)

        if not strict:
            return on(axis.times, strict=False)
        history = on(axis.between(axis.first, axis.start), strict=False)
        study = on(axis.between(axis.start, axis.end), strict=True)
        ahead = on(axis.between(axis.end, axis.last), strict=False)
        if ahead.isna().any(axis=None):
            notice(f"{place} ends within the last look-ahead, which repeats the last day instead.")
            last_day = study.to_numpy()[-(24 * HOUR // axis.step) :]
            ahead = ahead.where(ahead.notna(), np.resize(last_day, ahead.shape))
        return pd.concat([history, study, ahead])

    def _rows(self, quantity: str, columns: Collection[str]) -> pd.DataFrame:
        frame = self.frames[quantity]
        return own_rows(frame, columns) if quantity == "reserve" else frame


def stand_in(quantity: str, columns: Sequence[str], axis: Axis, seed: int) -> pd.DataFrame:
    """A synthetic `spread` or `frequency` on the axis, for a folder that lacks the real one."""
    return _made_up(quantity, axis, columns, seed).reindex(axis.times, method="ffill")


def _made_up(quantity: str, axis: Axis, areas: Sequence[str], seed: int) -> pd.DataFrame:
    series = synthetic_series(quantity, axis.first, axis.last, seed)
    if quantity in ("reserve", "frequency"):
        return series
    # An area that is not Swedish takes the series of SE3, where most dwellings are.
    return pd.DataFrame({area: series.get(area, series["SE3"]) for area in areas})


def _made_up_mfrr(axis: Axis, areas: Sequence[str], seed: int) -> pd.DataFrame:
    series = synthetic_mfrr(axis.first, axis.last, seed)
    names = [f"mfrr_{way}_{{}}{part}" for part in ("", "_volume") for way in ("up", "down")]
    return pd.DataFrame(
        {
            name.format(area): series.get(name.format(area), series[name.format("SE3")])
            for name in names
            for area in areas
        }
    )
