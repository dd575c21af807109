"""Neighbour searches on points: k-NN graphs, ε-graphs, and bridges between components."""

from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    Points,
    argmax_by,
    connected_components,
    dot,
    norm,
)
from meshseg._errors import MeshsegError
from meshseg._threads import map_slices, one_blas_thread, thread_count

#: Largest ε-graph, in links. It takes about 3 GB once packed.
_MAX_LINKS = 50_000_000
#: Bridges are exact up to this many points. Beyond it, large components are subsampled.
_MAX_BRIDGE_POINTS = 20_000
#: With many components, a bridge is first sought among this many nearest neighbours.
_BRIDGE_NEIGHBORS = 16
#: From this dimension on, a k-d tree prunes almost nothing and matrix products are faster.
_HIGH_DIMENSION = 16
#: Up to this many points, a k-d tree is fast enough in any dimension.
_MIN_BRUTE_FORCE = 500
#: Most points for the brute-force search, whose time is quadratic.
_MAX_BRUTE_FORCE = 100_000


def build_kdtree(points: Points) -> Any:
    """Build a SciPy k-d tree, with the settings that make construction fastest."""
    from scipy.spatial import cKDTree

    return cKDTree(points, balanced_tree=False, compact_nodes=False)


def k_nearest_neighbors(points: Points, count: int) -> tuple[Floats, Indices]:
    """Return the distances and indices (n, c) of each point's nearest other points.

    The points (n, d) must be distinct. c is `count`, or n - 1 if that is smaller.
    """
    count = min(count, len(points) - 1)
    if points.shape[1] >= _HIGH_DIMENSION and _MIN_BRUTE_FORCE < len(points) <= _MAX_BRUTE_FORCE:
        return _brute_force_neighbors(points, count)
    tree = build_kdtree(points)
    distances = np.empty((len(points), count))
    neighbors = np.empty((len(points), count), np.int32)
    if count:
        order = tree.indices  # Querying in tree order keeps the cache warm.
        ranks, workers = range(2, count + 2), thread_count()
        distances[order], neighbors[order] = tree.query(points[order], ranks, workers=workers)
    return distances, neighbors


def _brute_force_neighbors(points: Points, count: int) -> tuple[Floats, Indices]:
    """Rank by matrix products. These round, so a few extra candidates are measured exactly."""
    points = points - points.mean(axis=0)
    half_norms, candidates = dot(points, points) / 2, min(count + 5, len(points) - 1)
    left, right = np.c_[points, np.ones(len(points))], np.c_[-points, half_norms].T.copy()

    def search(span: slice) -> tuple[Floats, Indices]:
        # |q|² / 2 - p · q, which orders the points q as their distance from p does.
        table = left[span] @ right
        table[np.arange(len(table)), np.arange(span.start, span.stop)] = np.inf
        found = np.argpartition(table, candidates - 1, axis=1)[:, :candidates]
        lengths = norm(points[found] - points[span, None])
        order = np.lexsort((found, lengths))[:, :count]
        return np.take_along_axis(lengths, order, 1), np.take_along_axis(found, order, 1)

    with one_blas_thread():
        lengths, found = zip(*map_slices(search, len(points), 1 + 1_000_000 // len(points)))
    return np.vstack(lengths), np.vstack(found).astype(np.int32)


def knn_links(neighbors: Indices) -> Indices:
    """Return the links (e, 2) of the symmetric k-NN graph, each once, given `neighbors` (n, c)."""
    own = np.arange(len(neighbors), dtype=np.int32)[:, None]
    is_kept = neighbors > own
    for column, other in enumerate(neighbors.T):
        # Keep a link to a lower point only if that point does not list it too.
        lower = np.flatnonzero(other < own[:, 0])
        is_kept[lower, column] = (neighbors.take(other[lower], axis=0) != own[lower]).all(axis=1)
    return np.stack([np.broadcast_to(own, neighbors.shape)[is_kept], neighbors[is_kept]], axis=1)


def radius_links(points: Points, radius: float) -> Indices:
    """Return the sorted links (e, 2) of the ε-graph: all pairs at most `radius` apart."""
    tree = build_kdtree(points)
    sample = points[:: max(1, len(points) // 200)]
    degree = tree.query_ball_point(sample, radius, return_length=True).mean() - 1
    if degree * len(points) / 2 > _MAX_LINKS:
        raise MeshsegError(f"epsilon is too large: it joins each point to {degree:,.0f} others")
    # The tolerance keeps rounding from dropping the links of a regular grid.
    pairs = tree.query_pairs(radius * (1 + 1e-9), output_type="ndarray")
    return pairs[np.argsort(pairs[:, 0] * len(points) + pairs[:, 1])]


def closest_contacts(points: Points, component: Labels, is_loose: Mask) -> Indices:
    """Find where each loose component comes closest to the points that are not loose.

    `is_loose` (n,) marks whole components. Returns (c, 2): for each of those in ascending order,
    one of its points and the other point that is nearest to it.
    """
    loose, fixed = np.flatnonzero(is_loose), np.flatnonzero(~is_loose)
    gaps, nearest_fixed = build_kdtree(points[fixed]).query(points[loose])
    best = argmax_by(component[loose], -gaps, component.max() + 1)
    return np.stack([loose, fixed[nearest_fixed]], axis=1)[best[best >= 0]]


def spanning_bridges(points: Points, component: Labels) -> Indices:
    """Find the point pairs (c - 1, 2) that connect all c components with the least total length.

    This is a Euclidean minimum spanning tree of the components, by Borůvka's algorithm.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import minimum_spanning_tree

    count = int(component.max()) + 1
    if count == 1:
        return np.empty((0, 2), np.int64)
    sample = _subsample_components(component)
    group = component[sample]
    found = np.empty((0, 2), np.int64)
    ranks = range(1, min(_BRIDGE_NEIGHBORS, len(sample)) + 1) if count > _BRIDGE_NEIGHBORS else [1]
    knn = build_kdtree(points[sample]).query(points[sample], ranks, workers=thread_count())
    while group.max() > 0:  # Each round joins every group to its nearest other group.
        found = np.vstack([found, sample[_shortest_outgoing(points[sample], group, *knn)]])
        group = connected_components(count, component[found])[component[sample]]

    # Ties can close a cycle, and two components can choose each other, so extract a tree.
    found = found[np.argsort(norm(points[found[:, 0]] - points[found[:, 1]]), kind="stable")]
    ends, rank = np.unique(np.sort(component[found], axis=1), axis=0, return_index=True)
    tree = minimum_spanning_tree(coo_matrix((rank + 1.0, ends.T), shape=(count, count)).tocsr())
    return found[np.sort(tree.data).astype(np.int64) - 1]


def _subsample_components(component: Labels) -> Indices:
    """Keep all points of small components, and about equally many of each large one."""
    sizes = np.bincount(component)
    quota = int(sizes.max())
    while quota > 8 and np.minimum(sizes, quota).sum() > _MAX_BRIDGE_POINTS:
        quota = quota * 3 // 4
    is_kept = np.random.default_rng(0).random(len(component)) * sizes[component] < quota
    is_kept[argmax_by(component, np.zeros(len(component)), len(sizes))] = True
    return np.flatnonzero(is_kept)


def _shortest_outgoing(points: Points, group: Labels, gaps: Floats, knn: Indices) -> Indices:
    """(groups, 2): find the shortest pair of points from each group to any other group.

    The nearest neighbours `knn` (n, c), at the distances `gaps`, settle most small groups.
    """
    foreign, rows = np.where(group[knn] != group[:, None], gaps, np.inf), np.arange(len(points))
    gap, other = foreign.min(axis=1), knn[rows, foreign.argmin(axis=1)]
    # The points whose unlisted neighbours could still beat their group's best pair.
    is_open = gaps[:, -1] < gap[argmax_by(group, -gap, int(group.max()) + 1)][group]
    for bit in range(int(group.max()).bit_length()):  # Any two groups differ in some bit.
        has_bit = (group >> bit & 1).astype(bool)
        for side in (has_bit, ~has_bit):
            if len(queries := np.flatnonzero(side & is_open)) == 0:
                continue
            targets = np.flatnonzero(~side)
            tree = build_kdtree(points[targets])
            distance, index = tree.query(points[queries], workers=thread_count())
            closer = distance < gap[queries]
            gap[queries[closer]], other[queries[closer]] = distance[closer], targets[index[closer]]
    best = argmax_by(group, -gap, int(group.max()) + 1)
    return np.stack([best, other[best]], axis=1)
