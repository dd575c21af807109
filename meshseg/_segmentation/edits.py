"""Manual edits: merge, split, relabel, smooth and rename. Each returns a new `Segmentation`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Indices, Labels, Mask, label_pairs, unique
from meshseg._clustering.segments import remove_islands
from meshseg._errors import MeshsegError, UsageError
from meshseg._methods import kmeans, method_traits
from meshseg._options import Options, check_count
from meshseg._segmentation import planes, smoothing
from meshseg._segmentation.facts import details_after_edit, merged_facts
from meshseg._segmentation.record import Segmentation, build_segmentation
from meshseg._segmentation.table import Table, object_column
from meshseg._shapes import Graph, Mesh
from meshseg._shapes.subsets import subset

#: The least fraction of a segment that a finer cut must split off. Less is only a shifted border.
_MIN_SPLIT_FRACTION = 0.05


def merge(record: Segmentation, a: int, b: int) -> Segmentation:
    """Merge segments a and b. The result has the name of a, or of b if a has none."""
    a, b = check_label(record, a), check_label(record, b)
    if a == b:
        raise UsageError(f"cannot merge segment {a} with itself")
    new_label = np.r_[np.arange(record.k), -1]  # the last entry maps the label -1 to itself
    new_label[b] = a
    neighbors = label_pairs(*new_label[record.neighbors].T)
    rows, names, marks = np.arange(record.k), record.given_names, record.table.marks
    if names[a] is None and names[b] is not None:
        rows[[a, b]] = b, a
    if marks is not None:
        marks = marks.copy()
        marks[rows[a]] = [*(marks[a] or ()), *(marks[b] or ())] or None
    if (facts := record.table.facts) is not None:
        facts = facts.copy()
        named, other = rows[a], rows[b]
        is_named_larger = (record.sizes[named], -named) > (record.sizes[other], -other)
        facts[named] = merged_facts(facts[named], facts[other], is_named_larger)
    table = replace(record.table, marks=marks, facts=facts).after_edit(rows, [a])
    if record.table.planes is not None:
        table.planes[a] = [x for own in record.table.planes[[a, b]] for x in own or ()] or None
    return from_edit(record, new_label[record.labels], table, neighbors)


def split(
    record: Segmentation, a: int, plane: Any = None, near: Mask | None = None
) -> Segmentation:
    """Split segment a in two: by a plane (point, normal), or where the method would cut it next.

    With `near` (elements,), a plane cuts only the cross-sections that reach those elements.
    """
    a = check_label(record, a)
    plane = None if plane is None else planes.parse_plane(record.shape, plane)
    members = np.flatnonzero(record.labels == a)
    try:
        if plane is None:
            is_split_off = _bisect(record, members)
        else:
            is_split_off = planes.divide_by_plane(record, members, plane, near)
        if is_split_off.all() or not is_split_off.any():
            raise MeshsegError("it is too thin to have two sides")
    except MeshsegError as error:
        raise MeshsegError(f"cannot split segment {a}: {error}") from error
    labels = record.labels.copy()
    has_number = record.table.facts is not None and "given" in record.table.facts[a]
    has_identity = (
        record.given_names[a] is not None or has_number or record.table.colors is not None
    )
    if has_identity and 2 * is_split_off.sum() > len(members):
        is_split_off = ~is_split_off  # the larger half keeps the name, number and colour
        plane = None if plane is None else plane * [[1], [-1]]
    labels[members[is_split_off]] = record.k
    rows = np.r_[np.arange(record.k), a]
    table = record.table.after_edit(rows, [a, record.k])
    if plane is not None and isinstance(record.shape, Mesh):
        stored = [None] * len(rows) if table.planes is None else list(table.planes)
        for label, sign in ((a, -1), (record.k, 1)):
            stored[label] = [*(stored[label] or ()), (plane * [[1], [sign]]).tolist()]
        table = replace(table, planes=object_column(stored))
    return from_edit(record, labels, table)


def relabel(record: Segmentation, labels: Labels, label: int) -> Segmentation:
    """Take the `labels` that result from redrawing the segment `label`, as with the brush."""
    is_moved = labels != record.labels
    donors = unique(np.r_[record.labels[is_moved], labels[is_moved]])
    return from_edit(record, labels, record.table.after_edit(np.arange(record.k), [label], donors))


def smooth_borders(record: Segmentation, chosen: Any = None) -> Segmentation:
    """Shorten the ragged borders of the segments with the `chosen` labels, or of all."""
    if isinstance(record.shape, Graph):
        raise UsageError("a graph has no geometry, so its borders cannot be smoothed")
    is_chosen = np.full(record.k, chosen is None)
    for label in () if chosen is None else chosen if np.iterable(chosen) else [chosen]:
        is_chosen[check_label(record, label)] = True
    graph, table = record.work.cached(smoothing.build_border_graph), record.table
    old, is_pinned = record.labels[graph.element], np.zeros(len(graph), bool)
    if table.planes is not None:
        # A plane cut may move only among the polygons that the plane passes through.
        user = planes.find_user_planes(record)
        is_pinned = planes.find_pinned_sites(record, user)
        table = replace(table, planes=user.to_column())
    new = smoothing.shorten_borders(graph, old, is_chosen, is_pinned)
    labels = smoothing.with_site_changes(graph, record.labels, old, new)
    affected = unique(np.r_[old[old != new], new[old != new]])
    # Smoothing everything must not mark every segment as edited, or k could no longer change.
    edited = [] if chosen is None else np.flatnonzero(is_chosen).tolist()
    return from_edit(record, labels, table.after_edit(np.arange(record.k), edited, affected))


def rename(record: Segmentation, names: Mapping[int, str | None]) -> Segmentation:
    """Rename some segments, and mark them as edited. None removes a name."""
    if not isinstance(names, Mapping):
        raise UsageError("names must be a dict from label to name, such as {0: 'body'}")
    new_names, table = record.given_names, record.table
    is_edited = np.zeros(record.k, bool) if table.edited is None else table.edited.copy()
    for label, name in names.items():
        check_label(record, label)
        if name is not None:
            check_name(name)
            is_edited[label] = True
        new_names[label] = name
    for name, count in Counter(new_names).items():
        if name is not None and count > 1:
            raise UsageError(f"the name {name!r} is used twice")
    table = replace(table, names=object_column(new_names), edited=is_edited, colors=record.colors)
    return replace(record, table=table)


def from_edit(
    record: Segmentation, labels: Labels, table: Table, touching: Labels | None = None
) -> Segmentation:
    """Build the record that follows an edit. `labels` index the rows of `table`."""
    return build_segmentation(
        record.work, labels, table, touching, record, details=details_after_edit(record.details)
    )


def check_name(name: object) -> None:
    """Raise `UsageError` unless `name` is a non-empty string."""
    if not isinstance(name, str) or not name:
        raise UsageError(f"a name must be some text, not {name!r}")


def check_label(record: Segmentation, label: int) -> int:
    """Return the label as a Python int, or raise `UsageError` if there is no such segment."""
    check_count("a segment's label", label, minimum=0)
    if label >= record.k:
        raise UsageError(f"there is no segment {label}: labels run from 0 to {record.k - 1}")
    return int(label)


def _bisect(record: Segmentation, members: Indices) -> Mask:
    """Choose which of a segment's elements to split off: by the merge tree, or else by k-means."""
    if len(members) < 2:
        raise MeshsegError("it has only one element")
    method = method_traits(record.method)
    options = record.options
    part = subset(record.work.working_copy, members)
    # Try ever finer cuts, until one divides this segment.
    for trial_k in record.k + 2 ** np.arange(7) if method.has_tree else ():
        labels = record.work.cutter.cut(int(trial_k)).labels[members]
        sizes = np.bincount(labels + 1, minlength=3)[1:]
        second_largest = np.argsort(-sizes, kind="stable")[1]
        if sizes[second_largest] >= _MIN_SPLIT_FRACTION * len(members):
            is_split_off = remove_islands(part, (labels == second_largest).astype(np.int32)) == 1
            if is_split_off.any() and not is_split_off.all():
                return is_split_off
    weights = options.weights if method.uses_weights else "ignore"
    kmeans_options = Options(seed=options.seed, weights=weights, direction=options.direction)
    return kmeans.prepare(part, kmeans_options).cut(2).labels == 1
