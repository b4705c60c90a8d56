"""The paper's Swedish dwellings with gains, and with heat pumps as they are sold."""

from functools import cache

import numpy as np
import pandas as pd

from pypsa_tcl.stock.heaters import relative_cop
from pypsa_tcl.sweden.counties import Zones, area_temperature, counties
from pypsa_tcl.sweden.inventory import swedish_classes

# The one fitted number: with it, the seasons 2016-17 and 2023-24 together take the electricity that
# Eurostat gives for space heating in those years. benchmarks/houses.py repeats the fit.
GAINS_KW = 0.78

_HEATERS = {
    "ground_source": "ground_source",
    "air_to_air": "air_source",
    "air_to_water": "air_source",
    "exhaust_air": "constant",
    "direct_electric": "resistive",
    "electric_boiler": "resistive",
}
_GROUND_SHARE_OF_PEAK = 0.75  # the Swedish Energy Agency advises 70-80 %
_AIR_NEEDS_HELP_C = -7.0  # the median air-to-water pump in the Keymark tests
_BACKUP_KW = 6.0  # as in Hamelin's houses (Schlemminger et al. 2022)
_DESIGN_INDOOR_C = 21.0  # the middle of the paper's set points
_TELLING = ["resistance_k_per_kw", "rating_kw", "efficiency"]  # no setting changes these


def paper_heaters(classes: pd.DataFrame) -> pd.Series:
    """The kind of heater of each class that is one of the paper's; NaN for any other.

    The paper's stock has no column `heater`, which would make its COP follow the weather. Its
    classes are known by their figures instead, in a file or a stored result too.
    """
    return classes[_TELLING].join(_paper_kinds(), on=_TELLING)["heating"]


@cache
def _paper_kinds() -> pd.Series:
    classes = swedish_classes("paper").astype(dict.fromkeys(_TELLING, float))
    return classes.groupby(_TELLING)["heating"].first().map(_HEATERS)


def calibrate(classes: pd.DataFrame, zones: Zones) -> pd.DataFrame:
    """The rows of `swedish_classes` with gains, kinds of heater, and heat pumps sized anew."""
    by_county = counties()[["design_temperature_c"]].T
    design_c = classes["area"].map(area_temperature(by_county, zones).iloc[0]).to_numpy()
    heater = classes["heating"].map(_HEATERS)
    is_ground, is_pump = heater == "ground_source", heater != "resistive"

    def need_kw(outdoor: np.ndarray) -> pd.Series:
        return (_DESIGN_INDOOR_C - outdoor) / classes["resistance_k_per_kw"] - GAINS_KW

    rated_c = np.where(is_ground, design_c, _AIR_NEEDS_HELP_C)
    heat_kw = need_kw(rated_c) * np.where(is_ground, _GROUND_SHARE_OF_PEAK, 1)
    cop = classes["efficiency"] * list(map(relative_cop, heater, rated_c))
    return classes.assign(
        gains_kw=GAINS_KW,
        heater=heater,
        rating_kw=classes["rating_kw"].mask(is_pump, heat_kw / cop),
        # Our assumption: a larger house has a backup that could heat it alone.
        backup_kw=need_kw(design_c).clip(lower=_BACKUP_KW) * is_pump,
    )
