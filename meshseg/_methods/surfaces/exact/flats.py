"""The facets of a CAD export: its groups of coplanar triangles."""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, among, argmax_by, compact, components, dot, mean_by
from meshseg._geometry.edges import side_ends
from meshseg._geometry.surface import Surface
from meshseg._graphs.region_graph import RegionGraph
from meshseg._methods.surfaces.facets import (
    Facets,
    Rows,
    edges_of,
    facets_of,
    neighbors_of,
    rows_of,
    triangle_facets,
)
from meshseg._methods.surfaces.growing import grown
from meshseg._primitives.forms import PLANE, planes

#: Radians. Triangles further apart than this are coplanar only if one is a sliver.
_LEVEL = np.radians(1.0)

#: Radians. No curved face bends more than this at one edge: nine sides make a hole, eight a nut.
GENTLE = np.radians(41)

#: How often a plane is fitted, each time with less weight on the triangles that are off it.
_REFITS = 3


def flats_of(surface: Surface, thickness: Floats, tolerance: float) -> Facets:
    """The facets whose triangles lie in one plane, given the `thickness_of` each pair."""
    edges, areas = edges_of(surface), surface.areas
    a, b = edges.pairs.T
    thin = np.where(areas[a] < areas[b], a, b)
    joined = (edges.angles < _LEVEL) & (thickness < 1.5 * tolerance)
    near = (
        2 * areas[thin] * np.sin(edges.angles.clip(max=np.pi / 2))
        < tolerance * edges.border_lengths
    )
    # A sliver lies in the plane of any neighbour, so it may join but one.
    loose = np.flatnonzero(near & (np.bincount(thin[joined], minlength=len(areas)) == 0)[thin])
    best = argmax_by(
        thin[loose], edges.border_lengths[loose] * (np.pi - edges.angles[loose]), len(areas)
    )
    joined[loose[best[best >= 0]]] = True
    facet = components(len(areas), a[joined], b[joined])
    facet = _unbent(surface, facet, edges, joined, tolerance)
    return facets_of(surface, facet, _corners(surface, facet, edges), GENTLE)


def _unbent(
    surface: Surface, facet: Ints, edges: RegionGraph, joined: Mask, tolerance: float
) -> Ints:
    """(t,): the groups, split where they have crept round a gentle curve, one fold at a time."""
    own = np.flatnonzero(np.bincount(facet)[facet] > 2)
    weights = surface.areas[own]
    for _ in range(_REFITS):
        group = compact(facet[own])[0]
        forms, heights = _planes_through(surface, own, group, weights)
        bent = (np.bincount(group, heights > 2 * tolerance) > 0)[group]
        if not bent.any():
            return facet
        own, group = own[bent], group[bent]
        weights = surface.areas[own] / (1 + (heights[bent] / tolerance) ** 2)

    # Each group keeps what lies in its plane. The rest follow their largest triangles.
    count, areas = len(facet), surface.areas
    largest = argmax_by(group, weights, len(forms))
    rest = own[np.argsort(-areas[own].astype(np.float32), kind="stable")]
    seeds = np.r_[own[largest[largest >= 0]], rest]
    forms = np.r_[forms[largest >= 0], planes(surface.centers[rest], surface.normals[rest])]
    triangles = triangle_facets(surface, edges, edges.pairs[joined])
    kinds, ends = np.full(len(seeds), PLANE), np.stack([seeds, seeds], axis=1)
    groups = grown(triangles, kinds, forms, ends, 2 * tolerance, np.pi / 2, claim=True)
    facet = facet.copy()
    facet[own] = 3 * count + own
    facet[groups.values] = count + groups.row
    return compact(facet)[0]


def _planes_through(
    surface: Surface, triangles: Ints, group: Ints, weights: Floats
) -> tuple[Floats, Floats]:
    """The form of each group's best plane, and how far each triangle reaches from it."""
    count = group.max(initial=-1) + 1
    middles = mean_by(group, surface.centers[triangles], weights, count)
    offsets = surface.vertices[surface.triangles[triangles]] - middles[group, None]
    squares = np.einsum("tci,tcj->tij", offsets, offsets).reshape(-1, 9)
    normals = np.linalg.eigh(mean_by(group, squares, weights, count).reshape(-1, 3, 3))[1][..., 0]
    return planes(middles, normals), np.abs(dot(offsets, normals[group, None])).max(axis=1)


def _corners(surface: Surface, facet: Ints, edges: RegionGraph) -> Rows:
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
    wanted[is_strip[row]] &= among((row << 32 | every.values)[is_strip[row]], on_folds)
    wanted |= (np.bincount(row, wanted, count) < 3)[row]
    return rows_of(row[wanted], every.values[wanted], count)
