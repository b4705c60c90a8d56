"""One file as time series, whether it is a publisher's export or in the folder's own layout."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.mfrr_columns import is_mfrr
from pypsa_tcl.inputs.parsing import labels, publisher_quirks
from pypsa_tcl.inputs.parsing.find_columns import Column, find_columns
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.units import first_unit, label_words, price_factor, stated_unit
from pypsa_tcl.tables.grid import Grid
from pypsa_tcl.tables.layout import find_table
from pypsa_tcl.tables.timed import TimedTable
from pypsa_tcl.timeseries.excursions import condensed
from pypsa_tcl.timeseries.merge import side_by_side
from pypsa_tcl.timeseries.resample import intervals
from pypsa_tcl.timeseries.temperature import COLDEST_C, WARMEST_C

# The bounds on values, here and below, are our assumptions.
_LARGEST_PRICE = 1e6  # EUR/MWh; far above any market's cap


@dataclass(frozen=True)
class Export:
    """A file's series by quantity. `position` is a weather station's longitude and latitude.

    `heeded` names the options that the reading agrees with or depends on. `guessed` are the
    columns that were taken as the names of areas, though some seem to be other weather.
    """

    place: str
    series: dict[str, pd.DataFrame]
    position: tuple[float, float] | None = None
    heeded: Collection[str] = ()
    guessed: Collection[str] = ()


def read_export(grid: Grid, options: Options, condense: bool = False) -> Export:
    """Read a table into the input folder's units, names and UTC times.

    With `condense`, frequency keeps only its quarter-hour means and its excursions.
    """
    table, given = find_table(grid), options
    options = publisher_quirks.with_habits(table, options)
    named = labels.quantity_of_file(Path(table.place.removesuffix(".gz")).stem)
    if named and not options.in_folder:
        options = replace(options, quantity=named, in_folder=True)
    elif not options.in_folder and _is_reserve_table(table, options):
        options = replace(options, quantity="reserve", in_folder=True)
        if not options.unit:
            notice(f"{table.place} was read as reserve capacity, as its columns are so named.")
    longitude, latitude = table.title_number("longitud"), table.title_number("latitud")
    position = None if longitude is None or latitude is None else (longitude, latitude)
    columns = find_columns(table, options, position)
    stamps, parts = table.stamps(options), defaultdict(list)
    used = {column.position for column in columns}
    unused = table.cells.iloc[:, [i for i in range(table.cells.shape[1]) if i not in used]]
    for quantity, values, times in _parts(table, stamps, columns, options):
        if times.isna().all():
            continue
        # Samples may share a time, but not if all are whole hours: a column was then overlooked.
        if quantity == "frequency" and condense and (times != times.dt.floor("h")).any():
            samples = values["frequency"].set_axis(pd.DatetimeIndex(times))
            frame = condensed(samples, _nominal_hz(samples)).to_frame()
        else:
            frame = _by_time(values, times, unused, table.place)
        _note_oddities(frame, quantity, table.place)
        parts[quantity].append(frame)
    if "temperature" in parts and any(column.is_of_station for column in columns):
        from pypsa_tcl.inputs.parsing.stations import plain_means  # loads the maps

        parts["temperature"] = [plain_means(parts["temperature"], table.place)]
    series = {
        quantity: _joined(frames, quantity, table.place) for quantity, frames in parts.items()
    }
    if "reserve" in series and any(labels.is_price(column.label) for column in columns):
        series["reserve"] = publisher_quirks.mended_reserve(series["reserve"], table.place)
    series = publisher_quirks.mended_balancing(table, series)
    series = publisher_quirks.with_implied_day_ahead(series)
    heeded = _heeded(given, table, stamps, columns)
    guessed = [column.label for column in columns if column.is_guess]
    is_weather = "temperature" in series and any(map(labels.is_other_weather, guessed))
    return Export(table.place, series, position, heeded, guessed if is_weather else ())


def _is_reserve_table(table: TimedTable, options: Options) -> bool:
    """Whether a file of any name is laid out as `reserve.csv`, and nothing says it is energy."""
    around = (options.unit or "", table.title_text, Path(table.place).stem)
    market = next(filter(None, map(labels.stated_market, around)), "capacity")
    is_capacity = options.quantity == "reserve" or (not options.quantity and market == "capacity")
    return is_capacity and labels.are_area_reserves(table.cells.columns)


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
        series = _checked_values(series, column.quantity, column.label, place)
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
    if quantity == "reserve" and all(is_mfrr(name) for frame in frames for name in frame):
        joined = pd.concat(frames, axis="columns", sort=True)  # an area's absent hour stays empty
        joined = joined.sort_index(axis="columns", kind="stable")
    else:
        joined = side_by_side(frames)
    if joined.columns.is_unique:
        return joined.sort_index(axis="columns")
    if quantity != "reserve":
        twice = joined.columns[joined.columns.duplicated()][0]
        raise InputError(f"{place} has several series for {twice}. Keep the rows of one of them.")
    return _pooled(joined, place)


def _pooled(parts: pd.DataFrame, place: str) -> pd.DataFrame:
    """One price per product from those of areas and auctions: the mean, weighted by volume.

    mFRR has each area's own columns beside it.
    """
    pooled = {}
    for product in dict.fromkeys(name.removesuffix("_volume") for name in parts.columns):
        prices = parts.loc[:, parts.columns == product]
        volumes = parts.loc[:, parts.columns == f"{product}_volume"]
        pooled[product] = prices.mean(axis="columns")
        is_lost = {name for name in parts if name.startswith(f"{product}_")} <= {
            f"{product}_volume"
        }
        if is_lost and (prices.max(axis="columns") > prices.min(axis="columns")).any():
            notice(f"{place}: reserve prices were averaged over its areas and auctions.")
        if volumes.shape == prices.shape:
            total = volumes.sum(axis="columns", min_count=1)
            paid = (prices * volumes.to_numpy()).sum(axis="columns", min_count=1)
            pooled[product] = (paid / total).fillna(pooled[product]).round(6)
            is_repeated = not (volumes.max(axis="columns") > volumes.min(axis="columns")).any()
            # Energinet repeats the whole market's volume on each area's row.
            pooled[f"{product}_volume"] = volumes.max(axis="columns") if is_repeated else total
    return pd.DataFrame(pooled)


def _nominal_hz(frequency: pd.Series) -> float:
    """The nominal frequency, 50 or 60 Hz, of the grid that samples come from."""
    return 60.0 if frequency.between(55, 65).mean() > 0.5 else 50.0


def _checked_values(values: pd.Series, quantity: str, label: str, place: str) -> pd.Series:
    """A column, indexed by line, if it can be what it is taken for. Frequency loses dropouts."""
    if quantity == "temperature":
        if re.search(r"\b(k|kelvin|f|degf|fahrenheit)\b", label_words(_unit_part(label))):
            raise InputError(f"{place}, column {label!r} is not in °C. Convert it to °C.")
        in_kelvin = values.median() > 150 if values.notna().any() else False
        remedy = "It looks like kelvin: subtract 273.15." if in_kelvin else "Correct or empty it."
        _refuse_outside(
            values, (COLDEST_C, WARMEST_C), label, place, f"temperature in °C. {remedy}"
        )
    elif quantity == "frequency":
        nominal = _nominal_hz(values)
        possible = (nominal - 5, nominal + 5)
        dropouts = values.notna() & ~values.between(*possible)
        if dropouts.mean() > 0.05:
            remedy = "Give the frequency itself, near 50, and not its deviation."
            _refuse_outside(values, possible, label, place, f"frequency in Hz. {remedy}")
        if dropouts.any():
            notice(
                f"{place}: {dropouts.sum()} frequencies far from {nominal:g} Hz count as missing."
            )
        return values.mask(dropouts)
    else:
        bounds = (-_LARGEST_PRICE, _LARGEST_PRICE)
        _refuse_outside(values, bounds, label, place, "price or volume. Correct or empty it.")
    return values


def _note_oddities(frame: pd.DataFrame, quantity: str, place: str) -> None:
    """Flag prices that may be per kWh, and a frequency meter that is off."""
    if quantity == "day_ahead" and len(frame) >= 24 and 0 < frame.abs().max().max() < 2:
        notice(
            f"{place}: all prices are below 2 EUR/MWh. If they are per kWh, say so in the header."
        )
    if quantity == "frequency" and len(known := frame["frequency"].dropna()):
        starts, ends = intervals(known.index)
        mean, nominal = np.average(known, weights=ends - starts), _nominal_hz(known)
        # The operators keep clocks on time, so over days the mean is within a few mHz of nominal.
        is_long = frame.index[-1] - frame.index[0] >= pd.Timedelta(hours=20)
        if abs(mean - nominal) > (0.01 if is_long else 0.05):
            notice(
                f"{place}: the mean frequency is {mean:.3f} Hz, far from {nominal:g} Hz. "
                "If the meter is off, reserves will seem activated one way; subtract the offset."
            )


def _by_time(
    values: pd.DataFrame, times: pd.Series, unused: pd.DataFrame, place: str
) -> pd.DataFrame:
    """Rows that are indexed by line, sorted by time. A repeated time must repeat its values."""
    values, times = values[times.notna()], times.dropna()
    index = pd.DatetimeIndex(times, name="time").as_unit("us")
    if index.is_unique:
        return values.set_axis(index).sort_index()
    first = values.groupby(times).transform("first")
    if (differs := (values.notna() & (values != first)).any(axis="columns")).any():
        line = differs.idxmax()
        raise InputError(
            f"{place}, lines {(times == times[line]).idxmax()} and {line}: the time "
            f"{times[line]:%Y-%m-%d %H:%M} UTC comes twice, with different values. "
            + _remedy_for_repeats(unused.loc[times.index], times)
        )
    return values.groupby(index).first()


def _remedy_for_repeats(cells: pd.DataFrame, times: pd.Series) -> str:
    """Name a column that has just enough different values to tell the rows of a time apart."""
    most = times.value_counts().max()
    for name, own in cells.items():
        if own.nunique() == most and not pd.concat([times, own], axis=1).duplicated().any():
            return (
                f"Column {name!r} tells the rows apart. Keep the rows of one of its values, or "
                "call it `area`, `station`, `product`, `hour` or `minute` if that is what it holds."
            )
    return "Remove one of the rows, or check the time zone."


def _unit_part(label: str) -> str:
    return " ".join(re.findall(r"[(\[°_](.*)", label))


def _refuse_outside(
    values: pd.Series, bounds: tuple[float, float], label: str, place: str, what: str
) -> None:
    if (outside := values.notna() & ~values.between(*bounds)).any():
        line = outside.idxmax()
        raise InputError(f"{place}, line {line}, column {label!r}: {values[line]:g} is no {what}")
