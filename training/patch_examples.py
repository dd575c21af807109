"""Turn a labelled mesh into examples for `parts`: augmented copies, divided into patches."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from augmentation import bend, centroid_cloud, decimate, punch_holes, sample_cloud, stretch
from labelled import Labelled, is_asset, read_labelled
from numpy.random import Generator
from plain_shapes import plain_shape

from meshseg._methods.parts import build_layout
from meshseg._methods.parts.descriptors import Descriptors, choose_patch_count, describe_patches

#: Components under this fraction of a mesh's area are skipped: they say little about cutting.
MIN_COMPONENT_AREA = 0.25

#: A component over this fraction of the area counts as the whole shape.
WHOLE_SHAPE_AREA = 0.9

#: The largest factor by which a copy is stretched along an axis.
MAX_STRETCH = 1.3

#: An augmented copy, and the fraction of the usual number of patches that it gets.
Copy = tuple[Labelled, float]


@dataclass(frozen=True)
class PatchExample:
    """The patches of one connected component of one augmented copy, with their ground truth."""

    #: "mesh" or "cloud".
    kind: str
    #: "organic" if people segmented it, "man-made" for an artist's asset, "component" for one of
    #: several components of an asset, and "plain" for a generated shape.
    origin: str
    descriptors: Descriptors
    #: (patches,): each patch's fraction of the area.
    mass: np.ndarray
    #: (patches, parts of all truths): the dot product of two rows is the probability that a person
    #: puts the two patches in one part.
    memberships: np.ndarray


def patch_examples(source: Path | int, kinds: tuple[str, ...], seed: int) -> list[PatchExample]:
    """The examples of the given kinds from one file, or from the plain shape with that number."""
    if isinstance(source, int):
        shape, rng = plain_shape(source), np.random.default_rng([seed, source])
        stretched = stretch(shape, 2, rng)
        return [*_describe(shape, "plain", 1, seed), *_describe(stretched, "plain", 0.6, seed)]
    origin = "man-made" if is_asset(source) else "organic"
    augment = _augment_asset if is_asset(source) else _augment_organic
    rng = np.random.default_rng([seed, zlib.crc32(source.stem.encode())])
    return [
        example
        for index, (copy, patch_fraction) in enumerate(augment(read_labelled(source), rng))
        if copy.shape.kind in kinds
        for example in _describe(copy, origin, patch_fraction, seed + index)
    ]


def _augment_organic(shape: Labelled, rng: Generator) -> Iterator[Copy]:
    coarse = decimate(shape, int(rng.integers(800, 2000)))
    yield shape, 1
    yield coarse, 1
    yield punch_holes(stretch(shape, MAX_STRETCH, rng), 0.03 * rng.random(), rng), 1
    yield stretch(coarse, MAX_STRETCH, rng), rng.uniform(0.5, 1)
    for _ in range(2):
        yield bend(stretch(shape, 1.1 * MAX_STRETCH, rng), rng), rng.uniform(0.8, 1)
    yield centroid_cloud(shape), 1
    yield _simulate_scan(shape, 2000, rng), 1


def _augment_asset(shape: Labelled, rng: Generator) -> Iterator[Copy]:
    """Only assets that are a single surface are augmented."""
    yield shape, 1
    if build_layout(shape.shape).area_fractions.max() > WHOLE_SHAPE_AREA:
        yield stretch(shape, MAX_STRETCH, rng), 1
        yield stretch(shape, 1.2 * MAX_STRETCH, rng), 1
        yield decimate(stretch(shape, MAX_STRETCH, rng), int(rng.integers(2000, 6000))), 1
        yield _simulate_scan(shape, 10_000, rng), 1


def _simulate_scan(shape: Labelled, min_points: int, rng: Generator) -> Labelled:
    """A cloud of at most 20,000 points, with random noise and uneven density."""
    count = int(min_points * (20_000 / min_points) ** rng.random())
    noise = 0.003 * rng.random() ** 2
    return sample_cloud(stretch(shape, MAX_STRETCH, rng), count, noise, 8 ** rng.random(), rng)


def _describe(copy: Labelled, origin: str, fraction: float, seed: int) -> Iterator[PatchExample]:
    """Divide each large component into patches, with a `fraction` of the usual number."""
    layout = build_layout(copy.shape)
    for component in np.flatnonzero(layout.area_fractions >= MIN_COMPONENT_AREA):
        body, overlap = layout.build_body(component)
        descriptors = describe_patches(body, int(fraction * choose_patch_count(body)), seed)
        count, truths = len(descriptors.areas), copy.truths[:, layout.sites.element[overlap.site]]
        patch = descriptors.graph.region[overlap.surfel]
        mass, columns = np.bincount(patch, overlap.area, count), []
        for labels in truths:
            parts, known = labels.max() + 1, labels >= 0
            areas = np.bincount((patch * parts + labels)[known], overlap.area[known], count * parts)
            areas = areas.reshape(count, parts)  # of each patch within each true part
            columns.append(areas / (areas.sum(axis=1, keepdims=True) + 1e-300))
        if count > 1 and (truths >= 0).any():
            memberships = (np.hstack(columns) / np.sqrt(len(truths))).astype(np.float32)
            is_partial = (
                origin == "man-made" and layout.area_fractions[component] < WHOLE_SHAPE_AREA
            )
            tag = "component" if is_partial else origin
            yield PatchExample(copy.shape.kind, tag, descriptors, mass / mass.sum(), memberships)
