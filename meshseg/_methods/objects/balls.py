"""Joins the pieces of a sparsely sampled ball into one object.

With few points, normals turn so fast that the borders between patches look like creases, and their
orientation is unreliable. So spheres are fitted to the positions alone, by Kåsa's algebraic method,
starting from each pair of adjacent patches.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, dot, mean_by, norm, sum_by
from meshseg._regions.supervoxels import Supervoxels


@dataclass(frozen=True)
class BallRules:
    """The thresholds for recognizing a ball."""

    #: The largest radius, in point spacings. A denser ball has reliable normals.
    max_radius: float = 10.0
    #: The largest RMS error of a ball, in radii. That of a cube or a can is about 0.1.
    max_error: float = 0.05
    #: The largest RMS error of one of its patches, in radii.
    max_patch_error: float = 0.08
    #: The fewest sites in a ball.
    min_sites: int = 30
    #: The greatest length of the mean direction from the centre. That of a hemisphere is 0.5.
    max_one_sidedness: float = 0.8
    #: The same for a ball that is to be split from a far larger segment.
    max_split_one_sidedness: float = 0.35
    #: The largest fraction that it may take from such a segment.
    max_taken: float = 0.2
    #: The least mean square of the directions from the centre, along any axis. That of a sphere is
    #: a third, and that of a band around a can is under a tenth.
    min_spread: float = 0.14
    #: The most pairs of patches, best first, from which a ball is grown.
    max_seeds: int = 60


_RULES = BallRules()


def join_balls(patches: Supervoxels, labels: Labels) -> Labels:
    """Return labels (p,) in which each sparse ball is one segment."""
    # With v = (x, y, z, 1, |p|²) for each site, a sphere is a linear equation in v.
    scan, patch, pairs = patches.scan, patches.graph.region, patches.graph.pairs
    rows = np.c_[scan.positions, np.ones(len(scan)), dot(scan.positions, scan.positions)]
    moments = np.stack([sum_by(patch, rows * x[:, None], len(patches)) for x in rows.T], axis=1)
    spheres = _fit_spheres(moments[pairs[:, 0]] + moments[pairs[:, 1]])
    errors = _relative_errors(moments[pairs[:, 0]] + moments[pairs[:, 1]], spheres)
    is_seed = spheres[:, 3] < _RULES.max_radius * patches.spacing[pairs[:, 0]]
    seeds = np.flatnonzero(is_seed & (errors < _RULES.max_error))
    is_taken, joined = np.zeros(len(patches), bool), labels
    for seed in seeds[np.argsort(errors[seeds].round(4), kind="stable")][: _RULES.max_seeds]:
        if is_taken[pairs[seed]].any():
            continue
        members, one_sidedness = _grow_ball(patches, moments, spheres[seed])
        if one_sidedness > _RULES.max_one_sidedness:
            continue
        is_taken |= members
        share = mean_by(joined, members * 1.0, patches.mass, 0)
        if ((share > _RULES.max_taken) & (share <= 0.5)).any():
            continue
        if share.max() > 0.5 or one_sidedness < _RULES.max_split_one_sidedness:
            # Segments that are mostly on the ball join it whole. Others give up these patches.
            joined = np.where(members | (share > 0.5)[joined], joined.max() + 1, joined)
    return labels if joined is labels else patches.connected_regions(joined)


def _fit_spheres(moments: Floats) -> Floats:
    """Return the centre and radius (c, 4) that fit each matrix of moments (c, 5, 5)."""
    counts = moments[:, 3, 3]
    means = moments[:, 3] / counts[:, None]
    scatter = moments / counts[:, None, None] - means[:, :, None] * means[:, None]
    centers = np.linalg.solve(scatter[:, :3, :3] + 1e-6 * np.eye(3), scatter[:, :3, 4:] / 2)[..., 0]
    squares = means[:, 4] - 2 * dot(means[:, :3], centers) + dot(centers, centers)
    return np.c_[centers, np.sqrt(np.maximum(squares, 1e-12))]


def _relative_errors(moments: Floats, spheres: Floats) -> Floats:
    """Return the RMS distance (c,) of each set of sites from its sphere (c or 1, 4), in radii."""
    centers, squares = spheres[:, :3], spheres[:, 3] ** 2
    # |p - c|² - r², which is about 2 r times the distance, is the product of v with this.
    form = np.c_[-2 * centers, dot(centers, centers) - squares, np.ones(len(spheres))]
    total = dot(form, (moments @ form[:, :, None])[..., 0])
    return np.sqrt(np.abs(total) / moments[:, 3, 3]) / (2 * squares)


def _grow_ball(patches: Supervoxels, moments: Floats, sphere: Floats) -> tuple[Mask, float]:
    """Return the patches (p,) on a sphere and their one-sidedness, which is 1 if it is no ball."""
    near = np.flatnonzero(norm(patches.positions - sphere[:3]) < 2 * sphere[3])
    members = np.zeros(len(patches), bool)
    for _ in range(3):
        members[near] = _relative_errors(moments[near], sphere[None]) < _RULES.max_patch_error
        if not members.any():
            return members, 1.0
        total = moments[members].sum(axis=0, keepdims=True)
        sphere = _fit_spheres(total)[0]
    mass = patches.mass[members]
    if mass.sum() < _RULES.min_sites or _relative_errors(total, sphere[None]) > _RULES.max_error:
        return members, 1.0
    to_unit_ball = np.c_[np.eye(3), -sphere[:3]] / sphere[3]
    sums = to_unit_ball @ total[0, :4, :4] / mass.sum()  # (3, 4); the last column is the mean
    is_round = np.linalg.eigvalsh(sums @ to_unit_ball.T)[0] > _RULES.min_spread
    return members, float(norm(sums[:, 3])) if is_round else 1.0
