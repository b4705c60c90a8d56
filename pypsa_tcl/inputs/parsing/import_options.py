"""The options of an import."""

import math
from dataclasses import dataclass

from pypsa_tcl.errors import InputError
from pypsa_tcl.inputs.parsing.labels import QUANTITIES
from pypsa_tcl.inputs.parsing.units import stated_unit
from pypsa_tcl.tables.dialect import Dialect


@dataclass(frozen=True, kw_only=True)
class Options(Dialect):
    """What to assume where a file does not say. `import_files` describes the fields."""

    quantity: str | None = None
    area: str | None = None
    unit: str | None = None
    rate: float | None = None
    in_folder: bool = False  # so `quantity` is certain, and the units are the folder's by default
    is_download: bool = False  # so the columns and areas that come along are expected

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.quantity not in (None, *QUANTITIES):
            raise InputError(
                f"--quantity is {self.quantity!r}. Give one of {', '.join(QUANTITIES)}."
            )
        if self.unit is not None and not all(stated_unit(self.unit)):
            raise InputError(f"--unit is {self.unit!r}. Give one such as EUR/MWh or öre/kWh.")
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise InputError(f"--rate is {self.rate}. Give the price of one euro, such as 11.3.")
