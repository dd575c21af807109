"""Finds the rotation that best turns a shape onto an example.

This is ICP (Besl and McKay, "A Method for Registration of 3-D Shapes", TPAMI 1992) from many
starts, with the patches' feature cost added to their distance. Only proper rotations are tried, so
once up and front agree, left agrees with left: the features themselves cannot tell the sides apart.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from meshseg._arrays import Floats, Indices, Points, dot
from meshseg._geometry.sampling import systematic_sample
from meshseg._methods.like.description import Description


@dataclass(frozen=True)
class AlignmentSettings:
    """Weights are in units of the mean feature cost between two random patches."""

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
    #: The weight of the agreement between the shapes' directional moments, which is at most 2.
    moment_weight: float = 0.2
    #: The same for the moments of the geometric descriptors.
    geometry_moment_weight: float = 0.1
    #: For each iteration: the patches drawn from the shape, and the rotations that survive. Few
    #: patches find the rough fits, but it takes many to tell a front from a similar back.
    schedule: tuple[tuple[int, int], ...] = (
        (60, 40),
        (60, 10),
        (80, 6),
        (120, 4),
        (600, 3),
        (600, 1),
    )
    #: Rotations within this angle of each other, in radians, count as one.
    min_angle: float = 0.3


SETTINGS = AlignmentSettings()


def align(
    shape: Description, example: Description, cost: Floats, settings: AlignmentSettings = SETTINGS
) -> Floats:
    """Return the rotation R (3, 3) for which `shape.positions @ R` lies on the example.

    `cost` (n, m) compares the features of their patches.
    """
    prior = _rotation_prior(shape, example, settings)
    rotations = _initial_rotations(shape, example, prior)
    ratio = settings.normal_weight / settings.position_weight
    for sample_count, survivor_count in settings.schedule:
        rows, weights = draw_patches(shape, sample_count)
        columns, target_weights = draw_patches(example, 2 * sample_count)
        points, normals = shape.positions[rows], shape.normals[rows]
        targets, target_normals = example.positions[columns], example.normals[columns]
        # (rotations, rows, columns): the cost of each pair of patches under each rotation.
        total = settings.position_weight * distances(points @ rotations, targets)
        total -= settings.normal_weight * normals @ rotations @ target_normals.T
        total += cost[np.ix_(rows, columns)]
        scores = (total.min(axis=2) @ weights + total.min(axis=1) @ target_weights) / 2
        scores -= (rotations * prior).sum(axis=(1, 2))
        best = _rank_distinct(rotations, scores, settings.min_angle)[:survivor_count]
        forward, backward = total[best].argmin(axis=2), total[best].argmin(axis=1)
        there = points.T * weights @ targets[forward]
        there += ratio * normals.T * weights @ target_normals[forward]
        back = targets.T * target_weights @ points[backward]
        back += ratio * target_normals.T * target_weights @ normals[backward]
        rotations = nearest_rotation(there + back.swapaxes(1, 2) + prior)
    return rotations[0]


def distances(a: Floats, b: Floats) -> Floats:
    """(..., n, m): Euclidean distances between the rows of `a` (..., n, d) and of `b` (m, d)."""
    return np.sqrt(np.maximum(dot(a, a)[..., None] + dot(b, b) - 2 * a @ b.T, 0))


def nearest_rotation(matrices: Floats) -> Floats:
    """Project (..., 3, 3) matrices onto the proper rotations, by Kabsch's method."""
    u, _, vt = np.linalg.svd(matrices)
    u[..., 2] *= np.linalg.det(u @ vt)[..., None]
    return (u @ vt).astype(np.float32)


def _rotation_prior(
    shape: Description, example: Description, settings: AlignmentSettings
) -> Floats:
    """(3, 3): a rotation R is rewarded by the sum of the entries of R * prior."""
    prior = np.diag([0, settings.vertical_weight, 0]) + settings.axis_weight * np.eye(3)
    prior += settings.geometry_moment_weight * _moments(shape).T @ _moments(example)
    if (own := shape.appearance) and (other := example.appearance):
        prior += settings.moment_weight * own.moments.T @ other.moments
        if own.category == other.category:
            prior += settings.frame_weight * own.frame.T @ other.frame
    return prior


def _moments(shape: Description) -> Floats:
    """(g, 3): toward which side each geometric descriptor grows, such as the tips toward the toes.

    Positions are whitened, so that the short axis from back to front counts as much as the others.
    """
    variances, axes = np.linalg.eigh(shape.positions.T * shape.areas @ shape.positions)
    whitened = shape.positions @ axes / np.sqrt(variances + 0.01) @ axes.T
    moments = (shape.geometry - shape.areas @ shape.geometry).T * shape.areas @ whitened
    return moments / (np.linalg.norm(moments) + 0.1)


def draw_patches(shape: Description, count: int) -> tuple[Indices, Floats]:
    """Distinct patches that are drawn by area, and how large a fraction of the draws each got."""
    patches, draws = np.unique(systematic_sample(shape.areas, count), return_counts=True)
    return patches, (draws / draws.sum()).astype(np.float32)


def _rank_distinct(rotations: Floats, scores: Floats, min_angle: float) -> Indices:
    """The rotations by rising score, without those that are near a better one."""
    order = np.argsort(scores, kind="stable")
    flat = rotations[order].reshape(-1, 9)
    is_near = flat @ flat.T > 1 + 2 * np.cos(min_angle)  # the trace of the relative rotation
    return order[~np.tril(is_near, -1).any(axis=1)]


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
