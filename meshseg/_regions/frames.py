"""Several frames from a sensor that stood still, in which each point is there many times."""

import numpy as np

from meshseg._arrays import Floats, Ints, distinct_rows, mean_by, stretches
from meshseg._geometry.neighborhood import tree_of

#: Repeats are told by a gap: the next point is this many times as far off as the last of them.
_GAP = 4.0

#: The most frames; the points that are looked at; and those among them whose neighbours are.
_MOST_FRAMES, _CROP, _PROBES = 128, 20_000, 150


def one_frame(points: Floats) -> tuple[Floats, Ints] | None:
    """The mean (m, 3) of each point's repeats, and which (n,) each is; None if none repeat.

    The points all have a position.
    """
    crop = points
    for axis in (0, 1, 2) * 8:  # a sample at random would thin the repeats
        if len(crop) > _CROP:
            low, high = np.quantile(crop[:: len(crop) // 2000, axis], [0.35, 0.65])
            crop = crop[(crop[:, axis] >= low) & (crop[:, axis] <= high)]
    crop = crop[distinct_rows(crop)[0]]
    if (most := min(_MOST_FRAMES, len(crop) // 50)) < 3:
        return None
    ranks = tree_of(crop).query(crop[:: len(crop) // _PROBES + 1], most + 1)[0]
    distances = np.median(ranks, axis=0)[1:]
    last = int(np.argmax(distances[1:] / distances[:-1]))
    if distances[last + 1] < _GAP * distances[last]:
        return None
    reach = np.sqrt(distances[last] * distances[last + 1])
    voxel = distinct_rows(np.floor((points - crop[0]) / reach))[1]
    means = mean_by(voxel, points - crop[0], np.ones(len(points)), voxel.max() + 1)
    own = stretches(len(means), tree_of(means).query_pairs(reach, output_type="ndarray"))[voxel]
    return crop[0] + mean_by(own, points - crop[0], np.ones(len(points)), own.max() + 1), own
