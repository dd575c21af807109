"""Single sweeps of spinning LiDAR, with the sensor at the origin and z up."""

import io
import json
import pickle
from collections.abc import Iterable
from typing import Any

import numpy as np
from entries import Arrays
from scipy.spatial.transform import Rotation

from recipes.scans import BACKGROUND, GROUND, UNLABELLED, outdoor_scan, read_pcd

#: An annotated box: its centre (3,), its sides (3,) and its rotation.
Box = tuple[Any, Any, Rotation]

#: In metres. Boxes are drawn tightly, and are grown by this.
_BOX_MARGIN = 0.1
#: In metres. This much of the bottom of a box is half road, and is unlabelled.
_BOX_FOOT = 0.2

#: Road, parking, pavement, other ground, lane marking and terrain in SemanticKITTI.
_KITTI_GROUND = (40, 44, 48, 49, 60, 72)
#: The same, as Open3D-ML numbers them.
_OPEN3D_GROUND = (9, 10, 11, 12, 17)
#: In metres. It undoes the shift by which Open3D-ML's demo puts two scans side by side.
_OPEN3D_SHIFT = (0, 100, 0)
#: In metres. Argoverse counts points as ground up to this height above its map.
_ARGOVERSE_GROUND = 0.3
#: In metres. The position of its upper sensor on the vehicle.
_ARGOVERSE_SENSOR = (1.35, 0, 1.64)
#: In nanoseconds. The time of the sweep that is used.
_ARGOVERSE_TIME = 315966265259836000


def label_boxes(points: np.ndarray, boxes: Iterable[Box], truth: Any = BACKGROUND) -> np.ndarray:
    """Return `truth` with a label for each box, on the points in it that are not ground."""
    truth = np.full(len(points), truth)
    for label, (center, sides, rotation) in enumerate(boxes, 1):
        local, half = (points - center) @ rotation.as_matrix(), np.asarray(sides) / 2
        is_inside = (np.abs(local) <= half + _BOX_MARGIN).all(axis=1) & (truth != GROUND)
        truth[is_inside] = np.where(local[is_inside, 2] > _BOX_FOOT - half[2], label, UNLABELLED)
    return truth


def semantic_kitti(sweep: bytes, labels: bytes) -> Arrays:
    """Read a sweep whose labels hold the instance in their upper half, and the class below."""
    rows, words = np.frombuffer(sweep, "<f4").reshape(-1, 4), np.frombuffer(labels, "<u4")
    instances, classes = np.divmod(words.astype(np.int64), 2**16)
    is_ground = np.isin(classes, _KITTI_GROUND)
    cases = [is_ground, instances > 0, classes < 2]
    truth = np.select(cases, [GROUND, words.astype(np.int64), UNLABELLED], BACKGROUND)
    return outdoor_scan(rows[:, :3], truth, ground=is_ground, intensity=rows[:, 3])


def open3d_demo(points: bytes, labels: bytes) -> Arrays:
    """Read a sweep of SemanticKITTI that has classes but no instances."""
    classes = np.load(io.BytesIO(labels)).ravel()
    is_ground = np.isin(classes, _OPEN3D_GROUND)
    truth = np.select([is_ground, classes == 0], [GROUND, UNLABELLED], BACKGROUND)
    return outdoor_scan(np.add(np.load(io.BytesIO(points)), _OPEN3D_SHIFT), truth, ground=is_ground)


def kitti(sweep: bytes, calibration: bytes, labels: bytes) -> Arrays:
    """Read a sweep whose boxes are given by their bases, in the frame of the camera."""
    rows = np.frombuffer(sweep, "<f4").reshape(-1, 4)
    lines = [line.split() for line in calibration.decode().splitlines() if line]
    matrices = {name: np.array(values, float).reshape(3, -1) for name, *values in lines}
    camera, boxes = matrices["R0_rect:"] @ matrices["Tr_velo_to_cam:"], []
    for line in labels.decode().splitlines():
        height, width, length, x, y, z, yaw = map(float, line.split()[8:15])
        if height > 0:
            center = np.linalg.solve(camera[:, :3], [x, y - height / 2, z] - camera[:, 3])
            rotation = Rotation.from_euler("z", -yaw - np.pi / 2)
            boxes.append((center, (length, width, height), rotation))
    return outdoor_scan(rows[:, :3], label_boxes(rows[:, :3], boxes), intensity=rows[:, 3])


class _DataUnpickler(pickle.Unpickler):
    """Reads containers and numbers, and refuses everything that could run code."""

    _ALLOWED = (("numpy.core.multiarray", "scalar"), ("numpy", "dtype"), ("_codecs", "encode"))

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in self._ALLOWED:
            raise ValueError(f"the pickle refers to {module}.{name}")
        return super().find_class(module, name)


def nuscenes(sweep: bytes, annotations: bytes) -> Arrays:
    rows = np.frombuffer(sweep, "<f4").reshape(-1, 5)
    instances = _DataUnpickler(io.BytesIO(annotations)).load()["data_list"][0]["instances"]
    numbers = [instance["bbox_3d"] for instance in instances]
    boxes = [(box[:3], box[3:6], Rotation.from_euler("z", box[6])) for box in numbers]
    return outdoor_scan(rows[:, :3], label_boxes(rows[:, :3], boxes), intensity=rows[:, 3])


def sustech(sweep: bytes, labels: bytes) -> Arrays:
    points, boxes = read_pcd(sweep).points, []
    points = points[np.isfinite(points).all(axis=1)]
    for label in json.loads(labels):
        keys = "position", "scale", "rotation"
        center, sides, angles = ([label["psr"][key][axis] for axis in "xyz"] for key in keys)
        boxes.append((center, sides, Rotation.from_euler("XYZ", angles)))
    return outdoor_scan(points, label_boxes(points, boxes))


def argoverse(sweep: bytes, poses: bytes, to_map: bytes, ground_map: bytes, boxes: bytes) -> Arrays:
    """Read a sweep whose ground is given by a raster of the city's heights."""
    from pyarrow.feather import read_table

    def current_rows(content: bytes) -> list[dict[str, Any]]:
        rows = read_table(io.BytesIO(content)).to_pylist()
        return [row for row in rows if row["timestamp_ns"] == _ARGOVERSE_TIME]

    def to_box(row: dict[str, Any]) -> Box:
        sides = [row.get(key) for key in ("length_m", "width_m", "height_m")]
        rotation = Rotation.from_quat([row[f"q{axis}"] for axis in "xyzw"])
        return [row[f"t{axis}_m"] for axis in "xyz"], sides, rotation

    table = read_table(io.BytesIO(sweep))
    points = np.column_stack([table[axis].to_numpy().astype(float) for axis in "xyz"])
    position, _, rotation = to_box(current_rows(poses)[0])
    city = rotation.apply(points) + position
    similarity, raster = json.loads(to_map), np.load(io.BytesIO(ground_map))
    plan = city[:, :2] @ np.reshape(similarity["R"], (2, 2)).T + similarity["t"]
    column, row = (similarity["s"] * plan).astype(int).T
    is_mapped = (row >= 0) & (column >= 0) & (row < raster.shape[0]) & (column < raster.shape[1])
    heights = np.where(is_mapped, city[:, 2] - raster[row * is_mapped, column * is_mapped], np.nan)
    cases = [heights <= _ARGOVERSE_GROUND, np.isnan(heights)]
    truth = np.select(cases, [GROUND, UNLABELLED], BACKGROUND)
    truth = label_boxes(points, map(to_box, current_rows(boxes)), truth)
    more = {"ground": truth == GROUND, "intensity": table["intensity"].to_numpy()}
    return outdoor_scan(points - _ARGOVERSE_SENSOR, truth, **more)


RECIPES = {
    recipe.__name__: recipe
    for recipe in (semantic_kitti, open3d_demo, kitti, nuscenes, sustech, argoverse)
}
