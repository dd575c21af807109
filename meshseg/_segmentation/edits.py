"""A user's corrections. Each takes a record, and returns a new one."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from meshseg._arrays import Ints, Mask, label_pairs, unique
from meshseg._clustering.labelled import tidied
from meshseg._errors import MeshsegError, UsageError
from meshseg._methods import kmeans, traits
from meshseg._options import Options, check_count
from meshseg._segmentation.record import Segmentation, numbered
from meshseg._segmentation.table import Table, column_of
from meshseg._shapes.subsets import subset


def merge(record: Segmentation, a: int, b: int) -> Segmentation:
    """Segments a and b as one, with the name of a, or else of b."""
    a, b = check_label(record, a), check_label(record, b)
    if a == b:
        raise UsageError(f"cannot merge segment {a} with itself")
    into = np.r_[np.arange(record.k), -1]
    into[b] = a
    touching = label_pairs(*into[record.neighbors].T)
    rows, names, marks = np.arange(record.k), record.given_names, record.table.marks
    if names[a] is None and names[b] is not None:
        rows[[a, b]] = b, a
    if marks is not None:
        marks = marks.copy()
        marks[rows[a]] = [*(marks[a] or ()), *(marks[b] or ())] or None
    if (facts := record.table.facts) is not None:
        facts = facts.copy()
        facts[rows[a]] = facts[min(a, b)]  # the larger says whether it is the ground
    table = replace(record.table, marks=marks, facts=facts).after_edit(rows, [a])
    return edited(record, into[record.labels], table, touching)


def split(record: Segmentation, a: int) -> Segmentation:
    """Segment a as two, cut where the method would cut it next."""
    a = check_label(record, a)
    members = np.flatnonzero(record.labels == a)
    try:
        second = _second_half(record, members)
        if second.all() or not second.any():
            raise MeshsegError("it is too thin to have two sides")
    except MeshsegError as error:
        raise MeshsegError(f"cannot split segment {a}: {error}") from error
    labels = record.labels.copy()
    if record.given_names[a] is not None and 2 * second.sum() > len(members):
        second = ~second  # the larger half keeps the name
    labels[members[second]] = record.k
    rows = np.r_[np.arange(record.k), a]
    return edited(record, labels, record.table.after_edit(rows, [a, record.k]))


def reassigned(record: Segmentation, elements: Ints, label: int) -> Segmentation:
    """These elements given to one segment, as by a brush."""
    label, labels = check_label(record, label), record.labels.copy()
    donors = unique(labels[elements])
    labels[elements] = label
    return edited(record, labels, record.table.after_edit(np.arange(record.k), [label], donors))


def named(record: Segmentation, names: Mapping[int, str | None]) -> Segmentation:
    """The same segments, some with new names. None takes a name away."""
    if not isinstance(names, Mapping):
        raise UsageError("names must be a dict from label to name, such as {0: 'body'}")
    given, table = record.given_names, record.table
    marked = np.zeros(record.k, bool) if table.edited is None else table.edited.copy()
    for label, name in names.items():
        check_label(record, label)
        if name is not None:
            check_name(name)
            marked[label] = True
        given[label] = name
    for name, count in Counter(given).items():
        if name is not None and count > 1:
            raise UsageError(f"the name {name!r} is used twice")
    table = replace(table, names=column_of(given), edited=marked, colors=record.colors)
    return replace(record, table=table)


def edited(
    record: Segmentation, labels: Ints, table: Table, touching: Ints | None = None
) -> Segmentation:
    """The record with the user's own labels, which number the rows of `table`."""
    return numbered(record.work, labels, table, touching, record, details={"edited": True})


def check_name(name: object) -> None:
    """Refuse what is not text."""
    if not isinstance(name, str) or not name:
        raise UsageError(f"a name must be some text, not {name!r}")


def check_label(record: Segmentation, label: int) -> int:
    """The label as Python's own number. What is no segment's label is refused."""
    check_count("a segment's label", label, least=0)
    if label >= record.k:
        raise UsageError(f"there is no segment {label}: labels run from 0 to {record.k - 1}")
    return int(label)


def _second_half(record: Segmentation, members: Ints) -> Mask:
    """Which of a segment's elements to split off: by the merge tree if it can, else by k-means."""
    if len(members) < 2:
        raise MeshsegError("it has only one element")
    method, options, part = traits(record.method), record.options, subset(record.work.seen, members)
    for finer in record.k + 2 ** np.arange(7) if method.has_tree else ():
        labels = record.work.cutter.cut(int(finer)).labels[members]
        sizes = np.bincount(labels + 1, minlength=3)[1:]
        second = np.argsort(-sizes, kind="stable")[1]
        if sizes[second] >= 0.05 * len(members):  # less is a border that shifted
            halves = tidied(part, (labels == second).astype(np.int32)) == 1
            if halves.any() and not halves.all():
                return halves
    weights = options.weights if method.weighted else "ignore"
    plain = Options(seed=options.seed, weights=weights, direction=options.direction)
    return kmeans.prepare(part, plain).cut(2).labels == 1
