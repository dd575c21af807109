"""The surface where values on a grid change sign, as a closed mesh."""

from itertools import product

import numpy as np

from meshseg._arrays import Floats, Ints, Mask


def surface_net(inside: Mask) -> tuple[Ints, Ints]:
    """The grid cells that the surface crosses, and a quad of them round each crossed grid edge."""
    quads = []
    for axis in range(3):
        u, v = np.eye(3, dtype=int)[[(axis + 1) % 3, (axis + 2) % 3]]
        edges = np.argwhere(np.diff(inside, axis=axis))
        ring = edges[:, None] - np.array([u + v, v, 0 * u, u])
        quads.append(np.where(inside[tuple(edges.T)][:, None, None], ring, ring[:, ::-1]))
    keys = np.ravel_multi_index(tuple(np.concatenate(quads).reshape(-1, 3).T), inside.shape)
    cells, corners = np.unique(keys, return_inverse=True)
    return np.stack(np.unravel_index(cells, inside.shape), axis=1), corners.reshape(-1, 4)


def zero_surface(values: Floats) -> tuple[Floats, Ints]:
    """Vertices, in grid steps, and triangles round what is positive. The grid's rim must not be."""
    cells, quads = surface_net(values > 0)
    corners = list(product((0, 1), repeat=3))
    at = {corner: values[tuple((cells + corner).T)] for corner in corners}
    sums, counts = np.zeros(cells.shape), np.zeros(len(cells))
    for start, step in product(corners, np.eye(3, dtype=int)):
        if (there := at.get(tuple(start + step))) is not None:
            crossed = np.flatnonzero((at[start] > 0) != (there > 0))
            share = at[start][crossed] / (at[start][crossed] - there[crossed])
            sums[crossed] += start + share.clip(0.01, 0.99)[:, None] * step
            counts[crossed] += 1
    return cells + sums / counts[:, None], quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
