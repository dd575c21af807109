"""Refines a mesh by longest-edge bisection."""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Floats, Indices, Mask, Points, among, dot, unique
from meshseg._geometry.noise import warp


def bisected(
    vertices: Points,
    triangles: Indices,
    doubtful: Mask,
    longest_edge: float,
    most_added: float,
    measure: Callable[[Points], Floats] | None = None,
) -> tuple[Points, Indices, Indices]:
    """Halve long edges. Return the vertices, the triangles, and the triangle that each came from.

    Parameters
    ----------
    vertices, triangles : (v, 3), (t, 3)
    doubtful : (t,)
        The triangles that may have a long edge. The others are not measured.
    longest_edge
        Longer edges are halved.
    most_added
        That limit is raised until no more than about this many triangles would be added.
    measure
        Maps corners (t, 3, 3) to the squared length of each side (t, 3), or to 0 for a side that
        must stay whole. The default suits a mesh of area 1.
    """
    parent, measure = np.flatnonzero(doubtful), measure or _side_squares
    if len(parent) == 0:
        return vertices, triangles, np.arange(len(triangles))
    done = [(triangles[~doubtful], np.flatnonzero(~doubtful))]
    triangles = triangles[parent]
    squares = measure(vertices.take(triangles, axis=0))
    longest, limit = _greatest(squares), longest_edge**2
    over = longest[longest > limit]
    while ((over[over > limit] / limit) ** 0.8).sum() > most_added:  # a sliver's offspring
        limit *= 1.5
    keys, middles = np.empty(0, np.int64), np.empty(0, np.int32)
    while (long := longest > limit).any():
        # A triangle is halved across its longest side. Its neighbour there is halved in a later
        # round if not in this one, and finds the same midpoint by the edge's key.
        done.append((triangles[~long], parent[~long]))
        side = squares[long].argmax(axis=1)
        a, b, c = (triangles[long, (side + step) % 3] for step in range(3))
        key = np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)
        new = unique(key[~among(key, keys)])
        keys = np.r_[keys, new]
        middles = np.r_[middles, len(vertices) + np.arange(len(new), dtype=np.int32)]
        order = np.argsort(keys, kind="stable")
        keys, middles = keys[order], middles[order]
        vertices = np.vstack([vertices, (vertices[new >> 32] + vertices[new & 0xFFFFFFFF]) / 2])
        middle = middles[np.searchsorted(keys, key)]
        triangles = np.vstack([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])
        parent, squares = np.tile(parent[long], 2), measure(vertices.take(triangles, axis=0))
        longest = _greatest(squares)
    done.append((triangles, parent))
    return vertices, np.vstack([each for each, _ in done]), np.hstack([each for _, each in done])


def _side_squares(corners: Points) -> Floats:
    """(t, 3): the squared length of each side, in a measure just skewed enough to part equals."""
    at = warp(corners, 1e-4, 7)
    at -= at[:, [1, 2, 0]]
    return dot(at, at)


def _greatest(squares: Floats) -> Floats:
    return np.maximum(np.maximum(squares[:, 0], squares[:, 1]), squares[:, 2])
