"""Segmentations by a method: the first, one with another k, and one with other options."""

from typing import Any

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._methods.calling import for_another_run, resolved
from meshseg._methods.dividing import divided
from meshseg._options import Options, check_count
from meshseg._segmentation.record import Segmentation, Workspace, from_partition
from meshseg._shapes import ELEMENTS, Shape


def segmented(shape: Shape, k: int | None, options: Options) -> Segmentation:
    """Exactly k segments, or as many as the method thinks right."""
    return _cut(Workspace(shape, resolved(shape, options)), k, None)


def at(record: Segmentation, k: int) -> Segmentation:
    """The same shape with k segments, from the work that is already done."""
    check_count("k", k, least=1)
    return again(record, k)


def again(record: Segmentation, k: int | None, **changes: Any) -> Segmentation:
    """The same shape segmented again, with some options changed."""
    options = for_another_run(record.shape, record.options, **changes)
    work = record.work if options is record.options else Workspace(record.shape, options)
    return _cut(work, k, record)


def at_round(record: Segmentation, index: int) -> Segmentation:
    """The state after one of the `len(record.history)` rounds of k-means."""
    return from_partition(record.work, record.history[index](), record)


def _cut(work: Workspace, k: int | None, parent: Segmentation | None) -> Segmentation:
    shape, cutter = work.shape, work.cutter
    if k is not None and k > len(shape):
        raise MeshsegError(f"k = {k} is more than the {len(shape):,} {ELEMENTS[shape.kind]}")
    partition = cutter.cut(k)
    if k is not None and np.count_nonzero(np.bincount(partition.labels + 1)[1:]) != k:
        partition = divided(shape, partition, k)
    return from_partition(work, partition, parent)
