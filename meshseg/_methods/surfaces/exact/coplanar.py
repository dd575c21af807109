"""Groups the coplanar triangles of a CAD export into facets."""

import numpy as np

from meshseg._arrays import (
    Floats,
    Ints,
    Mask,
    argmax_by,
    compact_labels,
    components_from_pairs,
    dot,
    isin_sorted,
    mean_by,
)
from meshseg._geometry.edges import halfedge_vertices
from meshseg._geometry.surface import Surface
from meshseg._graphs.region_graph import RegionGraph
from meshseg._methods.surfaces.facets import Facets, build_facets, triangle_facets, triangle_graph
from meshseg._methods.surfaces.ragged import Ragged, adjacency_lists, group_values
from meshseg._methods.surfaces.region_growing import grow_regions
from meshseg._primitives.models import PLANE, plane_coeffs

#: Above this dihedral angle, in radians, two triangles are coplanar only if one is a sliver.
_COPLANAR_ANGLE = np.radians(1.0)

#: The largest dihedral angle within a curved face, in radians. A prism with nine sides is a
#: cylinder, and one with eight is a nut.
SMOOTH_ANGLE = np.radians(41)

#: The iterations of the reweighted least-squares plane fit.
_REFITS = 3


def coplanar_facets(surface: Surface, widths: Floats, tolerance: float) -> Facets:
    """Build facets of coplanar triangles, given the `slab_widths` (e,) of adjacent pairs."""
    edges, areas = triangle_graph(surface), surface.areas
    a, b = edges.pairs.T
    small = np.where(areas[a] < areas[b], a, b)
    linked = (edges.angles < _COPLANAR_ANGLE) & (widths < 1.5 * tolerance)
    # Whether the smaller triangle's far vertex is within the tolerance of the other's plane.
    sines = np.sin(edges.angles.clip(max=np.pi / 2))
    near = 2 * areas[small] * sines < tolerance * edges.border_lengths
    # A sliver lies in the plane of every neighbour, so it may join only one.
    slivers = np.flatnonzero(near & (np.bincount(small[linked], minlength=len(areas)) == 0)[small])
    scores = edges.border_lengths[slivers] * (np.pi - edges.angles[slivers])
    best = argmax_by(small[slivers], scores, len(areas))
    linked[slivers[best[best >= 0]]] = True
    facet = components_from_pairs(len(areas), a[linked], b[linked])
    facet = _split_curved(surface, facet, edges, linked, tolerance)
    return build_facets(surface, facet, _corners(surface, facet, edges), SMOOTH_ANGLE)


def _split_curved(
    surface: Surface, facet: Ints, edges: RegionGraph, linked: Mask, tolerance: float
) -> Ints:
    """Split the groups (t,) that are not planar because many tiny dihedral angles add up.

    It hardly moves the score, but a finely meshed spline needs it.
    """
    ids = np.flatnonzero(np.bincount(facet)[facet] > 2)
    weights = surface.areas[ids]
    for _ in range(_REFITS):
        group = compact_labels(facet[ids])[0]
        coeffs, distances = _fit_planes(surface, ids, group, weights)
        bent = (np.bincount(group, distances > 2 * tolerance) > 0)[group]
        if not bent.any():
            return facet
        ids, group = ids[bent], group[bent]
        weights = surface.areas[ids] / (1 + (distances[bent] / tolerance) ** 2)

    # Each group keeps the inliers of its plane. The rest regrow from their largest triangles.
    count, areas = len(facet), surface.areas
    largest = argmax_by(group, weights, len(coeffs))
    rest = ids[np.argsort(-areas[ids].astype(np.float32), kind="stable")]
    seeds = np.r_[ids[largest[largest >= 0]], rest]
    coeffs = np.r_[coeffs[largest >= 0], plane_coeffs(surface.centers[rest], surface.normals[rest])]
    triangles = triangle_facets(surface, edges, edges.pairs[linked])
    kinds, ends = np.full(len(seeds), PLANE), np.stack([seeds, seeds], axis=1)
    groups = grow_regions(triangles, kinds, coeffs, ends, 2 * tolerance, np.pi / 2, exclusive=True)
    facet = facet.copy()
    facet[ids] = 3 * count + ids
    facet[groups.values] = count + groups.row
    return compact_labels(facet)[0]


def _fit_planes(surface: Surface, ids: Ints, group: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """Fit a plane to each group by weighted PCA; also return each triangle's largest distance."""
    count = group.max(initial=-1) + 1
    centroids = mean_by(group, surface.centers[ids], weights, count)
    offsets = surface.vertices[surface.triangles[ids]] - centroids[group, None]
    moments = np.einsum("tci,tcj->tij", offsets, offsets).reshape(-1, 9)
    normals = np.linalg.eigh(mean_by(group, moments, weights, count).reshape(-1, 3, 3))[1][..., 0]
    return plane_coeffs(centroids, normals), np.abs(dot(offsets, normals[group, None])).max(axis=1)


def _corners(surface: Surface, facet: Ints, edges: RegionGraph) -> Ragged:
    """Return each facet's vertices that lie on the true surface, and not on a chord of it.

    These are where three facets meet, or two and a mesh boundary. Programs such as OpenSCAD cut
    solids after meshing, so a facet between two smooth edges is exact only along those edges.
    """
    count = int(facet.max()) + 1
    every = group_values(np.repeat(facet, 3), surface.triangles.ravel(), count)
    valence = np.bincount(every.values, minlength=len(surface.vertices))
    valence[halfedge_vertices(surface.triangles, np.flatnonzero(surface.edges.twin < 0))[0]] += 2
    row, keep = every.row, valence[every.values] >= 3

    pairs = facet[edges.pairs]
    smooth = (pairs[:, 0] != pairs[:, 1]) & (edges.angles < SMOOTH_ANGLE)
    is_strip = (adjacency_lists(pairs[smooth], count).counts == 2) & (every.counts > 4)
    smooth &= is_strip[pairs].any(axis=1)
    on_smooth = pairs[smooth, :, None].astype(np.int64) << 32 | surface.pair_vertices[smooth, None]
    keep[is_strip[row]] &= isin_sorted((row << 32 | every.values)[is_strip[row]], on_smooth)
    keep |= (np.bincount(row, keep, count) < 3)[row]
    return group_values(row[keep], every.values[keep], count)
