"""Reader for the `.bin` lidar sweeps of the KITTI and nuScenes data sets.

A sweep has no header. Each point is little-endian float32 values: x, y, z and intensity, and in
nuScenes also the ring, which is the number of the laser. Many other programs write `.bin` files,
so the values are checked for plausibility.
"""

import os
from pathlib import Path

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._io.paths import extension, stem
from meshseg._io.source import Source
from meshseg._shapes import Cloud

#: Beyond any sensor's range, even in millimetres. Other data, read as floats, often exceeds it.
_MAX_MAGNITUDE = 1e7

#: Below any sensor's resolution. Other data, read as floats, often has smaller nonzero values.
_MIN_MAGNITUDE = 1e-20

#: More lasers than any sensor has.
_MAX_RINGS = 256


def read(source: Source) -> Cloud:
    """Read the points in the sensor's frame, with their intensity and any ring."""
    if (cause := _rejection_cause(source)) is not None:
        raise MeshsegError(f"this is not a sweep of KITTI or nuScenes: {cause}")
    values = np.frombuffer(source.data, "<f4")
    rows = values.reshape(-1, _floats_per_point(values, source.path))
    data = {name: column.copy() for name, column in zip(("intensity", "ring"), rows.T[3:])}
    return Cloud(rows[:, :3], point_data=data, viewpoint=np.zeros(3), metadata={"up": "z"})


def is_shape(source: Source) -> bool:
    """Return whether the file is a sweep, and not some other program's `.bin` file."""
    return _rejection_cause(source) is None


def _rejection_cause(source: Source) -> str | None:
    """Return why the file cannot be a sweep, or None if it can."""
    if os.path.exists(source.path.with_name(f"{stem(source.path)}.gltf")):
        return "it is the buffer of the .gltf file beside it, so open that file instead"
    if len(source.data) % 16 and len(source.data) % 20:
        return f"its {len(source.data):,} bytes are not a whole number of points of 4 or 5 floats"
    values = np.frombuffer(source.data, "<f4")
    magnitudes = np.abs(values)
    is_nonzero = magnitudes > 0
    is_implausible = (magnitudes > _MAX_MAGNITUDE) | ((magnitudes < _MIN_MAGNITUDE) & is_nonzero)
    if is_implausible.mean() > 0.001 or not is_nonzero.any():
        return "it does not hold 32-bit floats of a plausible magnitude"
    if not _floats_per_point(values, source.path):
        return "its values are not x, y, z, intensity and an optional ring; it may be truncated"
    return None


def _floats_per_point(values: Floats, path: Path) -> int:
    """Return 4 for KITTI's layout, 5 for that of nuScenes, or 0 if neither fits.

    Intensities and rings are never negative, whereas some coordinates are. A wrong row width moves
    coordinates into those columns, which rules it out.
    """
    widths = [width for width in (4, 5) if len(values) % width == 0]
    widths = [width for width in widths if not (values.reshape(-1, width)[:, 3:] < 0).any()]
    if len(widths) < 2:
        return widths[0] if widths else 0
    rings = values[4::5]
    has_rings = ((rings % 1 == 0) & (rings < _MAX_RINGS)).all()
    return 5 if has_rings or extension(stem(path)) == ".pcd" else 4  # nuScenes uses `.pcd.bin`
