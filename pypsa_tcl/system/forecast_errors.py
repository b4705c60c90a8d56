"""The scenarios of one timing: the same seeded draws for all timings, scaled by lead time."""

import zlib

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl._types import Array
from pypsa_tcl.defaults import NOMINAL_HZ
from pypsa_tcl.plugin.host.pypsa_arrays import by_name, hours, read
from pypsa_tcl.plugin.record.metadata import Record
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.system.assumptions import LOAD, Assumptions

FORECAST = "forecast"
"""The scenario without errors. It has no weight: its dispatch is the schedule."""

_REFERENCE_LEAD_HOURS = 24
# The correlation from one hour to the next: our assumption, and data/season_statistics.csv.
_PERSISTENCE, _FREQUENCY_PERSISTENCE = 0.9, 0.3
# Our assumptions: no forecast error exceeds three standard deviations, and a schedule gives this
# weight to each of the two scenarios in which all errors are that large.
_LARGEST, _EXTREME_WEIGHT = 3.0, 0.02
_EXTREMES = {"scarce": _LARGEST, "ample": -_LARGEST}


class Errors:
    """Errors over `scenario` and `snapshot`, for a network that has no scenarios yet.

    Draws come in pairs of opposite sign, so each error has a mean of exactly zero. The scenarios
    are the `fresh` pairs, or else those that a schedule is made for: the forecast, the draws and
    the extremes. A few draws alone would leave it no room for the errors that they happen to lack.
    """

    def __init__(
        self,
        n: Network,
        assumed: Assumptions,
        lead_hours: Array,
        fresh: range | None = None,
        has_extremes: bool = True,
    ) -> None:
        self.n, self.assumed, self.fresh = n, assumed, fresh
        self.lead = xr.DataArray(lead_hours, dims="snapshot")
        self.growth = assumed.error_scale * (self.lead / _REFERENCE_LEAD_HOURS) ** 0.5
        count = 2 * len(fresh) if fresh else assumed.scenarios if assumed.error_scale else 1
        self.extremes = _EXTREMES if has_extremes and assumed.error_scale and not fresh else {}
        weight = (1 - _EXTREME_WEIGHT * len(self.extremes)) / count
        self.weights = (
            ({} if fresh else {FORECAST: 0.0})
            | {str(k + 1): weight for k in range(count)}
            | dict.fromkeys(self.extremes, _EXTREME_WEIGHT)
        )

    def normal(self, label: str, persistence: float) -> Array:
        """One standard normal series per pair. Fresh ones do not depend on `scenarios`."""
        key = [self.assumed.seed, zlib.crc32(label.encode()), int(bool(self.fresh))]
        pairs = self.fresh or range(self.assumed.scenarios // 2)
        kept = persistence ** hours(self.n).to_numpy()
        series = np.random.default_rng(key).standard_normal((pairs.stop, len(kept)))[pairs.start :]
        for t in range(1, len(kept)):  # steps may be uneven
            series[:, t] = (
                kept[t - 1] * series[:, t - 1] + (1 - kept[t - 1] ** 2) ** 0.5 * series[:, t]
            )
        # Few draws would make the errors' size a lottery. Fresh pairs must stay independent.
        return series if self.fresh else series / np.sqrt(np.mean(series**2))

    def draws(self, label: str, persistence: float = _PERSISTENCE, scarce: int = 1) -> xr.DataArray:
        """Errors in standard deviations. `scarce` is the sign of one that makes power scarcer."""
        series = self.normal(label, persistence).clip(-_LARGEST, _LARGEST)
        ones = np.ones(series.shape[1])
        forecast = [] if self.fresh else [0 * ones]
        extremes = [scarce * size * ones for size in self.extremes.values()]
        values = np.vstack([*forecast, series, -series, *extremes])[: len(self.weights)]
        return xr.DataArray(values, {"scenario": list(self.weights)}, ("scenario", "snapshot"))

    def availability(self, units: pd.DataFrame) -> dict[str, xr.DataArray]:
        """`p_min_pu` and `p_max_pu` of these Generators. Those of one carrier err together."""
        names = list(units["name"])
        least, most = (read(self.n, "Generator", f"p_{x}_pu", names) for x in ("min", "max"))
        draws = xr.concat([self.draws(carrier, scarce=-1) for carrier in units["carrier"]], "name")
        error = draws * self.growth * by_name(units.set_index("name")["error"])
        room = headroom(most)  # the same both ways, which keeps the mean
        real = most + error.clip(-room, room)
        must_run = least * (real / most.where(most > 0)).fillna(1.0)
        return {"p_min_pu": must_run.where(least > 0, least), "p_max_pu": real}

    def load(self, units: pd.DataFrame) -> xr.DataArray:
        """MW by which these Loads exceed their forecast. All err together."""
        names = list(units["name"])
        forecast = -read(self.n, "Load", "p_set", names).fillna(0) * read(
            self.n, "Load", "sign", names
        )
        share = self.draws(LOAD) * self.growth * by_name(units.set_index("name")["error"])
        return forecast * share.clip(-1, 1)

    def heating(self, record: Record, stock: Stock, outdoor: xr.DataArray) -> xr.DataArray:
        """MW by which each part of the stock needs more than its baseline."""
        uncertainty = self.assumed.scaled_uncertainty
        colder = self.draws("temperature") * uncertainty.temperature_error(self.lead.to_numpy())
        errors = []
        for part in record.stocks.values():
            area, degrees = part["area"], outdoor.sel(column=part["column"]).to_numpy()
            cold, mild = (
                stock.bounds(area, degrees + sign * colder.to_numpy()).baseline for sign in (-1, 1)
            )
            share = part["p_installed"] / (stock.p_installed[area] or 1.0)
            # A central difference, since the baseline is not linear in the temperature.
            errors.append(colder.copy(data=share * (cold - mild) / 2))
        return xr.concat(errors, pd.Index(list(record.stocks), dtype=object, name="name"))

    def activation(self, record: Record) -> xr.DataArray:
        """Each step's mean response per MW of each reserve; positive means more load."""
        deviation = self.draws("frequency", _FREQUENCY_PERSISTENCE) * (
            self.assumed.frequency_error_hz * self.assumed.error_scale
        )
        return xr.concat(
            [
                deviation.copy(data=p.activation(NOMINAL_HZ + deviation.to_numpy()))
                for p in record.products
            ],
            pd.Index(list(record.reserves), name="product"),
        )


def headroom(available: xr.DataArray) -> xr.DataArray:
    """How far an availability can err both ways, between nothing and full output."""
    return available.clip(max=1 - available).clip(min=0)
