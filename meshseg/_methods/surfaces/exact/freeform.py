"""Groups the facets that lie on no exact primitive into planar faces and smooth regions."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Indices, Labels, Mask, connected_components
from meshseg._methods.surfaces.exact.coplanar import SMOOTH_ANGLE
from meshseg._methods.surfaces.facets import Facets
from meshseg._methods.surfaces.ragged import Ragged, group_values

#: Regions merge in rounds, across dihedral angles up to each of these in turn (radians).
_ANGLE_SCHEDULE = (*np.radians([1.5, 3, 6, 12, 20, 30]), SMOOTH_ANGLE)


@dataclass(frozen=True)
class FreeformRules:
    """The thresholds that tell planar faces from the facets of a freeform surface."""

    #: A facet with this many corners is a planar face. Worth 0.002 of overlap, and the right kind
    #: on 0.9% of the area.
    many_corners: int = 8
    #: A facet with less than this fraction of its perimeter on smooth edges is a planar face, or
    #: the end of a strip.
    open_fraction: float = 0.55
    #: The largest ratio between the widths of neighbours in one strip.
    width_ratio: float = 1.8
    #: The largest ratio between consecutive dihedral angles in one strip. Strips move the score
    #: only within its noise, but save six fragments on two real STL files.
    angle_ratio: float = 2.5
    #: A larger dihedral angle between two quads, in radians, is a designed edge, unless they are
    #: twins.
    edge_angle: float = np.radians(19)
    #: Twins differ in area by less than this factor. It moves no score, but an arc of two facets
    #: needs it.
    twin_ratio: float = 1.05
    #: A region is a single row along a border if over this fraction of its facets touch it. Worth
    #: 0.002 of overlap, and a finely meshed spline needs it.
    row_fraction: float = 0.5


_RULES = FreeformRules()


def is_planar_face(facets: Facets, free: Mask) -> Mask:
    """Mark the `free` facets (f,) that are planar faces of their own."""
    count, borders = len(facets), facets.borders
    edges = borders.select_borders(borders.angles < SMOOTH_ANGLE).select_regions(free)
    perimeter = borders.perimeters() + 1e-30
    fraction, widths = edges.perimeters() / perimeter, facets.areas / perimeter
    edges, corners = edges.bidirectional(), np.bincount(facets.facet) + 2
    a, b = edges.pairs.T

    min_angle, degree = np.full(count, np.inf), np.bincount(a, minlength=count)
    np.minimum.at(min_angle, a, edges.angles)
    area_a, area_b = facets.areas[a], facets.areas[b]
    twin = np.maximum(area_a / area_b, area_b / area_a) < _RULES.twin_ratio
    twin &= (degree[b] > 1) | (degree[a] > 1) | (edges.angles < _RULES.edge_angle)
    # A strip continues through b if b has another smooth edge with a comparable angle.
    others = np.bincount(a, edges.angles, count)[b] - edges.angles
    strip = (edges.angles < _RULES.edge_angle) & (edges.angles < _RULES.angle_ratio * others)
    strip &= widths[a] < _RULES.width_ratio * widths[b]
    in_strip = np.bincount(a, twin | strip, count) > 0
    is_open = (fraction < _RULES.open_fraction) | (min_angle > _RULES.edge_angle)
    many = facets.corners.counts >= _RULES.many_corners
    return free & (is_open & ~in_strip & (corners > 3) | many | (degree == 0))


def smooth_regions(facets: Facets, curved: Mask) -> Labels:
    """Return a region for each facet (f,). The `curved` ones merge until creases separate them."""
    edges = facets.borders.select_regions(curved)
    region: Labels = np.arange(len(facets))
    if len(edges.pairs) == 0:
        return region
    for limit in _ANGLE_SCHEDULE:
        graph = edges.contract(region)
        merge = graph.angles < limit
        creases = merge & (graph.angles > _RULES.edge_angle)
        merge[creases] = _is_narrow(facets, region, graph.pairs[creases])
        region = connected_components(graph.count, graph.pairs[merge])[region]
    return region


def _is_narrow(facets: Facets, region: Labels, pairs: Indices) -> Mask:
    """Mark the pairs (p,) in which a region is too narrow to show how it curves at the border."""
    sizes = np.bincount(region)
    is_row = sizes[pairs].min(axis=1) < 4
    wide = pairs[~is_row]
    if len(wide):
        from scipy.sparse import csr_matrix

        def matrix(lists: Ragged) -> csr_matrix:
            shape = len(lists), len(facets.points)
            return csr_matrix((np.ones(len(lists.values), bool), lists.values, lists.bounds), shape)

        corners = facets.corners
        # The facets that share a corner with each region, counted for each pair of regions.
        region_corners = group_values(region[corners.row], corners.values, len(sizes))
        facet, other = (matrix(corners) @ matrix(region_corners).T).nonzero()
        counts = csr_matrix((np.ones(len(facet)), (region[facet], other)), (len(sizes),) * 2)
        a, b = wide.T
        fractions = np.asarray(counts[a, b]) / sizes[a], np.asarray(counts[b, a]) / sizes[b]
        is_row[~is_row] = np.maximum(*fractions).ravel() > _RULES.row_fraction
    return is_row
