"""Checks on outdoor temperatures, made where they enter."""

from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl.errors import InputError
from pypsa_tcl.netcdf import read_netcdf

COLDEST_C, WARMEST_C = -90.0, 60.0  # just beyond the records on Earth
READ_WITH_TIMES = "Read a file with pd.read_csv(path, index_col=0, parse_dates=True)."

Temperature: TypeAlias = pd.DataFrame | xr.DataArray | xr.Dataset | str | Path
"""°C by time and place: a table, or PyPSA-Eur's array over `time` and `name`, or its file."""


def opened(temperature: Temperature) -> pd.DataFrame | xr.DataArray:
    """The one array in a netCDF file or a Dataset; anything else as it is."""
    place = "The temperature"
    if isinstance(temperature, str | Path):
        place = str(temperature)
        try:
            temperature = read_netcdf(Path(temperature))
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(
                f"Cannot read the temperature in {place}: {reason}. Give a netCDF file such as "
                "PyPSA-Eur's temp_air_total_base_s_{clusters}.nc, or a DataFrame."
            ) from error
    if not isinstance(temperature, xr.Dataset):
        return temperature
    if len(temperature) != 1:
        raise InputError(f"{place} has the variables {list(temperature)}. Give one of them.")
    return next(iter(temperature.values()))


def unpeopled(temperature: pd.DataFrame) -> list[str]:
    """The columns at a constant 0 °C, PyPSA-Eur's mark for no people, beside ones that vary."""
    is_zero = (temperature == 0).all()
    return list(is_zero.index[is_zero]) if (temperature.max() > temperature.min()).any() else []


def checked_temperature(temperature: Temperature) -> pd.DataFrame:
    """Temperatures (time × place, °C) as floats, with any time zone turned into naive UTC."""
    temperature = opened(temperature)
    if isinstance(temperature, xr.DataArray):
        time = [dim for dim in temperature.dims if dim in ("time", "snapshot")]
        if temperature.ndim != 2 or len(time) != 1:
            raise InputError(
                f"The temperature has the dimensions {temperature.dims}. Give `time` and one for "
                "the places."
            )
        temperature = temperature.transpose(*time, ...).to_pandas()
    if not isinstance(temperature, pd.DataFrame) or temperature.empty:
        raise InputError(
            "Temperature must be a DataFrame in °C with a row per time and a column per area."
        )
    if temperature.columns.has_duplicates:
        twice = temperature.columns[temperature.columns.duplicated()][0]
        raise InputError(f"Temperature has two columns named {twice}. Keep one.")
    numbers = as_numbers(temperature)
    if getattr(numbers.index, "tz", None) is not None:
        numbers = numbers.tz_convert(None)
    is_bad = ~((numbers >= COLDEST_C) & (numbers <= WARMEST_C)).to_numpy()
    if is_bad.any():
        row, column = np.argwhere(is_bad)[0]
        value = numbers.iat[row, column]
        if numbers.iloc[:, column].isna().all() and temperature.iloc[:, column].notna().all():
            remedy = f"Give numbers, and put any times in the index. {READ_WITH_TIMES}"
        elif np.isnan(value):
            remedy = "Fill the gap with a number."
        elif 180 < value < 340:
            remedy = "That looks like kelvin: subtract 273.15 to get °C."
        else:
            remedy = f"Give °C, between {COLDEST_C:g} and {WARMEST_C:g}."
        place = f"{temperature.columns[column]} at {temperature.index[row]}"
        given = "NaN" if pd.isna(temperature.iat[row, column]) else temperature.iat[row, column]
        raise InputError(f"The temperature of {place} is {given}. {remedy}")
    return numbers


def as_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Floats, with NaN for whatever is no number."""
    if (table.dtypes == "float64").all():
        return table.copy()
    return table.apply(pd.to_numeric, errors="coerce").astype(float)
