"""Heuristics for a shape's up axis and for a good viewing direction.

Most file formats do not define an up axis. The guesses here choose among y, z and -y (the
convention of depth cameras), from a uniform sample of the shape.
"""

import numpy as np
from numpy.typing import ArrayLike

from meshseg._arrays import Floats, Points, norm, unit

#: For each possible up axis, the shape's right, up and front directions as the rows of a rotation.
FRAMES = {
    "x": ((0, 1, 0), (1, 0, 0), (0, 0, -1)),
    "y": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "z": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "-x": ((0, 1, 0), (-1, 0, 0), (0, 0, 1)),
    "-y": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "-z": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
}

#: Minimum fraction of a scan's points that must lie on one plane for it to count as a floor.
_MIN_FLOOR_FRACTION = 0.1
#: Minimum fraction of a mesh's area that must face along an axis for it to count as a CAD part.
_MIN_AXIS_ALIGNED_FRACTION = 0.25
#: The least cosine between a direction and the axis that may stand for it.
_MIN_AXIS_COSINE = 0.9


def axis_along(direction: ArrayLike | None) -> str | None:
    """The key of `FRAMES` whose up is close to the unit vector, if there is one."""
    if direction is None:
        return None
    cosines = {name: np.dot(direction, frame[1]) for name, frame in FRAMES.items()}
    return next((name for name, cosine in cosines.items() if cosine > _MIN_AXIS_COSINE), None)


def guess_cloud_up(points: Points) -> str:
    """Guess a cloud's up axis, as a key of `FRAMES`, from a sample (n, 3) without outliers."""
    if _is_depth_image(points):
        return "-y"
    _, extent_y, extent_z = extent = np.ptp(points, axis=0)
    if extent_z < 0.4 * extent_y or norm(points.mean(axis=0)) > 100 * extent.max():
        return "z"  # terrain, or map coordinates far from the origin
    floor_y, floor_z = (_max_slab_fraction(points[:, axis], extent.max() / 50) for axis in (1, 2))
    if max(floor_y, floor_z) > _MIN_FLOOR_FRACTION:
        return "y" if floor_y > 1.5 * floor_z else "z"
    return _find_resting_axis(points) or _find_stable_axis(points)


def guess_mesh_up(points: Points, normals: Points) -> str:
    """Guess a mesh's up axis, as a key of `FRAMES`, from uniform surface samples (n, 3)."""
    mean_normal_yz = np.abs(normals.mean(axis=0))[1:]
    if mean_normal_yz.max() > 0.6:  # an open sheet, such as terrain
        return "-y" if _is_depth_image(points) else "yz"[mean_normal_yz.argmax()]
    is_cad_part = (np.abs(normals).max(axis=1) > 0.9999).mean() > _MIN_AXIS_ALIGNED_FRACTION
    return _find_resting_axis(points) or ("z" if is_cad_part else _find_stable_axis(points))


def level_camera_frame(normals: Points) -> Floats:
    """Tilt a depth camera's frame so that the dominant table or floor becomes horizontal.

    Takes the normals (n, 3) of a sample of the scan, and returns a rotation (3, 3) whose rows are
    right, up and front. The frame is not tilted if no such plane is found.
    """
    frame = np.array(FRAMES["-y"], float)
    vertical = normals @ frame[1]
    upward = (normals * np.sign(vertical)[:, None])[np.abs(vertical) > 0.3]
    # The first 200 upward normals are candidates. Each is supported by those within 12 degrees.
    is_inlier = upward[:200] @ upward.T > np.cos(np.radians(12))
    if is_inlier.sum(axis=1).max(initial=0) <= _MIN_FLOOR_FRACTION * len(normals):
        return frame
    up = unit(upward[is_inlier[is_inlier.sum(axis=1).argmax()]].sum(axis=0))
    right = unit(np.cross(up, frame[2]))
    return np.stack([right, up, np.cross(right, up)])


def choose_view_angles(points: Points, up: str) -> tuple[float, float]:
    """Choose the azimuth and elevation, in degrees, that show most of a shape.

    `points` (n, 3) are already rotated so that y is up, and `up` names the original up axis. Long
    shapes are seen more from the side, and low ones more from above.
    """
    width, height, length = np.ptp(points, axis=0)
    azimuth = 55.0 if length > 1.2 * width else 30.0
    if height < 0.25 * min(width, length):
        return azimuth, 48.0
    return azimuth, 32.0 if up == "z" and height < max(width, length) else 18.0


def view_axes(azimuth: float, elevation: float) -> Floats:
    """Return the rotation (3, 3) with rows right, up and toward a viewer at these degrees."""
    yaw, pitch = np.radians([azimuth, elevation])
    right = np.array([np.cos(yaw), 0, -np.sin(yaw)])
    toward = np.array([np.sin(yaw) * np.cos(pitch), np.sin(pitch), np.cos(yaw) * np.cos(pitch)])
    return np.stack([right, unit(np.cross(toward, right)), toward])


def _is_depth_image(points: Points) -> bool:
    """Whether the points fill the view frustum of a camera at the origin that looks along z."""
    near, far = np.percentile(points[:, 2], [1, 99])
    if near <= 0 or far < 1.25 * near:
        return False
    low, high = np.percentile(points[:, :2] / np.maximum(points[:, 2:], near), [1, 99], axis=0)
    return bool((low < 0).all() and (high > 0).all() and (high - low < 2.5).all())


def _max_slab_fraction(heights: Floats, thickness: float) -> float:
    """The largest fraction of the heights that fits in one interval of this thickness."""
    heights = np.sort(heights)
    ends = np.searchsorted(heights, heights + thickness, "right")
    return float((ends - np.arange(len(heights))).max() / len(heights))


def _find_resting_axis(points: Points) -> str | None:
    """The axis if the shape rests on exactly one of y = 0 and z = 0, as editors place models."""
    is_on_y, is_on_z = np.abs(points.min(axis=0))[1:] < 0.015 * np.ptp(points, axis=0)[1:]
    return None if is_on_y == is_on_z else "y" if is_on_y else "z"


def _find_stable_axis(points: Points) -> str:
    """Choose y, as most organic models do, unless the shape is far more stable with z up."""
    return "z" if _base_fraction(points, 2) > max(3 * _base_fraction(points, 1), 0.25) else "y"


def _base_fraction(points: Points, up_axis: int) -> float:
    """The fraction of the footprint's bounding box that the base spans; 0 if it would tip over."""
    heights, footprint = points[:, up_axis], np.delete(points, up_axis, axis=1)
    base = footprint[heights <= heights.min() + 0.03 * np.ptp(heights)]
    centroid = footprint.mean(axis=0)
    if (base.min(axis=0) >= centroid).any() or (base.max(axis=0) <= centroid).any():
        return 0.0
    return float(np.prod(np.ptp(base, axis=0) / np.ptp(footprint, axis=0)))
