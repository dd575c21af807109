"""Refines a coarse mesh of area 1 by longest-edge bisection."""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, among, dot, unique


def bisected(
    vertices: Floats, triangles: Ints, doubtful: Mask, longest_edge: float, most_added: int
) -> tuple[Floats, Ints, Ints]:
    """Vertices and triangles with the long edges halved, and the triangle that each came from.

    Only the `doubtful` triangles are measured. It stops short of adding over about `most_added`.
    """
    parent = np.flatnonzero(doubtful)
    if len(parent) == 0:
        return vertices, triangles, np.arange(len(triangles))
    done = [(triangles[~doubtful], np.flatnonzero(~doubtful))]
    triangles = triangles[parent]
    squares = _side_squares(vertices, triangles)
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
        parent, squares = np.tile(parent[long], 2), _side_squares(vertices, triangles)
        longest = _greatest(squares)
    done.append((triangles, parent))
    return vertices, np.vstack([each for each, _ in done]), np.hstack([each for _, each in done])


def _side_squares(vertices: Floats, triangles: Ints) -> Floats:
    """(t, 3): the squared length of each side, in a measure just skewed enough to part equals."""
    at = vertices.take(triangles, axis=0)
    at += 1e-4 * np.sin(7 * at[:, :, [1, 2, 0]] + 1)
    at -= at[:, [1, 2, 0]]
    return dot(at, at)


def _greatest(squares: Floats) -> Floats:
    return np.maximum(np.maximum(squares[:, 0], squares[:, 1]), squares[:, 2])
