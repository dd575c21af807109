"""`segment_many`: the Python interface for segmenting a batch of inputs."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from meshseg._api import describe_examples, segment_with
from meshseg._batch.running import run_all
from meshseg._errors import MeshsegError, UsageError
from meshseg._methods.arguments import check_arguments
from meshseg._options import Options, describe_options
from meshseg._result import Result, result_of


def segment_many(
    shapes: Iterable[Any], k: int | None = None, *, executor: Executor | None = None, **options: Any
) -> list[Result | MeshsegError]:
    """Segment several inputs independently, optionally in parallel.

    A failure affects only its own input: the error is returned instead of being raised, and the
    other inputs are still segmented. The labels do not depend on the executor.

    Parameters
    ----------
    shapes : iterable
        The inputs. Each is a path, or anything else that `segment` accepts.
    k : int, optional
        The number of segments for every input. By default the method chooses it for each.
    executor : concurrent.futures.Executor, optional
        Where to run the work, such as a thread pool, a process pool or Dask's
        `Client.get_executor()`. It is not shut down. By default the inputs are segmented one after
        another in this process. If a worker of a `ProcessPoolExecutor` dies, which breaks the whole
        pool, the unfinished inputs are segmented in new processes.
    **options
        Any keyword arguments of `segment`, such as `method` and `seed`. They apply to every input.

    Returns
    -------
    list of Result or MeshsegError
        One item per input, in the same order. The item is a `MeshsegError` if the input could not
        be read or segmented, or if its worker died. Each result holds its shape, so all the shapes
        must fit in memory together.

    Raises
    ------
    UsageError
        Before any work is done, if `shapes` is a single path, an option is unknown, or `k` or an
        option is invalid for every shape.

    See Also
    --------
    segment : Segment one input.

    Examples
    --------
    Segment two point clouds and a missing file on two threads:

    >>> from concurrent.futures import ThreadPoolExecutor
    >>> import numpy as np
    >>> import meshseg
    >>> rng = np.random.default_rng(0)
    >>> inputs = [rng.random((200, 3)), rng.random((300, 3)), "missing.obj"]
    >>> with ThreadPoolExecutor(2) as pool:
    ...     small, large, missing = meshseg.segment_many(inputs, 3, method="kmeans", executor=pool)
    >>> small.k, large.labels.shape
    (3, (300,))
    >>> isinstance(missing, meshseg.MeshsegError)
    True
    """
    if isinstance(shapes, str | os.PathLike):
        raise UsageError("segment_many takes a list of inputs, such as Path(folder).glob('*.obj')")
    if unknown := sorted(options.keys() - describe_options(Options).keys()):
        raise UsageError(f"there is no option {unknown[0]}")
    settings = Options(**options)
    check_arguments(k, settings)
    settings = describe_examples(settings)  # once, and not in every worker
    # Paths are made absolute, because a worker may have a different current folder.
    sources = [os.path.abspath(x) if isinstance(x, str | os.PathLike) else x for x in shapes]
    outcomes = dict(run_all(partial(_segment, k=k, options=settings), sources, executor))
    return [outcomes[index] for index in range(len(sources))]


def _segment(source: Any, k: int | None, options: Options) -> Result:
    return result_of(segment_with(source, k, options))
