"""Separates primitives that meet at a tangent in a cloud, such as a pipe's bend and its legs.

Region merging cannot see such a border, and leaves regions that no primitive fits. They are
searched again in the manner of Schnabel, Wahl and Klein, "Efficient RANSAC for point-cloud shape
detection", Computer Graphics Forum, 2007, but each candidate is grown from a least-squares fit to a
neighbourhood. The outcome is kept only if it explains nearly everything down to the noise, so an
organic shape stays whole.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, Points, dot, sum_by
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._primitives import Fit, fit_primitives
from meshseg._primitives.models import CYLINDER, DOF, OTHER, distances_and_normals
from meshseg._regions.scan import Scan


@dataclass(frozen=True)
class TangentSearch:
    """The tuned values of the search."""

    #: The most sites on which candidates are compared.
    sample: int = 4000
    #: The candidates that are started in each round, among the sites not yet explained.
    seeds: int = 12
    #: The most rounds.
    rounds: int = 5
    #: The sites in a seed.
    seed_size: int = 60
    #: The times that a candidate is refitted to its inliers.
    refits: int = 5
    #: An inlier is within this many standard deviations of the noise.
    sigmas: float = 3.0
    #: The least noise that is assumed, in spacings.
    min_noise: float = 0.01
    #: The least cosine between an inlier's normal and the primitive's.
    min_cos: float = 0.9
    #: Each further degree of freedom multiplies a candidate's score by this.
    complexity: float = 0.95
    #: The fraction of each region that the primitives must explain.
    coverage: float = 0.93
    #: The search is abandoned if a round explains less than this fraction of what was left.
    min_progress: float = 0.3
    #: Planes and cylinders must explain this fraction. Tori alone can follow any smooth shape.
    min_simple: float = 0.25
    #: The rounds of averaging each site's errors with its neighbours', which straightens borders.
    smoothing: int = 12


_SEARCH = TangentSearch()


def separate_tangents(scan: Scan, sites: Indices, region: Labels, min_size: float) -> Labels | None:
    """Assign the `sites` (n,) of some regions (n,) to primitives; None if they are not made of any.

    Each primitive must explain `min_size` sites that no other does.
    """
    chosen = np.argsort(scan.random_priority[sites])[: _SEARCH.sample]
    points, normals = scan.positions[sites[chosen]], scan.normals[sites[chosen]]
    if len(points) < 4 * _SEARCH.seed_size:
        return None
    tree, spacing = build_kdtree(points), float(np.median(scan.spacing[sites]))

    def seed_fits(starts: Indices) -> list[Fit]:
        groups = list(tree.query(points[starts], _SEARCH.seed_size)[1])
        return fit_primitives(points, normals, groups, 2 * spacing)

    noise = float(np.median([fit.error for fit in seed_fits(np.arange(2 * _SEARCH.seeds))]))
    tolerance = _SEARCH.sigmas * max(noise, _SEARCH.min_noise * spacing)
    fits: list[Fit] = []
    is_free = np.ones(len(points), bool)
    for _ in range(_SEARCH.rounds):
        free = np.flatnonzero(is_free)
        starts = free[:: 1 + len(free) // _SEARCH.seeds]
        fits += _grow(seed_fits(starts), points, normals, tolerance)
        errors = _squared_errors(fits, points, normals, tolerance)
        kept = _select(fits, 1 - errors, min_size * len(points) / len(sites))
        fits, errors = [fits[i] for i in kept], errors[kept]
        is_free = (errors == 1).all(axis=0)
        missed = np.bincount(region[chosen], is_free) / np.bincount(region[chosen]).clip(1)
        if missed.max() < 1 - _SEARCH.coverage:
            break
        if is_free.sum() > (1 - _SEARCH.min_progress) * len(free):
            return None
    else:
        return None
    is_simple = np.array([fit.kind <= CYLINDER for fit in fits])
    if is_simple[errors.argmin(axis=0)].mean() < _SEARCH.min_simple:
        return None
    return _assign(scan, sites, fits, tolerance)


def _squared_errors(fits: list[Fit], points: Points, normals: Points, tolerance: float) -> Floats:
    """Return the squared distances (fits, n) in tolerances, and 1 for every outlier."""
    errors = np.ones((len(fits), len(points)))
    for row, fit in zip(errors, fits):
        distances, expected = distances_and_normals(fit.kind % OTHER, fit.coeffs, points)
        is_parallel = np.abs(dot(expected, normals)) > _SEARCH.min_cos
        row[is_parallel] = np.minimum((distances[is_parallel] / tolerance) ** 2, 1)
    return errors


def _grow(fits: list[Fit], points: Points, normals: Points, tolerance: float) -> list[Fit]:
    """Refit each candidate to its inliers repeatedly. Its kind may change as it grows."""
    for _ in range(_SEARCH.refits):
        is_inlier: Mask = _squared_errors(fits, points, normals, tolerance) < 1
        groups = [np.flatnonzero(row)[: 5 * _SEARCH.seed_size] for row in is_inlier]
        groups = [group for group in groups if len(group) > _SEARCH.seed_size / 2]
        fits = fit_primitives(points, normals, groups, tolerance)
    return fits


def _select(fits: list[Fit], gains: Floats, min_size: float) -> list[int]:
    """Choose candidates greedily by their `gains` (fits, n) on the sites that are still free."""
    priors = np.array([_SEARCH.complexity ** DOF[fit.kind] for fit in fits])
    kept: list[int] = []
    while len(kept) < len(fits):
        best = int((priors * gains.sum(axis=1)).argmax())
        if np.count_nonzero(gains[best]) < max(min_size, 1):
            break
        kept.append(best)
        gains = gains * (gains[best] == 0)
    return kept


def _assign(scan: Scan, sites: Indices, fits: list[Fit], tolerance: float) -> Labels:
    """Give each site the primitive that fits its neighbourhood best."""
    index = np.full(len(scan), -1)
    index[sites] = np.arange(len(sites))
    a, b = index[scan.all_pairs[(index[scan.all_pairs] >= 0).all(axis=1)]].T
    a, b = np.r_[a, b, index[sites]], np.r_[b, a, index[sites]]
    errors = _squared_errors(fits, scan.positions[sites], scan.normals[sites], tolerance).T
    for _ in range(_SEARCH.smoothing):
        errors = sum_by(a, errors[b], len(sites)) / np.bincount(a)[:, None]
    return errors.argmin(axis=1)
