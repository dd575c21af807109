"""The plane that best fits each point's neighbourhood."""

import numpy as np

from meshseg._arrays import Floats, Ints, dot, unit
from meshseg._threads import in_slices

#: Points a job: few enough that their neighbourhoods stay in the processor's cache.
_SLICE = 8192


def pca_normals(points: Floats, neighbors: Ints) -> tuple[Floats, Floats]:
    """Unit normals (n, 3) of arbitrary sign, and roughness (n,), from the neighbours (n, c).

    A point counts among its own neighbours. Roughness is the least spread over the middle one, as
    lengths: 0 on a plane, and 1 in foliage or along a line, where the normal says nothing.
    """
    normals, roughness = np.empty((len(points), 3)), np.empty(len(points))
    columns = np.ascontiguousarray(points.T, np.float64)

    def fit(rows: slice) -> None:
        around = neighbors[rows].T.astype(np.intp, order="C")
        offsets = [column.take(around) - column[rows] for column in columns]  # each (c, rows)
        sums = [offset.sum(axis=0) for offset in offsets]
        scatter = np.empty((3, 3, around.shape[1]))
        for i, j in zip(*np.triu_indices(3)):
            products = np.einsum("cn,cn->n", offsets[i], offsets[j])
            scatter[i, j] = scatter[j, i] = products - sums[i] * sums[j] / (len(around) + 1)
        normals[rows], roughness[rows] = thinnest_axes(scatter.transpose(2, 0, 1))

    in_slices(fit, len(points), _SLICE)
    return normals, roughness


def thinnest_axes(scatter: Floats) -> tuple[Floats, Floats]:
    """For scatter matrices (n, 3, 3): the unit axis of least spread (n, 3), and the roughness (n,).

    The eigenvalues come from the cubic's closed form, many times faster than from LAPACK.
    """
    trace = np.maximum(np.einsum("nii->n", scatter), 1e-300)
    xx, xy, xz, yy, yz, zz = (scatter[:, i, j] / trace for i, j in zip(*np.triu_indices(3)))
    a, b, c = xx - 1 / 3, yy - 1 / 3, zz - 1 / 3
    radius = np.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6) + 1e-30
    determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
    angle = np.arccos(np.clip(determinant / (2 * radius * radius * radius), -1, 1)) / 3
    least = 1 / 3 + 2 * radius * np.cos(angle + 2 * np.pi / 3)
    middle = 2 / 3 - least - 2 * radius * np.cos(angle)

    # Each row of the adjugate of (scatter - least) lies along the axis; the longest is the surest.
    a, b, c = xx - least, yy - least, zz - least
    aa, bb, cc = b * c - yz * yz, a * c - xz * xz, a * b - xy * xy
    ab, ac, bc = xz * yz - xy * c, xy * yz - xz * b, xy * xz - a * yz
    row = np.where((aa >= bb) & (aa >= cc), 0, 1 + (cc > bb))
    axes = np.stack([row.choose(each) for each in ((aa, ab, ac), (ab, bb, bc), (ac, bc, cc))], 1)
    roughness = np.sqrt(np.clip(least / np.maximum(middle, 1e-12), 0, 1))

    lines = np.flatnonzero((middle - least < 1e-7) | (dot(axes, axes) == 0) | (trace < 1e-299))
    axes[lines], roughness[lines] = np.linalg.eigh(scatter[lines])[1][:, :, 0], 1
    return unit(axes), roughness
