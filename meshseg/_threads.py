"""Runs independent jobs on several threads.

Plain threads around kernels that release the GIL compile much faster than numba's `prange`, and
are safe to use after a fork.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from functools import cache
from threading import Thread
from typing import Any, TypeVar

Job = TypeVar("Job")
Output = TypeVar("Output")

#: Default limit on threads. The kernels are memory-bound, so more threads gain nothing.
_MAX_THREADS = 8


def thread_count() -> int:
    """Return NUMBA_NUM_THREADS or OMP_NUM_THREADS if set, else the usable cores (at most 8)."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(1, int(os.environ[name]))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MAX_THREADS)


def parallel_map(work: Callable[[Job], Output], jobs: Iterable[Job]) -> list[Output]:
    """Compute `[work(job) for job in jobs]` in parallel, with the calling thread taking part.

    After a failure no more jobs start, and the error of the earliest failed job is raised.
    """
    queue = deque(enumerate(jobs))
    extra_threads = min(thread_count(), len(queue)) - 1
    if extra_threads <= 0:
        return [work(job) for _, job in queue]
    outputs: list[Any] = [None] * len(queue)
    errors: dict[int, BaseException] = {}

    def drain() -> None:
        with suppress(IndexError):  # raised when the queue is empty
            while not errors:
                index, job = queue.popleft()
                try:
                    outputs[index] = work(job)
                except BaseException as error:
                    errors[index] = error

    threads = [Thread(target=drain) for _ in range(extra_threads)]
    for thread in threads:
        thread.start()
    drain()
    for thread in threads:
        thread.join()
    if errors:
        raise errors[min(errors)]
    return outputs


def run_concurrently(*jobs: Callable[[], Any]) -> list[Any]:
    """Call the functions concurrently, starting them in order, and return their results."""
    return parallel_map(lambda job: job(), jobs)


def map_slices(work: Callable[[slice], Output], count: int, size: int) -> list[Output]:
    """Map `work` over `range(count)` in slices of `size`, whatever the number of threads."""
    return parallel_map(work, (slice(i, min(i + size, count)) for i in range(0, count, size)))


def one_blas_thread() -> AbstractContextManager[Any]:
    """Return a context manager that limits BLAS to one thread.

    More threads gain nothing on small matrices, and on a busy machine they wait for each other
    many times longer than the work takes.
    """
    return _blas_controller().limit(limits=1)


@cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  # SciPy's own BLAS is only found once it is loaded
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
