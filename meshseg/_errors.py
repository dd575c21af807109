"""The exceptions that meshseg raises. Each message is one line that names the cause."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class MeshsegError(Exception):
    """A shape or result could not be read, segmented, written or displayed.

    The message is a single line that names the cause, and the file if there is one.

    Examples
    --------
    >>> try:
    ...     meshseg.load("missing.obj")
    ... except meshseg.MeshsegError as error:
    ...     print("missing.obj" in str(error))
    True
    """


class UsageError(MeshsegError, ValueError):
    """The call is invalid whatever the input, for example an unknown method or ``k=0``.

    It is a subclass of both `MeshsegError` and `ValueError`.
    """


class EmptyInputError(MeshsegError):
    """The input has no points. A mosaic skips such a tile."""


def as_error(error: BaseException) -> MeshsegError:
    """Wrap any exception in a `MeshsegError` with a one-line message."""
    if isinstance(error, MeshsegError):
        return error
    if isinstance(error, MemoryError):
        wrapped = MeshsegError("there is not enough memory")
    elif type(error).__name__ == "KilledWorker":  # raised by Dask
        wrapped = MeshsegError("every worker that tried to process it died")
    else:
        wrapped = MeshsegError(" ".join(f"unexpected {type(error).__name__}: {error}".split()))
    wrapped.__cause__ = error
    return wrapped


def handle_sigterm(signal_number: int, frame: object) -> None:
    """Signal handler that makes SIGTERM clean up in the same way as Ctrl-C."""
    raise KeyboardInterrupt(signal_number)


@contextmanager
def prefix_errors(source: Any) -> Iterator[None]:
    """Prefix errors raised in the block with the file name, unless they are usage errors."""
    try:
        yield
    except MeshsegError as error:
        if isinstance(error, UsageError) or not isinstance(source, str | os.PathLike):
            raise
        raise MeshsegError(f"{os.fspath(source)}: {error}") from error
