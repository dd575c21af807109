"""The facets of a CAD export: its groups of coplanar triangles."""

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, compact, components, dot, norm
from meshseg._primitives.forms import PLANE, planes
from meshseg._regions.surfaces.facets import (
    Borders,
    Facets,
    Rows,
    edges_of,
    facets_of,
    neighbors_of,
    rows_of,
)
from meshseg._regions.surfaces.growing import grown
from meshseg._shapes.edges import side_ends
from meshseg._shapes.surface import Surface

#: Radians. Triangles further apart than this are coplanar only if one is a sliver.
_LEVEL = np.radians(1.0)

#: Radians. No curved face bends more than this at one edge: nine sides make a hole, eight a nut.
GENTLE = np.radians(41)


def flats_of(surface: Surface, tolerance: float) -> Facets:
    """The facets whose triangles lie in one plane, within the tolerance."""
    edges, areas = edges_of(surface), surface.areas
    a, b = edges.pairs.T
    thin = np.where(areas[a] < areas[b], a, b)
    near = _thickness(surface) < tolerance
    joined = near & (edges.angles < _LEVEL)
    # A sliver lies in the plane of any neighbour, so it may join but one.
    loose = np.flatnonzero(near & (np.bincount(thin[joined], minlength=len(areas)) == 0)[thin])
    best = argmax_by(thin[loose], edges.lengths[loose] * (np.pi - edges.angles[loose]), len(areas))
    joined[loose[best[best >= 0]]] = True
    facet = components(len(areas), a[joined], b[joined])
    flats = facets_of(surface, facet, _corners(surface, facet, edges), GENTLE)

    offsets = surface.vertices[surface.triangles] - flats.feet[facet, None]
    astray = np.abs(dot(offsets, flats.normals[facet, None])).max(axis=1) > 2 * tolerance
    bent = np.bincount(facet, astray) > 0
    if not bent.any():
        return flats
    facet = _unbent(surface, facet, np.flatnonzero(bent[facet]), edges.pairs[joined], tolerance)
    return facets_of(surface, facet, _corners(surface, facet, edges), GENTLE)


def _thickness(surface: Surface) -> Floats:
    """(e,): the thinnest slab that holds each pair of neighbours."""
    sides = surface.sides
    far = surface.triangles.ravel()[sides - sides % 3 + (sides + 2) % 3]
    start, *others = (surface.vertices.take(x, axis=0) for x in (*surface.pair_ends.T, *far.T))
    along, left, right = (x - start for x in others)
    first, second = np.cross(along, left), np.cross(along, right)
    widest = np.maximum(np.maximum(norm(first), norm(second)), norm(first - second))
    widest = np.maximum(widest, norm(np.cross(left, right)))
    return np.abs(dot(first, right)) / (widest + 1e-300)


def _unbent(surface: Surface, facet: Ints, bent: Ints, pairs: Ints, tolerance: float) -> Ints:
    """The facets with some triangles grouped afresh, each group in the plane of its largest."""
    count = len(facet)
    triangles = Facets(
        np.arange(count),
        surface.areas,
        surface.centers,
        surface.normals,
        surface.vertices,
        Rows(np.arange(count + 1) * 3, surface.triangles.ravel().astype(np.int64)),
        edges_of(surface),
        neighbors_of(pairs, count),
    )
    seeds = bent[np.argsort(-surface.areas[bent].astype(np.float32), kind="stable")]
    forms = planes(surface.centers[seeds], surface.normals[seeds])
    kinds, ends = np.full(len(seeds), PLANE), np.stack([seeds, seeds], axis=1)
    groups = grown(triangles, kinds, forms, ends, 2 * tolerance, np.pi / 2, claim=True)
    facet = facet.copy()
    facet[seeds] = count + np.arange(len(seeds))
    facet[groups.values] = count + groups.row
    return compact(facet)[0]


def _corners(surface: Surface, facet: Ints, edges: Borders) -> Rows:
    """The vertices that are sure to lie on a facet's true surface, and not on a chord of it.

    They are those where three facets meet, or two and a rim. But where a program cuts solids that
    are already meshes, as OpenSCAD does, a facet between two gentle folds is true only along them.
    """
    count = int(facet.max()) + 1
    every = rows_of(np.repeat(facet, 3), surface.triangles.ravel(), count)
    meeting = np.bincount(every.values, minlength=len(surface.vertices))
    meeting[side_ends(surface.triangles, np.flatnonzero(surface.edges.mate < 0))[0]] += 2
    row, wanted = every.row, meeting[every.values] >= 3

    pairs = facet[edges.pairs]
    folds = (pairs[:, 0] != pairs[:, 1]) & (edges.angles < GENTLE)
    is_strip = (neighbors_of(pairs[folds], count).counts == 2) & (every.counts > 4)
    folds &= is_strip[pairs].any(axis=1)
    on_folds = pairs[folds, :, None].astype(np.int64) << 32 | surface.pair_ends[folds, None]
    wanted[is_strip[row]] &= np.isin((row << 32 | every.values)[is_strip[row]], on_folds)
    wanted |= (np.bincount(row, wanted, count) < 3)[row]
    return rows_of(row[wanted], every.values[wanted], count)
