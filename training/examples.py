"""Measures the copies of one labelled mesh, and notes how people divide each patch."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import labelled
import numpy as np
from labelled import Labelled, bent, decimated, face_centers, holed, scanned, stretched
from plain_shapes import plain_shape

from meshseg._methods.parts import layout_of
from meshseg._methods.parts.descriptors import Descriptors, descriptors_of, patches_for

#: A piece under this share of its mesh teaches nothing about cutting.
LEAST_PIECE = 0.25

#: The most that a copy is stretched along an axis.
STRETCH = 1.3


@dataclass(frozen=True)
class Measured:
    """One piece of one copy.

    Attributes
    ----------
    kind : "mesh" or "cloud"
    source
        "figure" if people cut it; "prop" if its parts are an artist's objects, or "piece" if it is
        only some of that prop; or "plain".
    mass : (n,)
        Each patch's share of the area.
    shares : (n, parts of all people)
        Two patches' rows have, as their product, the chance that a person joins them.
    """

    kind: str
    source: str
    descriptors: Descriptors
    mass: np.ndarray
    shares: np.ndarray


def measured(source: Path | int, kinds: tuple[str, ...], seed: int) -> list[Measured]:
    """The pieces of the copies of one file, or of the plain shape with this number."""
    if isinstance(source, int):
        whole, random = plain_shape(source), np.random.default_rng([seed, source])
        return [
            *_pieces(whole, "plain", 1, seed),
            *_pieces(stretched(whole, 2, random), "plain", 0.6, seed),
        ]
    whole, by_artist = labelled.read_labelled(source), labelled.is_asset(source)
    random = np.random.default_rng([seed, zlib.crc32(source.stem.encode())])
    copies = _of_asset(whole, random) if by_artist else _of_figure(whole, random)
    return [
        each
        for number, (copy, fewer) in enumerate(copies)
        if copy.shape.kind in kinds
        for each in _pieces(copy, "prop" if by_artist else "figure", fewer, seed + number)
    ]


def _of_figure(whole: Labelled, random: np.random.Generator) -> Iterator[tuple[Labelled, float]]:
    """The mesh as it is, coarse, and both again out of shape; bent; the centres of its faces; and
    a scan. Each comes with the share of the usual patches that it gets.
    """
    coarse = decimated(whole, int(random.integers(800, 2000)))
    yield whole, 1
    yield coarse, 1
    yield holed(stretched(whole, STRETCH, random), 0.03 * random.random(), random), 1
    yield stretched(coarse, STRETCH, random), random.uniform(0.5, 1)
    for _ in range(2):
        yield bent(stretched(whole, 1.1 * STRETCH, random), random), random.uniform(0.8, 1)
    yield face_centers(whole), 1
    yield _scan(whole, 2000, random), 1


def _of_asset(whole: Labelled, random: np.random.Generator) -> Iterator[tuple[Labelled, float]]:
    """The asset as it is; and if it is one skin, also out of shape, coarse, and as a scan."""
    yield whole, 1
    if layout_of(whole.shape).shares.max() > 0.9:
        yield stretched(whole, STRETCH, random), 1
        yield stretched(whole, 1.2 * STRETCH, random), 1
        yield decimated(stretched(whole, STRETCH, random), int(random.integers(2000, 6000))), 1
        yield _scan(whole, 10_000, random), 1


def _scan(whole: Labelled, fewest: int, random: np.random.Generator) -> Labelled:
    """It may be sparse, noisy and uneven."""
    count, noise = int(fewest * (20_000 / fewest) ** random.random()), 0.003 * random.random() ** 2
    return scanned(stretched(whole, STRETCH, random), count, noise, 8 ** random.random(), random)


def _pieces(copy: Labelled, source: str, fewer: float, seed: int) -> Iterator[Measured]:
    layout = layout_of(copy.shape)
    for piece in np.flatnonzero(layout.shares >= LEAST_PIECE):
        body, overlap = layout.body(piece)
        descriptors = descriptors_of(body, int(fewer * patches_for(body)), seed)
        count, labels = len(descriptors.areas), copy.people[:, layout.sites.element[overlap.site]]
        patch, columns = descriptors.graph.region[overlap.facet], []
        mass = np.bincount(patch, overlap.area, count)
        for person in labels:
            parts, known = person.max() + 1, person >= 0
            areas = np.bincount((patch * parts + person)[known], overlap.area[known], count * parts)
            columns.append(areas.reshape(count, parts))
        if count > 1 and (labels >= 0).any():
            shares = np.hstack([x / (x.sum(axis=1, keepdims=True) + 1e-300) for x in columns])
            shares = (shares / np.sqrt(len(labels))).astype(np.float32)
            own = "piece" if source == "prop" and layout.shares[piece] < 0.9 else source
            yield Measured(copy.shape.kind, own, descriptors, mass / mass.sum(), shares)
