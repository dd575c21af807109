"""Which points are neighbours, and the shortest bridges between separate pieces."""

from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Ints,
    Labels,
    Mask,
    Points,
    argmax_by,
    dot,
    norm,
    stretches,
)
from meshseg._errors import MeshsegError
from meshseg._threads import in_slices, one_blas_thread, thread_count

#: The most links of an ε-graph: about 3 GB once they are packed.
_MOST_LINKS = 50_000_000

#: Bridges are exact up to this many points; beyond it the large pieces are thinned.
_BRIDGE_POINTS = 20_000

#: Among many pieces, a bridge is first sought to so many nearest points.
_AT_HAND = 16

#: From so many dimensions a tree prunes next to nothing, and products of matrices are far quicker.
_MANY_DIMENSIONS, _FEW, _MOST_FOR_PRODUCTS = 16, 500, 100_000


def tree_of(points: Floats) -> Any:
    """A KD-tree that is quick to build."""
    from scipy.spatial import cKDTree

    return cKDTree(points, balanced_tree=False, compact_nodes=False)


def nearest(points: Floats, count: int) -> tuple[Floats, Ints]:
    """Distances and indices (n, c) of the nearest others of each distinct point; c < n."""
    count = min(count, len(points) - 1)
    if points.shape[1] >= _MANY_DIMENSIONS and _FEW < len(points) <= _MOST_FOR_PRODUCTS:
        return _nearest_by_products(points, count)
    tree = tree_of(points)
    distances = np.empty((len(points), count))
    found = np.empty((len(points), count), np.int32)
    if count:
        order = tree.indices  # neighbours are asked for together, which keeps the cache warm
        ranks = range(2, count + 2)
        distances[order], found[order] = tree.query(points[order], ranks, workers=thread_count())
    return distances, found


def _nearest_by_products(points: Floats, count: int) -> tuple[Floats, Ints]:
    """`nearest`, from all products. They round, so a few more are taken and measured exactly."""
    points = points - points.mean(axis=0)
    halves, taken = dot(points, points) / 2, min(count + 5, len(points) - 1)
    left, right = np.c_[points, np.ones(len(points))], np.c_[-points, halves].T.copy()

    def search(some: slice) -> tuple[Floats, Ints]:
        table = left[some] @ right
        table[np.arange(len(table)), np.arange(some.start, some.stop)] = np.inf
        found = np.argpartition(table, taken - 1, axis=1)[:, :taken]
        gaps = norm(points[found] - points[some, None])
        order = np.lexsort((found, gaps))[:, :count]
        return np.take_along_axis(gaps, order, 1), np.take_along_axis(found, order, 1)

    with one_blas_thread():
        gaps, found = zip(*in_slices(search, len(points), 1 + 1_000_000 // len(points)))
    return np.vstack(gaps), np.vstack(found).astype(np.int32)


def nearest_pairs(found: Ints) -> Ints:
    """(e, 2): each point joined to the neighbours (n, c) found for it, each pair once."""
    own = np.arange(len(found), dtype=np.int32)[:, None]
    keep = found > own
    for column, other in enumerate(found.T):
        lower = np.flatnonzero(other < own[:, 0])
        keep[lower, column] = (found.take(other[lower], axis=0) != own[lower]).all(axis=1)
    return np.stack([np.broadcast_to(own, found.shape)[keep], found[keep]], axis=1)


def pairs_within(points: Floats, reach: float) -> Ints:
    """(e, 2): the pairs of points no farther apart than `reach`."""
    tree = tree_of(points)
    sample = points[:: max(1, len(points) // 200)]
    around = tree.query_ball_point(sample, reach, return_length=True).mean() - 1
    if around * len(points) / 2 > _MOST_LINKS:
        raise MeshsegError(f"epsilon is too large: it joins each point to {around:,.0f} others")
    pairs = tree.query_pairs(reach * (1 + 1e-9), output_type="ndarray")  # rounding parts no grid
    return pairs[np.argsort(pairs[:, 0] * len(points) + pairs[:, 1])]


def closest_contacts(points: Points, component: Labels, is_loose: Mask) -> Indices:
    """Find where each loose component comes closest to the points that are not loose.

    `is_loose` (n,) marks whole components. Returns (c, 2): for each of those in ascending order,
    one of its points and the other point that is nearest to it.
    """
    loose, fixed = np.flatnonzero(is_loose), np.flatnonzero(~is_loose)
    gaps, nearest_fixed = tree_of(points[fixed]).query(points[loose])
    best = argmax_by(component[loose], -gaps, component.max() + 1)
    return np.stack([loose, fixed[nearest_fixed]], axis=1)[best[best >= 0]]


def bridges(points: Floats, piece: Ints) -> Ints:
    """(pieces - 1, 2): pairs of points that join all pieces with the least total length."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import minimum_spanning_tree

    count = int(piece.max()) + 1
    if count == 1:
        return np.empty((0, 2), np.int64)
    sample = _thinned(piece)
    group = piece[sample]
    found = np.empty((0, 2), np.int64)
    ranks = range(1, min(_AT_HAND, len(sample)) + 1) if count > _AT_HAND else [1]
    around = tree_of(points[sample]).query(points[sample], ranks, workers=thread_count())
    while group.max() > 0:  # Borůvka: each group reaches for its nearest other
        found = np.vstack([found, sample[_nearest_foreign(points[sample], group, *around)]])
        group = stretches(count, piece[found])[piece[sample]]

    # Equal gaps can close a loop, and two pieces can choose each other: keep a tree.
    found = found[np.argsort(norm(points[found[:, 0]] - points[found[:, 1]]), kind="stable")]
    ends, rank = np.unique(np.sort(piece[found], axis=1), axis=0, return_index=True)
    tree = minimum_spanning_tree(coo_matrix((rank + 1.0, ends.T), shape=(count, count)).tocsr())
    return found[np.sort(tree.data).astype(np.int64) - 1]


def _thinned(piece: Ints) -> Ints:
    """All points of the small pieces, and an even share of each large one."""
    sizes = np.bincount(piece)
    most = int(sizes.max())
    while most > 8 and np.minimum(sizes, most).sum() > _BRIDGE_POINTS:
        most = most * 3 // 4
    keep = np.random.default_rng(0).random(len(piece)) * sizes[piece] < most
    keep[argmax_by(piece, np.zeros(len(piece)), len(sizes))] = True
    return np.flatnonzero(keep)


def _nearest_foreign(points: Floats, group: Ints, gaps: Floats, around: Ints) -> Ints:
    """(groups, 2): each group's point that is nearest to another group, and the point there.

    The points (n, c) `around` each, at these `gaps`, settle it for most small groups.
    """
    foreign, each = np.where(group[around] != group[:, None], gaps, np.inf), np.arange(len(points))
    gap, other = foreign.min(axis=1), around[each, foreign.argmin(axis=1)]
    unsure = gaps[:, -1] < gap[argmax_by(group, -gap, int(group.max()) + 1)][group]
    for bit in range(int(group.max()).bit_length()):  # two groups differ in some bit
        high = (group >> bit & 1).astype(bool)
        for side in (high, ~high):
            if len(here := np.flatnonzero(side & unsure)) == 0:
                continue
            there = np.flatnonzero(~side)
            distance, index = tree_of(points[there]).query(points[here], workers=thread_count())
            closer = distance < gap[here]
            gap[here[closer]], other[here[closer]] = distance[closer], there[index[closer]]
    best = argmax_by(group, -gap, int(group.max()) + 1)
    return np.stack([best, other[best]], axis=1)
