"""Guesses which way is up, and where to look from. Most files do not say."""

import numpy as np

from meshseg._arrays import Floats, norm, unit

#: For each axis that can be up, the rows are the shape's right, up and front.
FRAMES = {
    "x": ((0, 1, 0), (1, 0, 0), (0, 0, -1)),
    "y": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "z": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "-x": ((0, 1, 0), (-1, 0, 0), (0, 0, 1)),
    "-y": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "-z": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
}

#: A floor holds at least this share of a scan, in a slab of 2% of the scan's size.
_FLOOR = 0.1
#: A machined part has at least this share of its area square to the axes.
_MACHINED = 0.25


def is_depth_frame(points: Floats) -> bool:
    """Whether the points fill the view of a camera at the origin that looks along z."""
    near, far = np.percentile(points[:, 2], [1, 99])
    if near <= 0 or far < 1.25 * near:
        return False
    low, high = np.percentile(points[:, :2] / np.maximum(points[:, 2:], near), [1, 99], axis=0)
    return bool((low < 0).all() and (high > 0).all() and (high - low < 2.5).all())


def levelled(normals: Floats) -> Floats:
    """The frame of a depth camera, tilted so that the table or floor that it sees is level."""
    frame = np.array(FRAMES["-y"], float)
    lifts = normals @ frame[1]
    lying = (normals * np.sign(lifts)[:, None])[np.abs(lifts) > 0.3]
    alike = lying[:200] @ lying.T > np.cos(np.radians(12))
    if alike.sum(axis=1).max(initial=0) <= _FLOOR * len(normals):
        return frame
    up = unit(lying[alike[alike.sum(axis=1).argmax()]].sum(axis=0))
    right = unit(np.cross(up, frame[2]))
    return np.stack([right, up, np.cross(right, up)])


def cloud_up(points: Floats) -> str:
    """The up axis of a cloud, from an even sample of it without strays."""
    if is_depth_frame(points):
        return "-y"
    _, depth, height = extent = np.ptp(points, axis=0)
    floor_y, floor_z = (_fullest_slab(points[:, axis], extent.max() / 50) for axis in (1, 2))
    if height < 0.4 * depth or norm(points.mean(axis=0)) > 100 * extent.max():
        return "z"  # land, or map coordinates
    if max(floor_y, floor_z) > _FLOOR:
        return "y" if floor_y > 1.5 * floor_z else "z"
    return _resting_axis(points) or _standing_axis(points)


def mesh_up(points: Floats, normals: Floats) -> str:
    """The up axis of a mesh, from places spread evenly over its area, and the normals there."""
    facing = np.abs(normals.mean(axis=0))
    if facing[1:].max() > 0.6:  # one sheet, such as land
        return "-y" if is_depth_frame(points) else "yz"[facing[1:].argmax()]
    machined = (np.abs(normals).max(axis=1) > 0.9999).mean() > _MACHINED
    return _resting_axis(points) or ("z" if machined else _standing_axis(points))


def best_angles(points: Floats, up: str) -> tuple[float, float]:
    """The azimuth and elevation, in degrees, that show most of these upright points."""
    width, height, length = np.ptp(points, axis=0)
    azimuth = 55.0 if length > 1.2 * width else 30.0
    if height < 0.25 * min(width, length):
        return azimuth, 48.0
    return azimuth, 32.0 if up == "z" and height < max(width, length) else 18.0


def view_axes(azimuth: float, elevation: float) -> Floats:
    """(3, 3): the rows point right, up and toward a viewer who stands at these angles."""
    a, e = np.radians([azimuth, elevation])
    right = np.array([np.cos(a), 0, -np.sin(a)])
    toward = np.array([np.sin(a) * np.cos(e), np.sin(e), np.cos(a) * np.cos(e)])
    return np.stack([right, unit(np.cross(toward, right)), toward])


def _fullest_slab(values: Floats, thickness: float) -> float:
    values = np.sort(values)
    ends = np.searchsorted(values, values + thickness, "right")
    return float((ends - np.arange(len(values))).max() / len(values))


def _resting_axis(points: Floats) -> str | None:
    """The one axis on whose zero the shape rests, as modellers and slicers place things."""
    y, z = np.abs(points.min(axis=0))[1:] < 0.015 * np.ptp(points, axis=0)[1:]
    return None if y == z else "y" if y else "z"


def _standing_axis(points: Floats) -> str:
    """y, which most figures use, unless the shape would stand far more firmly on z."""
    return "z" if _stance(points, 2) > max(3 * _stance(points, 1), 0.25) else "y"


def _stance(points: Floats, axis: int) -> float:
    """The share of its outline's box that the shape's feet span; 0 if it would tip over."""
    heights, plan = points[:, axis], np.delete(points, axis, axis=1)
    feet = plan[heights <= heights.min() + 0.03 * np.ptp(heights)]
    middle = plan.mean(axis=0)
    if (feet.min(axis=0) >= middle).any() or (feet.max(axis=0) <= middle).any():
        return 0.0
    return float(np.prod(np.ptp(feet, axis=0) / np.ptp(plan, axis=0)))
