"""Splits a noisy mesh into smooth regions at its creases, by Borůvka-style merging."""

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, argmax_by, connected_components
from meshseg._geometry.surface import Surface
from meshseg._graphs.region_graph import RegionGraph
from meshseg._methods.surfaces.facets import Facets, triangle_graph

#: The smallest dihedral angle of a crease, in radians.
_CREASE_ANGLE = np.radians(18)


def crease_regions(facets: Facets, free: Mask) -> Labels:
    """Return a region for each facet (f,). The `free` ones merge across their smoothest borders."""
    region: Labels = np.arange(len(free))
    borders = facets.borders.select_regions(free)
    while (borders.angles < _CREASE_ANGLE).any():
        arcs = borders.bidirectional()
        # Prefer long borders: a noisy crease has smooth gaps, but they are short.
        smoothness = arcs.border_lengths * (_CREASE_ANGLE - arcs.angles)
        score = smoothness / (arcs.angles + 0.2 * _CREASE_ANGLE)
        merged = _merge_best(arcs.select_borders(score > 0), score[score > 0])
        region, borders = merged[region], borders.contract(merged)
    return region


def merge_small_regions(surface: Surface, region: Labels, min_area: float) -> Labels:
    """Merge each connected component of a region (t,) that is below `min_area` into a neighbour."""
    part = connected_components(len(region), surface.pairs, region)
    areas = np.bincount(part, surface.areas).astype(float)
    borders, old_label = triangle_graph(surface).contract(part), np.empty(len(areas), np.int64)
    group: Labels = np.arange(len(areas))
    old_label[part] = region
    while True:
        sizes, arcs = np.bincount(group, areas), borders.contract(group).bidirectional()
        arcs = arcs.select_borders(sizes[arcs.pairs[:, 0]] < min_area)
        if len(arcs.pairs) == 0:
            return old_label[argmax_by(group, areas, len(sizes))][group][part]
        group = _merge_best(arcs, arcs.border_lengths / (arcs.angles + _CREASE_ANGLE))[group]


def _merge_best(borders: RegionGraph, score: Floats) -> Labels:
    """Merge the source region of each directed border with its highest-scoring neighbour."""
    best = argmax_by(borders.pairs[:, 0], score.astype(np.float32), borders.count)
    return connected_components(borders.count, borders.pairs[best[best >= 0]])
