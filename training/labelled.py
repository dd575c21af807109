"""Finding and reading labelled meshes, and assigning them to cross-validation folds.

There are two kinds of fold. Folds 0 to 3 each hold whole categories, to measure how a model
generalises to unseen kinds of shape. Folds 4 to 7 each hold a quarter of every category.
"""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshseg import Cloud, Mesh, MeshsegError, load
from meshseg._io.reading import read_labels, read_truths
from meshseg._shapes.triangulate import triangulate

#: The number of folds of each kind.
FOLDS = 4

#: The Princeton benchmark numbers its meshes from 1, in categories of this size.
PRINCETON_CATEGORY_SIZE = 20

MESH_SUFFIXES = {".obj", ".off", ".ply", ".stl", ".glb", ".gltf"}


@dataclass(frozen=True)
class Labelled:
    """A shape with one or more ground-truth segmentations."""

    shape: Mesh | Cloud
    #: (segmentations, elements): one row per person who segmented the shape; -1 is unlabelled.
    truths: np.ndarray


def labelled_files(folder: Path) -> list[Path]:
    """Find the .npz data files, and the meshes with .seg files beside them, under a folder."""
    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if (path.suffix == ".npz" and "meshseg_parts_format.npy" not in _npz_members(path))
        or (path.suffix.lower() in MESH_SUFFIXES and _label_files(path))
    ]
    if not paths:
        raise MeshsegError(f"{folder}: no .npz file, and no mesh with a .seg file beside it")
    return paths


def category_folds(paths: list[Path]) -> list[int]:
    """Assign each file a fold from 0 to 3, keeping each category in one fold.

    A file's category is its folder. Numbered files in a single folder follow the Princeton
    benchmark's numbering. Assets with the same name form a category of their own.
    """
    category = {path: zlib.crc32(path.stem.encode()) for path in paths if is_asset(path)}
    others = [path for path in paths if path not in category]
    folders = sorted({path.parent for path in others})
    if len(folders) == 1 and all(path.stem.isdecimal() for path in others):
        category |= {path: (int(path.stem) - 1) // PRINCETON_CATEGORY_SIZE for path in others}
    else:
        category |= {path: folders.index(path.parent) for path in others}
    if len({number % FOLDS for number in category.values()}) < 2:
        raise MeshsegError("folds need several categories: give each a folder")
    return [category[path] % FOLDS for path in paths]


def stratified_fold(path: Path) -> int:
    """Assign a file a fold from 4 to 7, spreading each category over all four."""
    is_numbered = path.stem.isdecimal() and not is_asset(path)
    return FOLDS + (int(path.stem) // 2 if is_numbered else zlib.crc32(path.stem.encode())) % FOLDS


def is_asset(path: Path) -> bool:
    """Whether the labels are the objects that an artist modelled, rather than a person's cuts."""
    members = _npz_members(path)
    return {"truth.npy", "faces.npy"} <= members and "human.npy" not in members


def read_labelled(path: Path) -> Labelled:
    """Read a mesh and its segmentations, triangulating the mesh and compacting the labels."""
    mesh, is_npz = load(path), path.suffix == ".npz"
    rows = list(read_truths(path) if is_npz else map(read_labels, _label_files(path)))
    if not isinstance(mesh, Mesh):
        raise MeshsegError(f"{path}: training needs meshes, and this is a {mesh.kind}")
    for labels in rows:
        if len(labels) != len(mesh):
            raise MeshsegError(f"{path}: {len(labels)} labels for {len(mesh)} polygons")
    corners, polygon = triangulate(mesh)
    truths = np.array([np.where(x < 0, -1, np.unique(x, return_inverse=True)[1]) for x in rows])
    return Labelled(Mesh(mesh.vertices, mesh.corners[corners]), truths[:, polygon])


def _npz_members(path: Path) -> set[str]:
    if path.suffix != ".npz" or not zipfile.is_zipfile(path):
        return set()
    with zipfile.ZipFile(path) as archive:
        return set(archive.namelist())


def _label_files(mesh: Path) -> list[Path]:
    """For horse.obj, these are horse.seg and, for each further person, horse.NAME.seg."""
    candidates = sorted(mesh.parent.glob("*.seg"))
    return [path for path in candidates if mesh.stem in (path.stem, Path(path.stem).stem)]
