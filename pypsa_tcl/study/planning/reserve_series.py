"""The prices and volumes of the reserve markets, each over `area`, `product` and `time`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.study_inputs import HOUR, Axis, Inputs
from pypsa_tcl.market.forecasts import FORECAST_DAYS
from pypsa_tcl.market.products import Product
from pypsa_tcl.study.planning.knowledge import Knowledge
from pypsa_tcl.study.settings import Settings, share_of_volume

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
        columns = self._columns(inputs)
        for row, number in np.argwhere((columns == self._names()) & self._is_manual):
            name = columns[row, number]
            lack = f"{inputs.places['reserve']} has no column {name}_{self._areas[row]}"
            if name not in inputs.frames["reserve"]:
                raise InputError(
                    f"{lack}. Add it with `pypsa-tcl import`, or change the setting `areas` or "
                    "`products`."
                )
            notice(f"{lack}, so {name} stands in for that area's own price.")
        return self._labelled(self._read(inputs, columns, strict))

    def terms(self, inputs: Inputs, series: xr.Dataset) -> dict[str, xr.Variable]:
        """The `volume` that the market buys, and the prices of `series` with zero for no purchase.

        A volume is in MW, or NaN where the data does not say. `is_shared` tells whether it is
        bought from all areas together.
        """
        volumes = self._columns(inputs, "_volume")
        found = {"volume": self._read(inputs, volumes, strict=False)}
        found["reserve"] = series["reserve"].to_numpy() if self.products else found["volume"]
        if self._is_manual.any():
            is_unsold = self._unsold(inputs, found["reserve"])
            found = {name: np.where(is_unsold, 0.0, values) for name, values in found.items()}
        self._check_volumes(found["volume"], volumes)
        terms = {name: self._labelled(values) for name, values in found.items()}
        terms["is_shared"] = xr.Variable(_DIMS[:2], volumes == self._names("_volume"))
        if "forecast_reserve" in series:
            theirs = series["forecast_reserve"].to_numpy()
            is_unsold = np.isnan(theirs) & self._is_manual[:, None] & self.axis.is_studied
            terms["forecast_reserve"] = self._labelled(np.where(is_unsold, 0.0, theirs))
        return terms

    def is_by_area(self, inputs: Inputs) -> bool:
        """Whether a price or an activation may differ between the areas."""
        return bool(self._is_manual.any() or (self._columns(inputs) != self._names()).any())

    @property
    def _areas(self) -> Sequence[str]:
        return self.settings.areas or ()

    @property
    def _is_manual(self) -> NDArray[np.bool_]:
        return np.array([product.is_manual for product in self.products], bool)

    def _names(self, suffix: str = "") -> NDArray:
        return np.array([product.product + suffix for product in self.products], object)

    def _labelled(self, values: Array) -> xr.Variable:
        return xr.Variable(_DIMS, np.broadcast_to(values, (len(self._areas), *values.shape[-2:])))

    def _columns(self, inputs: Inputs, suffix: str = "") -> NDArray:
        """The names (area × product) of the columns to read."""
        known = list(inputs.frames.get("reserve", ()))
        names = [
            [column_for(known, n, area, suffix) for n in self._names()] for area in self._areas
        ]
        return np.array(names, object)

    def _read(self, inputs: Inputs, columns: NDArray, strict: bool) -> Array:
        """`columns` on the axis. Volumes may be absent, and manual products' gaps stay."""
        table = pd.DataFrame(np.nan, self.axis.times, list(dict.fromkeys(columns.flat)))
        for is_manual, gap in ((False, self.settings.max_gap_hours), (True, 0)):
            names = dict.fromkeys(columns[:, self._is_manual == is_manual].flat)
            if read := [n for n in names if n in self._names() or n in inputs.frames["reserve"]]:
                is_strict = strict and not is_manual
                table[read] = inputs.aligned("reserve", read, self.axis, gap, is_strict)
        return table[list(columns.flat)].to_numpy(float).T.reshape(*columns.shape, len(table))

    def _unsold(self, inputs: Inputs, prices: Array) -> NDArray[np.bool_]:
        """Where a manual product is known not to have been bought."""
        is_empty, place = np.isnan(prices) & self._is_manual[:, None], inputs.places["reserve"]
        has_price = np.asarray(~is_empty[:, self._is_manual].all(axis=(0, 1)))
        names = " or ".join(self._names()[self._is_manual])
        if not self.knows.has_outcome:  # the latest auctions may just not have been added yet
            has_price &= self.axis.times < self.axis.start
            return is_empty & (has_price.cumsum() > 0) & (has_price[::-1].cumsum()[::-1] > 0)
        if not has_price[self.axis.is_studied].any():
            raise InputError(
                f"{place} has no prices of {names} for these days. Add them, choose other days, or "
                "leave those products out."
            )
        place = "The synthetic season" if place == "synthetic" else place
        empty = is_empty[..., self.axis.is_studied].mean(axis=(0, 2))
        if shares := [f"{n} in {x:.1%}" for n, x in zip(self._names(), empty, strict=True) if x]:
            notice(
                f"{place} has no price of {' and '.join(shares)} of the hours: none is sold then."
            )
        return is_empty & ((has_price.cumsum() > 0) | self.axis.is_studied)

    def _check_volumes(self, volumes: Array, columns: NDArray) -> None:
        times, start = self.axis.times, self.axis.start
        is_recent = (times >= start - 24 * FORECAST_DAYS * HOUR) & (times < start)
        for (row, number), column in np.ndenumerate(columns):
            product, bought = self.products[number], volumes[row, number]
            if share_of_volume(self.settings, product) is None:
                continue
            if self.knows.has_outcome:
                is_known = not np.isnan(bought[self.axis.is_studied]).any()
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
