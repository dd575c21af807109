"""Runs independent jobs side by side.

Plain threads around kernels that release the GIL compile far faster than numba's `prange`, and
survive a fork.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from functools import cache
from threading import Thread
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
    """`[work(job) for job in jobs]`, on several threads, of which the caller's own is one."""
    queue = deque(enumerate(jobs))
    helpers = min(thread_count(), len(queue)) - 1
    if helpers <= 0:
        return [work(job) for _, job in queue]
    answers: list[Any] = [None] * len(queue)
    errors: dict[int, BaseException] = {}

    def drain() -> None:
        with suppress(IndexError):  # of the empty queue
            while not errors:
                place, job = queue.popleft()
                try:
                    answers[place] = work(job)
                except BaseException as error:
                    errors[place] = error

    threads = [Thread(target=drain) for _ in range(helpers)]
    for thread in threads:
        thread.start()
    drain()
    for thread in threads:
        thread.join()
    if errors:
        raise errors[min(errors)]
    return answers


def side_by_side(*jobs: Callable[[], Any]) -> list[Any]:
    """What each of these calls returns. They start in this order."""
    return in_threads(lambda job: job(), jobs)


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
