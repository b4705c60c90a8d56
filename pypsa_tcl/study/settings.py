"""The settings of a study, and the two presets. The manual gives each default's source."""

import re
from datetime import date, time
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from pypsa_tcl.model.window_data import check_window_size
from pypsa_tcl.stock.chance import Uncertainty
from pypsa_tcl.stock.stock import BAND_K, SET_POINTS_C
from pypsa_tcl.sweden.counties import Zones

MAX_SCENARIOS = 1000
MAX_LEAD_HOURS = 168
Day = Annotated[date, Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))]

# The defaults below are the preset `paper`; `today` changes these.
TODAY = {
    "zones": "actual",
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
    "deterministic": True,
}
PATHS = ("data", "forecasts", "ensemble", "stock", "product_table")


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
    time_zone: str = "Europe/Stockholm"
    max_gap_hours: float = Field(default=3, ge=0)

    # The stock
    stock: Path | None = None
    areas: tuple[str, ...] | None = Field(default=None, min_length=1)
    dwellings: float | None = Field(default=None, gt=0, le=1e9)
    zones: Zones = "paper"
    set_points: tuple[float, ...] = SET_POINTS_C
    band: float = Field(default=BAND_K, ge=0, le=20)
    deliverable: bool = False
    standing_loss: bool = False
    chance_constraints: bool = True

    # Timing
    gate_closure: str = "12:00"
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

    engine: Literal["batch", "pypsa"] = "batch"
    solver_name: str | None = None

    @property
    def carries_state(self) -> bool:
        """Whether a window starts where the last one ended, rather than mid-band."""
        return self.look_ahead_hours > 0 if self.carry_state is None else self.carry_state

    def idle(self, is_forecast: bool) -> list[str]:
        """Why settings that were given have no effect, in a backtest or bid or else in a run."""
        default = Settings()
        has_risk = (self.alpha, self.beta) != (default.alpha, default.beta)
        reasons = {
            "alpha and beta have no effect while deterministic = true, as in the preset today. "
            "Set deterministic = false to weigh risk.": has_risk and self.deterministic,
            "ensemble has no effect while chance_constraints = false.": (
                self.ensemble and not self.chance_constraints
            ),
            "carry_state = false has no effect here: real dwellings keep their state.": (
                is_forecast and self.carry_state is False
            ),
            "forecasts has no effect on a run, which knows its prices. Use backtest or bid.": (
                self.forecasts and not is_forecast
            ),
        }
        return [reason for reason, applies in reasons.items() if applies]

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, values: dict[str, Any]) -> dict[str, Any]:
        # TOML has no null, and a command line only has text.
        nothing: dict[str, Any] = {"products": (), "ensemble": ()}
        values = {
            name: nothing.get(name) if isinstance(value, str) and value.lower() == "none" else value
            for name, value in values.items()
        }
        return TODAY | values if values.get("preset") == "today" else values

    @field_validator("areas", "products", "set_points", "ensemble", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [part.strip() for part in value.split(",") if part.strip()]
        return [value] if isinstance(value, int | float | Path) else value

    @field_validator("gate_closure", mode="before")
    @classmethod
    def _clock_or_lead(cls, value: Any) -> str:
        text = value.isoformat() if isinstance(value, time) else str(value).replace(" ", "")
        if clock := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", text):
            return f"{int(clock[1]):02}:{clock[2]}"
        if re.fullmatch(r"\d+(\.\d+)?h", text) and float(text[:-1]) <= MAX_LEAD_HOURS:
            return text
        raise ValueError(
            "give a clock time on the day before, such as '12:00', or a lead time of up to "
            f"{MAX_LEAD_HOURS} hours, such as '1h'"
        )

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("give a time zone's name, such as Europe/Stockholm") from None
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start = {self.start} is after end = {self.end}. Swap them")
        if self.solver_name and self.engine == "batch":
            raise ValueError("A solver_name needs engine = 'pypsa'. Set that too")
        hours = self.contract_hours + self.look_ahead_hours
        check_window_size(int(hours * 60 / (self.step_minutes or 60)), self.scenarios)
        return self
