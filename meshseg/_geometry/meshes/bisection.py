"""Refines a mesh by longest-edge bisection."""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Floats, Indices, Mask, Points, dot, isin_sorted, unique
from meshseg._geometry.noise import warp


def bisect_long_edges(
    vertices: Points,
    triangles: Indices,
    is_candidate: Mask,
    longest_edge: float,
    most_added: float,
    measure: Callable[[Points], Floats] | None = None,
) -> tuple[Points, Indices, Indices]:
    """Split long edges at their midpoints, each triangle's longest edge first.

    Parameters
    ----------
    vertices, triangles : (v, 3), (t, 3)
    is_candidate : (t,)
        The triangles that may have a long edge. The others are not measured.
    longest_edge : float
        Longer edges are split.
    most_added : float
        The length limit is raised until at most about this many triangles would be added.
    measure : callable, optional
        Maps corners (t, 3, 3) to the squared length of each side (t, 3), or to 0 for a side that
        must stay whole. The default suits a mesh of area 1.

    Returns
    -------
    vertices, triangles, parent
        The refined mesh, and the input triangle that each of its triangles came from.
    """
    parent, measure = np.flatnonzero(is_candidate), measure or _squared_sides
    if len(parent) == 0:
        return vertices, triangles, np.arange(len(triangles))
    done = [(triangles[~is_candidate], np.flatnonzero(~is_candidate))]
    triangles = triangles[parent]
    squares = measure(vertices.take(triangles, axis=0))
    longest, limit = _row_max(squares), longest_edge**2
    over = longest[longest > limit]
    # Estimate the added triangles. The exponent is under 1 because thin triangles yield fewer.
    while ((over[over > limit] / limit) ** 0.8).sum() > most_added:
        limit *= 1.5
    keys, midpoints = np.empty(0, np.int64), np.empty(0, np.int32)
    while (is_long := longest > limit).any():
        # A triangle is halved across its longest side. Its neighbour there is halved in a later
        # round if not in this one, and finds the same midpoint by the edge's key.
        done.append((triangles[~is_long], parent[~is_long]))
        side = squares[is_long].argmax(axis=1)
        a, b, c = (triangles[is_long, (side + step) % 3] for step in range(3))
        key = np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)
        new = unique(key[~isin_sorted(key, keys)])
        keys = np.r_[keys, new]
        midpoints = np.r_[midpoints, len(vertices) + np.arange(len(new), dtype=np.int32)]
        order = np.argsort(keys, kind="stable")
        keys, midpoints = keys[order], midpoints[order]
        vertices = np.vstack([vertices, (vertices[new >> 32] + vertices[new & 0xFFFFFFFF]) / 2])
        midpoint = midpoints[np.searchsorted(keys, key)]
        triangles = np.vstack([np.c_[a, midpoint, c], np.c_[midpoint, b, c]])
        parent, squares = np.tile(parent[is_long], 2), measure(vertices.take(triangles, axis=0))
        longest = _row_max(squares)
    blocks, parents = zip(*done, (triangles, parent))
    return vertices, np.vstack(blocks), np.hstack(parents)


def _squared_sides(corners: Points) -> Floats:
    """(t, 3): squared side lengths, slightly warped to break ties."""
    sides = warp(corners, 1e-4, 7)
    sides -= sides[:, [1, 2, 0]]
    return dot(sides, sides)


def _row_max(squares: Floats) -> Floats:
    return np.maximum(np.maximum(squares[:, 0], squares[:, 1]), squares[:, 2])
