"""Smooth regions of a noisy mesh: what lies between its creases."""

import numpy as np

from meshseg._arrays import Floats, Ints, Labels, Mask, argmax_by, stretches
from meshseg._geometry.surface import Surface
from meshseg._graphs.region_graph import RegionGraph
from meshseg._methods.surfaces.facets import Facets, edges_of

#: A border is a crease if it bends by this angle, and this many times as much as most edges do.
_CREASE, _CREASE_IN_MEDIANS = np.radians(18), 3


def between_creases(facets: Facets, free: Mask) -> Ints:
    """(f,): a region for each facet. Free ones join across their smoothest border, in rounds."""
    borders, region = facets.borders.among(free), np.arange(len(free))
    if len(borders.pairs) == 0:
        return region
    limit = max(_CREASE, _CREASE_IN_MEDIANS * float(np.median(borders.angles)))
    while (borders.angles < limit).any():
        both = borders.both_ways()
        # The longer of two smooth borders is the surer: a crease has gaps, but they are short.
        merit = both.border_lengths * (limit - both.angles) / (both.angles + 0.2 * limit)
        merged = _join_best(both.only(merit > 0), merit[merit > 0])
        region, borders = merged[region], borders.between(merged)
    return region


def without_crumbs(surface: Surface, region: Ints, least: float) -> Ints:
    """The regions (t,), where each stretch under the `least` area has joined a neighbour."""
    stretch = stretches(len(region), surface.pairs, region)
    areas, borders = np.bincount(stretch, surface.areas), edges_of(surface).between(stretch)
    names, group = np.empty(len(areas), np.int64), np.arange(len(areas))
    names[stretch] = region
    while True:
        sizes, both = np.bincount(group, areas), borders.between(group).both_ways()
        both = both.only(sizes[both.pairs[:, 0]] < least)
        if len(both.pairs) == 0:
            return names[argmax_by(group, areas, len(sizes))][group][stretch]
        group = _join_best(both, both.border_lengths / (both.angles + _CREASE))[group]


def _join_best(borders: RegionGraph, merit: Floats) -> Labels:
    """Join each region that comes first in a border to its neighbour of most merit."""
    best = argmax_by(borders.pairs[:, 0], merit.astype(np.float32), borders.count)
    return stretches(borders.count, borders.pairs[best[best >= 0]])
