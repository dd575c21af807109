"""Connects to a Dask scheduler, and recognises when the connection has been lost."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from meshseg._errors import MeshsegError
from meshseg._extras import require
from meshseg._progress import log

#: Seconds to wait for the scheduler to answer.
_CONNECT_TIMEOUT = 10

#: The names of the exceptions with which a job fails when the scheduler is gone.
_LOST_ERRORS = ("CancelledError", "FutureCancelledError", "CommClosedError", "ClosedClientError")


def check_scheduler_alive(address: str | None, error: MeshsegError) -> None:
    """Raise `MeshsegError` if a job's `error` was caused by losing the scheduler at `address`."""
    if address and type(error.__cause__).__name__ in _LOST_ERRORS:
        remedy = "restart it, and resume with --skip-existing"
        raise MeshsegError(f"{address}: the Dask scheduler was lost: {remedy}") from error


@contextmanager
def connect_to_cluster(address: str) -> Iterator[Executor]:
    """Yield an executor that runs jobs on the workers of the Dask scheduler at `address`."""
    distributed = require("distributed", "dask", "--scheduler")
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # the command reports failures itself
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise MeshsegError(f"{address}: cannot reach a Dask scheduler there: {cause}") from error
    with client:
        if not client.nthreads():
            log.warning(f"{address} has no workers yet; waiting for one")
        # Jobs write files, so Dask must not reuse the result of an identical job.
        yield client.get_executor(pure=False)
