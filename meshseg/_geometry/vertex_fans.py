"""Splits the vertices of a triangle mesh so that each has a single fan of triangles.

Sides and corners are both numbered 3 * triangle + corner. A side starts at its corner.
"""

import numpy as np

from meshseg._arrays import Indices, components_from_pairs


def next_side(sides: Indices) -> Indices:
    """Return the side that follows each of these within its triangle."""
    return sides + 1 - 3 * (sides % 3 == 2)


def split_vertex_fans(triangles: Indices, side_pairs: Indices) -> tuple[Indices, Indices]:
    """Cut a mesh open along every edge except `side_pairs` (e, 2), which are opposite sides.

    Returns the original vertex (v,) of each new vertex, and the re-indexed triangles (t, 3).
    """
    a, b = side_pairs.T
    fan = components_from_pairs(triangles.size, np.r_[a, next_side(a)], np.r_[next_side(b), b])
    vertex = np.empty(fan.max() + 1, np.int64)
    vertex[fan] = triangles.ravel()
    return vertex, fan.reshape(-1, 3)
