"""The working copy of a cloud: withheld points are masked, and all axes have the same unit.

Longitude and latitude are converted to metres by a local equirectangular projection on the WGS 84
ellipsoid. Outputs keep the file's own coordinates. See "degrees" and "z_unit" in `Metadata`.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Points
from meshseg._progress import log
from meshseg._shapes import Cloud, Shape

#: The semi-major axis of the WGS 84 ellipsoid, in metres.
_EQUATORIAL_RADIUS = 6_378_137.0
#: The square of its first eccentricity.
_ECCENTRICITY_SQUARED = 0.00669438
#: Height over width above which a cloud with no stated units may be in degrees. A square kilometre
#: with houses, in degrees and metres, has a ratio of about 1,000.
_MIN_ASPECT_RATIO = 200
#: Such a cloud must also lie this many times its width from the origin.
_MIN_OFFSET_RATIO = 20
#: Degrees of latitude beyond which one flat projection is wrong by several percent.
_MAX_SPAN = 5
#: Approximate number of points from which the frame is chosen.
_SAMPLE_SIZE = 10_000


@dataclass(frozen=True)
class Frame:
    """The map `(point - origin) * scales` from file coordinates to axes with a common unit."""

    #: The origin, in file coordinates.
    origin: tuple[float, ...]
    #: The length of each axis's file unit, in the common unit.
    scales: tuple[float, ...]
    #: Whether x and y are angles, so that x wraps around at 360.
    degrees: bool
    #: In degrees. The file's x runs from this value to 360 more.
    west: float = -180.0

    def apply(self, points: Points) -> Points:
        """Convert (n, d) points from file coordinates to this frame."""
        offsets = points - self.origin[: points.shape[1]]
        if self.degrees:  # a survey may lie across the 180th meridian
            offsets[:, 0] -= 360 * np.round(offsets[:, 0] / 360)
        return offsets * self.scales[: points.shape[1]]

    def invert(self, points: Points) -> Points:
        """Convert (..., d) points from this frame to file coordinates."""
        axes = points.shape[-1]
        positions = points / self.scales[:axes] + self.origin[:axes]
        if self.degrees:
            x = positions[..., 0]  # a view
            x -= 360 * np.floor((x - self.west) / 360)
        return positions

    @property
    def z_scale(self) -> float:
        """The length of the file's unit of z, in the common unit."""
        return self.scales[2]


def working_shape(shape: Shape, frame: Frame | None = None) -> Shape:
    """Return the shape as the methods should see it, with its elements in the same order.

    Withheld points become NaN, and degrees become metres. Pass the same `frame` for all the tiles
    of one survey.
    """
    if not isinstance(shape, Cloud) or "frame" in shape.metadata:
        return shape
    for name, flags in shape.point_data.items():
        is_flag = name.lower() == "withheld" and flags.ndim == 1 and flags.dtype.kind in "iufb"
        if is_flag and (flags > 0).any():
            shape = replace(shape, points=np.where(flags[:, None] > 0, np.nan, shape.points))
    if frame is None:
        if (frame := choose_frame(shape)) is None:
            return shape
        _warn_of_degrees(shape, frame)
    viewpoint = shape.viewpoint
    if viewpoint is not None and shape.points.shape[1] == 3:
        viewpoint = frame.apply(np.reshape(viewpoint, (1, 3)))[0]
    points, metadata = frame.apply(shape.points), shape.metadata | {"frame": frame}
    return replace(shape, points=points, viewpoint=viewpoint, metadata=metadata)


def in_file_units(working: Shape, points: object) -> Points:
    """Convert (..., 2 or 3) positions on a working copy back to its file's coordinates."""
    positions, frame = np.asarray(points, np.float64), frame_of(working)
    return positions if frame is None else frame.invert(positions)


def in_working_units(working: Shape, points: object) -> Points:
    """Convert (n, d) positions in a file's coordinates to those of its working copy."""
    positions, frame = np.asarray(points, np.float64), frame_of(working)
    return positions if frame is None else frame.apply(positions)


def frame_of(working: Shape) -> Frame | None:
    """Return the frame of a working copy; None if it has the file's own coordinates."""
    return working.metadata.get("frame")


def choose_frame(cloud: Shape) -> Frame | None:
    """Choose the frame for a shape; None if its axes already have a common unit."""
    if not isinstance(cloud, Cloud) or "frame" in cloud.metadata:
        return None
    axes, z_unit = cloud.points.shape[1], cloud.metadata.get("z_unit", 1.0)
    if axes not in (2, 3):
        return None
    sample, stated_degrees = _sample_positions(cloud), cloud.metadata.get("degrees")
    if len(sample) and _is_geographic(sample, stated_degrees):
        return _local_metric_frame(sample, z_unit)
    if axes == 2 or z_unit == 1 or stated_degrees:
        return None
    return Frame((0, 0, 0), (1, 1, z_unit), False)


def _sample_positions(cloud: Cloud) -> Points:
    sample = cloud.points[:: len(cloud) // _SAMPLE_SIZE + 1]
    return sample[np.isfinite(sample).all(axis=1)]


def _warn_of_degrees(cloud: Cloud, frame: Frame) -> None:
    if frame.degrees and not cloud.metadata.get("degrees"):
        log.warning("x and y seem to be longitude and latitude, so they are taken as degrees")
    if frame.degrees and np.ptp(_sample_positions(cloud)[:, 1]) > _MAX_SPAN:
        log.warning(f"the points span over {_MAX_SPAN}° of latitude: project them for accuracy")


def _is_geographic(points: Points, stated_degrees: bool | None) -> bool:
    """Return whether x and y are degrees: as the file states, or else judging by the extent."""
    # A projected file often still names the geographic system that it came from.
    if not (np.abs(points[:, :2]) <= (360, 180)).all():
        return False
    if stated_degrees is not None or points.shape[1] != 3:
        return bool(stated_degrees)
    # With x and y in degrees and z in metres, a cloud is tall, narrow and far from the origin.
    *widths, height = np.ptp(points, axis=0)
    is_far = np.abs(points[0, :2]).max() > _MIN_OFFSET_RATIO * max(widths)
    return bool(is_far and min(widths) > 0 and height > max(1, _MIN_ASPECT_RATIO * max(widths)))


def _local_metric_frame(points: Points, z_unit: float) -> Frame:
    """Return a frame in metres east and north of the points' median, rounded to 0.1 degrees."""
    origin = np.quantile(points[:, :2], 0.5, axis=0, method="lower").round(1).tolist()
    # A y beyond 90 cannot be a latitude, so the two columns must be swapped.
    is_swapped = abs(origin[1]) > 90
    latitude = np.radians(np.clip(origin[not is_swapped], -89.9, 89.9))
    # Metres per degree, from the prime vertical and meridional radii of curvature.
    w_squared = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    east = np.radians(_EQUATORIAL_RADIUS / w_squared**0.5 * np.cos(latitude)).item()
    north = np.radians(_EQUATORIAL_RADIUS * (1 - _ECCENTRICITY_SQUARED) / w_squared**1.5).item()
    scales = (north, east, z_unit) if is_swapped else (east, north, z_unit)
    # Longitudes are written from -180 or from 0. Only a survey across the seam needs to wrap.
    west = origin[0] - 180
    if np.ptp(points[:, 0]) > 180:
        west = 0.0 if points[:, 0].max() > 180 else -180.0
    return Frame((*origin, 0), scales, True, west)
