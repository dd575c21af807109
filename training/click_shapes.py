"""The shapes that the click model is trained on: meshes, assets, scans and augmented copies."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from augmentation import decimate, face_geometry, sample_cloud, stretch
from labelled import FOLDS, Labelled, read_labelled, stratified_fold
from numpy.random import Generator

from meshseg import Cloud, Mesh, MeshsegError
from meshseg._arrays import norm, unit
from meshseg._geometry.meshes.bisection import bisect_long_edges

#: Each data folder, and the method that a user would have run on its shapes before clicking.
FOLDER_METHODS = {
    "parts": "parts",
    "assets/modelled": "parts",
    "assets/fused": "parts",
    "scenes": "objects",
}

#: Synthetic details added to a mesh. The labelled data has too few small parts.
DETAIL_COUNT = 8

#: The range of a detail's radius, on a surface of area 1.
DETAIL_RADII = (0.004, 0.03)


@dataclass(frozen=True)
class DataFile:
    """A labelled file, its key in `FOLDER_METHODS`, and its cross-validation fold."""

    path: Path
    folder: str
    fold: int

    def read(self) -> Labelled:
        if self.folder == "parts":
            return read_labelled(self.path)
        with np.load(self.path) as data:
            is_cloud = "points" in data
            shape = Cloud(data["points"]) if is_cloud else Mesh(data["vertices"], data["faces"])
            return Labelled(shape, data["truth"][None].astype(int))


@dataclass(frozen=True)
class ClickShape:
    """A shape to click on. Its last `detail_count` labels are synthetic details."""

    kind: str
    labelled: Labelled
    method: str
    detail_count: int = 0


def data_files(data: Path) -> list[DataFile]:
    """List the files. The two forms of an asset share a fold, and so do consecutive scenes."""
    files = []
    for folder in FOLDER_METHODS:
        paths = sorted((data / folder).glob("*.npz"))
        folds = [*map(stratified_fold, paths)]
        if folder == "scenes":
            numbers = [int("".join(filter(str.isdigit, path.stem)) or 0) for path in paths]
            folds = [FOLDS + number // 8 % FOLDS for number in numbers]
        files += [DataFile(path, folder, fold) for path, fold in zip(paths, folds)]
    if not files:
        raise MeshsegError(f"{data}: no .npz file in any of {', '.join(FOLDER_METHODS)}")
    return files


def click_shapes(file: DataFile, rng: Generator) -> Iterator[ClickShape]:
    """Yield the file's shape, a stretched copy if it is organic, and one random further copy."""
    shape, is_organic = file.read(), file.folder == "parts"
    yield ClickShape(file.folder, shape, FOLDER_METHODS[file.folder])
    if file.folder == "scenes":
        return
    if is_organic:
        yield ClickShape("parts", stretch(shape, 1.4, rng), "parts")
    draw = rng.random() * (1 if is_organic else 2)
    if draw < 0.4:
        count, noise = int(3000 * 6 ** rng.random()), 0.002 * rng.random() ** 2
        cloud = sample_cloud(shape, count, noise, 3 ** rng.random(), rng)
        yield ClickShape("cloud", cloud, "parts" if draw < 0.15 else "objects")
    elif is_organic and draw < 0.8:
        yield ClickShape("details", add_details(shape, rng), "parts", DETAIL_COUNT)
    elif is_organic:
        yield ClickShape("coarse", decimate(shape, int(rng.integers(800, 3000))), "parts")


def add_details(original: Labelled, rng: Generator) -> Labelled:
    """Add small elliptical bumps, studs, fingers and dents to a mesh, each with a new label."""
    mesh, truths, (low, high) = original.shape, original.truths, DETAIL_RADII
    centroids, normals, areas = face_geometry(mesh)
    at = rng.choice(len(areas), DETAIL_COUNT, replace=False, p=areas / areas.sum())
    radii = low * (high / low) ** rng.random(DETAIL_COUNT) * np.sqrt(areas.sum())
    vertices, faces = mesh.vertices.astype(float), mesh.faces
    for index, (center, normal, radius) in enumerate(zip(centroids[at], normals[at], radii)):
        max_edge = radius / rng.uniform(2, 6)
        vertices, faces, parent = _refine_near(vertices, faces, center, radius, max_edge)
        short_axis = unit(np.cross(normal, rng.normal(size=3))) * rng.uniform(0, 1.5)
        offsets = (vertices - center) / radius
        squared = (offsets**2).sum(axis=1) + (offsets @ short_axis) ** 2  # under 1 in the detail

        # Only vertices that face the same way move, so the far side of a thin wall stays.
        facing, near = np.zeros(len(vertices)), faces[(squared[faces] < 1).any(axis=1)]
        if len(near):
            facing[near] = (face_geometry(Mesh(vertices, near))[1] @ normal)[:, None]
        height = rng.choice([-0.5, 0.3, 0.5, 1, 1, 2, 4]) * radius
        profile = np.maximum(1 - squared, 0) ** rng.uniform(0.25, 1) * (facing > 0)
        vertices = vertices + height * profile[:, None] * normal
        is_detail = (profile[faces] > 0).any(axis=1) & (squared[faces].mean(axis=1) < 1.1)
        truths = np.where(is_detail, original.truths.max() + 1 + index, truths[:, parent])
    return Labelled(Mesh(vertices, faces), truths)


def _refine_near(
    vertices: np.ndarray, faces: np.ndarray, center: np.ndarray, radius: float, max_edge: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bisect the long edges near a point. Returns vertices, faces and each face's parent."""

    def squared_lengths_nearby(corners: np.ndarray) -> np.ndarray:
        following = corners[:, [1, 2, 0]]
        lengths, distances = norm(corners - following), norm((corners + following) / 2 - center)
        return lengths**2 * (distances < 1.3 * radius + lengths)

    corners = vertices[faces]
    longest = norm(corners - corners[:, [1, 2, 0]]).max(axis=1)
    is_near = norm(corners[:, 0] - center) < 1.3 * radius + 3 * longest
    return bisect_long_edges(vertices, faces, is_near, max_edge, np.inf, squared_lengths_nearby)
