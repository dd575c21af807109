"""The facets of a scan or an even mesh, with normals that can be trusted."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, components, dot, norm, sum_by, unit
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces.facets import (
    Facets,
    Rows,
    edges_of,
    facets_of,
    neighbors_of,
    triangle_facets,
)

#: A mesh of more triangles than the first is searched in about as many clumps as the second.
_MOST_TRIANGLES, _CLUMPS = 60_000, 25_000

#: Keeps the walls between clumps off the planes through the middle.
_SHIFT = np.array([0.318, 0.577, 0.693])

#: Smoothing blurs differences between normals of about this many times the median one.
_BLUR = 1.2

#: Rounds of smoothing the normals, and in radians the least difference that it blurs.
_ROUNDS, _LEAST_BLUR = 8, 0.01

#: Radians: surfaces grow across folds under this.
_GENTLE = np.radians(40)


def denoised(surface: Surface) -> tuple[Facets, float]:
    """The facets, and their usual width."""
    count = len(surface.triangles)
    if count <= _MOST_TRIANGLES:
        facets = triangle_facets(surface, edges_of(surface), surface.pairs[:0])
        width = 1.5 * float(np.median(surface.areas)) ** 0.5  # the side, if they were equilateral
    else:
        width = (1.5 / _CLUMPS) ** 0.5
        clump = _clumps(surface, width)
        own = np.arange(clump.max() + 2)
        facets = facets_of(surface, clump, Rows(own, own[:-1]), _GENTLE)
        facets = replace(facets, points=facets.feet)

    pairs = facets.borders.pairs
    steps = norm(facets.normals[pairs[:, 0]] - facets.normals[pairs[:, 1]])
    blur = _LEAST_BLUR + (_BLUR * float(np.median(steps)) if len(pairs) else 0.0)
    normals = _smoothed(facets.normals, facets.areas, pairs, blur)
    angles = np.arccos(dot(normals[pairs[:, 0]], normals[pairs[:, 1]]).clip(-1, 1))
    neighbors = neighbors_of(pairs[angles < _GENTLE], len(facets))
    borders = replace(facets.borders, angles=angles)
    return replace(facets, normals=normals, borders=borders, neighbors=neighbors), width


def _clumps(surface: Surface, width: float) -> Ints:
    """(t,): the connected stretches inside each cube of a grid."""
    cubes = np.floor(surface.centers / width + _SHIFT) @ np.array([1.0, 2.0**17, 2.0**34])
    a, b = surface.pairs.T
    same = cubes[a] == cubes[b]
    return components(len(cubes), a[same], b[same])


def _smoothed(normals: Floats, areas: Floats, pairs: Ints, blur: float) -> Floats:
    """Each normal averaged, again and again, with those beside it that are within about `blur`."""
    a, b = pairs.T
    for _ in range(_ROUNDS):
        first, second = normals.take(a, axis=0), normals.take(b, axis=0)
        alike = np.exp((dot(first, second) - 1) / blur**2)
        pull = sum_by(a, second * (alike * areas[b])[:, None], len(areas))
        pull = pull + sum_by(b, first * (alike * areas[a])[:, None], len(areas))
        normals = unit(normals * areas[:, None] + pull)
    return normals
