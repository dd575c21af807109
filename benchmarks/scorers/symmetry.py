"""How far the segmentation of a mirror-symmetric mesh is from being symmetric itself.

Lengths are fractions of the square root of the mesh's area.
"""

import numpy as np
import trimesh
from scipy.spatial import cKDTree

from scorers.contingency import contingency_table
from scorers.element_graph import ElementGraph

#: Random points that stand for the surface.
SAMPLES = 200_000
#: How many of them are reflected to test a plane.
PROBES = 2000
#: A mesh is symmetric if `PROBE_QUANTILE` of the reflected probes are this near to its surface.
MAX_MISFIT = 0.003
#: Leaves room for a small asymmetric detail.
PROBE_QUANTILE = 0.95
#: Width of the band along borders that is not scored, since the two sides' triangles differ.
BORDER_BAND = 0.005


def mirror_faces(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray | None:
    """Each face's mirror image; None if no plane across a principal axis is a mirror plane."""
    triangles = vertices.astype(float)[faces]
    areas, centroids = trimesh.triangles.area(triangles), triangles.mean(axis=1)
    rng = np.random.default_rng(0)
    sampled = rng.choice(len(faces), SAMPLES, p=areas / areas.sum())
    samples = np.einsum("nc,ncd->nd", rng.dirichlet([1] * 3, SAMPLES), triangles[sampled])
    tree, face_of_point = cKDTree(np.r_[centroids, samples]), np.r_[: len(faces), sampled]
    center = np.average(centroids, axis=0, weights=areas)

    def reflect(points: np.ndarray, normal: np.ndarray) -> np.ndarray:
        return points - 2 * np.outer((points - center) @ normal, normal)

    tolerance = MAX_MISFIT * areas.sum() ** 0.5
    normals = np.linalg.eigh(np.cov(centroids.T, aweights=areas))[1].T
    bound = 10 * tolerance  # farther probes need no exact distance, which is slow to find
    probes = np.array([reflect(samples[-PROBES:], normal) for normal in normals])
    distances = tree.query(probes, distance_upper_bound=bound)[0].clip(max=bound)
    misfits = np.quantile(distances, PROBE_QUANTILE, axis=1)
    if misfits.min() >= tolerance:
        return None
    return face_of_point[tree.query(reflect(centroids, normals[misfits.argmin()]))[1]]


def asymmetric_area(labels: np.ndarray, mirror: np.ndarray, graph: ElementGraph) -> float:
    """The fraction of the area that lies outside the best mirror image of its segment."""
    is_scored = graph.border_distances(labels) > BORDER_BAND * graph.areas.sum() ** 0.5
    weights = graph.areas * (is_scored & is_scored[mirror])
    shared = contingency_table(labels, labels[mirror], weights)
    matched = (shared.max(axis=0).sum() + shared.max(axis=1).sum()) / 2
    return float((shared.sum() - matched) / graph.areas.sum())
