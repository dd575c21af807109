"""Random people, robots and animals built from superellipsoids, from realistic to big-headed.

They are crude, but their labels are exact, and they cover proportions that the real data lacks.
"""

import numpy as np
from character_augmentation import superellipsoid
from labelled import Labelled
from named_shapes import ALIGNED, NamedShape
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from meshseg import Mesh
from meshseg._arrays import unit


class _Builder:
    """Collects blocks in one style. Lengths are in units of the torso's length."""

    def __init__(self, rng: Generator) -> None:
        self.rng, self.roundness = rng, rng.choice([0.08, 0.3, 0.6, 0.8, 1])
        self.sides, self.blocks = int(rng.choice([8, 12, 20])), []

    def blob(self, part: str, center: object, radii: object, axis: object = (0, 1, 0)) -> None:
        along = self.roundness * self.rng.uniform(0.5, 1)
        points, faces = superellipsoid(np.array(radii), along, self.roundness, self.sides)
        rotation = Rotation.align_vectors([axis], [(1e-6, 1, 0)])[0]
        self.blocks.append((rotation.apply(points) + center, faces, part))

    def bone(
        self, part: str, start: object, direction: object, length: float, radius: float
    ) -> np.ndarray:
        """Add a limb, and return its far end."""
        direction = unit(np.array(direction, float))
        radii = radius, length / 2 + 0.5 * radius * self.roundness, radius
        self.blob(
            part, start + direction * length / 2, radii, direction * np.sign(direction[1] + 1e-9)
        )
        return start + direction * length

    def finish(self, category: str, seed: int) -> NamedShape:
        points, faces, parts = zip(*self.blocks)
        starts = np.cumsum([0, *map(len, points)])
        mesh = Mesh(np.vstack(points), np.vstack([f + start for f, start in zip(faces, starts)]))
        truth = np.repeat(np.arange(len(parts)), [*map(len, faces)])
        return NamedShape(
            Labelled(mesh, truth[None]), parts, category, ALIGNED, f"generated {seed}"
        )


def generate_character(seed: int) -> NamedShape:
    """Every third seed gives a quadruped, and the others a humanoid."""
    builder, category = (
        _Builder(np.random.default_rng(seed)),
        "humanoid" if seed % 3 else "quadruped",
    )
    (_build_humanoid if seed % 3 else _build_quadruped)(builder)
    return builder.finish(category, seed)


def _build_humanoid(b: _Builder) -> None:
    rng, between = b.rng, b.rng.uniform
    cartoon = rng.random()  # 0 gives an adult's proportions
    width, depth = (
        between(0.26, 0.4) + 0.2 * cartoon,
        between(0.17, 0.25) + 0.25 * cartoon * rng.random(),
    )
    head = (0.21 + 0.6 * cartoon**1.5 * between(0.6, 1)) * between(0.85, 1.15, 3)
    b.blob("torso", (0, 0.5, 0), (width, 0.53, depth))
    if rng.random() < 0.4:  # a belt, a backpack or a cape
        b.blob(
            "torso",
            *[
                ((0, 0.2, 0), (width * 1.1, 0.07, depth * 1.1)),
                ((0, 0.6, -depth), (width * 0.8, 0.3, 0.22)),
                ((0, 0.3, -depth - 0.03), (width * 1.2, 0.68, 0.03)),
            ][rng.integers(3)],
        )
    center = np.array([0, 0.97 + head[1] + 0.06 * (1 - cartoon), 0.03])
    b.blob("head", center, head)
    b.blob("head", center + head * [0, -0.15, 0.97], head * between(0.08, 0.2))
    if rng.random() < 0.5:  # hair, a hat or a ponytail
        offset, radii = [
            ((0, 0.25, -0.2), (1.1, 0.95, 1.05)),
            ((0, 0.65, 0), (1.6, 0.12, 1.6)),
            ((0, -0.4, -1.1), (0.45, 1.1, 0.35)),
        ][rng.integers(3)]
        b.blob("head", center + head * offset, head * radii)
    arm, leg = (between(0.85, 1.15) * (x - y * cartoon) for x, y in ((0.5, 0.18), (0.72, 0.5)))
    limb, drop = between(0.06, 0.12) + 0.07 * cartoon, rng.choice([0, 0, 0.6, 0.9, 1.2, 1.4])
    wobble, has_extremities = rng.choice([0.01, 0.01, 0.1, 0.4]), rng.random() < 0.8
    hand, thigh, hip = (
        limb * between(1, 1.6),
        min(limb * between(1.1, 1.6), 0.48 * width),
        between(0.5, 0.6),
    )
    for side in (-1, 1):
        b.blob("head", center + head * [0.38 * side, 0.15, 0.88], head * 0.14)
        direction = [side * np.cos(drop), -np.sin(drop), 0] + wobble * rng.normal(size=3)
        elbow = b.bone(
            "arm",
            np.array([side * (width + 0.4 * limb * np.sin(drop)), 0.85, 0]),
            direction,
            arm,
            limb,
        )
        direction = direction + wobble * rng.normal([0, 0, 1.5])
        wrist = b.bone("arm", elbow, direction, 0.9 * arm, 0.85 * limb)
        direction = [0.05 * side, -1, 0] + wobble / 2 * rng.normal(size=3)
        knee = b.bone("leg", np.array([side * width * hip, 0.05, 0]), direction, leg, thigh)
        ankle = b.bone("leg", knee, (0, -1, -wobble * rng.random()), leg, 0.8 * thigh)
        if has_extremities:
            b.bone("hand", wrist, wrist - elbow, 1.5 * hand, hand)
            b.bone(
                "hand", wrist, unit(wrist - elbow) + np.array([0, 0, 1]), 1.7 * hand, 0.35 * hand
            )
            b.blob(
                "foot", ankle + np.array([0, -0.05, 0.6 * thigh]), (0.9 * thigh, 0.09, 1.7 * thigh)
            )


def _build_quadruped(b: _Builder) -> None:
    rng, between = b.rng, b.rng.uniform
    cartoon = rng.random()
    width, depth = between(0.14, 0.24) + 0.12 * cartoon, between(0.18, 0.27) + 0.1 * cartoon
    b.blob("torso", (0, 0, 0), (width, 0.53, depth), (0, 0, 1))
    head = (0.11 + 0.22 * cartoon * rng.random()) * between(0.85, 1.2, 3)
    center, rise = np.array([0, 0.3 * depth, 0.42]), (0, between(0, 1.6), 1)
    if rng.random() < 0.6:
        center = b.bone(
            "neck", center, rise, between(0.15, 0.5) * (1.2 - cartoon), 0.7 * min(head[0], width)
        )
    center = center + unit(np.array(rise)) * head * 0.7
    b.blob("head", center, head)
    b.bone(
        "head",
        center + head * [0, -0.2, 0.6],
        (0, -between(0, 0.7), 1),
        head[2] * between(0.4, 1.5),
        0.55 * head[0],
    )
    b.bone(
        "tail",
        np.array([0, 0.4 * depth, -0.5]),
        (0, between(-2, 1.5), -1),
        between(0.08, 0.7),
        between(0.02, 0.08),
    )
    leg, radius = (
        between(0.15, 0.35) * (1.2 - 0.7 * cartoon),
        min(between(0.04, 0.08) + 0.05 * cartoon, 0.45 * width),
    )
    ear, tilt, wobble = head[0] * between(0.4, 1.3), between(0.2, 2), rng.choice([0.01, 0.01, 0.2])
    for side in (-1, 1):
        b.blob("head", center + head * [0.55 * side, 0.25, 0.75], head * 0.13)
        b.bone(
            "ear", center + head * [0.6 * side, 0.7, -0.2], (side * tilt, 1, 0), ear, 0.2 * head[0]
        )
        for z in (-0.33, 0.33):
            hip = np.array([side * (width - radius), -0.55 * depth, z])
            knee = b.bone(
                "leg", hip, (0, -1, wobble * rng.normal()), leg + 0.3 * depth, 1.2 * radius
            )
            b.bone("leg", knee, (0, -1, wobble * rng.normal()), leg, radius)
