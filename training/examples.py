"""Turns one labelled mesh into pairs of patches, each with the share of people who join it."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from labelled import Labelled, decimated, face_centers, holed, read_labelled, scanned, stretched

from meshseg._methods.parts import layout_of
from meshseg._methods.parts.descriptors import PATCHES, Descriptors, descriptors_of
from meshseg._methods.parts.features import pair_features

#: Pairs drawn from each copy of a mesh.
PAIRS = 3000

#: A piece under this share of its mesh teaches nothing about cutting.
LEAST_PIECE = 0.1

#: The most that a copy is stretched along an axis.
STRETCH = 1.3


@dataclass(frozen=True)
class Examples:
    """The features (pairs, names) of some pairs of patches, and their targets (pairs,)."""

    names: tuple[str, ...]
    rows: np.ndarray
    targets: np.ndarray


def examples_of(path: Path, kind: str, seed: int) -> list[Examples]:
    """Examples from the copies of one mesh that are of this kind, "mesh" or "cloud"."""
    random = np.random.default_rng([seed, zlib.crc32(f"{path.stem} {kind}".encode())])
    copies = (_meshes if kind == "mesh" else _clouds)(read_labelled(path), random)
    return [
        examples
        for number, (copy, patches) in enumerate(copies)
        for examples in _from_pieces(copy, patches, seed + number, random)
    ]


def _meshes(whole: Labelled, random: np.random.Generator) -> Iterator[tuple[Labelled, int]]:
    """The mesh as it is, coarse, and both again out of shape; each with a number of patches."""
    coarse = decimated(whole, int(random.integers(800, 2000)))
    yield whole, PATCHES
    yield coarse, PATCHES
    yield holed(stretched(whole, STRETCH, random), 0.03 * random.random(), random), PATCHES
    yield stretched(coarse, STRETCH, random), int(random.integers(PATCHES // 2, PATCHES))


def _clouds(whole: Labelled, random: np.random.Generator) -> Iterator[tuple[Labelled, int]]:
    """The centres of the faces, and a scan that may be sparse, noisy and uneven."""
    yield face_centers(whole), PATCHES
    count, noise = int(2000 * 10 ** random.random()), 0.003 * random.random() ** 2
    scan = scanned(stretched(whole, STRETCH, random), count, noise, 8 ** random.random(), random)
    yield scan, PATCHES


def _from_pieces(
    copy: Labelled, patches: int, seed: int, random: np.random.Generator
) -> Iterator[Examples]:
    layout = layout_of(copy.shape)
    for piece in np.flatnonzero(layout.shares >= LEAST_PIECE):
        body, overlap = layout.body(piece)
        descriptors, patch = descriptors_of(body, patches, seed), np.full(len(layout.surfels), -1)
        overlap.carry(descriptors.patch, patch)
        patch = layout.sites.element_labels(patch)
        if len(np.unique(patch[patch >= 0])) > 1:
            yield _drawn(descriptors, patch[patch >= 0], copy.people[:, patch >= 0], random)


def _drawn(
    descriptors: Descriptors, patch: np.ndarray, people: np.ndarray, random: np.random.Generator
) -> Examples:
    """Pairs by how many elements they hold, and near ones more often, since they decide borders."""
    count = len(descriptors.areas)
    sizes = np.bincount(patch, minlength=count)
    a, b = np.triu_indices(count, 1)
    odds = sizes[a] * (sizes[b] * 1.0)
    drawn = random.choice(len(a), 3 * PAIRS, p=odds / odds.sum())
    a, b = a[drawn], b[drawn]
    features = pair_features(descriptors, a, b)
    odds = np.exp(-0.5 * features["path"].astype(np.float64))
    kept = random.choice(len(a), PAIRS, replace=False, p=odds / odds.sum())

    targets = np.zeros(PAIRS, np.float32)
    for labels in people:
        parts = labels.max() + 1
        shares = np.bincount(patch * parts + labels, minlength=count * parts).reshape(count, parts)
        shares = shares / np.maximum(sizes, 1)[:, None]
        targets += (shares[a[kept]] * shares[b[kept]]).sum(axis=1) / len(people)
    return Examples(tuple(features), np.stack([*features.values()], axis=1)[kept], targets)
