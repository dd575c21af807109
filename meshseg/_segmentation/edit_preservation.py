"""Re-segments a shape while keeping the segments that the user edited.

The elements outside the edited segments are called free. K-means-like methods simply run on the
free elements. Methods with a merge tree, and those that take no k, cut the whole shape instead;
that cut is restricted to the free elements, and its small remnants are merged into neighbours.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from meshseg._arrays import Labels, Mask, compact_labels, label_pairs, unique
from meshseg._clustering.connectivity import group_components, make_connected
from meshseg._errors import MeshsegError
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import extend_labels
from meshseg._methods import method_traits
from meshseg._methods.bisection import bisect_segments
from meshseg._methods.kmeans import restrict_options
from meshseg._partition import Partition
from meshseg._segmentation.facts import details_after_edit, facts_after_edit, is_support
from meshseg._segmentation.names import make_unique
from meshseg._segmentation.record import Segmentation, Workspace, build_segmentation
from meshseg._segmentation.table import Table, concatenate_tables, object_column
from meshseg._shapes.subsets import subset

#: The free remnant of a segment survives if it has at least this fraction of the segment's mass.
_MIN_SEGMENT_FRACTION = 0.25
#: It also survives if it has at least this fraction of the whole shape's mass.
_MIN_SHAPE_FRACTION = 0.03
#: The number of ever finer cuts that are tried to get enough segments outside the edits.
_MAX_REFINEMENTS = 12

#: A function that runs the workspace's method for a given k.
Cut = Callable[[Workspace, int | None], Partition]


def keep_edited(record: Segmentation, work: Workspace, k: int | None, cut: Cut) -> Segmentation:
    """Keep the edited segments and divide the rest with `cut`, for k segments in total."""
    assert record.table.edited is not None
    kept = np.flatnonzero(record.table.edited)
    labels = np.full(record.k + 1, -1)
    labels[kept] = np.arange(len(kept))
    labels = labels[record.labels]
    is_free = (labels < 0) & (work.sites.site >= 0)
    has_rest = bool((is_free & (record.labels >= 0)).any())
    min_k = len(kept) + has_rest
    if k is not None and (k < min_k or (k > len(kept) and not is_free.any())):
        bound = "at least" if has_rest else "just"
        raise MeshsegError(f"with its edits kept it has {bound} {min_k} segments, not {k}")
    count = None if k is None else k - len(kept)
    if count == 0 or not is_free.any():
        rest = Partition(np.full(int(is_free.sum()), -1))
    elif (
        method_traits(work.options.method).has_tree
        or not method_traits(work.options.method).takes_k
    ):
        has_support = (
            any(is_support(record.facts[label]) for label in kept) if record.facts else False
        )
        rest = _cut_from_whole(work, is_free, count, cut, protect_support=not has_support)
    else:
        free = np.flatnonzero(is_free)
        options = restrict_options(work.working_copy, work.options, free)
        rest = cut(Workspace(subset(work.shape, free), options), count)
    labels[is_free] = np.where(rest.labels < 0, -1, rest.labels + len(kept))
    table = _append_rows(record.table.take(kept), len(kept), rest)
    details = details_after_edit(record.details) | rest.details
    return build_segmentation(work, labels, table, None, record, details=details)


def _cut_from_whole(
    work: Workspace, is_free: Mask, count: int | None, cut: Cut, protect_support: bool
) -> Partition:
    """Divide the free elements into `count` segments, by restricting a cut of the whole shape.

    With `protect_support`, the ground or support is the last segment to be merged with another.
    """
    method, sites = method_traits(work.options.method), work.sites
    is_free_site = is_free[sites.element]
    links = is_free_site[sites.pairs].all(axis=1)
    free_sites = sites.with_links(sites.pairs[links], sites.lengths[links])
    trial_k, step = count if method.takes_k else None, 1.0
    for _ in range(_MAX_REFINEMENTS):
        whole = cut(work, trial_k)
        is_large = _is_large_remnant(sites, whole.labels[sites.element], is_free_site)
        supports = [
            i for i, row in enumerate(whole.facts or ()) if protect_support and is_support(row)
        ]
        supports = np.intersect1d(supports, whole.labels[is_free]).astype(int).tolist()
        is_large[supports] = True
        missing = 0 if count is None else count - is_large.sum()
        if trial_k is None or missing <= 0 or trial_k >= len(sites) // 2:
            break
        trial_k += int(step * missing)
        step *= 1.5  # the new cuts may all fall inside a large edit
    site_labels = whole.labels[sites.element]
    # Large remnants grow over the small ones. Sites that the method left out stay unlabelled.
    needs_label = is_free_site & (site_labels >= 0)
    seeds = np.where(is_free_site & np.r_[is_large, False][site_labels], site_labels, -1)
    site_labels = _fill_unlabelled(free_sites, seeds, needs_label)
    if method.is_connected:
        is_on_support = np.isin(seeds, supports)  # an edit may well cut the floor in two
        site_labels = np.where(is_on_support, seeds, _reconnect(free_sites, site_labels))
    if count is not None:
        site_labels = _merge_smallest(free_sites, site_labels, count, supports)
    labels = sites.element_labels(np.where(needs_label, site_labels, -1))[is_free]
    # A segment keeps its measurements, such as a fitted surface, only if it has the same elements.
    new_labels = np.full(len(is_free), -1)
    new_labels[is_free] = labels
    has_moved = new_labels != whole.labels
    changed = set(unique(np.r_[new_labels[has_moved], whole.labels[has_moved]]).tolist())
    facts = whole.facts and [
        facts_after_edit(row) if label in changed else row for label, row in enumerate(whole.facts)
    ]
    rest = Partition(
        labels, None, None, facts, whole.details, names=whole.names, colors=whole.colors
    )
    if count is not None and len(compact_labels(labels)[1]) < count:
        if count > is_free_site.sum():
            raise MeshsegError(f"its edits leave too little for {count} more segments")
        return bisect_segments(subset(work.working_copy, np.flatnonzero(is_free)), rest, count)
    return rest


def _is_large_remnant(sites: Sites, labels: Labels, is_free_site: Mask) -> Mask:
    """Return, for each label, whether enough of its mass is free to remain a segment."""
    total, remnant = (np.bincount(labels + 1, sites.mass * w)[1:] for w in (1, is_free_site))
    min_mass = np.minimum(_MIN_SEGMENT_FRACTION * total, _MIN_SHAPE_FRACTION * total.sum())
    is_large = (remnant > 0) & (remnant >= min_mass)
    is_large[np.flatnonzero(remnant == remnant.max(initial=0))[:1]] = True  # keep the largest
    return is_large


def _fill_unlabelled(sites: Sites, labels: Labels, needs_label: Mask) -> Labels:
    """Extend the labels to the sites that need one: along links, or else through space."""
    labels = labels.astype(np.int32)
    extend_labels(sites.undirected, labels >= 0, labels)
    labels[~needs_label] = -1
    unreached, labelled = np.flatnonzero(needs_label & (labels < 0)), np.flatnonzero(labels >= 0)
    if len(unreached) and len(labelled) and sites.positions is not None:
        # A component with no label takes that of the labelled site nearest to its first site.
        component = sites.component[unreached]
        _, first, inverse = np.unique(component, return_index=True, return_inverse=True)
        tree = build_kdtree(sites.positions[labelled])
        nearest = tree.query(sites.positions[unreached[first]])[1]
        labels[unreached] = labels[labelled[nearest]][inverse]
    return labels


def _reconnect(sites: Sites, labels: Labels) -> Labels:
    """Give each fragment that an edit cut off from its segment to an adjacent segment."""
    dense, used = compact_labels(labels + 1)
    repaired = used[make_connected(sites, dense)] - 1
    return np.where((labels < 0) | (repaired < 0), labels, repaired)


def _merge_smallest(sites: Sites, labels: Labels, count: int, supports: list[int]) -> Labels:
    """Merge the smallest segments into their neighbours until at most `count` remain.

    The labels in `supports` count as the largest, so they absorb others and are not absorbed.
    """
    while len(used := unique(labels[labels >= 0])) > count:
        mass, pairs = np.bincount(labels + 1, sites.mass)[1:], label_pairs(*labels[sites.pairs].T)
        mass[[label for label in supports if label in used]] += sites.mass.sum()
        if len(pairs) == 0:  # no segments touch, so group them by proximity
            has_label = labels >= 0
            positions = None if sites.positions is None else sites.positions[has_label]
            dense = np.searchsorted(used, labels[has_label])
            group = group_components(positions, sites.mass[has_label], dense, count)
            leader = used[np.unique(group, return_index=True)[1]]
            leader[group[np.isin(used, supports)]] = used[np.isin(used, supports)]
            labels[has_label] = leader[group[dense]]
        else:
            a, b = pairs[mass[pairs].min(axis=1).argmin()]
            labels = np.where((labels == a) | (labels == b), a if mass[a] >= mass[b] else b, labels)
    return labels


def _append_rows(kept: Table, count: int, rest: Partition) -> Table:
    """Return a table with the rows of the `count` kept segments, followed by those of the rest."""
    facts, names = object_column(rest.facts or None), object_column(rest.names)
    rest_table = Table(colors=rest.colors, facts=facts, names=names)
    table = concatenate_tables(kept, count, rest_table, int(rest.labels.max(initial=-1)) + 1)
    if table.names is not None:
        table = replace(table, names=object_column(make_unique(table.names)))
    return table
