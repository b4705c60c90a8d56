"""Drawing single houses from the classes of a stock."""

from copy import deepcopy

import numpy as np
from pydantic import Field

from pypsa_tcl.errors import InputError
from pypsa_tcl.schema import Schema
from pypsa_tcl.stock.envelope import physics
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.timeseries.temperature import COLDEST_C, WARMEST_C
from pypsa_tcl.verification.fleet import Fleet
from pypsa_tcl.verification.houses import Houses


class Simulation(Schema):
    """How a fleet is simulated. All defaults are our assumptions.

    Attributes
    ----------
    houses
        Size of the sample, which may be above or below the number of dwellings.
    step_seconds
        Length of a step.
    lockout_minutes
        Minimum on and off time, rounded up to whole steps. It binds the controller, never the
        thermostat.
    noise_k
        Standard deviation of the random change in each indoor temperature over one hour.
    """

    houses: int = Field(default=10_000, ge=1, le=5_000_000)
    step_seconds: float = Field(default=60.0, ge=1, le=60)
    lockout_minutes: float = Field(default=5.0, ge=0, le=1440)
    noise_k: float = Field(default=0.0, ge=0, le=5)
    seed: int = Field(default=0, ge=0)


class Sample:
    """A systematic sample of one area's dwellings."""

    def __init__(self, stock: Stock, area: str, simulation: Simulation) -> None:
        classes = stock.select(area).classes
        self._simulation, self._random = simulation, np.random.default_rng(simulation.seed)
        dwellings = classes["dwellings"].to_numpy()
        spacing = dwellings.sum() / simulation.houses
        marks = (np.arange(simulation.houses) + self._random.random()) * spacing
        row = np.searchsorted(dwellings.cumsum()[:-1], marks, side="right")
        drawn, self._counts = np.unique(row, return_counts=True)
        # A class's houses share its dwellings exactly. One too small to be sure of a house stands
        # in for the small ones that got none.
        self._thousands = np.maximum(dwellings[drawn], spacing) / self._counts / 1000
        self._physics = physics(classes.iloc[drawn])
        self._set_point = classes["set_point_c"].to_numpy()[drawn]

    def at(self, outdoor: float) -> Houses:
        """The houses at `outdoor`, °C."""
        if not COLDEST_C <= outdoor <= WARMEST_C:
            raise InputError(
                f"An outdoor temperature is {outdoor}. Give °C, between {COLDEST_C:g} and "
                f"{WARMEST_C:g}."
            )
        classes, stage = self._physics, self._physics.stage(np.asarray(outdoor))
        return Houses(
            self._counts,
            classes.time_constant,
            classes.band,
            classes.gains_k,
            stage.ambient,
            stage.lift,
            self._set_point,
            self._thousands * stage.rating,
            self._thousands * stage.steady,
            self._thousands * classes.capacitance / stage.efficiency,
        )

    def fleet(self, outdoor: float, energy: float | None = None) -> Fleet:
        """The houses at the start, when it is `outdoor` °C.

        They store `energy`, MWh from the middle of the band; beyond the band, its edge is taken.
        By default they are as their thermostats would have left them.
        """
        if energy is not None and not np.isfinite(energy):
            raise InputError(f"The fleet's starting energy is {energy}. Give a number in MWh.")
        terms = self._simulation.model_dump(exclude={"houses", "seed"})
        return Fleet(self.at(outdoor), energy, deepcopy(self._random), **terms)
