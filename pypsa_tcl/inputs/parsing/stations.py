"""Weather stations: the area that each lies in, and an area's mean of several."""

from collections.abc import Sequence

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.sweden.counties import county_mean
from pypsa_tcl.sweden.geography import locate
from pypsa_tcl.tables.dialect import import_hint
from pypsa_tcl.timeseries.resample import on_steps

Position = tuple[float, float]
"""Longitude and latitude, degrees."""

_HOUR = pd.Timedelta(hours=1)


def area_at(position: Position, place: str) -> str:
    """The price area of a station."""
    (area,) = locate(*position, level="area")
    if area is None:
        raise InputError(
            f"{place}: latitude {position[1]:g}, longitude {position[0]:g} is abroad or at sea. "
            + import_hint("--area")
        )
    return area


def area_means(stations: Sequence[tuple[Position, pd.DataFrame]]) -> pd.DataFrame:
    """Hourly temperature per area, °C, from each station's frame with its area as the column.

    The stations of a county count equally, and the counties by their share of dwellings.
    Stations in no county together count as one with 1 %, which is our assumption.
    """
    by_area: dict[str, dict[Position, pd.Series]] = {}
    for position, frame in stations:
        for area, series in frame.items():
            earlier = by_area.setdefault(area, {}).get(position)  # archive and latest months
            by_area[area][position] = series if earlier is None else earlier.combine_first(series)
    means = {area: _mean(by_area[area], area) for area in sorted(by_area)}
    return pd.concat(means, axis="columns", sort=True).dropna(how="all").rename_axis("time")


def plain_means(frames: Sequence[pd.DataFrame], place: str) -> pd.DataFrame:
    """As `area_means`, for the stations of one file. They have no position, and count equally."""
    means = {}
    for area in sorted({area for frame in frames for area in frame}):
        stations = [frame[area] for frame in frames if area in frame and frame[area].notna().any()]
        if len(stations) < 2:
            means[area] = (stations or [frames[0].iloc[:0, 0]])[0]
            continue
        hourly = _hourly(stations, area)
        notice(f"{place}: the temperature of {area} is the mean of {len(stations)} stations.")
        if partial := hourly.isna().any().sum():
            notice(
                f"{place}: in {partial} hours, only some of the stations of {area} have a value."
            )
        means[area] = hourly.mean().round(3)
    return pd.concat(means, axis="columns", sort=True).rename_axis("time")


def _hourly(stations: Sequence[pd.Series], area: str) -> pd.DataFrame:
    """A row for each station, and a column for each hour in which any of them measured."""
    measured = pd.concat(stations).dropna().index.floor("h").unique().sort_values()
    # Short gaps are filled first, or the mean would jump whenever one station misses an hour.
    return pd.concat(
        on_steps(s.to_frame(), measured, _HOUR, quantity="temperature", place=area, strict=False).T
        for s in stations
    )


def _mean(stations: dict[Position, pd.Series], area: str) -> pd.Series:
    if len(stations) == 1:
        return next(iter(stations.values()))
    hourly = _hourly(list(stations.values()), area)
    longitudes, latitudes = zip(*stations, strict=True)
    names = [name or "elsewhere" for name in locate(longitudes, latitudes, level="county")]
    by_county = hourly.groupby(pd.Index(names)).mean().T
    if partial := by_county.isna().any(axis="columns").sum():
        notice(f"{area}: in {partial} hours the temperature rests on only some of its counties.")
    return county_mean(by_county).round(3)
