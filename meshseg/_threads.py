"""Runs independent jobs side by side.

Plain threads around kernels that release the GIL compile far faster than numba's `prange`, and
survive a fork.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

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
