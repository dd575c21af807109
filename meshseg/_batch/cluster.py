"""The connection to a Dask scheduler."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from meshseg._errors import MeshsegError
from meshseg._extras import require
from meshseg._progress import log

#: Seconds to wait for the scheduler to answer.
_PATIENCE = 10


#: How a job fails when its scheduler is gone.
_LOST = ("CancelledError", "FutureCancelledError", "CommClosedError", "ClosedClientError")


def check_cluster(address: str | None, error: MeshsegError) -> None:
    """End the run if a job failed because the scheduler at this address is gone."""
    if address and type(error.__cause__).__name__ in _LOST:
        cure = "start it again, and go on with --skip-existing"
        raise MeshsegError(f"{address}: the Dask scheduler was lost: {cure}") from error


@contextmanager
def cluster_at(address: str) -> Iterator[Executor]:
    """An executor on the workers of the scheduler at this address."""
    distributed = require("distributed", "dask", "--scheduler")
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # our own lines say what failed
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise MeshsegError(f"{address}: cannot reach a Dask scheduler there: {cause}") from error
    with client:
        if not client.nthreads():
            log.warning(f"{address} has no workers yet; waiting for one")
        yield client.get_executor(pure=False)  # a job writes files, so equal jobs must both run
