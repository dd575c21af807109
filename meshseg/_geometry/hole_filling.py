"""Hole filling: triangles that span closed loops of points. They are wound as the loop runs."""

from collections.abc import Sequence

import numpy as np

from meshseg._arrays import Floats, Ints, dot, norm, perpendicular, unit
from meshseg._shapes.mesh import Mesh
from meshseg._shapes.triangulate import triangulate


def wedges(loop: Floats) -> Floats:
    """(n, 3): the area vector of each side with the loop's middle. Their sum is the loop's."""
    arms = loop - loop.mean(axis=0)
    return np.cross(arms, np.roll(arms, -1, axis=0)) / 2


def encloses(loop: Floats, points: Floats) -> bool:
    """Whether most of the points are inside the loop, seen along its normal."""
    normal = unit(wedges(loop).sum(axis=0))
    arms = loop - points[:: len(points) // 16 + 1, None]
    arms -= dot(arms, normal)[..., None] * normal
    following = np.roll(arms, -1, axis=1)
    turned = np.arctan2(dot(np.cross(arms, following), normal), dot(arms, following)).sum(axis=1)
    return bool((turned > np.pi).mean() > 0.5)


def fill_planar(outer: Floats, holes: Sequence[Floats]) -> Ints:
    """(t, 3) indices into the loops end to end. The loops are near a plane; holes run backward."""
    points = np.vstack([outer, *holes])
    normal = unit(wedges(outer).sum(axis=0))
    across = perpendicular(normal)
    flat = (points - points[0]) @ np.stack([across, np.cross(normal, across)], axis=1)
    ends = np.cumsum([len(outer), *map(len, holes)])
    ring, *waiting = np.split(np.arange(len(points)), ends[:-1])
    # Each hole is cut open to the ring from its rightmost point, so no later one is in the way.
    for hole in sorted(waiting, key=lambda each: -flat[each, 0].max()):
        hole = np.roll(hole, -flat[hole, 0].argmax())
        at = _bridge(flat[ring], flat[hole[0]])
        ring = np.r_[ring[: at + 1], hole, hole[0], ring[at:]]
    return ring[triangulate(Mesh(np.pad(flat, ((0, 0), (0, 1))), ring[None]))[0]]


def _bridge(ring: Floats, point: Floats) -> int:
    """The nearest corner of a ring (n, 2) that a point inside it can see to its right."""

    def turn(a: Floats, b: Floats) -> Floats:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

    arms = ring - point
    before, after = np.roll(arms, 1, axis=0), np.roll(arms, -1, axis=0)
    faces_in, faces_out = turn(before, arms) > 0, turn(arms, after) > 0
    convex = turn(arms - before, after - arms) > 0
    facing = np.where(convex, faces_in & faces_out, faces_in | faces_out)
    order = np.lexsort((norm(arms), ~facing | (arms[:, 0] < 0)))
    for corner in order[:64]:
        straddles = turn(arms[corner], arms) * turn(arms[corner], after) < 0
        between = turn(arms, after) * turn(arms - arms[corner], after - arms[corner]) < 0
        if not (straddles & between).any():
            return int(corner)
    return int(order[0])


def fill_by_ear_cutting(loop: Floats) -> Ints:
    """(n - 2, 3) for a loop of any form, by cutting off the corners with the shortest chords."""
    ring, triangles = np.arange(len(loop)), []
    while len(ring) > 3:
        before, after = np.roll(ring, 1), np.roll(ring, -1)
        chords = norm(loop[after] - loop[before])
        rank = np.argsort(np.argsort(chords))
        cut = (rank < np.roll(rank, 1)) & (rank < np.roll(rank, -1))
        cut &= rank < (len(ring) + 4) // 8  # the shortest eighth, so that long chords wait
        triangles.append(np.stack([before[cut], ring[cut], after[cut]], axis=1))
        ring = ring[~cut]
    return np.vstack([*triangles, ring])
