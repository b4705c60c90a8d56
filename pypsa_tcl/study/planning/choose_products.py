"""Which reserve products a study sells, under which rules."""

import pandas as pd
import xarray as xr

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.study_inputs import HOUR, Axis, Inputs
from pypsa_tcl.market.products import Product, paper_fcr_n, read_products
from pypsa_tcl.market.timing import contract_starts, gate_closures
from pypsa_tcl.study.planning.knowledge import Knowledge
from pypsa_tcl.study.planning.reserve_series import column_for
from pypsa_tcl.study.settings import MFRR_SETTINGS, Settings


def known_products(settings: Settings, axis: Axis) -> dict[str, Product]:
    """The products that the rules have, with the settings of mFRR in place."""
    if settings.reserve_rules == "paper" and settings.product_table:
        raise InputError("A product_table needs reserve_rules = 'today'. Set that too.")
    table = read_products(settings.product_table)
    manual = {name: _as_set(settings, each) for name, each in table.items() if each.is_manual}
    if settings.reserve_rules == "paper":
        table = {"fcr_n": paper_fcr_n(axis.step / HOUR)}
    table |= manual
    if unknown := [name for name in settings.products or () if name not in table]:
        raise InputError(
            f"There is no product {unknown[0]!r} under reserve_rules = "
            f"{settings.reserve_rules!r}. Use: {', '.join(table)}."
        )
    idle = [name for name in MFRR_SETTINGS if getattr(settings, name) is not None]
    if idle and not manual.keys() & set(settings.products or ()):
        verb = "have" if len(idle) > 1 else "has"
        notice(
            f"{' and '.join(idle)} {verb} no effect unless `products` names mfrr_up or mfrr_down."
        )
    return table


def choose_products(
    settings: Settings, table: dict[str, Product], inputs: Inputs, axis: Axis, knows: Knowledge
) -> tuple[Product, ...]:
    """Those that the settings name, or else all with prices that follow the frequency."""
    if settings.products is not None:
        return tuple(product for name, product in table.items() if name in settings.products)
    place, since = inputs.places["reserve"], axis.start if knows.has_outcome else axis.first
    columns = list(inputs.frames["reserve"].loc[since : axis.end].dropna(axis="columns", how="all"))
    areas = settings.areas or ()
    priced = [n for n in table if any(column_for(columns, n, area) in columns for area in areas)]
    usual = [name for name, product in table.items() if not product.is_manual]
    unpriced = [name for name in usual if name not in priced]
    named_only = " and ".join(name for name in priced if name not in usual)
    if unpriced == usual:
        others = f" Or name {named_only} in `products`." if named_only else ""
        raise InputError(
            f"{place} has no prices of {', '.join(usual)} for these days. "
            f"Add them, or set products = [] to trade energy only.{others}"
        )
    if unpriced:
        notice(f"{place} has no prices of {', '.join(unpriced)}; none is sold.")
    if named_only:
        notice(f"{place} has prices of {named_only}, but none is sold unless `products` names it.")
    return tuple(table[name] for name in usual if name in priced)


def close_early(
    settings: Settings, products: tuple[Product, ...], windows: pd.DataFrame
) -> tuple[pd.DataFrame, str]:
    """The windows and the setting `gate_closure`, once no product's own auction closes earlier."""
    gate_closure, starts = settings.gate_closure, pd.DatetimeIndex(windows["start"])
    for product in products:
        if product.gate_closure is None:
            continue
        own = gate_closures(starts, product.gate_closure, settings.time_zone)
        if (is_late := windows["gate_closure"] > own).any():
            windows = windows.assign(gate_closure=windows["gate_closure"].mask(is_late, own))
            gate_closure = product.gate_closure if is_late.all() else gate_closure
            notice(
                f"The gate closure of {product.product} is {product.gate_closure}, so all bids are "
                f"made by then, and not at gate_closure = {settings.gate_closure}."
            )
    return windows, gate_closure


def same_contract(
    products: tuple[Product, ...], axis: Axis, windows: pd.DataFrame, time_zone: str
) -> xr.Variable:
    """Whether each step belongs to the same contract of each product as the step before."""
    times = axis.between(axis.start, axis.last)
    same = pd.DataFrame(index=times)
    for product in products:
        same[product.product] = ~contract_starts(times, product.contract_hours, time_zone)
        if same.loc[windows["start"], product.product].any():
            raise InputError(
                f"{product.product} is sold for {product.contract_hours:g} h at a time. "
                "Make contract_hours a multiple of that."
            )
    same = same.reindex(axis.times, fill_value=False)
    return xr.Variable(("product", "time"), same.to_numpy(bool).T)


def _as_set(settings: Settings, product: Product) -> Product:
    changes = {
        f"energy_{product.direction}_hours": settings.mfrr_endurance_hours,
        "activation_price": settings.mfrr_activation_price,
    }
    return product.model_copy(update={name: x for name, x in changes.items() if x is not None})
