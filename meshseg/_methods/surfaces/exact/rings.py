"""Rejects revolved splines, in which each ring of facets is exactly a cone."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, components_from_pairs, dot, mean_by
from meshseg._geometry.surface import Surface
from meshseg._graphs.region_graph import build_region_graph
from meshseg._methods.surfaces.candidates import Candidates
from meshseg._methods.surfaces.facets import Facets
from meshseg._primitives.models import CONE, CYLINDER


@dataclass(frozen=True)
class RingRules:
    """The thresholds that tell the rings of a spline from separately designed faces."""

    #: The largest dihedral angle between two rings, in radians.
    max_angle: float = np.radians(19)
    #: Primitives that meet at fewer radians than this are a designed blend. It moves no score, but
    #: an elbow with short legs needs it.
    tangent_angle: float = np.radians(0.2)
    #: Adjacent rings share at least this many edges.
    min_edges: int = 6
    #: They also share this fraction of each one's perimeter.
    min_shared: float = 0.25
    #: The largest ratio between their facets' areas. It is generous, because several rings become
    #: one where the spline is straight.
    area_ratio: int = 6
    #: A primitive is exact if its error is within this factor of the smallest error. It hardly
    #: moves the score, but a finely meshed spline needs it.
    error_ratio: int = 10
    #: Below this error, in tolerances, it is always exact.
    min_error: float = 0.04
    #: Above this error, in tolerances, it is never exact.
    max_error: float = 0.33
    #: The number of consecutive rings that make a spline.
    min_chain: int = 3
    #: A primitive of three or four rows has at most this many facets per border edge. It moves no
    #: score, but a revolved spline needs it.
    narrow: int = 2


_RING = RingRules()


def drop_spline_rings(
    surface: Surface, facets: Facets, surfaces: Candidates, errors: Floats, tolerance: float
) -> Candidates:
    """Remove chains of similar rings that meet at small but non-zero angles.

    Only primitives whose `errors` (c,) are near the smallest are precise enough to prove tangency.

    It hardly moves the score, but a revolved spline is otherwise a stack of cones.
    """
    count, owner = len(surfaces), surfaces.labels(len(facets))
    if count == 0:
        return surfaces
    limits = _RING.min_error * tolerance, _RING.max_error * tolerance
    exact = errors < np.clip(_RING.error_ratio * errors.min(), *limits)
    region = np.where(owner < 0, count, owner)  # the free facets form one extra region
    pairs = facets.facet[surface.pairs]
    graph = build_region_graph(region, pairs, surface.pair_lengths)
    lengths, (a, b) = surface.pair_lengths, graph.pairs.T
    perimeters, link = graph.perimeters(), graph.crossing
    ratios = facets.areas[pairs[link, 0]] / facets.areas[pairs[link, 1]]
    similar = np.abs(np.log(ratios)) < np.log(_RING.area_ratio)
    similar &= np.abs(surface.dihedral_angles[link]) < _RING.max_angle
    shared = np.bincount(graph.border, lengths[link] * similar, len(a))
    edges = np.bincount(graph.border, similar, len(a))
    along = (shared > _RING.min_shared * perimeters[a]) & (edges >= _RING.min_edges)

    points = surface.vertices[surface.pair_vertices[link, 0]]
    normals_a, normals_b = (surfaces.measure(x[graph.border] % count, points)[1] for x in (a, b))
    cosines = mean_by(graph.border, np.abs(dot(normals_a, normals_b)), lengths[link], len(a))
    blended = (cosines > np.cos(_RING.tangent_angle)) & exact[a % count] & exact[b % count]
    blended &= (surfaces.kinds[a % count] != CONE) | (surfaces.kinds[b % count] != CONE)
    links = along & (b < count) & (shared > _RING.min_shared * perimeters[b]) & ~blended
    chain = components_from_pairs(count, a[links], b[links])

    # Adjacent free facets count as one more ring, or as two beside an inexact or narrow primitive.
    ends = along & (b == count)
    own = a[ends]
    narrow = surfaces.members.counts[own] <= _RING.narrow * edges[ends]
    weak = ~exact[own] | narrow & (surfaces.kinds[own] != CYLINDER)
    sizes = np.bincount(chain) + np.bincount(chain[own], 1 + weak, chain.max() + 1)
    return surfaces.take(sizes[chain] < _RING.min_chain)
