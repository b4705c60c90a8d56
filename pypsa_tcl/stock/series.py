"""From a stock and its weather to the series that describe its stores."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from pypsa_tcl._types import Array
from pypsa_tcl.stock.chance import Uncertainty, tighten
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.stock.stock import Stock


class Forecast(NamedTuple):
    """How far the temperatures may be off; see `chance.tighten`."""

    uncertainty: Uncertainty
    lead_hours: Array
    ensemble: xr.DataArray | None
    """Like the temperatures, with its members on a last axis."""


def stock_series(
    stock: Stock,
    outdoor: xr.DataArray,
    step_hours: Array,
    forecast: Forecast | None = None,
    *,
    has_heat: bool = False,
    has_free_heat: bool = False,
) -> xr.Dataset:
    """The `Bounds` and `mwh_per_k`, and if asked for the `heat` in MW and the `free_heat`.

    `outdoor` (°C) has places on its first axis, each with a coordinate `area`, and steps on its
    last. A `forecast` adds the tightened bounds and the end targets, as in `chance_p_max`.
    """
    by_area, places = stock.by_area(), []
    for place, area in enumerate(outdoor["area"].to_numpy()):
        part, degrees = by_area[area], outdoor.to_numpy()[place]
        nominal = part.bounds(area, degrees)
        own = nominal._asdict() | {"mwh_per_k": part.storage(area, degrees)}
        if has_heat:
            own["heat"] = part.heat(area, degrees)
        if has_free_heat:
            rows = [part.free_heat(area, row, step_hours) for row in np.atleast_2d(degrees)]
            own["free_heat"] = np.reshape(rows, degrees.shape)
        if forecast is not None:
            uncertainty, lead_hours, ensemble = forecast
            # As windows of one step, so that each has the end target of a solve ending there.
            bounds, target = tighten(
                part,
                area,
                degrees[..., None],
                lead_hours[:, None],
                step_hours[:, None],
                uncertainty,
                None if ensemble is None else ensemble.to_numpy()[place, ..., None, :],
                Bounds(*(values[..., None] for values in nominal)),
            )
            for key, values in (bounds._asdict() | target._asdict()).items():
                if key != "baseline":
                    own[f"chance_{key}"] = values.reshape(degrees.shape)
        places.append(own)
    return xr.Dataset({key: (outdoor.dims, [own[key] for own in places]) for key in places[0]})
