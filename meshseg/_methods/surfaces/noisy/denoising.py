"""Builds the facets of a noisy mesh, and filters their normals while preserving creases.

The filter is that of Zheng, Fu, Au and Tai, "Bilateral normal filtering for mesh denoising", IEEE
TVCG, 2011, without the spatial weight. Vertices are not moved.
"""

from dataclasses import replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Points,
    components_from_pairs,
    dot,
    norm,
    sum_by,
    unit,
)
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces.facets import Facets, build_facets, triangle_facets, triangle_graph
from meshseg._methods.surfaces.ragged import Ragged, adjacency_lists

#: Above this many triangles, facets are voxel clusters instead of single triangles.
_MAX_TRIANGLES = 60_000

#: The approximate number of those clusters.
_CLUSTERS = 25_000

#: The grid's offset, in voxels, which keeps voxel walls off the planes of symmetry.
_GRID_SHIFT = np.array([0.318, 0.577, 0.693])

#: The filter's range sigma, as a multiple of the median difference between adjacent normals.
_SIGMA_RATIO = 1.2

#: Radians added to that sigma, so that it is positive on a noise-free mesh.
_MIN_SIGMA = 0.01

#: The iterations of the filter.
_ITERATIONS = 8

#: Regions grow across dihedral angles below this, in radians.
_SMOOTH_ANGLE = np.radians(40)


def denoise(surface: Surface) -> tuple[Facets, float]:
    """Return the facets with filtered normals, and the typical width of a facet."""
    count = len(surface.triangles)
    if count <= _MAX_TRIANGLES:
        facets = triangle_facets(surface, triangle_graph(surface), surface.pairs[:0])
        width = 1.5 * float(np.median(surface.areas)) ** 0.5  # the side of an equilateral triangle
    else:
        width = (1.5 / _CLUSTERS) ** 0.5
        cluster = _voxel_clusters(surface, width)
        index = np.arange(cluster.max() + 2)
        facets = build_facets(surface, cluster, Ragged(index, index[:-1]), _SMOOTH_ANGLE)
        facets = replace(facets, points=facets.centers)

    pairs = facets.borders.pairs
    steps = norm(facets.normals[pairs[:, 0]] - facets.normals[pairs[:, 1]])
    sigma = _MIN_SIGMA + (_SIGMA_RATIO * float(np.median(steps)) if len(pairs) else 0.0)
    normals = _bilateral_filter(facets.normals, facets.areas, pairs, sigma)
    angles = np.arccos(dot(normals[pairs[:, 0]], normals[pairs[:, 1]]).clip(-1, 1))
    neighbors = adjacency_lists(pairs[angles < _SMOOTH_ANGLE], len(facets))
    borders = replace(facets.borders, angles=angles)
    return replace(facets, normals=normals, borders=borders, neighbors=neighbors), width


def _voxel_clusters(surface: Surface, width: float) -> Labels:
    """Label the triangles (t,) by their connected component within each voxel of a grid."""
    voxel = np.floor(surface.centers / width + _GRID_SHIFT) @ np.array([1.0, 2.0**17, 2.0**34])
    a, b = surface.pairs.T
    same = voxel[a] == voxel[b]
    return components_from_pairs(len(voxel), a[same], b[same])


def _bilateral_filter(normals: Points, areas: Floats, pairs: Indices, sigma: float) -> Floats:
    """Repeatedly average each normal with the adjacent ones that are within about `sigma`."""
    a, b = pairs.T
    for _ in range(_ITERATIONS):
        normals_a, normals_b = normals.take(a, axis=0), normals.take(b, axis=0)
        weights = np.exp((dot(normals_a, normals_b) - 1) / sigma**2)
        total = sum_by(a, normals_b * (weights * areas[b])[:, None], len(areas))
        total = total + sum_by(b, normals_a * (weights * areas[a])[:, None], len(areas))
        normals = unit(normals * areas[:, None] + total)
    return normals
