"""Reader for E57 (ASTM E2807), the exchange format of terrestrial laser scanners.

A file holds one or more scans, each in its own frame. They are transformed by their poses and
joined into one cloud. The library libE57Format runs in a child process, so that a crash on a
damaged file cannot end this one.
"""

import os
import re
from typing import Any

import numpy as np

from meshseg._arrays import Array, Floats, Mask
from meshseg._errors import EmptyInputError, MeshsegError
from meshseg._extras import check_installed, require
from meshseg._io.columns import take_columns
from meshseg._io.isolation import run_isolated
from meshseg._io.losses import quote_names, report_loss
from meshseg._io.memory import check_memory
from meshseg._io.plain_file import plain_file
from meshseg._io.source import Source
from meshseg._shapes import Cloud
from meshseg._shapes.attributes import concatenate_clouds
from meshseg._shapes.materials import color_data
from meshseg._shapes.metadata import Metadata

# The standard's names for the fields of a point.
_CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
_SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
_RGB = ("colorRed", "colorGreen", "colorBlue")
_NORMAL = ("nor:normalX", "nor:normalY", "nor:normalZ")

#: Matches the start of a coordinate system in the OGC's well-known text.
_WKT = r"(?i)\w+(CS|CRS)\s*[\[(]"

#: The widest range of a colour field that is taken as its scale. A wider one is only its type's.
_MAX_COLOR_RANGE = 65535

#: Points read at a time, so that memory use follows the actual data and not the declared count.
_BATCH_POINTS = 1_000_000


def read(source: Source) -> Cloud:
    """Read all scans as one cloud. The attribute "scan" numbers them; invalid points are NaN."""
    check_installed("pye57", "e57", "reading E57")
    with plain_file(source) as path:
        cloud, losses = run_isolated(_read_scans, os.fspath(path))
    report_loss(*losses)
    return cloud


def _read_scans(path: str) -> tuple[Cloud, list[str]]:
    """In the child process, return the cloud and descriptions of the content that was skipped."""
    e57 = require("pye57.libe57", "e57", "reading E57")
    scans: list[tuple[Cloud, Floats]] = []  # each scan's points and pose
    losses: list[str] = []
    try:
        file = e57.ImageFile(path, "r")
        root, names = file.root(), []
        for index in range(len(root["data3D"])):
            scan = root["data3D"][index]
            if columns := _read_columns(e57, file, scan["points"], losses):
                scans.append((_build_cloud(e57, scan, columns, len(scans)), _read_pose(scan)))
                names.append(scan["name"].value() if scan.isDefined("name") else f"scan_{index}")
        crs = root["coordinateMetadata"].value() if root.isDefined("coordinateMetadata") else ""
        if root.isDefined("images2D") and len(root["images2D"]):
            losses.append("the photographs")
    except e57.E57Exception as error:
        raise MeshsegError(f"the file is damaged: {str(error).strip().splitlines()[0]}") from error
    if not scans:
        raise EmptyInputError("the cloud has no points")
    joined = concatenate_clouds(scans)
    metadata: Metadata = {"millimeters": 1000.0, "up": "z", "names": {"scan": names}}
    if re.match(_WKT, crs := crs.strip()):
        metadata["crs"] = crs
    elif crs:  # the standard asks for well-known text, but codes such as EPSG:32632 occur too
        metadata["unread"] = (f"the coordinate system {quote_names([crs])}",)
    origin = scans[0][1][:3, 3] if len(scans) == 1 else None  # the translation of the only pose
    cloud = Cloud(joined.points, point_data=joined.point_data, viewpoint=origin, metadata=metadata)
    return cloud, losses


def _read_columns(e57: Any, file: Any, points: Any, losses: list[str]) -> dict[str, Floats]:
    """Read the numeric fields of a scan's points as float64, and add the others to `losses`."""
    prototype = e57.StructureNode(points.prototype())
    fields = [prototype.get(index) for index in range(prototype.childCount())]
    numeric_types = e57.E57_INTEGER, e57.E57_SCALED_INTEGER, e57.E57_FLOAT
    names = [field.elementName() for field in fields if field.type() in numeric_types]
    if skipped := [field.elementName() for field in fields if field.type() not in numeric_types]:
        losses.append(f"the point data {quote_names(skipped)}")
    if (count := points.childCount()) == 0:
        return {}
    check_memory(count, len(names) * 24)
    batch, buffers = np.empty((len(names), min(count, _BATCH_POINTS))), e57.VectorSourceDestBuffer()
    for name, column in zip(names, batch):
        buffers.append(e57.SourceDestBuffer(file, name, column, len(column), True, True))
    reader, batches = points.reader(buffers), []
    while read_count := reader.read():
        batches.append(batch[:, :read_count].copy())
    reader.close()
    return dict(zip(names, np.hstack(batches)))


def _build_cloud(e57: Any, scan: Any, columns: dict[str, Floats], scan_number: int) -> Cloud:
    """Convert one scan's columns to a cloud in the scanner's frame."""
    points, spherical = take_columns(columns, _CARTESIAN), take_columns(columns, _SPHERICAL)
    invalid_state = columns.pop("cartesianInvalidState", 0)
    spherical_invalid_state = columns.pop("sphericalInvalidState", 0)
    if points is None:
        if spherical is None:
            raise MeshsegError("a scan has no coordinates")
        distance, azimuth, elevation = spherical.T
        horizontal = np.cos(elevation)
        direction = [horizontal * np.cos(azimuth), horizontal * np.sin(azimuth), np.sin(elevation)]
        points, invalid_state = (distance * direction).T, spherical_invalid_state
    points[np.broadcast_to(invalid_state, len(points)) != 0] = np.nan
    data: dict[str, Array] = {"scan": np.full(len(points), scan_number, np.int32)}
    if (colors := take_columns(columns, _RGB)) is not None:
        is_valid = np.broadcast_to(columns.get("isColorInvalid", 0) == 0, len(colors))
        data |= _scale_colors(colors, is_valid, _color_ranges(e57, scan))
    if (normals := take_columns(columns, _NORMAL)) is not None:
        data["normal"] = normals.astype(np.float32)
    for name, values in columns.items():  # store each in the smallest type that is exact
        casts: list[Array] = [values.astype(np.int32), values.astype(np.float32)]
        data[name] = next((cast for cast in casts if np.array_equal(cast, values)), values)
    return Cloud(points, point_data=data)


def _color_ranges(e57: Any, scan: Any) -> list[Floats]:
    """List the (2, 3) bounds that a scan declares for colours: the sensor's, then the fields'."""
    ranges: list[Floats] = []
    if all(scan.isDefined(f"colorLimits/{name}Maximum") for name in _RGB):
        limits = scan["colorLimits"]
        keys = [[name + bound for name in _RGB] for bound in ("Minimum", "Maximum")]
        bounds = [[_number(limits[k]) if limits.isDefined(k) else 0 for k in row] for row in keys]
        ranges.append(np.array(bounds, np.float64))
    fields = [e57.StructureNode(scan["points"].prototype())[name] for name in _RGB]
    getters = ("scaledMinimum", "minimum"), ("scaledMaximum", "maximum")
    bounds = [[(getattr(f, a, None) or getattr(f, b))() for f in fields] for a, b in getters]
    if np.abs(bounds, dtype=np.float64).max() <= _MAX_COLOR_RANGE:
        ranges.append(np.array(bounds, np.float64))
    return ranges


def _scale_colors(colors: Floats, is_valid: Mask, ranges: list[Floats]) -> dict[str, Array]:
    """Scale (n, 3) colours by the first range that holds the valid ones, or else by their size."""
    valid = colors[is_valid]
    for low, high in ranges:
        if (low < high).all() and (low <= valid).all() and (valid <= high).all():
            return color_data(((colors - low) / (high - low)).clip(0, 1), 1)
    return color_data(colors * is_valid[:, None])


def _number(node: Any) -> float:
    """Read an integer, a scaled integer or a float."""
    return node.scaledValue() if hasattr(node, "scaledValue") else node.value()


def _read_pose(scan: Any) -> Floats:
    """Return the (4, 4) rigid transformation from the scanner's frame to the file's."""
    from scipy.spatial.transform import Rotation

    pose = np.eye(4)
    if scan.isDefined("pose/rotation"):
        quaternion = [_number(scan["pose"]["rotation"][axis]) for axis in "xyzw"]
        pose[:3, :3] = Rotation.from_quat(quaternion).as_matrix() if any(quaternion) else np.eye(3)
    if scan.isDefined("pose/translation"):
        pose[:3, 3] = [_number(scan["pose"]["translation"][axis]) for axis in "xyz"]
    return pose
