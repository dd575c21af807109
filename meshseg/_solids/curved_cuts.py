"""Cuts a solid along the zero level set of a harmonic field, where no plane fits a border.

The solid is voxelised around the segment. Voxels on the segment's surface are pulled toward +1,
and those on other segments toward -1. Laplace's equation interpolates between them inside the
solid, and surface nets extract the zero level set as a closed cutter.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Mask, Points, concatenated_ranges, unique
from meshseg._geometry.surface_nets import extract_isosurface
from meshseg._solids.bodies import Body
from meshseg._solids.booleans import Solid, to_solid


@dataclass(frozen=True)
class HarmonicCut:
    """The resolution and smoothness of a curved cut."""

    #: Number of voxels in the grid around a segment. It bounds the time of one cut.
    voxel_count: int = 200_000
    #: Weight of the boundary value at a surface voxel, relative to 1 between adjacent voxels.
    boundary_weight: float = 2.0
    #: Standard deviation of the Gaussian blur that hides the voxels' steps, in voxels.
    blur: float = 1.0


CUT = HarmonicCut()


def build_cutter(body: Body, label: int, face_id: int, refinement: float) -> Solid | None:
    """Return a solid that encloses the segment's part of the body, or None if that is empty.

    `refinement` multiplies the number of voxels.
    """
    from scipy.ndimage import distance_transform_edt, gaussian_filter

    vertices = body.vertices[unique(body.triangles[body.labels == label])]
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    margin = 0.3 * np.median(high - low) + 0.03 * (high - low).max()
    step = ((high - low + 2 * margin).prod() / (CUT.voxel_count * refinement)) ** (1 / 3)
    low = low - margin - 2.31 * step  # an odd fraction keeps grid points off axis-aligned faces
    shape = tuple(((high + margin - low) / step).astype(int) + 4)
    corners = ((body.vertices - low) / step)[body.triangles]  # (t, 3, 3), in voxels
    is_near = (corners.max(axis=1) > 0).all(axis=1) & (corners.min(axis=1) < shape).all(axis=1)

    # Each surface voxel's target is the mean of its samples: +1 on the segment, -1 on others.
    points, face = body.sample(np.flatnonzero(is_near & (body.labels >= 0)), step / 2.2, 500_000)
    coordinates = np.rint((points - low) / step).astype(int)
    is_in_grid = ((coordinates >= 0) & (coordinates < shape)).all(axis=1)
    voxel = np.ravel_multi_index(coordinates[is_in_grid].T, shape)
    signs = 2.0 * (body.labels[face[is_in_grid]] == label) - 1
    counts = np.bincount(voxel, None, np.prod(shape)).reshape(shape)
    targets = np.bincount(voxel, signs, counts.size).reshape(shape) / counts.clip(1)
    weights = CUT.boundary_weight * np.minimum(counts / 4, 1)
    is_inside = _voxelize(corners, shape) | (counts > 0)
    is_border = np.pad(np.zeros(np.subtract(shape, 2), bool), 1, constant_values=True)
    weights[is_border], targets[is_border] = CUT.boundary_weight, -1
    field = _solve_laplace(is_inside, weights, targets)

    # Extend the field a few voxels outside the solid, and then make the level set close.
    distance, nearest = distance_transform_edt(~is_inside, return_indices=True)
    field = gaussian_filter(field[tuple(nearest)], CUT.blur, mode="nearest")
    field = np.minimum(field, 3.5 - distance)
    field[is_border] = -1
    if not (field > 0).any():
        return None
    vertices, triangles = extract_isosurface(field)
    return to_solid(low + vertices * step, triangles, face_id)


def _voxelize(corners: Points, shape: tuple[int, ...]) -> Mask:
    """Which grid points are inside closed triangles (t, 3, 3), by winding numbers along z."""
    low = np.ceil(corners[:, :, :2].min(axis=1)).clip(0, shape[:2]).astype(int)
    extent = np.ceil(corners[:, :, :2].max(axis=1)).clip(0, shape[:2]).astype(int) - low
    counts = extent.prod(axis=1)
    # One row per pair of a triangle and a grid column (x, y) in its bounding box.
    face = np.repeat(np.arange(len(counts)), counts)
    column = low[face] + np.stack(
        np.divmod(concatenated_ranges(0 * counts, counts), extent[face, 1]), axis=1
    )
    x, y = (corners[face, :, axis] - column[:, axis, None] for axis in (0, 1))
    # Unnormalised barycentric coordinates of the column in the projected triangle.
    weights = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - y[:, [1, 2, 0]] * x[:, [2, 0, 1]]
    is_hit = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
    weights, total = weights[is_hit], weights[is_hit].sum(axis=1)
    z = np.ceil((weights * corners[face[is_hit], :, 2]).sum(axis=1) / total).clip(0, shape[2])
    crossings = np.zeros((*shape[:2], shape[2] + 1))
    np.add.at(crossings, (*column[is_hit].T, z.astype(int)), -np.sign(total))
    return np.cumsum(crossings, axis=2)[..., :-1] > 0


def _solve_laplace(is_inside: Mask, weights: Floats, targets: Floats) -> Floats:
    """Solve (L + W) f = W targets on the inside voxels, by conjugate gradients. f is 0 outside."""
    from scipy.sparse import csr_matrix, diags
    from scipy.sparse.linalg import cg

    count = int(is_inside.sum())
    number = np.where(is_inside, np.cumsum(is_inside).reshape(is_inside.shape), 0)  # from 1
    views = [np.moveaxis(number, axis, 0) for axis in range(3)]
    pairs = np.hstack([[view[1:].ravel(), view[:-1].ravel()] for view in views])
    pairs = pairs[:, pairs.min(axis=0) > 0] - 1  # (2, links): adjacent inside voxels
    links = csr_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
    # A faint pull toward -1 keeps the system regular where no surface voxel constrains it.
    diagonal = np.bincount(pairs.ravel(), None, count) + weights[is_inside] + 1e-6
    system, field = diags(diagonal) - links - links.T, np.zeros(is_inside.shape)
    right_side = (weights * targets)[is_inside] - 1e-6
    field[is_inside] = cg(system, right_side, rtol=1e-3, maxiter=300, M=diags(1 / diagonal))[0]
    return field
