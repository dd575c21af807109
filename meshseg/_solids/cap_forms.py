"""The forms that a cap takes: a cone to one point, or skirts to anchors and a top over those.

A cap's inner vertices are its own, so it can never repeat an edge of its part.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Ints,
    compact,
    components,
    dot,
    mean_by,
    norm,
    sum_by,
    unique,
    unit,
)
from meshseg._geometry.edges import match_sides
from meshseg._geometry.rays import Caster, caster_of
from meshseg._shapes.triangulate import area_vectors
from meshseg._solids.boundary_loops import Loop

#: Inner vertices stay this share of the way back from an anchor, so that none fall together in
#: float32 and a reader of STL keeps them apart.
CLEARANCE = 0.005

#: Rounds of smoothing for anchors, which evens out the zigzag of a cut along edges.
_SMOOTHING = 8


@dataclass(frozen=True)
class Solid:
    """The whole shape, centred and scaled to a size of 1: vertices, outward normals and rays."""

    points: Floats
    normals: Floats
    cast: Caster

    def thickness(self, vertices: Ints) -> Floats:
        """How far it is through the shape from these vertices; next to nothing if it is open."""
        inward, start = -self.normals[vertices], 1e-5
        lengths = self.cast(self.points[vertices] + start * inward, inward)
        return np.where(np.isfinite(lengths), lengths, 100 * start) + start

    def halfway(self, vertices: Ints, a: Ints, b: Ints) -> Floats:
        """Points midway through the shape, smoothed along the sides from `vertices[a]` to `[b]`."""
        points, depth = self.points[vertices], self.thickness(vertices) / 2
        deep = points - self.normals[vertices] * depth[:, None]
        a, b, everyone = np.r_[a, b], np.r_[b, a], np.arange(len(deep))
        # A neighbour counts if it is near compared with the depth: long sides have no zigzag.
        pull = np.minimum(0.5 * depth[a] / (norm(points[a] - points[b]) + 1e-30), 1) ** 2
        weights = np.r_[pull, np.full(len(deep), 2.0)]
        for _ in range(_SMOOTHING):
            deep = mean_by(np.r_[a, everyone], np.vstack([deep[b], deep]), weights, len(deep))
        return deep


@dataclass(frozen=True)
class Cap:
    """Triangles (t, 3) that index some `vertices` of the mesh, and after those the `inner` points.

    It belongs to the segment `label`, and takes its data from the mesh's `corner`.
    """

    label: int
    corner: int
    vertices: Ints
    inner: Floats
    triangles: Ints

    def points(self, solid: Solid) -> Floats:
        """What the triangles index."""
        return np.vstack([solid.points[self.vertices], self.inner])


def solid_of(points: Floats, triangles: Ints) -> Solid:
    """The solid that these triangles bound."""
    spanned = area_vectors(points, triangles)
    outward = np.sign(dot(points[triangles[:, 0]], spanned).sum()) or 1
    normals = np.zeros_like(points)
    for corner in range(3):  # by angle, which does not depend on how a flat face is divided
        a, b, c = (points[column] for column in np.roll(triangles, -corner, axis=1).T)
        angles = np.arccos(dot(unit(b - a), unit(c - a)).clip(-1, 1))
        normals += sum_by(triangles[:, corner], unit(spanned) * angles[:, None], len(points))
    return Solid(points, outward * unit(normals), caster_of(points, triangles))


def volumes(points: Floats, triangles: Ints) -> Floats:
    """(t,): what each triangle adds to the volume of a closed surface."""
    return dot(points[triangles[:, 0]], area_vectors(points, triangles)) / 3


def cone(loop: Loop, apex: Floats) -> Cap:
    """A triangle from each side of the loop to one point."""
    a = np.arange(len(loop.vertices))
    triangles = np.stack([np.roll(a, -1), a, np.full_like(a, len(a))], axis=1)
    return Cap(loop.label, loop.corner, loop.vertices, apex[None], triangles)


def skirted(loops: Sequence[Loop], anchors: Floats, top: Ints) -> Cap:
    """Skirts from the loops to an anchor for each vertex, and a top that is wound as they run."""
    vertices = np.concatenate([loop.vertices for loop in loops])
    a, ends = np.arange(len(vertices)), np.cumsum([len(loop.vertices) for loop in loops])
    b = np.concatenate([np.roll(each, -1) for each in np.split(a, ends[:-1])])
    return Cap(loops[0].label, loops[0].corner, vertices, anchors, _skirt(vertices, a, b, top))


def _skirt(vertices: Ints, a: Ints, b: Ints, top: Ints) -> Ints:
    """Each side and its two anchors make two triangles, the same two from either part."""
    count, rising = len(vertices), vertices[a] < vertices[b]
    upper = np.stack([b, a, np.where(rising, a, b) + count], axis=1)
    lower = np.stack([np.where(rising, b, a), a + count, b + count], axis=1)
    return np.vstack([upper, lower, top[:, ::-1] + count])


def mirrored(cap: Cap, loops: Sequence[Loop]) -> Cap:
    """The same cap for the part on its other side, which has these loops."""
    return replace(
        cap, label=loops[0].label, corner=loops[0].corner, triangles=cap.triangles[:, ::-1]
    )


def shells(solid: Solid, triangles: Ints, labels: Ints, corners: Ints) -> list[Cap]:
    """Each segment's own surface as its top, sunk halfway through the shape.

    This follows a thin wall that curves, which a top stretched over the loop would leave.
    `triangles` are closed; `labels` and `corners` have each one's segment and a corner of it.
    """
    local, used = compact(triangles)
    following = np.arange(local.size).reshape(-1, 3)[:, [1, 2, 0]].ravel()
    surface = solid.points[used]
    sinking = solid.halfway(used, local.ravel(), local.ravel()[following]) - surface
    depths = np.linspace(0.6, 1.4, 17)
    left = [abs(volumes(surface + each * sinking, local).sum()) for each in depths]
    deep = surface + depths[np.argmin(left)] * sinking
    # Each fan of one segment's triangles round a vertex gets an anchor of its own.
    mate = match_sides(local, len(used)).mate
    joins = (mate >= 0) & (labels[mate // 3] == np.repeat(labels, 3))
    fan = components(local.size, np.flatnonzero(joins), following[mate[joins]])
    vertex = np.empty(fan.max() + 1, np.int64)
    vertex[fan] = local.ravel()
    middles = np.repeat(surface[local].mean(axis=1), 3, axis=0)
    above = mean_by(fan, middles, np.ones(len(fan)), len(vertex))
    anchors = deep[vertex] + CLEARANCE * (above - deep[vertex])
    caps = []
    for label in unique(labels).tolist():
        own = labels == label
        top, fans = compact(fan.reshape(-1, 3)[own])
        rim, vertices = ~joins.reshape(-1, 3)[own], used[vertex[fans]]
        skirts = _skirt(vertices, top[rim], np.roll(top, -1, axis=1)[rim], top)
        caps.append(Cap(label, corners[own][0], vertices, anchors[fans], skirts))
    return without_core(solid, caps)


def without_core(solid: Solid, caps: list[Cap]) -> list[Cap]:
    """Move each top along its normal until no volume is left between them, by Newton's method."""
    for _ in range(4):
        core, slopes = 0.0, np.empty((len(caps), 3))
        for cap, slope in zip(caps, slopes):
            points = cap.points(solid)
            core += volumes(points, cap.triangles).sum()
            moving = (cap.triangles >= len(cap.vertices)).mean(axis=1)
            slope[:] = moving @ area_vectors(points, cap.triangles)
        steps = unit(slopes) * core / (norm(slopes).sum() + 1e-30)
        caps = [replace(cap, inner=cap.inner - step) for cap, step in zip(caps, steps)]
    return caps
