"""Kinds of heater, and how their efficiency follows the outdoor temperature."""

import re

import numpy as np
from numpy.typing import NDArray

from pypsa_tcl._types import Array

HEATERS = ("constant", "resistive", "air_source", "ground_source")

# When2Heat (Ruhnau et al. 2019): COP = a + b ΔT + c ΔT², with radiators at 40 °C less the outdoor
# temperature. The source is the outdoor air, or brine at 0 °C, so ΔT = 40 - slope × outdoor.
_CURVES = {
    "air_source": (6.08, -0.0941, 0.000464, 2),
    "ground_source": (10.29, -0.2084, 0.001322, 1),
}
_RISE_AT_ZERO_K, _LEAST_RISE_K = 40.0, 15.0


def heater_name(text: object) -> str:
    """`Air source` as `air_source`."""
    return re.sub(r"[\s-]", "_", str(text).strip().lower())


def efficiencies(heater: NDArray[np.intp], at_zero: Array, outdoor: Array) -> Array:
    """Of heaters (positions in `HEATERS`) at `outdoor`, °C, on a further, last axis."""
    if not heater.any():
        return at_zero
    curves = np.stack([relative_cop(kind, outdoor) for kind in HEATERS], axis=-1)
    # No heat pump does worse than a resistor.
    return np.maximum(at_zero * curves[..., heater], np.minimum(at_zero, 1))


def relative_cop(heater: str, outdoor: Array) -> Array:
    """A heater's COP at `outdoor`, °C, as a multiple of its COP at 0 °C."""
    if heater not in _CURVES:
        return np.ones_like(outdoor, dtype=float)
    a, b, c, slope = _CURVES[heater]
    # Past its vertex, the parabola would make a pump better as the cold deepens.
    rise = np.clip(_RISE_AT_ZERO_K - slope * outdoor, _LEAST_RISE_K, -b / (2 * c))
    return np.polyval([c, b, a], rise) / np.polyval([c, b, a], _RISE_AT_ZERO_K)
