"""The two errors that the package raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the place and the remedy."""


class SolveError(RuntimeError):
    """The solver found no optimum. The message names the area or window."""
