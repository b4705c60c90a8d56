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
from pypsa_tcl.feedback import notice, some
from pypsa_tcl.inputs.parsing import labels
from pypsa_tcl.inputs.parsing.find_columns import has_stations
from pypsa_tcl.inputs.parsing.stations import plain_means
from pypsa_tcl.inputs.parsing.units import CURRENCY, label_words
from pypsa_tcl.stock.readings import once, spans, unit_name
from pypsa_tcl.tables.dialect import Dialect, time_zone
from pypsa_tcl.tables.grid import HEAD_ROWS, read_grid, words
from pypsa_tcl.tables.layout import find_table
from pypsa_tcl.tables.numbers import MISSING, is_number
from pypsa_tcl.tables.split_times import time_parts
from pypsa_tcl.tables.timed import TimedTable
from pypsa_tcl.timeseries.temperature import COLDEST_C, WARMEST_C

# The words of meter exports in English, German and the Nordic languages, as `words` spells them.
_METER = (
    r"(meter(ing)?|matar(e|en)?|maler|mittari|zahler)( ?(point|id|no|nr|num+er|number))*$|"
    r"\b(id|ean|gsrn|mpan|nmi)\b|anlagg|mat(ar)?punkt|male(r|pun[ck]t)|kayttopaik|zahlpunkt|"
    r"^(customer|kund|house|home|household|dwelling|site|address|adress)\w*$"
)
_FLAG = r"quality|[ck]valit|status|flag|laatu|\btila\b|estimated$"
_UNIT_COLUMN = r"(\w+ )?(units?|unite|\w*e+nhei?[td]|yksikko\w*|einheit|uom)( of \w+)?"
_NO_VALUE = (
    r"missing|sakna|mangl|puuttu|(?<!kein )(?<!ohne )\bfehl(?!erfrei|erlos)|invalid|no data|"
    r"unavailable|unknown"
)
_TEMPERATURE = r"temperat|outdoor|outside|temp\b|\b(ute|tavg|deg ?c)\b"  # beside the importer's
_INDOOR = r"indoor|inside|\binne|inomhus|room|sisa|dew|dagg|apparent|feels|soil|supply|return"
_NOT_DRAWN = (  # the last are the OBIS codes of export and of reactive energy
    r"produ[ck]|tuotanto|export|inmat|einspeis|generat|\b(solar|pv|wind|feed|sold|sald)\b|"
    r"rea[ck]tiv|\b[km]va(rh?|h)?\b|\b[234] (8|29) \d\b"
)
_COST = r"cost|kost|belopp|price|pre?is\b|hinta"
_NOT_ENERGY = rf"{_COST}|volt|current|\b(amp\w*|co2|m[23])\b|humid"
_REGISTER = r"stallning|stand\b|register|cumul|kumul|lukema|\bindex\b"
_PEAK = r"\b(t?max|t?min|peak|topp)"
_TOTAL = r"\b(total\w*|sum|summa|yhteensa|1 (8|29) 0)\b"
_UNIT = re.compile(r"\b(?:([km]) ?)?w ?(h)?( (?:per )?h)?\b")
_RATE = re.compile(rf"\b(per|(?=\w\w)({CURRENCY})) [km]?wh?\b|\b[km]?wh? per m[23]\b")
_UNIT_IN_CELL = r"(?i)(?<=\d)\s*([km]?wh?|°\s*c)$"
_END = r"(?i)(?<![a-z])(end(e|ing)?|to|till?|bis|slutt?|loppu)(time|tid|zeit|aika|(?![a-z]))"
# What tells meters apart. A year, CO2 and m3 do not.
_NUMBER_OR_LETTER = (
    r"(?<!\d)(?<![Cc][Oo])(?<![ (\[/_]m)(?!20[1-3]\d\b)\d+(?![^\W_])|(?<=\w[ _])[A-Za-z](?= |$)"
)
_MONTHS = {
    r"^(\d{4})[-/M](0[1-9]|1[0-2])$": r"\1-\2-01",
    r"^(0?[1-9]|1[0-2])[-/](\d{4})$": r"\2-\1-01",
    r"^([A-Za-z]{3,9}\.?)[- ]((?:19|20)\d\d)$": r"1 \1 \2",
}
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
        texts = (self.header, self.kind)
        is_named = any(
            _says(_TEMPERATURE, t) or labels.stated_quantity(t) == "temperature" for t in texts
        )
        return not self.unit and bool(in_celsius or is_named)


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
    hours = _times_of_day(table, columns, dialect)
    if not used:
        used = _loads([c for c in columns if c.header in hours] or columns, table.place)
        used = used if chosen else _alike(used, area, table.place)
    _name_the_rest(table, columns, used)
    in_title = r"(?i)\b[km]wh?(?:/h)?\b|(?<![^\n])wh?$"
    title = "\n".join(cell for row in table.title for cell in row)
    stated = _unit_in(" ".join(re.findall(in_title, title, re.MULTILINE)))
    units = {column.unit or stated for column in used}
    if len(units) > 1:
        raise InputError(
            f"{table.place}: {_listed(used)} differ in their units. Choose with --column."
        )
    unit = units.pop()
    areas = labels.areas_in(" ".join([table.title_text, *(column.name for column in used)]))
    timed = _timed(table, used, dialect)
    if all(column.header in hours for column in used):
        notice(f"{table.place}: {len(hours)} columns were read as the times of each day.")
        days: dict[str, list[pd.Series]] = {}
        for column, values in zip(used, timed, strict=True):
            days.setdefault(column.group, []).append(values.shift(freq=hours[column.header]))
        # The first of a day replaces a last column that the day before had no hour for.
        timed = [pd.concat(d).groupby(level=0).first().rename(g or "load") for g, d in days.items()]
    if len(timed) > 1:
        notice(f"{table.place}: {len(timed)} series were added up: {_listed(used)}.")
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
        found = [c for c in found if not _says(_PEAK, c.header)] or found
        found = _of_area(found, area) or found
    if len(found) != 1 and not _are_stations(table, found):
        raise InputError(
            f"{table.place}: cannot tell which of {_listed(found or columns)} is the outdoor "
            "temperature. Give a file that has it, or choose with --area or --temperature-column."
        )
    header, values = found[0].header, pd.concat(column.values for column in found).dropna()
    if re.search(r"(?i)[(\[°_]\s*(deg ?)?[fk]\b|fahrenheit|kelvin", header):
        raise InputError(f"{table.place}, column {header!r} is not in °C. Convert it to °C.")
    if len(odd := values[~values.between(COLDEST_C, WARMEST_C)]):
        raise InputError(
            f"{table.place}, line {odd.index[0]}, column {header!r}: {odd.iloc[0]:g} is no "
            "temperature in °C. Correct or empty it."
        )
    if len(columns) > 1 and not chosen:
        notice(f"{table.place}: the temperature was read from {_listed(found)}.")
    outdoor, *others = _timed(table, found, dialect)
    if others:
        name = area or "the stock"
        stations = [each.tz_convert(None).to_frame(name) for each in (outdoor, *others)]
        mean = plain_means(stations, table.place)[name].dropna().rename(outdoor.name)
        outdoor = mean.tz_localize("UTC").tz_convert(outdoor.index.tz)
    return _by_start(outdoor) if has_ends else outdoor


def _are_stations(table: TimedTable, found: list[Column]) -> bool:
    """Whether the series are one column's rows for what the importer takes for stations."""
    series = {(column.header, *labels.areas_in(column.group)) for column in found}
    return len(series) == 1 and has_stations(table)


def _times_of_day(
    table: TimedTable, columns: list[Column], dialect: Dialect
) -> dict[str, pd.Timedelta]:
    """By header, the time after midnight, if each row is a day with a column for each time."""
    stems = {c.header: _UNIT.sub("", re.sub(r"\d+", " ", words(c.header))).strip() for c in columns}
    headers = [
        header
        for header, stem in stems.items()
        if re.search(r"\d", header) and (not stem or "hour" in time_parts([stem], True))
    ]
    per_hour = round(len(headers) / 24)
    is_whole_day = per_hour in (1, 2, 4) and abs(len(headers) - 24 * per_hour) <= per_hour
    is_clock = len(headers) > 1 and all(re.search(r"\d:\d\d\b(?!\.)", h) for h in headers)
    is_numbered = any(re.match(r"\D*0*1(00)?(?!\d)", header) for header in headers)
    if not (is_clock or (is_whole_day and is_numbered)):
        return {}
    if table.stamps(dialect)["clock"].dt.time.nunique() > 1:
        return {}
    step = pd.Timedelta(days=1) / (24 * per_hour if is_whole_day else len(headers))
    return {header: i * step for i, header in enumerate(headers)}


def _read_table(path: str | Path) -> tuple[TimedTable, bool]:
    """The table, and whether its only times are the ends of the readings."""
    grid = read_grid(path)
    try:
        return find_table(grid), False
    except InputError:
        cells = grid.cells.replace(_MONTHS, regex=True)
        with suppress(InputError):
            return find_table(replace(grid, cells=cells)), False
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
    """The one unit that a text names. kWh/h is power, and öre/kWh is neither."""
    plain = label_words(re.sub(r"(?i)([km]wh?)$", r" \1", text).replace("/", " per "))
    spelled = _UNIT.findall(_RATE.sub("", plain))
    found = {f"{prefix}w{h * (not per_h)}" for prefix, h, per_h in spelled}
    return unit_name(found.pop()) if len(found) == 1 else None


def _listed(columns: Sequence[Column]) -> str:
    return some([repr(column.name[:60]) for column in columns], _SHOWN)


def _columns(table: TimedTable, dialect: Dialect) -> list[Column]:
    """Every series of numbers. Where times repeat, each meter's rows make a series of their own."""
    names = list(table.cells.columns)
    cells = table.cells.set_axis(range(len(names)), axis="columns")
    flags = [i for i in cells if _is_flag(names[i], cells[i])]
    units = [i for i in cells if re.fullmatch(_UNIT_COLUMN, label_words(names[i]))]
    texts, numeric = {}, {}
    for i in cells.columns.difference(flags):
        filled = [cell for cell in cells[i].unique()[:50] if not _is_empty(cell)]
        bare = [re.sub(_UNIT_IN_CELL, "", cell) for cell in filled]
        # A column that is headed Meter may hold its number or its readings.
        is_name = all(re.fullmatch(r'(=")?\d{10,}([.,]0|")?', cell) for cell in filled) or (
            _says(_METER, names[i])
            and all(re.fullmatch(r"\d+([.,]0)?", cell) for cell in filled)
            and not _unit_in(names[i])
            and cells[i].nunique() * 5 <= len(cells)
        )
        if is_name or sum(map(is_number, bare)) * 2 < len(bare):
            texts[i] = cells[i]
        elif names[i] and not names[i].startswith("Unnamed: "):
            numeric[i] = filled[0] if bare != filled else ""
    times = pd.DataFrame({"date": table.dates, "clock": table.clocks, **table.finer})
    if (key := _numbered(times, texts, cells[[i for i in numeric if not _unit_in(names[i])]])) >= 0:
        texts[key] = cells[key]
        del numeric[key]
    if not numeric:
        raise InputError(
            f"{table.place} has no column of numbers, only {', '.join(map(repr, names[:_SHOWN]))}. "
            "Export the readings with a value for each time."
        )
    is_flagged = pd.Series(False, cells.index)
    for i in flags:
        shares = cells[i].value_counts(normalize=True)
        # Where most are of unknown quality, nobody has checked them.
        marks = [c for c, share in shares.items() if share < 0.5 or words(c) != "unknown"]
        is_flagged |= cells[i].isin([mark for mark in marks if _says(_NO_VALUE, mark)])
    if is_flagged.any():
        notice(f"{table.place}: {is_flagged.sum()} rows that are marked as missing were left out.")
    groups, columns = _groups(table, times, texts), []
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


def _is_flag(name: str, cells: pd.Series) -> bool:
    """A flag has few codes, whereas checked readings have many values."""
    return _says(_FLAG, name) and sum(map(is_number, cells.unique()[:50])) <= min(
        20, len(cells) / 2
    )


def _numbered(times: pd.DataFrame, texts: dict[int, pd.Series], numbers: pd.DataFrame) -> int:
    """The column whose few whole numbers tell the rows of one time apart, or else -1."""
    rows, few = times.assign(**{f"key {i}": cells for i, cells in texts.items()}), len(times) / 100
    if numbers.empty or rows.duplicated().sum() <= few:
        return -1
    most = 2 * times.value_counts(dropna=False).max()
    for position, cells in numbers.items():
        is_few = cells.nunique() <= most and cells.str.fullmatch(r"\d+([.,]0)?").all()
        if is_few and rows.assign(number=cells).duplicated().sum() <= few:
            return int(position)
    return -1


def _groups(
    table: TimedTable, rows: pd.DataFrame, texts: dict[int, pd.Series]
) -> dict[tuple[str, str], pd.Index]:
    """The lines of each series, by the texts that tell rows of one time apart.

    The key is all those texts, and those that do not name a meter.
    """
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
    names = table.cells.columns
    is_meter = {k: _says(_METER, names[k]) or is_number(texts[k].iloc[0]) for k in sorted(keys)}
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
        partly = [c for c in columns if f" {words(name)} " in f" {words(c.name)} "]
        if not words(name) or not (whole or partly):
            raise InputError(f"{option} {name}: {table.place} has only {_listed(columns)}.")
        found |= {column.name: column for column in whole or partly}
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
        if not (column.is_temperature or _says(_NOT_DRAWN, column.name))
        # A unit in the name outranks its words, as in `Current year (kWh)`.
        and (
            _unit_in(column.name)
            or not (labels.is_price(column.kind) or _says(_NOT_ENERGY, column.kind))
        )
    ]
    if not found:
        raise InputError(
            f"{place}: none of {_listed(columns)} looks like consumption. Name it with --column."
        )
    found = [column for column in found if not _says(_COST, column.kind)] or found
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
    columns = [column for column in columns if not _says(_FLAG, column.header)] or columns
    kinds = {(column.kind, *labels.areas_in(column.name)) for column in columns}
    # A total among the rows, or the code 1.8.0 beside those of its tariffs.
    totals = [_says(_TOTAL, c.group) or "1 8 0" in words(c.header) for c in columns]
    if len(kinds) > 1 or len(set(totals)) > 1:
        raise InputError(
            f"{place}: any of {_listed(columns)} may be the load. Name it with --column, or add "
            "them up with --column all."
        )
    return columns


def _name_the_rest(table: TimedTable, columns: list[Column], used: list[Column]) -> None:
    names = {column.name for column in used}
    if rest := [column for column in columns if column.name not in names]:
        notice(f"{table.place}: {_listed(rest)} did not count as load.")
    flags = [name for name, cells in table.cells.items() if _is_flag(name, cells)]
    known = {"", *flags, *(column.header for column in columns)}
    if texts := [repr(name) for name in (*table.other_times, *table.cells) if name not in known]:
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
