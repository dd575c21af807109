"""Recognises round holes among the cylinders that were fitted to a segmentation.

A hole is a set of concave, coaxial cylinders of one diameter that together span a full turn:

1. Group the concave cylinders of each body by their axis and radius.
2. Split a group wherever material lies between two of its cylinders.
3. Keep the groups whose triangles or points leave no angular gap.
4. Cast rays along the axis, to tell through holes from blind ones.

Below, c counts the concave cylinders and h the holes. A row of `cylinders` holds the parameters of
one primitive, which `POINT`, `AXIS` and `SIZE` (the radius) index.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Labels,
    Mask,
    Points,
    argmax_by,
    compact_labels,
    components_from_pairs,
    dot,
    norm,
    perpendicular,
)
from meshseg._errors import UsageError
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._methods import METHODS, method_traits
from meshseg._primitives.facts import parse_facts
from meshseg._primitives.models import AXIS, CYLINDER, POINT, SIZE, cylindrical_coords
from meshseg._segmentation.queries.obstacles import CloudObstacles, Obstacles, build_obstacles
from meshseg._segmentation.record import Segmentation
from meshseg._segmentation.units import facts_in_file_units, facts_in_working_units
from meshseg._shapes import Cloud, Mesh


@dataclass(frozen=True)
class HoleTolerances:
    """The tuned values of hole recognition. The first three are widened by the fitting error."""

    #: Largest difference between the radii of one hole's cylinders, as a fraction of the radius.
    radius: float = 0.004
    #: Largest distance between their axes, as a fraction of the radius.
    axis_offset: float = 0.02
    #: Uncertainty of the direction of an exactly fitted axis, in radians.
    axis_tilt: float = 0.003
    #: Widest angular gap in a hole's wall on a mesh, in radians. A wider one makes it a slot.
    mesh_gap: float = np.radians(2)
    #: The same on a cloud, where sparse sampling leaves wider gaps.
    cloud_gap: float = np.radians(60)
    #: Distance of the rays from the axis, as a fraction of the radius. This avoids the vertex that
    #: the tip of a drill leaves on the axis.
    ray_offset: float = 0.02


_TOLERANCES = HoleTolerances()

#: Significant digits to which lengths are rounded, relative to the size of the shape.
_DIGITS = 9


def find_holes(result: Segmentation) -> list[dict[str, Any]]:
    """Describe each hole as `Result.holes` does, in order of increasing diameter."""
    shape, facts = result.work.working_copy, result.facts or []
    if not method_traits(result.method).fits_surfaces or not isinstance(shape, Mesh | Cloud):
        names = " or ".join(name for name, method in METHODS.items() if method.fits_surfaces)
        raise UsageError(f"holes are found among fitted cylinders: segment with the method {names}")
    kinds, primitives = parse_facts(facts_in_working_units(facts, shape))
    is_concave = [row.get("parameters", {}).get("concave", True) for row in facts]
    segments = np.flatnonzero((kinds == CYLINDER) & np.array(is_concave, bool))
    if len(segments) == 0:
        return []
    solid = build_obstacles(shape, result.labels)
    errors = np.array([facts[label]["error"] for label in segments])
    walls = _measure_walls(solid, segments, primitives[segments], errors, result.k)
    holes = _describe_holes(solid, walls, _split_at_material(solid, walls), segments)
    return facts_in_file_units(holes, shape)


@dataclass(frozen=True, eq=False)
class _Walls:
    """The concave cylinders, and the e triangles or points on them."""

    #: (c, 8): the parameters, which are the same throughout a group.
    cylinders: Floats
    #: (c,): the group of coaxial cylinders of one diameter to which each belongs.
    group: Labels
    #: (c,): the body of the `Obstacles` in which each lies.
    body: Labels
    #: (c,): where each begins along its axis.
    low: Floats
    #: (c,): where each ends along its axis.
    high: Floats
    #: (c,): a radius that lies inside all of its facets.
    clear_radii: Floats
    #: (e,): the cylinder of each triangle or point.
    wall: Labels
    #: (e,): the angle about the axis at which each begins, from 0 to 2π.
    starts: Floats
    #: (e,): the angle at which each ends, which may exceed 2π.
    ends: Floats


def _measure_walls(
    solid: Obstacles, segments: Labels, cylinders: Floats, errors: Floats, k: int
) -> _Walls:
    """Group the cylinders of these segments, and measure their axial and angular extents."""
    count, wall_of_label = len(segments), np.full(k + 1, -1)
    wall_of_label[segments] = np.arange(count)
    members = np.flatnonzero(wall_of_label[solid.labels] >= 0)
    members = members[np.argsort(wall_of_label[solid.labels[members]], kind="stable")]
    wall, corners = wall_of_label[solid.labels[members]], solid.corners(members)
    firsts = np.searchsorted(wall, np.arange(count)).clip(max=len(wall) - 1)

    def extents(cylinders: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each wall's range along its axis, and the vectors from the axis to the corners."""
        _, heights, radials = cylindrical_coords(cylinders[wall, None], corners)
        low = np.minimum.reduceat(heights.min(axis=1), firsts)
        return low, np.maximum.reduceat(heights.max(axis=1), firsts), radials

    low, high, _ = extents(cylinders)
    body = solid.body[members[firsts]]
    group = _group_coaxial(cylinders, errors, high - low, body)
    # Each group takes the parameters of its best supported cylinder.
    support = (high - low) * np.bincount(wall, None, count)
    cylinders = cylinders[argmax_by(group, support, group.max() + 1)[group]]
    low, high, radials = extents(cylinders)
    clear_radii = 0.98 * np.minimum.reduceat(norm(radials.mean(axis=1)), firsts)
    clear_radii = np.clip(clear_radii, 0.8 * cylinders[:, SIZE], None)
    u, v = (basis[wall, None] for basis in _plane_basis(cylinders[:, AXIS]))
    planar = dot(radials, u) + 1j * dot(radials, v)  # (e, corners), in the cross-section
    angles = np.angle(planar * planar[:, :1].conj())  # relative to the first corner
    starts = (np.angle(planar[:, 0]) + angles.min(axis=1)) % (2 * np.pi)
    ends = starts + np.ptp(angles, axis=1)
    return _Walls(cylinders, group, body, low, high, clear_radii, wall, starts, ends)


def _group_coaxial(cylinders: Floats, errors: Floats, lengths: Floats, body: Labels) -> Labels:
    """Label (c,) the sets of cylinders that share a body, an axis and a radius."""
    axes, radii = cylinders[:, AXIS], cylinders[:, SIZE]
    points = cylinders[:, POINT] - cylinders[:, POINT].mean(0)
    feet = points - dot(points, axes)[:, None] * axes  # each axis's closest point to the mean
    # Candidate pairs (a, b) come from a k-d tree that holds each axis in both directions.
    keys = [np.c_[feet, sign * 4 * radii[:, None] * axes] for sign in (1, -1)]
    neighbors = build_kdtree(np.vstack(keys)).query_ball_point(keys[0], radii + 20 * errors)
    a = np.repeat(np.arange(len(cylinders)), [len(row) for row in neighbors])
    b = np.concatenate(neighbors) % len(cylinders)
    tilts = _TOLERANCES.axis_tilt + 2 * errors / np.maximum(lengths, 1e-300)
    offsets, along, _ = cylindrical_coords(cylinders[a], cylinders[b, POINT])
    error, is_same = errors[a] + errors[b], body[a] == body[b]
    is_same &= np.abs(radii[a] - radii[b]) < _TOLERANCES.radius * radii[a] + error / 2
    is_same &= norm(np.cross(axes[a], axes[b])) < 5 * (tilts[a] + tilts[b])
    is_same &= offsets < _TOLERANCES.axis_offset * radii[a] + error + np.abs(along) * tilts[a]
    return components_from_pairs(len(cylinders), a[is_same], b[is_same])


def _split_at_material(solid: Obstacles, walls: _Walls) -> Labels:
    """Label (c,) the candidate holes, by splitting each group where material interrupts it."""
    order = np.lexsort((walls.low, walls.group))
    # Each (c - 1,), for the sorted walls after the first.
    later, reached = order[1:], _running_max(walls.high[order], walls.group[order])[:-1]
    is_joined, gaps = np.diff(walls.group[order]) == 0, walls.low[later] - reached
    tested = np.flatnonzero(is_joined & (gaps > 1e-3 * walls.cylinders[later, SIZE]))
    # Rays run just inside the wall, from a little before each gap to a little after it.
    cylinders, body = walls.cylinders[later[tested]], walls.body[later[tested]]
    margin = 0.01 * cylinders[:, SIZE]
    rays = _ring_points(cylinders, reached[tested] - margin, walls.clear_radii[later[tested]], 7)
    is_joined[tested] = solid.is_clear(rays, cylinders[:, AXIS], gaps[tested] + 2 * margin, body)
    hole = np.empty(len(order), np.int64)
    hole[order] = np.cumsum(np.r_[True, ~is_joined]) - 1
    return hole


def _spans_full_turn(walls: _Walls, hole: Labels, is_cloud: bool) -> Mask:
    """Test (h,) whether each candidate's triangles or points leave no wide angular gap."""
    order = np.lexsort((walls.starts, hole[walls.wall]))
    owner, starts, count = hole[walls.wall[order]], walls.starts[order], hole.max() + 1
    reached = _running_max(walls.ends[order], owner)
    last = np.searchsorted(owner, owner, side="right") - 1
    before = np.where(np.diff(owner, prepend=-1) > 0, -np.inf, np.roll(reached, 1))
    # (e,): the angle left uncovered before each element, allowing for the wrap at 2π.
    gaps = starts - np.maximum(before, reached[last] - 2 * np.pi)
    sizes, (widest, second_widest) = np.bincount(owner, minlength=count), np.zeros((2, count))
    np.maximum.at(widest, owner, gaps)
    np.maximum.at(second_widest, owner, gaps * (gaps < widest[owner] - 1e-9))
    # Scan lines leave similar gaps all around, whereas an incomplete wall leaves a single wide one.
    has_even_gaps = np.bincount(owner, gaps > 0.5 * widest[owner], count) > 2
    cloud_limit = np.clip(4 * second_widest, 5 * _TOLERANCES.mesh_gap, _TOLERANCES.cloud_gap)
    cloud_limit[has_even_gaps] = _TOLERANCES.cloud_gap
    return (sizes > 0) & (widest < (cloud_limit if is_cloud else _TOLERANCES.mesh_gap))


def _describe_holes(
    solid: Obstacles, walls: _Walls, hole: Labels, segments: Labels
) -> list[dict[str, Any]]:
    """Reject the candidates that are not holes, and measure the others."""
    is_cloud = isinstance(solid, CloudObstacles)
    hole, _ = compact_labels(np.where(_spans_full_turn(walls, hole, is_cloud)[hole], hole, -1))
    count = hole.max() + 1
    first, last = (argmax_by(hole + 1, x, count + 1)[1:] for x in (-walls.low, walls.high))
    cylinders, low, high = walls.cylinders[first], walls.low[first], walls.high[last]
    axes, radii, body = cylinders[:, AXIS], cylinders[:, SIZE], walls.body[first]
    rays = _ring_points(cylinders, (low + high) / 2, _TOLERANCES.ray_offset * radii, 3)
    endless = np.full(count, np.inf)
    # (2, h): whether the hole is open along its axis, and against it.
    is_open = np.array([solid.is_clear(rays, x, endless, body, radii / 2) for x in (axes, -axes)])
    centers = cylinders[:, POINT] + (low + high)[:, None] / 2 * axes
    is_hole = np.ones(count, bool)
    if is_cloud:
        # A cloud has no inside, so a boss is told apart by its two closed ends or its inner bore.
        margin = np.minimum(radii, (high - low) / 4)
        origins = _ring_points(cylinders, low + margin, 0 * radii, 1)
        is_empty = solid.is_clear(origins, axes, high - low - 2 * margin, body, 0.8 * radii)
        is_hole = is_empty & is_open.any(axis=0)
    axes = np.where((is_open[1] & ~is_open[0])[:, None], -axes, axes) + 0.0  # out of a blind hole
    members = np.split(segments[np.argsort(hole, kind="stable")], np.cumsum(np.bincount(hole + 1)))
    decimals = _DIGITS - int(np.ceil(np.log10(solid.size)))
    holes = [
        {
            "diameter": round(2 * radii[i].item(), decimals),
            "depth": round((high - low)[i].item(), decimals),
            "through": bool(is_open[:, i].all()),
            "point": (centers[i].round(decimals) + 0.0).tolist(),
            "axis": axes[i].tolist(),
            "segments": members[i + 1].tolist(),
        }
        for i in np.flatnonzero(is_hole)
    ]
    return sorted(holes, key=lambda row: (float(f"{row['diameter']:.4g}"), row["segments"]))


def _plane_basis(axes: Points) -> tuple[Points, Points]:
    """Return two unit vectors that are perpendicular to each axis and to each other."""
    u = perpendicular(axes)
    return u, np.cross(axes, u)


def _ring_points(cylinders: Floats, heights: Floats, radii: Floats, count: int) -> Points:
    """Return (c, count, 3) points that are evenly spaced on a circle around each axis."""
    angles, (u, v) = np.arange(0.3, count) * 2 * np.pi / count, _plane_basis(cylinders[:, AXIS])
    radials = np.cos(angles)[:, None] * u[:, None] + np.sin(angles)[:, None] * v[:, None]
    centers = cylinders[:, POINT] + heights[:, None] * cylinders[:, AXIS]
    return centers[:, None] + radii[:, None, None] * radials


def _running_max(values: Floats, group: Labels) -> Floats:
    """Return the cumulative maximum within each group. `group` must ascend."""
    order = np.lexsort((values, group))
    return values[order[np.maximum.accumulate(np.argsort(order))]]
