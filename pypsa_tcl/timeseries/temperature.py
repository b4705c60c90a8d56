"""Checks on outdoor temperatures, made where they enter."""

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError

COLDEST_C, WARMEST_C = -90.0, 60.0  # just beyond the records on Earth


def checked_temperature(temperature: pd.DataFrame) -> pd.DataFrame:
    """Temperatures (time × place, °C) as floats, with any time zone turned into naive UTC."""
    if not isinstance(temperature, pd.DataFrame) or temperature.empty:
        raise InputError(
            "Temperature must be a DataFrame in °C with a row per time and a column per area."
        )
    if temperature.columns.has_duplicates:
        twice = temperature.columns[temperature.columns.duplicated()][0]
        raise InputError(f"Temperature has two columns named {twice}. Keep one.")
    numbers = temperature.apply(pd.to_numeric, errors="coerce").astype(float)
    if getattr(numbers.index, "tz", None) is not None:
        numbers = numbers.tz_convert(None)
    is_bad = ~((numbers >= COLDEST_C) & (numbers <= WARMEST_C)).to_numpy()
    if is_bad.any():
        row, column = np.argwhere(is_bad)[0]
        value = numbers.iat[row, column]
        if np.isnan(value):
            remedy = "Fill the gap with a number."
        elif 180 < value < 340:
            remedy = "That looks like kelvin: subtract 273.15 to get °C."
        else:
            remedy = f"Give °C, between {COLDEST_C:g} and {WARMEST_C:g}."
        place = f"{temperature.columns[column]} at {temperature.index[row]}"
        given = "NaN" if pd.isna(temperature.iat[row, column]) else temperature.iat[row, column]
        raise InputError(f"The temperature of {place} is {given}. {remedy}")
    return numbers
