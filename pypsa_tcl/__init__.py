"""The flexibility of electrically heated homes, as a PyPSA plug-in."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that the command line starts without PyPSA.
_PUBLIC = {
    "InputError": "errors",
    "SolveError": "errors",
    "Stock": "stock.stock",
    "Study": "study.study",
    "Result": "study.results",
    "load_result": "study.results",
    "verify": "study.verification",
    "Uncertainty": "stock.chance",
    "add_market": "network.market",
    "add_reserve": "network.reserve",
    "add_stock": "network.stock",
    "area_shapes": "stock.geography",
    "county_shapes": "stock.geography",
    "fetch": "inputs.services.fetching",
    "import_files": "inputs.importing",
    "plot_cases": "report.cost_plots",
    "plot_energy": "report.time_plots",
    "plot_envelope": "report.stock_plots",
    "plot_frequency": "report.distributions",
    "plot_heating_shares": "report.stock_plots",
    "plot_indoor": "report.verification",
    "plot_tracking": "report.verification",
    "write_report": "report.page",
    "plot_map": "report.maps",
    "plot_power": "report.time_plots",
    "plot_prices": "report.time_plots",
    "plot_profit": "report.distributions",
    "plot_saving": "report.cost_plots",
    "plot_temperature": "report.time_plots",
    "extra_functionality": "network.constraints",
    "optimize": "network.optimize",
    "optimize_with_rolling_horizon": "network.rolling",
    "remove_stock": "network.record",
    "solve_window": "study.engines",
    "statistics": "network.statistics",
    "sweden_network": "network.sweden",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
