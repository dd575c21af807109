"""Tells a surface that was drawn from one that merely passes through some vertices.

Any three parallel lines lie on a cylinder, any two circles about one axis on a sphere, and any
three on a torus. Symmetry gives each of them one more for nothing.
"""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, dot, unit
from meshseg._methods.surfaces.candidates import Candidates
from meshseg._methods.surfaces.exact.flats import GENTLE
from meshseg._methods.surfaces.facets import Facets, rows_of
from meshseg._primitives.choosing import SPARE
from meshseg._primitives.forms import AXIS, FREEDOM, SPHERE, TORUS, TURN, about_axis

#: Radians. Corners closer than this round an axis are on one line.
_SAME_ANGLE = 3e-3

#: Steps round an axis are even if the longest is at most this many times the shortest.
_EVEN = 1.1


def convincing(facets: Facets, surfaces: Candidates) -> Mask:
    """(c,): which surfaces have more corners on them than chance and symmetry explain."""
    kinds, members, count = surfaces.kinds, surfaces.members, len(surfaces)
    every = facets.corners.take(members.values)
    owner = np.repeat(members.row, every.counts)
    corners = rows_of(owner, every.values, count)
    row = corners.row
    forms = surfaces.forms[row]
    r, z, offsets = about_axis(forms, facets.points[corners.values])
    across = unit(offsets[corners.bounds[:-1]] + 1e-3 * offsets[corners.bounds[1:] - 1])[row]
    around = np.arctan2(dot(np.cross(across, offsets), forms[:, AXIS]), dot(across, offsets))
    off_axis = r > 1e-3 * np.maximum.reduceat(r, corners.bounds[:-1])[row]
    angles = np.where(kinds[row] == TORUS, np.arctan2(z, r - forms[:, TURN]), around)
    varied = _varied(row[off_axis], angles[off_axis], count)

    # A corner is inside a surface if all of its facets are.
    keys, uses = np.unique(owner << 32 | every.values, return_counts=True)
    inner = uses == np.bincount(facets.corners.values)[keys & 0xFFFFFFFF]
    wide = np.bincount(row, inner & (uses > 2), count) > 0
    return (
        (corners.counts >= FREEDOM[kinds] + SPARE)
        & (varied | (kinds == SPHERE))
        & (wide | (kinds < SPHERE))
    )


def _varied(row: Ints, angles: Floats, count: int) -> Mask:
    """(count,): which rows have five distinct angles, or four at even steps."""
    keys = np.sort(row * 8.0 + angles + np.pi)  # `row` ascends, and so stays as it is
    first, last = np.diff(row, prepend=-1) > 0, np.diff(row, append=count) > 0
    gaps = np.diff(keys, append=0.0)
    gaps[last] = keys[first] + 2 * np.pi - keys[last]
    row, gaps = row[gaps > _SAME_ANGLE], gaps[gaps > _SAME_ANGLE]
    lines = np.bincount(row, minlength=count)
    steps = np.sort(gaps[lines[row] == 4].reshape(-1, 4), axis=1)
    varied = lines > 4
    varied[lines == 4] = steps[:, 2] < _EVEN * steps[:, 0]
    return varied


def blur_of(facets: Facets, surfaces: Candidates, tolerance: float, narrow: Floats) -> Floats:
    """(c,): the share of each surface's outline beyond which facets miss it by under `narrow`.

    Some cylinder fits any small enough patch of a spline, but the facets just beyond that patch
    miss it only narrowly. A true surface ends where the mesh plainly leaves it.
    """
    count = len(surfaces)
    owner, borders = surfaces.owners(len(facets)), facets.borders.both_ways()
    own, other = owner[borders.pairs.T]
    rim = (own >= 0) & (own != other)
    outlines = np.bincount(own[rim], borders.border_lengths[rim], count) + 1e-30
    rim &= borders.angles < GENTLE
    own, other, borders = own[rim], other[rim], borders.only(rim)
    corners = facets.some_corners(borders.pairs[:, 1])
    heights = surfaces.measure(own[corners.row], facets.points[corners.values])[0]
    misses = np.maximum.reduceat(np.abs(heights), corners.bounds[:-1])
    near = misses < narrow[own]
    near &= (misses > tolerance) | (other >= 0)  # the others lie on it, but face another way
    return np.bincount(own, borders.border_lengths * near, count) / outlines
