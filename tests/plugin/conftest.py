import linopy
import pypsa
import pytest


@pytest.fixture(scope="package", autouse=True)
def _pypsa_options():
    has_strings = hasattr(pypsa.options.api, "legacy_string_dtype")
    with pypsa.option_context(
        *("params.optimize.log_to_console", False),
        *("params.optimize.include_objective_constant", False),
        *("api.legacy_string_dtype", False) * has_strings,
        *("general.allow_network_requests", False),
    ):
        yield


@pytest.fixture
def semantics(request):
    """Run under linopy's strict rules for aligning operands; other tests use its default."""
    if not hasattr(linopy, "LinopySemanticsWarning"):  # it then has one set of rules
        yield
        return
    before = linopy.options["semantics"]
    linopy.options["semantics"] = getattr(request, "param", "v1")
    yield
    linopy.options["semantics"] = before
