"""Solids given by signed distance, negative inside, and even meshes of their unions.

Points here are (3, ...) arrays, one row an axis, or three arrays that broadcast.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, dot, norm, sum_by, unit
from meshseg._geometry.surface_nets import surface_net

Solid = Callable[[Any], Floats]
Triple = Sequence[float]


def egg(center: Triple, radii: Triple) -> Solid:
    """An ellipsoid. Its distance holds only near its surface."""

    def distance(points: Any) -> Floats:
        squares = [((axis - at) / r) ** 2 + 1e-12 for axis, at, r in zip(points, center, radii)]
        level = np.sqrt(sum(squares))
        return level * (level - 1) / np.sqrt(sum(s / r**2 for s, r in zip(squares, radii)))

    return distance


def limb(*joints: Sequence[float]) -> Solid:
    """A tapering tube with round ends, through joints given as (x, y, z, radius)."""

    def bone(points: Any, start: Floats, step: Floats) -> Floats:
        offsets = [axis - at for axis, at in zip(points, start)]
        along = np.clip(sum(o * s for o, s in zip(offsets, step / dot(step[:3], step[:3]))), 0, 1)
        away = np.sqrt(sum((o - along * s) ** 2 for o, s in zip(offsets, step)))
        return away - start[3] - along * step[3]

    bones = list(zip(np.array(joints), np.diff(joints, axis=0)))
    return lambda points: np.min([bone(points, *each) for each in bones], axis=0)


def drum(
    center: Triple, radius: float, height: float, rounding: float = 0.0, axis: str = "y"
) -> Solid:
    """A cylinder with rounded rims."""

    def distance(points: Any) -> Floats:
        across = [row - at for row, at in zip(points, center)]
        along = across.pop("xyz".index(axis))
        return _corner([np.hypot(*across) - radius, np.abs(along) - height / 2], rounding)

    return distance


def block(center: Triple, sides: Triple, turn: float = 0.0) -> Solid:
    """A box, turned about y by `turn` radians."""

    def distance(points: Any) -> Floats:
        x, y, z = (axis - at for axis, at in zip(points, center))
        x, z = x * np.cos(turn) - z * np.sin(turn), x * np.sin(turn) + z * np.cos(turn)
        return _corner([np.abs(axis) - side / 2 for axis, side in zip((x, y, z), sides)], 0)

    return distance


def blend(softness: float, *solids: Solid) -> Solid:
    """The union, with its seams filled to about this depth."""
    return lambda points: (
        -softness * np.log(sum(np.exp(solid(points) / -softness) for solid in solids))
    )


def carved(solid: Solid, hollow: Solid, softness: float) -> Solid:
    """The solid less the hollow, with the rim rounded."""
    return lambda points: (
        softness * np.logaddexp(solid(points) / softness, hollow(points) / -softness)
    )


def union_mesh(
    parts: Sequence[Solid], low: Triple, high: Triple, step: float
) -> tuple[Floats, Ints]:
    """Vertices and outward triangles of the parts' union, with edges along its seams.

    The union must lie between the corners `low` and `high`; edges are about `step` long.
    """
    union = blend(step / 3, *parts)
    axes = [np.arange(start, end, step) for start, end in zip(low, high)]
    cells, quads = surface_net(union(np.ix_(*axes)) < 0)
    vertices = np.add(low, (cells + 0.5) * step)
    start, end = quads.ravel(), np.roll(quads, -1, axis=1).ravel()
    valence = np.bincount(start)[:, None]
    for _ in range(3):
        for _ in range(2):
            vertices = 0.3 * vertices + 0.7 * sum_by(start, vertices[end], len(cells)) / valence
        vertices = _projected(vertices, union)
    vertices, side = _on_seams(vertices, start, end, parts)
    vertices = _projected(vertices, union)

    # Split each quad along its shorter diagonal, unless that one crosses a seam.
    a, b = quads[:, :2], quads[:, 2:]
    crosses = (side[a] != side[b]) & (side[a] >= 0) & (side[b] >= 0)
    cost = norm(vertices[a] - vertices[b]) + 10 * step * crosses
    quads = np.where(cost[:, :1] > cost[:, 1:] + 1e-9, np.roll(quads, 1, axis=1), quads)
    return vertices, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _corner(beyond: list[Floats], rounding: float) -> Floats:
    """The distance to where slabs overlap, from the distance beyond each."""
    past = np.array(np.broadcast_arrays(*beyond)) + rounding
    outside = np.sqrt((np.maximum(past, 0) ** 2).sum(axis=0))
    return outside + np.minimum(past.max(axis=0), 0) - rounding


def _projected(vertices: Floats, solid: Solid) -> Floats:
    """The vertices moved onto the surface, by one step down the slope."""
    here, *beside = solid(vertices.T[:, None] + 1e-5 * np.eye(3, 4, 1)[..., None])
    return vertices - here[:, None] * unit(np.transpose(beside - here))


def _on_seams(
    vertices: Floats, start: Ints, end: Ints, parts: Sequence[Solid]
) -> tuple[Floats, Ints]:
    """Slide the nearer end of each edge that joins two parts onto their seam.

    Returns the vertices, and the part of each, which is -1 on a seam.
    """
    distances = np.array([part(vertices.T) for part in parts])
    side = distances.argmin(axis=0)
    crossing = side[start] != side[end]
    start, end = start[crossing], end[crossing]
    here, there = (distances[side[end], at] - distances[side[start], at] for at in (start, end))
    share = here / (here - there)
    edge = argmax_by(start, -share, len(vertices))
    edge = edge[(edge >= 0) & (share[edge] <= 0.5)]
    start, end, moved = start[edge], end[edge], vertices.copy()
    moved[start] += share[edge, None] * (vertices[end] - vertices[start])
    side[start] = -1
    return moved, side
