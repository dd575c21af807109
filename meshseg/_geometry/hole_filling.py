"""Hole filling: triangulates closed loops of points. The triangles are wound as the loop runs."""

from collections.abc import Sequence

import numpy as np

from meshseg._arrays import Floats, Indices, Points, dot, norm, perpendicular, unit
from meshseg._shapes.mesh import Mesh
from meshseg._shapes.triangulate import triangulate


def fan_area_vectors(loop: Points) -> Points:
    """(n, 3): the area vectors of a fan from the loop's centroid. They sum to the loop's own."""
    offsets = loop - loop.mean(axis=0)
    return np.cross(offsets, np.roll(offsets, -1, axis=0)) / 2


def encloses(loop: Points, points: Points) -> bool:
    """Test by winding number whether most of the points lie in the loop, seen along its normal."""
    normal = unit(fan_area_vectors(loop).sum(axis=0))
    offsets = loop - points[:: len(points) // 16 + 1, None]
    offsets -= dot(offsets, normal)[..., None] * normal
    following = np.roll(offsets, -1, axis=1)
    sines = dot(np.cross(offsets, following), normal)
    winding = np.arctan2(sines, dot(offsets, following)).sum(axis=1)
    return bool((winding > np.pi).mean() > 0.5)


def fill_planar(outer: Points, holes: Sequence[Points]) -> Indices:
    """Triangulate a nearly planar polygon with holes, which run opposite to the `outer` loop.

    Each hole is joined to the outer loop by a bridge edge, and the resulting simple polygon is
    triangulated (Eberly, "Triangulation by Ear Clipping", 2002). Returns indices (t, 3) into the
    concatenated loops.
    """
    points = np.vstack([outer, *holes])
    normal = unit(fan_area_vectors(outer).sum(axis=0))
    tangent = perpendicular(normal)
    projected = (points - points[0]) @ np.stack([tangent, np.cross(normal, tangent)], axis=1)
    ends = np.cumsum([len(outer), *map(len, holes)])
    ring, *inner = np.split(np.arange(len(points)), ends[:-1])
    # Bridge from each hole's rightmost point, right to left, so that no later hole is in the way.
    for hole in sorted(inner, key=lambda loop: -projected[loop, 0].max()):
        hole = np.roll(hole, -projected[hole, 0].argmax())
        corner = _find_visible_corner(projected[ring], projected[hole[0]])
        ring = np.r_[ring[: corner + 1], hole, hole[0], ring[corner:]]
    return ring[triangulate(Mesh(np.pad(projected, ((0, 0), (0, 1))), ring[None]))[0]]


def _find_visible_corner(ring: Points, point: Points) -> int:
    """Find the nearest corner of a ring (n, 2) that an interior point can see to its right."""

    def cross(a: Floats, b: Floats) -> Floats:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

    rays = ring - point
    before, after = np.roll(rays, 1, axis=0), np.roll(rays, -1, axis=0)
    faces_in, faces_out = cross(before, rays) > 0, cross(rays, after) > 0
    is_convex = cross(rays - before, after - rays) > 0
    is_facing = np.where(is_convex, faces_in & faces_out, faces_in | faces_out)
    order = np.lexsort((norm(rays), ~is_facing | (rays[:, 0] < 0)))
    for corner in order[:64]:
        # The bridge crosses a side if each of the two separates the other's ends.
        straddles = cross(rays[corner], rays) * cross(rays[corner], after) < 0
        between = cross(rays, after) * cross(rays - rays[corner], after - rays[corner]) < 0
        if not (straddles & between).any():
            return int(corner)
    return int(order[0])


def fill_by_ear_clipping(loop: Points) -> Indices:
    """Triangulate any loop (n, 3) into (n - 2, 3) by clipping the ears with the shortest chords."""
    ring, triangles = np.arange(len(loop)), []
    while len(ring) > 3:
        before, after = np.roll(ring, 1), np.roll(ring, -1)
        chords = norm(loop[after] - loop[before])
        rank = np.argsort(np.argsort(chords))
        is_ear = (rank < np.roll(rank, 1)) & (rank < np.roll(rank, -1))
        is_ear &= rank < (len(ring) + 4) // 8  # Only the shortest eighth in each round.
        triangles.append(np.stack([before[is_ear], ring[is_ear], after[is_ear]], axis=1))
        ring = ring[~is_ear]
    return np.vstack([*triangles, ring])
