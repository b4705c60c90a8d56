"""All the time series of a study: the data, stand-ins for what it lacks, forecasts, an ensemble."""

from typing import Literal

import numpy as np
import pandas as pd

from pypsa_tcl.defaults import NOMINAL_HZ
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.folder import read_series
from pypsa_tcl.inputs.study_inputs import BY_AREA, Axis, Inputs, stand_in
from pypsa_tcl.study.settings import Settings

Purpose = Literal["run", "backtest", "bid"]


def gather_series(
    settings: Settings, inputs: Inputs, axis: Axis, purpose: Purpose
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """The series of `Setup`, and the source of each; `settings` name the areas and products."""
    areas, products = list(settings.areas or ()), list(settings.products or ())
    columns = {
        **dict.fromkeys(BY_AREA, areas),
        "reserve": products,
        "frequency": ["frequency"],
    }
    series, sources = {}, {}

    def add(name: str, source: Inputs, quantity: str, strict: bool = True) -> None:
        if quantity in source.frames and columns[quantity]:
            gap = settings.max_gap_hours
            if quantity == "frequency":
                source = _limited(source, settings)
            series[name] = source.aligned(quantity, columns[quantity], axis, gap, strict)
            sources[name] = source.places[quantity]

    if settings.forecasts and purpose != "run":
        forecasts = Inputs.read(settings.forecasts)
        for quantity in ("day_ahead", "reserve", "temperature"):
            add(f"forecast_{quantity}", forecasts, quantity)
        if not series:
            raise InputError(
                f"{settings.forecasts} holds no forecast for this study. Name the files "
                "day_ahead.csv, reserve.csv or temperature.csv."
            )
    for number, file in enumerate(settings.ensemble):
        member = Inputs(
            {"temperature": read_series(file, "temperature")}, {"temperature": str(file)}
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
    series["volume"] = _volumes(inputs, products, axis, settings.max_gap_hours)
    return series, sources


def _limited(inputs: Inputs, settings: Settings) -> Inputs:
    """The frequency, limited before it is averaged."""
    frequency, place = inputs.frames["frequency"], inputs.places["frequency"]
    if place == "synthetic":
        frequency = frequency + (settings.nominal_hz - NOMINAL_HZ)
    if abs((mean := frequency["frequency"].mean()) - settings.nominal_hz) > 5:
        raise InputError(f"{place} has a mean of {mean:.1f} Hz. Give nominal_hz = {mean:.0f}.")
    return Inputs({"frequency": frequency.clip(*settings.frequency_band)}, inputs.places)


def _volumes(inputs: Inputs, products: list[str], axis: Axis, max_gap_hours: float) -> pd.DataFrame:
    """MW bought of each product; NaN where the data does not say."""
    columns = [f"{product}_volume" for product in products]
    present = [column for column in columns if column in inputs.frames["reserve"]]
    if not present:
        return pd.DataFrame(np.nan, axis.times, columns)
    return inputs.aligned("reserve", present, axis, max_gap_hours, False).reindex(columns=columns)
