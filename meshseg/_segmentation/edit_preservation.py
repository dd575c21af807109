"""A new cut round the segments that the user made, which stay as they are."""

from collections.abc import Callable
from typing import Any

import numpy as np

from meshseg._arrays import Ints, Mask, compact, label_pairs, unique
from meshseg._clustering.pieces import connected, grouped
from meshseg._errors import MeshsegError
from meshseg._geometry.neighborhood import tree_of
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import extend_labels
from meshseg._methods import traits
from meshseg._methods.dividing import divided
from meshseg._partition import Partition
from meshseg._segmentation.names import distinct
from meshseg._segmentation.record import Segmentation, Workspace, numbered
from meshseg._segmentation.table import Table, column_of
from meshseg._shapes.subsets import subset

#: What edits leave of one of the method's segments is a sliver, and joins a neighbour, if it is
#: under these shares of that segment and of the whole shape.
_OF_SEGMENT, _OF_SHAPE = 0.25, 0.03
#: Ever finer cuts are tried this often, until enough of their segments lie outside the edits.
_TRIES = 12


def round_edits(
    record: Segmentation,
    work: Workspace,
    k: int | None,
    cut: Callable[[Workspace, int | None], Partition],
) -> Segmentation:
    """The record's edited segments, and the rest as `cut` divides it: k in all."""
    assert record.table.edited is not None
    kept = np.flatnonzero(record.table.edited)
    labels = np.full(record.k + 1, -1)
    labels[kept] = np.arange(len(kept))
    labels = labels[record.labels]
    free = (labels < 0) & (work.sites.site >= 0)
    any_left = bool((free & (record.labels >= 0)).any())
    if k is not None and (k < len(kept) + any_left or (k > len(kept) and not free.any())):
        bound = "at least" if any_left else "just"
        raise MeshsegError(
            f"with its edits kept it has {bound} {len(kept) + any_left} segments, not {k}"
        )
    count = None if k is None else k - len(kept)
    if count == 0 or not free.any():
        rest = Partition(np.full(int(free.sum()), -1))
    elif traits(work.options.method).has_tree or not traits(work.options.method).takes_k:
        rest = _from_whole(work, free, count, cut)
    else:
        rest = cut(Workspace(subset(work.shape, np.flatnonzero(free)), work.options), count)
    labels[free] = np.where(rest.labels < 0, -1, rest.labels + len(kept))
    table = _joined(record.table.taken(kept), len(kept), rest)
    return numbered(work, labels, table, None, record, details=rest.details | {"edited": True})


def _from_whole(
    work: Workspace,
    free: Mask,
    count: int | None,
    cut: Callable[[Workspace, int | None], Partition],
) -> Partition:
    """`count` segments of the free elements, from a cut of the whole shape."""
    method, sites = traits(work.options.method), work.sites
    inside = free[sites.element]
    links = inside[sites.pairs].all(axis=1)
    apart = sites.with_edges(sites.pairs[links], sites.lengths[links])
    finer, step = count if method.takes_k else None, 1.0
    for _ in range(_TRIES):
        whole = cut(work, finer)
        sound = _substantial(sites, whole.labels[sites.element], inside)
        if finer is None or count is None or sound.sum() >= count or finer >= len(sites) // 2:
            break
        finer += int(step * (count - sound.sum()))
        step *= 1.5  # the new cuts may all fall inside a large edit
    own = whole.labels[sites.element]
    stray = own < 0
    own = _absorbing(apart, np.where(inside & np.r_[sound, False][own], own, -1), inside & ~stray)
    if method.connected:
        own = _in_stretches(apart, own)
    if count is not None:
        own = _reduced(apart, own, count)
    labels = sites.element_labels(np.where(inside & ~stray, own, -1))[free]
    size = max(len(sound), int(labels.max()) + 1)
    before = np.bincount(whole.labels + 1, minlength=size + 1)[1:]
    intact = np.bincount(labels[labels == whole.labels[free]] + 1, minlength=size + 1)[1:] == before
    facts = whole.facts and [row if same else {} for row, same in zip(whole.facts, intact)]
    rest = Partition(labels, facts=facts, details=whole.details, names=whole.names)
    if count is not None and len(compact(labels)[1]) < count:
        if count > inside.sum():
            raise MeshsegError(f"its edits leave too little for {count} more segments")
        return divided(subset(work.seen, np.flatnonzero(free)), rest, count)
    return rest


def _substantial(sites: Sites, labels: Ints, inside: Mask) -> Mask:
    """For each label, whether more than a sliver of it lies inside."""
    whole, left = (np.bincount(labels + 1, sites.mass * share)[1:] for share in (1, inside))
    sound = (left > 0) & (left >= np.minimum(_OF_SEGMENT * whole, _OF_SHAPE * whole.sum()))
    sound[np.flatnonzero(left == left.max(initial=0))[:1]] = True
    return sound


def _absorbing(sites: Sites, labels: Ints, wanted: Mask) -> Ints:
    """The labels spread to the wanted sites: along the links, or else through space."""
    labels = labels.astype(np.int32)
    extend_labels(sites.undirected, labels >= 0, labels)
    labels[~wanted] = -1
    lost, found = np.flatnonzero(wanted & (labels < 0)), np.flatnonzero(labels >= 0)
    if len(lost) and len(found) and sites.positions is not None:
        piece = sites.piece[lost]
        _, first, back = np.unique(piece, return_index=True, return_inverse=True)
        near = tree_of(sites.positions[found]).query(sites.positions[lost[first]])[1]
        labels[lost] = labels[found[near]][back]
    return labels


def _in_stretches(sites: Sites, labels: Ints) -> Ints:
    """The labels, with what an edit cut off from a segment given to one that it touches."""
    small, used = compact(labels + 1)
    tidy = used[connected(sites, small)] - 1
    return np.where((labels < 0) | (tidy < 0), labels, tidy)


def _reduced(sites: Sites, labels: Ints, count: int) -> Ints:
    """At most `count` labels: the smallest segments join a neighbour, or the nearest."""
    while len(used := unique(labels[labels >= 0])) > count:
        mass, pairs = np.bincount(labels + 1, sites.mass)[1:], label_pairs(*labels[sites.pairs].T)
        if len(pairs) == 0:
            own = labels >= 0
            at = None if sites.positions is None else sites.positions[own]
            group = grouped(at, sites.mass[own], np.searchsorted(used, labels[own]), count)
            leader = used[np.unique(group, return_index=True)[1]]
            labels[own] = leader[group[np.searchsorted(used, labels[own])]]
        else:
            a, b = pairs[mass[pairs].min(axis=1).argmin()]
            labels = np.where((labels == a) | (labels == b), a if mass[a] >= mass[b] else b, labels)
    return labels


def _joined(kept: Table, count: int, rest: Partition) -> Table:
    """The rows of the `count` kept segments, and then those of the rest."""
    more = int(rest.labels.max(initial=-1)) + 1

    def column(own: Any, others: Any, blank: Any) -> list[Any]:
        first = [blank] * count if own is None else list(own)
        return first + [*(others or ()), *[blank] * more][:more]

    facts = None if kept.facts is None and not rest.facts else column(kept.facts, rest.facts, {})
    return Table(
        facts=column_of(facts),
        edited=np.arange(count + more) < count,
        names=column_of(distinct(column(kept.names, rest.names, None))),
        marks=column_of(column(kept.marks, None, None)),
    )
