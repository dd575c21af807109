"""Tight oriented boxes round many sets of points."""

from contextlib import suppress
from itertools import product

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, dot, mean_by, norm, perpendicular, sum_by

#: A box is judged by its volume with this share of its diagonal added to each side. That ranks
#: flat boxes too, and keeps the box of a wedge square to its right angle.
_PAD = 0.05

#: A hull is taken of about this many points, and of those that lie furthest in 26 directions.
_MOST_POINTS = 2000
_COMPASS = np.array(list(product((-1.0, 0.0, 1.0), repeat=3)))[:13]

#: A set is flat if it is thinner than this share of its length.
_FLAT = 1e-5

#: A box starts with a side on one of this many of its hull's largest faces, or on the main axes.
_FACES = 7

#: Degrees to either side, in each round of turning a box about its axes.
_SPREADS = (45.0, 8.0, 2.0, 0.4)

#: Sets are searched together up to this many points, which then stay in the processor's cache.
_BATCH = 4096


def oriented_boxes(points: Floats, group: Ints, count: int) -> tuple[Floats, Floats, Floats]:
    """Centres (c, 3), sides (c, 3) from the longest down, and axes (c, 3, 3) as right-handed rows.

    `group` (n,) ascends, and leaves none out. Each box holds all of its points.
    """
    starts = np.searchsorted(group, np.arange(count))
    middles = mean_by(group, points, np.ones(len(points)), count)
    points = points - middles[group]
    scatter = np.stack([sum_by(group, points * x[:, None], count) for x in points.T], axis=1)
    main = np.linalg.eigh(scatter)[1].transpose(0, 2, 1)[:, ::-1]
    low, high, local = _extents(points, group, starts, main)
    local /= np.maximum(norm(high - low), 1e-300)[group, None]

    flat = (high - low)[:, 2] <= _FLAT * (high - low)[:, 0]
    hulls, normals = zip(*map(_hull, np.split(local, starts[1:]), flat.tolist()))
    turns = np.empty((count, 3, 3))
    widths = np.array([1 << (len(hull) - 1).bit_length() for hull in hulls])
    for width, is_flat in set(zip(widths.tolist(), flat.tolist())):
        alike = np.flatnonzero((widths == width) & (flat == is_flat))
        for some in np.array_split(alike, min(len(alike), 1 + len(alike) * width // _BATCH)):
            corners = np.stack([np.resize(hulls[each], (width, 3)) for each in some])
            turns[some] = _best_turns(corners, np.stack([normals[each] for each in some]))

    axes = turns @ main
    low, high, _ = _extents(points, group, starts, axes)
    centers = middles + np.einsum("ci,cij->cj", (low + high) / 2, axes)
    order, each = np.argsort(low - high, axis=1, kind="stable"), np.arange(count)[:, None]
    axes = axes[each, order]
    axes *= np.sign(axes[each, np.arange(3), np.abs(axes).round(4).argmax(axis=2)])[..., None]
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    return centers, (high - low)[each, order], axes


def _extents(points: Floats, group: Ints, starts: Ints, axes: Floats) -> tuple[Floats, ...]:
    """The least and the greatest coordinates (c, 3) along each group's axes, and all (n, 3)."""
    local = np.stack([dot(points, axes[group, axis]) for axis in range(3)], axis=1)
    return np.minimum.reduceat(local, starts), np.maximum.reduceat(local, starts), local


def _hull(points: Floats, flat: bool) -> tuple[Floats, Floats]:
    """The points that matter to a box, and the normals that one of its sides may have."""
    from scipy.spatial import ConvexHull, QhullError

    normals = np.tile([0.0, 0.0, 1.0], (1 if flat else _FACES + 1, 1))
    if len(points) > _MOST_POINTS:
        heights = (
            points @ way for way in np.vstack([_COMPASS, _COMPASS / points.std(0).clip(1e-9)])
        )
        extremes = [end for each in heights for end in (each.argmin(), each.argmax())]
        points = np.vstack([points[extremes], points[:: len(points) // _MOST_POINTS]])
    if flat and len(points) <= 16:
        return points, normals
    with suppress(QhullError):  # on a line, or too nearly in a plane
        hull = ConvexHull(points[:, :2] if flat else points)
        if not flat:
            a, b, c = points[hull.simplices].transpose(1, 0, 2)
            areas, facing = norm(np.cross(b - a, c - a)), hull.equations[:, :3]
            # The triangles of one face count together.
            face = np.unique((facing * 200).round() @ (1, 401, 401**2), return_inverse=True)[1]
            largest = np.argsort(-np.bincount(face, areas))[:_FACES]
            normals[: len(largest)] = facing[argmax_by(face, areas, face.max() + 1)[largest]]
        points = points[hull.vertices]
    return points, normals


def _best_turns(points: Floats, normals: Floats) -> Floats:
    """(c, 3, 3): axes for each set (c, m, 3), starting from each of its normals (c, s, 3)."""
    first = perpendicular(normals)
    axes = np.stack([first, np.cross(normals, first), normals], axis=2)
    points = points.transpose(0, 2, 1)[:, None]
    for spread in (45, *_SPREADS[:2]):
        axes = _turned(points, axes, spread)
    best = (np.ptp(axes @ points, axis=3) + _PAD).prod(axis=2).argmin(axis=1)
    axes = axes[np.arange(len(axes)), best, None]
    for spread in _SPREADS[1:]:
        for _ in range(1 if normals.shape[1] == 1 else 3):
            axes = _turned(points, axes if normals.shape[1] == 1 else axes[:, :, [1, 2, 0]], spread)
    return axes[:, 0]


def _turned(points: Floats, axes: Floats, spread: float) -> Floats:
    """The axes (c, s, 3, 3), turned about the last for the least rectangle round the points.

    That has a side along an edge of the outline. So the chords between the points that lie furthest
    in directions within `spread` degrees of the present sides are tried.
    """
    plane = axes[:, :, :2] @ points
    angles = np.radians(np.linspace(-spread, spread, 5) + np.array([[0], [90]])).ravel()
    heights = np.stack([np.cos(angles), np.sin(angles)], axis=1) @ plane
    ends = np.concatenate([heights.argmax(axis=3), heights.argmin(axis=3)], axis=2)
    x, y = (np.take_along_axis(plane[:, :, axis], ends, 2) for axis in (0, 1))
    chords = np.diff((x + 1j * y).reshape(*x.shape[:2], 4, 5)).reshape(*x.shape[:2], 16)
    tried = np.concatenate([np.zeros((*x.shape[:2], 1)), np.angle(chords)], axis=2)
    cos, sin = np.cos(tried), np.sin(tried)
    turns = np.stack([cos, sin, -sin, cos], axis=3).reshape(*tried.shape, 2, 2)
    sides = np.ptp(turns.reshape(*x.shape[:2], -1, 2) @ plane, axis=3).reshape(*tried.shape, 2)
    best = (sides + _PAD).prod(axis=3).argmin(axis=2)
    turn = np.take_along_axis(turns, best[..., None, None, None], 2)[:, :, 0]
    return np.concatenate([turn @ axes[:, :, :2], axes[:, :, 2:]], axis=2)
