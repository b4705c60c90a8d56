"""The series of the reserve markets, each over `area`, `product` and `time`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import hold_notices, notice
from pypsa_tcl.inputs.study_inputs import HOUR, Axis, Inputs
from pypsa_tcl.market.forecasts import FORECAST_DAYS
from pypsa_tcl.market.limits import recharge
from pypsa_tcl.market.products import Product, activation
from pypsa_tcl.study.planning.knowledge import Knowledge
from pypsa_tcl.study.settings import Settings

_DIMS = ("area", "product", "time")


@dataclass(frozen=True)
class ReserveSeries:
    """Puts the data of some products on a study's axis."""

    settings: Settings
    products: Sequence[Product]
    axis: Axis
    knows: Knowledge

    def prices(self, inputs: Inputs, strict: bool) -> xr.Variable:
        """EUR per MW and hour."""
        names = [product.product for product in self.products]
        gap = self.settings.max_gap_hours
        return self._labelled(inputs.aligned("reserve", names, self.axis, gap, strict).to_numpy().T)

    def terms(self, inputs: Inputs, series: xr.Dataset) -> dict[str, xr.Variable]:
        """What else a study needs to know of the products, beside its other `series`.

        `volume` is the MW that the market buys, and NaN where the data does not say. The others are
        per MW sold. `activation` is the mean MW added, or if negative shed, and `recharge` the MW
        that then restore the store. `premium` is as in `market.settlement.Prices`.
        """
        volume = self._volumes(inputs)
        samples = inputs.frames.get("frequency", series["frequency"].to_dataframe())
        shed, added = self._responses(samples)
        moved, recharged = added - shed, np.zeros_like(shed)
        if self.knows.is_replayed:
            start = self.axis.times.get_loc(self.axis.start)
            since = np.nan_to_num(moved[:, start:])
            recharged[:, start:] = recharge(self.products, since, self.axis.step / HOUR)
        up, down = self._regulating(inputs) - series["imbalance"].to_numpy()
        premium = np.nan_to_num(shed * up[:, None]) - np.nan_to_num(added * down[:, None])
        premium[:, [product.is_for_disturbances for product in self.products]] = 0
        found = {"volume": volume, "activation": moved, "recharge": recharged, "premium": premium}
        if not self.products:
            found["reserve"] = volume
        return {name: self._labelled(values) for name, values in found.items()}

    def uses_regulating(self, inputs: Inputs) -> bool:
        """Whether the folder has up and down prices, and some product is paid at them."""
        is_paid = any(not product.is_for_disturbances for product in self.products)
        return is_paid and self.settings.settle_activation and "regulating" in inputs.frames

    @property
    def _areas(self) -> Sequence[str]:
        return self.settings.areas or ()

    def _labelled(self, values: Array) -> xr.Variable:
        return xr.Variable(_DIMS, np.broadcast_to(values, (len(self._areas), *values.shape[-2:])))

    def _responses(self, frequency: pd.DataFrame) -> list[Array]:
        """The mean MW shed and added (product × step), from the response to every sample."""
        settings = self.settings
        if not self.products or settings.zero_mean_activation:
            return [np.zeros((len(self.products), len(self.axis.times)))] * 2
        samples = frequency["frequency"].to_numpy()
        response = activation(self.products, samples, settings.nominal_hz).T
        both = pd.DataFrame(np.hstack([-response, response]).clip(min=0), frequency.index)
        source = Inputs({"frequency": both}, {"frequency": "frequency"})
        with hold_notices():  # the frequency itself has named its gaps
            means = source.aligned(
                "frequency", list(both), self.axis, settings.max_gap_hours, self.knows.has_outcome
            )
        return np.vsplit(means.to_numpy().T, 2)

    def _regulating(self, inputs: Inputs) -> Array:
        """The up and the down prices (2 × area × step), EUR/MWh; NaN where there are none."""
        axis = self.axis
        wanted = [f"{area}_{way}" for way in ("up", "down") for area in self._areas]
        prices = pd.DataFrame(np.nan, axis.times, wanted)
        if self.uses_regulating(inputs):
            present = [column for column in wanted if column in inputs.frames["regulating"]]
            prices[present] = inputs.aligned("regulating", present, axis, 0, False)
            lacking = prices[axis.start : axis.end - axis.step].isna().mean(axis=None)
            if lacking and axis.start <= inputs.frames["day_ahead"].index[-1]:
                notice(
                    f"{inputs.places['regulating']} lacks {lacking:.1%} of the up and down prices. "
                    "Activated energy is paid at the imbalance price there."
                )
        return prices.to_numpy().T.reshape(2, len(self._areas), -1)

    def _volumes(self, inputs: Inputs) -> Array:
        settings, axis = self.settings, self.axis
        columns = [f"{product.product}_volume" for product in self.products]
        volumes = pd.DataFrame(np.nan, axis.times, columns)
        if present := [column for column in columns if column in inputs.frames["reserve"]]:
            volumes[present] = inputs.aligned(
                "reserve", present, axis, settings.max_gap_hours, False
            )
        if settings.volume_share is None:
            return volumes.to_numpy(float).T
        for product, (column, bought) in zip(self.products, volumes.items(), strict=True):
            if self.knows.has_outcome:
                is_known = bought[axis.start : axis.end - axis.step].notna().all()
            else:
                recent = bought[axis.start - 24 * FORECAST_DAYS * HOUR : axis.start - axis.step]
                is_known = recent.notna().any()
            if (bought < 0).any() or (product.volume_mw is None and not is_known):
                raise InputError(
                    f"The cap on {product.product} needs the volume bought, zero or more. Give it "
                    f"as {column} in reserve.csv, or as the product's volume_mw."
                )
        return volumes.to_numpy(float).T
