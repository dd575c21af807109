"""What stands on the support or the ground: the things alone, and their upright boxes."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points, argmax_by, compact_labels, unit
from meshseg._errors import MeshsegError
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._methods import method_traits
from meshseg._options import Options
from meshseg._segmentation.facts import is_support
from meshseg._segmentation.queries.boxes import oriented_boxes
from meshseg._segmentation.record import Segmentation, Workspace, build_segmentation
from meshseg._segmentation.table import object_column
from meshseg._segmentation.units import facts_in_working_units
from meshseg._shapes import Cloud
from meshseg._shapes.subsets import subset
from meshseg._shapes.working_copy import frame_of, in_file_units

#: The columns of an upright box, in order.
_COLUMNS = ("top", "footprint_length", "footprint_width", "yaw")
#: The columns of the centre of its base, which follow.
_CENTER_COLUMNS = ("footprint_center_x", "footprint_center_y", "footprint_center_z")

#: The support's level under a thing is the median of this many of its nearest points.
_LEVEL_POINTS = 64
#: The support is thinned to about this many points for that search.
_MAX_SUPPORT_POINTS = 200_000
#: A smaller mesh of a support is flat, or a slab, so its plane gives its level.
_MIN_SCANNED_VERTICES = 500


def standing_elements(result: Segmentation) -> Indices:
    """Return the elements of the segments that stand on the support or on the ground."""
    rows = result.facts or []
    if not any(map(is_support, rows)):
        advice = "" if method_traits(result.method).finds_support else ": use the method objects"
        raise MeshsegError(f"no table, floor or ground was found to isolate things from{advice}")
    elements = np.flatnonzero(np.array([*("on" in row for row in rows), False])[result.labels])
    if len(elements) == 0:
        raise MeshsegError("nothing stands on the support, so there is nothing to isolate")
    return elements


def isolate_segments(result: Segmentation) -> Segmentation:
    """Return the segmentation of only what stands on the support, with its names and colours."""
    elements = standing_elements(result)
    assert result.facts is not None
    support = next(filter(is_support, result.facts))
    table = replace(result.table, centers=None, colors=result.colors)
    table = replace(table, facts=object_column(result.facts))
    work = Workspace(subset(result.shape, elements), Options())
    details = {"support": support["parameters"]} if "parameters" in support else {}
    return build_segmentation(work, result.labels[elements], table, details=details)


def support_normal(result: Segmentation) -> Floats | None:
    """Return the direction (3,) that is up from the support or the ground; None without one."""
    plane = _support_plane(result)
    return None if plane is None else plane[1]


def upright_boxes(result: Segmentation, points: Points, labels: Labels) -> dict[str, Floats]:
    """Measure each segment's box that stands on the support; no columns if there is no support.

    `points` (n, 3) are in working units, and sorted by their `labels` (n,).
    """
    if (plane := _support_plane(result)) is None or len(points) == 0:
        return {}
    origin, up = plane
    # The rows are the direction of yaw 0, that of yaw 90, and up.
    first = np.eye(3)[int(abs(up[0]) > 0.9)]
    first = unit(first - (first @ up) * up)
    axes = np.stack([first, np.cross(up, first), up])
    local, (group, used) = (points - origin) @ axes.T, compact_labels(labels)
    centers, sides, box_axes = oriented_boxes(local * (1, 1, 0), group, len(used))

    is_base = np.array([is_support(row) for row in result.facts or [{}] * result.k])
    base = local[is_base[labels]]
    if len(base) > (0 if isinstance(result.shape, Cloud) else _MIN_SCANNED_VERTICES):
        centers[:, 2] = _level_under(base, centers, isinstance(result.shape, Cloud))
    tops = local[argmax_by(group, local[:, 2], len(used)), 2] - centers[:, 2]
    frame = frame_of(result.work.working_copy)
    tops = np.where(is_base[used], 0, tops) / (frame.z_scale if frame else 1)
    yaws = np.degrees(np.arctan2(box_axes[:, 0, 1], box_axes[:, 0, 0]))
    centers = in_file_units(result.work.working_copy, origin + centers @ axes)
    columns = np.full((result.k, len(_COLUMNS + _CENTER_COLUMNS)), np.nan)
    columns[used] = np.c_[tops, sides[:, :2], 90 - (90 - yaws.round(9)) % 180, centers]
    return dict(zip(_COLUMNS + _CENTER_COLUMNS, columns.T))


def _support_plane(result: Segmentation) -> tuple[Floats, Floats] | None:
    """Return a point and the normal, in working units. The ground's plane is z = 0."""
    row: dict[str, Any] | None = next(filter(is_support, result.facts or ()), None)
    if row is None and "support" in result.details:  # see `isolate_segments`
        row = {"parameters": result.details["support"]}
    if row is None:
        return None
    if "parameters" not in row:
        return np.zeros(3), np.array([0.0, 0.0, 1.0])
    plane = facts_in_working_units([row], result.work.working_copy)[0]["parameters"]
    return np.array(plane["point"], float), unit(np.array(plane["normal"], float))


def _level_under(base: Points, centers: Points, is_cloud: bool) -> Floats:
    """Return the height (c,) of the support's points near each centre, since a floor may sag."""
    base = base[:: 1 + len(base) // _MAX_SUPPORT_POINTS]
    ranks = range(1, min(_LEVEL_POINTS, len(base)) + 1)
    heights = base[build_kdtree(base[:, :2]).query(centers[:, :2], ranks)[1], 2]
    # A mesh may be a slab, half of whose vertices are on its underside.
    return np.quantile(heights, 0.5 if is_cloud else 0.75, axis=1)
