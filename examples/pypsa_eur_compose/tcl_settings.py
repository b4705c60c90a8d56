"""The `tcl:` block of PyPSA-Eur's configuration. `tcl.smk` reads it before any job runs."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

COLOURS = {
    "tcl": "#d1495b",
    "tcl thermal mass": "#9c4f96",
    "tcl hot water": "#f08a4b",
    "tcl cooling": "#5aa9e6",
    "tcl baseline": "#edae49",
    "tcl offset": "#8d96a3",
    "tcl enrolment": "#66a182",
}
RESERVE_COLOUR = "#00798c"

Amount = Annotated[float, Field(ge=0)]


class Block(BaseModel):
    """Settings that refuse unknown keys, and values of another type."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        keys = ", ".join(cls.model_fields)
        if not isinstance(given, Mapping):
            raise ValueError(f"{given!r} is no block of settings. Use the keys {keys}")
        for key in given:
            if key not in cls.model_fields:
                close = get_close_matches(str(key), cls.model_fields, n=1)
                hint = f"Did you mean {close[0]}?" if close else f"Use: {keys}"
                raise ValueError(f"There is no setting {key}. {hint}")
        return dict(given)


class Reserve(Block):
    """The arguments of `add_reserve`. Those that are None keep its defaults."""

    product: str | None = None
    demand: Amount | None = None
    price: float | None = None
    limit: Amount | None = None
    providers: list[str] | None = None
    within: list[str] | None = None
    rules: str | None = None
    time_zone: str | None = None

    @field_validator("providers", "within", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        if given is None:
            return None
        return [_name(item) for item in (given if isinstance(given, list) else [given])]

    @model_validator(mode="after")
    def _price_or_demand(self) -> "Reserve":
        if (self.price is None) == (self.demand is None):
            raise ValueError("Give either a price or a demand")
        return self


class Enrolment(Block):
    """The arguments that all loads have."""

    share: Any = None
    enrolment_cost: Amount | None = None

    @field_validator("share")
    @classmethod
    def _shares(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given and all(str(key).isdigit() for key in given):
            return {int(year): _by_country(share) for year, share in given.items()}
        return None if given is None else _by_country(given)


class Cooling(Enrolment):
    """The arguments of `add_cooling`."""

    electricity_gwh: dict[str, Amount] | None = None

    @field_validator("electricity_gwh", mode="before")
    @classmethod
    def _countries(cls, given: Any) -> Any:
        return {_name(k): v for k, v in given.items()} if isinstance(given, Mapping) else given


class HotWater(Cooling):
    """The arguments of `add_hot_water`."""

    night_share: Any = None

    @field_validator("night_share")
    @classmethod
    def _night_shares(cls, given: Any) -> Any:
        return None if given is None else _by_country(given)


class Settings(Enrolment):
    """The arguments of `add_heating`, the other loads, and the reserves by name."""

    enable: bool = True
    heating: bool = True
    limits: Literal["planning", "deliverable"] = "planning"
    stock: str | None = None
    buses: list[str] | None = None
    hot_water: HotWater | None = None
    cooling: Cooling | None = None
    reserve: dict[str, Reserve] = {}

    @field_validator("hot_water", "cooling", mode="before")
    @classmethod
    def _switch(cls, given: Any) -> Any:
        return {} if given is True else None if given is False else given

    @model_validator(mode="after")
    def _all_is_used(self) -> "Settings":
        if self.enable and not self.loads:
            raise ValueError("No load is on. Turn on hot_water or cooling, or set enable: false")
        if not self.heating and (self.stock or self.buses or self.limits != "planning"):
            raise ValueError("stock, buses and limits are for heating, which is off. Drop them")
        return self

    @field_validator("reserve", mode="before")
    @classmethod
    def _without_nulls(cls, given: Any) -> Any:
        """A scenario cannot delete a key, so it turns a reserve off with null."""
        if isinstance(given, Mapping):
            return {name: terms for name, terms in given.items() if terms is not None}
        return {} if given is None else given

    @property
    def loads(self) -> dict[str, dict[str, Any]]:
        """The arguments of each load that is on. A load's own block goes before the common keys."""
        common = self.model_dump(include=set(Enrolment.model_fields))
        blocks = {"hot_water": self.hot_water, "cooling": self.cooling}
        own = {name: b.model_dump(exclude_unset=True) for name, b in blocks.items() if b}
        own = {"heating": {}} | own if self.heating else own
        return {name: common | arguments for name, arguments in own.items()}

    @property
    def is_enrolling(self) -> bool:
        """Whether the optimiser chooses the share of any load."""
        return any(load["enrolment_cost"] is not None for load in self.loads.values())

    @property
    def needs_hook(self) -> bool:
        """Whether PyPSA's own components leave out some of the constraints."""
        has_rows = self.limits == "deliverable" or self.is_enrolling or self.reserve
        return self.enable and bool(has_rows)


def read(config: Mapping[str, Any], scenario: str | None = None) -> Settings:
    """The checked block of a whole configuration. Without one, nothing is enabled."""
    if "tcl" not in config:
        return Settings(enable=False)
    where = "the configuration" if scenario is None else f"the scenario {scenario}"
    try:
        settings = Settings.model_validate({} if config["tcl"] is None else config["tcl"])
    except ValidationError as error:
        faults = [
            ": ".join(["tcl", *map(str, fault["loc"]), fault["msg"].removeprefix("Value error, ")])
            for fault in error.errors()
        ]
        raise ValueError("\n".join([f"Bad settings in {where}.", *faults])) from None
    loads = settings.loads if settings.enable else {}
    for name, load in loads.items():
        if fault := _pathway_fault(load["share"], horizons(config)):
            key = "share" if load["share"] == settings.share else f"{name}: share"
            raise ValueError(f"Bad settings in {where}.\ntcl: {key}: {fault}")
    if "hot_water" in loads and has_heat_buses(config):
        raise ValueError(
            f"Bad settings in {where}.\ntcl: hot_water: The heat sector already has the hot water "
            "and its tanks, so it would count twice. Turn hot_water off"
        )
    return settings


def has_heat_buses(config: Mapping[str, Any]) -> bool:
    """Whether the run has heating as a sector of its own."""
    return bool(config["sector"]["enabled"] and config["sector"]["heating"])


def horizons(config: Mapping[str, Any]) -> list[int]:
    """The planning horizons, of which a scenario may give a single one without a list."""
    given = config["planning_horizons"]
    return [int(year) for year in (given if isinstance(given, list) else [given])]


def colours(runs: Iterable[Settings]) -> dict[str, str]:
    """A colour for each carrier that any of these runs can add."""
    products = [terms.product or name for run in runs for name, terms in run.reserve.items()]
    carriers = [*products, *(f"{product} demand" for product in products)]
    return COLOURS | dict.fromkeys(carriers, RESERVE_COLOUR)


def _name(given: Any) -> Any:
    return "NO" if given is False else given  # YAML reads Norway's unquoted code as false


def _by_country(given: Any) -> float | dict[str, float]:
    if not isinstance(given, Mapping):
        return _share(given)
    shares = {_name(country): _share(share) for country, share in given.items()}
    if not shares or not all(isinstance(key, str) and key.isalpha() for key in shares):
        raise ValueError(f"The keys {list(shares)} must be all countries or all years")
    return shares


def _share(given: Any) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 <= given <= 1:
        raise ValueError(f"{given!r} is no share. Give a number from 0 to 1")
    return float(given)


def _pathway_fault(share: Any, years: list[int]) -> str | None:
    """Checked here, because `add_heating` sees only one horizon of a myopic run at a time."""
    if not isinstance(share, dict) or not all(isinstance(key, int) for key in share):
        return None
    if missing := [year for year in years if year not in share]:
        return f"The planning horizon {missing[0]} has no share. Give one for each of {years}"
    for before, after in pairwise(years):
        pair = share[before], share[after]
        countries = {country for each in pair if isinstance(each, dict) for country in each}
        for country in sorted(countries) or [None]:
            old, new = (each.get(country, 0) if isinstance(each, dict) else each for each in pair)
            if new < old:
                place = f" of {country}" if country else ""
                return f"The share{place} falls from {before} to {after}, but homes stay enrolled"
    return None
