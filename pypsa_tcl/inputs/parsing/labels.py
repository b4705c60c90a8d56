"""What a column holds, judged by the words of its name."""

import re
from collections.abc import Collection
from typing import NamedTuple

from pypsa_tcl.inputs.parsing.units import CURRENCY, label_words, stated_unit

QUANTITIES = ("day_ahead", "imbalance", "reserve", "temperature", "frequency", "regulating")
"""The files of an input folder. Regulating prices pay activation, and imply imbalance prices."""

BY_AREA = ("day_ahead", "imbalance", "temperature")

EIC_CODES = {
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
}
SWEDISH_AREAS = tuple(EIC_CODES)
_ALL_CODES = EIC_CODES | {
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "FI": "10YFI-1--------U",
    "EE": "10Y1001A1001A39I",
    "LV": "10YLV-1001A00074",
    "LT": "10YLT-1001A0008Q",
    "DE_LU": "10Y1001A1001A82H",
    "NL": "10YNL----------L",
    "BE": "10YBE----------2",
    "FR": "10YFR-RTE------C",
    "PL": "10YPL-AREA-----S",
}
_ANY_CODE = re.compile("|".join(_ALL_CODES.values()), re.IGNORECASE)

_SWEDISH = r"(?:se|sn|elomrade) ?0?([1-4])"
_FOREIGN = r"(no|dk) ?([1-5])|(fi|ee|lv|lt|de lu|nl|be|fr|pl)"
_DIRECTIONS = {
    "up": r"\b([uo]pp?|upwards?|uppat)\b|[uo]pp?reg",
    "down": r"\b(down|dn|ne[dr](at)?|downwards?)\b|(down|ne[dr])reg",
}
_PRODUCT = r"\bfcr ?([nd])\b|\b([am]frr|ffr)\b"
_UNDIRECTED = {"fcr_n", "ffr"}
_OWN_PRODUCT = re.compile(r"[a-z][a-z0-9_]*")  # as a product table may name it
_KNOWN_PRODUCT = r"fcr_n|ffr|(?:fcr_d|[am]frr)_(?:up|down)"
_QUANTITY_WORDS = {  # the first that matches counts
    "other": r"intraday|intradag|elbas|avoided|incentiv|production|generation|d[au]g+punkt|dew|"
    r"taupunkt|kastepiste|"
    r"apparent|soil|havs|mark ?temp|\bexr\b|\bid\b|quality|kvalitet|forecast|prognos|\bfrr a\b",
    "difference": r"spot.*diff",
    "reserve": r"\b(fcr|[am]frr|ffr)",
    "temperature": r"temperatur|\btemp\b|\bt2m\b|celsius|lampotila( keskiarvo)?|"
    r"\b(ta pt\d+[hm]( avg)?|tt (tu|10)|tre200\w+|tair)\b",  # weather services' codes
    "frequency": r"frequency|frekvens|frequenz|taajuus|\bhz\b",
    "imbalance": r"imbalance|\bimbl|[ou]balan[sc]|ausgleichsenergie|tasesahko",
    "regulating": "|".join(["regulat|regler", *_DIRECTIONS.values()]),
    "day_ahead": r"day ?ahead|spot|dagen fore",
}
_OTHER_WEATHER = (
    r"\b([vw]ind( ?(speed|hastighet))?|tuul(i|en)|gusts?|rain|snow|clouds?|pressure|radiation|"
    r"humidity|precip\w*|(luft)?fukt\w*|nederbord|w[sd]\d*m?|wspd|[uv]10|ff|dd|r[hrf]|prcp)\b"
)
_PRICE = r"price|pris|preis|hinta"
_TAX = r"(vat|moms|mva|alv|mwst|ust|btw|tva|tax(es)?|skatt)"
_UNTAXED = (
    rf"\b((e(x|ks?)([ck]?l\w*)?|without|w o|no|utan|ut?d?en|ohne|zzgl|ilman|hors) {_TAX}|"
    rf"{_TAX} (0|excl\w*|free|fritt?)|veroton|netto)\b"
)
_TAXED = (
    rf"\b((in[ck]l?\w*|with|med|mit|met|sis\w*|avec) {_TAX}|{_TAX} in[ck]l\w*|"
    r"verollinen|brutto|ttc)\b"
)
_NOT_PRICE = (
    r"volum|volym|capacit|flow|turnover|consumption in|direction|\bdir\b|\bmwh?\b|\bfees?\b"
)
_UNIT = r"\s*([(\[][^()\[\]]*[)\]]|°\s*\w$)"
_VALUE = r"(value|varde|verdi|wert|arvo|long|short)\b"
_MARKETS = (  # the cues for capacity and for energy, the surest first
    (r"\bcap\b|[ck]apacit", r"a[ck]tiv|\b(act|sa|vwa)\b|\benerg(y|i|ipris)\b(?! data)"),
    (rf"\b({CURRENCY}) (per )?[mk]w\b", rf"\b({CURRENCY}) (per )?[mk]wh\b"),
    (r"procured|purchased|upphandl|\breserve", r"regulat|regler|imbalance"),
)
_HARMLESS = (  # words that do not change what a column holds
    r"prices?|(el|tim|kvarts|energi|kapacitets)?pris(er)?|value|varde|[mk]wh?|h|hour(ly)?|timme|"
    r"volume?|volym|total|purchased?|procured|sales|long|short|positive|negative|symmetric|"
    r"cap|capacity|kapacitet|reserves?|energy|energi|marginal|sa|activat(ed|ion)|aktiver(ad|ing)|"
    r"balancing|power|electricity|el|market|auction|consumption|bzn|mba|area|zone|(el)?omrade|"
    r"preise?|hinta|verdi|arvo|((viertel)?stunden)?werte?|ilman|"
    r"(original|berechnete|calculated) ?(auflosungen|resolutions)|"
    r"nord ?pool|wholesale|sweden|sverige|0|"
    r"air|outdoor|outside|ute|2 ?m|c|oc|deg(c|rees?)?|real time data|per|and|in|i|of|for|10y\w+"
)
_UNDERSTOOD = re.compile(
    rf"{_UNTAXED}|{_TAXED}|{_PRODUCT}|\w*({'|'.join(_QUANTITY_WORDS.values())})\w*|"
    rf"\b({_SWEDISH}|{_FOREIGN}|{CURRENCY}|{_HARMLESS})\b"
)


class Meaning(NamedTuple):
    """`name` is the column in the input folder, with `{}` where an area has yet to be put."""

    quantity: str
    name: str


class Context(NamedTuple):
    """What the rest of a file says, or the options: they serve where a label itself is silent.

    `quantity` is that of a column that names only an area, a price or a value. `market` is as
    from `stated_market`, and `heading` is the title with the file's name.
    """

    quantity: str | None
    market: str | None = None
    heading: str = ""


def quantity_of_file(stem: str) -> str | None:
    """The quantity of a file that is named as in an input folder, perhaps with a number after."""
    name = re.sub(r"( \d+| copy| kopia)*$", "", label_words(stem)).replace(" ", "")
    return next((q for q in QUANTITIES if q.replace("_", "") == name), None)


def areas_in(text: str) -> list[str]:
    """The price areas that a text names: `SE03`, `SN3`, `BZN|SE3` and the EIC code give SE3."""
    plain = label_words(_ANY_CODE.sub(" ", text))
    found = [f"SE{number}" for number in re.findall(rf"\b{_SWEDISH}\b", plain)]
    found += [area for area, code in _ALL_CODES.items() if code in text.upper()]
    found += [
        "".join(parts).upper().replace(" ", "_")
        for parts in re.findall(rf"\b(?:{_FOREIGN})\b", plain)
        # "be" is a word, "BE" is an area
        if parts[0] or re.search(rf"(?<![A-Z]){parts[2].upper()[:2]}(?![A-Z])", text)
    ]
    if not found and re.search(r"(?<!wi )\bfi\b", label_words(re.sub(r"\.fi", "", text))):
        return ["FI"]  # as in `spot_fi`, but not in `fmi.fi`
    return list(dict.fromkeys(found))


def area_name(name: str) -> str:
    """A Swedish area in its usual spelling, and any other name as it is."""
    is_swedish = re.fullmatch(_SWEDISH, label_words(name)) or name in EIC_CODES.values()
    return areas_in(name)[0] if is_swedish else name


def folder_name(label: str, quantity: str) -> str:
    """The name of a column that is in the input folder's own layout, less any unit."""
    name = re.sub(_UNIT, "", label).strip().removeprefix("'")
    if quantity == "frequency":
        return "frequency"
    if quantity == "reserve":
        return _reserve_name(name)
    if quantity == "regulating":
        area, _, direction = name.replace(" ", "_").rpartition("_")
        return f"{area_name(area)}_{direction_in(direction)}"
    return area_name(name)


def plain_name(name: str) -> str:
    """In lower case, with an underscore between the words."""
    return "_".join(re.findall(r"[^\W_]+", name.lower()))


def _reserve_name(name: str) -> str:
    """`<product>`, perhaps with `_<area>` and `_volume`. An area keeps its spelling."""
    stem = re.sub(r"(?i)[\W_]+volume$", "", name)
    plain = re.sub(r"^fcr([nd])(?=_|$)", r"fcr_\1", plain_name(stem))
    parts = re.fullmatch(r"(fcr_d|[am]frr)_([^_]+)(_.+)?", plain)
    if parts and not _OWN_PRODUCT.fullmatch(name):
        plain = f"{parts[1]}_{direction_in(parts[2]) or parts[2]}{parts[3] or ''}"
    if swedish := re.fullmatch(r"(.+)_s[en]([1-4])", plain):
        plain = f"{swedish[1]}_SE{swedish[2]}"
    elif re.match(r"[a-z][a-z0-9]*_", stem) and not re.fullmatch(_KNOWN_PRODUCT, plain):
        plain = stem
    return plain if stem == name else f"{plain}_volume"


def in_area(name: str, area: str) -> str:
    """The column of `reserve.csv` that holds an area's own price or volume of `name`."""
    product = name.removesuffix("_volume")
    return f"{product}_{area}{name.removeprefix(product)}"


def are_area_reserves(names: Collection[str]) -> bool:
    """Whether columns are named as in `reserve.csv`, and some as an area's own: `mfrr_up_SE3`."""
    found = [re.fullmatch(rf"(?i)(?:{_KNOWN_PRODUCT})(_.+?)??(_volume)?", name) for name in names]
    areas = [parts[1] for parts in found if parts and parts[1]]
    return all(found) and bool(areas) and all(is_folder_label(name, "reserve") for name in names)


def is_folder_label(label: str, quantity: str) -> bool:
    """Whether a label is a bare name, without the words that publishers add."""
    plain = label_words(re.sub(_UNIT, "", label))
    if re.search(rf"{_PRICE}|^total|^{_VALUE}$", plain) or any(stated_unit(plain)):
        return False
    after = re.search(r"[)\]]\s*(\w.*)", label)
    if after and any(stated_unit(unit_of(label))) and not unknown_words(after[1]):
        return False  # a publisher's words after the unit
    if quantity == "regulating":
        return " " in plain and bool(direction_in(plain.split()[-1])) and "frr" not in plain
    if quantity == "reserve":
        is_energy = re.search(_PRODUCT, plain) and stated_market(label) == "energy"
        return not is_energy or bool(_OWN_PRODUCT.fullmatch(label))
    return stated_quantity(plain) in (None, "other")


def is_odd_area(label: str) -> bool:
    """Whether a label such as `Total` or `Up town` may be an area, despite its known word."""
    rest, count = re.subn("|".join(["^total", *_DIRECTIONS.values()]), "", label_words(label))
    is_direction = direction_in(label) and not unknown_words(label)
    return bool(count) and not (
        is_direction or areas_in(label) or is_price(label) or stated_quantity(rest)
    )


def is_other_weather(label: str) -> bool:
    """Whether a label names the wind or the like, in words or by a weather service's code."""
    return bool(re.search(_OTHER_WEATHER, label_words(label)))


def stated_quantity(text: str) -> str | None:
    """The quantity that a text names; `other` for those that are of no use here."""
    plain = label_words(text)
    return next((name for name, cue in _QUANTITY_WORDS.items() if re.search(cue, plain)), None)


def is_price(text: str) -> bool:
    """Whether a text speaks of a price or names a currency."""
    return bool(re.search(_PRICE, label_words(text)) or stated_unit(text)[0])


def is_amount(text: str) -> bool:
    """Whether a text speaks of a volume, a flow or the like, and not of a price."""
    plain = label_words(text)
    is_direction = re.search(r"direction|\bdir\b", plain)
    return bool(is_direction or (re.search(_NOT_PRICE, plain) and not is_price(text)))


def includes_tax(*texts: str) -> bool:
    """Whether prices include VAT or another tax, by the first of `texts` that speaks of it."""
    for plain in map(label_words, texts):
        if re.search(_UNTAXED, plain):
            return False
        if re.search(rf"{_TAXED}|\b(vat|moms|mva|alv|mwst)\b", plain):
            return True
    return False


def stated_market(text: str) -> str | None:
    """Whether a text speaks of reserve `capacity` or of activated `energy`, if of only one."""
    for cues in _MARKETS:
        is_capacity, is_energy = (bool(re.search(cue, label_words(text))) for cue in cues)
        if is_capacity != is_energy:
            return "capacity" if is_capacity else "energy"
    return None


def direction_in(text: str) -> str | None:
    """`up` or `down`, if a text names one of them only."""
    found = [name for name, cue in _DIRECTIONS.items() if re.search(cue, label_words(text))]
    return found[0] if len(found) == 1 else None


def unknown_words(label: str) -> list[str]:
    """The words of a label that are not understood, and so might change what its column holds."""
    return _UNDERSTOOD.sub(" ", label_words(_ANY_CODE.sub(" ", label))).split()


def unit_of(label: str) -> str:
    """What a label has in brackets."""
    return " ".join(re.findall(_UNIT, label))


def meaning(label: str, context: Context) -> Meaning | None:
    """What a publisher's column holds, or None if that is unclear or of no use."""
    plain, areas = label_words(label), areas_in(label)
    quantity = stated_quantity(label)
    if quantity is None and (areas or is_price(label) or re.match(f"{_VALUE}|0$", plain)):
        is_weather = context.quantity == "temperature" and is_other_weather(label)
        quantity = None if is_weather else context.quantity
    if quantity in ("reserve", "regulating"):
        return _balancing(label, context)
    if quantity is None or quantity == "other" or is_amount(label) or "mw" in plain.split():
        return None
    return Meaning(quantity, "frequency" if quantity == "frequency" else next(iter(areas), "{}"))


def _product(label: str, context: Context) -> tuple[str | None, str | None]:
    """The product that a column is about, empty if there is none, and its market."""
    is_own = stated_quantity(label) == "reserve"
    source = label if is_own or "reg" in label_words(label) else context.heading
    found = {other or f"fcr_{kind}" for kind, other in re.findall(_PRODUCT, label_words(source))}
    if not is_own and (direction_in(label) or unknown_words(label)):
        found -= _UNDIRECTED
    if len(found) > 1 or (is_own and not found):
        return None, None
    product = min(found, default="")
    if is_own and "frr" not in product:  # only aFRR and mFRR have prices of both kinds
        return product, stated_market(label) or "capacity"
    return product, stated_market(label) or context.market or (None if product else "energy")


def _balancing(label: str, context: Context) -> Meaning | None:
    """A reserve's capacity price or volume, or the price of the energy that mFRR delivers."""
    plain, areas, direction = label_words(label), areas_in(label), direction_in(label)
    is_bare = not unknown_words(label)
    product, market = _product(label, context)
    if is_bare and not direction and stated_quantity(label) is None:
        # A mere `value` or `price` is what the title or the file's name says, if that is a price.
        heading = label_words(context.heading).replace("up to ", "")
        direction = direction_in(heading)
        is_volume = re.search(r"vol[uy]m|quantit|amount|procured", heading) and not is_price(label)
        if is_volume or not (product or re.search("regul|regler", heading)):
            return None
    if market == "energy" and product in ("", "mfrr") and direction:
        is_priced = is_price(label) or (is_bare and not re.search("a[ck]tiv", plain))
        if is_priced and not is_amount(label) and "mw" not in plain.split():
            return Meaning("regulating", f"{next(iter(areas), '{}')}_{direction}")
    if market != "capacity" or not product or "local" in plain:
        return None
    mentions_down = re.search(_DIRECTIONS["down"], label_words(f"{label} {context.heading}"))
    if product == "fcr_d" and is_bare and not mentions_down:
        direction = "up"  # its only direction until 2022
    if product not in _UNDIRECTED:
        if not direction:
            return None
        product += f"_{direction}"
    if is_price(label):
        return Meaning("reserve", product)
    if re.search(r"volum|volym|total|purchased|procured|\bmw\b", plain):
        return Meaning("reserve", f"{product}_volume")
    return Meaning("reserve", product) if is_bare and not areas else None  # "SE3 FCRN" is a volume
