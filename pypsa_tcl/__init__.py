"""The flexibility of electrically heated homes, as a PyPSA plug-in."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that the command line starts without PyPSA.
_PUBLIC = {
    "InputError": "errors",
    "SolveError": "errors",
    "Stock": "stock.stock",
    "Uncertainty": "stock.chance",
    "area_shapes": "stock.geography",
    "county_shapes": "stock.geography",
    "fetch": "inputs.services.fetching",
    "import_files": "inputs.importing",
    "plot_map": "report.maps",
    "solve_window": "study.engines",
    "sweden_network": "network.sweden",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
