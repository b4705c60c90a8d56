"""One file as time series, whether it is a publisher's export or in the folder's own layout."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.parsing import checks, labels, publisher_quirks
from pypsa_tcl.inputs.parsing.find_columns import Column, find_columns
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.units import first_unit, price_factor, stated_unit
from pypsa_tcl.tables.dialect import import_hint
from pypsa_tcl.tables.grid import Grid
from pypsa_tcl.tables.layout import find_table
from pypsa_tcl.tables.timed import TimedTable
from pypsa_tcl.timeseries.excursions import condensed
from pypsa_tcl.timeseries.merge import side_by_side


@dataclass(frozen=True)
class Export:
    """A file's series by quantity. `position` is a weather station's longitude and latitude.

    `heeded` names the options that the reading agrees with or depends on.
    """

    place: str
    series: dict[str, pd.DataFrame]
    position: tuple[float, float] | None = None
    heeded: Collection[str] = ()


def read_export(grid: Grid, options: Options, condense: bool = False) -> Export:
    """Read a table into the input folder's units, names and UTC times.

    With `condense`, frequency keeps only its quarter-hour means and its excursions.
    """
    table, given = find_table(grid), options
    options = publisher_quirks.with_habits(table, options)
    named = labels.quantity_of_file(Path(table.place.removesuffix(".gz")).stem)
    if named and not options.in_folder:
        options = replace(options, quantity=named, in_folder=True)
    longitude, latitude = table.title_number("longitud"), table.title_number("latitud")
    position = None if longitude is None or latitude is None else (longitude, latitude)
    columns = _with_areas(find_columns(table, options), table, options, position)
    stamps, parts = table.stamps(options), defaultdict(list)
    for quantity, values, times in _parts(table, stamps, columns, options):
        if times.isna().all():
            continue
        # Samples may share a time, but not if all are whole hours: a column was then overlooked.
        if quantity == "frequency" and condense and (times != times.dt.floor("h")).any():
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
    series = publisher_quirks.with_implied_day_ahead(series)
    heeded = _heeded(given, table, stamps, columns)
    return Export(table.place, series, position, heeded)


def _heeded(
    options: Options, table: TimedTable, stamps: pd.DataFrame, columns: list[Column]
) -> list[str]:
    units = [first_unit(column.unit_hints) for column in columns if column.is_price]
    area, unit = labels.area_name(options.area or ""), stated_unit(options.unit or "")
    is_heeded = {
        "quantity": any(column.quantity == options.quantity for column in columns),
        "area": any(column.name in (area, f"{area}_up", f"{area}_down") for column in columns),
        "unit": any(currency == unit[0] and scale in (None, unit[1]) for currency, scale in units),
        "rate": any(currency not in ("EUR", "cent") for currency, _ in units),
        "timezone": stamps["offset"].isna().any(),
        "date_order": not table.dates.iloc[0][:4].isdigit(),
        "decimal": True,  # or else the numbers give a notice of their own
    }
    return [name for name, holds in is_heeded.items() if holds]


def _with_areas(
    columns: list[Column], table: TimedTable, options: Options, position: tuple[float, float] | None
) -> list[Column]:
    """Name the area of columns that have none: from the header, the option or the file's path."""
    nameless = next((column for column in columns if "{}" in column.name), None)
    if nameless is None:
        return columns
    stated = labels.areas_in(" ".join([table.title_text, *table.cells.columns]))
    path = Path(table.place).absolute().parts[:-4:-1]  # the file, and the two folders above it
    part, in_path = next(((p, found) for p in path if (found := labels.areas_in(p))), ("", []))
    if len(stated) == 1:
        area = stated[0]
    elif options.area:
        area = labels.area_name(options.area)
    elif position:
        from pypsa_tcl.inputs.parsing.stations import area_at  # loads the maps

        area = area_at(position, table.place)
    elif len(in_path) == 1:
        area = in_path[0]
        notice(f"{table.place} names no area, so {area} was taken from the name {part!r}.")
    else:
        raise InputError(
            f"{table.place}, column {nameless.label!r}: no area is named. "
            + import_hint("--area, such as SE3")
        )
    return [replace(column, name=column.name.replace("{}", area)) for column in columns]


def _parts(
    table: TimedTable, stamps: pd.DataFrame, columns: list[Column], options: Options
) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    """For each group of rows and each quantity: the values and their UTC times, by line."""
    positions = sorted({column.position for column in columns})
    numbers = table.numbers(table.cells.iloc[:, positions], options).set_axis(positions, axis=1)
    stamps, numbers = publisher_quirks.mended_rows(table, stamps, numbers, options)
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
        if column.is_price:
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
