"""Remeshes one component into a body that is closed, and neither too coarse nor too fine.

Holes are filled with triangle fans, long edges are bisected, and a very fine mesh is contracted
into cells. Lengths and areas are on a component of area 1.
"""

from dataclasses import replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Points,
    compact_labels,
    components_from_pairs,
    mean_by,
    norm,
)
from meshseg._geometry.edges import BOUNDARY, halfedge_vertices
from meshseg._geometry.meshes.bisection import bisect_long_edges
from meshseg._geometry.surface import Surface, build_surface
from meshseg._geometry.surfels import Body, triangle_surfels
from meshseg._metrics.contraction import contract

#: A hole stays open if its hole patch would have this area, since the component is then a sheet.
_MAX_HOLE_AREA = 0.5
#: Longest edge after bisection: about half the width of a patch.
_MAX_EDGE = 0.03
#: Bisection adds at most about this many triangles. Long thin triangles would need far more.
_MAX_ADDED = 150_000
#: A component with more triangles than this is contracted into cells, to bound the time.
MAX_TRIANGLES = 64_000
#: The number of those cells.
_CELLS = 16_000


def mesh_body(surface: Surface, triangles: Indices) -> tuple[Body, Indices, Indices, Floats]:
    """Build the body of the component that consists of these triangles.

    Also returns three arrays with an entry for each fragment that bisection left: the triangle of
    `surface` that it came from, the body's surfel that contains it, and its area.
    """
    mesh = surface
    if len(triangles) < len(surface.triangles):
        corners, used = compact_labels(surface.triangles.take(triangles, axis=0))
        areas = surface.areas[triangles]
        centroid = np.average(surface.centers[triangles], axis=0, weights=areas)
        vertices = (surface.vertices[used] - centroid) / np.sqrt(areas.sum())
        mesh = build_surface(vertices, corners, np.zeros(3), 1.0)
    vertices, corners = solid = _fill_holes(mesh)
    # Edge lengths are known only between adjacent triangles, so all other edges may be long.
    may_be_long = np.arange(len(corners)) >= len(mesh.triangles)
    may_be_long[np.flatnonzero(mesh.edges.twin < 0) // 3] = True
    may_be_long[mesh.pairs[mesh.pair_lengths > 0.99 * _MAX_EDGE]] = True
    vertices, corners, parent = bisect_long_edges(
        vertices, corners, may_be_long, _MAX_EDGE, _MAX_ADDED
    )
    if len(corners) > len(triangles):
        mesh = build_surface(vertices, corners, np.zeros(3), 1.0)
    else:
        corners, parent = mesh.triangles, np.arange(len(corners))
    surfels, ray_offset = triangle_surfels(mesh), 1e-4
    surfel: Indices = np.arange(len(corners))
    if len(surfels) > MAX_TRIANGLES:
        sites = replace(surfels, known_component=np.zeros(len(surfels), np.int32))
        surfel = contract(sites, surfels.concavity_network(), _CELLS).group
        surfels, ray_offset = surfels.coarsen(surfel), 1e-3
        if len(solid[1]) > 2 * MAX_TRIANGLES:
            solid = surfels.positions, _cluster_vertices(surfel, corners, len(vertices))
    is_input = parent < len(triangles)  # false on hole patches
    body = Body(surfels, solid, np.full(len(surfels), ray_offset))
    return body, triangles[parent[is_input]], surfel[is_input], mesh.areas[is_input]


def _fill_holes(mesh: Surface) -> tuple[Points, Indices]:
    """Return vertices and triangles, with a fan from each boundary loop to its centroid."""
    start, end = halfedge_vertices(mesh.triangles, np.flatnonzero(mesh.edges.twin == BOUNDARY))
    if len(start) == 0:
        return mesh.vertices, mesh.triangles
    # The hole of each boundary edge.
    hole = compact_labels(components_from_pairs(len(mesh.vertices), start, end)[start])[0]
    a, b = mesh.vertices[start], mesh.vertices[end]
    centroids = mean_by(hole, (a + b) / 2, norm(b - a), int(hole.max()) + 1)
    areas = np.bincount(hole, norm(np.cross(a - centroids[hole], b - centroids[hole])) / 2)
    fans = np.stack([end, start, len(mesh.vertices) + hole], axis=1).astype(np.int32)
    fans = fans[areas[hole] < _MAX_HOLE_AREA]
    return np.vstack([mesh.vertices, centroids]), np.vstack([mesh.triangles, fans])


def _cluster_vertices(cell: Labels, triangles: Indices, vertex_count: int) -> Indices:
    """Snap each vertex to an incident cell, and return the triangles of cells that survive."""
    vertex_cell = np.zeros(vertex_count, np.int32)
    np.maximum.at(vertex_cell, triangles.ravel(), np.repeat(cell, 3))
    a, b, c = (corners := vertex_cell[triangles]).T
    return corners[(a != b) & (b != c) & (c != a)]
