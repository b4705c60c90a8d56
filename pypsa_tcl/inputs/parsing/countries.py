"""Price areas that a column's name gives by their country, as `Schweden 4` or `Finland`."""

import re

from pypsa_tcl.inputs.parsing.labels import areas_in
from pypsa_tcl.inputs.parsing.units import label_words

_NUMBERED = {
    "SE": "sweden|sverige|schweden|ruotsi|zweden|suede",
    "NO": "norway|norge|norwegen|norja|noorwegen|norvege",
    "DK": "denmark|dane?mark|daenemark|tanska|denemarken",
}
_WHOLE = {
    "FI": "finn?lande?|suomi",
    "EE": "estonia|estland|eesti|viro",
    "LV": "latvij?a|lettland",
    "LT": "lithuania|litauen|lietuva|liettua",
    "DE_LU": "(germany|deutschland|tyskland|saksa)( luxembo?urg)?",
    "NL": "netherlands|niederlande|nederland(erna)?",
    "BE": "belgium|belgien?|belgique",
    "FR": "france|frankreich|frankri[kg]e?",
    "PL": "poland|polen|polska",
    "AT": "austria|oe?sterreich|osterrike",
    "CH": "switzerland|schweiz|suisse",
    "CZ": "czechia|czech republic|tschechien",
}
_OTHERS = {  # known only so as not to be taken for another country's area
    "GB": "britain|united kingdom|uk",
    "IE": "ireland",
    "ES": "spain|spanien",
    "PT": "portugal",
    "IT": "italy|italien",
    "HU": "hungary|ungarn|ungern",
    "SK": "slovakia",
    "SI": "slovenia",
    "HR": "croatia",
    "RO": "romania",
    "BG": "bulgaria",
    "GR": "greece",
}


def numbered_area(label: str) -> tuple[str, str] | None:
    """The area that a label gives as a country and a number, and the label's other words."""
    for country, names in _NUMBERED.items():
        # Not `Sweden 2 m`, which is a thermometer's height.
        pattern = rf"\b(?:{names})(?: area| zone)? ([1-5])\b(?! (m|h|min)\b)"
        if found := re.search(pattern, label_words(label)):
            return country + found[1], _without(found)
    return None


def whole_country(label: str, own: str | None) -> tuple[str, str] | None:
    """As `numbered_area`, for a whole country or for the user's `own` name of an area.

    A country of several areas gives `{}`, as it leaves the area open.
    """
    patterns = {own: re.escape(label_words(own))} if own and label_words(own) else {}
    for area, names in (*patterns.items(), *_WHOLE.items(), ("{}", "|".join(_NUMBERED.values()))):
        if found := re.search(rf"\b({names})\b", label_words(label)):
            return area, _without(found)
    return None


def countries_in(text: str) -> frozenset[str]:
    """The codes of the countries that a label or an area's name gives."""
    named = [
        code
        for code, names in (_NUMBERED | _WHOLE | _OTHERS).items()
        if text == code[:2] or re.search(rf"\b({names})\b", label_words(text))
    ]
    return frozenset(area[:2] for area in (*named, *areas_in(text)))


def is_abroad(label: str, area: str) -> bool:
    """Whether a label names a country, and the area is known to lie in another."""
    named, own = countries_in(label), countries_in(area)
    return bool(named and own and not named & own)


def _without(found: re.Match[str]) -> str:
    return found.string[: found.start()] + found.string[found.end() :]
