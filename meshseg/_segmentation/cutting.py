"""Runs a segmentation method: for the first time, with another k, or with other options."""

from typing import Any

from meshseg._arrays import compact_labels
from meshseg._errors import MeshsegError
from meshseg._methods import method_traits
from meshseg._methods.arguments import options_for_rerun, resolve_method
from meshseg._methods.bisection import bisect_segments
from meshseg._options import Options, check_count, to_python_scalar
from meshseg._partition import Partition
from meshseg._segmentation.edit_preservation import keep_edited
from meshseg._segmentation.record import Segmentation, Workspace, from_partition
from meshseg._segmentation.units import partition_in_file_units
from meshseg._shapes import ELEMENTS, Shape


def run_method(shape: Shape, k: int | None, options: Options) -> Segmentation:
    """Segment a shape into exactly k segments, or the method's own choice if k is None."""
    work = Workspace(shape, resolve_method(shape, options))
    return from_partition(work, _cut(work, k))


def recut(record: Segmentation, k: int, keep_edits: bool = False) -> Segmentation:
    """Segment the same shape into k segments, reusing the method's preprocessing."""
    check_count("k", k, minimum=1)
    return rerun(record, to_python_scalar(k), keep_edits)


def rerun(
    record: Segmentation, k: int | None, keep_edits: bool = False, **changes: Any
) -> Segmentation:
    """Segment the same shape again, with the options in `changes` replaced."""
    options = options_for_rerun(record.shape, record.options, **changes)
    work = record.work if options is record.options else Workspace(record.shape, options)
    if keep_edits and record.table.edited is not None and record.table.edited.any():
        return keep_edited(record, work, k, _cut)
    return from_partition(work, _cut(work, k), record)


def at_round(record: Segmentation, index: int) -> Segmentation:
    """Return the segmentation after round `index` of k-means, from `record.history`."""
    return from_partition(record.work, record.history[index](), record)


def _cut(work: Workspace, k: int | None) -> Partition:
    """Run the method, and subdivide its segments with k-means if it returns fewer than k."""
    shape, cutter, k = work.working_copy, work.cutter, to_python_scalar(k)
    if k is not None and k > len(shape):
        raise MeshsegError(f"k = {k} is more than the {len(shape):,} {ELEMENTS[shape.kind]}")
    takes_k = method_traits(work.options.method).takes_k
    partition = partition_in_file_units(cutter.cut(k if takes_k else None), shape)
    if k is None or (count := len(compact_labels(partition.labels, copy=False)[1])) == k:
        return partition
    if not takes_k:
        raise MeshsegError(f"the method {work.options.method} takes no k: it finds {count} here")
    return bisect_segments(shape, partition, k)
