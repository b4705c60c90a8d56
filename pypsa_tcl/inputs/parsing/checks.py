"""Values that cannot be right, or that look wrong. The bounds are our assumptions."""

import re

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.inputs.parsing.units import label_words
from pypsa_tcl.timeseries.resample import intervals
from pypsa_tcl.timeseries.temperature import COLDEST_C, WARMEST_C

LARGEST_PRICE = 1e6  # EUR/MWh; far above any market's cap


def nominal_hz(frequency: pd.Series) -> float:
    """The nominal frequency, 50 or 60 Hz, of the grid that samples come from."""
    return 60.0 if frequency.between(55, 65).mean() > 0.5 else 50.0


def checked_values(values: pd.Series, quantity: str, label: str, place: str) -> pd.Series:
    """A column, indexed by line, if it can be what it is taken for. Frequency loses dropouts."""
    if quantity == "temperature":
        if re.search(r"\b(k|kelvin|f|degf|fahrenheit)\b", label_words(_unit_part(label))):
            raise InputError(f"{place}, column {label!r} is not in °C. Convert it to °C.")
        in_kelvin = values.median() > 150 if values.notna().any() else False
        remedy = "It looks like kelvin: subtract 273.15." if in_kelvin else "Correct or empty it."
        _refuse_outside(
            values, (COLDEST_C, WARMEST_C), label, place, f"temperature in °C. {remedy}"
        )
    elif quantity == "frequency":
        nominal = nominal_hz(values)
        possible = (nominal - 5, nominal + 5)
        dropouts = values.notna() & ~values.between(*possible)
        if dropouts.mean() > 0.05:
            remedy = "Give the frequency itself, near 50, and not its deviation."
            _refuse_outside(values, possible, label, place, f"frequency in Hz. {remedy}")
        if dropouts.any():
            notice(
                f"{place}: {dropouts.sum()} frequencies far from {nominal:g} Hz count as missing."
            )
        return values.mask(dropouts)
    else:
        bounds = (-LARGEST_PRICE, LARGEST_PRICE)
        _refuse_outside(values, bounds, label, place, "price or volume. Correct or empty it.")
    return values


def note_oddities(frame: pd.DataFrame, quantity: str, place: str) -> None:
    """Flag prices that may be per kWh, and a frequency meter that is off."""
    if quantity == "day_ahead" and len(frame) >= 24 and 0 < frame.abs().max().max() < 2:
        notice(
            f"{place}: all prices are below 2 EUR/MWh. If they are per kWh, say so in the header."
        )
    if quantity == "frequency" and len(known := frame["frequency"].dropna()):
        starts, ends = intervals(known.index)
        mean, nominal = np.average(known, weights=ends - starts), nominal_hz(known)
        # The operators keep clocks on time, so over days the mean is within a few mHz of nominal.
        is_long = frame.index[-1] - frame.index[0] >= pd.Timedelta(hours=20)
        if abs(mean - nominal) > (0.01 if is_long else 0.05):
            notice(
                f"{place}: the mean frequency is {mean:.3f} Hz, far from {nominal:g} Hz. "
                "If the meter is off, reserves will seem activated one way; subtract the offset."
            )


def by_time(values: pd.DataFrame, times: pd.Series, place: str) -> pd.DataFrame:
    """Rows that are indexed by line, sorted by time. A repeated time must repeat its values."""
    values, times = values[times.notna()], times.dropna()
    index = pd.DatetimeIndex(times, name="time").as_unit("us")
    if index.is_unique:
        return values.set_axis(index).sort_index()
    first = values.groupby(times).transform("first")
    if (differs := (values.notna() & (values != first)).any(axis="columns")).any():
        line = differs.idxmax()
        raise InputError(
            f"{place}, lines {(times == times[line]).idxmax()} and {line}: the time "
            f"{times[line]:%Y-%m-%d %H:%M} UTC comes twice, with different values. "
            "Remove one of the rows, or check the time zone."
        )
    return values.groupby(index).first()


def _unit_part(label: str) -> str:
    return " ".join(re.findall(r"[(\[°_](.*)", label))


def _refuse_outside(
    values: pd.Series, bounds: tuple[float, float], label: str, place: str, what: str
) -> None:
    if (outside := values.notna() & ~values.between(*bounds)).any():
        line = outside.idxmax()
        raise InputError(f"{place}, line {line}, column {label!r}: {values[line]:g} is no {what}")
