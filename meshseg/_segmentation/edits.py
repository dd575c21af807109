"""A user's corrections. Each takes a record, and returns a new one."""

from collections.abc import Sequence

import numpy as np

from meshseg._arrays import Bools, Ints, label_pairs
from meshseg._clustering.labelled import tidied
from meshseg._errors import MeshsegError, UsageError
from meshseg._methods import kmeans, traits
from meshseg._options import Options, check_count
from meshseg._segmentation.record import Segmentation, numbered
from meshseg._shapes.subsets import subset


def merge(record: Segmentation, a: int, b: int) -> Segmentation:
    """Segments a and b as one."""
    check_label(record, a)
    check_label(record, b)
    if a == b:
        raise UsageError(f"cannot merge segment {a} with itself")
    into = np.r_[np.arange(record.k), -1]
    into[b] = a
    touching = label_pairs(*into[record.neighbors].T)
    return edited(record, into[record.labels], np.arange(record.k), [a], touching)


def split(record: Segmentation, a: int) -> Segmentation:
    """Segment a as two, cut where the method would cut it next."""
    check_label(record, a)
    members = np.flatnonzero(record.labels == a)
    try:
        second = _second_half(record, members)
    except MeshsegError as error:
        raise MeshsegError(f"cannot split segment {a}: {error}") from error
    labels = record.labels.copy()
    labels[members[second]] = record.k
    return edited(record, labels, np.r_[np.arange(record.k), a], [a, record.k])


def edited(
    record: Segmentation,
    labels: Ints,
    rows: Ints,
    changed: Sequence[int],
    touching: Ints | None = None,
) -> Segmentation:
    """The record with new labels, each of which takes over one of the old `rows`."""
    table = record.table.after_edit(rows, changed)
    return numbered(record.work, labels, table, touching, record, details={"edited": True})


def check_label(record: Segmentation, label: int) -> None:
    """Refuse what is no segment's label."""
    check_count("a segment's label", label, least=0)
    if label >= record.k:
        raise UsageError(f"there is no segment {label}: labels run from 0 to {record.k - 1}")


def _second_half(record: Segmentation, members: Ints) -> Bools:
    """Which of a segment's elements to split off: by the merge tree if it can, else by k-means."""
    if len(members) < 2:
        raise MeshsegError("it has only one element")
    method, options, part = traits(record.method), record.options, subset(record.shape, members)
    for finer in record.k + 2 ** np.arange(7) if method.has_tree else ():
        labels = record.work.cutter.cut(int(finer)).labels[members]
        sizes = np.bincount(labels + 1, minlength=3)[1:]
        second = np.argsort(-sizes, kind="stable")[1]
        if sizes[second] >= 0.05 * len(members):  # less is a border that shifted
            return tidied(part, (labels == second).astype(np.int32)) == 1
    weights = options.weights if method.weighted else "ignore"
    plain = Options(seed=options.seed, weights=weights, direction=options.direction)
    return kmeans.prepare(part, plain).cut(2).labels == 1
