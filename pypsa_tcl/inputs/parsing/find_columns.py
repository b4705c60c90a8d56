"""Which cells of a table make which series, in a wide layout or with one row per area."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.mfrr_columns import is_mfrr
from pypsa_tcl.inputs.parsing import labels
from pypsa_tcl.inputs.parsing.countries import countries_in, is_abroad, numbered_area, whole_country
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.units import currencies_in, label_words, stated_unit
from pypsa_tcl.tables.dialect import import_hint
from pypsa_tcl.tables.numbers import MISSING, is_number
from pypsa_tcl.tables.timed import TimedTable

MAX_GROUPS = 500

_KEYS = {  # columns of text that tell what a row is about
    "area": r"mba|(bidding|price|delivery) ?(zone|area)|area|zone|(el|pris|bud)?omrade|map code|"
    r"gebotszone|(hinta|tarjous)alue",
    "product": r"(reserve )?(product( name)?|produkt|direction)",
    "round": r"auction (type|round)|sequence",
    "unit": r"(price )?unit|currency|valuta|enhet",
}
_STATION = re.compile(
    r"(weather |vader|wetter|havainto|malestation|mat)?(stations?|stasjons?|asema|stn)"
    r" ?(id|n[or]|code|nam[en]|navn|num[bm]er)?|fmisid|(source|location) id|city"
)
_AREALESS = ("reserve", "frequency")
_EXTREME = re.compile(r"\b(ma(x|ks)|min(\b|im)|ylin|alin|hogst|lagst)")


@dataclass(frozen=True)
class Column:
    """The cells at `position`, in the `rows` of one group, and what they hold.

    `name` holds `{}` until its area is known. `unknown` are the words of the label that are not
    understood. `is_guess` says that the label was taken as a name for want of anything better,
    and `is_of_station` that the group is one of several weather stations.
    """

    position: int
    group: tuple[str, ...]
    rows: np.ndarray
    label: str
    quantity: str
    name: str
    unit_hints: tuple[str, ...]
    unknown: list[str]
    is_guess: bool = False
    is_of_station: bool = False

    @property
    def is_price(self) -> bool:
        """Whether the column has a currency."""
        return self.quantity not in ("temperature", "frequency") and "_volume" not in self.name


def find_columns(
    table: TimedTable, options: Options, position: tuple[float, float] | None
) -> list[Column]:
    """The columns of use in a table. `position` is that of its weather station."""
    stem = Path(table.place.removesuffix(".gz")).stem
    title = table.title_text
    context = _context(table, options, stem)
    keys = _key_columns(table, context)
    values = [i for i in range(table.cells.shape[1]) if i not in keys and _has_numbers(table, i)]
    is_in_euro = options.in_folder and not currencies_in(title)
    hints = (title, options.unit or "", stem, "EUR/MWh" if is_in_euro else "")
    if options.quantity and not keys and _is_folder_layout(table, values, options):
        columns = _folder_columns(table, values, options, hints)
        columns = _with_areas(columns, table, options, position)
    else:
        values = [i for i in values if table.cells.iloc[:, i].any()]
        places = _places(table, values, options)
        find = partial(_export_columns, table, keys, values, places, hints)
        columns = _best(list(find(context)))
        if not columns and context.quantity is None:
            context = context._replace(quantity="day_ahead")
            columns = _plain_prices(find(context), context)
            if columns:
                notice(f"{table.place}: its prices were taken as day-ahead prices; see --quantity.")
        columns = _best(_with_areas(_wanted(columns, options), table, options, position))
    if not columns:
        found = _listed([table.time_name, *table.cells.columns[:30], *_key_values(table, keys)])
        raise InputError(
            f"{table.place}: cannot tell which quantity its columns hold ({found or 'none'}). "
            + import_hint(f"--quantity, if it is one of {', '.join(labels.QUANTITIES)}")
            + " If that is not enough, put the quantity in the name of its column."
            + " A reserve needs its direction in the header, its product there or in the file's "
            "name, and the unit EUR/MW for capacity or EUR/MWh for energy."
        )
    if not options.is_download:
        _name_what_is_left(table, keys, columns)
        _name_what_is_assumed(table.place, columns, (title, stem))
    return columns


def _context(table: TimedTable, options: Options, stem: str) -> labels.Context:
    title = table.title_text
    stated = (_stated_around(title), options.quantity, _stated_around(stem))
    quantity = next((q for q in stated if q in labels.QUANTITIES), None)
    if "other" in stated and not options.quantity:
        quantity = "other"
    directed = ", ".join(filter(labels.direction_in, table.cells.columns))
    texts = (directed, title, options.quantity, options.unit, stem)
    market = next(filter(None, map(labels.stated_market, filter(None, texts))), None)
    return labels.Context(quantity, market, f"{title} {stem}")


def _plain_prices(columns: Iterable[Column], context: labels.Context) -> list[Column]:
    """The prices whose labels say nothing more. Only those may be taken for day-ahead prices."""
    return _best(
        [c for c in columns if labels.is_price(f"{c.label} {context.heading}") and not c.unknown]
    )


def _wanted(columns: list[Column], options: Options) -> list[Column]:
    """Leave out what comes along: a system price beside areas, and countries beside Sweden."""
    # Beside a plain `Temp`, an area alone does not make `Load FI` a temperature.
    plain = {c.quantity for c in columns if "{}" in c.name and _is_told(c) and not c.unknown}
    columns = [c for c in columns if c.quantity not in plain or _is_told(c) or not c.unknown]
    named = [column for column in columns if "{}" not in column.name]

    def covers(other: Column, column: Column) -> bool:
        # A plain `Price` beside `Price Germany` may still be that of the user's own area.
        is_own = other.name == options.area or not whole_country(other.label, None)
        is_rival = is_own or column.unknown or labels.areas_in(other.label)
        is_same = other.quantity == column.quantity and not is_abroad(column.label, other.name)
        return bool(is_rival) and is_same

    columns = [c for c in columns if "{}" not in c.name or not any(covers(o, c) for o in named)]
    areas = (*labels.SWEDISH_AREAS, *([labels.area_name(options.area)] if options.area else []))
    if options.quantity or not any(column.name.startswith(areas) for column in columns):
        return columns
    return [c for c in columns if c.name.startswith((*areas, "{}")) or c.quantity in _AREALESS]


def _is_told(column: Column) -> bool:
    """Whether a column's own label says what it holds."""
    return bool(labels.stated_quantity(column.label)) or labels.is_price(column.label)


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
            + f" The columns are {_listed(table.cells.columns[:30])}."
        )
    kept = [c for c in columns if "{}" not in c.name or not is_abroad(c.label, area)]
    if not kept:
        raise InputError(
            f"{table.place}, column {nameless.label!r} names another country than that of {area}. "
            + import_hint("--area, with the column's own area")
        )
    return [replace(column, name=column.name.replace("{}", area)) for column in kept]


def _name_what_is_left(table: TimedTable, keys: dict[int, str], columns: list[Column]) -> None:
    """Give notice of the columns and rows that are not used."""
    used = {*keys, *(column.position for column in columns)}
    # ENTSO-E gives the area as the name of an empty column.
    left = [
        name
        for i, (name, cells) in enumerate(table.cells.items())
        if i not in used and (cells.any() or "|" not in name or not labels.areas_in(name))
    ]
    if unused := _listed([*table.other_times, *left]):
        notice(f"{table.place}: these columns were not used: {unused}.")
    kept = {text for column in columns for text in column.group}
    if unused := _listed(text for text in _key_values(table, keys) if text not in kept):
        notice(f"{table.place}: the rows of {unused} were not used.")


def _name_what_is_assumed(place: str, columns: list[Column], around: tuple[str, ...]) -> None:
    """Give notice of words not understood, and of what the title or the file's name says."""
    for column in {column.label: column for column in columns}.values():
        name = column.name
        read = f"{place}: column {column.label!r} was read as {column.quantity} {name}"
        if column.unknown:
            notice(f"{read}, though {' '.join(column.unknown)!r} is not understood.")
        elif name == "fcr_d_up" and not any(map(labels.direction_in, (column.label, *around))):
            notice(f"{read}, as FCR-D was upward only until 2022.")
        elif _is_named_elsewhere(column):
            notice(f"{read}, as the title or the file's name says.")
    prices = (column.label for column in columns if column.is_price)
    if taxed := _listed(label for label in prices if labels.includes_tax(label, *around)):
        notice(
            f"{place}: the prices in {taxed} seem to include VAT or another tax, and were read "
            "as they are. A study needs the market's prices, so take the tax out and import again."
        )


def _key_values(table: TimedTable, keys: dict[int, str]) -> list[str]:
    positions = [i for i, kind in keys.items() if kind != "unit"]
    return [text for i in positions for text in table.cells.iloc[:, i].unique()[:30]]


def _is_named_elsewhere(column: Column) -> bool:
    """Whether a reserve's column has a label such as `value`, without the product."""
    is_own = labels.folder_name(column.label, "reserve") == column.name
    return column.quantity == "reserve" and not (is_own or labels.stated_quantity(column.label))


def _listed(names: Iterable[str]) -> str:
    return ", ".join(repr(name[:80]) for name in dict.fromkeys(names) if name)


def _stated_around(text: str) -> str | None:
    return "other" if labels.is_amount(text) else labels.stated_quantity(text)


def has_stations(table: TimedTable) -> bool:
    """Whether a table of temperatures has several weather stations in its rows."""
    context = _context(table, Options(quantity="temperature"), "")
    return "station" in _key_columns(table, context).values()


def _key_columns(table: TimedTable, context: labels.Context) -> dict[int, str]:
    names = table.cells.columns
    is_weather = "temperature" in (context.quantity, *map(labels.stated_quantity, names))
    keys = {}
    for position, (name, cells) in enumerate(table.cells.items()):
        plain, first = label_words(name), cells.iloc[0]
        kind = next((kind for kind, cue in _KEYS.items() if re.fullmatch(cue, plain)), None)
        if kind and not is_number(first):
            keys[position] = kind
        elif re.fullmatch("SN[1-4]", first) and not is_weather:  # Mimer's, under any header
            keys[position] = "area"
        elif re.fullmatch("[am]frr", label_words(first)):
            keys[position] = "product"
        elif is_weather and _STATION.fullmatch(plain) and _tells_rows_apart(table, cells):
            keys[position] = "station"
    if "station" in keys.values():  # where a `direction` is the wind's
        return {i: kind for i, kind in keys.items() if kind in ("station", "area")}
    return keys


def _tells_rows_apart(table: TimedTable, cells: pd.Series) -> bool:
    """Whether a column holds names or whole numbers that differ between the rows of one time."""
    times = table.dates if table.clocks is None else table.dates + table.clocks
    has_decimals = any(is_number(cell) and re.search(r"[.,]\d*[1-9]", cell) for cell in set(cells))
    return not has_decimals and cells.groupby(times).nunique().max() > 1


def _has_numbers(table: TimedTable, position: int) -> bool:
    """Whether a column is named, and is not one of remarks."""
    name, cells = table.cells.columns[position], table.cells.iloc[:, position]
    if not name or name.startswith("Unnamed: "):
        return False
    if is_number(cells.iloc[0]) or labels.meaning(name, labels.Context("day_ahead")):
        return True
    if labels.are_area_reserves([name]):  # empty where nothing was bought
        return True
    filled = (cell for cell in cells.unique() if cell.lower() not in MISSING)
    return any(map(is_number, filled))


def _is_folder_layout(table: TimedTable, values: list[int], options: Options) -> bool:
    quantity, names = str(options.quantity), table.cells.columns[values]
    if quantity == "frequency" and len(values) > 1:
        return False
    if not options.in_folder and options.area not in names:
        spelled = [area for area, _ in _places(table, values, options).values()]
        if options.area in spelled or any(map(numbered_area, names)):
            return False
    odd = [name for name in names if not labels.is_folder_label(name, quantity)]
    # Beside price areas, an export's `Total` is no further area.
    is_free = quantity in labels.BY_AREA and (
        options.in_folder or not any(map(labels.areas_in, names))
    )
    return bool(values) and all(is_free and labels.is_odd_area(name) for name in odd)


def _places(table: TimedTable, values: list[int], options: Options) -> dict[int, tuple[str, str]]:
    """By position, the area that a name spells out, and the name's other words.

    A lone country leaves it to `--area` what the area is called, unless that lies abroad.
    """
    names = {i: name for i in values if not labels.areas_in(name := table.cells.columns[i])}
    own = options.area and labels.area_name(options.area)
    numbered = {i: found for i, name in names.items() if (found := numbered_area(name))}
    whole = {i: found for i, name in names.items() if (found := whole_country(name, own))}
    areas = {area for area, _ in (whole | numbered).values()} - {"{}"}
    if own and len(areas) == 1 and len(names) == len(values) and own not in areas:
        whole |= {i: ("{}", rest) for i, (_, rest) in whole.items() if not is_abroad(names[i], own)}
    return whole | numbered


def _folder_columns(
    table: TimedTable, values: list[int], options: Options, hints: tuple[str, ...]
) -> list[Column]:
    rows, quantity, columns = np.arange(len(table.cells)), str(options.quantity), []
    for i, label in zip(values, table.cells.columns[values], strict=True):
        name = labels.folder_name(label, quantity)
        if quantity in labels.BY_AREA and labels.areas_in(label) in ([], [options.area]):
            # pandas heads a series that has no name with 0.
            is_bare, is_given = name == "0", bool(options.area) and len(values) == 1
            if (is_bare and is_given) if options.in_folder else (is_bare or is_given):
                name = "{}"
        is_guess = bool(labels.unknown_words(name)) and not options.in_folder
        if is_guess or (name != "{}" and not labels.is_folder_label(label, quantity)):
            kind = "a product" if quantity == "reserve" else "an area"
            notice(f"{table.place}: column {label!r} was taken as the name of {kind}.")
        unknown = labels.unknown_words(label if name == "{}" else labels.unit_of(label))
        columns.append(
            Column(i, (), rows, label, quantity, name, (label, *hints), unknown, is_guess)
        )
    return columns


def _export_columns(
    table: TimedTable,
    keys: dict[int, str],
    values: list[int],
    places: dict[int, tuple[str, str]],
    hints: tuple[str, ...],
    context: labels.Context,
) -> Iterator[Column]:
    names = list(table.cells.columns)
    has_areas = len(labels.areas_in(" ".join(names))) > 1
    for group, rows in _groups(table, [i for i, kind in keys.items() if kind != "unit"]):
        about = dict(zip((i for i, kind in keys.items() if kind != "unit"), group, strict=True))
        product = " ".join(text for i, text in about.items() if keys[i] == "product")
        area = next((text for i, text in about.items() if keys[i] == "area"), "")
        unit = _unit(table, rows, [i for i, kind in keys.items() if kind == "unit"])
        for position in values:
            label = f"{names[position]} {product}".strip()
            if labels.is_price(label) and product:
                label += f" {unit}"
            before = label_words(names[position - 1]) if position else ""
            is_reserve = "reserve" in (context.quantity, labels.stated_quantity(before))
            if label_words(label) == "total" and is_reserve:  # Mimer, after a product's price
                label += " " + re.split("price|pris|eur|sek", before)[0]
            place, rest = places.get(position, ("", names[position]))
            told = label.replace(names[position], rest, 1)
            # An area is enough to say that a column holds the file's quantity.
            is_bare = place.strip("{}") and told.strip() in ("", "c", "deg c", "degc")
            if found := labels.meaning(f"value {told}" if is_bare else told, context):
                # A series without an area cannot keep countries apart.
                unknown = labels.unknown_words(label if found.quantity in _AREALESS else told)
                name = found.name.replace("{}", _area(area) or place or "{}")
                hint = (label, unit, *hints)
                column = Column(position, group, rows, label, found.quantity, name, hint, unknown)
                own = _area(area) or (has_areas and next(iter(labels.areas_in(label)), ""))
                if found.quantity == "reserve" and is_mfrr(name) and own:
                    yield replace(column, name=labels.in_area(name, own))
                    if not area:
                        continue  # only rows are pooled into a price for all areas as well
                yield replace(column, is_of_station="station" in keys.values())


def _area(key: str) -> str:
    return next(iter(labels.areas_in(key) or numbered_area(key) or ()), key.rpartition("|")[2])


def _groups(table: TimedTable, keys: list[int]) -> list[tuple[tuple[str, ...], np.ndarray]]:
    if not keys:
        return [((), np.arange(len(table.cells)))]
    found = table.cells.groupby([table.cells.iloc[:, i] for i in keys], sort=False).indices
    if len(found) > MAX_GROUPS:
        raise InputError(f"{table.place} has over {MAX_GROUPS} areas and products. Keep fewer.")
    groups = [(key if isinstance(key, tuple) else (key,), rows) for key, rows in found.items()]
    # Energinet lists each auction and their total; ENTSO-E's first sequence is the main auction.
    totals = [(key, rows) for key, rows in groups if "Total" in key]
    return totals or [(key, rows) for key, rows in groups if "Sequence 2" not in key]


def _unit(table: TimedTable, rows: np.ndarray, positions: list[int]) -> str:
    units = []
    for position in positions:
        found = [
            unit for unit in table.cells.iloc[rows, position].unique() if any(stated_unit(unit))
        ]
        if len(set(map(stated_unit, found))) > 1:
            raise InputError(
                f"{table.place}, column {table.cells.columns[position]!r}: both {found[0]} and "
                f"{found[1]} are used. Give each unit a file of its own."
            )
        units += found[:1]
    return " ".join(units)


def _best(columns: list[Column]) -> list[Column]:
    """Of columns that hold the same thing, those in euro, at which a consumer buys, and clearest.

    Prices without tax come before those with it, and a temperature before its highest and lowest.
    A volume is of use only beside its price.
    """

    def rank(column: Column) -> tuple[int, ...]:
        is_surplus = re.search(r"(?i)purchase ?price|\+|positive|\blong\b", column.label)
        return (
            stated_unit(column.label)[0] not in (None, "EUR"),
            bool(is_surplus),
            labels.includes_tax(column.label),
            _is_named_elsewhere(column),
            column.quantity == "temperature" and bool(_EXTREME.search(label_words(column.label))),
            len(column.unknown),
        )

    def series(column: Column) -> tuple[object, ...]:
        countries = "{}" in column.name and countries_in(column.label)
        return column.group, column.quantity, column.name, countries

    best: dict[tuple[object, ...], tuple[int, ...]] = {}
    for column in sorted(columns, key=rank):
        best.setdefault(series(column), rank(column))
    priced = {column.name for column in columns}
    return [
        column
        for column in columns
        if rank(column) == best[series(column)] and column.name.removesuffix("_volume") in priced
    ]
