"""The settings of a study, and the two presets. The manual gives each default's source."""

import os
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from pypsa_tcl.defaults import GATE_CLOSURE, NOMINAL_HZ, TIME_ZONE
from pypsa_tcl.market.products import Product
from pypsa_tcl.market.timing import MAX_LEAD_HOURS, GateClosure, TimeZone
from pypsa_tcl.model.window_data import check_window_size
from pypsa_tcl.results.packed_stock import PackedStock
from pypsa_tcl.stock.chance import Uncertainty
from pypsa_tcl.stock.heaters import HEATERS, heater_name
from pypsa_tcl.stock.stock import BAND_K, SET_POINTS_C, Stock
from pypsa_tcl.sweden.counties import Zones
from pypsa_tcl.timeseries.days import Day

MAX_SCENARIOS = 1000

# The defaults below are the preset `paper`; `today` changes these.
TODAY = {
    "zones": "actual",
    "calibrated": True,
    "deliverable": True,
    "standing_loss": True,
    "look_ahead_hours": 12,
    "carry_state": True,
    "reserve_rules": "today",
    "volume_share": 0.2,
    "imbalance_fee": 1.15,
    "imbalance_limit_mw": 0,
    "settle_activation": True,
    "energy_bid_step_mw": 0.1,
    "publication_delay_hours": 1,
    "activation_margin": 0.75,
    "weather_margin": 2,
    "deterministic": True,
}
MFRR_SETTINGS = ("mfrr_endurance_hours", "mfrr_volume_share", "mfrr_activation_price")
PATHS = ("data", "forecasts", "ensemble", "stock", "product_table")
_WORDS = ("preset", "zones", "reserve_rules", "engine", "solver_name")  # of fixed lists
# Only a result's settings, which list every default, give all of these.
_RECORDED = {"stock", "product_table", "solver_name", "forecasts", "band", "set_points", "zones"}


class Settings(Uncertainty):
    """Everything that decides a study's result, besides the data itself.

    `Study` takes these as keywords. The signature shows the defaults of the preset `paper`. The
    manual's page on settings gives those of `today`, and the source of each.

    Parameters
    ----------
    preset
        `"paper"` is the method and market of Herre et al. (2021). `"today"` has today's rules,
        the calibrated stock and limits that single houses can follow.
    seed
        Seeds the scenarios, forecast errors and synthetic inputs.
    data
        The input folder. Without it, the season is synthetic.
    forecasts
        A folder of your own forecasts, for `backtest` and `bid`.
    start, end
        The first and the last local day. By default the data's heating season.
    step_minutes
        15, 30 or 60. By default the step of the day-ahead prices.
    time_zone
        The clock of days and gate closures.
    nominal_hz
        The grid's frequency, 50 or 60 Hz.
    max_gap_hours
        The longest gap in the data that is filled.
    stock
        A `Stock`, or the path of its table. By default Sweden's.
    areas
        The areas to study. By default those of the stock that the data has.
    heaters
        The kinds of heater to study, as for `Stock.select`. By default all.
    dwellings
        Scales the chosen areas and heaters to this number of dwellings in all.
    zones, calibrated, set_points, band
        As for `Stock.sweden`, with set points in °C and the band's whole width in K.
    usable_mass
        The share of the capacitance that takes part, from 0.01 to 1.
    deliverable
        Narrows the envelope so that single houses can follow the schedule.
    standing_loss
        A warm dwelling loses more heat, and a cool one less.
    chance_constraints
        Tightens the bounds against errors in the temperature and in the stock's response.
    epsilon, temperature_error_k, temperature_error_k_per_hour, response_error
        The allowed risk and the size of those errors, as for `Uncertainty`.
    ensemble
        Files of equally likely temperatures, °C, which replace the normal error.
    gate_closure
        When bids are due: a clock time on the day before, or a lead time such as `"1h"`.
    contract_hours
        Hours that are committed at once.
    look_ahead_hours
        Further hours that are optimised but not committed.
    carry_state
        Each window starts where the last one ended. By default only with a look-ahead.
    terminal_penalty
        EUR/MWh on a window's last state. By default its last day-ahead price.
    publication_delay_hours
        Hours until imbalance prices and frequency are known.
    reserve_rules
        `"paper"` sells FCR-N with energy for half a step. `"today"` uses the table of products.
    products
        The reserve products to sell. By default all that the data has prices of, apart from
        `mfrr_up` and `mfrr_down`.
    product_table
        A table whose rows extend or replace today's products.
    volume_share
        The most that is sold of a product, as a share of the volume that the market buys.
    mfrr_endurance_hours, mfrr_volume_share, mfrr_activation_price
        The hours for which mFRR must last, its own `volume_share`, and the EUR/MWh beyond the
        day-ahead price at which it is activated. By default 1, `volume_share` and 500.
    imbalance_fee
        EUR/MWh on imbalance either way.
    imbalance_limit_mw
        The most deliberate imbalance in each area.
    peak_price
        EUR per kW and month on each area's highest power.
    settle_activation
        Pays for the energy that activated reserve moves.
    energy_bid_step_mw
        The step of day-ahead bids in `backtest` and `bid`.
    scenarios, history_days
        The number of scenarios, and the days before each window that they are drawn from.
    alpha, beta
        CVaR is the mean cost of the worst 1 - `alpha` of the scenarios; `beta` is its weight.
    deterministic
        Plans on the scenarios' mean.
    zero_mean_activation
        Assumes that activation moves no energy.
    activation_margin
        Room kept in the store, in hours of full activation; in a `run`, in steps.
    weather_margin
        Room kept beside the reserve for warmer or colder weather, in standard deviations.
    engine, solver_name
        As for `solve_window`.

    Raises
    ------
    InputError
        For an unknown name or a value out of range.
    """

    preset: Literal["paper", "today"] = "paper"
    seed: int = Field(default=0, ge=0, lt=2**63)

    # Data and period
    data: Path | None = None
    forecasts: Path | None = None
    ensemble: tuple[Path, ...] = Field(default=(), max_length=200)
    start: Day | None = None
    end: Day | None = None
    step_minutes: Literal[15, 30, 60] | None = None
    time_zone: TimeZone = TIME_ZONE
    max_gap_hours: float = Field(default=3, ge=0)

    # The stock
    stock: Path | PackedStock | None = None
    areas: tuple[str, ...] | None = Field(default=None, min_length=1)
    heaters: tuple[str, ...] | None = Field(default=None, min_length=1)
    dwellings: float | None = Field(default=None, gt=0, le=1e9)
    zones: Zones = "paper"
    calibrated: bool = False
    usable_mass: float = Field(default=1, ge=0.01, le=1)
    set_points: tuple[float, ...] = SET_POINTS_C
    band: float = Field(default=BAND_K, ge=0, le=20)
    deliverable: bool = False
    standing_loss: bool = False
    chance_constraints: bool = True

    # Timing
    gate_closure: GateClosure = GATE_CLOSURE
    contract_hours: float = Field(default=24, ge=0.25, le=168)
    look_ahead_hours: float = Field(default=0, ge=0, le=168)
    carry_state: bool | None = None
    terminal_penalty: float | None = Field(default=None, ge=0)

    # Market rules
    reserve_rules: Literal["paper", "today"] = "paper"
    products: tuple[str, ...] | None = None
    product_table: Path | None = None
    volume_share: float | None = Field(default=None, ge=0, le=1)
    mfrr_endurance_hours: float | None = Field(default=None, gt=0, le=24)
    mfrr_volume_share: float | None = Field(default=None, ge=0, le=1)
    mfrr_activation_price: float | None = Field(default=None, ge=0)
    imbalance_fee: float = Field(default=0.5, ge=0)
    imbalance_limit_mw: float | None = Field(default=None, ge=0)
    peak_price: float = Field(default=0, ge=0, le=1000)
    settle_activation: bool = False
    energy_bid_step_mw: float = Field(default=0, ge=0)
    publication_delay_hours: float = Field(default=0, ge=0, le=MAX_LEAD_HOURS)

    # Scenarios and risk
    scenarios: int = Field(default=25, ge=1, le=MAX_SCENARIOS)
    history_days: int = Field(default=90, ge=3, le=3660)
    alpha: float = Field(default=0.95, ge=0, lt=1)
    beta: float = Field(default=0.5, ge=0, le=1)
    zero_mean_activation: bool = False
    deterministic: bool = False
    activation_margin: float = Field(default=0, ge=0, le=10)
    weather_margin: float = Field(default=0, ge=0, le=10)

    engine: Literal["batch", "pypsa"] = "batch"
    solver_name: str | None = None

    nominal_hz: float = Field(default=NOMINAL_HZ, ge=50, le=60, multiple_of=10)

    @property
    def carries_state(self) -> bool:
        """Whether a window starts where the last one ended, rather than mid-band."""
        return self.look_ahead_hours > 0 if self.carry_state is None else self.carry_state

    @property
    def chosen(self) -> set[str]:
        """The settings that depart from the preset, and `band` and `set_points` if given."""
        preset = Settings(preset=self.preset, stock=self.stock)
        given = set() if self.model_fields_set >= _RECORDED else self.model_fields_set
        changed = {name for name, value in self if value != getattr(preset, name)}
        return changed | (given & {"band", "set_points"})

    def idle(self, purpose: str) -> list[str]:
        """Why some chosen settings have no effect.

        Parameters
        ----------
        purpose
            `"run"`, `"backtest"` or `"bid"`.

        Returns
        -------
        list of str
            A sentence for each reason.
        """
        is_run, is_packed = purpose == "run", isinstance(self.stock, PackedStock)
        # A backtest also draws its forecasts' errors from these.
        errors = "temperature_error_k temperature_error_k_per_hour" * (purpose != "backtest")
        of_reserve = "reserve_rules product_table volume_share activation_margin settle_activation"
        rules = [
            (
                "alpha beta",
                self.deterministic,
                "while deterministic = true, as in the preset today. "
                "Set deterministic = false to weigh risk",
            ),
            ("alpha beta", self.scenarios == 1, "with one scenario"),
            ("alpha", self.beta == 0, "on the plan while beta = 0"),
            (
                f"epsilon response_error ensemble {errors}",
                not self.chance_constraints,
                "while chance_constraints = false",
            ),
            (errors, self.ensemble, "with an ensemble, which replaces the normal error"),
            (
                f"{of_reserve} zero_mean_activation weather_margin",
                self.products == (),
                "while no product is sold",
            ),
            ("settle_activation", self.zero_mean_activation, "while zero_mean_activation = true"),
            ("carry_state", not is_run, "here: real dwellings always keep their state"),
            ("weather_margin", is_run, "on a run, which knows its weather. Use backtest or bid"),
            ("forecasts", is_run, "on a run, which knows its prices. Use backtest or bid"),
            ("energy_bid_step_mw", is_run, "on a run, which rounds no energy. Use backtest or bid"),
            ("max_gap_hours", not (self.data or self.forecasts or self.ensemble), "without data"),
            ("calibrated", self.stock, "on a given stock, which is used as it is"),
            ("band set_points", is_packed, "on a given stock, which is used as it is"),
            ("zones", self.stock and not is_packed, "on a given stock, only on the report's map"),
        ]
        left, reasons = self.chosen, []
        # Name both, or a user who is told that one has no effect might try the other.
        if self.deterministic and left & {"alpha", "beta"}:
            left |= {"alpha", "beta"}
        for names, applies, why in rules:
            if applies and (idle := [name for name in names.split() if name in left]):
                left -= set(idle)
                verb = "have" if len(idle) > 1 else "has"
                reasons.append(f"{' and '.join(idle)} {verb} no effect {why}.")
        return reasons

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, values: dict[str, Any]) -> dict[str, Any]:
        # TOML has no null, and a command line only has text.
        nothing: dict[str, Any] = {"products": (), "ensemble": ()}
        values = {
            name: nothing.get(name) if isinstance(value, str) and value.lower() == "none" else value
            for name, value in values.items()
        }
        values |= {n: values[n].strip().lower() for n in _WORDS if isinstance(values.get(n), str)}
        if isinstance(stock := values.get("stock"), Stock):
            values["stock"] = PackedStock.of(stock)
            values |= {"zones": stock.zones} if stock.zones else {}  # for the report's map
        elif not isinstance(stock, str | os.PathLike | dict | PackedStock | None):
            raise ValueError(
                "The setting stock takes a table's path, or a Stock. Give one, as studies are for "
                "space heating only"
            )
        if stock:  # a given stock is used as it is, whatever the preset
            values = {"calibrated": False} | values
        if values.keys() >= _RECORDED:  # results of version 0.1 lack these two
            values = {"calibrated": False, "weather_margin": 0} | values
        return TODAY | values if values.get("preset") == "today" else values

    @field_validator("areas", "heaters", "products", "set_points", "ensemble", mode="before")
    @classmethod
    def _listed(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str):
            # A shell takes the quotes out of ["a","b"].
            value = value.strip("[]") if info.field_name in ("heaters", "products") else value
            return [part.strip() for part in value.split(",") if part.strip()]
        return [value] if isinstance(value, int | float | Path) else value

    @field_validator("products")
    @classmethod
    def _lowered(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return names and tuple(name.lower() for name in names)

    @field_validator("heaters")
    @classmethod
    def _known_heaters(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        names = names and tuple(dict.fromkeys(map(heater_name, names)))
        if not set(names or ()) <= set(HEATERS):
            raise ValueError(f"Give one or more of: {', '.join(HEATERS)}")
        return names

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start = {self.start} is after end = {self.end}. Swap them")
        if self.solver_name and self.engine == "batch":
            raise ValueError("A solver_name needs engine = 'pypsa'. Set that too")
        hours = self.contract_hours + self.look_ahead_hours
        check_window_size(int(hours * 60 / (self.step_minutes or 60)), self.scenarios)
        return self


def share_of_volume(settings: Settings, product: Product) -> float | None:
    """The most that is sold of a product, as a share of the market's volume."""
    is_own = product.is_manual and settings.mfrr_volume_share is not None
    return settings.mfrr_volume_share if is_own else settings.volume_share
