"""The exceptions that meshseg raises. Each message is one line that names the cause."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class MeshsegError(Exception):
    """Something could not be read, segmented, written or shown."""


class UsageError(MeshsegError, ValueError):
    """The call itself is wrong, whatever the input: an unknown method, say, or k = 0."""


def as_error(error: BaseException) -> MeshsegError:
    """Any failure as one line."""
    if isinstance(error, MeshsegError):
        return error
    if isinstance(error, MemoryError):
        told = MeshsegError("there is not enough memory")
    elif type(error).__name__ == "KilledWorker":  # Dask's
        told = MeshsegError("every worker that took it died")
    else:
        told = MeshsegError(" ".join(f"unexpected {type(error).__name__}: {error}".split()))
    told.__cause__ = error
    return told


def terminate(number: int, frame: object) -> None:
    """A handler that makes SIGTERM clean up as Ctrl-C does."""
    raise KeyboardInterrupt(number)


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the file's name before the message of an error that its content causes."""
    try:
        yield
    except MeshsegError as error:
        if isinstance(error, UsageError) or not isinstance(source, str | os.PathLike):
            raise
        raise MeshsegError(f"{os.fspath(source)}: {error}") from error
