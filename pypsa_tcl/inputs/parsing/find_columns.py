"""Which cells of a table make which series, in a wide layout or with one row per area."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.parsing import labels
from pypsa_tcl.inputs.parsing.import_options import Options
from pypsa_tcl.inputs.parsing.units import currencies_in, label_words, stated_unit
from pypsa_tcl.tables.dialect import import_hint
from pypsa_tcl.tables.numbers import MISSING, is_number
from pypsa_tcl.tables.timed import TimedTable

MAX_GROUPS = 500

_KEYS = {  # columns of text that tell what a row is about
    "area": r"mba|(bidding|price|delivery) ?(zone|area)|area|zone|(el)?omrade|map code",
    "product": r"(reserve )?(product( name)?|produkt|direction)",
    "round": r"auction (type|round)|sequence",
    "unit": r"(price )?unit|currency|valuta|enhet",
}


@dataclass(frozen=True)
class Column:
    """The cells at `position`, in the `rows` of one group, and what they hold.

    `unknown` are the words of the label that are not understood.
    """

    position: int
    group: tuple[str, ...]
    rows: np.ndarray
    label: str
    quantity: str
    name: str
    unit_hints: tuple[str, ...]
    unknown: list[str]

    @property
    def is_price(self) -> bool:
        """Whether the column has a currency."""
        return self.quantity not in ("temperature", "frequency") and "_volume" not in self.name


def find_columns(table: TimedTable, options: Options) -> list[Column]:
    """The columns of use in a table. A name holds `{}` if the table names no area for it."""
    stem = Path(table.place.removesuffix(".gz")).stem
    title = table.title_text
    keys = _key_columns(table)
    values = [i for i in range(table.cells.shape[1]) if i not in keys and _has_numbers(table, i)]
    is_in_euro = options.in_folder and not currencies_in(title)
    hints = (title, options.unit or "", stem, "EUR/MWh" if is_in_euro else "")
    if options.quantity and not keys and _is_folder_layout(table, values, options.quantity):
        columns = _folder_columns(table, values, options, hints)
    else:
        values = [i for i in values if table.cells.iloc[:, i].any()]
        context = _context(table, options, stem)
        columns = _best(list(_export_columns(table, keys, values, context, hints)))
        if not columns and context.quantity is None:
            context = context._replace(quantity="day_ahead")
            columns = _plain_prices(_export_columns(table, keys, values, context, hints), context)
            if columns:
                notice(f"{table.place}: its prices were taken as day-ahead prices; see --quantity.")
        columns = _wanted(columns, options)
    if not columns:
        found = _listed([table.time_name, *table.cells.columns[:30], *_key_values(table, keys)])
        raise InputError(
            f"{table.place}: cannot tell which quantity its columns hold ({found or 'none'}). "
            + import_hint(f"--quantity, if it is one of {', '.join(labels.QUANTITIES)}")
            + " A reserve needs its direction in the header, its product there or in the file's "
            "name, and the unit EUR/MW for capacity or EUR/MWh for energy."
        )
    if not options.is_download:
        _name_what_is_left(table, keys, columns)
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
    with_areas = {column.quantity for column in columns if "{}" not in column.name}
    columns = [c for c in columns if "{}" not in c.name or c.quantity not in with_areas]
    areas = (*labels.SWEDISH_AREAS, *([labels.area_name(options.area)] if options.area else []))
    if options.quantity or not any(column.name.startswith(areas) for column in columns):
        return columns
    arealess = ("reserve", "frequency")
    return [c for c in columns if c.name.startswith((*areas, "{}")) or c.quantity in arealess]


def _name_what_is_left(table: TimedTable, keys: dict[int, str], columns: list[Column]) -> None:
    """Give notice of the columns and rows that are not used, and of words not understood."""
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
    for column in {column.label: column for column in columns}.values():
        name = column.name.replace("{}", "").strip("_")
        series = f"{column.quantity} {name}".strip()
        read = f"{table.place}: column {column.label!r} was read as {series}"
        if column.unknown:
            notice(f"{read}, though {' '.join(column.unknown)!r} is not understood.")
        elif name == "fcr_d_up" and not labels.direction_in(column.label):
            notice(f"{read}, as FCR-D was upward only until 2022.")


def _key_values(table: TimedTable, keys: dict[int, str]) -> list[str]:
    positions = [i for i, kind in keys.items() if kind != "unit"]
    return [text for i in positions for text in table.cells.iloc[:, i].unique()[:30]]


def _listed(names: Iterable[str]) -> str:
    return ", ".join(repr(name[:80]) for name in dict.fromkeys(names) if name)


def _stated_around(text: str) -> str | None:
    return "other" if labels.is_amount(text) else labels.stated_quantity(text)


def _key_columns(table: TimedTable) -> dict[int, str]:
    return {
        position: kind
        for position, name in enumerate(table.cells.columns)
        for kind, pattern in _KEYS.items()
        if re.fullmatch(pattern, label_words(name)) and not is_number(table.cells.iat[0, position])
    }


def _has_numbers(table: TimedTable, position: int) -> bool:
    """Whether a column is named, and is not one of remarks."""
    name, cells = table.cells.columns[position], table.cells.iloc[:, position]
    if not name or name.startswith("Unnamed: "):
        return False
    if is_number(cells.iloc[0]) or labels.meaning(name, labels.Context("day_ahead")):
        return True
    filled = (cell for cell in cells.unique() if cell.lower() not in MISSING)
    return any(map(is_number, filled))


def _is_folder_layout(table: TimedTable, values: list[int], quantity: str) -> bool:
    if quantity == "frequency" and len(values) > 1:
        return False
    return bool(values) and all(
        labels.is_folder_label(table.cells.columns[position], quantity) for position in values
    )


def _folder_columns(
    table: TimedTable, values: list[int], options: Options, hints: tuple[str, ...]
) -> list[Column]:
    rows, quantity, columns = np.arange(len(table.cells)), str(options.quantity), []
    for i, label in zip(values, table.cells.columns[values], strict=True):
        name = labels.folder_name(label, quantity)
        if quantity in labels.BY_AREA and not labels.areas_in(label):
            # pandas heads a series that has no name with 0.
            is_bare, is_given = name == "0", bool(options.area) and len(values) == 1
            if (is_bare and is_given) if options.in_folder else (is_bare or is_given):
                name = "{}"
        if labels.unknown_words(name) and not options.in_folder:
            kind = "a product" if quantity == "reserve" else "an area"
            notice(f"{table.place}: column {label!r} was taken as the name of {kind}.")
        unknown = labels.unknown_words(labels.unit_of(label))
        columns.append(Column(i, (), rows, label, quantity, name, (label, *hints), unknown))
    return columns


def _export_columns(
    table: TimedTable,
    keys: dict[int, str],
    values: list[int],
    context: labels.Context,
    hints: tuple[str, ...],
) -> Iterator[Column]:
    names = list(table.cells.columns)
    for group, rows in _groups(table, [i for i, kind in keys.items() if kind != "unit"]):
        about = dict(zip((i for i, kind in keys.items() if kind != "unit"), group, strict=True))
        product = " ".join(text for i, text in about.items() if keys[i] == "product")
        area = next((text for i, text in about.items() if keys[i] == "area"), "")
        unit = _unit(table, rows, [i for i, kind in keys.items() if kind == "unit"])
        for position in values:
            label = f"{names[position]} {product}".strip()
            if labels.is_price(label) and product:
                label += f" {unit}"
            if label_words(label) == "total" and position:  # Mimer, after a product's price
                label += " " + re.split("price|pris|eur|sek", label_words(names[position - 1]))[0]
            if found := labels.meaning(label, context):
                name = found.name.replace("{}", _area(area) or "{}")
                hint, unknown = (label, unit, *hints), labels.unknown_words(label)
                yield Column(position, group, rows, label, found.quantity, name, hint, unknown)


def _area(key: str) -> str:
    return next(iter(labels.areas_in(key)), key.rpartition("|")[2])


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

    A volume is of use only beside its price.
    """

    def rank(column: Column) -> tuple[int, ...]:
        is_surplus = re.search(r"(?i)purchase ?price|\+|positive|\blong\b", column.label)
        return (
            stated_unit(column.label)[0] not in (None, "EUR"),
            bool(is_surplus),
            len(column.unknown),
        )

    best: dict[tuple[object, ...], tuple[int, ...]] = {}
    for column in sorted(columns, key=rank):
        best.setdefault((column.group, column.quantity, column.name), rank(column))
    priced = {column.name for column in columns}
    return [
        column
        for column in columns
        if rank(column) == best[column.group, column.quantity, column.name]
        and column.name.removesuffix("_volume") in priced
    ]
