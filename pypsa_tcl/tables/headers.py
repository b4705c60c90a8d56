"""One name for each column, from a header of several rows."""

from collections.abc import Sequence

from pypsa_tcl.tables.numbers import MISSING


def joined_names(rows: Sequence[Sequence[str]], values: Sequence[str]) -> list[str]:
    """Each column's names from the top down. `values` is the first row below the header.

    A merged cell is saved in its first column only. So an upper name also counts for the columns
    of numbers to its right, until its own row or a higher one has another name.
    """
    names, spans = [], [""] * len(rows)
    for own, value in zip(zip(*rows, strict=True), values, strict=True):
        top = next((depth for depth, name in enumerate(own) if name), len(rows))
        spans[top:] = own[top:]
        is_text = value[:1].isalpha() and value.lower() not in MISSING
        names.append(" ".join(filter(None, own if is_text or not any(own) else spans)))
    return names
