"""Reading shapes with named parts, and finding which way those of the Labeled PSB stand.

A file is an .npz with `vertices`, `faces`, `truth` (an index into `part_names` for each face, or
-1) and `category`, with y up and the front toward +z. A PLY or a project that meshseg saved also
serves: its folder is its category, and its segments' names up to the first dot are its parts.
"""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from augmentation import face_geometry
from labelled import Labelled

import meshseg
from meshseg._arrays import unit
from meshseg._shapes.triangulate import triangulate

#: The category of shapes that the model must not name.
NO_CATEGORY = "none"

#: The number of cross-validation folds that train_semantic.py writes.
FOLDS = 4

#: For the unaligned shapes of the Labeled PSB: up, and then the front, as the direction from some
#: parts to others. A direction that the parts do not reveal is None.
DIRECTION_RULES = {
    "airplane": (("wing stabilizer", "rudder"), ("rudder stabilizer", "fuselage")),
    "bird": (("leg", "body"), ("tail", "head")),
    "bust": (("neck base", "face hair"), ("hair", "nose eye")),
    "chair": (("leg", "seat"), ("backrest", "seat")),
    "fish": (None, ("tail", "body")),
    "glasses": (None, ("temple", "lens")),
    "hand": (("palm", "finger"), None),
    "humanoid": (("leg", "head"), None),
    "insect": (("leg", "thorax"), ("abdomen", "head")),
    "octopus": (("tentacle", "body"), None),
    "pliers": (("handle", "jaw"), None),
    "quadruped": (("leg", "torso"), ("torso", "head")),
    "table": (("leg", "top"), None),
    "vase": (("base body", "top"), None),
}

#: Categories whose parts give the front more exactly than up, which is made perpendicular to it.
FRONT_FIRST = {"airplane", "bird", "insect"}

#: Most models are aligned with the axes, so a direction within this cosine of one is snapped to it.
SNAP_COSINE = 0.9

#: The file names in data/characters that start with these are quadrupeds; the rest are humanoids.
QUADRUPED_PREFIXES = ("animal", "dinosaur", "small")


@dataclass(frozen=True)
class NamedShape:
    """A mesh whose labels index `part_names`. A name such as "head|ear" means either part."""

    labelled: Labelled
    part_names: tuple[str, ...]
    category: str
    #: (2, 3): the unit vectors up and front; NaN where unknown.
    frame: np.ndarray
    #: Shapes of one family are near copies, and share a cross-validation fold.
    family: str
    #: Whether y is up and +z the front, so that the augmentations for characters apply.
    is_aligned: bool = True


#: The frame of an aligned shape.
ALIGNED = np.array([[0.0, 1, 0], [0, 0, 1]])


def read_named(path: Path) -> NamedShape:
    """Read a file in any of the forms that the module describes, or those of the data folder."""
    if path.suffix != ".npz":
        return _read_result(path)
    data = dict(np.load(path))
    is_psb = "published_names" in data
    if is_psb:
        data |= np.load(path.parents[1] / "parts" / path.name)
    mesh = meshseg.Mesh(data["vertices"].astype(float), data["faces"])
    if "part_names" not in data or data.get("category") == NO_CATEGORY:  # such as a CAD part
        unlabelled = Labelled(mesh, np.full((1, len(mesh)), -1))
        return NamedShape(unlabelled, (), NO_CATEGORY, ALIGNED * np.nan, _family(data, path))
    names, category = data["part_names"].tolist(), str(data.get("category", "humanoid"))
    if "category" not in data and path.stem.startswith(QUADRUPED_PREFIXES):
        # These rigs have no bones for ears, and their necks are labelled as heads.
        coarse = {"head": "head|ear|neck", "foot": "leg", "arm": "leg", "hand": "leg"}
        names, category = [coarse.get(name, name) for name in names], "quadruped"
    labelled = Labelled(mesh, data["truth"][None].astype(int))
    frame = _infer_frame(labelled, names, category) if is_psb else ALIGNED
    return NamedShape(labelled, tuple(names), category, frame, _family(data, path), not is_psb)


def fold_of(family: str, folds: int) -> int:
    """Consecutive odd numbers, as the Labeled PSB has in each category, get consecutive folds."""
    return (int(family) // 2 if family.isdecimal() else zlib.crc32(family.encode())) % folds


def _family(data: dict, path: Path) -> str:
    # All the "men" and "women" of data/characters share a body.
    return str(data.get("family", "people" if "men-" in path.stem else path.stem))


def _read_result(path: Path) -> NamedShape:
    result = meshseg.load_result(path)
    if not isinstance(result.shape, meshseg.Mesh):
        raise meshseg.MeshsegError(f"{path}: training needs meshes, not a {result.shape.kind}")
    corners, polygon = triangulate(result.shape)
    is_named = np.array([not name.startswith("segment_") for name in result.names] + [False])
    if not is_named.any():
        raise meshseg.MeshsegError(f"{path}: no segment has a name")
    truth = np.where(is_named[result.labels], result.labels, -1)[None, polygon]
    labelled = Labelled(meshseg.Mesh(result.shape.vertices, result.shape.corners[corners]), truth)
    names = tuple(name.split(".")[0] for name in result.names)
    return NamedShape(labelled, names, path.parent.name, ALIGNED, path.stem)


def _infer_frame(labelled: Labelled, names: list[str], category: str) -> np.ndarray:
    centroids, _, areas = face_geometry(labelled.shape)
    face_names, frame = np.array(names)[labelled.truths[0]], np.full((2, 3), np.nan)
    if category == "cup":
        frame[0] = _find_opening(centroids[face_names == "body"])
    for index, rule in enumerate(DIRECTION_RULES.get(category, ())):
        weights = [areas * np.isin(face_names, parts.split()) for parts in rule or ()]
        if weights and all(map(np.any, weights)):
            start, end = (np.average(centroids, axis=0, weights=w) for w in weights)
            frame[index] = end - start
    first, second = (1, 0) if category in FRONT_FIRST else (0, 1)
    frame[first] = _snap(frame[first])
    for _ in range(2 * np.isfinite(frame[first, 0])):  # again, in case snapping has tilted it
        frame[second] = _snap(frame[second] - frame[first] * (frame[first] @ frame[second]))
    return np.array([_snap(direction) for direction in frame])


def _snap(direction: np.ndarray) -> np.ndarray:
    direction = unit(direction)
    is_axis = np.abs(direction) > SNAP_COSINE
    return np.sign(direction) * is_axis if is_axis.any() else direction


def _find_opening(points: np.ndarray) -> np.ndarray:
    """The axis direction along which a vessel has the deepest hollow at its middle."""
    low, high = points.min(axis=0), points.max(axis=0)
    box, directions = (2 * points - low - high) / (high - low), np.vstack([np.eye(3), -np.eye(3)])
    heights = box @ directions.T
    is_central = (box**2).sum(axis=1, keepdims=True) - heights**2 < 0.3**2
    return directions[np.where(is_central, heights, -1).max(axis=0).argmin()]
