"""The connection to a Dask scheduler."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from meshseg._errors import MeshsegError
from meshseg._progress import log

#: Seconds to wait for the scheduler to answer.
_PATIENCE = 10


@contextmanager
def cluster_at(address: str) -> Iterator[Executor]:
    """An executor on the workers of the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError as error:
        raise MeshsegError("--scheduler needs Dask: install the extra, meshseg[dask]") from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # our own lines say what failed
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise MeshsegError(f"{address}: cannot reach a Dask scheduler there: {cause}") from error
    with client:
        if not client.nthreads():
            log.warning(f"{address} has no workers yet; waiting for one")
        yield client.get_executor(pure=False)  # a job writes files, so equal jobs must both run
