"""Labelled meshes, and the damaged copies and scans of them that training and benchmarks use."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

import meshseg
from meshseg._geometry.sampling import sample_randomly
from meshseg._io.reading import read_labels, read_truths
from meshseg._shapes.triangulate import area_vectors, triangulate

FOLDS = 4


@dataclass(frozen=True)
class Labelled:
    """A shape, and each person's label (people, elements) for each of its elements; -1 is none."""

    shape: meshseg.Mesh | meshseg.Cloud
    people: np.ndarray


def labelled_files(folder: Path) -> list[Path]:
    """The .npz files, and the meshes with .seg files beside them, in a folder and below it."""
    meshes = {".obj", ".off", ".ply", ".stl", ".glb", ".gltf"}
    found = [
        path
        for path in sorted(folder.rglob("*"))
        if (path.suffix == ".npz" and "meshseg_parts_format.npy" not in _members(path))
        or (path.suffix.lower() in meshes and _label_files(path))
    ]
    if not found:
        raise meshseg.MeshsegError(
            f"{folder}: no .npz file, and no mesh with a .seg file beside it"
        )
    return found


def folds_of(paths: list[Path]) -> list[int]:
    """The fold of each file, by its category.

    That is its folder; or, for numbered files in one, 20 numbers as in the Princeton benchmark. An
    asset is a category with all of its name.
    """
    folds = {path: zlib.crc32(path.stem.encode()) for path in paths if is_asset(path)}
    others = [path for path in paths if path not in folds]
    folders = sorted({path.parent for path in others})
    if len(folders) == 1 and all(path.stem.isdecimal() for path in others):
        folds |= {path: (int(path.stem) - 1) // 20 for path in others}
    else:
        folds |= {path: folders.index(path.parent) for path in others}
    if len({fold % FOLDS for fold in folds.values()}) < 2:
        raise meshseg.MeshsegError("folds need several categories: give each a folder")
    return [folds[path] % FOLDS for path in paths]


def mixed_fold_of(path: Path) -> int:
    """A fold of a second kind, numbered after the first, which has a share of every category."""
    name = path.stem
    numbered = name.isdecimal() and not is_asset(path)
    return FOLDS + (int(name) // 2 if numbered else zlib.crc32(name.encode())) % FOLDS


def is_asset(path: Path) -> bool:
    """Whether the file's labels are the objects that its artist made, and not a person's cuts."""
    return {"truth.npy", "faces.npy"} <= _members(path) and "human.npy" not in _members(path)


def _members(path: Path) -> set[str]:
    if path.suffix != ".npz" or not zipfile.is_zipfile(path):
        return set()
    with zipfile.ZipFile(path) as archive:
        return set(archive.namelist())


def _label_files(mesh: Path) -> list[Path]:
    """For horse.obj: horse.seg, and horse.NAME.seg for each further person."""
    beside = sorted(mesh.parent.glob("*.seg"))
    return [path for path in beside if mesh.stem in (path.stem, Path(path.stem).stem)]


def read_labelled(path: Path) -> Labelled:
    """A triangle mesh and its labels."""
    if path.suffix == ".npz":
        mesh, people = meshseg.load(path), list(read_truths(path))
    else:
        mesh, people = meshseg.load(path), [read_labels(each) for each in _label_files(path)]
    if not isinstance(mesh, meshseg.Mesh):
        raise meshseg.MeshsegError(f"{path}: training needs meshes, and this is a {mesh.kind}")
    for labels in people:
        if len(labels) != len(mesh):
            raise meshseg.MeshsegError(f"{path}: {len(labels)} labels for {len(mesh)} polygons")
    corners, polygon = triangulate(mesh)
    people = np.array([np.where(x < 0, -1, np.unique(x, return_inverse=True)[1]) for x in people])
    return Labelled(meshseg.Mesh(mesh.vertices, mesh.corners[corners]), people[:, polygon])


def facets(mesh: meshseg.Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre, unit normal and area of each triangle."""
    spanned = area_vectors(mesh.vertices, mesh.faces)
    areas = np.linalg.norm(spanned, axis=1) + 1e-300
    return mesh.vertices[mesh.faces].mean(axis=1), spanned / areas[:, None], areas


def decimated(whole: Labelled, faces: int) -> Labelled:
    """A coarse copy, whose triangles take the labels of the nearest that face their way."""
    import open3d

    mesh, utility = whole.shape, open3d.utility
    fine = utility.Vector3dVector(mesh.vertices.copy()), utility.Vector3iVector(mesh.faces.copy())
    made = open3d.geometry.TriangleMesh(*fine).remove_duplicated_vertices()
    made = made.simplify_quadric_decimation(faces)
    coarse = meshseg.Mesh(np.array(made.vertices), np.array(made.triangles))
    tilt = 0.01 * np.sqrt(facets(mesh)[2].sum())
    before, after = (np.c_[each[0], tilt * each[1]] for each in map(facets, (mesh, coarse)))
    return Labelled(coarse, whole.people[:, cKDTree(before).query(after)[1]])


def holed(whole: Labelled, share: float, random: np.random.Generator) -> Labelled:
    """A copy with this share of its area missing, in a dozen round holes."""
    centers, _, areas = facets(whole.shape)
    spots = centers[random.choice(len(areas), 12, p=areas / areas.sum())]
    order = np.argsort(cKDTree(spots).query(centers)[0])
    kept = np.sort(order[np.cumsum(areas[order]) > share * areas.sum()])
    mesh = meshseg.Mesh(whole.shape.vertices, whole.shape.faces[kept])
    return Labelled(mesh, whole.people[:, kept])


def stretched(whole: Labelled, most: float, random: np.random.Generator) -> Labelled:
    """A turned copy, longer or shorter by up to this factor along each of three axes."""
    axes = np.linalg.qr(random.normal(size=(3, 3)))[0] * most ** random.uniform(-1, 1, 3)
    return Labelled(meshseg.Mesh(whole.shape.vertices @ axes, whole.shape.faces), whole.people)


def bent(whole: Labelled, random: np.random.Generator) -> Labelled:
    """A copy through which a few long waves have gone."""
    vertices = whole.shape.vertices - whole.shape.vertices.mean(axis=0)
    vertices /= vertices.std(axis=0).max()
    for _ in range(3):
        phases = vertices @ random.normal(0, 0.7, 3) + random.uniform(0, 2 * np.pi)
        vertices += np.sin(phases)[:, None] * random.normal(0, 0.1, 3)
    return Labelled(meshseg.Mesh(vertices, whole.shape.faces), whole.people)


def face_centers(whole: Labelled) -> Labelled:
    """A cloud of the centres of the triangles."""
    return Labelled(meshseg.Cloud(facets(whole.shape)[0]), whole.people)


def scanned(
    whole: Labelled, count: int, noise: float, unevenness: float, random: np.random.Generator
) -> Labelled:
    """A cloud of random points, `unevenness` times as dense at one end as at the other.

    `noise` is the standard deviation of each coordinate, on a surface of area 1.
    """
    centers, _, areas = facets(whole.shape)
    along = centers @ random.normal(size=3)
    odds = areas * unevenness ** ((along - along.min()) / (np.ptp(along) or 1))
    points, face = sample_randomly(whole.shape.vertices, whole.shape.faces, odds, count, random)
    points += random.normal(0, noise * np.sqrt(areas.sum()), points.shape)
    return Labelled(meshseg.Cloud(points), whole.people[:, face])
