"""The Python side of a batch."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import fields
from functools import partial
from typing import Any

from meshseg._api import segment_with
from meshseg._batch.running import run_all
from meshseg._errors import MeshsegError, UsageError
from meshseg._methods.calling import check_call
from meshseg._options import Options
from meshseg._result import Result, result_of


def segment_many(
    shapes: Iterable[Any], k: int | None = None, *, executor: Executor | None = None, **options: Any
) -> list[Result | MeshsegError]:
    """`segment` for each of many inputs, in their order.

    An input that fails, or whose worker dies, gets its `MeshsegError` in place of a result, and
    the others go on.

    Parameters
    ----------
    shapes
        Paths, or anything else that `segment` takes.
    executor
        Any `concurrent.futures` executor, such as a process pool or `Client.get_executor()` of
        Dask. Without one, the inputs are done in turn.
    k, options
        As for `segment`.
    """
    if isinstance(shapes, str | os.PathLike):
        raise UsageError("segment_many takes a list of inputs, such as Path(folder).glob('*.obj')")
    if unknown := sorted(options.keys() - {each.name for each in fields(Options)}):
        raise UsageError(f"there is no option {unknown[0]}")
    settings = Options(**options)
    check_call(k, settings)
    # A worker may have another current folder.
    jobs = [os.path.abspath(x) if isinstance(x, str | os.PathLike) else x for x in shapes]
    answers = dict(run_all(partial(_segment, k=k, options=settings), jobs, executor))
    return [answers[index] for index in range(len(jobs))]


def _segment(source: Any, k: int | None, options: Options) -> Result:
    return result_of(segment_with(source, k, options))
