"""Finds the rotation that best turns a shape onto an example.

This is ICP (Besl and McKay, "A Method for Registration of 3-D Shapes", TPAMI 1992) from many
starts, with the patches' feature cost added to their distance. Only proper rotations are tried, so
once up and front agree, left agrees with left: the features themselves cannot tell the sides apart.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from meshseg._arrays import Floats, Points, dot
from meshseg._geometry.sampling import systematic_sample
from meshseg._methods.like.description import Description


@dataclass(frozen=True)
class AlignmentSettings:
    """Weights are in units of the mean feature cost between two random patches."""

    #: Patches of the shape, drawn by area, that are aligned.
    shape_samples: int = 80
    #: The same for the example.
    example_samples: int = 140
    #: The weight of a distance of one root mean square radius.
    position_weight: float = 0.3
    #: The weight of one minus the cosine between two normals.
    normal_weight: float = 0.1
    #: The cost of turning a recognised up, or front, away from the example's by a right angle.
    frame_weight: float = 0.05
    #: The same for the file's y axis. The shapes of one set usually stand the same way.
    vertical_weight: float = 0.02
    #: The same for each of the file's axes. It breaks the ties of a symmetric shape.
    axis_weight: float = 0.003
    #: The number of rotations that survive each iteration.
    survivors: tuple[int, ...] = (40, 10, 10, 4, 4, 1)


SETTINGS = AlignmentSettings()


def align(
    shape: Description, example: Description, cost: Floats, settings: AlignmentSettings = SETTINGS
) -> Floats:
    """Return the rotation R (3, 3) for which `shape.positions @ R` lies on the example.

    `cost` (n, m) compares the features of their patches.
    """
    rows = systematic_sample(shape.areas, settings.shape_samples)
    columns = systematic_sample(example.areas, settings.example_samples)
    points, normals, cost = shape.positions[rows], shape.normals[rows], cost[np.ix_(rows, columns)]
    targets, target_normals = example.positions[columns], example.normals[columns]
    # A rotation R is rewarded by the sum of the entries of R * prior.
    prior = np.diag([0, settings.vertical_weight, 0]) + settings.axis_weight * np.eye(3)
    if (own := shape.appearance) and (other := example.appearance):
        prior += (
            settings.frame_weight * (own.category == other.category) * own.frame.T @ other.frame
        )
    rotations, ratio = _initial_rotations(shape, example, prior), settings.normal_weight
    ratio /= settings.position_weight
    for count in settings.survivors:
        # (rotations, rows, columns): the cost of each pair of patches under each rotation.
        total = cost + settings.position_weight * distances(points @ rotations, targets)
        total -= settings.normal_weight * normals @ rotations @ target_normals.T
        scores = (total.min(axis=2).mean(axis=1) + total.min(axis=1).mean(axis=1)) / 2
        best = np.argsort(scores - (rotations * prior).sum(axis=(1, 2)), kind="stable")[:count]
        forward, backward = total[best].argmin(axis=2), total[best].argmin(axis=1)
        there = points.T @ targets[forward] + ratio * normals.T @ target_normals[forward]
        back = targets.T @ points[backward] + ratio * target_normals.T @ normals[backward]
        rotations = nearest_rotation(there / len(rows) + back.swapaxes(1, 2) / len(columns) + prior)
    return rotations[0]


def distances(a: Floats, b: Floats) -> Floats:
    """(..., n, m): Euclidean distances between the rows of `a` (..., n, d) and of `b` (m, d)."""
    return np.sqrt(np.maximum(dot(a, a)[..., None] + dot(b, b) - 2 * a @ b.T, 0))


def nearest_rotation(matrices: Floats) -> Floats:
    """Project (..., 3, 3) matrices onto the proper rotations, by Kabsch's method."""
    u, _, vt = np.linalg.svd(matrices)
    u[..., 2] *= np.linalg.det(u @ vt)[..., None]
    return (u @ vt).astype(np.float32)


def _initial_rotations(shape: Description, example: Description, prior: Points) -> Floats:
    """Each way to match the principal axes, and the prior's choice turned about the vertical."""
    cube, turns = _rotation_groups()
    by_axes = shape.principal_axes @ cube @ example.principal_axes.T
    return np.vstack([nearest_rotation(prior)[None], turns, by_axes]).astype(np.float32)


@cache
def _rotation_groups() -> tuple[Floats, Floats]:
    """The 24 rotations of a cube, and 8 about the y axis."""
    from scipy.spatial.transform import Rotation

    return Rotation.create_group("O").as_matrix(), Rotation.create_group("C8", "Y").as_matrix()
