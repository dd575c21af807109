"""Tests whether a primitive is a real face, or passes through some vertices by chance.

Any three parallel lines lie on a cylinder, any two coaxial circles on a sphere, and any three on a
torus. On a symmetric mesh, one more line or circle fits for free.
"""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, dot, unit
from meshseg._methods.surfaces.candidates import Candidates
from meshseg._methods.surfaces.exact.coplanar import SMOOTH_ANGLE
from meshseg._methods.surfaces.facets import Facets
from meshseg._methods.surfaces.ragged import group_values
from meshseg._primitives.model_selection import MIN_EXTRA_POINTS
from meshseg._primitives.models import AXIS, DOF, SHAPE, SPHERE, TORUS, cylindrical_coords

#: Corners closer than this many radians around an axis are on the same ruling.
_SAME_ANGLE = 3e-3

#: Angular steps are even if the longest is at most this many times the shortest. Worth 0.001 of
#: overlap, on four parts.
_EVEN_RATIO = 1.1


def is_significant(facets: Facets, surfaces: Candidates) -> Mask:
    """Mark the candidates (c,) that have more corners on them than chance and symmetry explain."""
    kinds, members, count = surfaces.kinds, surfaces.members, len(surfaces)
    all_corners = facets.corners.take(members.values)
    owner = np.repeat(members.row, all_corners.counts)
    corners = group_values(owner, all_corners.values, count)
    row = corners.row
    coeffs = surfaces.coeffs[row]
    r, z, offsets = cylindrical_coords(coeffs, facets.points[corners.values])
    # Each corner's angle around the axis or, on a torus, around the tube.
    x_axis = unit(offsets[corners.bounds[:-1]] + 1e-3 * offsets[corners.bounds[1:] - 1])[row]
    azimuth = np.arctan2(dot(np.cross(x_axis, offsets), coeffs[:, AXIS]), dot(x_axis, offsets))
    off_axis = r > 1e-3 * np.maximum.reduceat(r, corners.bounds[:-1])[row]
    angles = np.where(kinds[row] == TORUS, np.arctan2(z, r - coeffs[:, SHAPE]), azimuth)
    is_varied = _has_varied_angles(row[off_axis], angles[off_axis], count)

    # Doubly curved primitives need an interior corner: one whose facets are all members.
    keys, uses = np.unique(owner.astype(np.int64) << 32 | all_corners.values, return_counts=True)
    inner = uses == np.bincount(facets.corners.values)[keys & 0xFFFFFFFF]
    has_interior = np.bincount(row, inner & (uses > 2), count) > 0
    has_enough = corners.counts >= DOF[kinds] + MIN_EXTRA_POINTS
    return has_enough & (is_varied | (kinds == SPHERE)) & (has_interior | (kinds < SPHERE))


def _has_varied_angles(row: Ints, angles: Floats, count: int) -> Mask:
    """Mark the rows (count,) that have five distinct angles, or four at even steps."""
    keys = np.sort(row * 8.0 + angles + np.pi)  # sorts within rows, since `row` is ascending
    first, last = np.diff(row, prepend=-1) > 0, np.diff(row, append=count) > 0
    gaps = np.diff(keys, append=0.0)
    gaps[last] = keys[first] + 2 * np.pi - keys[last]
    row, gaps = row[gaps > _SAME_ANGLE], gaps[gaps > _SAME_ANGLE]
    lines = np.bincount(row, minlength=count)
    steps = np.sort(gaps[lines[row] == 4].reshape(-1, 4), axis=1)
    is_varied = lines > 4
    is_varied[lines == 4] = steps[:, 2] < _EVEN_RATIO * steps[:, 0]
    return is_varied


def near_misses(facets: Facets, surfaces: Candidates, tolerance: float, margin: float) -> Floats:
    """Return the fraction (c,) of each perimeter where the next facet is within `margin`.

    Some cylinder fits any small patch of a spline, but the facets just outside that patch miss it
    only narrowly. A real face ends where the mesh clearly leaves its primitive.
    """
    count = len(surfaces)
    owner, borders = surfaces.labels(len(facets)), facets.borders.bidirectional()
    own, other = owner[borders.pairs.T]
    rim = (own >= 0) & (own != other)
    perimeters = np.bincount(own[rim], borders.border_lengths[rim], count) + 1e-30
    rim &= borders.angles < SMOOTH_ANGLE
    own, other, borders = own[rim], other[rim], borders.select_borders(rim)
    corners = facets.sample_corners(borders.pairs[:, 1])
    distances = surfaces.measure(own[corners.row], facets.points[corners.values])[0]
    misses = np.maximum.reduceat(np.abs(distances), corners.bounds[:-1])
    near = misses < margin
    # A free facet within the tolerance was rejected for its normal, and is no near miss.
    near &= (misses > tolerance) | (other >= 0)
    return np.bincount(own, borders.border_lengths * near, count) / perimeters
