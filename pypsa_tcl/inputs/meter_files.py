"""A meter export and a file of temperatures, as `Stock.fit` takes them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.parsing import labels
from pypsa_tcl.inputs.parsing.units import label_words
from pypsa_tcl.stock.readings import once, spans, unit_name
from pypsa_tcl.tables.dates import is_clock
from pypsa_tcl.tables.dialect import Dialect, time_zone
from pypsa_tcl.tables.grid import HEAD_ROWS, read_grid, words
from pypsa_tcl.tables.layout import find_table
from pypsa_tcl.tables.numbers import MISSING, is_number
from pypsa_tcl.tables.timed import TimedTable
from pypsa_tcl.timeseries.temperature import COLDEST_C, WARMEST_C

# The words of meter exports in English, German and the Nordic languages, as `words` spells them.
_METER = (
    r"(meter(ing)?|matar(e|en)?|maler|mittari|zahler)( ?(point|id|no|nr|num+er|number))*$|"
    r"\b(id|ean|gsrn|mpan|nmi)\b|anlagg|mat(ar)?punkt|male(r|pun[ck]t)|kayttopaik|zahlpunkt|"
    r"^(customer|kund|house|home|household|dwelling|site|address|adress)\w*$"
)
_FLAG = r"quality|[ck]valit|status|flag|laatu|\btila\b|estimated$"
_UNIT_COLUMN = r"(\w+ )?(unit|\w*enhe[td]|yksikko\w*|einheit|uom)( of \w+)?"
_NO_VALUE = r"missing|sakna|mangl|puuttu|fehl|invalid|no data|unavailable|unknown"
_TEMPERATURE = r"temperat|lampotila|outdoor|outside|temp\b|\b(ute|t2m|deg ?c|celsius)\b"
_INDOOR = r"indoor|inside|\binne|inomhus|room|sisa|dew|dagg|apparent|feels|soil|supply|return"
_NOT_DRAWN = (  # the last are the OBIS codes of export and of reactive energy
    r"produ[ck]|tuotanto|export|inmat|einspeis|generat|\b(solar|pv|feed|sold|sald)\b|rea[ck]tiv|"
    r"\b[km]va(rh?|h)?\b|\b[234] (8|29) \d\b"
)
_NOT_ENERGY = r"cost|kost|belopp|hinta|preis|volt|current|\b(amp\w*|co2|m[23]|wind)\b|humid"
_REGISTER = r"stallning|stand\b|register|cumul|kumul|lukema|\bindex\b"
_PEAK = r"\b(max|min|peak|topp)"
_TOTAL = r"\b(total\w*|sum|summa|yhteensa)\b"
_UNIT = re.compile(r"\b(?:([km]) ?)?w ?(h)?( (?:per )?h)?\b")
_UNIT_IN_CELL = r"(?i)(?<=\d)\s*([km]?wh?|°\s*c)$"
_END = r"(?i)(?<![a-z])(end(e|ing)?|to|till?|bis|slutt?|loppu)(time|tid|zeit|aika|(?![a-z]))"
_NUMBER_OR_LETTER = r"(?<![^\W_])\d+(?![^\W_])|\d+$|(?<=\w[ _])[A-Za-z](?= |$)"
_SHOWN = 12


class Column(NamedTuple):
    """A column's values by line, or those in the rows of one `group`, such as a meter."""

    header: str
    group: str
    kind: str
    """The name without what tells one meter from another."""
    values: pd.Series
    unit: str | None

    @property
    def name(self) -> str:
        """What the options and the messages call it."""
        return f"{self.header} {self.group}".strip()

    @property
    def is_temperature(self) -> bool:
        """Whether its name says so."""
        in_celsius = re.search(r"[°º(\[]\s*C\b", self.header)
        return not self.unit and bool(in_celsius or _says(_TEMPERATURE, self.kind))


class Readings(NamedTuple):
    """A column for each meter, and the unit and the one price area that the file names, if any."""

    meters: pd.DataFrame
    unit: str | None
    area: str | None


def read_meters(
    path: str | Path, chosen: Sequence[str], area: str | None, dialect: Dialect
) -> Readings:
    """The load in a meter export. `chosen` names its columns or meters, or is `all`."""
    table, has_ends = _read_table(path)
    columns = _columns(table, dialect)
    used = _named(columns, [name for name in chosen if name.lower() != "all"], table, "--column")
    if not used:
        used = _loads(columns, table.place)
        used = used if chosen else _alike(used, area, table.place)
    _name_the_rest(table, columns, used)
    stated = _unit_in(" ".join(re.findall(r"(?i)\b[km]wh?(?:/h)?\b", table.title_text)))
    units = {column.unit or stated for column in used}
    if len(units) > 1:
        raise InputError(
            f"{table.place}: {_listed(used)} differ in their units. Choose with --column."
        )
    unit = units.pop()
    if len(used) > 1:
        is_by_hour = all(":" in c.header and is_clock(c.header.split()[0]) for c in used)
        if is_by_hour and not (unit or "h").endswith("h"):
            raise InputError(
                f"{table.place} has power in a column for each time of day. Give each time a row."
            )
        notice(f"{table.place}: {len(used)} series were added up: {_listed(used)}.")
    areas = labels.areas_in(" ".join([table.title_text, *(column.name for column in used)]))
    timed = _timed(table, used, dialect)
    meters = pd.concat(map(_by_start, timed) if has_ends else timed, axis="columns", sort=True)
    return Readings(meters, unit, areas[0] if len(areas) == 1 else None)


def read_outdoor(
    path: str | Path, chosen: str | None, area: str | None, dialect: Dialect, has_load: bool = False
) -> pd.Series:
    """The outdoor temperature in a file, °C, under the name of its column.

    In a file that also `has_load`, that name must say what it is.
    """
    table, has_ends = _read_table(path)
    columns = _columns(table, dialect)
    found = _named(columns, [chosen] if chosen else [], table, "--temperature-column")
    if not found:
        found = [c for c in columns if not c.unit and not _says(_INDOOR, c.name)]
        found = [c for c in found if c.is_temperature] or found * (not has_load)
        found = _of_area(found, area) or found
    if len(found) != 1:
        raise InputError(
            f"{table.place}: cannot tell which of {_listed(found or columns)} is the outdoor "
            "temperature. Give a file that has it, or choose with --area or --temperature-column."
        )
    (column,) = found
    if re.search(r"(?i)[(\[°_]\s*(deg ?)?[fk]\b|fahrenheit|kelvin", column.header):
        raise InputError(f"{table.place}, column {column.header!r} is not in °C. Convert it to °C.")
    if len(odd := column.values.dropna().loc[lambda c: ~c.between(COLDEST_C, WARMEST_C)]):
        raise InputError(
            f"{table.place}, line {odd.index[0]}, column {column.header!r}: {odd.iloc[0]:g} is no "
            "temperature in °C. Correct or empty it."
        )
    if len(columns) > 1 and not chosen:
        notice(f"{table.place}: the temperature was read from {column.name!r}.")
    (outdoor,) = _timed(table, found, dialect)
    return _by_start(outdoor) if has_ends else outdoor


def _read_table(path: str | Path) -> tuple[TimedTable, bool]:
    """The table, and whether its only times are the ends of the readings."""
    grid = read_grid(path)
    try:
        return find_table(grid), False
    except InputError:
        cells = grid.cells.copy()
        cells.iloc[:HEAD_ROWS] = cells.head(HEAD_ROWS).replace(_END, "time", regex=True)
        with suppress(InputError):
            table = find_table(replace(grid, cells=cells))
            notice(f"{path}: each time was taken as the end of its reading.")
            return table, True
        raise


def _by_start(values: pd.Series) -> pd.Series:
    if values.is_monotonic_increasing:  # a register is read at its times
        return values
    starts, _, amounts = spans(values, "end")
    times = pd.to_datetime(starts, unit="us", utc=True).tz_convert(values.index.tz)
    return pd.Series(amounts, times, name=values.name)


def _says(pattern: str, text: str) -> bool:
    return any(re.search(pattern, plain) for plain in (words(text), label_words(text)))


def _is_empty(cell: str) -> bool:
    return cell.lower() in MISSING or _says(_NO_VALUE, cell)


def _unit_in(text: str) -> str | None:
    """The one unit that a text names. kWh/h is power."""
    spelled = _UNIT.findall(label_words(re.sub(r"(?i)([km]wh?)$", r" \1", text)))
    found = {f"{prefix}w{h * (not per_h)}" for prefix, h, per_h in spelled}
    return unit_name(found.pop()) if len(found) == 1 else None


def _listed(columns: Sequence[Column]) -> str:
    names = [repr(column.name[:60]) for column in columns[:_SHOWN]]
    return ", ".join(names) + f" and {len(columns) - _SHOWN} more" * (len(columns) > _SHOWN)


def _columns(table: TimedTable, dialect: Dialect) -> list[Column]:
    """Every series of numbers. Where times repeat, each meter's rows make a series of their own."""
    names = list(table.cells.columns)
    cells = table.cells.set_axis(range(len(names)), axis="columns")
    flags = [i for i in cells if _says(_FLAG, names[i])]
    units = [i for i in cells if re.fullmatch(_UNIT_COLUMN, label_words(names[i]))]
    texts, numeric = {}, {}
    for i in cells.columns.difference(flags):
        filled = [cell for cell in cells[i].unique()[:50] if not _is_empty(cell)]
        bare = [re.sub(_UNIT_IN_CELL, "", cell) for cell in filled]
        # A column that is headed Meter may hold its number or its readings.
        is_name = all(re.fullmatch(r"\d{10,}([.,]0)?", cell) for cell in filled) or (
            _says(_METER, names[i])
            and all(re.fullmatch(r"\d+([.,]0)?", cell) for cell in filled)
            and not _unit_in(names[i])
            and cells[i].nunique() * 5 <= len(cells)
        )
        if is_name or sum(map(is_number, bare)) * 2 < len(bare):
            texts[i] = cells[i]
        elif names[i] and not names[i].startswith("Unnamed: "):
            numeric[i] = filled[0] if bare != filled else ""
    if not numeric:
        raise InputError(
            f"{table.place} has no column of numbers, only {', '.join(map(repr, names[:_SHOWN]))}. "
            "Export the readings with a value for each time."
        )
    is_flagged = pd.Series(False, cells.index)
    for i in flags:
        is_flagged |= cells[i].isin([c for c in cells[i].unique() if _says(_NO_VALUE, c)])
    if is_flagged.any():
        notice(f"{table.place}: {is_flagged.sum()} rows that are marked as missing were left out.")
    groups, columns = _groups(table, texts), []
    for i, sample in numeric.items():
        own = table.cells.iloc[:, [i]]
        own = own.replace(_UNIT_IN_CELL, "", regex=True) if sample else own
        is_empty = cells[i].isin([c for c in cells[i].unique() if c[:1].isalpha() and _is_empty(c)])
        numbers = table.numbers(own.mask(is_flagged | is_empty, "", axis=0), dialect).iloc[:, 0]
        own_units = [] if _says(_TEMPERATURE, names[i]) else units
        for (group, about), lines in groups.items():
            stated = cells.loc[lines, own_units].to_numpy().flat
            if len(found := {_unit_in(text) for text in set(stated)} - {None}) > 1:
                raise InputError(
                    f"{table.place} has rows in {' and '.join(sorted(map(str, found)))}. "
                    "Give them all in one unit."
                )
            unit = _unit_in(names[i]) or _unit_in(re.sub(r"\d", " ", sample))
            kind = re.sub(_NUMBER_OR_LETTER, "", f"{names[i]} {about}".strip())
            unit = unit or next(iter(found), None)
            columns.append(Column(names[i], group, kind, numbers[lines], unit))
    return [column for column in columns if column.values.notna().any()]


def _groups(table: TimedTable, texts: dict[int, pd.Series]) -> dict[tuple[str, str], pd.Index]:
    """The lines of each series, by the texts that tell rows of one time apart.

    The key is all those texts, and those that do not name a meter.
    """
    rows = pd.DataFrame({"date": table.dates, "clock": table.clocks, **table.finer})
    keys = []
    for position, cells in sorted(texts.items(), key=lambda item: -item[1].nunique()):
        told = rows.assign(**{f"key {position}": cells})
        # A few repeated times are the clock's repeated hour.
        is_key = rows.duplicated().sum() - told.duplicated().sum() > 0.01 * len(rows)
        if is_key and cells.nunique() * 5 <= len(rows):
            rows = told
            keys.append(position)
    if not keys:
        return {("", ""): rows.index}
    is_meter = {key: _says(_METER, table.cells.columns[key]) for key in sorted(keys)}
    groups = {}
    for group, part in rows.groupby([f"key {key}" for key in is_meter], sort=False):
        about = [text for text, flag in zip(group, is_meter.values(), strict=True) if not flag]
        groups[" ".join(group), " ".join(about)] = part.index
    return groups


def _named(
    columns: list[Column], names: Sequence[str], table: TimedTable, option: str
) -> list[Column]:
    """The series that the user names, by their whole names or else by some of their words."""
    found: dict[str, Column] = {}
    for name in names:
        whole = [c for c in columns if words(name) in map(words, (c.name, c.header, c.group))]
        some = [c for c in columns if f" {words(name)} " in f" {words(c.name)} "]
        if not words(name) or not (whole or some):
            raise InputError(f"{option} {name}: {table.place} has only {_listed(columns)}.")
        found |= {column.name: column for column in whole or some}
    return list(found.values())


def _of_area(columns: list[Column], area: str | None) -> list[Column]:
    def is_its(text: str) -> bool:
        return bool(area) and (words(text) == words(str(area)) or area in labels.areas_in(text))

    return [column for column in columns if is_its(column.header) or is_its(column.group)]


def _loads(columns: list[Column], place: str) -> list[Column]:
    """The series that may be load, less those that others say better."""
    found = [
        column
        for column in columns
        if not (column.is_temperature or labels.is_price(column.kind))
        and not (_says(_NOT_DRAWN, column.name) or _says(_NOT_ENERGY, column.kind))
    ]
    if not found:
        raise InputError(
            f"{place}: none of {_listed(columns)} looks like consumption. Name it with --column."
        )
    found = [column for column in found if column.unit] or found
    found = [c for c in found if str(c.unit).endswith("h") or not _says(_PEAK, c.header)] or found
    found = [column for column in found if not _says(_REGISTER, column.header)] or found
    totals = [column for column in found if _says(_TOTAL, column.name)]
    parts = [column.values for column in found if not _says(_TOTAL, column.name)]
    if len(totals) == 1 and parts:
        is_sum = abs(totals[0].values.sum() / (sum(part.sum() for part in parts) or 1) - 1) < 0.02
        found = totals if is_sum else found
    return found


def _alike(columns: list[Column], area: str | None, place: str) -> list[Column]:
    """The series of the area, if they differ only in the name or number of a meter."""
    columns = _of_area(columns, area) or columns
    kinds = {(column.kind, *labels.areas_in(column.name)) for column in columns}
    has_total = any(_says(_TOTAL, column.group) for column in columns) and len(columns) > 1
    if len(kinds) > 1 or has_total:
        raise InputError(
            f"{place}: any of {_listed(columns)} may be the load. Name it with --column, or add "
            "them up with --column all."
        )
    return columns


def _name_the_rest(table: TimedTable, columns: list[Column], used: list[Column]) -> None:
    names = {column.name for column in used}
    if rest := [column for column in columns if column.name not in names]:
        notice(f"{table.place}: {_listed(rest)} did not count as load.")
    flags = [name for name in table.cells.columns if _says(_FLAG, name)]
    known = {"", *flags, *(column.header for column in columns)}
    if texts := [repr(name) for name in table.cells.columns if name not in known]:
        notice(f"{table.place}: no values were taken from {', '.join(texts[:_SHOWN])}.")
    for flag in flags:
        notice(f"{table.place}: all readings count, unless {flag!r} calls them missing.")


def _timed(table: TimedTable, columns: list[Column], dialect: Dialect) -> list[pd.Series]:
    """The columns by their times, in the zone whose days the fit should use."""
    stamps, zone = table.stamps(dialect), time_zone(dialect.timezone or TIME_ZONE)
    timed = []
    for column in columns:
        values = column.values
        own = stamps.loc[values.index]
        try:
            times = table.utc(own, values.fillna(0) != 0, dialect)
        except InputError:
            if dialect.timezone or own["offset"].notna().any():
                raise
            notice(
                f"{table.place}: the times are not Swedish clock time, and were read as UTC+1. "
                "That is close enough for daily means in Europe; elsewhere, give --timezone."
            )
            times = own["clock"] - pd.Timedelta(hours=1)
        values = values.set_axis(pd.DatetimeIndex(times, tz="UTC").tz_convert(zone))
        timed.append(once(values.rename(column.name), f"{table.place}, {column.name!r},"))
    return timed
