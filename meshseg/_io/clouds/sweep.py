"""The `.bin` sweeps of KITTI and nuScenes: four or five floats a point, and no header."""

import os
from pathlib import Path

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._io.paths import extension, stem
from meshseg._io.source import Source
from meshseg._shapes import Cloud

#: No sensor sees farther, even in millimetres, or resolves finer. Other data read as floats does.
_FARTHEST, _FINEST = 1e7, 1e-20

#: More lasers than any sensor has.
_RINGS = 256


def read(source: Source) -> Cloud:
    """The points as the sensor saw them, with their intensity, and for nuScenes their ring."""
    if (cause := _not_a_sweep(source)) is not None:
        raise MeshsegError(f"this is not a sweep of KITTI or nuScenes: {cause}")
    values = np.frombuffer(source.data, "<f4")
    rows = values.reshape(-1, _width(values, source.path))
    data = {name: column.copy() for name, column in zip(("intensity", "ring"), rows.T[3:])}
    return Cloud(rows[:, :3], point_data=data, viewpoint=np.zeros(3), metadata={"up": "z"})


def is_shape(source: Source) -> bool:
    """Whether this is a sweep, and not some other program's `.bin`."""
    return _not_a_sweep(source) is None


def _not_a_sweep(source: Source) -> str | None:
    if os.path.exists(source.path.with_name(f"{stem(source.path)}.gltf")):
        return "it is the buffer of the .gltf file beside it, so give that"
    if len(source.data) % 16 and len(source.data) % 20:
        return f"its {len(source.data):,} bytes are no whole number of points, of 4 or 5 floats"
    values = np.frombuffer(source.data, "<f4")
    sizes = np.abs(values)
    odd = (sizes > _FARTHEST) | ((sizes < _FINEST) & (sizes > 0))
    if odd.mean() > 0.001 or not (sizes > 0).any():
        return "it does not hold 32-bit floats of a likely size"
    if not _width(values, source.path):
        return "it has neither x, y, z and an intensity, nor those and a ring; it may be truncated"
    return None


def _width(values: np.ndarray, path: Path) -> int:
    """The floats of a point, or 0. Coordinates are negative somewhere, and the rest never is."""
    named = extension(stem(path)) == ".pcd"
    fitting = []
    for width in (5, 4):
        if len(values) % width == 0:
            rows = values.reshape(-1, width)
            if not (rows[:, 3:] < 0).any():
                ringed = width == 5 and ((rows[:, 4] % 1 == 0) & (rows[:, 4] < _RINGS)).all()
                fitting.append((ringed or (named and width == 5), width == 4, width))
    return max(fitting, default=(0, 0, 0))[2]
