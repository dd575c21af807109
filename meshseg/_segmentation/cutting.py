"""Segmentations by a method: the first, one with another k, and one with other options."""

from typing import Any

from meshseg._arrays import compact
from meshseg._errors import MeshsegError
from meshseg._methods import traits
from meshseg._methods.calling import for_another_run, resolved
from meshseg._methods.dividing import divided
from meshseg._options import Options, check_count, plain_number
from meshseg._partition import Partition
from meshseg._segmentation.edit_preservation import round_edits
from meshseg._segmentation.record import Segmentation, Workspace, from_partition
from meshseg._shapes import ELEMENTS, Shape


def segmented(shape: Shape, k: int | None, options: Options) -> Segmentation:
    """Exactly k segments, or as many as the method thinks right."""
    work = Workspace(shape, resolved(shape, options))
    return from_partition(work, _cut(work, k))


def at(record: Segmentation, k: int, keep_edits: bool = False) -> Segmentation:
    """The same shape with k segments, from the work that is already done."""
    check_count("k", k, least=1)
    return again(record, plain_number(k), keep_edits)


def again(
    record: Segmentation, k: int | None, keep_edits: bool = False, **changes: Any
) -> Segmentation:
    """The same shape segmented again, with some options changed."""
    options = for_another_run(record.shape, record.options, **changes)
    work = record.work if options is record.options else Workspace(record.shape, options)
    if keep_edits and record.table.edited is not None and record.table.edited.any():
        return round_edits(record, work, k, _cut)
    return from_partition(work, _cut(work, k), record)


def at_round(record: Segmentation, index: int) -> Segmentation:
    """The state after one of the `len(record.history)` rounds of k-means."""
    return from_partition(record.work, record.history[index](), record)


def _cut(work: Workspace, k: int | None) -> Partition:
    shape, cutter, k = work.seen, work.cutter, plain_number(k)
    if k is not None and k > len(shape):
        raise MeshsegError(f"k = {k} is more than the {len(shape):,} {ELEMENTS[shape.kind]}")
    takes_k = traits(work.options.method).takes_k
    partition = cutter.cut(k if takes_k else None)
    if k is None or (found := len(compact(partition.labels, copy=False)[1])) == k:
        return partition
    if not takes_k:
        raise MeshsegError(f"the method {work.options.method} takes no k: it finds {found} here")
    return divided(shape, partition, k)
