"""Where a saving comes from, and what a reader should know before quoting it."""

from collections import Counter
from collections.abc import Sequence

import xarray as xr

from pypsa_tcl.market.products import Product

_MOST = 0.5  # of the saving; doubtful sources that add up to more get a caveat
_LEAST = 0.005  # of their sum; a smaller source is not named


def saving_by_source(data: xr.Dataset, step_hours: float) -> dict[str, float]:
    """EUR by source, over all areas in `data`. They add up to the saving.

    All energy is first valued at the day-ahead price. Imbalance and activation then count for what
    their own prices and fees made of it. Heat that was not delivered counts at the baseline's mean
    cost of heat, so drawing it at a better COP is load shifting, like drawing it at a lower price.
    """
    price, baseline = data["day_ahead_price"] * step_hours, data["baseline_mw"]
    avoided = baseline - data["power_mw"] - data["activation_mw"]
    # Electricity per unit of heat, up to a factor for each area that cancels out.
    per_heat = (data["step_retention"] / data["retention"]).fillna(1.0).cumprod("time")
    heat_price = price * per_heat
    usual_price = heat_price.weighted(baseline / per_heat).mean("time")
    less_heat = (avoided / per_heat * usual_price.fillna(heat_price.mean("time"))).sum()
    imbalance_cost = data["imbalance_cost_eur"] + data["imbalance_fee_eur"]
    sources = Counter[str]()  # a user's product may have the name of another source
    for name, eur in (
        ("load_shifting", (avoided * price).sum() - less_heat),
        ("less_heat", less_heat),
        *((str(n), _income(data, step_hours).sel(product=n)) for n in data.indexes["product"]),
        ("activation", data["activation_mw"] * price - data["activation_cost_eur"]),
        ("imbalance", (data["power_mw"] - data["day_ahead_mw"]) * price - imbalance_cost),
        ("peak_tariff", data["baseline_peak_cost_eur"] - data["peak_cost_eur"]),
        ("end_penalty", -data["terminal_penalty_eur"]),
    ):
        sources.update({name: float(eur.sum()) + 0.0})
    return dict(sources)


def caveats(
    data: xr.Dataset, step_hours: float, products: Sequence[Product], cost: float
) -> list[str]:
    """A sentence on a negative `cost`, and one if doubtful sources make most of the saving."""
    sources = saving_by_source(data, step_hours)
    saving, income = sum(sources.values()), _income(data, step_hours).sum("area")
    found = []
    if cost < 0:
        reserve = float(income.sum())
        earner = "selling reserve" if reserve > max(sources["imbalance"], 0) else "trading"
        found.append(f"The cost is negative: {earner} earns more than the heating costs.")
    if saving < 0.005:
        return found

    sold = data["reserve_paid_mw"].sum("area")
    beyond = (1 - data["volume_mw"] / sold.where(sold > 0)).clip(min=0).fillna(0)
    disturbance = [product.product for product in products if product.is_for_disturbances]
    manual = [product.product for product in products if product.is_manual]
    unbought = income * beyond
    doubtful = {
        "trading imbalance, which takes no flexibility and which a balance responsible party may "
        "not plan": max(sources["imbalance"], 0),
        "FCR-D, which is seldom activated, and for which we only assume that on/off heaters "
        "qualify": float(income.sel(product=disturbance).sum()),
        "mFRR, whose prices swing widely, and some of whose rules we only assume": float(
            income.sel(product=manual).sum()
        ),
        "selling more reserve than the whole market buys, at prices that could not hold": float(
            unbought.sum()
        ),
    }
    twice = float(unbought.sel(product=disturbance + manual).sum())
    if (eur := sum(doubtful.values()) - twice) <= _MOST * saving:
        return found
    share = f"Most of the saving, {eur / saving:.0%}," if eur < saving else "All the saving"
    named = [source for source, part in doubtful.items() if part > _LEAST * eur]
    if len(named) == 1:
        return [*found, f"{share} comes from {named[0]}."]
    parts = "; ".join(f"{doubtful[source] / saving:.0%} from {source}" for source in named)
    overlap = " Reserve beyond the market's volume counts once in the sum." * (twice > _LEAST * eur)
    return [*found, f"{share} comes from doubtful sources: {parts}.{overlap}"]


def _income(data: xr.Dataset, step_hours: float) -> xr.DataArray:
    return data["reserve_paid_mw"] * data["reserve_price"] * step_hours
