"""All the time series of a study: the data, stand-ins for what it lacks, forecasts, an ensemble."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from pypsa_tcl.defaults import NOMINAL_HZ
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import hold_notices, notice
from pypsa_tcl.inputs.folder import read_series
from pypsa_tcl.inputs.parsing.labels import BY_AREA
from pypsa_tcl.inputs.study_inputs import HOUR, Axis, Inputs, stand_in
from pypsa_tcl.market.forecasts import FORECAST_DAYS
from pypsa_tcl.market.limits import recharge
from pypsa_tcl.market.products import Product, activation
from pypsa_tcl.study.settings import Settings

Purpose = Literal["run", "backtest", "bid"]


def gather_series(
    settings: Settings, inputs: Inputs, products: Sequence[Product], axis: Axis, purpose: Purpose
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """The series of `Setup`, and the source of each; `settings` name the areas."""
    areas = list(settings.areas or ())
    columns = {
        **dict.fromkeys(BY_AREA, areas),
        "reserve": [product.product for product in products],
        "frequency": ["frequency"],
    }
    series, sources = {}, {}

    def add(name: str, source: Inputs, quantity: str, strict: bool = True) -> None:
        if quantity in source.frames and columns[quantity]:
            gap = settings.max_gap_hours
            series[name] = source.aligned(quantity, columns[quantity], axis, gap, strict)
            sources[name] = source.places[quantity]

    if "frequency" in inputs.frames:
        inputs = _at_nominal(inputs, settings.nominal_hz)
    if settings.forecasts and purpose != "run":
        forecasts = Inputs.read(settings.forecasts, areas=areas)
        for quantity in ("day_ahead", "reserve", "temperature"):
            add(f"forecast_{quantity}", forecasts, quantity)
        if not series:
            raise InputError(
                f"{settings.forecasts} holds no forecast for this study. Name the files "
                "day_ahead.csv, reserve.csv or temperature.csv."
            )
    for number, file in enumerate(settings.ensemble):
        member = Inputs(
            {"temperature": read_series(file, "temperature", areas)}, {"temperature": str(file)}
        )
        add(f"member_{number}", member, "temperature")
    for quantity in columns:
        # Tomorrow has no prices yet, and a temperature in the folder stands in for a forecast.
        is_forecast = quantity == "temperature" and "forecast_temperature" not in series
        add(quantity, inputs, quantity, strict=purpose != "bid" or is_forecast)

    if purpose == "bid":
        if "forecast_temperature" in series:
            forecast = series["forecast_temperature"]
            series["temperature"] = forecast.fillna(series.get("temperature", forecast))
        elif "temperature" in series:
            series["forecast_temperature"] = series["temperature"]
        else:
            raise InputError(
                f"A bid needs a temperature forecast, and {settings.data} has no temperature.csv. "
                "Add one there, or in the folder that the setting `forecasts` names."
            )
    if "imbalance" not in series:
        series["imbalance"] = series["day_ahead"] + stand_in("spread", areas, axis, settings.seed)
    if "frequency" not in series:
        series["frequency"] = stand_in("frequency", [], axis, settings.seed) + (
            settings.nominal_hz - NOMINAL_HZ
        )
    for quantity in ("imbalance", "frequency"):
        if quantity not in sources:
            sources[quantity] = "synthetic"
            notice(f"{settings.data} has no {quantity}.csv, so that input is synthetic.")
    series.setdefault("reserve", pd.DataFrame(index=axis.times))
    series["volume"] = _volumes(settings, inputs, products, axis, purpose)

    samples = inputs.frames.get("frequency", series["frequency"])
    shed, added = _responses(settings, samples, products, axis, purpose)
    series["activation"] = added - shed
    series["recharge"] = 0.0 * shed.fillna(0)
    if purpose == "backtest":
        moved = series["activation"].loc[axis.start :].fillna(0).to_numpy().T
        series["recharge"].loc[axis.start :] = recharge(products, moved, axis.step / HOUR).T
    paid = [product.product for product in products if not product.is_for_disturbances]
    regulating = _regulating(settings, inputs, axis) if paid else {}
    if regulating:
        sources["regulating"] = inputs.places["regulating"]
    premiums = pd.DataFrame(0.0, axis.times, pd.MultiIndex.from_product([areas, shed.columns]))
    for (area, way), price in regulating.items():
        gain = (shed if way == "up" else -added)[paid].mul(
            price - series["imbalance"][area], axis=0
        )
        premiums[[(area, product) for product in paid]] += gain.fillna(0).to_numpy()
    series["premium"] = premiums
    return series, sources


def _at_nominal(inputs: Inputs, nominal_hz: float) -> Inputs:
    """`inputs`, whose frequency is that of a grid at `nominal_hz`."""
    frequency, place = inputs.frames["frequency"], inputs.places["frequency"]
    if place == "synthetic":
        frequency = frequency + (nominal_hz - NOMINAL_HZ)
    if abs((mean := frequency["frequency"].mean()) - nominal_hz) > 5:
        raise InputError(f"{place} has a mean of {mean:.1f} Hz. Give nominal_hz = {mean:.0f}.")
    return Inputs(inputs.frames | {"frequency": frequency}, inputs.places)


def _responses(
    settings: Settings,
    frequency: pd.DataFrame,
    products: Sequence[Product],
    axis: Axis,
    purpose: Purpose,
) -> list[pd.DataFrame]:
    """The mean MW shed and added per MW of each product, from the response to every sample."""
    names = [product.product for product in products]
    if not names or settings.zero_mean_activation:
        return [pd.DataFrame(0.0, axis.times, names)] * 2
    response = activation(products, frequency["frequency"].to_numpy(), settings.nominal_hz).T
    both = pd.DataFrame(np.hstack([-response, response]).clip(min=0), frequency.index)
    source = Inputs({"frequency": both}, {"frequency": "frequency"})
    with hold_notices():  # the frequency itself has named its gaps
        means = source.aligned(
            "frequency", list(both), axis, settings.max_gap_hours, purpose != "bid"
        )
    return [pd.DataFrame(half, axis.times, names) for half in np.hsplit(means.to_numpy(), 2)]


def _regulating(settings: Settings, inputs: Inputs, axis: Axis) -> dict[tuple[str, str], pd.Series]:
    """The up and down prices that the folder has, by area and direction."""
    if not settings.settle_activation or "regulating" not in inputs.frames:
        return {}
    wanted = {f"{a}_{way}": (a, way) for a in settings.areas or () for way in ("up", "down")}
    present = [column for column in wanted if column in inputs.frames["regulating"]]
    prices = inputs.aligned("regulating", present, axis, 0, False)
    during = prices.reindex(axis.between(axis.start, axis.end), columns=list(wanted))
    if during.isna().any(axis=None) and axis.start <= inputs.frames["day_ahead"].index[-1]:
        notice(
            f"{inputs.places['regulating']} lacks {during.isna().mean(axis=None):.1%} of the up "
            "and down prices. Activated energy is paid at the imbalance price there."
        )
    return {wanted[column]: prices[column] for column in present}


def _volumes(
    settings: Settings, inputs: Inputs, products: Sequence[Product], axis: Axis, purpose: Purpose
) -> pd.DataFrame:
    """MW bought of each product; NaN where the data does not say."""
    columns = [f"{product.product}_volume" for product in products]
    volumes = pd.DataFrame(np.nan, axis.times, columns)
    if present := [column for column in columns if column in inputs.frames["reserve"]]:
        volumes[present] = inputs.aligned("reserve", present, axis, settings.max_gap_hours, False)
    if settings.volume_share is None:
        return volumes
    for product, (column, bought) in zip(products, volumes.items(), strict=True):
        if purpose == "bid":
            recent = bought[axis.start - 24 * FORECAST_DAYS * HOUR : axis.start - axis.step]
            is_known = recent.notna().any()
        else:
            is_known = bought[axis.start : axis.end - axis.step].notna().all()
        if (bought < 0).any() or (product.volume_mw is None and not is_known):
            raise InputError(
                f"The cap on {product.product} needs the volume bought, zero or more. Give it as "
                f"{column} in reserve.csv, or as the product's volume_mw."
            )
    return volumes
