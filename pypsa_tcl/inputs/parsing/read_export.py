"""One file as time series, whether it is a publisher's export or in the folder's own layout."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.parsing import checks, labels, publisher_quirks
from pypsa_tcl.inputs.parsing.find_columns import Column, find_columns
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.units import price_factor
from pypsa_tcl.tables.dialect import import_hint
from pypsa_tcl.tables.grid import Grid
from pypsa_tcl.tables.layout import find_table
from pypsa_tcl.tables.timed import TimedTable
from pypsa_tcl.timeseries.excursions import condensed
from pypsa_tcl.timeseries.merge import side_by_side


@dataclass(frozen=True)
class Export:
    """A file's series by quantity. `position` is a weather station's longitude and latitude."""

    place: str
    series: dict[str, pd.DataFrame]
    position: tuple[float, float] | None = None


def read_export(grid: Grid, options: Options, condense: bool = False) -> Export:
    """Read a table into the input folder's units, names and UTC times.

    With `condense`, frequency keeps only its quarter-hour means and its excursions.
    """
    table = find_table(grid)
    options = publisher_quirks.with_habits(table, options)
    named = labels.quantity_of_file(Path(table.place.removesuffix(".gz")).stem)
    if named and not options.in_folder:
        options = replace(options, quantity=named, in_folder=True)
    longitude, latitude = table.title_number("longitud"), table.title_number("latitud")
    position = None if longitude is None or latitude is None else (longitude, latitude)
    columns = _with_areas(find_columns(table, options), table, options, position)
    if options.quantity is None:
        columns = _swedish(columns, options)
    parts = defaultdict(list)
    for quantity, values, times in _parts(table, columns, options):
        if times.isna().all():
            continue
        if quantity == "frequency" and condense:
            samples = values["frequency"].set_axis(pd.DatetimeIndex(times))
            frame = condensed(samples, checks.nominal_hz(samples)).to_frame()
        else:
            frame = checks.by_time(values, times, table.place)
        checks.note_oddities(frame, quantity, table.place)
        parts[quantity].append(frame)
    series = {
        quantity: _joined(frames, quantity, table.place) for quantity, frames in parts.items()
    }
    if "reserve" in series and any(labels.is_price(column.label) for column in columns):
        series["reserve"] = publisher_quirks.mended_reserve(series["reserve"], table.place)
    return Export(table.place, publisher_quirks.with_implied_day_ahead(series), position)


def _with_areas(
    columns: list[Column], table: TimedTable, options: Options, position: tuple[float, float] | None
) -> list[Column]:
    """Name the area of columns that have none: from the option, the header or the file's name."""
    nameless = next((column for column in columns if "{}" in column.name), None)
    if nameless is None:
        return columns
    header = " ".join([*(cell for row in table.title for cell in row), *table.cells.columns])
    stated, in_name = labels.areas_in(header), labels.areas_in(Path(table.place).name)
    if any("{}" not in column.name and column.quantity == nameless.quantity for column in columns):
        return [column for column in columns if "{}" not in column.name]  # a system price, say
    if len(stated) == 1:
        area = stated[0]
    elif options.area:
        area = labels.area_name(options.area)
    elif position:
        from pypsa_tcl.inputs.parsing.stations import area_at  # loads the maps

        area = area_at(position, table.place)
    elif len(in_name) == 1:
        area = in_name[0]
        notice(f"{table.place} names no area, so {area} was taken from the file's name.")
    else:
        raise InputError(
            f"{table.place}, column {nameless.label!r}: no area is named. "
            + import_hint("--area, such as SE3")
        )
    return [replace(column, name=column.name.replace("{}", area)) for column in columns]


def _swedish(columns: list[Column], options: Options) -> list[Column]:
    """Leave out the neighbouring countries that come along in a file about Sweden."""
    wanted = (*labels.SWEDISH_AREAS, *([options.area] if options.area else []))
    kept = [column for column in columns if column.name.startswith(wanted)]
    arealess = [column for column in columns if column.quantity in ("reserve", "frequency")]
    return kept + arealess if kept else columns


def _parts(
    table: TimedTable, columns: list[Column], options: Options
) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    """For each group of rows and each quantity: the values and their UTC times, by line."""
    positions = sorted({column.position for column in columns})
    numbers = table.numbers(table.cells.iloc[:, positions], options).set_axis(positions, axis=1)
    stamps = publisher_quirks.mended_stamps(table, table.stamps(options), options)
    groups: dict[object, dict[str, list[Column]]] = defaultdict(lambda: defaultdict(list))
    for column in columns:
        groups[column.group][column.quantity].append(column)
    for group in groups.values():
        rows = next(iter(group.values()))[0].rows
        own = numbers.iloc[rows]
        times = table.utc(stamps.iloc[rows], own.fillna(0).ne(0).any(axis="columns"), options)
        for quantity, members in group.items():
            yield quantity, _values(own, members, options, table.place), times


def _values(
    numbers: pd.DataFrame, columns: list[Column], options: Options, place: str
) -> pd.DataFrame:
    values: dict[str, pd.Series] = {}
    for column in columns:
        series = numbers[column.position]
        if column.quantity not in ("temperature", "frequency") and "_volume" not in column.name:
            where = f"{place}, column {column.label!r}"
            if (factor := price_factor(column.unit_hints, options.rate, where)) != 1:
                series = (series * factor).round(6)
        series = checks.checked_values(series, column.quantity, column.label, place)
        if column.name in values:
            if (differs := (values[column.name] - series).abs() > 0).any():
                raise InputError(
                    f"{place}, line {differs.idxmax()}: column {column.label!r} and an earlier one "
                    f"both give {column.name}, with different values. Remove one of them."
                )
            series = values[column.name].fillna(series)
        values[column.name] = series
    return pd.DataFrame(values)


def _joined(frames: list[pd.DataFrame], quantity: str, place: str) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    joined = side_by_side(frames)
    if joined.columns.is_unique:
        return joined.sort_index(axis="columns")
    if quantity != "reserve":
        twice = joined.columns[joined.columns.duplicated()][0]
        raise InputError(f"{place} has several series for {twice}. Keep the rows of one of them.")
    return _pooled(joined, place)


def _pooled(parts: pd.DataFrame, place: str) -> pd.DataFrame:
    """One price per product from those of areas and auctions: the mean, weighted by volume."""
    pooled = {}
    for product in dict.fromkeys(name.removesuffix("_volume") for name in parts.columns):
        prices = parts.loc[:, parts.columns == product]
        volumes = parts.loc[:, parts.columns == f"{product}_volume"]
        pooled[product] = prices.mean(axis="columns")
        if (prices.max(axis="columns") > prices.min(axis="columns")).any():
            notice(f"{place}: reserve prices were averaged over its areas and auctions.")
        if volumes.shape == prices.shape:
            total = volumes.sum(axis="columns", min_count=1)
            paid = (prices * volumes.to_numpy()).sum(axis="columns", min_count=1)
            pooled[product] = (paid / total).fillna(pooled[product]).round(6)
            is_repeated = not (volumes.max(axis="columns") > volumes.min(axis="columns")).any()
            # Energinet repeats the whole market's volume on each area's row.
            pooled[f"{product}_volume"] = volumes.max(axis="columns") if is_repeated else total
    return pd.DataFrame(pooled)
