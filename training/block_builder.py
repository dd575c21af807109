"""Assembles a shape with named parts from superellipsoids of one random style."""

import numpy as np
from character_augmentation import superellipsoid
from labelled import Labelled
from named_shapes import ALIGNED, NamedShape
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from meshseg import Mesh
from meshseg._arrays import unit


class BlockBuilder:
    """Collects the blocks of one shape, with y up and the front toward +z."""

    def __init__(self, seed: int, roundnesses: tuple[float, ...]) -> None:
        self.seed, self.rng = seed, np.random.default_rng(seed)
        #: From 0 for boxes to 1 for ellipsoids.
        self.roundness = self.rng.choice(roundnesses)
        self._sides = int(self.rng.choice([8, 12, 20]))
        self._blocks: list[tuple[np.ndarray, np.ndarray, str]] = []

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def blob(
        self, part: str, center: ArrayLike, radii: ArrayLike, axis: ArrayLike = (0, 1, 0)
    ) -> None:
        """Add a block, whose second radius lies along `axis`."""
        along = self.roundness * self.rng.uniform(0.5, 1)
        points, faces = superellipsoid(np.array(radii), along, self.roundness, self._sides)
        rotation = Rotation.align_vectors([axis], [(1e-6, 1, 0)])[0]
        self._blocks.append((rotation.apply(points) + center, faces, part))

    def bone(
        self, part: str, start: ArrayLike, direction: ArrayLike, length: float, radius: float
    ) -> np.ndarray:
        """Add a limb, and return its far end."""
        direction = unit(np.array(direction, float))
        radii = radius, length / 2 + 0.5 * radius * self.roundness, radius
        axis = direction * np.sign(direction[1] + 1e-9)
        self.blob(part, start + direction * length / 2, radii, axis)
        return start + direction * length

    def finish(self, category: str) -> NamedShape:
        points, faces, parts = zip(*self._blocks)
        starts = np.cumsum([0, *map(len, points)])
        mesh = Mesh(np.vstack(points), np.vstack([f + start for f, start in zip(faces, starts)]))
        truth = np.repeat(np.arange(len(parts)), [*map(len, faces)])
        labelled = Labelled(mesh, truth[None])
        return NamedShape(labelled, parts, category, ALIGNED, f"generated {self.seed}")
