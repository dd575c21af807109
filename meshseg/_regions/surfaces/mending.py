"""Corrects exact surfaces for what real exports do: chords that are faces, and sloppy vertices."""

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, dot, mean_by, spans
from meshseg._primitives.forms import TORUS, measure
from meshseg._regions.surfaces.candidates import Candidates
from meshseg._regions.surfaces.facets import Facets, Rows, bounds_of, rows_of
from meshseg._regions.surfaces.flats import GENTLE
from meshseg._regions.surfaces.search import SLANT

#: A polygon is a plane of its own if it lies this many times as deep as most of its surface's
#: facets, and as each of those beside it.
_CHORD = 2.0

#: How far a sloppy vertex may lie outside its surface, and a cut one inside, in facet depths.
_OUTSIDE, _INSIDE = 0.3, 1.3

#: Nor need it lie nearer than this many tolerances.
_SLOPPY = 3

#: A scrap with this share of its outline on one surface may face any way.
_ENCLOSED = 0.5

#: A region is judged by this many of its facets.
_SAMPLE = 48


def depths_of(facets: Facets, surfaces: Candidates) -> tuple[Floats, Floats]:
    """How far the middle of each member lies from its surface; and (c,) how far most do at most."""
    row, members = surfaces.members.row, surfaces.members.values
    depths = np.abs(measure(surfaces.kinds[row], surfaces.forms[row], facets.feet[members])[0])
    places = surfaces.members.bounds[:-1] + (surfaces.members.counts - 1) * 2 // 3
    return depths, depths[np.lexsort([depths, row])[places]]


def without_chords(facets: Facets, surfaces: Candidates) -> Candidates:
    """The surfaces less their flats: a D-shaft's has all its corners on the cylinder."""
    row, members = surfaces.members.row, surfaces.members.values
    depths, usual = depths_of(facets, surfaces)
    owner, depth, beside = surfaces.owners(len(facets)), *np.zeros((2, len(facets)))
    depth[members] = depths
    a, b = facets.neighbors.row, facets.neighbors.values
    np.maximum.at(beside, a, depth[b] * (owner[a] == owner[b]))
    chord = depths > _CHORD * np.maximum(usual[row], beside[members])
    chord &= facets.corners.counts[members] > 3
    kept = rows_of(row[~chord], members[~chord], len(surfaces))
    return Candidates(surfaces.kinds, surfaces.forms, kept)


def absorbed(facets: Facets, surfaces: Candidates, region: Ints, tolerance: float) -> Ints:
    """The regions (f,), where those that nearly lie on a neighbour's surface have joined it.

    The first regions are the surfaces. Of two that lie on each other, the smaller joins.
    """
    count, depths = len(surfaces), depths_of(facets, surfaces)[1]
    corners = facets.corners
    while True:
        sizes, borders = np.bincount(region), facets.borders.between(region)
        outlines, borders = borders.perimeters(len(sizes)), borders.both_ways()
        host, guest = borders.pairs.T
        enclosed = borders.lengths > _ENCLOSED * outlines[guest]
        rank = sizes * len(sizes) - np.arange(len(sizes))
        wanted = (host < count) & ((guest >= count) | (rank[guest] < rank[host]))
        wanted &= (borders.angles < GENTLE) | enclosed & (sizes[guest] < 4)
        host, guest, enclosed = host[wanted], guest[wanted], enclosed[wanted]
        if len(host) == 0:
            return region

        members = _sampled(rows_of(region, np.arange(len(facets)), len(sizes)), guest)
        on = host[members.row]
        sags, normals = measure(surfaces.kinds[on], surfaces.forms[on], facets.feet[members.values])
        facing = np.abs(dot(normals, facets.normals[members.values]))
        facing = mean_by(members.row, facing, facets.areas[members.values], len(host))
        points = corners.take(members.values)
        pair = members.row[points.row]
        on = host[pair]
        heights = measure(surfaces.kinds[on], surfaces.forms[on], facets.points[points.values])[0]
        heights = np.where(surfaces.kinds[on] == TORUS, np.abs(heights), heights)
        room = np.maximum(
            np.where(heights > 0, _OUTSIDE, _INSIDE) * depths[on], _SLOPPY * tolerance
        )
        misses = np.maximum.reduceat(np.abs(heights) / room, points.bounds[members.bounds[:-1]])
        deep = np.abs(sags) > 1.5 * _INSIDE * depths[host[members.row]] + _SLOPPY * tolerance
        is_chord = (
            np.bincount(members.row, deep & (corners.counts[members.values] > 3)) > sizes[guest] / 2
        )
        scrap = enclosed & (np.bincount(region, np.bincount(facets.facet))[guest] == sizes[guest])
        fits = (misses < 1) & ~is_chord & ((facing > np.cos(SLANT)) | scrap)
        if not fits.any():
            return region
        best = argmax_by(guest[fits], -misses[fits], len(sizes))
        into = np.where(best >= 0, host[fits][best], np.arange(len(sizes)))
        while (into[into] != into).any():
            into = into[into]
        region = into[region]


def _sampled(rows: Rows, wanted: Ints) -> Rows:
    """Some rows, the long ones thinned evenly."""
    counts = rows.counts[wanted]
    kept = np.minimum(counts, _SAMPLE)
    places = spans(0 * kept, kept) * np.repeat(counts, kept) // np.repeat(kept, kept)
    return Rows(bounds_of(kept), rows.values[np.repeat(rows.bounds[wanted], kept) + places])
