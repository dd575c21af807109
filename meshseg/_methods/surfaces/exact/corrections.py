"""Corrects exact surfaces for what real exports do: flats that are chords, and sloppy vertices."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, argmax_by, dot, mean_by
from meshseg._geometry.surface import Surface
from meshseg._graphs.region_graph import RegionGraph
from meshseg._methods.surfaces.candidates import Candidates, in_one_piece
from meshseg._methods.surfaces.exact.flats import GENTLE
from meshseg._methods.surfaces.exact.search import SLANT
from meshseg._methods.surfaces.facets import Facets, Rows, rows_of
from meshseg._primitives.forms import SPHERE, TORUS

#: A facet's depth is how far its middle lies from its surface. A polygon is a plane of its own if
#: it is the first number of times as deep as most and as those beside it, or the second as those.
_CHORD, _STARK_CHORD = 2.0, 8.0

#: In usual depths: how far a sloppy vertex may lie outside its surface, and a cut one inside.
_OUTSIDE, _INSIDE = 0.3, 1.3

#: With this share of its corners on a cylinder or a cone, the rest of a region may lie so many
#: greatest depths inside: its two rims were meshed apart.
_ANCHORED, _INSIDE_IF_ANCHORED = 0.4, 3

#: Folds are alike if their angles differ by less than this share.
_SAME = 0.01

#: In tolerances: any vertex this near a surface is on it.
_ON = 3

#: No facet joins a surface that is this many times as deep as those which it has.
_TOO_DEEP = 2.5

#: A region with this share of its outline on one neighbour is enclosed by it.
_ENCLOSED = 0.55

#: A crumb has at most so many triangles, and the region round it this many times as many.
_CRUMB, _SWAMPED = 12, 100

#: A plane may be a ridge of the surfaces round it if they make up this share of its outline.
_RIDGE = 0.8

#: A region is judged by this many of its facets.
_SAMPLE = 48


def without_chords(facets: Facets, surfaces: Candidates, tolerance: float) -> Candidates:
    """The surfaces less their flats: those of a D-shaft have all their corners on its cylinder."""
    row, members = surfaces.members.row, surfaces.members.values
    depths, usual, _ = _depths(facets, surfaces)
    owner, depth, beside = surfaces.owners(len(facets)), *np.zeros((2, len(facets)))
    depth[members] = depths
    a, b = facets.neighbors.row, facets.neighbors.values
    np.maximum.at(beside, a, depth[b] * (owner[a] == owner[b]))
    beside = beside[members] + tolerance
    chord = (depths > _CHORD * np.maximum(usual[row], beside)) | (depths > _STARK_CHORD * beside)
    is_polygon = facets.corners.counts[members] > 3
    chord &= is_polygon & (
        depths
        > np.maximum.reduceat(depths * ~is_polygon, surfaces.members.bounds[:-1])[row] * _CHORD
    )
    if not chord.any():
        return surfaces
    kept = rows_of(row[~chord], members[~chord], len(surfaces))
    surfaces = in_one_piece(facets, replace(surfaces, members=kept))
    return surfaces.take(surfaces.members.counts > 1)


def with_cut_facets(facets: Facets, surfaces: Candidates, tolerance: float) -> Candidates:
    """The surfaces, grown over facets that were cut after meshing and so have corners on chords.

    Such a facet folds from its neighbour by just the angle that the whole ones do.
    """
    owner, usual = surfaces.owners(len(facets)), _depths(facets, surfaces)[1]
    folds = facets.borders.only(facets.borders.angles < GENTLE).both_ways()
    own, other = owner[folds.pairs.T]
    inner = (own >= 0) & (own == other)
    step = np.append(
        mean_by(own[inner], folds.angles[inner], folds.border_lengths[inner], len(usual)), 0
    )
    folds = folds.only(other < 0)
    while True:
        own, other = owner[folds.pairs.T]
        offered = (own >= 0) & (other < 0) & (np.abs(folds.angles - step[own]) < _SAME * step[own])
        host, guest = own[offered], folds.pairs[offered, 1]
        corners = facets.some_corners(guest)
        heights = surfaces.measure(host[corners.row], facets.points[corners.values])[0]
        astray = (heights > tolerance) | (heights < -_INSIDE * usual[host[corners.row]])
        fits = np.bincount(corners.row, astray, len(guest)) == 0
        if not fits.any():
            taken = np.flatnonzero(owner >= 0)
            return replace(surfaces, members=rows_of(owner[taken], taken, len(surfaces)))
        owner[guest[fits]] = host[fits]


def without_near_duplicates(
    facets: Facets, surfaces: Candidates, region: Ints, tolerance: float
) -> Ints:
    """The regions (f,), where those that nearly lie on a neighbour's surface have joined it.

    The first regions are the surfaces. Of two that lie on each other, the smaller joins.
    """
    count, (_, usual, deepest) = len(surfaces), _depths(facets, surfaces)
    fresh = np.ones(region.max() + 1, bool)
    while True:
        sizes, borders = np.bincount(region, minlength=len(fresh)), facets.borders.between(region)
        enclosed, borders = _enclosed(borders), borders.both_ways()
        guest, host = borders.pairs.T
        rank = sizes * len(sizes) - np.arange(len(sizes))
        wanted = (host < count) & fresh[host] & ((guest >= count) | (rank[guest] < rank[host]))
        wanted &= (borders.angles < GENTLE) | enclosed | (surfaces.kinds == TORUS)[host % count]
        if not wanted.any():
            return region
        host, guest = host[wanted], guest[wanted]
        members = rows_of(region, np.arange(len(facets)), len(sizes)).sample(guest, _SAMPLE)
        misses = _misses(
            facets, surfaces.take(host), members, usual[host], deepest[host], tolerance
        )
        best = argmax_by(guest, -misses, len(sizes))
        moving = (best >= 0) & (misses[best] < 1)
        if not moving.any():
            return region
        into = np.where(moving, host[best], np.arange(len(sizes)))
        while (into[into] != into).any():
            into = into[into]
        region, fresh = into[region], np.bincount(into[moving], minlength=len(sizes)) > 0


def without_islands(facets: Facets, region: Ints, smooth: Mask) -> Ints:
    """The regions (f,), where those that lie smoothly within a larger `smooth` one have joined it.

    A ring of a turned spline is exactly a cone, and a patch of any spline may be a cylinder.
    A crumb of a few triangles joins at any angle.
    """
    sizes, borders = np.bincount(region), facets.borders.between(region)
    enclosed, borders = _enclosed(borders), borders.both_ways()
    guest, host = borders.pairs.T
    patch = (borders.angles < GENTLE / 2) & (sizes[guest] > 1) & (4 * sizes[guest] < sizes[host])
    triangles = np.bincount(region[facets.facet])
    crumb = (triangles[guest] <= _CRUMB) & (triangles[guest] * _SWAMPED < triangles[host])
    joins = enclosed & smooth[host] & (patch | crumb)
    into = np.arange(len(sizes))
    into[guest[joins]] = host[joins]
    return into[into][region]


def without_ridges(
    surface: Surface, facets: Facets, surfaces: Candidates, region: Ints, tolerance: float
) -> Ints:
    """(t,): the regions (f,), where planes that are only a ridge of curved surfaces are shared out.

    The facets along the top of a bent pipe are coplanar, through all of its bends and straights.
    """
    count, borders = len(surfaces), facets.borders.both_ways()
    own, other = region[borders.pairs.T]
    beside = (own >= count) & (other < count) & (borders.angles < GENTLE)
    share = mean_by(borders.pairs[:, 0], beside * 1.0, borders.border_lengths, len(facets))
    ridge = (share > _RIDGE) & (np.bincount(region) == 1)[region]
    beside &= ridge[borders.pairs[:, 0]]
    labels, triangles = region[facets.facet], np.flatnonzero(ridge[facets.facet])
    if len(triangles) == 0:
        return labels
    offers = rows_of(borders.pairs[beside, 0], other[beside], len(facets))
    if offers.counts[facets.facet[triangles]].sum() > _SAMPLE * len(labels):
        return labels
    offers = offers.take(facets.facet[triangles])
    host, at = offers.values, triangles[offers.row]
    heights = surfaces.measure(host[:, None], surface.vertices[surface.triangles[at]])[0]
    depths = np.abs(surfaces.measure(host, surface.centers[at])[0])
    fits = np.abs(heights).max(axis=1) < _ON * tolerance
    fits &= depths < _CHORD * _depths(facets, surfaces)[1][host]
    best = argmax_by(offers.row, np.where(fits, -depths, -1), len(triangles))
    whole = (np.bincount(facets.facet[triangles], ~fits[best]) == 0)[facets.facet[triangles]]
    labels[triangles[whole]] = host[best[whole]]
    return labels


def _depths(facets: Facets, surfaces: Candidates) -> tuple[Floats, Floats, Floats]:
    """The depth of each member; and for each surface, the usual depth and the greatest."""
    members = surfaces.members
    depths = np.abs(surfaces.measure(members.row, facets.feet[members.values])[0])
    ranked = depths[np.lexsort([depths, members.row])]
    usual = ranked[members.bounds[:-1] + (members.counts - 1) * 2 // 3]
    return depths, usual, ranked[members.bounds[1:] - 1]


def _enclosed(borders: RegionGraph) -> Mask:
    """For each border, both ways: whether the second region encloses the first."""
    both = borders.both_ways()
    return both.border_lengths > _ENCLOSED * borders.perimeters()[both.pairs[:, 0]]


def _misses(
    facets: Facets,
    hosts: Candidates,
    guests: Rows,
    usual: Floats,
    deepest: Floats,
    tolerance: float,
) -> Floats:
    """How far each row of facets is from lying on its host. Under 1, it does."""
    row, corners = guests.row, facets.some_corners(guests.values)
    of, starts = row[corners.row], corners.bounds[guests.bounds[:-1]]
    heights = hosts.measure(of, facets.points[corners.values])[0]
    on = mean_by(of, (np.abs(heights) < _ON * tolerance) * 1.0, np.ones(len(of)), len(guests))
    recut = (on > _ANCHORED) & (guests.counts > 2) & (hosts.kinds < SPHERE)
    inside = np.where(recut, _INSIDE_IF_ANCHORED * deepest, _INSIDE * usual)[of]
    room = np.where((heights > 0) | (hosts.kinds[of] == TORUS), _OUTSIDE * usual[of], inside)
    misses = np.maximum.reduceat(np.abs(heights) / np.maximum(room, _ON * tolerance), starts)

    depths, normals = hosts.measure(row, facets.feet[guests.values])
    is_polygon = facets.corners.counts[guests.values] > 3
    limit = np.where(is_polygon, _CHORD * usual[row], _TOO_DEEP * deepest[row]) + _ON * tolerance
    areas = facets.areas[guests.values]
    deep = mean_by(row, (np.abs(depths) > limit) * 1.0, areas, len(guests)) > 0.5
    facing = mean_by(row, np.abs(dot(normals, facets.normals[guests.values])), areas, len(guests))
    # On a slender torus, a mesher's long triangles can face almost any way.
    wild = (on == 1) & ((guests.counts > 1) | ~is_polygon[guests.bounds[:-1]])
    deep &= ~((on == 1) & (hosts.kinds == TORUS) & (guests.counts == _SAMPLE))
    return np.where(~deep & (wild | (facing > np.cos(SLANT))), misses, np.inf)
