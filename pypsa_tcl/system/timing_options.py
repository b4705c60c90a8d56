"""The options of a comparison of timings, for `compare_timing` and the command alike.

The command makes its flags from them as it starts, so this module imports no heavy library.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, NonNegativeFloat, PositiveFloat

from pypsa_tcl.defaults import TIME_ZONE
from pypsa_tcl.schema import Schema

PREMIUM = 10.0
"""EUR/MWh; our assumption."""


class Flag(NamedTuple):
    """Marks an option that the command has too."""

    help: str
    kind: type = str
    """What its text stands for: a `list` is written as a,b and a `dict` as a=1,b=2."""
    metavar: str | None = None


class Options(Schema):
    """Each option's range, default and flag. The docstring of `compare_timing` describes them."""

    gate_closures: Annotated[
        Sequence[str], Flag("Clock times on the day before, or hours before the contract.", list)
    ] = ("12:00", "8h", "4h", "1h")
    contract_hours: Annotated[Sequence[float], Flag("Hours that one market trades.", list)] = (
        24,
        1,
    )
    notice_hours: Annotated[
        dict[str, NonNegativeFloat] | None,
        Flag("By carrier or name, or `none`.", dict, "coal=8,gas=1"),
    ] = None
    forecast_errors: Annotated[
        dict[str, Annotated[float, Field(ge=0, le=1)]] | None,
        Flag("24 hours ahead, or `none`.", dict, "wind=0.05,load=0.015"),
    ] = None
    uncertainty: Any = None
    error_scale: Annotated[float, Field(ge=0, le=10), Flag("Multiplies all errors.", float)] = 1.0
    premium: Annotated[
        NonNegativeFloat | dict[str, NonNegativeFloat],
        Flag("EUR/MWh on deviations.", dict, "10|hydro=2,tcl=5"),
    ] = PREMIUM
    shedding_price: PositiveFloat | None = None
    # These four are checked by `add_reserve`.
    reserve_demand: Annotated[
        Any, Flag("FCR-N. Default: 226 in the Sweden network.", float, "MW")
    ] = None
    reserve_price: Any = None
    providers: Annotated[
        Any, Flag("Carriers that serve it besides the stock.", list, "hydro,gas")
    ] = None
    rules: Any = None
    zero_mean: Annotated[
        Literal["all", "first", "none"],
        Flag("Timings at which to value the guarantee.", str, "first|all|none"),
    ] = "all"
    frequency_error_hz: float = Field(default=0.025, ge=0, le=0.5)
    scenarios: Annotated[
        int,
        Field(ge=2, le=200, multiple_of=2),
        Flag("Draws that each schedule is made for; an even number.", int),
    ] = 4
    fresh_draws: Annotated[
        int,
        Field(ge=4, le=2000, multiple_of=2),
        Flag("Draws that each schedule is scored on; an even number.", int),
    ] = 20
    seed: Annotated[int, Field(ge=0), Flag("Seed of the errors.", int)] = 0
    time_zone: Annotated[str, Flag("The market's clock.")] = TIME_ZONE
    solver_name: str = "highs"
    solver_options: Any = None
