"""All that differs between the versions of PyPSA and linopy that we support."""

import inspect
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import linopy
import pandas as pd
import pypsa
import xarray as xr

_ASSETS = ("Generator", "StorageUnit", "Store", "Link", "Process", "Line", "Transformer")


def assets(n: pypsa.Network) -> list[str]:
    """The kinds of component that have a capacity. PyPSA 1.1 has no Process."""
    return [component for component in _ASSETS if component in n.all_components]


def remove(n: pypsa.Network, component: str, names: list[str]) -> None:
    """`n.remove`, which in PyPSA 1.1 fails on a network with scenarios."""
    if not n.has_scenarios:
        n.remove(component, names)
        return
    table = n.c[component]
    table.static = table.static[~table.static.index.get_level_values(-1).isin(names)].copy()
    for attribute, frame in list(table.dynamic.items()):
        table.dynamic[attribute] = frame.loc[:, ~frame.columns.get_level_values(-1).isin(names)]


def rows_of(m: linopy.Model, name: str) -> Any:
    """A constraint with its arrays at hand. From 0.7 on, linopy may keep it in a sparse form."""
    rows = m.constraints[name]
    return rows.mutable() if hasattr(rows, "mutable") else rows


def change_rows(m: linopy.Model, name: str, **arrays: xr.DataArray) -> None:
    """Replace the `rhs` or `coeffs` of a constraint, which keeps its labels and so its duals."""
    changed = rows_of(m, name).data.assign({key: a.variable for key, a in arrays.items()})
    m.constraints.add(linopy.Constraint(changed, m, name))


def solve_if_optimal(
    n: pypsa.Network,
    snapshots: Sequence | None,
    extra_functionality: Callable[[pypsa.Network, pd.Index], None],
    solve_model: Callable[[linopy.Model, str, dict[str, Any]], str],
    **keywords: Any,
) -> str:
    """`n.optimize`, step by step, and its termination condition.

    PyPSA's own call also fills the tables when a limit has stopped the solver. Its arguments
    differ by version, so they are sorted by what `create_model` takes.
    """
    defaults = pypsa.options.params.optimize

    def option(name: str) -> Any:
        return getattr(defaults, name) if (given := keywords.pop(name, None)) is None else given

    building = keywords.keys() & inspect.signature(n.optimize.create_model).parameters.keys()
    terms = option("model_kwargs") | {name: keywords.pop(name) for name in building}
    m = n.optimize.create_model(snapshots, **terms)
    timed = next(variable for _, variable in m.variables.items() if "snapshot" in variable.dims)
    extra_functionality(n, timed.indexes["snapshot"])

    has_all_duals = keywords.pop("assign_all_duals", False)
    is_explained = keywords.pop("compute_infeasibilities", False)
    solver, solving = option("solver_name"), dict(option("solver_options"))
    if (is_logged := option("log_to_console")) is not None:
        solving["log_to_console"] = is_logged
    condition = solve_model(m, solver, solving | keywords)
    if condition == "optimal":
        _widen_results(n)
        n.optimize.assign_solution()
        n.optimize.assign_duals(has_all_duals)
        for table in (n.c.generators, n.c.buses):  # in a slice, PyPSA 1.2 leaves them read-only
            table.static = table.static.copy()
        n.optimize.post_processing()
    elif condition == "infeasible" and is_explained and "gurobi" in linopy.available_solvers:
        explain = getattr(m, "format_infeasibilities", None) or m.print_infeasibilities
        logging.getLogger("pypsa").info(explain())
    m.solver_model = None  # PyPSA cannot copy a network that still holds it
    return condition


def _widen_results(n: pypsa.Network) -> None:
    """With scenarios, PyPSA 1.1 cannot add a new component to the results of an earlier solve."""
    if not (n.has_scenarios and pypsa.__version__.startswith("1.1.")):
        return
    for table in n.components.values():
        outputs = table.defaults.index[table.defaults["status"] == "Output"]
        for attribute, frame in list(table.dynamic.items()):
            if attribute in outputs and not frame.empty:
                table.dynamic[attribute] = frame.reindex(columns=table.static.index, fill_value=0.0)


def model_of(n: pypsa.Network) -> linopy.Model | None:
    """The model of the last solve, without PyPSA's warning when there is none."""
    with quiet_libraries():
        return n.model


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Hold back the dozens of lines that PyPSA and linopy log for each solve."""
    with ExitStack() as stack:
        for log in map(logging.getLogger, ("pypsa", "linopy")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.ERROR)
        with suppress(AttributeError):  # the option is new in PyPSA 1.4
            stack.enter_context(pypsa.option_context("api.legacy_string_dtype", False))
        yield


@contextmanager
def allowing_periods() -> Iterator[None]:
    """linopy 0.10 warns of PyPSA's index of periods in every row that we add."""
    with warnings.catch_warnings():
        if warning := getattr(linopy, "LinopySemanticsWarning", None):
            warnings.simplefilter("ignore", warning)
        yield
