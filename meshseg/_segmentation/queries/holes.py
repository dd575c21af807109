"""Round holes: concave, coaxial cylinders of one diameter that together go all the way round."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Ints,
    Mask,
    argmax_by,
    compact,
    components,
    dot,
    norm,
    perpendicular,
)
from meshseg._errors import UsageError
from meshseg._geometry.neighborhood import tree_of
from meshseg._methods import METHODS, traits
from meshseg._primitives.facts import forms_of
from meshseg._primitives.forms import AXIS, CYLINDER, POINT, SIZE, about_axis
from meshseg._segmentation.queries.obstacles import Obstacles, obstacles_of
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh

#: Cylinders are one if their radii and their axes differ by less than these shares of a radius and
#: their error; and their directions by less than so many radians and what their error explains.
_SAME_RADIUS, _SAME_AXIS, _SAME_DIRECTION = 0.004, 0.02, 0.003

#: Radians: the widest slit in a hole's wall; and on a cloud, where chance leaves wider ones.
_SLIT, _SLIT_IN_CLOUD = np.radians(2), np.radians(60)

#: Rays stand this share of the radius from the axis: off it, where a drill's tip has its vertex.
_OFF_AXIS = 0.02

#: Significant digits of a length, at the size of the shape.
_DIGITS = 9


def holes_of(record: Segmentation) -> list[dict[str, Any]]:
    """A dict for each hole, from the narrowest up."""
    shape = record.work.seen
    if not traits(record.method).fits or not isinstance(shape, Mesh | Cloud):
        able = " or ".join(name for name, method in METHODS.items() if method.fits)
        raise UsageError(f"holes are found among fitted cylinders: segment with the method {able}")
    facts = record.facts or []
    kinds, forms = forms_of(facts)
    concave = [row.get("parameters", {}).get("concave", True) for row in facts]
    segments = np.flatnonzero((kinds == CYLINDER) & np.array(concave, bool))
    if len(segments) == 0:
        return []
    solid = obstacles_of(shape, record.labels)
    errors = np.array([facts[label]["error"] for label in segments])
    walls = _walls(solid, segments, forms[segments], errors, record.k)
    hole = _joined(solid, walls)
    return _described(solid, walls, hole, segments)


@dataclass(frozen=True, eq=False)
class _Walls:
    """Concave cylinders. Those of a `line` are coaxial, of one diameter, and have one form.

    Attributes
    ----------
    forms, line, body : (c, 8), (c,), (c,)
    low, high : (c,)
        Where each begins and ends along its axis.
    inner : (c,)
        A radius that is clear of its facets.
    wall, starts, ends : (e,)
        For each of their triangles or points: its cylinder, and the angles that it spans.
    """

    forms: Floats
    line: Ints
    body: Ints
    low: Floats
    high: Floats
    inner: Floats
    wall: Ints
    starts: Floats
    ends: Floats


def _walls(solid: Obstacles, segments: Ints, forms: Floats, errors: Floats, k: int) -> _Walls:
    count, place = len(segments), np.full(k + 1, -1)
    place[segments] = np.arange(count)
    own = np.flatnonzero(place[solid.labels] >= 0)
    own = own[np.argsort(place[solid.labels[own]], kind="stable")]
    wall, corners = place[solid.labels[own]], solid.corners(own)
    firsts = np.searchsorted(wall, np.arange(count)).clip(max=len(wall) - 1)

    def reach(forms: Floats) -> tuple[Floats, Floats, Floats]:
        _, heights, offsets = about_axis(forms[wall, None], corners)
        low = np.minimum.reduceat(heights.min(axis=1), firsts)
        return low, np.maximum.reduceat(heights.max(axis=1), firsts), offsets

    low, high, _ = reach(forms)
    body = solid.body[own[firsts]]
    line = _coaxial(forms, errors, high - low, body)
    forms = forms[
        argmax_by(line, (high - low) * np.bincount(wall, None, count), line.max() + 1)[line]
    ]
    low, high, offsets = reach(forms)
    inner = 0.98 * np.minimum.reduceat(norm(offsets.mean(axis=1)), firsts)
    across, further = (each[wall, None] for each in _across(forms[:, AXIS]))
    around = dot(offsets, across) + 1j * dot(offsets, further)
    turns = np.angle(around * around[:, :1].conj())
    starts = (np.angle(around[:, 0]) + turns.min(axis=1)) % (2 * np.pi)
    inner = np.clip(inner, 0.8 * forms[:, SIZE], None)
    return _Walls(forms, line, body, low, high, inner, wall, starts, starts + np.ptp(turns, axis=1))


def _coaxial(forms: Floats, errors: Floats, lengths: Floats, body: Ints) -> Ints:
    """(c,): a number for each set of cylinders that lie on one, in one body."""
    points, axes, radii = forms[:, POINT] - forms[:, POINT].mean(0), forms[:, AXIS], forms[:, SIZE]
    feet = points - dot(points, axes)[:, None] * axes
    # Each axis stands both ways in the tree, which offers all that are anywhere near.
    keys = [np.c_[feet, sign * 4 * radii[:, None] * axes] for sign in (1, -1)]
    near = tree_of(np.vstack(keys)).query_ball_point(keys[0], radii + 20 * errors)
    a = np.repeat(np.arange(len(forms)), [len(each) for each in near])
    b = np.concatenate(near) % len(forms)
    tilts = _SAME_DIRECTION + 2 * errors / np.maximum(lengths, 1e-300)
    off, along, _ = about_axis(forms[a], forms[b, POINT])
    error = errors[a] + errors[b]
    same = (body[a] == body[b]) & (
        np.abs(radii[a] - radii[b]) < _SAME_RADIUS * radii[a] + error / 2
    )
    same &= norm(np.cross(axes[a], axes[b])) < 5 * (tilts[a] + tilts[b])
    same &= off < _SAME_AXIS * radii[a] + error + np.abs(along) * tilts[a]
    return components(len(forms), a[same], b[same])


def _joined(solid: Obstacles, walls: _Walls) -> Ints:
    """(c,): the hole of each cylinder. Along a line, material between two parts them."""
    order = np.lexsort((walls.low, walls.line))
    reached = _running_max(walls.high[order], walls.line[order])[:-1]
    follows, later = np.diff(walls.line[order]) == 0, order[1:]
    gaps = np.flatnonzero(follows & (walls.low[later] - reached > 1e-3 * walls.forms[later, SIZE]))
    wall, gap = later[gaps], (walls.low[later] - reached)[gaps]
    # Rays run beside the wall, from a little before the gap to a little after it.
    lead = 0.01 * walls.forms[wall, SIZE]
    rays = _ring(walls.forms[wall], reached[gaps] - lead, walls.inner[wall], 7)
    follows[gaps] = solid.clear(rays, walls.forms[wall, AXIS], gap + 2 * lead, walls.body[wall])
    hole = np.empty(len(order), np.int64)
    hole[order] = np.cumsum(np.r_[True, ~follows]) - 1
    return hole


def _goes_round(walls: _Walls, hole: Ints, is_cloud: bool) -> Mask:
    """(holes,): whether a hole's triangles or points leave no slit."""
    order = np.lexsort((walls.starts, hole[walls.wall]))
    own, starts, count = hole[walls.wall[order]], walls.starts[order], hole.max() + 1
    reached = _running_max(walls.ends[order], own)
    last = np.searchsorted(own, own, side="right") - 1
    before = np.where(np.diff(own, prepend=-1) > 0, -np.inf, np.roll(reached, 1))
    slits = starts - np.maximum(before, reached[last] - 2 * np.pi)
    sizes, widest = np.bincount(own, minlength=count), np.zeros(count)
    np.maximum.at(widest, own, slits)
    # A scanner's lines leave gaps all round; a wall that stops short leaves one.
    second = np.zeros(count)
    np.maximum.at(second, own, slits * (slits < widest[own] - 1e-9))
    even = np.bincount(own, slits > 0.5 * widest[own], count) > 2
    chance = np.where(even, _SLIT_IN_CLOUD, np.clip(4 * second, 5 * _SLIT, _SLIT_IN_CLOUD))
    return (sizes > 0) & (widest < (chance if is_cloud else _SLIT))


def _described(solid: Obstacles, walls: _Walls, hole: Ints, segments: Ints) -> list[dict[str, Any]]:
    hole, _ = compact(np.where(_goes_round(walls, hole, solid.is_cloud)[hole], hole, -1))
    count = hole.max() + 1
    first, last = (argmax_by(hole + 1, x, count + 1)[1:] for x in (-walls.low, walls.high))
    forms, low, high = walls.forms[first], walls.low[first], walls.high[last]
    axes, radii, body = forms[:, AXIS], forms[:, SIZE], walls.body[first]
    rays, far = _ring(forms, (low + high) / 2, _OFF_AXIS * radii, 3), np.full(count, np.inf)
    ahead, behind = (solid.clear(rays, sign * axes, far, body, radii / 2) for sign in (1, -1))
    points = forms[:, POINT] + (low + high)[:, None] / 2 * axes
    axes = np.where((behind & ~ahead)[:, None], -axes, axes) + 0.0
    wanted = np.ones(count, bool)
    if solid.is_cloud:  # it has no inside: a boss is shut at both ends, or has a bore within it
        lead = np.minimum(radii, (high - low) / 4)
        middle = _ring(forms, low + lead, 0 * radii, 1)
        wanted = solid.clear(middle, forms[:, AXIS], high - low - 2 * lead, body, 0.8 * radii)
        wanted &= ahead | behind
    members = np.split(segments[np.argsort(hole, kind="stable")], np.cumsum(np.bincount(hole + 1)))
    decimals = _DIGITS - int(np.ceil(np.log10(solid.size)))
    found = [
        {
            "diameter": round(2 * radii[i].item(), decimals),
            "depth": round((high - low)[i].item(), decimals),
            "through": bool(ahead[i] and behind[i]),
            "point": (points[i].round(decimals) + 0.0).tolist(),
            "axis": axes[i].tolist(),
            "segments": members[i + 1].tolist(),
        }
        for i in np.flatnonzero(wanted)
    ]
    return sorted(found, key=lambda each: (float(f"{each['diameter']:.4g}"), each["segments"]))


def _across(axes: Floats) -> tuple[Floats, Floats]:
    """Two directions square to each axis and to each other."""
    first = perpendicular(axes)
    return first, np.cross(axes, first)


def _ring(forms: Floats, heights: Floats, radii: Floats, count: int) -> Floats:
    """(c, count, 3): points round each axis."""
    angles, (across, further) = np.arange(0.3, count) * 2 * np.pi / count, _across(forms[:, AXIS])
    arms = np.cos(angles)[:, None] * across[:, None] + np.sin(angles)[:, None] * further[:, None]
    middles = forms[:, POINT] + heights[:, None] * forms[:, AXIS]
    return middles[:, None] + radii[:, None, None] * arms


def _running_max(values: Floats, group: Ints) -> Floats:
    """The greatest so far within each group. The groups ascend."""
    order = np.lexsort((values, group))
    return values[order[np.maximum.accumulate(np.argsort(order))]]
