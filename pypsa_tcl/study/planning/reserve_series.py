"""The series of the reserve markets, each over `area`, `product` and `time`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import hold_notices, notice
from pypsa_tcl.inputs.study_inputs import HOUR, Axis, Inputs
from pypsa_tcl.market.activation_orders import ordered
from pypsa_tcl.market.forecasts import FORECAST_DAYS
from pypsa_tcl.market.limits import recharge
from pypsa_tcl.market.products import Product, activation
from pypsa_tcl.study.planning.knowledge import Knowledge
from pypsa_tcl.study.settings import Settings, share_of_volume
from pypsa_tcl.timeseries.resample import QUARTER

_DIMS = ("area", "product", "time")


def column_for(columns: Iterable[str], product: str, area: str, suffix: str = "") -> str:
    """The area's own column of a product if there is one, and otherwise that of all areas."""
    own = f"{product}_{area}{suffix}".casefold()
    return next((name for name in columns if name.casefold() == own), product + suffix)


@dataclass(frozen=True)
class ReserveSeries:
    """Puts the data of some products on a study's axis."""

    settings: Settings
    products: Sequence[Product]
    axis: Axis
    knows: Knowledge

    def prices(self, inputs: Inputs, strict: bool) -> xr.Variable:
        """EUR per MW and hour. Where a manual product has no price, nothing is bought: NaN."""
        columns, is_manual = self._columns(inputs), self._is_manual
        for (row, number), name in np.ndenumerate(columns):
            if is_manual[number] and name not in inputs.frames["reserve"]:
                raise InputError(
                    f"{inputs.places['reserve']} has no column {name}_{self._areas[row]}. Add it "
                    "with `pypsa-tcl import`, or change the setting `areas` or `products`."
                )
        return self._labelled(self._read(inputs, columns, strict))

    def terms(self, inputs: Inputs, series: xr.Dataset) -> dict[str, xr.Variable]:
        """What a study needs to know of the products, beside its other `series`.

        `volume` is the MW that the market buys, or NaN where the data does not say, and
        `is_shared` whether it buys that from all areas together. The others are per MW sold.
        `activation` is the mean MW added, or if negative shed, and `recharge` the MW that then
        restore the store. `premium` is as in `market.settlement.Prices`.
        """
        volumes = self._columns(inputs, "_volume")
        found = {"volume": self._read(inputs, volumes, strict=False)}
        found["reserve"] = series["reserve"].to_numpy() if self.products else found["volume"]
        if self._is_manual.any():
            is_unsold = self._unsold(inputs, found["reserve"])
            found = {name: np.where(is_unsold, 0.0, values) for name, values in found.items()}
        self._check_volumes(found["volume"], volumes)
        found |= self._following_frequency(inputs, series)
        if self._is_manual.any():
            self._add_orders(inputs, series, found["activation"], found["premium"])
        terms = {name: self._labelled(values) for name, values in found.items()}
        terms["is_shared"] = xr.Variable(_DIMS[:2], volumes == self._names("_volume"))
        if "forecast_reserve" in series:
            theirs = series["forecast_reserve"].to_numpy()
            is_unsold = np.isnan(theirs) & self._is_manual[:, None] & self._is_planned
            terms["forecast_reserve"] = self._labelled(np.where(is_unsold, 0.0, theirs))
        return terms

    def is_by_area(self, inputs: Inputs) -> bool:
        """Whether a price or an activation may differ between the areas."""
        return bool(self._is_manual.any() or (self._columns(inputs) != self._names()).any())

    def uses_regulating(self, inputs: Inputs) -> bool:
        """Whether the folder has up and down prices, and some product is paid at them."""
        return "regulating" in inputs.frames and bool((self._has_premium | self._is_manual).any())

    @property
    def _areas(self) -> Sequence[str]:
        return self.settings.areas or ()

    @property
    def _is_manual(self) -> Array:
        return np.array([product.is_manual for product in self.products], bool)

    @property
    def _has_premium(self) -> Array:
        """Which of the products that follow the frequency are paid at up and down prices."""
        is_normal = [not (each.is_for_disturbances or each.is_manual) for each in self.products]
        return np.array(is_normal, bool) & self.settings.settle_activation

    @property
    def _is_planned(self) -> Array:
        return (self.axis.times >= self.axis.start) & (self.axis.times < self.axis.end)

    def _names(self, suffix: str = "") -> Array:
        return np.array([product.product + suffix for product in self.products], object)

    def _labelled(self, values: Array) -> xr.Variable:
        return xr.Variable(_DIMS, np.broadcast_to(values, (len(self._areas), *values.shape[-2:])))

    def _columns(self, inputs: Inputs, suffix: str = "") -> Array:
        """The names (area × product) of the columns to read."""
        known = list(inputs.frames.get("reserve", ()))
        names = [
            [column_for(known, n, area, suffix) for n in self._names()] for area in self._areas
        ]
        return np.array(names, object)

    def _read(self, inputs: Inputs, columns: Array, strict: bool) -> Array:
        """`columns` on the axis. Volumes may be absent, and manual products' gaps stay."""
        table = pd.DataFrame(np.nan, self.axis.times, list(dict.fromkeys(columns.flat)))
        for is_manual, gap in ((False, self.settings.max_gap_hours), (True, 0)):
            names = dict.fromkeys(columns[:, self._is_manual == is_manual].flat)
            if read := [n for n in names if n in self._names() or n in inputs.frames["reserve"]]:
                is_strict = strict and not is_manual
                table[read] = inputs.aligned("reserve", read, self.axis, gap, is_strict)
        return table[list(columns.flat)].to_numpy(float).T.reshape(*columns.shape, len(table))

    def _unsold(self, inputs: Inputs, prices: Array) -> Array:
        """Where a manual product is known not to have been bought."""
        is_empty, place = np.isnan(prices) & self._is_manual[:, None], inputs.places["reserve"]
        has_price = ~is_empty[:, self._is_manual].all(axis=(0, 1))
        names = " or ".join(self._names()[self._is_manual])
        if not self.knows.has_outcome:  # the latest auctions may just not have been added yet
            has_price &= self.axis.times < self.axis.start
            return is_empty & (has_price.cumsum() > 0) & (has_price[::-1].cumsum()[::-1] > 0)
        if not has_price[self._is_planned].any():
            raise InputError(
                f"{place} has no prices of {names} for these days. Add them, choose other days, or "
                "leave those products out."
            )
        empty = is_empty[..., self._is_planned].mean(axis=(0, 2))
        if shares := [f"{n} in {x:.1%}" for n, x in zip(self._names(), empty, strict=True) if x]:
            notice(
                f"{place} has no price of {' and '.join(shares)} of the hours: none is sold then."
            )
        return is_empty & ((has_price.cumsum() > 0) | self._is_planned)

    def _check_volumes(self, volumes: Array, columns: Array) -> None:
        times, start = self.axis.times, self.axis.start
        is_recent = (times >= start - 24 * FORECAST_DAYS * HOUR) & (times < start)
        for (row, number), column in np.ndenumerate(columns):
            product, bought = self.products[number], volumes[row, number]
            if share_of_volume(self.settings, product) is None:
                continue
            if self.knows.has_outcome:
                is_known = not np.isnan(bought[self._is_planned]).any()
            else:
                is_known = not np.isnan(bought[is_recent]).all()
            if (bought < 0).any() or (product.volume_mw is None and not is_known):
                own = (
                    f"{product.product}_{self._areas[row]}_volume" if product.is_manual else column
                )
                raise InputError(
                    f"The cap on {product.product} needs the volume bought, zero or more. Give it "
                    f"as {own} in reserve.csv, or as the product's volume_mw."
                )

    def _following_frequency(self, inputs: Inputs, series: xr.Dataset) -> dict[str, Array]:
        samples = inputs.frames.get("frequency", series["frequency"].to_dataframe())
        shed, added = self._responses(samples)
        moved, recharged = added - shed, np.zeros_like(shed)
        if self.knows.is_replayed:
            start = self.axis.times.get_loc(self.axis.start)
            since = np.nan_to_num(moved[:, start:])
            recharged[:, start:] = recharge(self.products, since, self.axis.step / HOUR)
        up, down = regulating = self._regulating(inputs, self.axis) - series["imbalance"].to_numpy()
        premium = np.nan_to_num(shed * up[:, None]) - np.nan_to_num(added * down[:, None])
        premium[:, ~self._has_premium] = 0
        lacking = np.isnan(regulating[..., self._is_planned]).mean()
        is_past = self.axis.start <= inputs.frames["day_ahead"].index[-1]
        if self.uses_regulating(inputs) and lacking and is_past:
            notice(
                f"{inputs.places['regulating']} lacks {lacking:.1%} of the up and down prices. "
                "Activated energy is paid at the imbalance price there."
            )
        return {"activation": moved + 0 * premium, "recharge": recharged, "premium": premium}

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

    def _regulating(self, inputs: Inputs, axis: Axis) -> Array:
        """The up and the down prices (2 × area × step), EUR/MWh; NaN where there are none."""
        wanted = [f"{area}_{way}" for way in ("up", "down") for area in self._areas]
        prices = pd.DataFrame(np.nan, axis.times, wanted)
        if self.uses_regulating(inputs):
            present = [column for column in wanted if column in inputs.frames["regulating"]]
            prices[present] = inputs.aligned("regulating", present, axis, 0, False)
        return prices.to_numpy().T.reshape(2, len(self._areas), -1)

    def _add_orders(self, inputs: Inputs, series: xr.Dataset, moved: Array, premium: Array) -> None:
        """Fill in the manual products, which are ordered by the quarter-hour whatever the step."""
        if self.settings.zero_mean_activation:
            return
        if "regulating" not in inputs.frames and inputs.places["day_ahead"] != "synthetic":
            notice(
                f"{self.settings.data} has no regulating.csv, so the imbalance price decides when "
                "mFRR is activated, and pays for it."
            )
        quarters, count = replace(self.axis, step=QUARTER), self.axis.step // QUARTER

        def fine(quantity: str) -> Array:
            coarse = series[quantity].to_numpy().repeat(count, axis=-1)
            if quantity not in inputs.frames:
                return coarse
            own = inputs.aligned(quantity, self._areas, quarters, 0, False).to_numpy().T
            return np.where(np.isnan(own), coarse, own)

        regulating, day_ahead = self._regulating(inputs, quarters), fine("day_ahead")
        up, down = np.where(np.isnan(regulating), fine("imbalance"), regulating)
        settled = np.nan_to_num(series["imbalance"].to_numpy()) * self.settings.settle_activation
        for number in np.flatnonzero(self._is_manual):
            by_quarter = ordered(self.products[number], up, down, day_ahead)
            added, earned = np.reshape(by_quarter, (2, len(up), -1, count)).mean(axis=-1)
            moved[:, number], premium[:, number] = added + 0.0, earned + added * settled
