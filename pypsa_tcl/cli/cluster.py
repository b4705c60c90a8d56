"""Where a command works: on a Dask cluster, or in local processes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pypsa_tcl.errors import InputError

_PATIENCE_SECONDS = 15


@contextmanager
def connect(address: str | None, workers: int | None) -> Iterator[Any]:
    """A client of the scheduler at `address`; without one, an executor of local `workers`."""
    if address is None:
        from pypsa_tcl.study.parallel import count_workers, open_executor

        with open_executor(count_workers(workers)) as pool:
            yield pool
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install pypsa-tcl with its extra `dask`."
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}. Check it.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            raise InputError(f"The scheduler at {address} has no workers. Start one.") from None
        yield client
