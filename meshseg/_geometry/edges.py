"""Halfedge connectivity of a triangle mesh, which may have boundaries and non-manifold edges.

Halfedge 3 t + i runs from corner i of triangle t to the next corner. Twins are matched regardless
of their direction, so the winding need not be consistent.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Indices, Points, dot, unit
from meshseg._compile import kernel
from meshseg._threads import map_slices, thread_count

#: In `Edges.twin`: the halfedge is alone on its edge.
BOUNDARY = -1
#: In `Edges.twin`: three or more halfedges share the edge.
NON_MANIFOLD = -2
#: Radians. Faces around an edge that are closer than this are treated as coincident.
_COINCIDENT_ANGLE = 1e-4
#: With fewer vertices, starting a thread costs more than it saves.
_MIN_JOB_SIZE = 100_000

#: The arrays `head`, `seen` and `chain` of `_match_kernel`.
Workspace = tuple[Indices, Indices, Indices]


@dataclass(frozen=True)
class Edges:
    """The halfedges of a mesh, matched by their end vertices.

    Attributes
    ----------
    first : (3 t,)
        The lowest halfedge on the same edge, which identifies that edge.
    twin : (3 t,)
        The other halfedge on the edge, or `BOUNDARY`, or `NON_MANIFOLD`.
    twin_pairs : (p, 2)
        The two halfedges of each manifold edge, lower first.
    """

    first: Indices
    twin: Indices
    twin_pairs: Indices


def match_halfedges(triangles: Indices, vertex_count: int) -> Edges:
    """Match the halfedges of triangles (t, 3) that join the same two vertices."""
    corners = np.ascontiguousarray(triangles, np.int32).ravel()
    first, twin = np.empty_like(corners), np.empty_like(corners)
    head, chain = np.full(vertex_count, -1, np.int32), np.empty(len(corners) + 2, np.int32)

    def match(span: slice) -> None:
        seen = np.full(vertex_count, -1, np.int32)
        _match_kernel(corners, (span.start, span.stop), (head, seen, chain), first, twin)

    map_slices(match, vertex_count, max(_MIN_JOB_SIZE, -(-vertex_count // thread_count())))
    return Edges(first, twin, chain[: _list_twin_pairs(twin, chain)].reshape(-1, 2))


def halfedge_vertices(triangles: Indices, halfedges: Indices) -> tuple[Indices, Indices]:
    """Return the start and end vertex of each halfedge."""
    corners = triangles.ravel()
    following = halfedges + np.array([1, 1, -2], np.int32).take(halfedges % 3)
    return corners.take(halfedges), corners.take(following)


def pair_non_manifold(
    vertices: Points, triangles: Indices, edges: Edges
) -> tuple[Indices, Indices]:
    """Decide which halfedges on each non-manifold edge are neighbours, by sorting them radially.

    Where solids touch, the faces around the edge alternately enter and leave material, and each is
    paired with the face across its own solid. At any other edge, such as the root of a fin, all
    faces are joined in a ring.

    Returns the halfedge pairs (p, 2) across a solid, and the pairs (q, 2) in such rings.
    """
    halfedges = np.flatnonzero(edges.twin == NON_MANIFOLD)
    if len(halfedges) == 0:
        return np.empty((0, 2), np.int32), np.empty((0, 2), np.int32)
    ids, edge, counts = np.unique(edges.first[halfedges], return_inverse=True, return_counts=True)
    start, end = halfedge_vertices(triangles, halfedges)
    low = vertices[np.minimum(start, end)]
    axis = unit(vertices[np.maximum(start, end)] - low)
    apex = vertices[triangles[halfedges // 3, (halfedges + 2) % 3]] - low
    # The unit vector from the edge into each face, and its angle around the edge.
    wing = unit(apex - dot(apex, axis)[:, None] * axis)
    reference = wing[np.searchsorted(halfedges, ids)][edge]
    angle = np.arctan2(dot(np.cross(reference, wing), axis), dot(reference, wing))

    # A face opens a solid if material follows it as the angle grows.
    a, b, c = (vertices[column] for column in triangles.T)
    opens = (start > end) == (dot(a, np.cross(b, c)).sum() >= 0)
    angle = (angle + np.where(opens, _COINCIDENT_ANGLE, -_COINCIDENT_ANGLE)) % (2 * np.pi)
    order = np.lexsort((angle, edge))
    halfedges, edge, opens = halfedges[order].astype(np.int32), edge[order], opens[order]
    following = np.arange(1, len(halfedges) + 1)
    following[np.cumsum(counts) - 1] -= counts
    alternates = (np.bincount(edge, opens == opens[following]) == 0)[edge]
    ring = np.stack([halfedges, halfedges[following]], axis=1)
    return ring[alternates & opens], ring[~alternates]


@kernel
def _match_kernel(
    corners: Indices, span: tuple[int, int], work: Workspace, first: Indices, twin: Indices
) -> None:
    """Fill `first` and `twin` for the halfedges whose lower vertex is in `range(*span)`.

    `corners` (3 t,) holds each halfedge's start vertex. In `work`, `head` (v,) and `chain` (3 t,)
    are linked lists of the halfedges at each lower vertex, and `seen` (v,) starts at -1.
    """
    (start, stop), (head, seen, chain) = span, work
    # Build the lists. For now, `first` holds each halfedge's higher vertex.
    for corner in range(len(corners) - 3, -1, -3):
        b = corners[corner]
        for halfedge in range(corner + 2, corner - 1, -1):
            a = corners[np.uint64(halfedge)]
            low = a if a < b else b
            if start <= low < stop:
                chain[halfedge], first[halfedge], twin[halfedge] = head[low], a + b - low, BOUNDARY
                head[low] = halfedge
            b = a
    # `seen[high]` is the first halfedge from `low` to `high`, unless an earlier vertex left it. To
    # detect that, `chain` is overwritten with the lower vertex.
    for low in range(start, stop):
        halfedge = head[low]
        while halfedge >= 0:
            high, following = first[halfedge], chain[halfedge]
            edge = seen[high]
            chain[halfedge] = low
            if edge < 0 or chain[edge] != low:
                seen[high] = first[halfedge] = halfedge
            elif twin[edge] == BOUNDARY:
                first[halfedge], twin[halfedge], twin[edge] = edge, edge, halfedge
            else:
                if twin[edge] >= 0:
                    twin[twin[edge]] = NON_MANIFOLD
                first[halfedge], twin[halfedge], twin[edge] = edge, NON_MANIFOLD, NON_MANIFOLD
            halfedge = following


@kernel
def _list_twin_pairs(twin: Indices, pairs: Indices) -> int:
    """Write each pair of twins once into the flat array `pairs`, and return the length used."""
    count = 0
    for halfedge in range(len(twin)):
        pairs[count], pairs[count + 1] = halfedge, twin[halfedge]  # Kept only if `count` advances.
        count += 2 * (twin[halfedge] > halfedge)
    return count
