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
    #: With more segments than this, each is smaller, and gets fewer voxels of about the same size.
    full_detail_segments: int = 8
    #: Fewest voxels in a grid, which puts about 12 across a round segment.
    min_voxel_count: int = 8000
    #: Voxels are no finer than this fraction of the model's size, about the width of a nozzle.
    min_step: float = 0.004
    #: A tiny segment still gets this many voxels, however fine they are.
    min_tiny_voxel_count: int = 2500
    #: Weight of the boundary value at a surface voxel, relative to 1 between adjacent voxels.
    boundary_weight: float = 2.0
    #: Standard deviation of the Gaussian blur that hides the voxels' steps, in voxels.
    blur: float = 1.0


CUT = HarmonicCut()


def voxel_budget(members: int, k: int) -> float:
    """Return the number of voxels for cutting off this many of a model's k segments at once."""
    per_segment = CUT.voxel_count * (CUT.full_detail_segments / k) ** 1.5
    return min(max(per_segment, CUT.min_voxel_count) * members**0.6, CUT.voxel_count)


def build_cutter(
    body: Body, label: int, face_id: int, voxels: float, size: float, refinement: float
) -> Solid | None:
    """Return a solid that encloses the segment's part of the body, or None if that is empty.

    The grid has at most about `voxels * refinement` voxels. `size` is the model's length.
    """
    from scipy.ndimage import distance_transform_edt, gaussian_filter

    vertices = body.vertices[unique(body.triangles[body.labels == label])]
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    margin = 0.3 * np.median(high - low) + 0.03 * (high - low).max()
    volume = (high - low + 2 * margin).prod()
    voxels = np.clip(volume / (CUT.min_step * size) ** 3, CUT.min_tiny_voxel_count, voxels)
    step = (volume / (voxels * refinement)) ** (1 / 3)
    low = low - margin - 2.31 * step  # an odd fraction keeps grid points off axis-aligned faces
    shape = tuple(((high + margin - low) / step).astype(int) + 4)
    high = low + step * np.array(shape)
    near = body.triangles_in(low, high)
    below = body.triangles_in(np.r_[low[:2], -np.inf], high)  # these decide what is inside
    corners = (body.vertices[body.triangles[below]] - low) / step  # (t, 3, 3), in voxels

    # Each surface voxel's target is the mean of its samples: +1 on the segment, -1 on others.
    points, face = body.sample(near[body.labels[near] >= 0], step / 2.2, 500_000)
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
    from scipy.sparse import csr_matrix
    from scipy.sparse.linalg import cg

    padded, count = np.pad(is_inside, 1), int(is_inside.sum())
    number, voxels = np.full(padded.size, -1, np.int32), np.flatnonzero(padded)
    number[voxels] = np.arange(count)
    x, y = padded[0].size, padded.shape[2]
    # (count, 7): each inside voxel's neighbours, or -1, with the voxel itself in the middle.
    stencil = number[voxels[:, None] + np.array([-x, -y, -1, 0, 1, y, x])]
    is_entry = stencil >= 0
    lengths = is_entry.sum(axis=1)
    # A faint pull toward -1 keeps the system regular where no surface voxel constrains it.
    scale = ((lengths - 1 + weights[is_inside] + 1e-6) ** -0.5).astype(np.float32)
    # Scaling to a unit diagonal is Jacobi preconditioning.
    entries = -scale[:, None] * scale[stencil]
    entries[:, 3] = 1
    rows = entries[is_entry], stencil[is_entry], np.r_[0, np.cumsum(lengths)]
    right_side = scale * ((weights * targets)[is_inside] - 1e-6).astype(np.float32)
    solution = cg(csr_matrix(rows, (count, count)), right_side, rtol=1e-3, maxiter=300)[0]
    field = np.zeros(is_inside.shape)
    field[is_inside] = scale * solution
    return field
