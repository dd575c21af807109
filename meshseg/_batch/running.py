"""Runs one function on many jobs, so that a failure stays with its own job."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    as_completed,
)
from typing import Any, TypeVar

from meshseg._batch.workers import Workers
from meshseg._errors import MeshsegError, as_error
from meshseg._threads import thread_count

Job = TypeVar("Job")
Answer = TypeVar("Answer")


def run_all(
    work: Callable[[Job], Answer], jobs: Sequence[Job], executor: Executor | None
) -> Iterator[tuple[int, Answer | MeshsegError]]:
    """Each job's index with its answer or its error, as they finish."""
    if executor is None:
        for index, job in enumerate(jobs):
            try:
                yield index, work(job)
            except Exception as error:
                yield index, as_error(error)
        return
    futures = {_submitted(executor, work, job): index for index, job in enumerate(jobs)}
    orphans = []
    try:
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except (Exception, CancelledError) as error:
                if isinstance(error, BrokenExecutor) and isinstance(executor, ProcessPoolExecutor):
                    orphans.append(futures[future])
                else:
                    yield futures[future], as_error(error)
    finally:
        for future in futures:
            future.cancel()
    if orphans:  # the standard pool is useless once one of its workers has died
        with Workers(min(len(orphans), thread_count())) as workers:
            for index, answer in run_all(work, [jobs[index] for index in orphans], workers):
                yield orphans[index], answer


def _submitted(executor: Executor, work: Callable[[Job], Any], job: Job) -> Future[Any]:
    try:
        return executor.submit(work, job)
    except Exception as error:  # a broken pool, or a cluster that is gone
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed
