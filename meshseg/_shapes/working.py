"""A shape as the methods should see it. Outputs keep the file's own.

A cloud's `metadata["degrees"]` says whether x and y are longitude and latitude, and its
`metadata["z_unit"]` is the length of z's unit in that of x and y, or in metres for degrees.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._progress import log
from meshseg._shapes import Cloud, Shape

#: WGS 84: the equator's radius in metres, and the square of the eccentricity.
_RADIUS, _ECCENTRICITY = 6_378_137.0, 0.00669438

#: A cloud that does not say is in degrees if it is this many times as tall as it is wide, and
#: that many times its width from the origin. A square kilometre with houses is 1,000 times as tall.
_NEEDLE, _AWAY = 200, 20

#: Degrees of latitude. Over more, one flat map is wrong by several percent.
_WIDEST = 5


@dataclass(frozen=True)
class Frame:
    """From a file's coordinates to ones whose axes share a unit: `(point - origin) * scales`."""

    origin: tuple[float, ...]
    scales: tuple[float, ...]
    degrees: bool

    def applied(self, points: Floats) -> Floats:
        """The points in this frame."""
        moved = points - self.origin
        if self.degrees:  # a survey may lie across the 180th meridian
            moved[:, 0] -= 360 * np.round(moved[:, 0] / 360)
        return moved * self.scales


def working_shape(shape: Shape, frame: Frame | None = None) -> Shape:
    """The same elements, where a withheld point has no position, and degrees are metres.

    The tiles of one survey are given one `frame`.
    """
    if not isinstance(shape, Cloud) or "frame" in shape.metadata:
        return shape
    for name, flags in shape.point_data.items():
        is_flag = name.lower() == "withheld" and flags.ndim == 1 and flags.dtype.kind in "iufb"
        if is_flag and (flags > 0).any():
            shape = replace(shape, points=np.where(flags[:, None] > 0, np.nan, shape.points))
    if (frame := frame or _frame_of(shape)) is None:
        return shape
    viewpoint = shape.viewpoint
    if viewpoint is not None and shape.points.shape[1] == 3:
        viewpoint = frame.applied(np.reshape(viewpoint, (1, 3)))[0]
    metadata = shape.metadata | {"frame": frame}
    return replace(
        shape, points=frame.applied(shape.points), viewpoint=viewpoint, metadata=metadata
    )


def in_file_units(seen: Shape, points: Any) -> Floats:
    """Positions (..., 2 or 3) on a `working_shape`, in the coordinates of its file."""
    points, frame = np.asarray(points, np.float64), seen.metadata.get("frame")
    if frame is None:
        return points
    return points / frame.scales[: points.shape[-1]] + frame.origin[: points.shape[-1]]


def _frame_of(cloud: Cloud) -> Frame | None:
    axes, z_unit = cloud.points.shape[1], cloud.metadata.get("z_unit", 1.0)
    if axes not in (2, 3):
        return None
    some = cloud.points[:: len(cloud) // 10_000 + 1]
    some = some[np.isfinite(some).all(axis=1)]
    stated = cloud.metadata.get("degrees")
    if len(some) and (stated or (stated is None and _is_needle(some))) and _on_globe(some):
        if not stated:
            log.warning("x and y seem to be longitude and latitude, so they are taken as degrees")
        return _around(some, z_unit)
    if axes == 2 or z_unit == 1 or stated:
        return None
    return Frame((0, 0, 0), (1, 1, z_unit), False)


def _on_globe(points: Floats) -> bool:
    """Whether x and y can be degrees. Files often keep the system that they were projected from."""
    return bool((np.abs(points[:, :2]) <= (360, 180)).all())


def _is_needle(points: Floats) -> bool:
    if points.shape[1] != 3:
        return False
    *plan, height = np.ptp(points, axis=0)
    away = np.abs(points[0, :2]).max() > _AWAY * max(plan)
    return bool(away and min(plan) > 0 and height > max(1, _NEEDLE * max(plan)))


def _around(points: Floats, z_unit: float) -> Frame:
    """Metres east and north of a round place among the points."""
    origin = np.quantile(points[:, :2], 0.5, axis=0, method="lower").round(1).tolist()
    if np.ptp(points[:, 1]) > _WIDEST:
        log.warning(f"the points span over {_WIDEST}° of latitude: project them for true distances")
    # Beyond 90 the columns are the other way round, and y is the longitude.
    swapped = abs(origin[1]) > 90
    latitude = np.radians(np.clip(origin[not swapped], -89.9, 89.9))
    squeeze = 1 - _ECCENTRICITY * np.sin(latitude) ** 2
    east = np.radians(_RADIUS / squeeze**0.5 * np.cos(latitude)).item()
    north = np.radians(_RADIUS * (1 - _ECCENTRICITY) / squeeze**1.5).item()
    scales = (north, east, z_unit) if swapped else (east, north, z_unit)
    return Frame((*origin, 0)[: points.shape[1]], scales[: points.shape[1]], True)
