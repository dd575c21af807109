"""Runs independent jobs side by side.

Plain threads around kernels that release the GIL compile far faster than numba's `prange`, and
survive a fork.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

Job = TypeVar("Job")
Answer = TypeVar("Answer")

#: The kernels wait on memory, so further threads gain nothing.
_MOST_THREADS = 8


def thread_count() -> int:
    """The usable cores, or what NUMBA_NUM_THREADS or else OMP_NUM_THREADS asks for."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(1, int(os.environ[name]))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def in_threads(work: Callable[[Job], Answer], jobs: Iterable[Job]) -> list[Answer]:
    """`[work(job) for job in jobs]`, on several threads."""
    queue = list(jobs)
    threads = min(thread_count(), len(queue))
    if threads <= 1:
        return [work(job) for job in queue]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, queue))


def in_slices(work: Callable[[slice], Answer], count: int, size: int) -> list[Answer]:
    """`work` on `range(count)` in slices of `size`, which never depend on the thread count."""
    return in_threads(work, (slice(i, min(i + size, count)) for i in range(0, count, size)))


def one_blas_thread() -> AbstractContextManager[Any]:
    """Keeps BLAS to one thread. On small matrices more gain nothing, and on a busy machine they
    wait for each other many times longer than the work takes.
    """
    return _blas().limit(limits=1)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  # it has a BLAS of its own, which must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
