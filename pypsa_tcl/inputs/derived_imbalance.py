"""Imbalance prices from regulating prices, for the years before they were published as such."""

import pandas as pd

from pypsa_tcl.feedback import notice
from pypsa_tcl.timeseries.merge import aligned

_ROUNDING = 0.015  # EUR/MWh; both prices are published to the cent


def with_derived_imbalance(series: dict[str, pd.DataFrame]) -> pd.DataFrame | None:
    """The imbalance prices, with those added that `series` lacks but implies; None if none are.

    A consumer pays the up price in an hour of up-regulation, the down price in an hour of
    down-regulation, and otherwise the day-ahead price. The direction shows in which of the two
    left the day-ahead price. If both did, it is unknown, and day-ahead is our assumption.
    """
    if "regulating" not in series or "day_ahead" not in series:
        return None
    given = [series[name] for name in ("regulating", "day_ahead", "imbalance") if name in series]
    regulating, day_ahead, *known = aligned(given)
    imbalance = known[0].copy() if known else day_ahead[[]]
    added = unclear = 0
    for area, price in day_ahead.items():
        up, down = regulating.get(f"{area}_up"), regulating.get(f"{area}_down")
        if up is None or down is None:
            continue
        published = imbalance.get(area, price * float("nan"))
        is_new = published.isna() & price.notna() & up.notna() & down.notna()
        is_up, is_down = up > price + _ROUNDING, down < price - _ROUNDING
        derived = price.mask(is_up & ~is_down, up).mask(is_down & ~is_up, down)
        if is_new.any():
            imbalance[area] = published.mask(is_new, derived)
        added, unclear = added + is_new.sum(), unclear + (is_new & is_up & is_down).sum()
    if not added:
        return None
    notice(
        f"{added} imbalance prices were derived from regulating and day-ahead prices. "
        f"In {unclear} of them both directions were regulated, and day-ahead was used."
    )
    return imbalance.dropna(how="all")
