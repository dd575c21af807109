"""Model selection: picks the simplest kind of primitive that fits about as well as any other."""

from collections.abc import Sequence

import numpy as np

from meshseg._arrays import Floats, Ints, Points, dot
from meshseg._primitives.gauss_newton import gauss_newton
from meshseg._primitives.initial_estimates import even_indices, initial_estimates
from meshseg._primitives.models import CYLINDER, DOF, OTHER, PLANE, Fit

#: A more complex kind wins only if it cuts the error to this fraction. On pure noise, its few extra
#: degrees of freedom gain far less.
_ERROR_RATIO = 0.8

#: Errors below this fraction of the tolerance count as zero.
_NEGLIGIBLE = 0.01

#: A curved primitive needs this many points more than its degrees of freedom. A cylinder needs only
#: one more, because short arcs of two facets are too common to leave unrecognized.
MIN_EXTRA_POINTS = 3

#: The kinds are compared on this many points, and only the winner is fitted to all.
_SAMPLE_SIZE = 192


def fit_kind(kind: int, points: Points, centers: Points, normals: Points) -> tuple[Floats, Floats]:
    """Fit one kind to each point set (c, m, 3); return coefficients (c, 8) and RMS errors (c,).

    Every estimate of `initial_estimates`, which takes the same arguments, is refined; the best
    wins.
    """
    coeffs = initial_estimates(kind, points, centers, normals)
    tries, count, size = len(coeffs), *points.shape[:2]
    members, bounds = np.tile(np.arange(count * size), tries), np.arange(tries * count + 1) * size
    kinds, points = np.full(tries * count, kind), points.reshape(-1, 3)
    coeffs, errors = gauss_newton(kinds, coeffs.reshape(-1, 8), points, members, bounds)
    best = errors.reshape(tries, count).argmin(axis=0) * count + np.arange(count)
    return coeffs[best], errors[best]


def select_kinds(
    points: Points,
    centers: Points,
    normals: Points,
    counts: Ints,
    tolerance: Floats | float,
    floor: float = _NEGLIGIBLE,
) -> tuple[Ints, Floats]:
    """Return the simplest kind (c,) and its coefficients (c, 8) for each sample (c, m, 3).

    `counts` (c,) is the number of distinct points in each sample, which corrects the error for the
    degrees of freedom. Errors below the fraction `floor` of the tolerance count as zero.
    """
    coeffs, errors = np.zeros((len(points), 5, 8)), np.full((len(points), 5), np.inf)
    limit = np.broadcast_to(tolerance, len(points))
    # Spheres are tried after cylinders and cones, since one fits any two coaxial circles.
    for kind in range(OTHER):
        extra = counts - DOF[kind]
        is_determined = (extra >= (1 if kind == CYLINDER else MIN_EXTRA_POINTS)) | (kind == PLANE)
        todo = (errors.min(axis=1) > floor * limit) & is_determined
        if todo.any():
            coeffs[todo, kind], error = fit_kind(kind, points[todo], centers[todo], normals[todo])
            errors[todo, kind] = error * np.sqrt(counts / np.maximum(extra, 1))[todo]
    threshold = np.minimum(np.maximum(errors.min(axis=1) / _ERROR_RATIO, floor * limit), limit)
    is_good = errors <= threshold[:, None]
    simplest = is_good.argmax(axis=1)
    kinds = np.where(is_good.any(axis=1), simplest, OTHER)
    return kinds, coeffs[np.arange(len(points)), simplest]


def fit_primitives(
    points: Points, normals: Points, groups: Sequence[Ints], tolerance: Floats | float
) -> list[Fit]:
    """Fit the simplest adequate primitive to each group of the points (n, 3).

    Each group is a non-empty array of indices. Its kind is `OTHER` if no primitive has an RMS error
    below `tolerance`, for which twice the noise is a good choice. The normals (n, 3) are only used
    for the initial estimates, so they may be rough and unoriented.
    """
    if len(groups) == 0:
        return []
    counts, members = np.array([len(group) for group in groups]), np.concatenate(groups)
    bounds = np.r_[0, np.cumsum(counts)]
    sample = members[even_indices(bounds[:-1], counts, min(_SAMPLE_SIZE, counts.max()))]
    xyz = points[sample].astype(float)
    kinds, coeffs = select_kinds(xyz, xyz, _orient(xyz, normals[sample]), counts, tolerance)
    coeffs, errors = gauss_newton(kinds % OTHER, coeffs, points, members, bounds)
    return [Fit(int(kind), row, float(error)) for kind, row, error in zip(kinds, coeffs, errors)]


def _orient(points: Points, normals: Points) -> Floats:
    """Orient the normals (c, m, 3) away from the centroid of their set, as on a convex surface."""
    away = dot(points - points.mean(axis=1, keepdims=True), normals)
    # A shallow patch is too close to its centroid for that, so use its dominant normal instead.
    main = np.linalg.eigh(normals.transpose(0, 2, 1) @ normals)[1][:, None, :, 2]
    along = dot(normals, main)
    shallow = np.quantile(np.abs(along), 0.05, axis=1, keepdims=True) > 0.3
    return np.where((np.where(shallow, along, away) < 0)[..., None], -normals, normals)
