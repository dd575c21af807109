"""Isosurface extraction by naive surface nets.

Gibson, "Constrained Elastic Surface Nets", MICCAI 1998. Here each vertex is placed at the mean of
its cell's edge crossings, with no relaxation.
"""

from itertools import product

import numpy as np

from meshseg._arrays import Floats, Indices, Mask, Points


def surface_net(is_inside: Mask) -> tuple[Indices, Indices]:
    """Build the connectivity of the surface around the true entries of a 3D grid.

    Returns the grid cells (v, 3) that the surface crosses, and a quad (q, 4) of those cells around
    each crossed grid edge.
    """
    quads = []
    for axis in range(3):
        u, v = np.eye(3, dtype=int)[[(axis + 1) % 3, (axis + 2) % 3]]
        edges = np.argwhere(np.diff(is_inside, axis=axis))
        ring = edges[:, None] - np.array([u + v, v, 0 * u, u])
        quads.append(np.where(is_inside[tuple(edges.T)][:, None, None], ring, ring[:, ::-1]))
    keys = np.ravel_multi_index(tuple(np.concatenate(quads).reshape(-1, 3).T), is_inside.shape)
    cells, corners = np.unique(keys, return_inverse=True)
    return np.stack(np.unravel_index(cells, is_inside.shape), axis=1), corners.reshape(-1, 4)


def extract_isosurface(values: Floats) -> tuple[Points, Indices]:
    """Extract the closed surface around the positive `values` of a 3D grid.

    The outermost values must not be positive. Returns vertices (v, 3), in grid steps, and triangles
    (t, 3).
    """
    cells, quads = surface_net(values > 0)
    corners = list(product((0, 1), repeat=3))
    value_at = {corner: values[tuple((cells + corner).T)] for corner in corners}
    sums, counts = np.zeros(cells.shape), np.zeros(len(cells))
    # Accumulate the linearly interpolated zero crossings on the 12 edges of each cell.
    for start, step in product(corners, np.eye(3, dtype=int)):
        if (end_value := value_at.get(tuple(start + step))) is not None:
            crossed = np.flatnonzero((value_at[start] > 0) != (end_value > 0))
            fraction = value_at[start][crossed] / (value_at[start][crossed] - end_value[crossed])
            sums[crossed] += start + fraction.clip(0.01, 0.99)[:, None] * step
            counts[crossed] += 1
    return cells + sums / counts[:, None], quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
