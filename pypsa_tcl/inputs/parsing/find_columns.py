"""Which cells of a table make which series, in a wide layout or with one row per area."""

import re
from collections.abc import Iterator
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
    """The cells at `position`, in the `rows` of one group, and what they hold."""

    position: int
    group: tuple[str, ...]
    rows: np.ndarray
    label: str
    quantity: str
    name: str
    unit_hints: tuple[str, ...]


def find_columns(table: TimedTable, options: Options) -> list[Column]:
    """The columns of use in a table. A name holds `{}` if the table names no area for it."""
    stem = Path(table.place.removesuffix(".gz")).stem
    title = " ".join(cell for row in table.title for cell in row if cell)
    keys = _key_columns(table)
    values = [i for i in range(table.cells.shape[1]) if i not in keys and _has_numbers(table, i)]
    is_in_euro = options.in_folder and not currencies_in(title)
    hints = (title, options.unit or "", stem, "EUR/MWh" if is_in_euro else "")
    if options.quantity and not keys and _is_folder_layout(table, values, options.quantity):
        return _folder_columns(table, values, options.quantity, hints)
    values = [i for i in values if table.cells.iloc[:, i].any()]
    stated = (_stated_around(title), options.quantity, _stated_around(stem))
    assumed = next((q for q in stated if q in labels.QUANTITIES), None)
    if "other" in stated and not options.quantity:
        assumed = "other"
    columns = list(_export_columns(table, keys, values, assumed, hints))
    if not columns and assumed is None:
        columns = list(_export_columns(table, keys, values, "day_ahead", hints))
        columns = [c for c in columns if labels.is_price(f"{c.label} {title} {stem}")]
        if columns:
            notice(f"{table.place}: its prices were taken as day-ahead prices; see --quantity.")
    columns = _best(columns)
    if not columns:
        found = ", ".join(repr(name[:40]) for name in table.cells.columns[:12] if name)
        raise InputError(
            f"{table.place}: cannot tell which quantity its columns hold ({found or 'none'}). "
            + import_hint(f"--quantity, if it is one of {', '.join(labels.QUANTITIES)}")
        )
    used = {column.position for column in columns}
    if options.in_folder and (unused := [table.cells.columns[i] for i in values if i not in used]):
        notice(f"{table.place}: these columns were not used: {', '.join(unused)}.")
    return columns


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
    if is_number(cells.iloc[0]) or labels.meaning(name, "day_ahead"):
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
    table: TimedTable, values: list[int], quantity: str, hints: tuple[str, ...]
) -> list[Column]:
    rows = np.arange(len(table.cells))
    return [
        Column(i, (), rows, label, quantity, labels.folder_name(label, quantity), (label, *hints))
        for i, label in zip(values, table.cells.columns[values], strict=True)
    ]


def _export_columns(
    table: TimedTable,
    keys: dict[int, str],
    values: list[int],
    assumed: str | None,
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
            if found := labels.meaning(label, assumed):
                name = found.name.replace("{}", _area(area) or "{}")
                hint = (label, unit, *hints)
                yield Column(position, group, rows, label, found.quantity, name, hint)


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
    """Of columns that hold the same thing, those in euro, and at which a consumer buys.

    A volume is of use only beside its price.
    """

    def rank(column: Column) -> tuple[bool, bool]:
        is_surplus = re.search(r"(?i)purchase ?price|\+|positive|\blong\b", column.label)
        return stated_unit(column.label)[0] not in (None, "EUR"), bool(is_surplus)

    best: dict[tuple[object, ...], tuple[bool, bool]] = {}
    for column in sorted(columns, key=rank):
        best.setdefault((column.group, column.quantity, column.name), rank(column))
    priced = {column.name for column in columns}
    return [
        column
        for column in columns
        if rank(column) == best[column.group, column.quantity, column.name]
        and column.name.removesuffix("_volume") in priced
    ]
