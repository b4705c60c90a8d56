"""The two errors that the package raises on purpose, and the signs that memory has run out."""

import errno

# Loading a library or starting a thread needs memory too, but raises no `MemoryError`.
_SIGNS = ("failed to map segment", "cannot allocate memory", "can't start new thread", "bad_alloc")


class InputError(ValueError):
    """Bad input. The message names the place and the remedy."""


class SolveError(RuntimeError):
    """The solver found no optimum. The message names the area or window."""


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an error, or one that led to it, comes from a lack of memory."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    is_told = not isinstance(error, InputError) and any(s in str(error).lower() for s in _SIGNS)
    return is_told or is_out_of_memory(error.__cause__ or error.__context__)
