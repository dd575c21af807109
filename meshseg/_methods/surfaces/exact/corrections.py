"""Corrects the exact primitives for the artefacts of real CAD exports.

A facet's *sag* is the distance from its centre to its primitive, that is, its chordal error. The
typical sag of a primitive is the 67th percentile over its facets.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, argmax_by, dot, mean_by
from meshseg._graphs.region_graph import RegionGraph
from meshseg._methods.surfaces.candidates import Candidates, split_components
from meshseg._methods.surfaces.exact.coplanar import SMOOTH_ANGLE
from meshseg._methods.surfaces.exact.search import NORMAL_ANGLE
from meshseg._methods.surfaces.facets import Facets
from meshseg._methods.surfaces.ragged import Ragged, group_values
from meshseg._primitives.models import TORUS


@dataclass(frozen=True)
class Corrections:
    """The thresholds of the corrections."""

    #: A polygon is a separate plane if its sag exceeds both the typical sag and its neighbours' by
    #: this factor.
    chord: float = 2.0
    #: It is also a separate plane if it exceeds just its neighbours' sag by this factor. Worth
    #: 0.011 of overlap, all on one part.
    strong_chord: float = 8.0
    #: How far an imprecise vertex may lie outside its primitive, in typical sags.
    outside: float = 0.3
    #: How far a vertex that was cut after meshing may lie inside, in typical sags.
    inside: float = 1.3
    #: A vertex within this many tolerances is on the primitive.
    on: int = 3
    #: A triangle cannot join a primitive whose maximum sag it exceeds by this factor.
    max_sag: float = 2.5
    #: A region is enclosed by a neighbour that has this fraction of its perimeter. Worth 0.001 of
    #: overlap, on five parts.
    enclosed: float = 0.55
    #: The number of a region's facets that are tested.
    sample: int = 48


_FIX = Corrections()


def drop_chords(facets: Facets, surfaces: Candidates, tolerance: float) -> Candidates:
    """Remove planar faces whose corners happen to lie on a primitive, like a D-shaft's flat.

    Worth 0.018 of overlap.
    """
    row, members = surfaces.members.row, surfaces.members.values
    sags, typical, _ = _sags(facets, surfaces)
    owner, sag, beside = surfaces.labels(len(facets)), *np.zeros((2, len(facets)))
    sag[members] = sags
    a, b = facets.neighbors.row, facets.neighbors.values
    np.maximum.at(beside, a, sag[b] * (owner[a] == owner[b]))
    beside = beside[members] + tolerance
    chord = sags > _FIX.chord * np.maximum(typical[row], beside)
    chord |= sags > _FIX.strong_chord * beside
    is_polygon = facets.corners.counts[members] > 3
    triangle_sag = np.maximum.reduceat(sags * ~is_polygon, surfaces.members.bounds[:-1])
    chord &= is_polygon & (sags > triangle_sag[row] * _FIX.chord)
    if not chord.any():
        return surfaces
    kept = group_values(row[~chord], members[~chord], len(surfaces))
    surfaces = split_components(facets, replace(surfaces, members=kept))
    return surfaces.take(surfaces.members.counts > 1)


def merge_near_fits(
    facets: Facets, surfaces: Candidates, region: Labels, tolerance: float
) -> Labels:
    """Merge regions (f,) into a neighbouring primitive on which they nearly lie.

    The first regions are the `surfaces`. Of two primitives that fit each other, the larger remains.

    Worth 0.009 of overlap, and 0.014 on rounded coordinates.
    """
    count, (_, typical, max_sag) = len(surfaces), _sags(facets, surfaces)
    changed = np.ones(region.max() + 1, bool)
    while True:
        sizes = np.bincount(region, minlength=len(changed))
        borders = facets.borders.contract(region)
        enclosed, borders = _enclosed(borders), borders.bidirectional()
        src, dst = borders.pairs.T
        rank = sizes * len(sizes) - np.arange(len(sizes))
        eligible = (dst < count) & changed[dst] & ((src >= count) | (rank[src] < rank[dst]))
        is_torus = (surfaces.kinds == TORUS)[dst % count]
        eligible &= (borders.angles < SMOOTH_ANGLE) | enclosed | is_torus
        if not eligible.any():
            return region
        dst, src = dst[eligible], src[eligible]
        members = group_values(region, np.arange(len(facets)), len(sizes)).sample(src, _FIX.sample)
        targets = surfaces.take(dst)
        misfit = _misfit(facets, targets, members, typical[dst], max_sag[dst], tolerance)
        best = argmax_by(src, -misfit, len(sizes))
        moving = (best >= 0) & (misfit[best] < 1)
        if not moving.any():
            return region
        parent = np.where(moving, dst[best], np.arange(len(sizes)))
        # Resolve chains of merges by pointer jumping.
        while (parent[parent] != parent).any():
            parent = parent[parent]
        region, changed = parent[region], np.bincount(parent[moving], minlength=len(sizes)) > 0


def merge_islands(facets: Facets, region: Labels, is_freeform: Mask) -> Labels:
    """Merge regions (f,) into a larger freeform region that smoothly encloses them.

    One ring of a revolved spline is exactly a cone, and a patch of any spline may fit a cylinder.

    Worth 0.001 of overlap, on five parts.
    """
    sizes, borders = np.bincount(region), facets.borders.contract(region)
    enclosed, borders = _enclosed(borders), borders.bidirectional()
    src, dst = borders.pairs.T
    patch = (borders.angles < SMOOTH_ANGLE / 2) & (sizes[src] > 1) & (4 * sizes[src] < sizes[dst])
    joins = enclosed & is_freeform[dst] & patch
    parent = np.arange(len(sizes))
    parent[src[joins]] = dst[joins]
    return parent[parent][region]


def _sags(facets: Facets, surfaces: Candidates) -> tuple[Floats, Floats, Floats]:
    """Return each member facet's sag, and each primitive's typical and maximum sag."""
    members = surfaces.members
    sags = np.abs(surfaces.measure(members.row, facets.centers[members.values])[0])
    ranked = sags[np.lexsort([sags, members.row])]
    typical = ranked[members.bounds[:-1] + (members.counts - 1) * 2 // 3]
    return sags, typical, ranked[members.bounds[1:] - 1]


def _enclosed(borders: RegionGraph) -> Mask:
    """Mark each directed border whose source region is enclosed by its target."""
    both = borders.bidirectional()
    return both.border_lengths > _FIX.enclosed * borders.perimeters()[both.pairs[:, 0]]


def _misfit(
    facets: Facets, targets: Candidates, rows: Ragged, typical: Floats, max_sag: Floats, tol: float
) -> Floats:
    """Return how far each row of facets is from its target primitive; below 1, it lies on it."""
    row, corners = rows.row, facets.sample_corners(rows.values)
    pair, starts = row[corners.row], corners.bounds[rows.bounds[:-1]]
    dist = targets.measure(pair, facets.points[corners.values])[0]
    inliers = mean_by(pair, (np.abs(dist) < _FIX.on * tol) * 1.0, np.ones(len(pair)), len(rows))
    use_outside = (dist > 0) | (targets.kinds[pair] == TORUS)
    limits = np.where(use_outside, _FIX.outside, _FIX.inside) * typical[pair]
    misfit = np.maximum.reduceat(np.abs(dist) / np.maximum(limits, _FIX.on * tol), starts)

    sags, normals = targets.measure(row, facets.centers[rows.values])
    is_polygon = facets.corners.counts[rows.values] > 3
    limit = np.where(is_polygon, _FIX.chord * typical[row], _FIX.max_sag * max_sag[row])
    areas = facets.areas[rows.values]
    deep = mean_by(row, (np.abs(sags) > limit + _FIX.on * tol) * 1.0, areas, len(rows)) > 0.5
    facing = mean_by(row, np.abs(dot(normals, facets.normals[rows.values])), areas, len(rows))
    # Normals are not tested if all corners fit: on a thin torus, long triangles face any way.
    any_normal = (inliers == 1) & ((rows.counts > 1) | ~is_polygon[rows.bounds[:-1]])
    deep &= ~((inliers == 1) & (targets.kinds == TORUS) & (rows.counts == _FIX.sample))
    return np.where(~deep & (any_normal | (facing > np.cos(NORMAL_ANGLE))), misfit, np.inf)
