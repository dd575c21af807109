"""Groups the facets that lie on no exact surface into planes and smooth regions."""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, stretches
from meshseg._graphs.region_graph import RegionGraph
from meshseg._methods.surfaces.exact.flats import GENTLE
from meshseg._methods.surfaces.facets import Facets, Rows, rows_of

#: A mesher leaves no facet of a curved face with this many corners, unless others surround it.
_MANY_CORNERS = 8

#: A facet with less than this share of its outline at gentle folds is a plane or ends a strip;
#: with more than the second, it is surrounded.
_OPEN, _SURROUNDED = 0.55, 0.85

#: The widths of neighbours in one strip, and the angles at its folds, differ by less than these.
_WIDTHS, _ANGLES = 1.8, 2.5

#: Radians: a fold over this between two quads is drawn, unless they are twins.
_DRAWN = np.radians(19)

#: Twins differ in area by less than this factor.
_TWINS = 1.05

#: Radians. Regions join in rounds, across borders up to each of these in turn.
_LADDER = (*np.radians([1.5, 3, 6, 12, 20, 30]), GENTLE)

#: A border is a crease if it bends this many times as much as the regions on both sides of it.
_CREASE = 2.0

#: A region is a mere row along a border if more than this share of its facets touch it.
_ROW = 0.5


def planar(facets: Facets, free: Mask) -> Mask:
    """(f,): the free facets that are faces in their own right."""
    count, borders = len(facets), facets.borders
    folds = borders.only(borders.angles < GENTLE).among(free)
    outline = borders.perimeters() + 1e-30
    share, widths = folds.perimeters() / outline, facets.areas / outline
    folds, corners = folds.both_ways(), np.bincount(facets.facet) + 2
    a, b = folds.pairs.T

    gentlest, degree = np.full(count, np.inf), np.bincount(a, minlength=count)
    np.minimum.at(gentlest, a, folds.angles)
    twin = _ratio(facets.areas[a], facets.areas[b]) < _TWINS
    twin &= (degree[b] > 1) | (degree[a] > 1) | (folds.angles < _DRAWN)
    # A strip goes on through b if that has another fold, not much gentler than this one.
    further = np.bincount(a, folds.angles, count)[b] - folds.angles
    strip = (folds.angles < _DRAWN) & (folds.angles < _ANGLES * further)
    strip &= widths[a] < _WIDTHS * widths[b]
    in_strip = np.bincount(a, twin | strip, count) > 0
    lone = ((share < _OPEN) | (gentlest > _DRAWN)) & ~in_strip & (corners > 3)
    many = (facets.corners.counts >= _MANY_CORNERS) & (share < _SURROUNDED)
    return free & (lone | many | (degree == 0))


def smooth_regions(facets: Facets, curved: Mask) -> Ints:
    """(f,): a region for each facet. The `curved` ones join until creases part them."""
    folds = facets.borders.among(curved)
    region = np.arange(len(facets))
    if len(folds.pairs) == 0:
        return region
    for limit in _LADDER:
        graph = folds.between(region)
        joins = graph.angles < limit
        if limit > _LADDER[1]:
            bends = _bends(region, folds)[graph.pairs].max(axis=1)
            stark = joins & (graph.angles > np.minimum(_CREASE * bends, _DRAWN))
            joins[stark] = _along_rows(facets, region, graph.pairs[stark])
        region = stretches(graph.count, graph.pairs[joins])[region]
    return region


def _ratio(a: Floats, b: Floats) -> Floats:
    return np.maximum(a / b, b / a)


def _bends(region: Ints, folds: RegionGraph) -> Floats:
    """(regions,): the usual angle at the folds inside each, with the sharper ones counting more."""
    own, other = region[folds.pairs.T]
    bending = folds.border_lengths * folds.angles * (own == other)
    count = region.max() + 1
    return np.bincount(own, bending * folds.angles, count) / (
        np.bincount(own, bending, count) + 1e-30
    )


def _along_rows(facets: Facets, region: Ints, pairs: Ints) -> Mask:
    """(p,): whether either region of a pair is too narrow to show how it bends toward the other."""
    sizes = np.bincount(region)
    rows = sizes[pairs].min(axis=1) < 4
    wide = pairs[~rows]
    if len(wide):
        from scipy.sparse import csr_matrix

        def matrix(of: Rows) -> csr_matrix:
            shape = len(of), len(facets.points)
            return csr_matrix((np.ones(len(of.values), bool), of.values, of.bounds), shape)

        corners = facets.corners
        touches = (
            matrix(corners) @ matrix(rows_of(region[corners.row], corners.values, len(sizes))).T
        )
        facet, other = touches.nonzero()
        counts = csr_matrix((np.ones(len(facet)), (region[facet], other)), (len(sizes),) * 2)
        a, b = wide.T
        shares = np.asarray(counts[a, b]) / sizes[a], np.asarray(counts[b, a]) / sizes[b]
        rows[~rows] = np.maximum(*shares).ravel() > _ROW
    return rows
