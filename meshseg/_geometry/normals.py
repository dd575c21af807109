"""Point normals by principal component analysis (PCA) of each point's neighbourhood.

Hoppe, DeRose, Duchamp, McDonald and Stuetzle, "Surface Reconstruction from Unorganized Points",
SIGGRAPH 1992. The normals are not oriented here.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Points, dot, unit
from meshseg._threads import map_slices

#: Few enough points that their neighbourhoods stay in the CPU cache.
_POINTS_PER_JOB = 8192


def pca_normals(points: Points, neighbors: Indices) -> tuple[Floats, Floats]:
    """Estimate unit normals (n, 3) of arbitrary sign, and roughness (n,), from `neighbors` (n, c).

    Each plane is fitted to a point and its neighbours. Roughness is the square root of the smallest
    eigenvalue over the middle one. It is 0 on a plane, and 1 in foliage or along a line, where the
    normal is meaningless.
    """
    normals, roughness = np.empty((len(points), 3)), np.empty(len(points))
    columns = np.ascontiguousarray(points.T, np.float64)

    def fit(rows: slice) -> None:
        indices = neighbors[rows].T.astype(np.intp, order="C")
        offsets = [column.take(indices) - column[rows] for column in columns]  # each (c, rows)
        sums = [offset.sum(axis=0) for offset in offsets]
        scatter = np.empty((3, 3, indices.shape[1]))
        for i, j in zip(*np.triu_indices(3)):
            products = np.einsum("cn,cn->n", offsets[i], offsets[j])
            scatter[i, j] = scatter[j, i] = products - sums[i] * sums[j] / (len(indices) + 1)
        normals[rows], roughness[rows] = least_variance_axes(scatter.transpose(2, 0, 1))

    map_slices(fit, len(points), _POINTS_PER_JOB)
    return normals, roughness


def least_variance_axes(scatter: Floats) -> tuple[Floats, Floats]:
    """Return the axis of least variance (n, 3) and the roughness (n,) of matrices (n, 3, 3).

    The eigenvalues come from the trigonometric solution of the characteristic cubic, which is many
    times faster than LAPACK (Smith, "Eigenvalues of a Symmetric 3 × 3 Matrix", Communications of
    the ACM, 1961).
    """
    trace = np.maximum(np.einsum("nii->n", scatter), 1e-300)
    xx, xy, xz, yy, yz, zz = (scatter[:, i, j] / trace for i, j in zip(*np.triu_indices(3)))
    a, b, c = xx - 1 / 3, yy - 1 / 3, zz - 1 / 3
    radius = np.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6) + 1e-30
    determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
    angle = np.arccos(np.clip(determinant / (2 * radius * radius * radius), -1, 1)) / 3
    smallest = 1 / 3 + 2 * radius * np.cos(angle + 2 * np.pi / 3)
    middle = 2 / 3 - smallest - 2 * radius * np.cos(angle)

    # Each row of the adjugate of (scatter - smallest I) is parallel to the eigenvector. The longest
    # row is the most accurate.
    a, b, c = xx - smallest, yy - smallest, zz - smallest
    aa, bb, cc = b * c - yz * yz, a * c - xz * xz, a * b - xy * xy
    ab, ac, bc = xz * yz - xy * c, xy * yz - xz * b, xy * xz - a * yz
    row = np.where((aa >= bb) & (aa >= cc), 0, 1 + (cc > bb))
    axes = np.stack([row.choose(each) for each in ((aa, ab, ac), (ab, bb, bc), (ac, bc, cc))], 1)
    roughness = np.sqrt(np.clip(smallest / np.maximum(middle, 1e-12), 0, 1))

    # Use LAPACK where the smallest eigenvalue is repeated, as it is for collinear points.
    degenerate = (middle - smallest < 1e-7) | (dot(axes, axes) == 0) | (trace < 1e-299)
    axes[degenerate], roughness[degenerate] = np.linalg.eigh(scatter[degenerate])[1][:, :, 0], 1
    return unit(axes), roughness
