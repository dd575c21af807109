"""The vertices or points of each segment."""

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._shapes import Cloud, Mesh


def points_by_label(shape: Mesh | Cloud, labels: Ints) -> tuple[Floats, Ints]:
    """Positions (n, d) and their labels (n,), which ascend. A vertex counts in each of its own."""
    if isinstance(shape, Mesh):
        keys = np.sort(np.repeat(labels, np.diff(shape.offsets)) << 32 | shape.corners)
        keys = keys[(np.diff(keys, prepend=-1) > 0) & (keys >= 0)]
        return shape.vertices[keys & 0xFFFFFFFF], keys >> 32
    kept = np.flatnonzero((labels >= 0) & np.isfinite(shape.points).all(axis=1))
    kept = kept[np.argsort(labels[kept], kind="stable")]
    return shape.points[kept], labels[kept]
