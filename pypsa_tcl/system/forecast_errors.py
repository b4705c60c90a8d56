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


class Errors:
    """Errors over `scenario` and `snapshot`, for a network that has no scenarios yet.

    Scenarios come in pairs of opposite sign, so each error has a mean of exactly zero.
    """

    def __init__(self, n: Network, assumed: Assumptions, lead_hours: Array) -> None:
        self.n, self.assumed = n, assumed
        self.lead = xr.DataArray(lead_hours, dims="snapshot")
        self.growth = assumed.error_scale * (self.lead / _REFERENCE_LEAD_HOURS) ** 0.5
        count = assumed.scenarios if assumed.error_scale else 1
        self.weights = {FORECAST: 0.0} | {str(k + 1): 1 / count for k in range(count)}

    def draws(self, label: str, persistence: float = _PERSISTENCE) -> xr.DataArray:
        """Standard normal series, which depend on the seed and the label alone."""
        rng = np.random.default_rng([self.assumed.seed, zlib.crc32(label.encode())])
        kept = persistence ** hours(self.n).to_numpy()
        series = rng.standard_normal((self.assumed.scenarios // 2, len(kept)))
        for t in range(1, len(kept)):  # steps may be uneven
            series[:, t] = (
                kept[t - 1] * series[:, t - 1] + (1 - kept[t - 1] ** 2) ** 0.5 * series[:, t]
            )
        series /= np.sqrt(np.mean(series**2))  # or few draws would make the errors' size a lottery
        values = np.vstack([np.zeros(len(kept)), series, -series])[: len(self.weights)]
        return xr.DataArray(values, {"scenario": list(self.weights)}, ("scenario", "snapshot"))

    def availability(self, units: pd.DataFrame) -> dict[str, xr.DataArray]:
        """`p_min_pu` and `p_max_pu` of these Generators. Those of one carrier err together."""
        names = list(units["name"])
        least, most = (read(self.n, "Generator", f"p_{x}_pu", names) for x in ("min", "max"))
        draws = xr.concat([self.draws(carrier) for carrier in units["carrier"]], "name")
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
