"""Which triangles meet at which edges.

Side 3 t + i runs from corner i of triangle t to its next corner.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, dot, unit
from meshseg._compile import kernel
from meshseg._threads import in_slices, thread_count

#: In `Edges.mate`: no other side lies on this edge; or two or more do.
OPEN, CROWDED = -1, -2

#: Radians. Faces round an edge that are closer than this lie on each other.
_COINCIDENT = 1e-4

#: A thread is worth starting for this many vertices.
_THREADED = 100_000


@dataclass(frozen=True)
class Edges:
    """The sides of some triangles, matched up.

    Attributes
    ----------
    first : (3 t,)
        The lowest side on the same edge, which serves as the edge's name.
    mate : (3 t,)
        The one other side on that edge, or OPEN, or CROWDED.
    mated : (p, 2)
        The sides that have one mate, in pairs, lower first.
    """

    first: Ints
    mate: Ints
    mated: Ints


def match_sides(triangles: Ints, vertex_count: int) -> Edges:
    """Find the sides that join the same two vertices."""
    corners = np.ascontiguousarray(triangles, np.int32).ravel()
    first, mate = np.empty_like(corners), np.empty_like(corners)
    head, chain = np.full(vertex_count, -1, np.int32), np.empty(len(corners) + 2, np.int32)

    def match(some: slice) -> None:
        seen = np.full(vertex_count, -1, np.int32)
        _match(corners, some.start, some.stop, head, seen, chain, first, mate)

    in_slices(match, vertex_count, max(_THREADED, -(-vertex_count // thread_count())))
    return Edges(first, mate, chain[: _list_mated(mate, chain)].reshape(-1, 2))


def side_ends(triangles: Ints, sides: Ints) -> tuple[Ints, Ints]:
    """The vertices that these sides run from, and to."""
    corners = triangles.ravel()
    return corners.take(sides), corners.take(sides + np.array([1, 1, -2], np.int32).take(sides % 3))


def link_crowded(vertices: Floats, triangles: Ints, edges: Edges) -> tuple[Ints, Ints]:
    """Decide which of the three or more sides on an edge are neighbours.

    Where solids touch, the faces round the edge enter and leave material in turn, and each is
    paired with the one across its own solid. Any other edge, such as the root of a fin, joins all.

    Returns the pairs (p, 2) across a solid, and the pairs (q, 2) that merely meet.
    """
    sides = np.flatnonzero(edges.mate == CROWDED)
    if len(sides) == 0:
        return np.empty((0, 2), np.int32), np.empty((0, 2), np.int32)
    names, edge, counts = np.unique(edges.first[sides], return_inverse=True, return_counts=True)
    start, end = side_ends(triangles, sides)
    low = vertices[np.minimum(start, end)]
    axis = unit(vertices[np.maximum(start, end)] - low)
    wing = vertices[triangles[sides // 3, (sides + 2) % 3]] - low
    wing = unit(wing - dot(wing, axis)[:, None] * axis)
    zero = wing[np.searchsorted(sides, names)][edge]
    angle = np.arctan2(dot(np.cross(zero, wing), axis), dot(zero, wing))

    # A face opens a solid if material follows it as the angle grows.
    a, b, c = (vertices[column] for column in triangles.T)
    opens = (start > end) == (dot(a, np.cross(b, c)).sum() >= 0)
    angle = (angle + np.where(opens, _COINCIDENT, -_COINCIDENT)) % (2 * np.pi)
    order = np.lexsort((angle, edge))
    sides, edge, opens = sides[order].astype(np.int32), edge[order], opens[order]
    following = np.arange(1, len(sides) + 1)
    following[np.cumsum(counts) - 1] -= counts
    in_turn = (np.bincount(edge, opens == opens[following]) == 0)[edge]
    ring = np.stack([sides, sides[following]], axis=1)
    return ring[in_turn & opens], ring[~in_turn]


@kernel
def _match(
    corners: Ints,
    start: int,
    stop: int,
    head: Ints,
    seen: Ints,
    chain: Ints,
    first: Ints,
    mate: Ints,
) -> None:
    # Chain the sides by their lower vertex, if it is in range; `first` holds the higher for now.
    for corner in range(len(corners) - 3, -1, -3):
        b = corners[corner]
        for side in range(corner + 2, corner - 1, -1):
            a = corners[np.uint64(side)]
            low = a if a < b else b
            if start <= low < stop:
                chain[side], first[side], mate[side] = head[low], a + b - low, OPEN
                head[low] = side
            b = a
    # `seen[high]` is the first side from the current vertex to `high`, if it is not stale.
    for low in range(start, stop):
        side = head[low]
        while side >= 0:
            high, onward = first[side], chain[side]
            name = seen[high]
            chain[side] = low
            if name < 0 or chain[name] != low:
                seen[high] = first[side] = side
            elif mate[name] == OPEN:
                first[side], mate[side], mate[name] = name, name, side
            else:
                if mate[name] >= 0:
                    mate[mate[name]] = CROWDED
                first[side], mate[side], mate[name] = name, CROWDED, CROWDED
            side = onward


@kernel
def _list_mated(mate: Ints, pairs: Ints) -> int:
    count = 0
    for side in range(len(mate)):
        pairs[count], pairs[count + 1] = side, mate[side]  # kept only if the count moves on
        count += 2 * (mate[side] > side)
    return count
