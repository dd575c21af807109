"""The shapes that marks are learned on: meshes, assets, scans, and meshes given small details."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from labelled import (
    FOLDS,
    Labelled,
    decimated,
    facets,
    mixed_fold_of,
    read_labelled,
    scanned,
    stretched,
)

import meshseg
from meshseg._arrays import norm, unit
from meshseg._geometry.meshes.bisection import bisected

#: The folders of the data, each with the method that a user would have run there.
FOLDERS = {
    "parts": "parts",
    "assets/modelled": "parts",
    "assets/fused": "parts",
    "scenes": "objects",
}

#: Details on a mesh, and their least and greatest radius on an area of 1.
DETAILS, RADII = 8, (0.004, 0.03)


@dataclass(frozen=True)
class Source:
    """A labelled file, the one of `FOLDERS` that it is in, and its fold."""

    path: Path
    folder: str
    fold: int


@dataclass(frozen=True)
class Case:
    """A shape to click on. In the labels, -1 is no part and the last `details` are small."""

    kind: str
    labelled: Labelled
    method: str
    details: int = 0


def sources_in(data: Path) -> list[Source]:
    """Every file. Both forms of an asset share a fold, and so do like scenes."""
    found = []
    for folder in FOLDERS:
        paths = sorted((data / folder).glob("*.npz"))
        folds = [*map(mixed_fold_of, paths)]
        if folder == "scenes":
            numbers = [int("".join(filter(str.isdigit, path.stem)) or 0) for path in paths]
            folds = [FOLDS + number // 8 % FOLDS for number in numbers]
        found += [Source(path, folder, fold) for path, fold in zip(paths, folds)]
    if not found:
        raise meshseg.MeshsegError(f"{data}: no .npz file in any of {', '.join(FOLDERS)}")
    return found


def read(source: Source) -> Labelled:
    if source.folder == "parts":
        return read_labelled(source.path)
    with np.load(source.path) as arrays:
        if "points" in arrays:
            return Labelled(meshseg.Cloud(arrays["points"]), arrays["truth"][None].astype(int))
        mesh = meshseg.Mesh(arrays["vertices"], arrays["faces"])
        return Labelled(mesh, arrays["truth"][None].astype(int))


def cases_of(source: Source, random: np.random.Generator) -> Iterator[Case]:
    """The shape as it is; a figure also out of shape; and by chance one more copy."""
    whole = read(source)
    yield Case(source.folder, whole, FOLDERS[source.folder])
    if source.folder == "scenes":
        return
    if source.folder == "parts":
        yield Case("parts", stretched(whole, 1.4, random), "parts")
    luck = random.random() * (1 if source.folder == "parts" else 2)
    if luck < 0.4:
        count, noise = int(3000 * 6 ** random.random()), 0.002 * random.random() ** 2
        cloud = scanned(whole, count, noise, 3 ** random.random(), random)
        yield Case("cloud", cloud, "parts" if luck < 0.15 else "objects")
    elif source.folder == "parts" and luck < 0.8:
        yield Case("details", with_details(whole, random), "parts", DETAILS)
    elif source.folder == "parts":
        yield Case("coarse", decimated(whole, int(random.integers(800, 3000))), "parts")


def with_details(whole: Labelled, random: np.random.Generator) -> Labelled:
    """The mesh with small bumps, studs, fingers and dents, each with a new label after the rest."""
    centers, normals, areas = facets(whole.shape)
    scale = np.sqrt(areas.sum())
    at = random.choice(len(areas), DETAILS, replace=False, p=areas / areas.sum())
    radii = RADII[0] * (RADII[1] / RADII[0]) ** random.random(DETAILS) * scale
    vertices, faces, people = whole.shape.vertices.astype(float), whole.shape.faces, whole.people
    for label, (center, normal, radius) in enumerate(zip(centers[at], normals[at], radii)):
        longest = radius / random.uniform(2, 6)
        vertices, faces, parent = _refined(vertices, faces, center, radius, longest)
        along = unit(np.cross(normal, random.normal(size=3))) * random.uniform(0, 1.5)
        offsets = (vertices - center) / radius
        squares = (offsets**2).sum(axis=1) + (offsets @ along) ** 2
        facing = np.zeros(len(vertices))
        close = faces[(squares[faces] < 1).any(axis=1)]
        if len(close):
            facing[close] = (facets(meshseg.Mesh(vertices, close))[1] @ normal)[:, None]
        height = random.choice([-0.5, 0.3, 0.5, 1, 1, 2, 4]) * radius
        rise = np.maximum(1 - squares, 0) ** random.uniform(0.25, 1) * (facing > 0)
        vertices = vertices + height * rise[:, None] * normal
        raised = (rise[faces] > 0).any(axis=1) & (squares[faces].mean(axis=1) < 1.1)
        people = np.where(raised, whole.people.max() + 1 + label, people[:, parent])
    return Labelled(meshseg.Mesh(vertices, faces), people)


def _refined(
    vertices: np.ndarray, faces: np.ndarray, center: np.ndarray, radius: float, longest: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Vertices, faces and each one's parent, with the edges near a spot halved until short."""

    def nearby_squares(corners: np.ndarray) -> np.ndarray:
        following = corners[:, [1, 2, 0]]
        lengths, distances = norm(corners - following), norm((corners + following) / 2 - center)
        return lengths**2 * (distances < 1.3 * radius + lengths)

    corners = vertices[faces]
    sizes = norm(corners - corners[:, [1, 2, 0]]).max(axis=1)
    is_near = norm(corners[:, 0] - center) < 1.3 * radius + 3 * sizes
    return bisected(vertices, faces, is_near, longest, np.inf, nearby_squares)
