import linopy
import pypsa
import pytest


@pytest.fixture(scope="package", autouse=True)
def _pypsa_options():
    with pypsa.option_context(
        *("params.optimize.log_to_console", False),
        *("params.optimize.include_objective_constant", False),
        *("api.legacy_string_dtype", False),
        *("general.allow_network_requests", False),
    ):
        yield


@pytest.fixture
def semantics(request):
    """Run under linopy's strict rules for aligning operands; other tests use its default."""
    before = linopy.options["semantics"]
    linopy.options["semantics"] = getattr(request, "param", "v1")
    yield
    linopy.options["semantics"] = before
