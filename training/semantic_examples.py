"""Turn a named shape into training examples for `semantic`: augmented copies, seen by DINOv2."""

import logging
import pickle
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from augmentation import decimate, sample_cloud
from character_augmentation import add_base, add_prop, fuse, repose
from generated_shapes import generate_shape
from labelled import Labelled
from named_shapes import NO_CATEGORY, NamedShape, read_named
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from meshseg import Mesh
from meshseg._arrays import unit
from meshseg._methods.labeling.patches import build_patches
from meshseg._methods.labeling.views import VIEWS
from meshseg._methods.semantic.observation import Observation, observe
from meshseg._options import Options

#: Categories that are re-posed, and given things to hold and to stand on.
CHARACTERS = ("humanoid", "quadruped")

#: Augmented copies are seen from fewer directions, which saves time and acts as noise.
AUGMENTED_VIEWS = 7

#: An augmented copy is decimated to at most this many faces, for speed.
MAX_FACES = 9000


@dataclass(frozen=True)
class Example:
    """One copy of a `NamedShape`, whose other fields it shares."""

    observation: Observation
    #: (patches, names): the fraction of each patch that has each of `part_names`.
    truth: np.ndarray
    part_names: tuple[str, ...]
    category: str
    frame: np.ndarray
    family: str
    #: Whether the pictures show the shape upright.
    is_upright: bool


def cache_example(job: tuple[Path | int, int], cache: Path, seed: int) -> Path:
    """Make a numbered copy of a file or of a generated shape, unless it is cached already."""
    source, copy = job
    name = (
        f"generated-{source}" if isinstance(source, int) else f"{source.parent.name}-{source.stem}"
    )
    if not (path := cache / f"{name}-{copy}-{seed}.pickle").exists():
        logging.getLogger("meshseg").setLevel(logging.ERROR)
        shape = generate_shape(source) if isinstance(source, int) else read_named(source)
        rng = np.random.default_rng([seed, zlib.crc32(name.encode()), copy])
        path.with_suffix(".part").write_bytes(pickle.dumps(make_example(shape, copy, rng)))
        path.with_suffix(".part").replace(path)
    return path


def make_example(shape: NamedShape, copy: int, rng: Generator) -> Example:
    """Copy 0 is the shape as it is, seen with y up. Copy 1 is seen the other way: upright if copy
    0 was not, and otherwise lying down. It and all later copies are augmented.
    """
    up, is_y_up = np.array([0.0, 1, 0]), not shape.frame[0, 1] < 0.7
    if copy:
        shape = augment(shape, rng)
        rotation = Rotation.random(random_state=rng).as_matrix()  # varies the cameras' azimuth
        is_upright = np.isfinite(shape.frame[0, 0]) and (copy > 1 or not is_y_up)
        up = (
            unit(shape.frame[0] + rng.normal(0, 0.06, 3)) if is_upright else _lying_down(shape, rng)
        )
        shape, up = _transform(shape, rotation), rotation @ up
    labelled = shape.labelled
    if copy and rng.random() < 0.12:
        labelled = sample_cloud(labelled, int(rng.integers(4000, 12_000)), 0.001, 2, rng)
    patches = build_patches(labelled.shape, Options(symmetry=False))
    is_full = copy == 0 and shape.category != NO_CATEGORY
    observation = observe(patches, up, VIEWS.count if is_full else AUGMENTED_VIEWS)
    sites, truth = patches.cutter.layout.sites, np.zeros((len(patches), len(shape.part_names) + 1))
    np.add.at(truth, (patches.site_patch, labelled.truths[0][sites.element]), sites.mass)
    truth = (truth / truth.sum(axis=1, keepdims=True))[:, :-1].astype(np.float32)
    fields = shape.part_names, shape.category, shape.frame, shape.family
    return Example(observation, truth, *fields, bool(shape.frame[0] @ up > 0.7))


def augment(shape: NamedShape, rng: Generator) -> NamedShape:
    """Change the pose and proportions, add accessories, and maybe fuse and decimate."""
    is_character, draw = shape.category in CHARACTERS, rng.random()
    if len(shape.labelled.shape) > MAX_FACES:
        shape = replace(
            shape, labelled=decimate(shape.labelled, int(MAX_FACES * 8 ** -rng.random()))
        )
    if is_character and shape.is_aligned and not shape.family.startswith("generated"):
        shape = repose(shape, rng)
    else:
        shape = _transform(shape, np.diag(1.25 ** rng.uniform(-1, 1, 3)))
    if is_character and rng.random() < 0.25:
        shape = add_prop(shape, rng)
    if is_character and rng.random() < 0.15 and np.isfinite(shape.frame[0, 0]):
        shape = add_base(shape, rng)
    if shape.is_aligned and draw < 0.45:
        shape = replace(shape, labelled=fuse(shape.labelled, rng))
        if draw < 0.15:
            shape = replace(shape, labelled=decimate(shape.labelled, int(rng.integers(600, 2500))))
    return shape


def _lying_down(shape: NamedShape, rng: Generator) -> np.ndarray:
    """A coordinate axis that is not the shape's up."""
    axes = np.vstack([np.eye(3), -np.eye(3)])
    return rng.choice(axes[~(axes @ shape.frame[0] > 0.7)])


def _transform(shape: NamedShape, matrix: np.ndarray) -> NamedShape:
    mesh = Mesh(shape.labelled.shape.vertices @ matrix.T, shape.labelled.shape.faces)
    labelled = Labelled(mesh, shape.labelled.truths)
    return replace(shape, labelled=labelled, frame=unit(shape.frame @ matrix.T))
