"""Geometric descriptors of each patch, which do not depend on the shape's position, size or pose.

They follow Kalogerakis, Hertzmann and Singh, "Learning 3D Mesh Segmentation and Labeling", SIGGRAPH
2010: average geodesic distance, shape diameter and local principal components. To these are added
the size and extents of the patch's likely part, which is its row of the affinities of `parts`.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Points, mean_by, norm
from meshseg._geometry.sampling import systematic_sample
from meshseg._geometry.sites import pair_distances
from meshseg._methods.labeling.patches import Patches

#: Patches, drawn by area, from which distances are measured.
_LANDMARKS = 64
#: Geodesic radii, on a shape of area 1, within which the area is measured. There is little around
#: the tip of a limb, and much around the middle of a body.
_RADII = (0.1, 0.2, 0.4)
#: Added to an extent before its logarithm is taken, so that flat sheets stay finite.
_MIN_EXTENT = 0.004


def describe_geometry(patches: Patches) -> Floats:
    """(n, 17): the descriptors, each scaled to vary by roughly 1 over typical shapes."""
    geodesics = landmark_distances(patches)
    average = geodesics.mean(axis=1)
    radius = norm(patches.positions - patches.areas @ patches.positions)
    nearby = [np.log(np.exp(-((geodesics / r) ** 2)).mean(axis=1) + 0.01) + 2.5 for r in _RADII]

    # A component that `parts` did not measure is one convex part.
    moments, count = _second_moments(patches), int(patches.component.max()) + 1
    whole = mean_by(patches.component, moments, patches.areas, count)[patches.component]
    part_extents, seen_extents = _extents(whole), _extents(whole)
    component_area = np.bincount(patches.component, patches.areas)[patches.component]
    part_area, diameter = component_area.copy(), part_extents[:, 0] + 1
    for grouping, own, rows in patches.groupings:
        block, measured = np.ix_(rows, rows), grouping.patches
        in_part = grouping.affinity[block] ** 2 * patches.areas[own]
        in_sight = measured.is_visible[block] * patches.areas[own]
        part_area[own] = in_part.sum(axis=1)
        part_extents[own] = _extents(in_part @ moments[own] / part_area[own, None])
        seen_extents[own] = _extents(in_sight @ moments[own] / in_sight.sum(axis=1, keepdims=True))
        diameter[own] = measured.log_diameter[rows] + 0.5 * np.log(component_area[own])
    diameter = np.maximum(diameter, np.log(_MIN_EXTENT))

    columns = [
        4 * np.log(average / (patches.areas @ average) + 1e-3),
        3 * (average - average.min()) / (np.ptp(average) + 1e-9) - 1,
        2 * (radius / (patches.areas @ radius + 1e-9) - 1),
        *nearby,
        diameter + 2.5,
        diameter - patches.areas @ diameter,
        0.7 * (np.log(part_area + 1e-3) + 2),
        *(part_extents.T + 3),
        *(seen_extents.T + 3),
        np.diff(part_extents, axis=1)[:, 1],
        np.diff(part_extents, axis=1)[:, 0],
    ]
    return np.clip(np.stack(columns, axis=1), -4, 4).astype(np.float32)


def landmark_distances(patches: Patches) -> Floats:
    """(n, 64): geodesic distances on the patch graph, to patches that cover the shape evenly."""
    return geodesic_distances(patches, systematic_sample(patches.areas, _LANDMARKS)) + 1e-6


def geodesic_distances(patches: Patches, sources: Indices) -> Floats:
    """(n, s): distances on the patch graph. An unreachable patch gets the greatest finite one."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    lengths = pair_distances(patches.positions, patches.pairs) + 1e-6
    graph = csr_matrix((lengths, patches.pairs.T), (len(patches),) * 2)
    distances = dijkstra(graph, False, sources).T
    return np.minimum(distances, distances[np.isfinite(distances)].max())


def _second_moments(patches: Patches) -> Floats:
    """(n, 12): the mean of x and of x xᵀ over each patch."""
    points = np.vstack([patches.samples.points, patches.positions])
    owner = np.r_[patches.samples.element, np.arange(len(patches))]
    products = np.hstack([points, (points[:, :, None] * points[:, None]).reshape(-1, 9)])
    return mean_by(owner, products, np.ones(len(owner)), len(patches))


def _extents(moments: Floats) -> Floats:
    """(n, 3): the logarithms of the standard deviations along the principal axes, ascending."""
    mean: Points = moments[:, :3]
    covariance = moments[:, 3:].reshape(-1, 3, 3) - mean[:, :, None] * mean[:, None]
    return np.log(np.sqrt(np.maximum(np.linalg.eigvalsh(covariance), 0)) + _MIN_EXTENT)
