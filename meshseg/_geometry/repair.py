"""Mesh repair steps: welding seams, finding duplicate faces and fins, and orienting faces.

A *sheet* is a set of triangles connected by manifold edges.
"""

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    Points,
    components_from_pairs,
    connected_components,
    distinct_rows,
    dot,
    mean_by,
    norm,
)
from meshseg._compile import kernel
from meshseg._geometry.edges import (
    BOUNDARY,
    NON_MANIFOLD,
    Edges,
    halfedge_vertices,
    match_halfedges,
)

#: Largest welding distance, as a fraction of the bounding box diagonal. It covers rounding to
#: float32.
_WELD_OF_DIAGONAL = 2e-6
#: Largest welding distance, as a fraction of the median boundary edge. It preserves real detail.
_WELD_OF_EDGE = 1e-2
#: Fins are defects only while they make up at most this fraction of the faces and of the area.
_MAX_FIN_FRACTION = 0.05


def weld(vertices: Points, triangles: Indices, edges: Edges) -> tuple[Indices, Edges]:
    """Merge coincident boundary vertices, and return the new triangles and their edges.

    Interior vertices are never merged, so closed solids that touch stay separate.
    """
    for find_matches in (_exact_matches, _near_matches):
        start, end = halfedge_vertices(triangles, np.flatnonzero(edges.twin == BOUNDARY))
        is_boundary = np.zeros(len(vertices), bool)
        is_boundary[start] = is_boundary[end] = True
        boundary = np.flatnonzero(is_boundary)
        if len(boundary) == 0:
            break
        step = max(1, len(start) // 10_000)
        edge_length = float(np.median(norm(vertices[start[::step]] - vertices[end[::step]])))
        target = np.arange(len(vertices), dtype=np.int32)
        target[boundary] = boundary[find_matches(vertices, boundary, edge_length)]
        if (target[boundary] != boundary).any():
            triangles = target[triangles]
            edges = match_halfedges(triangles, len(vertices))
    return triangles, edges


def _exact_matches(vertices: Points, boundary: Indices, edge_length: float) -> Indices:
    """For each boundary vertex, find the first one with identical coordinates."""
    first, group = distinct_rows(vertices.take(boundary, axis=0))
    return first[group]


def _near_matches(vertices: Points, boundary: Indices, edge_length: float) -> Indices:
    """For each boundary vertex, find the first one in its cluster of nearby vertices."""
    from scipy.spatial import cKDTree

    diagonal = np.linalg.norm([np.ptp(axis) for axis in vertices.T])
    radius = min(_WELD_OF_DIAGONAL * diagonal, _WELD_OF_EDGE * edge_length)
    tree = cKDTree(vertices[boundary], balanced_tree=False)
    group = connected_components(len(boundary), tree.query_pairs(radius, output_type="ndarray"))
    return np.unique(group, return_index=True)[1][group]


def may_be_duplicate(edges: Edges) -> Mask:
    """(t,): a fast necessary test. A duplicate's edges are non-manifold or shared with its copy."""
    is_candidate = np.empty(len(edges.twin) // 3, bool)
    _flag_candidates(edges.twin, is_candidate)
    return is_candidate


@kernel
def _flag_candidates(twin: Indices, is_candidate: Mask) -> None:
    """Fill `is_candidate` (t,) by testing each triangle's first two entries of `twin` (3 t,)."""
    for triangle in range(len(is_candidate)):
        a, b = twin[3 * triangle], twin[3 * triangle + 1]
        is_suspect = (
            (a == NON_MANIFOLD) | (b == NON_MANIFOLD) | (np.uint32(a) // 3 == np.uint32(b) // 3)
        )
        is_candidate[triangle] = (a != BOUNDARY) & (b != BOUNDARY) & is_suspect


def find_originals(triangles: Indices, edges: Edges) -> Indices:
    """(t,): find the first triangle with the same three vertices, which is usually itself.

    Where two solids touch along a wall, each keeps its own side of the wall.
    """
    original = np.arange(len(triangles))
    candidates = np.flatnonzero(may_be_duplicate(edges))
    first, group = distinct_rows(np.sort(triangles[candidates], axis=1))
    if len(first) == len(candidates):
        return original
    a, b, c = triangles[candidates].T
    winding = (a < b).astype(int) + (b < c) + (c < a) == 2
    is_two_sided = np.bincount(group, winding != winding[first][group]) > 0
    is_wall = _shared_walls(candidates[first], is_two_sided, candidates, group, edges)
    first, group = distinct_rows(np.stack([group, winding & is_wall[group]], axis=1))
    original[candidates] = candidates[first[group]]
    return original


def _shared_walls(
    leaders: Indices, is_two_sided: Mask, candidates: Indices, group: Labels, edges: Edges
) -> Mask:
    """Flag the groups of duplicates that form a sheet whose whole rim meets two other faces."""
    if not is_two_sided.any():
        return is_two_sided
    edge_ids = edges.first.reshape(-1, 3)
    is_single = np.ones(len(edge_ids), bool)
    is_single[candidates[is_two_sided[group]]] = False
    own = edge_ids[leaders[is_two_sided]].ravel()
    # For each edge of a two-sided face, the number of other faces on it.
    others = np.bincount(edge_ids[is_single].ravel(), minlength=edge_ids.size)[own]
    _, edge, sharing = np.unique(own, return_inverse=True, return_counts=True)
    count, face = len(own) // 3, np.arange(len(own)) // 3
    sheet = components_from_pairs(count + len(sharing), face, count + edge)[:count]
    is_rim = sharing[edge] == 1
    met, unmet = (np.bincount(sheet[face], is_rim & test) for test in (others == 2, others < 2))
    is_wall = is_two_sided.copy()
    is_wall[is_two_sided] = ((met > 0) & (unmet == 0))[sheet]
    return is_wall


def find_fin_roots(areas: Floats, edges: Edges) -> Indices:
    """(t,): map each fin to a triangle that it hangs from, and other triangles to themselves.

    A fin is a sheet of one or two triangles that is attached at a single non-manifold edge.
    """
    root = np.arange(len(areas))
    halfedges = np.flatnonzero(edges.twin == NON_MANIFOLD)
    if len(halfedges) == 0:
        return root
    sheet = components_from_pairs(len(areas), *edges.twin_pairs.T // 3)
    sizes, meeting = np.bincount(sheet), sheet[halfedges // 3]
    is_flap = (sizes <= 2) & (np.bincount(meeting, minlength=len(sizes)) == 1)
    at_edge, holder = np.full(len(edges.twin), -1), np.full(len(sizes), -1)
    hanging, holding = halfedges[is_flap[meeting]], halfedges[~is_flap[meeting]]
    at_edge[edges.first[holding]] = holding // 3
    holder[sheet[hanging // 3]] = at_edge[edges.first[hanging]]
    is_fin = holder[sheet] >= 0
    if max(is_fin.mean(), areas[is_fin].sum() / areas.sum()) <= _MAX_FIN_FRACTION:
        root[is_fin] = holder[sheet[is_fin]]
    return root


def find_flipped(
    triangles: Indices, pairs: Indices, centers: Points, normals: Points, areas: Floats
) -> Mask:
    """(t,): flag the triangles to flip so that each sheet is wound consistently and faces outward.

    `pairs` (p, 2) are twin halfedges. Outward means a positive signed volume. A sheet that encloses
    almost no volume keeps the winding of most of its area.
    """
    count = len(triangles)
    left, right = (pairs // 3).T
    starts = triangles.ravel()[pairs]
    clash = starts[:, 0] == starts[:, 1]
    sheet = components_from_pairs(count, left[~clash], right[~clash])
    flip = np.zeros(count, bool)
    if clash.any():
        # Build the orientation double cover: each consistently wound region is two nodes, unflipped
        # and flipped, and a clashing edge links nodes of opposite kinds.
        nodes = sheet.max() + 1
        a, b = sheet[left[clash]], sheet[right[clash]]
        cover = components_from_pairs(2 * nodes, np.r_[a, a + nodes], np.r_[b + nodes, b])
        kept, flipped = cover[:nodes][sheet], cover[nodes:][sheet]
        flip, sheet = kept > flipped, np.minimum(kept, flipped)
    sheets = sheet.max() + 1
    sign = np.where(flip, -1.0, 1.0)
    offsets = centers - mean_by(sheet, centers, areas, sheets).take(sheet, axis=0)
    volume = np.bincount(sheet, sign * areas * dot(offsets, normals)) / 3
    # A sphere's ratio is 0.094.
    is_flat = np.abs(volume) < 1e-3 * np.bincount(sheet, areas) ** 1.5
    return flip ^ (np.where(is_flat, np.bincount(sheet, sign * areas), volume) < 0)[sheet]
