"""Prices in other currencies and per kWh, as EUR/MWh (or EUR/MW, for reserves)."""

import re
from collections.abc import Sequence
from functools import lru_cache

from pypsa_tcl.errors import InputError
from pypsa_tcl.tables.dialect import import_hint
from pypsa_tcl.tables.grid import words

_CURRENCIES = {
    "cent": r"(euro?)? ?cents?|ct|snt|c(?= (per )?kwh)",
    "öre": "ore|oere|øre",
    "EUR": "euros?|eur",
    "SEK": "sek|kr|kronor",
    "NOK": "nok",
    "DKK": "dkk",
    "GBP": "gbp",
    "PLN": "pln",
    "USD": "usd",
}
_HUNDREDTHS = {"cent": "EUR", "öre": "SEK"}
_WORD_BREAK = re.compile(  # kWh, MWh and aFRR are single words
    r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2}|Up)|(?<=Up)(?=[A-Z])|(?<=FRR)(?=[A-Z])"
)
_NUMBER_SIGN = re.compile(r"(№|(?<![^\W_])[Nn](o[. ]|O\.|[º°]))\.? ?(?=\d)")  # is not Norway
_JOINED = (  # words that are run together, in headers that may have lost their capitals
    "[am]frr|up|down|spot|imbalance|balancing|power|cap|price|area|purchased|volume|total|"
    "eur|dkk|mwh?"
)

CURRENCY = "|".join(_CURRENCIES.values())
"""A pattern for any currency, among `label_words`."""


@lru_cache(maxsize=4096)
def label_words(label: str) -> str:
    """As `words`, with `SpotPriceEUR` taken apart and currency signs spelled out."""
    label = _NUMBER_SIGN.sub(" nr ", _WORD_BREAK.sub(" ", label))
    plain = words(label.replace("€", " EUR ").replace("$", " USD ").replace("£", " GBP "))
    return re.sub(
        rf"\b({_JOINED}){{2,}}\b", lambda run: " ".join(re.findall(_JOINED, run[0])), plain
    )


def currencies_in(text: str) -> list[str]:
    """The currencies that a text names."""
    text = label_words(text)
    found = [name for name, spelled in _CURRENCIES.items() if re.search(rf"\b({spelled})\b", text)]
    return found[:1] if found and found[0] in _HUNDREDTHS else found


def stated_unit(text: str) -> tuple[str | None, int | None]:
    """The one currency that a text names, and what turns its amounts into amounts per MWh."""
    found, text = currencies_in(text), label_words(text)
    scales = {r"\b(kwh?r?|kilowatt\w*)\b": 1000, r"\b(mwh?r?|megawatt\w*)\b": 1}
    scale = next((scale for spelled, scale in scales.items() if re.search(spelled, text)), None)
    return found[0] if len(found) == 1 else None, scale


def first_unit(hints: Sequence[str]) -> tuple[str | None, int | None]:
    """As `stated_unit`, from the first of `hints` that tells each part."""
    units = [stated_unit(hint) for hint in hints]
    currency = next((currency for currency, _ in units if currency), None)
    scales = (scale for named, scale in units if scale and named in (None, currency))
    return currency, next(scales, None)


def price_factor(hints: Sequence[str], rate: float | None, place: str) -> float:
    """What turns a price into EUR/MWh, by the `first_unit` of `hints`.

    `rate` is the price of one euro in the file's currency.
    """
    currency, scale = first_unit(hints)
    label = label_words(hints[0].replace("/", " per "))
    if scale is None and not re.search(rf"\b({CURRENCY}) per\b", label):
        if currency in _HUNDREDTHS:
            scale = 1000
        elif currency == "EUR" or re.search(r"price (up |down )?(sek|nok|dkk)\b", label):
            scale = 1  # Nord Pool and Energinet leave out "per MWh"
    if currency is None or scale is None:
        lacking = "currency" if currency is None else "unit (per MWh or per kWh)"
        option = "--unit, such as EUR/MWh, SEK/kWh or öre/kWh"
        raise InputError(f"{place}: the {lacking} is not stated. {import_hint(option)}")
    factor = scale / 100 if currency in _HUNDREDTHS else scale
    currency = _HUNDREDTHS.get(currency, currency)
    if currency == "EUR":
        return factor
    if rate is None or (currency in ("SEK", "NOK", "DKK") and rate < 1):
        option = f"--rate, the number of {currency} that one euro costs"
        raise InputError(f"{place}: the prices are in {currency}. {import_hint(option)}")
    return factor / rate
