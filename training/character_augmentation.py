"""New poses, proportions and accessories for an aligned character, and fused copies of any mesh.

Artists' characters differ from the training data mostly in these respects.
"""

from dataclasses import replace

import numpy as np
from augmentation import face_geometry
from labelled import Labelled
from named_shapes import NamedShape
from numpy.random import Generator
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from meshseg import Mesh
from meshseg._arrays import perpendicular, unit
from meshseg._geometry.sampling import sample_randomly
from meshseg._geometry.surface_nets import extract_isosurface


def fuse(original: Labelled, rng: Generator) -> Labelled:
    """Replace the mesh by one smooth, closed offset surface, as an image-to-3D model would give."""
    mesh, resolution = original.shape, int(rng.integers(60, 100))
    points, face = sample_randomly(mesh.vertices, mesh.faces, face_geometry(mesh)[2], 90_000, rng)
    step = np.ptp(points, axis=0).max() / resolution
    points = (points - points.min(axis=0)) / step + 5
    occupied = np.zeros(points.max(axis=0).astype(int) + 7, bool)
    occupied[tuple(points.round().astype(int).T)] = True
    solid = ndimage.binary_fill_holes(occupied).astype(np.float32)
    field = ndimage.gaussian_filter(solid, rng.uniform(0.8, 1.1)) - rng.uniform(0.15, 0.3)
    fused = Mesh(*extract_isosurface(field))
    nearest = cKDTree(points).query(face_geometry(fused)[0])[1]
    return Labelled(fused, original.truths[:, face[nearest]])


def repose(shape: NamedShape, rng: Generator) -> NamedShape:
    """Resize the head, limbs and tail about their joints, and turn the limbs, by blend skinning."""
    mesh, truth = shape.labelled.shape, shape.labelled.truths[0]
    part = np.array([name.split("|")[0] for name in shape.part_names] + [""])[truth]
    vertices, is_humanoid = mesh.vertices.copy(), shape.category == "humanoid"
    centroids, _, areas = face_geometry(mesh)
    x = centroids[:, 0] - np.average(centroids[:, 0], weights=areas)
    is_cartoon, torso = rng.random() < 0.55, vertices[mesh.faces[part == "torso"]].reshape(-1, 3)

    def transform(
        is_limb: np.ndarray, size: float, length: float, direction: object = None
    ) -> None:
        if not is_limb.any() or not len(torso):
            return
        points = mesh.vertices[np.unique(mesh.faces[is_limb])]
        gaps = cKDTree(torso).query(points)[0]
        joint = points[gaps <= max(np.quantile(gaps, 0.02), 1e-9)].mean(axis=0)
        axis = unit(points.mean(axis=0) - joint)
        matrix = size * np.eye(3) + (length - size) * np.outer(axis, axis)
        if direction is not None:
            matrix = Rotation.align_vectors([direction(axis)], [axis])[0].as_matrix() @ matrix
        moved = (mesh.vertices - joint) @ matrix.T + joint
        vertices[:] += _skin_weights(mesh, is_limb)[:, None] * (moved - mesh.vertices)

    head = rng.uniform(1.3, 3 if is_humanoid else 1.8) if is_cartoon else rng.uniform(0.85, 1.2)
    head = min(head, max(1, (0.6 / (np.average(part == "head", weights=areas) + 1e-3)) ** 0.5))
    transform(part == "head", head, head if is_humanoid else rng.uniform(0.6, 1.2))
    transform(part == "tail", rng.uniform(0.5, 1.5), rng.uniform(0.2, 1.3))
    arm, leg = rng.uniform(0.45, 0.9, 2) if is_cartoon else rng.uniform(0.85, 1.15, 2)
    girth, drop = rng.uniform(0.9, 1.3), rng.choice([0, 0.7, 1.0, 1.3, 1.35])
    wobble = rng.choice([0.02, 0.02, 0.15, 0.5])
    for side in (-1, 1):
        target = [side * np.cos(drop), -np.sin(drop), 0] + wobble * rng.normal([0, 0, 0.7])
        swing = wobble / 2 * rng.normal(size=3) * is_humanoid
        is_arm, is_leg = (
            np.isin(part, p) & (x * side > 0) for p in (["arm", "hand"], ["leg", "foot"])
        )
        transform(is_arm, girth, arm, lambda _, target=target: target)
        transform(is_leg, girth if is_humanoid else 1, leg, lambda axis, swing=swing: axis + swing)
    vertices *= [
        rng.uniform(0.9, 1.5),
        1,
        rng.uniform(0.9, 1.6) if is_humanoid else rng.uniform(0.7, 1.1),
    ]
    return replace(shape, labelled=Labelled(Mesh(vertices, mesh.faces), truth[None]))


def _skin_weights(mesh: Mesh, is_limb: np.ndarray) -> np.ndarray:
    """Each vertex's fraction of adjacent faces that are on the limb."""
    face = np.arange(len(mesh)).repeat(3)
    incidence = csr_matrix(
        (np.ones(len(face)), (mesh.faces.ravel(), face)), (len(mesh.vertices), len(mesh))
    )
    return incidence @ is_limb / np.maximum(incidence @ np.ones(len(mesh)), 1)


def add_base(shape: NamedShape, rng: Generator) -> NamedShape:
    """Stand the shape on a round or square plinth, whose part is `base`."""
    vertices = shape.labelled.shape.vertices @ _axes(shape).T
    low, size = vertices.min(axis=0), np.ptp(vertices, axis=0)
    height = size.max() * rng.uniform(0.015, 0.12)
    radii = np.maximum(size * rng.uniform(0.3, 0.65), 0.17 * size[1]) * [1, 0, 1] + [0, height, 0]
    center = low + size * [0.5, 0, 0.5] - [0, 0.85 * height, 0]
    points, faces = superellipsoid(radii, 0.1, rng.choice([0.1, 1]))
    return add_mesh(shape, (points + center) @ _axes(shape), faces, "base")


def add_prop(shape: NamedShape, rng: Generator) -> NamedShape:
    """Put a blade, a staff with a head, a gun or a shield in one hand. Its part is `prop`."""
    centroids = face_geometry(shape.labelled.shape)[0]
    hands = centroids[np.array([*shape.part_names, ""])[shape.labelled.truths[0]] == "hand"]
    if not len(hands):
        return shape
    size = np.ptp(centroids, axis=0).max() * rng.uniform(0.7, 1.3)
    grip = hands[np.linalg.norm(hands - rng.choice(hands), axis=1) < 0.08 * size].mean(axis=0)
    along = unit(rng.normal(size=3) * 0.5 + np.nan_to_num(shape.frame[rng.integers(2)]))
    axes = np.stack([across := perpendicular(along), along, np.cross(across, along)])
    # Each block is an offset along the prop and three radii, in units of the character's size.
    blocks = [
        [(0, 0.012, 0.06, 0.012), (0.07, 0.07, 0.012, 0.015), (0.3, 0.03, 0.24, 0.006)],
        [(0.05, 0.012, 0.45, 0.012), (0.48, *rng.uniform([0.03, 0.04, 0.01], [0.11, 0.08, 0.05]))],
        [(0.08, 0.04, 0.17, 0.02), (0.3, 0.012, 0.1, 0.012)],
        [(0.05, rng.uniform(0.1, 0.17), 0.018, rng.uniform(0.1, 0.2))],
    ][rng.integers(4)]
    for offset, *radii in blocks:
        points, faces = superellipsoid(np.array(radii), rng.uniform(0.1, 1), rng.uniform(0.2, 1.3))
        points = (points + np.array([0, offset, 0])) * size @ axes + grip
        shape = add_mesh(shape, points, faces, "prop")
    return shape


def _axes(shape: NamedShape) -> np.ndarray:
    up, front = shape.frame
    front = front if np.isfinite(front[0]) else perpendicular(up)
    return np.stack([np.cross(up, front), up, front])


def add_mesh(shape: NamedShape, points: np.ndarray, faces: np.ndarray, part: str) -> NamedShape:
    """Add a component with one part name."""
    mesh, names = shape.labelled.shape, (*shape.part_names, part)
    joined = Mesh(
        np.vstack([mesh.vertices, points]), np.vstack([mesh.faces, faces + len(mesh.vertices)])
    )
    truths = np.c_[shape.labelled.truths, np.full((1, len(faces)), len(names) - 1)]
    return replace(shape, labelled=Labelled(joined, truths), part_names=names)


def superellipsoid(
    radii: np.ndarray, along: float, around: float, sides: int = 16
) -> tuple[np.ndarray, np.ndarray]:
    """A solid about the y axis. An exponent of 1 makes it round, and one near 0 makes it square."""
    rings = sides // 2 + 2
    latitude, longitude = np.meshgrid(
        np.r_[-1, np.linspace(-0.93, 0.93, rings - 2), 1] * np.pi / 2,
        (np.arange(sides) + 0.5) * 2 * np.pi / sides,
        indexing="ij",
    )

    def power(values: np.ndarray, exponent: float) -> np.ndarray:
        return np.sign(values.round(9)) * np.abs(values) ** exponent

    ring = power(np.cos(latitude), along)
    x, z = (ring * power(f(longitude), around) for f in (np.cos, np.sin))
    points = np.stack([x, power(np.sin(latitude), along), z], axis=2).reshape(-1, 3) * radii
    a = np.arange((rings - 1) * sides)
    b = a // sides * sides + (a + 1) % sides
    return points, np.vstack([np.c_[a, b + sides, b], np.c_[a, a + sides, b + sides]])
