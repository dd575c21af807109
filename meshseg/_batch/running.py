"""Maps a function over many items on any executor, isolating each item's failure."""

from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from typing import Any, TypeVar

from meshseg._batch.remote_warnings import RemoteCall, Reply
from meshseg._batch.workers import WorkerPool
from meshseg._errors import MeshsegError, as_error
from meshseg._threads import thread_count

Item = TypeVar("Item")
Value = TypeVar("Value")


def run_all(
    function: Callable[[Item], Value], items: Sequence[Item], executor: futures.Executor | None
) -> Generator[tuple[int, Value | MeshsegError], None, None]:
    """Call `function` on each item, on `executor` or else one after another in this thread.

    Closing the generator cancels the calls that have not started. Whatever a call logs in another
    process is logged here when it finishes, unless that process prints its own log.

    Yields
    ------
    index : int
        The item's position in `items`. Items are yielded in the order in which they finish.
    outcome
        The function's return value, or its exception converted to a `MeshsegError`.
    """
    if executor is None:
        for index, item in enumerate(items):
            try:
                yield index, function(item)
            except Exception as error:
                yield index, as_error(error)
        return
    prints_log = isinstance(executor, WorkerPool) and executor.configure_log is not None
    call: Callable[[Item], Any] = function if prints_log else RemoteCall(function)
    indices = {_submit(executor, call, item): index for index, item in enumerate(items)}
    is_standard_pool = isinstance(executor, futures.ProcessPoolExecutor)
    unfinished = []
    try:
        for future in futures.as_completed(indices):
            try:
                reply = future.result()
                yield indices[future], reply.deliver() if isinstance(reply, Reply) else reply
            except (Exception, futures.CancelledError) as error:
                if is_standard_pool and isinstance(error, futures.BrokenExecutor):
                    unfinished.append(indices[future])
                else:
                    yield indices[future], as_error(error)
    finally:
        for future in indices:
            future.cancel()
    if unfinished:  # the standard pool is unusable once a worker has died, so finish in our own
        with WorkerPool(min(len(unfinished), thread_count())) as pool:
            for index, outcome in run_all(function, [items[i] for i in unfinished], pool):
                yield unfinished[index], outcome


def _submit(
    executor: futures.Executor, function: Callable[[Item], Value], item: Item
) -> futures.Future[Value]:
    """Submit a call. If the pool is broken or the cluster is gone, return a failed future."""
    try:
        return executor.submit(function, item)
    except Exception as error:
        future: futures.Future[Value] = futures.Future()
        future.set_exception(error)
        return future
