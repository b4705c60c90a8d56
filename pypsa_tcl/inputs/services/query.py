"""What is asked of a service: which days, for which areas."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import pandas as pd

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.feedback import Progress
from pypsa_tcl.inputs.parsing.read_export import Export
from pypsa_tcl.inputs.services.download import Downloader
from pypsa_tcl.timeseries.days import clock_time

Item = TypeVar("Item")


@dataclass(frozen=True)
class Order:
    """From `start` up to `end`, both naive UTC, at the service's base `url`."""

    start: pd.Timestamp
    end: pd.Timestamp
    areas: tuple[str, ...]
    url: str
    downloader: Downloader
    progress: Progress

    def months(self, zone: str = TIME_ZONE) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
        """Local start and end of the whole months concerned; whole, so that the cache is reused."""
        edges = pd.DatetimeIndex([self.start, self.end - pd.Timedelta(seconds=1)])
        first, last = clock_time(edges, zone)
        return [
            (month.start_time.tz_localize(zone), (month + 1).start_time.tz_localize(zone))
            for month in pd.period_range(first, last, freq="M")
        ]

    def each(self, task: str, items: Sequence[Item]) -> Iterator[Item]:
        """The items, with progress."""
        for done, item in enumerate(items):
            self.progress(task, done, len(items))
            yield item
        self.progress(task, len(items), len(items))

    def trimmed(self, export: Export) -> Export:
        """An export, less the times that were not asked for."""
        series = {
            name: frame[(frame.index >= self.start) & (frame.index < self.end)].dropna(how="all")
            for name, frame in export.series.items()
        }
        return replace(export, series={name: f for name, f in series.items() if not f.empty})
