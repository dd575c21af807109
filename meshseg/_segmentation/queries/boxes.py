"""Tight oriented bounding boxes (OBBs) of many point sets at once.

This is a local search, so a box need not have the minimum volume. It starts from the principal
axes (PCA) and from the largest faces of the convex hull. Each step rotates the box about one axis
to shrink the rectangle around the projected points. As in rotating calipers, it uses the fact that
the smallest rectangle has a side along an edge of the hull, but it tries only 16 chords:

    H. Freeman and R. Shapira, "Determining the minimum-area encasing rectangle for an arbitrary
    closed curve", Communications of the ACM, 1975.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from meshseg._arrays import Labels, Points, argmax_by, dot, mean_by, norm, perpendicular, sum_by


@dataclass(frozen=True)
class BoxSearch:
    """The tuned values of the search for a tight box."""

    #: Fraction of the diagonal that is added to each side before volumes are compared. This ranks
    #: flat boxes too, and keeps the box of a wedge aligned with its right angle.
    padding: float = 0.05
    #: Larger sets are subsampled to about this many points, plus their extreme points.
    max_hull_points: int = 2000
    #: A set is flat, and gets a 2D hull, if it is thinner than this fraction of its length.
    flatness: float = 1e-5
    #: Number of the hull's largest faces from which a search starts.
    start_faces: int = 7
    #: Degrees to either side that the successive rounds search, from coarse to fine.
    half_angles: tuple[float, ...] = (45.0, 8.0, 2.0, 0.4)


_SEARCH = BoxSearch()

#: (13, 3): one of each opposite pair of the 26 directions to a voxel's neighbours.
_DIRECTIONS = np.array(list(product((-1.0, 0.0, 1.0), repeat=3)))[:13]

#: Points that are searched in one batch, which then stays in the processor's cache.
_BATCH_POINTS = 4096


def oriented_boxes(points: Points, group: Labels, count: int) -> tuple[Points, Points, Points]:
    """Fit a box around each of `count` sets of points.

    `group` (n,) gives the set of each of the `points` (n, 3). It ascends, and no set is empty.
    Returns the centres (count, 3), the side lengths (count, 3) in descending order, and the
    matching axes (count, 3, 3) as the rows of right-handed frames.
    """
    means = mean_by(group, points, np.ones(len(points)), count)
    points = points - means[group]
    scatter = np.stack([sum_by(group, points * x[:, None], count) for x in points.T], axis=1)
    pca_axes = np.linalg.eigh(scatter)[1].transpose(0, 2, 1)[:, ::-1]  # rows, the longest first
    low, high, local = _project(points, group, pca_axes)
    local /= np.maximum(norm(high - low), 1e-300)[group, None]  # each set has a diagonal of 1

    is_flat = (high - low)[:, 2] <= _SEARCH.flatness * (high - low)[:, 0]
    sets = np.split(local, np.searchsorted(group, np.arange(1, count)))
    hulls, normals = zip(*map(_convex_hull, sets, is_flat.tolist()))
    # Hulls are padded to a power of two by repeating points, so that many can be stacked.
    sizes = np.array([1 << (len(hull) - 1).bit_length() for hull in hulls])
    rotations = np.empty((count, 3, 3))
    for size, is_flat_batch in set(zip(sizes.tolist(), is_flat.tolist())):
        alike = np.flatnonzero((sizes == size) & (is_flat == is_flat_batch))
        for batch in np.array_split(alike, min(len(alike), 1 + len(alike) * size // _BATCH_POINTS)):
            padded = np.stack([np.resize(hulls[i], (size, 3)) for i in batch])
            rotations[batch] = _search_axes(padded, np.stack([normals[i] for i in batch]))

    axes = rotations @ pca_axes
    low, high, _ = _project(points, group, axes)
    centers = means + np.einsum("ci,cij->cj", (low + high) / 2, axes)
    # Sort the axes by length, make the largest component of each positive, and fix the handedness.
    order, box = np.argsort(low - high, axis=1, kind="stable"), np.arange(count)[:, None]
    axes = axes[box, order]
    axes *= np.sign(axes[box, np.arange(3), np.abs(axes).round(4).argmax(axis=2)])[..., None]
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    return centers, (high - low)[box, order], axes


def _project(points: Points, group: Labels, axes: Points) -> tuple[Points, Points, Points]:
    """Return each set's minimum and maximum (c, 3) along its axes, and all coordinates (n, 3)."""
    starts = np.searchsorted(group, np.arange(len(axes)))
    local = np.stack([dot(points, axes[group, axis]) for axis in range(3)], axis=1)
    return np.minimum.reduceat(local, starts), np.maximum.reduceat(local, starts), local


def _convex_hull(points: Points, is_flat: bool) -> tuple[Points, Points]:
    """Return the hull's vertices, and the normals (s, 3) to start from, the last being PCA's."""
    from scipy.spatial import ConvexHull, QhullError

    normals = np.tile([0.0, 0.0, 1.0], (1 if is_flat else _SEARCH.start_faces + 1, 1))
    if len(points) > _SEARCH.max_hull_points:
        directions = np.vstack([_DIRECTIONS, _DIRECTIONS / points.std(0).clip(1e-9)])
        heights = (points @ direction for direction in directions)
        extremes = [i for height in heights for i in (height.argmin(), height.argmax())]
        points = np.vstack([points[extremes], points[:: len(points) // _SEARCH.max_hull_points]])
    if is_flat and len(points) <= 16:
        return points, normals
    with suppress(QhullError):  # the points are collinear, or nearly coplanar
        hull = ConvexHull(points[:, :2] if is_flat else points)
        if not is_flat:
            a, b, c = points[hull.simplices].transpose(1, 0, 2)
            areas, facing = norm(np.cross(b - a, c - a)), hull.equations[:, :3]
            # Triangles with the same quantised normal form one face.
            face = np.unique((facing * 200).round() @ (1, 401, 401**2), return_inverse=True)[1]
            largest = np.argsort(-np.bincount(face, areas))[: _SEARCH.start_faces]
            normals[: len(largest)] = facing[argmax_by(face, areas, face.max() + 1)[largest]]
        points = points[hull.vertices]
    return points, normals


def _search_axes(points: Points, normals: Points) -> Points:
    """Find box axes (c, 3, 3) for each set (c, m, 3), starting from its `normals` (c, s, 3)."""
    tangents, is_flat = perpendicular(normals), normals.shape[1] == 1
    axes = np.stack([tangents, np.cross(normals, tangents), normals], axis=2)  # (c, s, 3, 3)
    points = points.transpose(0, 2, 1)[:, None]  # (c, 1, 3, m)
    for half_angle in (45, *_SEARCH.half_angles[:2]):
        axes = _rotate_about_last_axis(points, axes, half_angle)
    # Keep the start with the least volume, and refine it about each of its axes in turn.
    best = (np.ptp(axes @ points, axis=3) + _SEARCH.padding).prod(axis=2).argmin(axis=1)
    axes = axes[np.arange(len(axes)), best, None]
    for half_angle in _SEARCH.half_angles[1:]:
        for _ in range(1 if is_flat else 3):
            axes = axes if is_flat else axes[:, :, [1, 2, 0]]
            axes = _rotate_about_last_axis(points, axes, half_angle)
    return axes[:, 0]


def _rotate_about_last_axis(points: Points, axes: Points, half_angle: float) -> Points:
    """Rotate frames (c, s, 3, 3) to minimise the rectangle around the points (c, 1, 3, m).

    The candidate directions are the chords between neighbouring support points, which are taken
    in five directions within `half_angle` degrees of each side's normal.
    """
    batch = axes.shape[:2]
    planar = axes[:, :, :2] @ points  # (c, s, 2, m)
    angles = np.radians(np.linspace(-half_angle, half_angle, 5) + np.array([[0], [90]])).ravel()
    heights = np.stack([np.cos(angles), np.sin(angles)], axis=1) @ planar
    support = np.concatenate([heights.argmax(axis=3), heights.argmin(axis=3)], axis=2)  # (c, s, 20)
    x, y = (np.take_along_axis(planar[:, :, axis], support, 2) for axis in (0, 1))
    chords = np.diff((x + 1j * y).reshape(*batch, 4, 5)).reshape(*batch, 16)
    # (c, s, 17): the candidate angles, of which the first leaves the frame as it is.
    trials = np.concatenate([np.zeros((*batch, 1)), np.angle(chords)], axis=2)
    cos, sin = np.cos(trials), np.sin(trials)
    rotations = np.stack([cos, sin, -sin, cos], axis=3).reshape(*trials.shape, 2, 2)
    sides = np.ptp(rotations.reshape(*batch, -1, 2) @ planar, axis=3).reshape(*trials.shape, 2)
    best = (sides + _SEARCH.padding).prod(axis=3).argmin(axis=2)
    rotation = np.take_along_axis(rotations, best[..., None, None, None], 2)[:, :, 0]
    return np.concatenate([rotation @ axes[:, :, :2], axes[:, :, 2:]], axis=2)
