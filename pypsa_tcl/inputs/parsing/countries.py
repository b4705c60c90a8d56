"""Price areas that a column's name gives by their country, as `Schweden 4` or `Finland`."""

import re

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


def numbered_area(label: str) -> tuple[str, str] | None:
    """The area that a label gives as a country and a number, and the label's other words."""
    for country, names in _NUMBERED.items():
        # Not `Sweden 2 m`, which is a thermometer's height.
        pattern = rf"\b(?:{names})(?: area| zone)? ([1-5])\b(?! (m|h|min)\b)"
        if found := re.search(pattern, label_words(label)):
            return country + found[1], _without(found)
    return None


def whole_country(label: str, own: str | None) -> tuple[str, str] | None:
    """As `numbered_area`, for a country that is one area, or for the user's `own` name of one."""
    patterns = {own: re.escape(label_words(own))} if own and label_words(own) else {}
    for area, names in (*patterns.items(), *_WHOLE.items()):
        if found := re.search(rf"\b({names})\b", label_words(label)):
            return area, _without(found)
    return None


def _without(found: re.Match[str]) -> str:
    return found.string[: found.start()] + found.string[found.end() :]
