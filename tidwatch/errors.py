"""The error that users are meant to see."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Besides `ValueError`, what h5py raises for a damaged file.
HDF5_ERRORS = (OSError, KeyError, RuntimeError, TypeError, AttributeError, IndexError)


class InputError(ValueError):
    """Bad input or config. The message is one line that names the cause.

    Examples
    --------
    >>> import tidwatch
    >>> try:
    ...     tidwatch.detect("nowhere.csv")
    ... except tidwatch.InputError as error:
    ...     print(error)
    nowhere.csv: there is no such file or folder
    """


def as_input_error(error: BaseException | None) -> InputError | None:
    """Return an error as users are to see it, or None if it is a fault of ours."""
    if isinstance(error, OSError):
        return InputError(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return error if isinstance(error, InputError) else None


@contextmanager
def blaming(what: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn a `ValueError`, or one of `errors`, into an `InputError` that begins with `what`."""
    caught: tuple[type[Exception], ...] = (ValueError, *errors)
    try:
        yield
    except caught as error:
        raise error if isinstance(error, InputError) else InputError(f"{what}: {error}") from None


def require(module: str, *, extra: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{module} is needed for this: install tidwatch with its '{extra}' extra ({error})"
        ) from error
