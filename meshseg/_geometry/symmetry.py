"""Detection of reflective symmetry. All lengths refer to a surface of area 1.

Candidate planes come from the principal axes. They are refined by point-to-plane ICP (Chen and
Medioni, "Object Modelling by Registration of Multiple Range Images", Image and Vision Computing,
1992), here over the parameters of a reflection. An *inlier* is a point whose mirror image lies on
the surface.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Mask, Points, dot, norm, unit
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.sampling import SurfaceSamples, systematic_sample


@dataclass(frozen=True)
class SymmetryParameters:
    """Tolerances and sample sizes of the search for mirror planes."""

    #: Largest distance from an inlier's image to the surface.
    tolerance: float = 0.005
    #: Smallest cosine between an inlier's reflected normal and the surface normal.
    min_cosine: float = 0.8
    #: Inlier fraction at which a refined plane is accepted.
    min_inliers: float = 0.9
    #: Inlier fraction at which a candidate plane is worth refining.
    min_trial_inliers: float = 0.6
    #: Points that screen each candidate.
    trial_probes: int = 48
    #: Points that refine and score a plane.
    probes: int = 400
    #: Principal axes whose variances differ by less than this fraction are ambiguous.
    min_eigengap: float = 0.12
    #: Distance per unit of difference in normals. It separates the two sides of a thin plate.
    normal_weight: float = 0.01
    #: For an approximate plane: the inlier fraction at which it is accepted. A character that
    #: holds a sword reaches it.
    min_approximate_inliers: float = 0.75
    #: For an approximate plane: how many times the best plane's error another may have.
    max_error_ratio: float = 1.3
    #: For an approximate plane: the rounds of ICP.
    approximate_rounds: int = 20


_PARAMS = SymmetryParameters()


@dataclass(frozen=True, eq=False)
class Plane:
    """The points x with `normal` · x = `offset`."""

    normal: Points
    offset: float

    def signed_distances(self, points: Points) -> Floats:
        """Return the signed distance (n,) of each point from the plane."""
        return dot(points, self.normal) - self.offset

    def reflect_points(self, points: Points) -> Points:
        """Reflect points (n, 3) in the plane."""
        return points - 2 * self.signed_distances(points)[:, None] * self.normal

    def reflect_directions(self, directions: Points) -> Points:
        """Reflect direction vectors (n, 3) in the plane."""
        return Plane(self.normal, 0.0).reflect_points(directions)


def find_mirror_planes(matcher: MirrorMatcher) -> list[Plane]:
    """Find up to three orthogonal mirror planes, the most exact first.

    The matcher's samples must cover the surface evenly.
    """
    samples = matcher.samples
    centroid = samples.points.mean(axis=0)
    normals = _candidate_normals(samples.points - centroid)
    trials = [Plane(normal, float(normal @ centroid)) for normal in normals]
    probes = samples[systematic_sample(np.ones(len(samples.points)), _PARAMS.probes)]
    few = probes[systematic_sample(np.ones(_PARAMS.probes), _PARAMS.trial_probes)]
    scores = np.array([matcher.match(few, p, 3 * _PARAMS.tolerance)[1].mean() for p in trials])
    found: list[tuple[float, Plane]] = []
    count = min(np.count_nonzero(scores >= _PARAMS.min_trial_inliers), 6)
    for trial in np.argsort(-scores, kind="stable")[:count]:
        if all(abs(trials[trial].normal @ plane.normal) < 0.1 for _, plane in found):
            plane, inliers, residual = _icp(trials[trial], probes, matcher)
            if inliers >= _PARAMS.min_inliers:
                found.append((residual, plane))
    return [plane for _, plane in sorted(found, key=lambda item: item[0])]


def find_approximate_planes(points: Points, tree: Any, tolerance: float) -> list[Plane]:
    """Find the best mirror planes of a shape that need only be roughly symmetric.

    `points` (n, 3) cover the shape evenly, `tree` is a k-d tree of it, and an inlier's image lies
    within `tolerance`. This is trimmed point-to-point ICP, which needs no normals.
    """
    probes = points[systematic_sample(np.ones(len(points)), _PARAMS.probes)]
    normals = np.vstack([np.eye(3), _candidate_normals(points - points.mean(axis=0))])
    found: list[tuple[float, Plane]] = []

    def measure_error(plane: Plane) -> float:
        gaps = tree.query(plane.reflect_points(probes[::4]), distance_upper_bound=tolerance)[0]
        return float(np.minimum(gaps, tolerance).mean())

    for normal in normals:
        # An accessory shifts the median, so start from the best of several parallel planes.
        offsets = np.quantile(probes @ normal, np.linspace(0.3, 0.7, 21)).tolist()
        plane = min((Plane(normal, offset) for offset in offsets), key=measure_error)
        for _ in range(_PARAMS.approximate_rounds):
            gaps, nearest = tree.query(plane.reflect_points(probes), eps=0.5)
            is_kept = gaps <= max(np.quantile(gaps, _PARAMS.min_approximate_inliers), tolerance / 2)
            plane = _fit_reflection(probes[is_kept], tree.data[nearest[is_kept]])
        if np.mean(gaps < tolerance) >= _PARAMS.min_approximate_inliers:
            found.append((float(np.minimum(gaps, tolerance).mean()), plane))
    found.sort(key=lambda item: item[0])
    planes: list[Plane] = []
    for error, plane in found:
        is_new = all(abs(plane.normal @ other.normal) < 0.95 for other in planes)
        if is_new and error <= _PARAMS.max_error_ratio * found[0][0] + 0.01 * tolerance:
            planes.append(plane)
    return planes


def snap_to_vertices(plane: Plane, vertices: Points) -> Plane:
    """Make an approximate plane exact, if most vertices (v, 3) have a mirror image among them."""
    tree, probes, exact = build_kdtree(vertices), vertices[:: len(vertices) // 2000 + 1], plane
    for _ in range(3):
        gaps, nearest = tree.query(exact.reflect_points(probes))
        is_kept = gaps <= np.median(gaps)
        exact = _fit_reflection(probes[is_kept], vertices[nearest[is_kept]])
    return exact if np.median(gaps) < 0.01 * _PARAMS.tolerance else plane


def _fit_reflection(source: Points, target: Points) -> Plane:
    """The plane whose reflection takes `source` (n, 3) closest to `target`, by least squares."""
    center = (source + target).mean(axis=0) / 2
    covariance = (source - center).T @ (target - center)
    normal = np.linalg.eigh(covariance + covariance.T)[1][:, 0]
    return Plane(normal, float(normal @ center))


class MirrorMatcher:
    """Matches reflected points to surface samples that lie about `spacing` apart."""

    def __init__(self, samples: SurfaceSamples, spacing: float) -> None:
        self.samples, self._radius = samples, 2 * spacing + _PARAMS.tolerance
        self._tree = build_kdtree(
            np.hstack([samples.points, _PARAMS.normal_weight * samples.normals])
        )

    def match(
        self, probes: SurfaceSamples, plane: Plane, near: float = _PARAMS.tolerance
    ) -> tuple[Indices, Mask]:
        """Return the sample (n,) nearest to each probe's image, and whether it is an inlier."""
        points = plane.reflect_points(probes.points)
        normals = plane.reflect_directions(probes.normals)
        radius = self._radius + near + 2 * _PARAMS.normal_weight
        queries = np.hstack([points, _PARAMS.normal_weight * normals])
        gaps, found = self._tree.query(queries, eps=0.5, distance_upper_bound=radius)
        found[gaps > radius] = 0
        offsets = points - self.samples.points.take(found, axis=0)
        targets, gaps = self.samples.normals.take(found, axis=0), norm(offsets)
        # An inlier is very close to its sample, or lies in a nearby sample's tangent plane.
        is_coplanar = np.abs(dot(offsets, targets + normals)) < 2 * near
        is_parallel = np.abs(dot(targets, normals)) > _PARAMS.min_cosine
        return found, (gaps < near) | is_coplanar & is_parallel & (gaps < self._radius + near)


def _candidate_normals(points: Points) -> Points:
    """Return candidate normals (c, 3): the principal axes, and more where those are ambiguous."""
    variances, axes = np.linalg.eigh(points.T @ points)
    normals = [*axes.T]
    ambiguous = np.flatnonzero(variances[:2] > (1 - _PARAMS.min_eigengap) * variances[1:])
    for low in ambiguous:
        # Treat the ambiguous plane as complex. The lobes of the strongest angular harmonic about
        # the third axis lie on the mirror planes.
        plane = axes[:, low : low + 2]
        z, orders = (points @ plane) @ [1, 1j], np.arange(1, 9)
        powers = np.cumprod(np.tile(z, (len(orders), 1)), axis=0)
        tilted = powers @ (points @ np.cross(*plane.T)) / norm(points).mean()
        moments = np.stack([powers.sum(axis=1), tilted]) / np.abs(powers).sum(axis=1).clip(1e-30)
        kind, best = np.unravel_index(np.abs(moments).argmax(), moments.shape)
        angles = (np.angle(moments[kind, best]) + np.pi * np.arange(best + 1)) / (best + 1)
        normals += [*np.stack([-np.sin(angles), np.cos(angles)], axis=1) @ plane.T]
    return np.array([*np.eye(3), *normals] if len(ambiguous) else normals)


def _icp(
    plane: Plane, probes: SurfaceSamples, matcher: MirrorMatcher
) -> tuple[Plane, float, float]:
    """Refine a plane by ICP. Return it, its inlier fraction, and its mean residual."""
    for near in (3 * _PARAMS.tolerance, 2 * _PARAMS.tolerance, _PARAMS.tolerance):
        found, is_inlier = matcher.match(probes, plane, near)
        if is_inlier.mean() < _PARAMS.min_trial_inliers or near == _PARAMS.tolerance:
            break
        source, target = probes[is_inlier], matcher.samples[found[is_inlier]]
        # On a curved surface, a chord is perpendicular to the mean of the normals at its ends.
        normals = unit(target.normals + plane.reflect_directions(source.normals))
        residuals = dot(plane.reflect_points(source.points) - target.points, normals)
        facing = dot(normals, plane.normal)[:, None]
        heights = plane.signed_distances(source.points)[:, None]
        by_normal = facing * source.points + heights * normals
        by_normal -= dot(by_normal, plane.normal)[:, None] * plane.normal
        jacobian = 2 * np.hstack([by_normal, -facing])
        # One damped Gauss-Newton step on (normal, offset), with Cauchy weights.
        weighted = jacobian.T / (1 + (residuals / (0.2 * near)) ** 2)
        step = np.linalg.solve(weighted @ jacobian + 1e-4 * np.eye(4), weighted @ residuals)
        plane = Plane(unit(plane.normal + step[:3]), plane.offset + float(step[3]))
    target = matcher.samples[found]
    normals = unit(target.normals + plane.reflect_directions(probes.normals))
    residuals = np.abs(dot(plane.reflect_points(probes.points) - target.points, normals))
    residuals[~is_inlier] = _PARAMS.tolerance
    return plane, float(is_inlier.mean()), float(residuals.mean())
