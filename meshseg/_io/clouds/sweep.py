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

#: The floats per point of KITTI and of nuScenes.
_WIDTHS = (4, 5)

#: The most floats per point that are considered, in order to recognise other layouts.
_MAX_WIDTH = 16

#: The number of values from which the layout is judged.
_SAMPLE_SIZE = 200_000

#: The number of equally full bins in which the distributions of columns are compared.
_QUANTILES = 8

#: The least gain in a width's score that counts as a better fit.
_MIN_SCORE_GAIN = 0.03

#: The largest Kolmogorov-Smirnov distance between the x or y of two sets of lasers. An unsigned
#: attribute is at least 0.5 from a coordinate that is centred on the sensor.
_MAX_LASER_DISTANCE = 0.4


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
    if len(source.data) % 4:
        return f"its {len(source.data):,} bytes are not a whole number of points of 4 or 5 floats"
    values = np.frombuffer(source.data, "<f4")
    magnitudes = np.abs(values)
    is_nonzero = magnitudes > 0
    is_implausible = (magnitudes > _MAX_MAGNITUDE) | ((magnitudes < _MIN_MAGNITUDE) & is_nonzero)
    if is_implausible.mean() > 0.001 or not is_nonzero.any():
        return "it does not hold 32-bit floats of a plausible magnitude"
    if _floats_per_point(values, source.path):
        return None
    scores = _column_scores(values)
    # Every multiple of the true width scores as high as it does.
    best = max(scores.values(), default=0)
    width = next((w for w, score in scores.items() if score >= best - _MIN_SCORE_GAIN), 4)
    if best > _MIN_SCORE_GAIN and width not in _WIDTHS:
        return (
            f"it seems to have {width} floats per point, not 4 or 5; if so, save "
            f"np.fromfile(path, 'float32').reshape(-1, {width})[:, :3] as a .npy file"
        )
    if len(values) % 4 and len(values) % 5:
        return f"its {len(source.data):,} bytes are not a whole number of points of 4 or 5 floats"
    return "its values are not x, y, z, intensity and an optional ring; it may be truncated"


def _floats_per_point(values: Floats, path: Path) -> int:
    """Return 4 for KITTI's layout, 5 for that of nuScenes, or 0 if neither fits.

    Intensities and rings are never negative, whereas some coordinates are. A wrong row width moves
    coordinates into those columns, which rules it out. So does a width that fits much better.
    """
    scores = _column_scores(values)
    widths = [w for w in _WIDTHS if w in scores and not _is_refuted(w, values, scores)]
    widths = [width for width in widths if not (values.reshape(-1, width)[:, 3:] < 0).any()]
    if len(widths) < 2:
        return widths[0] if widths else 0
    rings = values[4::5]
    has_rings = ((rings % 1 == 0) & (rings < _MAX_RINGS)).all()
    return 5 if has_rings or extension(stem(path)) == ".pcd" else 4  # nuScenes uses `.pcd.bin`


def _column_scores(values: Floats) -> dict[int, float]:
    """Score each possible row width by how much the distributions of its columns differ.

    The score is the mean square contingency between a value's column and its quantile, less a
    margin for chance. Any other width than the true one, or its multiples, mixes the columns.
    """
    sample = np.nan_to_num(values[:_SAMPLE_SIZE])
    edges = np.unique(np.quantile(sample, np.arange(1, _QUANTILES) / _QUANTILES))
    bins = np.unique(np.searchsorted(edges, sample), return_inverse=True)[1]
    bin_count, scores = int(bins.max()) + 1, {}
    for width in range(3, _MAX_WIDTH + 1):
        if len(values) % width == 0:
            cells = np.arange(len(bins)) % width * bin_count + bins
            counts = np.bincount(cells, minlength=width * bin_count).reshape(width, -1)
            expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(bins)
            freedom = (width - 1) * (bin_count - 1)
            chance = freedom + 3 * np.sqrt(2 * freedom)  # chi-squared's mean and three deviations
            scores[width] = max(0, ((counts - expected) ** 2 / expected).sum() - chance) / len(bins)
    return scores


def _is_refuted(width: int, values: Floats, scores: dict[int, float]) -> bool:
    """Return whether another row width explains the values clearly better."""
    xy = values[: _SAMPLE_SIZE // width * width].reshape(-1, width)[:, :2]
    for other, score in scores.items():
        if score > scores[width] + _MIN_SCORE_GAIN:
            if other % width:
                return True
            # A sensor that interleaves its lasers also scores higher at multiples of its width.
            # But then the x and y of alternate points are still distributed alike.
            step = other // width
            pairs = [(axis[::step], axis[i::step]) for axis in xy.T for i in range(1, step)]
            if max(_distribution_distance(*pair) for pair in pairs) > _MAX_LASER_DISTANCE:
                return True
    return False


def _distribution_distance(a: Floats, b: Floats) -> float:
    """Return the two-sample Kolmogorov-Smirnov statistic."""
    both = np.r_[a, b]
    first, second = (np.searchsorted(np.sort(each), both, "right") / len(each) for each in (a, b))
    return float(np.abs(first - second).max())
