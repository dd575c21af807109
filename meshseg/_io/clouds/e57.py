"""E57, through libE57Format in a child process. Each scan is put in its pose."""

import os
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._extras import check_installed, require
from meshseg._io.isolation import isolated
from meshseg._io.losses import leave_behind, listed
from meshseg._io.memory import check_memory
from meshseg._io.source import Source
from meshseg._shapes import Cloud
from meshseg._shapes.attributes import joined_clouds
from meshseg._shapes.materials import color_data

_CARTESIAN = [f"cartesian{axis}" for axis in "XYZ"]
_SPHERICAL = [f"spherical{name}" for name in ("Range", "Azimuth", "Elevation")]
_RGB = [f"color{name}" for name in ("Red", "Green", "Blue")]
_NORMAL = [f"nor:normal{axis}" for axis in "XYZ"]

#: Points read at a time, so that memory follows the data and not the file's claim.
_BATCH = 1_000_000


def read(source: Source) -> Cloud:
    """All scans as one cloud, in which `scan` numbers them. An invalid point has no position."""
    check_installed("pye57", "e57", "reading E57")
    cloud, lost = isolated(_scans, os.fspath(source.path))
    leave_behind(*lost)
    return cloud


def _scans(path: str) -> tuple[Cloud, list[str]]:
    e57 = require("pye57.libe57", "e57", "reading E57")
    try:
        file = e57.ImageFile(path, "r")
        root, names = file.root(), []
        placed: list[Any] = []
        lost: list[str] = []
        for number in range(len(root["data3D"])):
            scan = root["data3D"][number]
            if len(columns := _columns(e57, file, scan["points"], lost)):
                placed.append((_cloud(scan, columns, len(placed)), _pose(scan)))
                names.append(scan["name"].value() if scan.isDefined("name") else f"scan_{number}")
        if root.isDefined("images2D") and len(root["images2D"]):
            lost.append("the photographs")
    except e57.E57Exception as error:
        raise MeshsegError(f"the file is damaged: {str(error).strip().splitlines()[0]}") from error
    if not placed:
        raise MeshsegError("the cloud has no points")
    cloud = joined_clouds(placed)
    metadata = {"millimeters": 1000.0, "up": "z", "names": {"scan": names}}
    viewpoint = placed[0][1][:3, 3] if len(placed) == 1 else None
    return Cloud(
        cloud.points, point_data=cloud.point_data, viewpoint=viewpoint, metadata=metadata
    ), lost


def _columns(e57: Any, file: Any, points: Any, lost: list[str]) -> dict[str, Floats]:
    """Every number of a scan's points; nothing if it has none."""
    prototype = e57.StructureNode(points.prototype())
    fields = [prototype.get(i) for i in range(prototype.childCount())]
    kinds = e57.E57_INTEGER, e57.E57_SCALED_INTEGER, e57.E57_FLOAT
    names = [each.elementName() for each in fields if each.type() in kinds]
    if others := [each.elementName() for each in fields if each.type() not in kinds]:
        lost.append(f"the data {listed(others)}")
    if (count := points.childCount()) == 0:
        return {}
    check_memory(count * len(names) * 24, f"its {count:,} points")
    rooms, buffers = np.empty((len(names), min(count, _BATCH))), e57.VectorSourceDestBuffer()
    for name, room in zip(names, rooms):
        buffers.append(e57.SourceDestBuffer(file, name, room, len(room), True, True))
    reader, batches = points.reader(buffers), []
    while got := reader.read():
        batches.append(rooms[:, :got].copy())
    reader.close()
    return dict(zip(names, np.hstack(batches)))


def _cloud(scan: Any, columns: dict[str, Floats], number: int) -> Cloud:
    def taken(names: list[str]) -> Any:
        return (
            np.stack([columns.pop(x) for x in names], axis=1)
            if set(names) <= set(columns)
            else None
        )

    points, polar = taken(_CARTESIAN), taken(_SPHERICAL)
    states = [columns.pop(f"{kind}InvalidState", 0) for kind in ("cartesian", "spherical")]
    if points is None and polar is None:
        raise MeshsegError("a scan has no coordinates")
    if points is None:
        (reach, turn, rise), states = polar.T, states[1:]
        points = (
            reach * [np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)]
        ).T
    points[np.broadcast_to(states[0], len(points)) != 0] = np.nan
    data = {"scan": np.full(len(points), number, np.int32)}
    if (colors := taken(_RGB)) is not None:
        limited = scan.isDefined("colorLimits/colorRedMaximum")
        data |= color_data(
            colors, scan["colorLimits"]["colorRedMaximum"].value() if limited else None
        )
    if (normals := taken(_NORMAL)) is not None:
        data["normal"] = normals.astype(np.float32)
    for name, values in columns.items():
        fitting: list[Any] = [values.astype(kind) for kind in (np.int32, np.float32)]
        data[name] = next((each for each in fitting if np.array_equal(each, values)), values)
    return Cloud(points, point_data=data)


def _pose(scan: Any) -> Floats:
    from scipy.spatial.transform import Rotation

    matrix = np.eye(4)
    if scan.isDefined("pose/rotation"):
        turn = [scan["pose"]["rotation"][axis].value() for axis in "xyzw"]
        matrix[:3, :3] = Rotation.from_quat(turn).as_matrix() if any(turn) else np.eye(3)
    if scan.isDefined("pose/translation"):
        matrix[:3, 3] = [scan["pose"]["translation"][axis].value() for axis in "xyz"]
    return matrix
