"""The prices and volumes of the reserve markets, each over `area`, `product` and `time`.

Where a manual product has no price, nothing was bought, and its price stays NaN.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice, some
from pypsa_tcl.inputs.study_inputs import HOUR, Axis, Inputs
from pypsa_tcl.market.forecasts import FORECAST_DAYS
from pypsa_tcl.market.products import Product, are_manual
from pypsa_tcl.study.planning.knowledge import Knowledge
from pypsa_tcl.study.settings import Settings, share_of_volume

BY_PRODUCT = ("area", "product", "time")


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

    def prices(self, inputs: Inputs) -> xr.Variable:
        """EUR per MW and hour."""
        columns = self._columns(inputs)
        for (row, number), name in np.ndenumerate(columns):
            is_manual = self.products[number].is_manual
            wanted = f"{name}_{self._areas[row]}" if is_manual else name
            lack = f"{inputs.places['reserve']} has no column {wanted}"
            if name not in (known := inputs.frames["reserve"]):
                raise InputError(
                    f"{lack}, only {some(list(known), 12)}. Add it with `pypsa-tcl import`, or "
                    "leave it out with the setting `areas` or `products`."
                )
            if is_manual and name == self.products[number].product:
                notice(f"{lack}, so {name} stands in for that area's own price.")
        prices = self._read(inputs, columns, strict=self.knows.has_outcome)
        if self.knows.has_outcome:
            self._check_bought(inputs.places["reserve"], prices)
        return xr.Variable(BY_PRODUCT, prices)

    def forecasts(self, inputs: Inputs) -> xr.Variable:
        """The user's forecast of `prices`, which may leave products out."""
        prices = self._read(inputs, self._columns(inputs), strict=True)
        place = inputs.places["reserve"]
        if np.isnan(prices[..., self.axis.is_studied]).all():
            raise InputError(
                f"{place} has no forecast of {' or '.join(self._names())} for these days. Add one, "
                "or remove the file."
            )
        if lacking := self._lacking(prices):
            notice(f"{place} has no forecast of {lacking} of the hours, where ours is used.")
        return xr.Variable(BY_PRODUCT, prices)

    def volumes(self, inputs: Inputs, prices: Array) -> dict[str, xr.Variable]:
        """The `volume` that the market buys, MW, and whether it `is_shared` by all areas."""
        columns = self._columns(inputs, "_volume")
        volumes, times, start = self._read(inputs, columns, False), self.axis.times, self.axis.start
        is_recent = (times >= start - 24 * FORECAST_DAYS * HOUR) & (times < start)
        for (row, number), column in np.ndenumerate(columns):
            product, bought = self.products[number], volumes[row, number]
            is_needed = ~np.isnan(prices[row, number]) & (product.volume_mw is None)
            is_needed &= self.axis.is_studied if self.knows.has_outcome else is_recent
            if not (self.knows.has_outcome or np.isnan(bought[is_recent]).all()):
                is_needed[:] = False  # any recent volume will do for a forecast
            is_bad = (bought < 0) | (is_needed & np.isnan(bought))
            if is_bad.any() and share_of_volume(self.settings, product) is not None:
                own = f"{product.product}_{self._areas[row]}_volume"
                raise InputError(
                    f"The cap on {product.product} needs the volume bought, zero or more, and "
                    f"there is none for {times[is_bad][0]} UTC. Give it as "
                    f"{own if product.is_manual else column} in reserve.csv, or as the product's "
                    "volume_mw."
                )
        is_shared = xr.Variable(BY_PRODUCT[:2], columns == self._names("_volume"))
        return {"volume": xr.Variable(BY_PRODUCT, volumes), "is_shared": is_shared}

    def is_by_area(self, inputs: Inputs) -> bool:
        """Whether a price or an activation may differ between the areas."""
        return bool(
            are_manual(self.products).any() or (self._columns(inputs) != self._names()).any()
        )

    @property
    def _areas(self) -> Sequence[str]:
        return self.settings.areas or ()

    def _names(self, suffix: str = "") -> NDArray:
        return np.array([product.product + suffix for product in self.products], object)

    def _columns(self, inputs: Inputs, suffix: str = "") -> NDArray:
        """The names (area × product) of the columns to read."""
        known = list(inputs.frames.get("reserve", ()))
        names = [
            [column_for(known, n, area, suffix) for n in self._names()] for area in self._areas
        ]
        return np.array(names, object)

    def _read(self, inputs: Inputs, columns: NDArray, strict: bool) -> Array:
        """`columns` on the axis, with NaN for those that are absent."""
        table = pd.DataFrame(np.nan, self.axis.times, list(dict.fromkeys(columns.flat)))
        for is_manual, gap in ((False, self.settings.max_gap_hours), (True, 0)):
            names = dict.fromkeys(columns[:, are_manual(self.products)[:, 0] == is_manual].flat)
            if read := [name for name in names if name in inputs.frames["reserve"]]:
                is_strict = strict and not is_manual
                table[read] = inputs.aligned("reserve", read, self.axis, gap, is_strict)
        return table[list(columns.flat)].to_numpy(float).T.reshape(*columns.shape, len(table))

    def _check_bought(self, place: str, prices: Array) -> None:
        is_manual = are_manual(self.products)[:, 0]
        if is_manual.any() and np.isnan(prices[:, is_manual][..., self.axis.is_studied]).all():
            raise InputError(
                f"{place} has no prices of {' or '.join(self._names()[is_manual])} for these days. "
                "Add them, choose other days, or leave those products out."
            )
        if lacking := self._lacking(prices):
            place = "The synthetic season" if place == "synthetic" else place
            notice(f"{place} has no price of {lacking} of the hours: none is sold then.")

    def _lacking(self, prices: Array) -> str:
        shares = np.isnan(prices[..., self.axis.is_studied]).mean(axis=(0, 2))
        return " and ".join(
            f"{n} in {x:.1%}" for n, x in zip(self._names(), shares, strict=True) if x
        )
