"""Detects and averages repeated frames from a stationary sensor, in which every point recurs."""

import numpy as np

from meshseg._arrays import Labels, Points, connected_components, distinct_rows, mean_by
from meshseg._geometry.neighborhood import build_kdtree

#: Points repeat if the next neighbour is this many times as far away as the last repeat.
_MIN_GAP_RATIO = 4.0
#: Most frames that can be detected, which bounds the neighbour search.
_MAX_FRAMES = 128
#: The test runs on a central crop of at most about this many points.
_CROP_SIZE = 20_000
#: Points of the crop whose neighbour distances are measured.
_PROBE_COUNT = 150


def merge_repeated_frames(points: Points) -> tuple[Points, Labels] | None:
    """Average the repeats among finite points (n, 3), or return None if there are none.

    Returns the mean (m, 3) of each cluster of repeats, and the cluster (n,) of each point.
    """
    crop = points
    for axis in (0, 1, 2) * 8:  # Crop, because random sampling would thin out the repeats.
        if len(crop) > _CROP_SIZE:
            low, high = np.quantile(crop[:: len(crop) // 2000, axis], [0.35, 0.65])
            crop = crop[(crop[:, axis] >= low) & (crop[:, axis] <= high)]
    crop = crop[distinct_rows(crop)[0]]
    if (max_rank := min(_MAX_FRAMES, len(crop) // 50)) < 3:
        return None
    probes = crop[:: len(crop) // _PROBE_COUNT + 1]
    knn_distances = build_kdtree(crop).query(probes, max_rank + 1)[0]
    # The median distance to the k-th neighbour jumps where the repeats end.
    distances = np.median(knn_distances, axis=0)[1:]
    last = int(np.argmax(distances[1:] / distances[:-1]))
    if distances[last + 1] < _MIN_GAP_RATIO * distances[last]:
        return None
    radius = np.sqrt(distances[last] * distances[last + 1])
    # Cluster the points by voxel, and then join voxels whose means are within the radius.
    offsets, ones = points - crop[0], np.ones(len(points))
    voxel = distinct_rows(np.floor(offsets / radius))[1]
    means = mean_by(voxel, offsets, ones, voxel.max() + 1)
    pairs = build_kdtree(means).query_pairs(radius, output_type="ndarray")
    cluster = connected_components(len(means), pairs)[voxel]
    return crop[0] + mean_by(cluster, offsets, ones, cluster.max() + 1), cluster
