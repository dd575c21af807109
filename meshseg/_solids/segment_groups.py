"""Divides the segments on a body into two groups with a short border between them.

This is spectral bisection: the segments are ordered by the Fiedler vector of their adjacency graph,
and divided where the ratio cut is smallest (Hagen and Kahng, "New Spectral Methods for Ratio Cut
Partitioning and Clustering", IEEE Transactions on CAD, 1992). That favours necks.
"""

import numpy as np

from meshseg._arrays import Indices, norm
from meshseg._geometry.edges import halfedge_vertices
from meshseg._solids.bodies import Body

#: Each group has at least this fraction of the segments, which bounds the depth of the recursion.
_MIN_FRACTION = 0.2


def bisect_segments(body: Body, segments: Indices) -> Indices:
    """Return the smaller of two groups of the body's `segments` (n,), which are ascending."""
    count, sides = len(segments), body.twin_pairs
    sides = sides[np.not_equal(*body.labels[sides // 3].T)]
    sides = sides[np.isin(body.labels[sides // 3], segments).all(axis=1)]
    start, end = halfedge_vertices(body.triangles, sides[:, 0])
    borders = np.zeros((count, count))  # the length of the border between each two segments
    ends = np.searchsorted(segments, body.labels[sides // 3])
    np.add.at(borders, tuple(ends.T), norm(body.vertices[end] - body.vertices[start]))
    borders += borders.T.copy()
    order = np.argsort(np.linalg.eigh(np.diag(borders.sum(axis=1)) - borders)[1][:, 1])
    # Moving a segment into the first group opens its later borders and closes its earlier ones.
    borders = borders[np.ix_(order, order)]
    lengths = np.cumsum(np.triu(borders).sum(axis=1) - np.tril(borders).sum(axis=1))[:-1]
    sizes = np.arange(1, count)
    is_balanced = np.minimum(sizes, count - sizes) >= _MIN_FRACTION * count
    best = sizes[np.where(is_balanced, lengths / (sizes * (count - sizes)), np.inf).argmin()]
    groups = segments[order[:best]], segments[order[best:]]
    areas = body.segment_areas(int(body.model_labels.max()) + 1)
    return min(groups, key=lambda group: areas[group].sum())
