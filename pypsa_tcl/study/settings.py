"""The settings of a study, and the two presets. The manual gives each default's source."""

import os
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pypsa_tcl.defaults import GATE_CLOSURE, NOMINAL_HZ, TIME_ZONE
from pypsa_tcl.market.timing import MAX_LEAD_HOURS, GateClosure, TimeZone
from pypsa_tcl.model.window_data import check_window_size
from pypsa_tcl.results.packed_stock import PackedStock
from pypsa_tcl.stock.chance import Uncertainty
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
PATHS = ("data", "forecasts", "ensemble", "stock", "product_table")
# Only a result's settings, which list every default, give all of these.
_RECORDED = {"stock", "product_table", "solver_name", "forecasts", "band", "set_points", "zones"}


class Settings(Uncertainty):
    """Everything that decides a study's result, besides the data itself."""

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
        """Why chosen settings have no effect in a `"run"`, `"backtest"` or `"bid"`."""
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
        if self.deterministic and left & {"alpha", "beta"}:  # neither is a way round the other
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
        if isinstance(stock := values.get("stock"), Stock):
            values["stock"] = PackedStock.of(stock)
            values |= {"zones": stock.zones} if stock.zones else {}  # for the report's map
        elif not isinstance(stock, str | os.PathLike | dict | PackedStock | None):
            raise ValueError("The setting stock takes a table's path, or a Stock. Give one")
        # A given stock is used as it is, and results that lack the setting had no calibration.
        if stock or values.keys() >= _RECORDED:
            values = {"calibrated": False} | values
        return TODAY | values if values.get("preset") == "today" else values

    @field_validator("areas", "products", "set_points", "ensemble", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [part.strip() for part in value.split(",") if part.strip()]
        return [value] if isinstance(value, int | float | Path) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start = {self.start} is after end = {self.end}. Swap them")
        if self.solver_name and self.engine == "batch":
            raise ValueError("A solver_name needs engine = 'pypsa'. Set that too")
        hours = self.contract_hours + self.look_ahead_hours
        check_window_size(int(hours * 60 / (self.step_minutes or 60)), self.scenarios)
        return self
