"""Closes the seams that welding leaves: T-junctions, and cracks between quantised chunks."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Points,
    components_from_pairs,
    concatenated_ranges,
    dot,
    isin_sorted,
    norm,
    unique,
    unit,
)
from meshseg._geometry.edges import BOUNDARY, Edges, halfedge_vertices, match_halfedges
from meshseg._geometry.neighborhood import build_kdtree


@dataclass(frozen=True)
class StitchParameters:
    """Limits on the cracks that are closed, and on the search for them."""

    #: Widest crack, as a fraction of the bounding box diagonal. It covers 11-bit coordinates.
    gap_of_diagonal: float = 7e-4
    #: Widest crack, as a fraction of the edges along it, to preserve detail.
    gap_of_edge: float = 0.15
    #: Widest crack, as a fraction of the heights of the triangles along it.
    gap_of_height: float = 0.3
    #: Triangles whose angle at the seam has a larger cosine overlap, and are not joined.
    overlap_cosine: float = 0.995
    #: Most passes. Each splits at most one side of a triangle.
    passes: int = 12
    #: Nearest samples that are searched for an adjacent boundary edge.
    neighbors: int = 8
    #: With more boundary edges than this, a subset is tested first.
    many_edges: int = 20_000
    #: Size of that subset. If none of it lies on a seam, the mesh consists of loose sheets.
    trial_edges: int = 2_000


_PARAMS = StitchParameters()


def stitch(
    vertices: Points, triangles: Indices, edges: Edges
) -> tuple[Indices, Indices | None, Edges]:
    """Join boundary edges that run along each other. Closed solids that touch stay separate.

    Returns the new triangles, the input triangle of each (None if none was split), and their edges.
    """
    source = None
    for _ in range(_PARAMS.passes):
        boundary = np.flatnonzero(edges.twin == BOUNDARY)
        if len(boundary) < 2:
            break
        edge, vertex, along, tolerance = _find_contacts(vertices, triangles, boundary)
        start, end = halfedge_vertices(triangles, edge)
        nearer = np.where(along < 0.5, start, end)
        at_end = np.minimum(np.abs(along), np.abs(1 - along)) <= tolerance
        can_merge = at_end & (nearer != vertex)
        # Never merge the two ends of one edge.
        can_merge &= ~isin_sorted(
            _pair_key(nearer, vertex), _pair_key(*halfedge_vertices(triangles, boundary))
        )
        is_junction = (along > 0) & (along < 1) & (vertex != start) & (vertex != end)
        if can_merge.any():
            pairs = _closest_pairs(vertices, nearer[can_merge], vertex[can_merge])
            group = components_from_pairs(len(vertices), *pairs)
            triangles = np.unique(group, return_index=True)[1].astype(np.int32)[group][triangles]
        elif is_junction.any():
            junctions = edge[is_junction], vertex[is_junction], along[is_junction]
            triangles, part = _split_at_junctions(triangles, *junctions)
            source = part if source is None else source[part]
        else:
            break
        edges = match_halfedges(triangles, len(vertices))
    return triangles, source, edges


def _pair_key(a: Indices, b: Indices) -> Indices:
    """Encode each unordered pair of indices as one integer."""
    return np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)


def _closest_pairs(vertices: Points, a: Indices, b: Indices) -> tuple[Indices, Indices]:
    """Keep the vertex pairs at most twice as far apart as the closest pair at either end."""
    gap, shortest = norm(vertices[a] - vertices[b]), np.full(len(vertices), np.inf)
    np.minimum.at(shortest, np.r_[a, b], np.r_[gap, gap])
    is_close = gap <= 2 * np.minimum(shortest[a], shortest[b])
    return a[is_close], b[is_close]


def _find_contacts(
    vertices: Points, triangles: Indices, sides: Indices
) -> tuple[Indices, Indices, Floats, Floats]:
    """Find the ends of boundary halfedges (`sides`) that lie on another boundary halfedge.

    For each contact, returns that other halfedge, the vertex, its position along the halfedge, and
    the widest allowed crack. Position and width are fractions of the halfedge's length.
    """
    ends = np.stack(halfedge_vertices(triangles, sides))
    start, vector = vertices[ends[0]], vertices[ends[1]] - vertices[ends[0]]
    length, axis = np.maximum(norm(vector), 1e-300), unit(vector)
    wing = vertices[triangles[sides // 3, (sides + 2) % 3]] - start
    wing -= dot(wing, axis)[:, None] * axis
    diagonal = np.linalg.norm([np.ptp(column) for column in vertices.T])
    max_gap = np.minimum(_PARAMS.gap_of_edge * length, _PARAMS.gap_of_height * norm(wing))
    max_gap = np.minimum(_PARAMS.gap_of_diagonal * diagonal, max_gap)

    def on_seam(a: Indices, b: Indices) -> tuple[Indices, Indices, Floats]:
        """Keep the pairs that share a seam, longer edge first, with the allowed width."""
        is_parallel = (np.abs(dot(axis[a], axis[b])) > 0.95) & (sides[a] // 3 != sides[b] // 3)
        a, b = a[is_parallel], b[is_parallel]
        a, b = np.where(length[a] >= length[b], (a, b), (b, a))
        offsets = vertices[ends[:, b]] - start[a]
        along, width = dot(offsets, axis[a]), np.minimum(max_gap[a], max_gap[b])
        is_seam = (norm(offsets - along[..., None] * axis[a]) <= width).all(axis=0)
        is_seam &= np.ptp(along.clip(0, length[a]), axis=0) > 2 * width
        is_seam &= dot(unit(wing[a]), unit(wing[b])) < _PARAMS.overlap_cosine
        return a[is_seam], b[is_seam], width[is_seam]

    if len(sides) > _PARAMS.many_edges:
        trial = _nearby_edges(start, vector, length, len(sides), _PARAMS.trial_edges)
        if len(on_seam(*trial)[0]) == 0:
            return sides[:0], sides[:0], length[:0], length[:0]
    a, b, width = on_seam(*_nearby_edges(start, vector, length, 2 * len(sides) + 500, None))
    side, vertex = np.r_[a, a, b, b], np.r_[ends[0, b], ends[1, b], ends[0, a], ends[1, a]]
    along = dot(vertices[vertex] - start[side], axis[side]) / length[side]
    return sides[side], vertex, along, np.tile(width, 4) / length[side]


def _nearby_edges(
    start: Points, vector: Points, length: Floats, samples: int, tried: int | None
) -> tuple[Indices, Indices]:
    """Find pairs of edges that come close, using about `samples` points along all of them."""
    counts = np.maximum(length * (samples / length.sum()), 1).astype(np.int64)
    side = np.repeat(np.arange(len(counts)), counts)
    fraction = (concatenated_ranges(np.zeros_like(counts), counts) + 0.5) / counts[side]
    points = start[side] + fraction[:, None] * vector[side]
    queries = np.arange(0, len(side), 1 if tried is None else len(side) // tried)
    found = build_kdtree(points).query(points[queries], min(_PARAMS.neighbors, len(side)))[1]
    a, b = side[queries, None], side[found]
    keys = unique(_pair_key(a, b)[a != b])
    return keys >> 32, keys & 0xFFFFFFFF


def _split_at_junctions(
    triangles: Indices, side: Indices, vertex: Indices, along: Floats
) -> tuple[Indices, Indices]:
    """Split each triangle into a fan at the T-junctions of one side; also return the parents."""
    chosen = np.full(len(triangles), -1)
    chosen[side // 3] = side
    order = np.lexsort((vertex, along, side))
    side, vertex = side[order], vertex[order]
    is_new = np.r_[True, (np.diff(side) != 0) | (np.diff(vertex) != 0)]
    is_new &= chosen[side // 3] == side
    side, vertex = side[is_new], vertex[is_new]
    source = np.repeat(np.arange(len(triangles)), 1 + np.bincount(side // 3, minlength=len(chosen)))
    # `before` is the fan triangle that ends at each junction.
    fans, before = triangles[source], side // 3 + np.arange(len(side))
    fans[before, (side + 1) % 3] = fans[before + 1, side % 3] = vertex
    return fans, source
