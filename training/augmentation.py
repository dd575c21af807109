"""Data augmentation: deformed, damaged and scanned copies of a labelled mesh.

Each function carries the labels over to the copy. The benchmarks use them to measure robustness.
"""

import numpy as np
from labelled import Labelled
from numpy.random import Generator
from scipy.spatial import cKDTree

from meshseg import Cloud, Mesh
from meshseg._geometry.sampling import sample_randomly
from meshseg._shapes.triangulate import area_vectors


def face_geometry(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centroid, unit normal and area of each triangle."""
    vectors = area_vectors(mesh.vertices, mesh.faces)
    areas = np.linalg.norm(vectors, axis=1) + 1e-300
    return mesh.vertices[mesh.faces].mean(axis=1), vectors / areas[:, None], areas


def decimate(original: Labelled, face_count: int) -> Labelled:
    """Simplify by quadric edge collapse. Labels come from the nearest face with a like normal."""
    from open3d import geometry, utility

    mesh = original.shape
    arrays = utility.Vector3dVector(mesh.vertices.copy()), utility.Vector3iVector(mesh.faces.copy())
    welded = geometry.TriangleMesh(*arrays).remove_duplicated_vertices()
    simplified = welded.simplify_quadric_decimation(face_count)
    coarse = Mesh(np.array(simplified.vertices), np.array(simplified.triangles))
    normal_weight = 0.01 * np.sqrt(face_geometry(mesh)[2].sum())
    old, new = (np.c_[x, normal_weight * n] for x, n, _ in map(face_geometry, (mesh, coarse)))
    return Labelled(coarse, original.truths[:, cKDTree(old).query(new)[1]])


def punch_holes(original: Labelled, area_fraction: float, rng: Generator) -> Labelled:
    """Remove a fraction of the area, in twelve round holes."""
    centroids, _, areas = face_geometry(original.shape)
    holes = centroids[rng.choice(len(areas), 12, p=areas / areas.sum())]
    order = np.argsort(cKDTree(holes).query(centroids)[0])
    kept = np.sort(order[np.cumsum(areas[order]) > area_fraction * areas.sum()])
    mesh = Mesh(original.shape.vertices, original.shape.faces[kept])
    return Labelled(mesh, original.truths[:, kept])


def stretch(original: Labelled, max_factor: float, rng: Generator) -> Labelled:
    """Rotate at random, and scale each axis up or down by at most `max_factor`."""
    matrix = np.linalg.qr(rng.normal(size=(3, 3)))[0] * max_factor ** rng.uniform(-1, 1, 3)
    return Labelled(Mesh(original.shape.vertices @ matrix, original.shape.faces), original.truths)


def bend(original: Labelled, rng: Generator) -> Labelled:
    """Displace the vertices by three random sine waves of long wavelength."""
    vertices = original.shape.vertices - original.shape.vertices.mean(axis=0)
    vertices /= vertices.std(axis=0).max()
    for _ in range(3):
        phases = vertices @ rng.normal(0, 0.7, 3) + rng.uniform(0, 2 * np.pi)
        vertices += np.sin(phases)[:, None] * rng.normal(0, 0.1, 3)
    return Labelled(Mesh(vertices, original.shape.faces), original.truths)


def centroid_cloud(original: Labelled) -> Labelled:
    """The cloud of the triangles' centroids."""
    return Labelled(Cloud(face_geometry(original.shape)[0]), original.truths)


def sample_cloud(
    original: Labelled, count: int, noise: float, density_ratio: float, rng: Generator
) -> Labelled:
    """Sample `count` random points, `density_ratio` times as densely at one end as at the other.

    `noise` is the standard deviation of each coordinate, for a surface of area 1.
    """
    mesh = original.shape
    centroids, _, areas = face_geometry(mesh)
    along = centroids @ rng.normal(size=3)
    weights = areas * density_ratio ** ((along - along.min()) / (np.ptp(along) or 1))
    points, face = sample_randomly(mesh.vertices, mesh.faces, weights, count, rng)
    points += rng.normal(0, noise * np.sqrt(areas.sum()), points.shape)
    return Labelled(Cloud(points), original.truths[:, face])
