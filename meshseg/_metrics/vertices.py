"""The primal graph of a mesh: its vertices as sites, linked by the edges of its polygons."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Indices, distinct_rows, sum_by
from meshseg._geometry.edges import halfedge_vertices
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.sites import Sites, pair_distances
from meshseg._geometry.surface import Surface, repair_mesh
from meshseg._shapes import Mesh


@dataclass(frozen=True, eq=False, kw_only=True)
class VertexSites(Sites):
    """Sites that are welded vertices. Each has a third of the area of its triangles as its mass."""

    #: (t, 3) The repaired triangles, as input vertices, so that they outlast a change of `site`.
    triangles: Indices


def vertex_sites(mesh: Mesh) -> VertexSites:
    """Build the primal graph. A vertex that no polygon uses has no site."""
    surface = repair_mesh(mesh)
    element, positions, triangles = surface.input_vertex, surface.vertices, surface.triangles
    assert element is not None
    is_edge = surface.edges.first == np.arange(triangles.size, dtype=np.int32)
    if surface.has_split_polygons:  # the diagonals that triangulation added are not edges
        first, second = surface.edges.twin_pairs.T
        is_edge[first[surface.polygon[first // 3] == surface.polygon[second // 3]]] = False
    pairs = np.stack(halfedge_vertices(triangles, np.flatnonzero(is_edge)), axis=1)
    mass = sum_by(triangles.ravel(), np.repeat(surface.areas / 3, 3), len(positions))
    links = pairs, pair_distances(positions, pairs)
    arrays = mass, *links, _site_of_vertices(mesh, surface, element), element, positions
    return VertexSites("mesh", *arrays, surface.scale, triangles=element.take(triangles))


def _site_of_vertices(mesh: Mesh, surface: Surface, element: Indices) -> Indices:
    """(input vertices,): the site of each. One that repair removed takes the nearest site."""
    site = np.full(len(mesh.vertices), -1, np.int32)
    site[element] = np.arange(len(element))
    if len(element) == len(site):
        return site
    polygon = np.full(len(site), -1)  # one polygon at each vertex
    polygon[mesh.corners] = np.repeat(np.arange(len(mesh)), np.diff(mesh.offsets))
    if len(removed := np.flatnonzero((site < 0) & (polygon >= 0))) == 0:
        return site
    # Solids that touch have coincident vertices, so the component is a fourth coordinate.
    queries = np.c_[
        (mesh.vertices[removed] - surface.origin) / surface.scale,
        surface.component[surface.representative[polygon[removed]]],
    ]
    corners = np.c_[surface.triangles.ravel(), np.repeat(surface.component, 3)]
    vertex, component = corners[distinct_rows(corners)[0]].T
    site[removed] = vertex[
        build_kdtree(np.c_[surface.vertices[vertex], component]).query(queries)[1]
    ]
    return site
