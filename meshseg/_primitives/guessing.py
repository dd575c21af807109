"""First guesses at many surfaces at once, by linear algebra alone."""

import numpy as np

from meshseg._arrays import Floats, Ints, dot, norm, unit
from meshseg._primitives.forms import (
    AXIS,
    CONE,
    CYLINDER,
    PLANE,
    POINT,
    SIZE,
    SPHERE,
    TURN,
    about_axis,
)


def evenly(starts: Ints, counts: Ints, size: int) -> Ints:
    """(c, size): places spread through each range, with repeats where it is too short."""
    return starts[:, None] + (2 * np.arange(size) + 1) * counts[:, None] // (2 * size)


def guesses(kind: int, points: Floats, feet: Floats, normals: Floats) -> Floats:
    """(g, c, 8): a few forms for each of c sets of points (c, m, 3).

    The normals (c, n, 3) stand at `feet` (c, n, 3). For a cone they must agree in sign.
    """
    middle = points.mean(axis=1, keepdims=True)
    reach = np.maximum(np.abs(points - middle).max(axis=(1, 2), keepdims=True), 1e-100)
    points, feet = (points - middle) / reach, (feet - middle) / reach
    if kind == PLANE:
        forms = _form(0 * middle[:, 0], _thinnest(points), 0, -np.pi / 2)[None]
    elif kind == CYLINDER:
        axis = _thinnest(normals)
        center, radius = _ball(_across(points, axis))
        forms = _form(center, axis, radius, 0)[None]
    elif kind == CONE:
        forms = _cone(points, normals)[None]
    elif kind == SPHERE:
        center, radius = _ball(points)
        forms = _form(center, np.array([0.0, 0.0, 1.0]), radius, 0)[None]
    else:
        forms = np.stack([_torus(points, *line) for line in _lines_meeting(feet, normals)])
    forms[..., POINT] = forms[..., POINT] * reach[:, 0] + middle[:, 0]
    forms[..., SIZE : TURN + (kind >= SPHERE)] *= reach[:, 0]
    return forms


def _form(point: Floats, axis: Floats, size: Floats | float, turn: Floats | float) -> Floats:
    forms = np.empty((len(point), 8))
    forms[:, POINT], forms[:, AXIS], forms[:, SIZE], forms[:, TURN] = point, axis, size, turn
    return forms


def _products(a: Floats, b: Floats) -> Floats:
    return a.transpose(0, 2, 1) @ b


def _thinnest(vectors: Floats) -> Floats:
    """(c, d): the direction most nearly square to each set of vectors (c, m, d)."""
    return np.linalg.eigh(_products(vectors, vectors))[1][..., 0]


def _across(points: Floats, axis: Floats) -> Floats:
    return points - (points @ axis[..., None]) * axis[:, None]


def _least_squares(terms: Floats, wanted: Floats) -> Floats:
    """(c, d, w): the mix of terms (c, m, d) nearest to `wanted` (c, m, w); 0 where it is free."""
    square = _products(terms, terms) + 1e-10 * np.eye(terms.shape[2])
    return np.linalg.solve(square, _products(terms, wanted))


def _ball(points: Floats) -> tuple[Floats, Floats]:
    """The centre and radius of the circle or sphere through each set of points (c, m, d)."""
    middle = points.mean(axis=1, keepdims=True)
    points = points - middle
    center = _least_squares(points, dot(points, points)[..., None] / 2)[..., 0]
    return center + middle[:, 0], norm(points - center[:, None]).mean(axis=1)


def _cone(points: Floats, normals: Floats) -> Floats:
    # A cone's normals lie on a circle about its axis, and its squared radius is quadratic in z.
    axis = _thinnest(normals - normals.mean(axis=1, keepdims=True))
    flat, z = _across(points, axis), points @ axis[..., None]
    terms = np.concatenate([flat, z, z * z, np.ones_like(z)], axis=2)
    center = _least_squares(terms, dot(flat, flat)[..., None] / 2)[:, :3, 0]
    r = norm(flat - center[:, None])
    r, z, mean = r - r.mean(axis=1, keepdims=True), z[..., 0], r.mean(axis=1)
    turn = np.arctan2(2 * dot(r, z), dot(z, z) - dot(r, r)) / 2
    return _form(center, axis, mean * np.cos(turn), turn)


def _lines_meeting(feet: Floats, normals: Floats) -> list[tuple[Floats, Floats]]:
    """Four lines, as a point and a direction, that nearly meet all the normals.

    Two lines meet where each one's direction cancels the other's moment. A small part of a torus
    curves about two lines, which noise mixes, and only the points can tell which is the axis.
    """
    moments = np.cross(feet, normals)
    mix = _least_squares(normals, moments)
    misses = moments - normals @ mix
    first, second, _ = np.linalg.eigh(_products(misses, misses))[1].transpose(2, 0, 1)
    axes = (first, second, unit(first + second), unit(first - second))
    return [(np.cross(axis, -(mix @ axis[..., None])[..., 0]), axis) for axis in axes]


def _torus(points: Floats, point: Floats, axis: Floats) -> Floats:
    r, z, _ = about_axis(_form(point, axis, 0, 0)[:, None], points)
    center, radius = _ball(np.stack([r, z], axis=2))
    return _form(point + center[:, 1:] * axis, axis, radius, center[:, 0])
