"""Finds splines that were turned about an axis, each ring of whose facets is exactly a cone."""

import numpy as np

from meshseg._arrays import Floats, components, dot, mean_by
from meshseg._geometry.surface import Surface
from meshseg._graphs.region_graph import build_region_graph
from meshseg._methods.surfaces.candidates import Candidates
from meshseg._methods.surfaces.facets import Facets
from meshseg._primitives.forms import CONE, CYLINDER

#: Radians. Rings of a spline fold by less than the first. Their surfaces meet at more than the
#: second, where those that a designer blends are tangent.
_FOLD, _TANGENT = np.radians(19), np.radians(0.2)

#: They share at least so many edges, and this much of each one's outline.
_EDGES, _ALONG = 6, 0.25

#: Their facets differ in area by less than this factor. Where the spline is straight, several
#: rings make one.
_ALIKE = 6

#: A surface is exact within this many times the least error; in tolerances, always under the
#: second number and never over the third.
_EXACT, _ALWAYS, _NEVER = 10, 0.04, 0.33

#: It takes so many of them in a row.
_CHAIN = 3

#: Facets for each edge along its sides, in a surface of three or four rows.
_ROWS = 2


def without_rings(
    surface: Surface, facets: Facets, surfaces: Candidates, errors: Floats, tolerance: float
) -> Candidates:
    """The surfaces, less chains of rings that are much alike and meet at small angles.

    Only those whose `errors` are about as small as any can show that they are tangent.
    """
    count, owner = len(surfaces), surfaces.owners(len(facets))
    if count == 0:
        return surfaces
    exact = errors < np.clip(_EXACT * errors.min(), _ALWAYS * tolerance, _NEVER * tolerance)
    region = np.where(owner < 0, count, owner)  # all that is free stands as one more
    pairs = facets.facet[surface.pairs]
    graph = build_region_graph(region, pairs, surface.pair_lengths)
    lengths, (a, b) = surface.pair_lengths, graph.pairs.T
    outlines, link = graph.perimeters(), graph.crossing
    alike = np.abs(np.log(facets.areas[pairs[link, 0]] / facets.areas[pairs[link, 1]])) < np.log(
        _ALIKE
    )
    alike &= np.abs(surface.pair_angles[link]) < _FOLD
    shared = np.bincount(graph.border, lengths[link] * alike, len(a))
    edges = np.bincount(graph.border, alike, len(a))
    along = (shared > _ALONG * outlines[a]) & (edges >= _EDGES)

    at = surface.vertices[surface.pair_ends[link, 0]]
    first, second = (surfaces.measure(x[graph.border] % count, at)[1] for x in (a, b))
    tangent = mean_by(graph.border, np.abs(dot(first, second)), lengths[link], len(a)) > np.cos(
        _TANGENT
    )
    blended = tangent & exact[a % count] & exact[b % count]
    blended &= (surfaces.kinds[a % count] != CONE) | (surfaces.kinds[b % count] != CONE)
    joins = along & (b < count) & (shared > _ALONG * outlines[b]) & ~blended
    chain = components(count, a[joins], b[joins])

    # Free facets carry a chain on, and make one of any surface that is inexact or a few rows wide.
    ends = along & (b == count)
    own = a[ends]
    narrow = surfaces.members.counts[own] <= _ROWS * edges[ends]
    weak = ~exact[own] | narrow & (surfaces.kinds[own] != CYLINDER)
    sizes = np.bincount(chain) + np.bincount(chain[own], 1 + weak, chain.max() + 1)
    return surfaces.take(sizes[chain] < _CHAIN)
