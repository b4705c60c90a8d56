"""How far each product is activated in a study's steps, and what that energy is paid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.feedback import hold_notices, notice
from pypsa_tcl.inputs.study_inputs import HOUR, Axis, Inputs
from pypsa_tcl.market.activation_orders import ordered
from pypsa_tcl.market.limits import recharge
from pypsa_tcl.market.products import Product, activation
from pypsa_tcl.study.planning.knowledge import Knowledge
from pypsa_tcl.study.planning.reserve_series import BY_PRODUCT
from pypsa_tcl.study.settings import Settings
from pypsa_tcl.timeseries.resample import QUARTER


def activation_series(
    settings: Settings,
    products: Sequence[Product],
    axis: Axis,
    knows: Knowledge,
    inputs: Inputs,
    series: xr.Dataset,
) -> dict[str, xr.Variable]:
    """Three series by area and product, each per MW sold.

    `activation` is the mean MW added, or if negative shed, and `recharge` the MW that then restore
    the store. `premium` is as in `market.settlement.Prices`.
    """
    samples = inputs.frames.get("frequency", series["frequency"].to_dataframe())
    shed, added = _responses(settings, products, axis, samples, knows.has_outcome)
    regulating = _regulating(settings, inputs, axis)
    up, down = (regulating - series["imbalance"].to_numpy())[:, :, None]
    premium = np.nan_to_num(shed * up) - np.nan_to_num(added * down)
    premium[:, ~_has_premium(settings, products)] = 0
    moved, recharged = added - shed + np.zeros_like(premium), np.zeros_like(premium)
    if knows.is_replayed:
        start = axis.times.get_loc(axis.start)
        since = np.nan_to_num(moved[0, :, start:])
        recharged[..., start:] = recharge(products, since, axis.step / HOUR)

    manual = {row: product for row, product in enumerate(products) if product.is_manual}
    if manual and not settings.zero_mean_activation:
        prices = _quarter_hours(settings, inputs, axis, series)
        settled = np.nan_to_num(series["imbalance"].to_numpy()) * settings.settle_activation
        for row, product in manual.items():
            moved[:, row], earned = np.mean(ordered(product, *prices), axis=-1)
            premium[:, row] = earned + moved[:, row] * settled

    lacking = np.isnan(regulating[..., axis.is_studied]).mean()
    is_past = axis.start <= inputs.frames["day_ahead"].index[-1]
    if uses_regulating(settings, products, inputs) and lacking and is_past:
        notice(
            f"{inputs.places['regulating']} lacks {max(lacking, 0.001):.1%} of the up and down "
            "prices. Activated energy is paid at the imbalance price there."
        )
    found = {"activation": moved, "recharge": recharged, "premium": premium}
    return {name: xr.Variable(BY_PRODUCT, x) for name, x in found.items()}


def uses_regulating(settings: Settings, products: Sequence[Product], inputs: Inputs) -> bool:
    """Whether the folder has up and down prices, and some product is paid at them."""
    is_paid = _has_premium(settings, products).any() or any(each.is_manual for each in products)
    return bool(is_paid) and "regulating" in inputs.frames


def _has_premium(settings: Settings, products: Sequence[Product]) -> NDArray[np.bool_]:
    """Which of the products that follow the frequency are paid at up and down prices."""
    is_normal = [not (each.is_for_disturbances or each.is_manual) for each in products]
    return np.array(is_normal, bool) & settings.settle_activation


def _responses(
    settings: Settings,
    products: Sequence[Product],
    axis: Axis,
    frequency: pd.DataFrame,
    strict: bool,
) -> list[Array]:
    """The mean MW shed and added (product × step), from the response to every sample."""
    if not products or settings.zero_mean_activation:
        return [np.zeros((len(products), len(axis.times)))] * 2
    response = activation(products, frequency["frequency"].to_numpy(), settings.nominal_hz).T
    both = pd.DataFrame(np.hstack([-response, response]).clip(min=0), frequency.index)
    source = Inputs({"frequency": both}, {"frequency": "frequency"})
    with hold_notices():  # the frequency itself has named its gaps
        means = source.aligned("frequency", list(both), axis, settings.max_gap_hours, strict)
    return np.vsplit(means.to_numpy().T, 2)


def _regulating(settings: Settings, inputs: Inputs, axis: Axis) -> Array:
    """The up and the down prices (2 × area × step), EUR/MWh; NaN where there are none."""
    wanted = [f"{area}_{way}" for way in ("up", "down") for area in settings.areas or ()]
    prices = pd.DataFrame(np.nan, axis.times, wanted)
    if present := [column for column in wanted if column in inputs.frames.get("regulating", ())]:
        prices[present] = inputs.aligned("regulating", present, axis, 0, False)
    return prices.to_numpy().T.reshape(2, len(wanted) // 2, -1)


def _quarter_hours(settings: Settings, inputs: Inputs, axis: Axis, series: xr.Dataset) -> Array:
    """The up, down and day-ahead prices (3 × area × step × quarter-hour), as orders follow them."""
    if settings.data and "regulating" not in inputs.frames:
        notice(
            f"{settings.data} has no regulating.csv, so the imbalance price decides when mFRR is "
            "activated, and pays for it."
        )
    quarters, count = replace(axis, step=QUARTER), axis.step // QUARTER

    def fine(quantity: str) -> Array:
        coarse = series[quantity].to_numpy().repeat(count, axis=-1)
        if quantity not in inputs.frames:
            return coarse
        own = inputs.aligned(quantity, settings.areas or (), quarters, 0, False).to_numpy().T
        return np.where(np.isnan(own), coarse, own)

    regulating = _regulating(settings, inputs, quarters)
    up, down = np.where(np.isnan(regulating), fine("imbalance"), regulating)
    return np.reshape([up, down, fine("day_ahead")], (3, len(up), -1, count))
