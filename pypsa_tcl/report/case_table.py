"""Reading the table that `Study.cases` and `Study.sweep` return."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.report.formatting import heater_mix
from pypsa_tcl.report.premises import Bound, upper_bound

MOST_BARS = 30
_MOST_SENTENCES = 10
_NEEDED = ("case", "description", "synthetic", "cost_per_dwelling_eur", "reserve_per_dwelling_kw")


def check_cases(table: pd.DataFrame, also: Sequence[str] = ()) -> None:
    """Refuse anything but a table of cases that has the columns `also`."""
    remedy = "Give the table that Study.cases() or Study.sweep() returns."
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(f"There are no cases in this {type(table).__name__}. {remedy}")
    if missing := [name for name in (*_NEEDED, *also) if name not in table]:
        raise InputError(f"The table lacks the columns {', '.join(missing)}. {remedy}")


def by_cost(table: pd.DataFrame) -> pd.DataFrame:
    """The dearest case first, as in Herre et al. (2021), each with a `title`."""
    titles = table["case"].astype(str) + ". " + table["description"].astype(str)
    return table.assign(title=titles).sort_values(
        "cost_per_dwelling_eur", ascending=False, kind="stable"
    )


def synthetic_inputs(table: pd.DataFrame) -> list[str]:
    """Names of the inputs that were made up in any case."""
    return sorted({name for names in table["synthetic"].dropna() for name in names.split()})


def bound(table: pd.DataFrame) -> Bound | None:
    """What to say if cases were run on the paper's generous terms."""
    return upper_bound([json.loads(text) for text in table["settings"]], "run", list(table["case"]))


def caveats(table: pd.DataFrame) -> list[str]:
    """Each caveat once, after the cases that it is about."""
    return _sentences(table, "caveats", list)


def heater_mixes(table: pd.DataFrame) -> list[str]:
    """Each mix of heaters once, after the cases that have it."""
    return _sentences(table, "dwellings_by_heater", lambda counts: [heater_mix(counts)])


def _sentences(table: pd.DataFrame, column: str, word: Callable[[Any], list[str]]) -> list[str]:
    cases: dict[str, list[str]] = {}
    for row in table.to_dict("records"):
        if isinstance(text := row.get(column), str):  # earlier releases lack the column
            for sentence in word(json.loads(text)):
                cases.setdefault(sentence, []).append(str(row["case"]))
    found = [
        sentence
        if len(names) == len(table)
        else f"Case{'s' * (len(names) > 1)} {', '.join(names)}: {sentence}"
        for sentence, names in cases.items()
    ]
    rest = [f"The column {column} of the table of cases has those of the other cases."]
    return found[:_MOST_SENTENCES] + rest * (len(found) > _MOST_SENTENCES)


def varied_settings(table: pd.DataFrame) -> list[str]:
    """The settings that a sweep varied; none for the paper's cases."""
    names = list(table.columns)
    return names[names.index("description") + 1 : names.index("format_version")]


def per_dwelling(table: pd.DataFrame, column: str) -> pd.Series:
    """A column divided by each case's dwellings."""
    return table[column] / table["dwellings"]
