"""All the time series of a study, as one Dataset whose last dimension is `time`.

- By `area`: `day_ahead`, `imbalance`, `temperature`, and perhaps an `ensemble` (also by `member`).
- By `area` and `product`: `reserve`, `volume`, and the variables of `activation_series`.
- `frequency`, and by `product`, `same_contract`.
- Perhaps the user's `forecast_day_ahead`, `forecast_reserve` and `forecast_temperature`.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl.defaults import NOMINAL_HZ
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.folder import read_series
from pypsa_tcl.inputs.study_inputs import Axis, Inputs, stand_in
from pypsa_tcl.market.products import Product
from pypsa_tcl.study.planning.activation_series import activation_series, uses_regulating
from pypsa_tcl.study.planning.knowledge import Knowledge
from pypsa_tcl.study.planning.reserve_series import BY_PRODUCT, ReserveSeries
from pypsa_tcl.study.settings import Settings

_BY_AREA = ("area", "time")
_GIVE_FORECAST = "Put tomorrow's weather in FOLDER/temperature.csv, and set forecasts = FOLDER."


def gather_series(
    settings: Settings, inputs: Inputs, products: Sequence[Product], axis: Axis, knows: Knowledge
) -> tuple[xr.Dataset, dict[str, str]]:
    """The series, and the source of each; `settings` name the areas."""
    areas, names = list(settings.areas or ()), np.array([p.product for p in products], dtype=str)
    series, sources = xr.Dataset(coords={"area": areas, "product": names, "time": axis.times}), {}
    market = ReserveSeries(settings, products, axis, knows)

    def add(name: str, source: Inputs, quantity: str, strict: bool = True) -> None:
        if quantity not in source.frames or (quantity == "reserve" and not products):
            return
        sources[name] = source.places[quantity]
        if quantity == "reserve":
            series[name] = market.prices(source) if name == quantity else market.forecasts(source)
            return
        columns = [quantity] if quantity == "frequency" else areas
        values = source.aligned(quantity, columns, axis, settings.max_gap_hours, strict).to_numpy()
        series[name] = ("time", values[:, 0]) if quantity == "frequency" else (_BY_AREA, values.T)

    if "frequency" in inputs.frames:
        inputs = _at_nominal(inputs, settings.nominal_hz)
    if settings.forecasts and not knows.has_foresight:
        forecasts = Inputs.read(settings.forecasts, areas=areas)
        for quantity in ("day_ahead", "reserve", "temperature"):
            add(f"forecast_{quantity}", forecasts, quantity)
        if not sources:
            raise InputError(
                f"{settings.forecasts} holds no forecast for this study. Name the files "
                "day_ahead.csv, reserve.csv or temperature.csv."
            )
    if settings.ensemble:
        series["ensemble"] = _ensemble(settings, areas, axis)
        sources |= {f"member_{n}": str(file) for n, file in enumerate(settings.ensemble)}
    for quantity in ("day_ahead", "imbalance", "temperature", "reserve", "frequency"):
        # Tomorrow has no prices yet, and a temperature in the folder stands in for a forecast.
        is_forecast = quantity == "temperature" and "forecast_temperature" not in series
        try:
            add(quantity, inputs, quantity, strict=knows.has_outcome or is_forecast)
        except InputError as error:
            if knows.has_outcome or not is_forecast:
                raise
            raise InputError(f"{error} {_GIVE_FORECAST}") from None
    if not knows.has_outcome:
        series.update(_tomorrows_weather(settings, series))

    if "imbalance" not in series:
        spread = stand_in("spread", areas, axis, settings.seed)
        series["imbalance"] = series["day_ahead"] + spread.to_numpy().T
    if "frequency" not in series:
        frequency = stand_in("frequency", [], axis, settings.seed)["frequency"].to_numpy()
        series["frequency"] = "time", frequency + (settings.nominal_hz - NOMINAL_HZ)
    for quantity in ("imbalance", "frequency"):
        if quantity not in sources:
            sources[quantity] = "synthetic"
            notice(f"{settings.data} has no {quantity}.csv, so that input is synthetic.")
    if not products:
        series["reserve"] = BY_PRODUCT, np.zeros((len(areas), 0, len(axis.times)))
    series.update(market.volumes(inputs, series["reserve"].to_numpy()))
    series.update(activation_series(settings, products, axis, knows, inputs, series))
    series.attrs["is_by_area"] = market.is_by_area(inputs)
    if uses_regulating(settings, products, inputs):
        sources["regulating"] = inputs.places["regulating"]
    return series, sources


def _ensemble(settings: Settings, areas: list[str], axis: Axis) -> xr.Variable:
    def member(file: str) -> pd.DataFrame:
        own = Inputs(
            {"temperature": read_series(file, "temperature", areas)}, {"temperature": file}
        )
        return own.aligned("temperature", areas, axis, settings.max_gap_hours, strict=True)

    members = np.array([member(str(file)) for file in settings.ensemble])
    return xr.Variable(("area", "member", "time"), members.transpose(2, 0, 1))


def _tomorrows_weather(settings: Settings, series: xr.Dataset) -> dict[str, xr.DataArray]:
    if "forecast_temperature" in series:
        forecast = series["forecast_temperature"]
        return {"temperature": forecast.fillna(series.get("temperature", forecast))}
    if "temperature" not in series:
        raise InputError(
            f"A bid needs a temperature forecast, and {settings.data} has no temperature.csv. "
            + _GIVE_FORECAST
        )
    return {"forecast_temperature": series["temperature"]}


def _at_nominal(inputs: Inputs, nominal_hz: float) -> Inputs:
    """`inputs`, whose frequency is that of a grid at `nominal_hz`."""
    frequency, place = inputs.frames["frequency"], inputs.places["frequency"]
    if place == "synthetic":
        frequency = frequency + (nominal_hz - NOMINAL_HZ)
    if abs((mean := frequency["frequency"].mean()) - nominal_hz) > 5:
        raise InputError(f"{place} has a mean of {mean:.1f} Hz. Give nominal_hz = {mean:.0f}.")
    return Inputs(inputs.frames | {"frequency": frequency}, inputs.places)
