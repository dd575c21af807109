"""Closed-form initial estimates of primitives, for many point sets at once.

Axes come from principal component analysis of the normals, and circles and spheres from algebraic
least squares (Kåsa's method). A torus's axis is the line that best meets all normal lines, as in
Pottmann and Randrup, "Rotational and helical surface approximation for reverse engineering",
Computing, 1998. We keep four candidate axes instead of one.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Points, dot, norm, unit
from meshseg._primitives.models import (
    CONE,
    CYLINDER,
    PLANE,
    POINT,
    SHAPE,
    SIZE,
    SPHERE,
    cylindrical_coords,
)


def even_indices(starts: Indices, counts: Ints, size: int) -> Indices:
    """Return `size` evenly spaced indices (c, size) into each range, repeating if it is short."""
    return starts[:, None] + (2 * np.arange(size) + 1) * counts[:, None] // (2 * size)


def initial_estimates(kind: int, points: Points, centers: Points, normals: Points) -> Floats:
    """Return g estimates (g, c, 8) of one kind of primitive for each point set (c, m, 3).

    The `normals` (c, n, 3) are located at `centers` (c, n, 3). For a cone, they must be
    consistently oriented.
    """
    mean = points.mean(axis=1, keepdims=True)
    scale = np.maximum(np.abs(points - mean).max(axis=(1, 2), keepdims=True), 1e-100)
    points, centers = (points - mean) / scale, (centers - mean) / scale
    if kind == PLANE:
        coeffs = _pack(0 * mean[:, 0], _minor_axis(points), 0, -np.pi / 2)[None]
    elif kind == CYLINDER:
        axis = _minor_axis(normals)
        center, radius = _fit_sphere(_project(points, axis))
        coeffs = _pack(center, axis, radius, 0)[None]
    elif kind == CONE:
        coeffs = _fit_cone(points, normals)[None]
    elif kind == SPHERE:
        center, radius = _fit_sphere(points)
        coeffs = _pack(center, np.array([0.0, 0.0, 1.0]), radius, 0)[None]
    else:
        coeffs = np.stack([_fit_torus(points, *line) for line in _candidate_axes(centers, normals)])
    # Undo the normalization. `SHAPE` is a length for spheres and tori, and otherwise an angle.
    coeffs[..., POINT] = coeffs[..., POINT] * scale[:, 0] + mean[:, 0]
    coeffs[..., SIZE : SHAPE + (kind >= SPHERE)] *= scale[:, 0]
    return coeffs


def _pack(point: Points, axis: Points, size: Floats | float, shape: Floats | float) -> Floats:
    coeffs = np.empty((len(point), 8))
    coeffs[:, :3], coeffs[:, 3:6], coeffs[:, SIZE], coeffs[:, SHAPE] = point, axis, size, shape
    return coeffs


def _gram(a: Floats, b: Floats) -> Floats:
    return a.transpose(0, 2, 1) @ b


def _minor_axis(vectors: Floats) -> Floats:
    """Return the direction (c, d) most nearly perpendicular to each set of vectors (c, m, d)."""
    return np.linalg.eigh(_gram(vectors, vectors))[1][..., 0]


def _project(points: Points, axis: Points) -> Floats:
    """Project each point set (c, m, 3) onto the plane through the origin normal to its axis."""
    return points - (points @ axis[..., None]) * axis[:, None]


def _least_squares(design: Floats, target: Floats) -> Floats:
    """Solve `design @ x = target` for (c, m, d) and (c, m, w), with slight ridge regularization."""
    matrix = _gram(design, design) + 1e-10 * np.eye(design.shape[2])
    return np.linalg.solve(matrix, _gram(design, target))


def _fit_sphere(points: Points) -> tuple[Floats, Floats]:
    """Fit a circle or sphere to each point set (c, m, d), and return centres and radii."""
    mean = points.mean(axis=1, keepdims=True)
    points = points - mean
    center = _least_squares(points, dot(points, points)[..., None] / 2)[..., 0]
    return center + mean[:, 0], norm(points - center[:, None]).mean(axis=1)


def _fit_cone(points: Points, normals: Points) -> Floats:
    # A cone's normals lie on a circle about its axis, and its squared radius is quadratic in z.
    axis = _minor_axis(normals - normals.mean(axis=1, keepdims=True))
    planar, z = _project(points, axis), points @ axis[..., None]
    design = np.concatenate([planar, z, z * z, np.ones_like(z)], axis=2)
    center = _least_squares(design, dot(planar, planar)[..., None] / 2)[:, :3, 0]
    r = norm(planar - center[:, None])
    r, z, mean = r - r.mean(axis=1, keepdims=True), z[..., 0], r.mean(axis=1)
    shape = np.arctan2(2 * dot(r, z), dot(z, z) - dot(r, r)) / 2
    return _pack(center, axis, mean * np.cos(shape), shape)


def _candidate_axes(centers: Points, normals: Points) -> list[tuple[Floats, Floats]]:
    """Return four candidate axes, as (point, direction), that nearly meet all normal lines.

    Two lines meet if the reciprocal product of their Plücker coordinates is zero. A small patch of
    a torus has two near-solutions, which noise mixes, so both and their bisectors are returned.
    """
    moments = np.cross(centers, normals)
    solution = _least_squares(normals, moments)
    residuals = moments - normals @ solution
    first, second, _ = np.linalg.eigh(_gram(residuals, residuals))[1].transpose(2, 0, 1)
    axes = (first, second, unit(first + second), unit(first - second))
    return [(np.cross(axis, -(solution @ axis[..., None])[..., 0]), axis) for axis in axes]


def _fit_torus(points: Points, point: Points, axis: Points) -> Floats:
    r, z, _ = cylindrical_coords(_pack(point, axis, 0, 0)[:, None], points)
    center, radius = _fit_sphere(np.stack([r, z], axis=2))
    return _pack(point + center[:, 1:] * axis, axis, radius, center[:, 0])
