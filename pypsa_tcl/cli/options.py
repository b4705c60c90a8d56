"""The options that all study commands share, and how they become a `Study` and its workers."""

import functools
import inspect
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice

if TYPE_CHECKING:
    from pypsa_tcl.study.study import Study

Out = Annotated[Path, Option(metavar="DIR", help="Folder to write to.")]
Workers = Annotated[int | None, Option(help="Processes to use. Default: one per core, up to 8.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on this Dask scheduler's cluster.")
]
Start = Annotated[str | None, Option(metavar="DATE", help="First day, such as 2024-01-15.")]
End = Annotated[str | None, Option(metavar="DATE", help="Last day, included.")]
RESULTS = Path("results")
_PATIENCE_SECONDS = 15


@dataclass
class StudyOptions:
    """Each field is an option of every study command."""

    file: Annotated[Path | None, Argument(metavar="STUDY.toml", help="Settings.")] = None
    data: Annotated[
        list[Path] | None, Option(metavar="DIR", help="Input folder. Default: a synthetic season.")
    ] = None
    start: Start = None
    end: End = None
    preset: Annotated[str | None, Option(metavar="paper|today", help="Market rules.")] = None
    stock: Annotated[Path | None, Option(metavar="FILE", help="A stock's table.")] = None
    areas: Annotated[str | None, Option(metavar="SE3,SE4", help="Areas to study.")] = None
    dwellings: Annotated[float | None, Option(metavar="N", help="Scale the stock to N.")] = None
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Any setting; repeatable.")
    ] = None
    seed: Annotated[int | None, Option(help="Seed of all random draws.")] = None

    def study(self) -> "Study":
        """The study: options win over `--set`, and that over the file."""
        from pypsa_tcl.study.study import Study
        from pypsa_tcl.study.study_file import parse_assignment

        if self.data and len(self.data) > 1:
            raise InputError("--data was given more than once. Only `sweep` takes several seasons.")
        names = ("start", "end", "preset", "stock", "areas", "dwellings", "seed")
        options = {name: getattr(self, name) for name in names}
        options["data"] = self.data[0] if self.data else None
        settings = dict(map(parse_assignment, self.assignments or []))
        return Study(self.file, **settings | {n: v for n, v in options.items() if v is not None})


def study_command(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the shared options, which it receives as its first argument."""
    shared = inspect.signature(StudyOptions).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        options = StudyOptions(**{name: arguments.pop(name) for name in shared})
        command(options, **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*shared.values(), *own)]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


@contextmanager
def connect(address: str | None, workers: int | None) -> Iterator[Any]:
    """A client of the scheduler at `address`; without one, an executor of local `workers`."""
    from pypsa_tcl.study.parallel import WAIT_VARIABLE, count_workers, open_executor, worker_wait

    if address is None:
        with open_executor(count_workers(workers)) as pool:
            yield pool
        return
    if workers is not None:
        notice(
            "With --scheduler, --workers starts no process. It only limits the tasks sent at once."
        )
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
        patience = worker_wait(_PATIENCE_SECONDS)
        try:
            client.wait_for_workers(1, timeout=patience)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers after {patience:g} s. Start one, or "
                f"set {WAIT_VARIABLE} to the seconds to wait."
            ) from None
        try:
            yield client
        finally:
            if client.status != "running":  # it would log a traceback as it gives up reconnecting
                logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
