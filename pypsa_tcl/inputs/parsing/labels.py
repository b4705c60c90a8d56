"""What a column holds, judged by the words of its name in English or Swedish."""

import re
from typing import NamedTuple

from pypsa_tcl.inputs.parsing.units import label_words, stated_unit

QUANTITIES = ("day_ahead", "imbalance", "reserve", "temperature", "frequency", "regulating")
"""The files of an input folder. Regulating prices only serve to derive imbalance prices."""

EIC_CODES = {
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
}
SWEDISH_AREAS = tuple(EIC_CODES)

_SWEDISH = r"(?:se|sn|elomrade) ?0?([1-4])"
_FOREIGN = r"(no|dk) ?([1-5])|(fi|ee|lv|lt|de lu|nl|be|fr|pl)"
_QUANTITY_WORDS = {  # the first that matches counts
    "other": r"intraday|intradag|elbas|avoided|incentiv|production|generation|daggpunkt|dew|"
    r"apparent|soil|havs|mark ?temp|\bexr\b|\bid\b|quality|kvalitet|forecast|prognos|\bfrr a\b",
    "difference": r"spot.*diff",
    "reserve": r"\b(fcr|[am]frr|ffr)",
    "temperature": r"temperatur|\btemp\b|\bt2m\b|celsius",
    "frequency": r"frequency|frekvens|taajuus|\bhz\b",
    "imbalance": r"imbalance|\bimbl|obalans",
    "regulating": r"regulat|regler|\b(up|upp|down|ned)\b",
    "day_ahead": r"day ?ahead|spot|dagen fore",
}
_PRICE = r"price|pris"
_NOT_PRICE = (
    r"volum|volym|capacit|flow|turnover|consumption in|direction|\bdir\b|\bmwh?\b|\bfees?\b"
)
_UNIT = r"\s*([(\[][^()\[\]]*[)\]]|°\s*\w$)"


class Meaning(NamedTuple):
    """`name` is the column in the input folder, with `{}` where an area has yet to be put."""

    quantity: str
    name: str


def quantity_of_file(stem: str) -> str | None:
    """The quantity of a file that is named as in an input folder, perhaps with a number after."""
    name = re.sub(r"( \d+| copy| kopia)*$", "", label_words(stem)).replace(" ", "")
    return next((q for q in QUANTITIES if q.replace("_", "") == name), None)


def areas_in(text: str) -> list[str]:
    """The price areas that a text names: `SE03`, `SN3`, `BZN|SE3` and the EIC code give SE3."""
    plain = label_words(text)
    found = [f"SE{number}" for number in re.findall(rf"\b{_SWEDISH}\b", plain)]
    found += [area for area, code in EIC_CODES.items() if code in text.upper()]
    found += [
        "".join(parts).upper().replace(" ", "_")
        for parts in re.findall(rf"\b(?:{_FOREIGN})\b", plain)
        if parts[0] or parts[2].upper()[:2] in text  # "be" is a word, "BE" is an area
    ]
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
        plain = "_".join(re.findall(r"[^\W_]+", name.lower()))
        return re.sub(r"^fcr([nd])(?=_|$)", r"fcr_\1", plain)
    if quantity == "regulating":
        area, _, direction = name.replace(" ", "_").rpartition("_")
        return f"{area_name(area)}_{direction.lower()}"
    return area_name(name)


def is_folder_label(label: str, quantity: str) -> bool:
    """Whether a label is a bare name, without the words that publishers add."""
    plain = label_words(re.sub(_UNIT, "", label))
    if re.search(rf"{_PRICE}|^total|^value$", plain) or any(stated_unit(plain)):
        return False
    return quantity in ("reserve", "regulating") or stated_quantity(plain) in (None, "other")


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


def meaning(label: str, assumed: str | None) -> Meaning | None:
    """What a publisher's column holds, or None if it is of no use.

    `assumed` is the quantity of a column that names only an area, a price or a value.
    """
    plain, areas = label_words(label), areas_in(label)
    quantity = stated_quantity(label)
    if quantity is None and (areas or is_price(label) or re.match(r"(value|varde)\b", plain)):
        quantity = assumed
    if quantity == "reserve":
        if "mfrr" not in plain or "mwh" not in plain:
            return _reserve(label)
        quantity = "regulating"  # the price of mFRR energy
    if quantity is None or quantity == "other" or is_amount(label) or "mw" in plain.split():
        return None
    name = areas[0] if areas else "{}"
    if quantity == "regulating":
        direction = _direction(plain)
        return Meaning(quantity, f"{name}_{direction}") if direction else None
    return Meaning(quantity, "frequency" if quantity == "frequency" else name)


def _direction(plain: str) -> str | None:
    if re.search(r"\b(upp?|upward)\b|upp?reg", plain):
        return "up"
    return "down" if re.search(r"\b(down|ned|downward)\b|(down|ned)reg", plain) else None


def _reserve(label: str) -> Meaning | None:
    plain = label_words(label)
    product = re.search(r"\bfcr ?([nd])\b|\b([am]frr|ffr)\b", plain)
    if not product or re.search(r"activ|aktiv|local|\bmwh\b", plain):
        return None
    name = product[2] or f"fcr_{product[1]}"
    if name not in ("fcr_n", "ffr"):
        name += f"_{_direction(plain) or 'up'}"  # FCR-D was upward only until 2022
    if is_price(label):
        return Meaning("reserve", name)
    if re.search(r"volum|volym|total|\bmw\b", plain):
        return Meaning("reserve", f"{name}_volume")
    return None if areas_in(label) else Meaning("reserve", name)  # "SE3 FCRN" is an area's volume
